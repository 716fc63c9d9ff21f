"""The sources of two wind tunnel cases, sought from the gas that was measured.

    FIRESTEER_DATA=FOLDER python benchmarks/tunnel_sources.py [CASE ...] [--model MODEL] [--layouts N] [--seed N]

Each layout is twelve of the measured points near the ground, drawn at random from those at least 25 m from the
source. The search is told neither the place nor the rate, and that there is one source on the ground.
"""

import argparse
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import shapely
from tunnel_cases import HEIGHT, SPEED, Case

import firesteer as fs

SENSORS = 12
CLEARANCE = 25.0
RATE = SPEED * HEIGHT**2
"""The rate at which a concentration equals ``c_star``."""

RELATIVE_ERROR = 0.1


def seek(case: Case, wind_model: str | None, seeds: range, folder: Path) -> None:
    assert case.source is not None
    points = case.near_ground[["x", "y", "z", "c_star"]]
    points = points[np.hypot(points.x - case.source[0], points.y - case.source[1]) >= CLEARANCE]
    points = points.assign(noise=np.hypot(case.floor, RELATIVE_ERROR * points.c_star)).reset_index(drop=True)
    chosen = [np.random.default_rng(seed).choice(len(points), SENSORS, replace=False) for seed in seeds]
    used = np.unique(chosen)
    points.loc[used, ["x", "y", "z", "noise"]].to_csv(folder / "sensors.csv", index_label="id")
    scenario = case.scenario(
        folder,
        wind={"model": wind_model},
        sensors={"file": str(folder / "sensors.csv")},
        prior={"std": 1000, "correlation_length": 5},
    )
    model = fs.prepare(scenario).models[0]
    misses, regions, intervals = [], 0, 0
    for layout in chosen:
        sensors, rows = np.searchsorted(used, layout), points.loc[layout]
        readings = fs.Readings(
            times=np.zeros(SENSORS),
            values=rows.c_star.to_numpy(),
            sensors=sensors,
            points=model.sensors.points[sensors],
            noise=rows.noise.to_numpy(),
            instruments=np.array(model.sensors.ids)[sensors],
        )
        found = fs.find_sources(model, readings, height=0.0, most=1).found
        if not found:
            misses.append(np.inf)
            print(f"{case.name}  no source found")
            continue
        source, (low, high) = found[0], np.array(found[0].strength_interval) / RATE
        held = source.region.intersects(shapely.Point(case.source[:2]))
        misses.append(np.linalg.norm(source.place[:2] - case.source[:2]))
        regions, intervals = regions + held, intervals + (low <= 1 <= high)
        print(
            f"{case.name}  miss {misses[-1]:5.1f} m, {'inside' if held else 'outside'} a region of "
            f"{source.region.area:,.0f} m²; {source.strength / RATE:.2f} of the rate ({low:.2f} to {high:.2f})",
            flush=True,
        )
    print(
        f"{case.name}, {model.wind.model}: median miss {np.median(misses):.1f} m. Of {len(seeds)} layouts, the region "
        f"holds the source in {regions}, and the interval holds the rate in {intervals}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help="H or K; by default both")
    parser.add_argument("--model", choices=("wakes", "potential"), help="of the wind")
    parser.add_argument("--layouts", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0, help="of the first layout")
    options = parser.parse_args()
    del sys.argv[1:]  # PETSc would take them for its own.
    if "FIRESTEER_DATA" not in os.environ:
        parser.error("set FIRESTEER_DATA to the folder that holds data/tunnel")
    if set(options.cases) - {"H", "K"} or options.layouts < 1 or options.seed < 0:
        parser.error("only H and K have a source, and each needs at least one layout and a seed of 0 or more")
    for name in options.cases or "HK":
        with tempfile.TemporaryDirectory() as folder:
            seek(Case.read(name), options.model, range(options.seed, options.seed + options.layouts), Path(folder))


if __name__ == "__main__":
    main()
