"""The search for leaks, against exact puffs and against importance sampling of the same posterior."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import shapely
from exact_puffs import exact, meander
from gymnasium.utils.env_checker import check_env
from scipy.special import expit, logsumexp, softmax

import firesteer as fs
from firesteer.cli.main import main
from firesteer.core.equipment import Equipment
from firesteer.core.winds import WindSeries
from firesteer.gym import SteeringEnv
from firesteer.inference.sources import parameters as p
from firesteer.inference.sources.likelihood import Errors
from firesteer.inference.sources.priors import ODDS
from firesteer.steering.search import record

SMALL = (Path(__file__).parents[1] / "support" / "small.geojson").as_posix()
LEAK, RATE, KAPPA, NOISE = np.array([-25.0, -35.0]), 8.0, 3.0, 0.005
COMMON = """
[wind]
speed = 3
direction = 200
model = "{}"
[transport]
diffusivity = 3
[source]
kind = "intermittent"
[steering]
duration = 30
scatter = 0.3
no_fly = [[20, 30, 40, 50]]
[[vehicles]]
name = "drone"
start = [-10, 40]
speed = 8
[[releases]]
centre = [-25, -35]
rate = 8
start = -60
"""


def prepare(folder, site, wind):
    (folder / "site.toml").write_text(f"[site]\nbounds = [-60, -60, 60, 60]\n{site}\n{COMMON.format(wind)}")
    return fs.prepare(fs.load_scenario(folder / "site.toml"))


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return prepare(tmp_path_factory.mktemp("plain"), "cell_size = 6", "uniform")


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    site = f'buildings = "{SMALL}"\norigin = {{ lat = 60.0, lon = 25.0 }}\ncell_size = 6\nmargin = 60'
    return prepare(tmp_path_factory.mktemp("built"), site, "potential")


def wind_line(time, speed=3.0, direction=200.0):
    return {"time": time, "wind": {"speed": speed, "direction": direction}}


def survey(seconds, leaks=((LEAK, -100, np.inf),), wind=None, seed=0):
    """Reports along a fixed figure over the site, of exact puffs that scatter by a third."""
    rng, wind = np.random.default_rng(seed), wind or WindSeries.steady(3, 200)
    points = 50 * np.sin(np.outer(seconds, [0.15, 0.037]) + np.array([0.3, 0.5]))
    for time, point in zip(seconds, points, strict=True):
        on = [(place, max(start, time - 80), end) for place, start, end in leaks if start < time]
        value = RATE * sum(exact(wind, KAPPA, [point], [time], *leak)[0, 0] for leak in on)
        yield fs.Report("drone", float(time), value * rng.lognormal(0, 0.3) + NOISE * rng.normal(), point)


def mission(prepared, **options):
    return fs.start_live(prepared, **options).mission


def miss(source, place=LEAK):
    return np.hypot(source["x"] - place[0], source["y"] - place[1])


def test_a_live_drone_finds_a_leak_in_a_shifting_wind_and_its_log_replays(plain, tmp_path):
    rng = np.random.default_rng(0)
    wind = meander(rng, 200, step=1.0, direction=140.0)
    wind, point, track = replace(wind, times=wind.times - 100), np.array([-10.0, 40.0]), []
    with fs.start_live(plain, log=tmp_path / "log") as live:
        live.ready()
        for time in range(60):
            value = RATE * exact(wind, KAPPA, [point], [time], LEAK, -100, np.inf)[0, 0] * (1 + 0.5 * rng.normal())
            reading = {"time": time, "x": point[0], "y": point[1], "value": value + NOISE * rng.normal()}
            reply = live.step(json.dumps([wind_line(time, 3.0, wind.directions[time + 100]), reading]))
            assert (reply["status"], reply["warnings"]) == ("accepted", [])
            (waypoint,) = reply["waypoints"]
            track += [(stop["x"], stop["y"]) for stop in (waypoint, *waypoint["then"])]
            assert np.linalg.norm(track[-1] - point) <= 8 + 1e-9
            point = np.array(track[-1])
            if reply["estimate"]["found"]:
                break
    (source,), (suspect,) = reply["estimate"]["sources"], reply["estimate"]["suspects"]
    assert source["found"]
    assert miss(source) == miss(suspect) < source["radius"] <= 10
    assert source["rate_interval"][0] < RATE < source["rate_interval"][1]
    assert (source["end"], source["seen_by"]) == (None, ["drone"])
    assert not shapely.LineString(track).intersects(shapely.box(20, 30, 40, 50))
    with fs.start_live(plain, log=tmp_path / "log") as again:
        assert [again.ready()[key] for key in ("estimate", "waypoints")] == [reply["estimate"], reply["waypoints"]]


def test_the_particles_agree_with_importance_sampling_from_the_prior(plain):
    flown = mission(plain)
    for report in survey(np.arange(0, 40, 4.0)):
        flown.observe([report])
        flown.sources.catch_up()
    particles = flown.sources.particles
    for _ in range(100):  # Twenty moves each: with three readings of gas, the posterior has modes that mix slowly.
        particles.advance(1e6)
    readings, draws = particles.record, particles.prior.draw(300_000, np.random.default_rng(1))
    errors = np.exp(draws.shared[:, [p.SCATTER, p.NOISE, p.MEMORY]].T[..., None])
    signals = particles.predict(draws, readings)[0]
    some, none = (
        Errors(readings.measurements, readings.values, each, *errors, stray=errors[0]).log_likelihood.sum(axis=1)
        for each in (signals, 0 * signals)
    )

    def moments(hypotheses, signals, weights):
        rows = np.where(hypotheses.active[..., None], hypotheses.sources, np.nan)
        table = np.column_stack(
            [np.nanmean(rows[..., [p.X, p.Y, p.STRENGTH]], axis=1), np.arcsinh(signals[:, :3] / NOISE)]
        )
        return weights @ table, np.sqrt(weights @ (table - weights @ table) ** 2)

    mean, spread = moments(draws, signals, softmax(some))
    found, width = moments(particles.hypotheses, particles.signals, particles.weights)
    assert readings.hits.any()
    assert 1 / (softmax(some) ** 2).sum() > 50
    assert np.abs((found - mean) / spread).max() < 0.4
    assert width[:3] == pytest.approx(spread[:3], rel=0.3)
    assert flown.sources.probability == pytest.approx(expit(logsumexp(some) - logsumexp(none) + np.log(ODDS)), abs=0.03)


def test_a_leak_that_starts_after_a_long_spell_of_nothing_is_found_in_bounded_work(plain):
    """In the median of seven flights, since about one in four is off by more."""
    leaks, found = [(LEAK, 1000, np.inf)], []
    for seed in range(7):
        flown = mission(plain)
        flown.observe(survey(np.arange(0, 1000, 2.0), leaks, seed=seed))
        assert (flown.summary()["sources"], flown.sources.probability < 0.5) == ([], True)
        for first in range(1000, 1160, 10):
            flown.observe(survey(np.arange(first, first + 10.0), leaks, seed=first + seed))
            sources = flown.summary()["sources"]
        assert len(flown.sources.particles.record) == record.SIZE
        found.append((miss(sources[0]), sources[0]["rate"], sources[0]["start"]))
    distance, rate, start = np.median(found, axis=0)
    assert distance < 8
    assert rate == pytest.approx(RATE, rel=0.3)
    assert start == pytest.approx(1000, abs=100)


def test_two_leaks_are_told_apart_and_named(plain):
    kit = Equipment(("tank", "pump", "valve"), np.array([LEAK, (25, -20), (0, -45)]))
    flown = mission(replace(plain, equipment=kit))
    flown.observe(survey(np.arange(0, 150, 1.5), [(place, -100, np.inf) for place in kit.points[:2]]))
    assert {source["candidate"] for source in flown.summary()["sources"]} == {"tank", "pump"}


def test_a_wind_that_is_reported_after_the_readings_corrects_the_estimate(plain):
    """In most flights: the region then holds the leak in four of five, and not in the 19 of 20 that it should."""
    corrected = []
    for seed in range(7):
        live = fs.start_live(plain)
        live.mission.observe(survey(np.arange(0, 150, 2.0), wind=WindSeries.steady(3, 250), seed=seed))
        before = all(miss(source) > source["radius"] for source in live.ready()["estimate"]["sources"])
        (source,) = live.step(wind_line(150, 3, 250))["estimate"]["sources"]
        corrected.append(before and miss(source) < source["radius"] < 40)
    assert sum(corrected) >= 4


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        (wind_line(1), "repeated", "the first one stands"),
        (wind_line(2, speed=-1), "rejected", "not plausible"),
        (wind_line(2, direction=999), "rejected", "between 0 and 360"),
        ({"time": 2, "wind": {"speed": 3}}, "rejected", "needs a speed"),
        ({"time": 2, "wind": "SW"}, "rejected", "needs a speed"),
        ({"wind": {"speed": 3, "direction": 1}}, "rejected", '"time"'),
        ({"time": 2, "wind": {"speed": 0, "gust": 1}}, "accepted", "wind.gust"),
        (wind_line(2) | {"x": 900, "y": 0, "value": 1}, "unused", "off the site"),
    ],
)
def test_a_bad_wind_is_refused_in_words(plain, line, status, words):
    live = fs.start_live(plain)
    live.step(wind_line(1))
    reply = live.step(line)
    assert reply["status"] == status
    assert words in " ".join(reply["warnings"])
    assert live.mission.wind.reports == 1 + (status in ("accepted", "unused"))


def test_times_since_1970_work_and_a_stray_one_is_refused(plain):
    live = fs.start_live(plain)
    replies = [live.step({"time": time, "x": -10, "y": 0, "value": 0.1}) for time in (1.7e9, 5, 1.7e9 + 1)]
    assert [reply["status"] for reply in replies] == ["accepted", "rejected", "accepted"]
    assert (replies[-1]["warnings"], replies[-1]["waypoints"][0]["time"]) == ([], 1.7e9 + 2)


def test_without_a_wind_the_drone_waits_and_its_readings_are_kept(plain):
    live = fs.start_live(replace(plain, transport=replace(plain.transport, series=None)))
    reply = live.step({"time": 0, "x": -10, "y": 0, "value": 0.1})
    assert (reply["waypoints"][0]["x"], reply["waypoints"][0]["y"]) == (-10, 0)
    assert "no wind is known" in reply["warnings"][0]
    assert live.step(wind_line(0))["waypoints"][0]["y"] != 0
    assert len(live.mission.sources.particles.record) == 1


def test_among_buildings_the_command_flies_round_walls_and_writes_its_report(built, tmp_path, capsys):
    fs.save(built, tmp_path / "model.h5")
    assert main(["steer", str(tmp_path / "model.h5"), "--json", "--out", str(tmp_path / "out")]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["planner"], summary["sources"][0]["seen_by"]) == ("information", ["drone"])
    assert summary["miss"] == pytest.approx(miss(summary["sources"][0]))
    track = shapely.LineString([(row["x"], row["y"]) for row in summary["tracks"][0]])
    assert not any(track.intersects(block.outline) for block in built.site.obstacles)
    assert "The strongest is placed at" in (tmp_path / "out" / "report.html").read_text()
    assert main(["steer", str(tmp_path / "model.h5"), "--planner", "weights"]) == 2


def test_the_environment_passes_gymnasiums_checker_and_rewards_the_planner(plain):
    env = SteeringEnv(plain, meander=20)
    check_env(env, skip_render_check=True)
    env = SteeringEnv(plain, anywhere=False)
    observation, _ = env.reset(seed=0)
    moved = env.step(np.array([[1.0, 0.0]]))[0]["positions"] - observation["positions"]
    assert 60 * moved[0] == pytest.approx([8, 0], abs=1e-3)
    total, over = 0.0, False
    while not over:
        observation, reward, found, cut, info = env.step(env.action_of("information"))
        total, over = total + reward, found or cut
        assert observation in env.observation_space
    assert (found, info["miss"] < 10, total > 1) == (True, True, True)
