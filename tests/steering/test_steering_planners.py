from dataclasses import replace

import numpy as np
import pytest
import shapely
from flying import FIXED, grid_toy, grid_workspace
from scipy.optimize import minimize

from firesteer.core.regions import region_weights
from firesteer.core.releases import puff
from firesteer.steering.mission import Mission
from firesteer.steering.planners.baselines import RandomWalk
from firesteer.steering.planners.lookahead import Lookahead
from firesteer.steering.planners.planned_covariance import PlannedCovariance
from firesteer.steering.planners.situation import Vehicle
from firesteer.steering.planners.weights import Weights
from firesteer.steering.reports import Report
from firesteer.steering.simulation import fly
from firesteer.steering.workspace import Workspace


def release(*centres):
    return sum(puff(grid_toy().model.site.mesh.points, centre, 22) for centre in centres)


def alerted(vehicles, planner=None, workspace=None):
    mission = Mission(workspace or grid_workspace(), vehicles, planner)
    mission.observe([Report(FIXED, 2.0, 0.02), Report("a", 2.0, 0.15, vehicles[0].start)])
    return mission


def test_lookahead_values_a_path_by_its_exact_drop_in_variance():
    situation, planner = alerted([Vehicle("a", (30, 30), 16.0)]).situation(), Lookahead()
    planned, targets = PlannedCovariance(situation, np.empty(0)), planner.targets(situation).astype(float)
    path = planner.best_path(situation, 0, planned, targets.astype(np.float32))
    before = situation.belief.root @ situation.belief.root.T
    after = np.linalg.inv(np.linalg.inv(before) + path.rows.T @ path.rows)
    assert len(path.rows) == 16
    assert path.drop == pytest.approx(np.trace(targets @ (before - after) @ targets.T), rel=1e-4)


def test_planned_rows_at_candidates_are_the_full_models():
    case = grid_toy()
    sensors = case.model.sensors
    rows = grid_workspace().probe.planned(sensors.points[::9], np.full(len(sensors.points[::9]), 3.0), 0.005)
    exact = case.forward[4, ::9] @ case.model.modes / 0.005
    assert np.abs(rows - exact).max() < 1e-4 * np.abs(exact).max()


def test_weights_heads_for_the_highest_weight_of_the_dense_design():
    case, planner = grid_toy(), Weights()
    mission = alerted([Vehicle("a", (30, 30), 16.0)], planner)
    situation, model = mission.situation(), case.model
    square = shapely.box(*(situation.peak - 20), *(situation.peak + 20))
    goal = region_weights(model.site.mesh, square) @ model.modes
    blocks = np.swapaxes(case.forward[3:13] @ model.modes, 0, 1) / 0.005
    known = np.linalg.inv(situation.belief.root @ situation.belief.root.T) + blocks[0].T @ blocks[0]
    flyable = grid_workspace().airspace.candidates
    blocks, response = blocks[flyable], np.linalg.solve(known, goal)
    steepest = blocks[((blocks @ response) ** 2).sum(axis=1).argmax()]
    alpha = planner.penalty * goal @ (response - np.linalg.solve(known + steepest.T @ steepest, goal))

    def objective(weights):
        rows = (np.sqrt(weights)[:, None, None] * blocks)[weights > 0].reshape(-1, len(goal))
        solution = np.linalg.solve(known + rows.T @ rows, goal)
        return goal @ solution / alpha + weights.sum(), 1 - ((blocks @ solution) ** 2).sum(axis=1) / alpha

    weights = minimize(objective, np.full(len(blocks), 0.01), jac=True, bounds=[(0, 1)] * len(blocks)).x
    distances = np.linalg.norm(model.sensors.points[flyable] - mission.plan()[0].destination, axis=1)
    assert distances.min() == 0
    assert weights[distances.argmin()] > 0.9 * weights.max()


@pytest.mark.parametrize("kind", ["instantaneous", "continuous"])
@pytest.mark.parametrize("planner", [Lookahead(), Weights()])
def test_steering_beats_the_fixed_sensor(planner, kind):
    mission = Mission(grid_workspace(kind), [Vehicle("a", (51, 66), 20.0)], planner)
    flight = fly(mission, release((68, 35)))
    assert flight.errors[-1] < 0.85 * flight.stationary_errors[-1]


@pytest.mark.parametrize("planner", [Lookahead(), Weights()])
def test_the_leading_modes_give_the_same_plan_as_all(planner, monkeypatch):
    vehicles = [Vehicle("a", (30, 30), 16.0)]
    (expected,) = alerted(vehicles, planner).plan()
    for module in ("observation_operator", "planners.planned_covariance", "patches"):
        monkeypatch.setattr(f"firesteer.steering.{module}.PLANNING_MODES", grid_toy().model.rank)
    (found,) = alerted(vehicles, planner, Workspace(grid_toy().model)).plan()
    assert grid_toy().model.rank < len(grid_toy().model.eigenvalues)
    assert np.array_equal(found.destination, expected.destination)


def test_lookahead_goes_on_to_find_a_second_source():
    """In most flights. One to three in ten miss it."""
    centres, both = np.array([(25, 22), (78, 30)]), []
    for seed in range(5):
        mission = Mission(grid_workspace(), [Vehicle("a", (25, 30), 25.0)])
        fly(mission, release(*centres), seed=seed)
        found = np.array([(suspect["x"], suspect["y"]) for suspect in mission.summary()["suspects"]])
        both.append(len(found) == 2 and np.linalg.norm(found[:, None] - centres, axis=2).min(axis=0).max() < 12)
    assert sum(both) >= 3


def test_noise_alone_is_no_detection_and_the_search_goes_on():
    mission = Mission(grid_workspace(), [Vehicle("a", (30, 30), 20.0)])
    flight = fly(mission, release((70, 30)), measure=lambda points, _: np.zeros(len(points)))
    assert mission.summary()["suspects"] == []
    assert np.ptp(flight.tracks[0].points, axis=0).max() > 50


@pytest.mark.parametrize("planner", [Lookahead(), Weights()])
def test_vehicles_from_one_start_do_not_duplicate_each_other(planner):
    def twins(situation):
        """Both fly where one alone would."""
        alone = {key: getattr(situation, key)[:1] for key in ("positions", "speeds", "noises")}
        return 2 * planner(replace(situation, **alone))

    def information(steer):
        mission = Mission(grid_workspace(), [Vehicle(name, (30, 22), 16.0) for name in "ab"], steer, end=6.0)
        fly(mission, release((70, 30)))
        return -np.linalg.slogdet(mission.belief.root)[1]

    assert information(planner) > 1.2 * information(twins)


def test_the_seed_fixes_the_flight_and_the_fixed_sensors_noise():
    def flown(planner, seed):
        mission = Mission(grid_workspace(), [Vehicle("a", (30, 22), 16.0)], planner, end=4.0)
        return fly(mission, release((45, 25)), seed=seed)

    first = flown(Lookahead(), 1)
    assert np.array_equal(first.tracks[0].points, flown(Lookahead(), 1).tracks[0].points)
    assert np.array_equal(first.stationary_errors, flown(RandomWalk(), 1).stationary_errors)
    assert not np.array_equal(first.stationary_errors, flown(RandomWalk(), 2).stationary_errors)
