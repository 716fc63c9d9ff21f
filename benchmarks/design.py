"""Time the designs of the reference case, and compare them with its dense solution.

    FIRESTEER_DATA=FOLDER python benchmarks/design.py [MODEL]

FOLDER holds ``reference/``. MODEL is that case's prepared model file; without it the case is prepared first.
Each time runs from the loaded model to the whole summary, comparisons included. The yardstick is one
evaluation of the criterion and its gradient by the dense formula over all modes, measured in the same run.
"""

import json
import os
import sys
import time
from pathlib import Path

import numpy as np
import scipy.linalg

import firesteer as fs


def dense_evaluation(model: fs.ReducedModel, goal: str) -> float:
    """Seconds for one value and gradient with every candidate half weighted."""
    rows = np.concatenate([model.information(sensor) for sensor in range(len(model.sensors))])
    start = time.perf_counter()
    precision = np.eye(rows.shape[1]) + 0.5 * (rows.T @ rows)
    np.square(rows @ scipy.linalg.cho_solve(scipy.linalg.cho_factor(precision), model.goals[goal].coefficients))
    return time.perf_counter() - start


def main() -> None:
    folder = Path(os.environ["FIRESTEER_DATA"]) / "reference"
    expected = json.loads((folder / "expected.json").read_text())["goals"]
    prepared = fs.load(Path(sys.argv[1])) if sys.argv[1:] else fs.prepare(fs.load_scenario(folder / "scenario.toml"))
    unit = min(dense_evaluation(prepared.models[0], "store") for _ in range(3))
    print(f"One dense evaluation: {unit:.3f} s\n")
    print(f"{'design':36}{'seconds':>8}{'dense':>7}{'value':>10}{'from reference':>16}{'proved gap':>12}")

    def row(label: str, goal: str | tuple[()], reference: float | None = None, **options: object) -> None:
        start = time.perf_counter()
        summary = fs.run_design(prepared, goal, **options).summary
        seconds = time.perf_counter() - start
        value = summary.get("objective", summary["variance"])
        off = "" if reference is None else f"{100 * (value / reference - 1):+.3f} %"
        gap = f"{100 * summary['gap']:.3f} %" if "gap" in summary else ""
        print(f"{label:36}{seconds:8.2f}{seconds / unit:7.1f}{value:10.4f}{off:>16}{gap:>12}", flush=True)

    for goal, case in expected.items():
        alpha, count, best = case["l1"]["alpha"], case["budget"]["count"], case["budget"]["variance"]
        row(f"{goal}, alpha {alpha:g}", goal, case["l1"]["objective"], alpha=alpha)
        row(f"{goal}, {count} sensors, time limit 0", goal, best, budget=count, time_limit=0)
        row(f"{goal}, {count} sensors", goal, best, budget=count)
        row(f"{goal}, {count} sensors, worst loss", goal, budget=count, survive_loss=True)
    for criterion in "da":
        row(f"whole release, {criterion}, 5 sensors", (), budget=5, criterion=criterion)


if __name__ == "__main__":
    main()
