"""Print, one a line, the requirements in setup.cfg that this Python does not meet."""

import argparse
import configparser
from importlib import metadata
from pathlib import Path

try:
    from packaging.requirements import Requirement
except ImportError:
    from pip._vendor.packaging.requirements import Requirement

# Compiled against one another. pip must never replace one of them in an environment that works.
BUILT_TOGETHER = {"firedrake", "petsc4py", "slepc4py", "mpi4py", "pyadjoint-ad", "fenics-ufl"}


def declared(extras: list[str]) -> list[Requirement]:
    """The project's requirements with these extras."""
    config = configparser.ConfigParser()
    config.read(Path(__file__).resolve().parent.parent / "setup.cfg", encoding="utf-8")
    lists = [
        config["options"]["install_requires"],
        *(config["options.extras_require"][name] for name in extras),
    ]
    requirements = [Requirement(line) for line in "\n".join(lists).splitlines() if line]
    return [requirement for requirement in requirements if requirement.name not in BUILT_TOGETHER]


def is_met(requirement: Requirement, seen: set[str]) -> bool:
    """Whether a fitting version is installed, with all that it needs in turn."""
    if str(requirement) in seen:
        return True
    try:
        found = metadata.distribution(requirement.name)
    except metadata.PackageNotFoundError:
        return False
    seen.add(str(requirement))
    needs = [
        need
        for need in map(Requirement, found.requires or [])
        if not need.marker or any(need.marker.evaluate({"extra": extra}) for extra in requirement.extras or [""])
    ]
    fits = requirement.specifier.contains(found.version, prereleases=True)
    return fits and all(is_met(need, seen) for need in needs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extras", nargs="*")
    parser.add_argument("--requirement", type=Requirement, help="check this one instead")
    arguments = parser.parse_args()
    checked: set[str] = set()
    for wanted in [arguments.requirement] if arguments.requirement else declared(arguments.extras):
        if not is_met(wanted, checked):
            print(wanted)
