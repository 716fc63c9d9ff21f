"""What the commands share: the ``--json`` option, opening a model and printing a result."""

import gc
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from firesteer.cli.ranks import is_first
from firesteer.cli.streams import printable, results
from firesteer.core.errors import InputError
from firesteer.core.files import protect

if TYPE_CHECKING:
    from firesteer.io.model_file.prepared import Prepared
    from firesteer.io.scenario.schema import Scenario

AsJson = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]
ModelPath = Annotated[
    Path,
    typer.Argument(metavar="MODEL", help="A model file, or a scenario, which is then prepared and cached."),
]
ReleaseTime = Annotated[
    str | None, typer.Option(metavar="TIME", help="When the release began, on the readings' clock.")
]
Columns = Annotated[
    list[str] | None, typer.Option(metavar="ROLE=NAME", help="Which column is which, such as value=CH4.")
]
TableKeys = Annotated[
    list[str] | None, typer.Option(metavar="KEY=VALUE", help="A key of [readings], such as decimal=,")
]
ScenarioPath = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario file (TOML).")]

_MODEL_SUFFIXES = {".h5", ".hdf5", ".model"}


def is_model_file(path: Path) -> bool:
    """Whether ``path`` is meant as a model file, by its content or else its name, and not as a scenario."""
    from firesteer.io.model_file import format as model_file

    return path.suffix.lower() in _MODEL_SUFFIXES or model_file.is_model_file(path)


def open_scenario(path: Path, outputs: Iterable[Path] = ()) -> "Scenario":
    """Load a scenario, and refuse ``outputs`` that would overwrite it or a file that it names."""
    from firesteer.io.scenario.loader import input_files, load_scenario

    if is_model_file(path):
        raise InputError(f"{path}: is a model file, and this command needs a scenario")
    scenario = load_scenario(path)
    protect([path, *input_files(scenario)], outputs)
    return scenario


def open_model(path: Path, outputs: Iterable[Path] = ()) -> "Prepared":
    """Load a model file, or prepare a scenario; first refuse ``outputs`` that would overwrite an input."""
    if not is_model_file(path):
        return prepare_scenario(open_scenario(path, outputs))
    from firesteer.io.model_file.format import load

    protect([path], outputs)
    _go_online()
    return load(path)


def prepare_scenario(scenario: "Scenario") -> "Prepared":
    """Prepare the scenario's model. Of several MPI ranks, only the first returns."""
    from firesteer.preparation.prepare import prepare

    # Firedrake's import leaves so many objects that each pass of the collector over them takes 0.1 s.
    gc.freeze()
    prepared = prepare(scenario)
    _go_online()
    return prepared


def _go_online() -> None:
    """End all MPI ranks but the first, and give dense algebra its threads; Firedrake's stage had one."""
    if not is_first():
        raise typer.Exit

    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)
    from threadpoolctl import threadpool_limits

    from firesteer.core.workers import cores

    threadpool_limits(cores("OPENBLAS_NUM_THREADS"), user_api="blas")


def emit(summary: Mapping[str, Any], as_json: bool, text: str | Iterable[str] = "") -> None:
    """Print the summary's warnings on standard error, and the summary or ``text`` on standard output."""
    from firesteer.io.strict_json import to_json

    for warning in dict.fromkeys(summary.get("warnings", ())):
        print(printable(f"warning: {warning}"), file=sys.stderr)
    words = text if isinstance(text, str) else "\n".join(text)
    print(to_json(summary) if as_json else printable(words), file=results(), flush=True)
