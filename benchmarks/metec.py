"""Nine metered methane releases in 90 hours at METEC, beside the answers that DLQ's authors publish.

    FIRESTEER_DATA=FOLDER python benchmarks/metec.py [MODEL] [--thin SEED] [--repeat N]

The data are those of Daniels, Jia and Hammerling (doi:10.1525/elementa.2023.00110). The operator's scenario runs as it
is. Each release is matched with the event that overlaps it longest. --thin leaves out 2 % of the readings at random,
to show how firm the scores are. --repeat lays the record end to end, to show how time and memory grow.
"""

import argparse
import os
import resource
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import firesteer as fs
from firesteer.core.winds import WindSeries


def scores(events: pd.DataFrame, releases: pd.DataFrame) -> dict[str, float]:
    rows = []
    for release in releases.itertuples():
        overlaps = events.end.clip(upper=release.end) - events.start.clip(lower=release.start)
        if overlaps.max() > pd.Timedelta(0):
            rows.append(events.loc[overlaps.idxmax()].rename(release.Index))
    found = pd.DataFrame(rows)
    true = releases.loc[found.index]
    errors = pd.concat([found.start - true.start, found.end - true.end]).abs()
    both = found.join(true[["equipment", "kg_per_h"]].add_prefix("true "))
    print(both.to_string(float_format="{:.2f}".format), end="\n\n")
    return {
        "found": len(found),
        "and placed": (found.equipment == true.equipment).sum(),
        "rate within a factor of 2": (np.abs(np.log(found.kg_per_h / true.kg_per_h)) <= np.log(2)).sum(),
        "rate in its interval": true.kg_per_h.between(found.low, found.high).sum(),
        "interval, median high to low": (found.high / found.low).median(),
        "median error of the times (min)": errors.median().total_seconds() / 60,
        "events": len(events),
    }


def repeated(readings: fs.Readings, wind: WindSeries, count: int) -> tuple[fs.Readings, WindSeries]:
    shifts = (wind.times[-1] + wind.interval) * np.arange(count)[:, None]
    many = readings.where(np.tile(np.arange(len(readings)), count))
    speeds, directions = np.tile(wind.speeds, count), np.tile(wind.directions, count)
    longer = replace(wind, times=(wind.times + shifts).ravel(), speeds=speeds, directions=directions)
    return replace(many, times=(readings.times + shifts).ravel()), longer


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("model", nargs="?")
    parser.add_argument("--thin", type=int, metavar="SEED")
    parser.add_argument("--repeat", type=int, default=1)
    options = parser.parse_args()
    del sys.argv[1:]  # PETSc would take them for its own.
    folder = Path(os.environ["FIRESTEER_DATA"]) / "data" / "tracer" / "metec"
    prepared = fs.load(options.model) if options.model else fs.prepare(fs.load_scenario(folder / "scenario.toml"))
    started, before = time.perf_counter(), sum(os.times()[:4])
    readings = fs.read_readings(folder / "readings.csv", prepared)
    if options.thin is not None:
        readings = readings.where(np.random.default_rng(options.thin).random(len(readings)) > 0.02)
    readings, wind = repeated(readings, prepared.transport.series, options.repeat)
    summary = fs.run_infer(prepared, readings, wind=wind).summary
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    seconds, work = time.perf_counter() - started, sum(os.times()[:4]) - before
    print(f"{seconds:.0f} s, and {work:.0f} s of CPU time; {memory:.0f} MB", *summary["warnings"], sep="\n")
    last = readings.epoch + pd.Timedelta(seconds=readings.times.max())
    rows = [
        (
            leak["start_clock"],
            leak["end_clock"] or last.isoformat(),
            leak["candidate"],
            *3.6 * np.r_[leak["rate"], leak["rate_interval"]],
        )
        for leak in summary["sources"]
    ]
    ours = pd.DataFrame(rows, columns=["start", "end", "equipment", "kg_per_h", "low", "high"])
    tables = [ours, *(pd.read_csv(folder / name) for name in ("dlq_events.csv", "releases.csv"))]
    for table in tables:
        table[["start", "end"]] = table[["start", "end"]].apply(pd.to_datetime, format="ISO8601")
    print(pd.DataFrame({"firesteer": scores(ours, tables[2]), "DLQ": scores(tables[1], tables[2])}).round(1))


if __name__ == "__main__":
    main()
