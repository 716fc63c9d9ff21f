"""Time the answers on the reference case, and compare them with its truth.

    FIRESTEER_DATA=FOLDER python benchmarks/inference.py [MODEL]

FOLDER holds ``reference/``. MODEL is that case's prepared model file; without it the case is prepared first.
Each time runs from the loaded model and readings to the whole summary, with the checks of the fit.
"""

import os
import sys
import time
from pathlib import Path

import numpy as np
import shapely

import firesteer as fs
from firesteer import run_infer

NOISE_TRIALS = 200


def timed(prepared: fs.Prepared, readings: fs.Readings, label: str, repeats: int = 5, **options: object) -> dict:
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        summary = run_infer(prepared, readings, **options).summary
        seconds.append(time.perf_counter() - start)
    print(f"{label:44}{1000 * seconds[0]:8.0f}{1000 * np.median(seconds):8.0f}", flush=True)
    return summary


def main() -> None:
    folder = Path(os.environ["FIRESTEER_DATA"]) / "reference"
    scenario = fs.load_scenario(folder / "scenario.toml")
    prepared = fs.load(Path(sys.argv[1])) if sys.argv[1:] else fs.prepare(scenario)
    model, readings = prepared.models[0], fs.read_readings(folder / "readings.csv", prepared)
    truth = fs.true_release(scenario, model.site)

    print(f"{'milliseconds':44}{'first':>8}{'median':>8}")
    stated = timed(prepared, readings, "infer")
    calibrated = timed(prepared, readings, "infer --calibrate", calibrate=True)
    sparse = timed(prepared, readings, "infer --sparse", sparse=True)
    timed(prepared, readings, "infer --calibrate --exclude S00", calibrate=True, exclude=["S00"])
    timed(prepared, readings, "infer --sparse --limit 0.02", 1, sparse=True, limit=0.02)
    timed(prepared, readings, "infer --unknown-time", 1, unknown_time=True)

    for label, summary in (("paper's prior", stated), ("calibrated", calibrated)):
        for name, goal in summary["goals"].items():
            true = model.goal_value(name, truth)
            off = (goal["mean"] - true) / goal["std"]
            print(f"{label}: {name} {goal['mean']:.2f} ± {goal['std']:.2f}, truly {true:.2f} ({off:+.1f} std)")
    print(f"{len(sparse['sources'])} sources")
    for release in scenario.releases:
        centre = shapely.Point(release.centre)
        source = min(sparse["sources"], key=lambda source: centre.distance(shapely.Point(source["x"], source["y"])))
        mass = model.site.mesh.weights @ fs.puff(model.site.mesh.points, release.centre, release.radius, release.peak)
        low, high = source["mass_interval"]
        print(
            f"{release.centre}: missed by {centre.distance(shapely.Point(source['x'], source['y'])):.1f} m, "
            f"{'inside' if shapely.geometry.shape(source['region']).contains(centre) else 'outside'} a region of "
            f"{source['radius']:.1f} m; mass {source['mass']:.0f} ({low:.0f} to {high:.0f}), truly {mass:.0f}"
        )

    rng, sensors = np.random.default_rng(0), model.sensors
    tables = rng.normal(0, sensors.noise, (NOISE_TRIALS, len(sensors.times), len(sensors)))
    quiet = sum(not fs.find_sources(model, sensors.readings(table)).found for table in tables)
    print(f"pure noise gives no source in {quiet} of {NOISE_TRIALS} trials")


if __name__ == "__main__":
    main()
