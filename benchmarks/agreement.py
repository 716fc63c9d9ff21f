"""How closely the reference case agrees with hIPPYlib and with a dense solution.

FIRESTEER_DATA=FOLDER python benchmarks/agreement.py
"""

import json

import numpy as np
from offline_runs import reference_folder

import firesteer as fs


def main() -> None:
    case = reference_folder()
    arrays, goals = np.load(case / "expected.npz"), json.loads((case / "expected.json").read_text())["goals"]
    scenario = fs.load_scenario(case / "scenario.toml")
    prepared, problem = fs.prepare(scenario), fs.inverse_problem(scenario)
    (model,) = prepared.models
    readings = fs.read_readings(case / "readings.csv", prepared)
    posterior, estimate = fs.posterior(model, readings), problem.values(problem.estimate(readings, model).parameter)

    clean = fs.simulate(scenario, noise_free=True).values
    errors = {
        "Noise-free readings, largest": np.abs(clean - arrays["clean_readings"].ravel()).max(),
        f"The {model.rank} eigenvalues, largest relative": np.abs(
            model.eigenvalues[: model.rank] / arrays["eigenvalues"][: model.rank] - 1
        ).max(),
        "Newton-CG estimate, relative": np.linalg.norm(estimate - arrays["map"]) / np.linalg.norm(arrays["map"]),
    }
    for name, expected in goals.items():
        goal, design = posterior.goal(name), fs.run_design(prepared, name, alpha=expected["l1"]["alpha"]).summary
        errors[f"{name}: mean, in standard deviations"] = abs(goal.mean - expected["mean"]) / goal.std
        errors[f"{name}: variance, relative"] = abs(goal.variance / expected["variance"] - 1)
        errors[f"{name}: l1 objective, relative"] = abs(design["objective"] / expected["l1"]["objective"] - 1)
    for label, error in errors.items():
        print(f"{label:45}{error:9.1e}")


if __name__ == "__main__":
    main()
