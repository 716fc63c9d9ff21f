"""Leaks that start and stop in a wind that changes, read by real instruments. The truth is exact puffs."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from exact_puffs import exact, meander
from scipy.signal import lfilter

import firesteer as fs
from firesteer.cli.main import main
from firesteer.core.equipment import Equipment
from firesteer.core.winds import WindSeries
from firesteer.inference.sources.recorded_response import RecordedResponse

POINTS = np.array([(x, y) for x in (-20, 20, 55) for y in (-45, -15, 15, 45)], float)
TIMES = np.arange(10, 401, 10.0)
PLACE, OTHER = np.array([-42.0, -18.0]), np.array([-5.0, 28.0])
NOISE = 0.01


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("incidents")
    pd.DataFrame(POINTS, columns=["x", "y"]).to_csv(folder / "sensors.csv", index_label="id")
    (folder / "site.toml").write_text(
        "[site]\nbounds = [-60, -60, 60, 60]\ncell_size = 4\n[transport]\ndiffusivity = 3\n"
        "[source]\nkind = 'intermittent'\n[sensors]\nfile = 'sensors.csv'\nnoise = 0.01\n"
        "[goals.pad]\nregion = [-55, -30, -30, -5]\n"
    )
    fs.save(fs.prepare(fs.load_scenario(folder / "site.toml")), folder / "site.h5")
    return folder / "site.h5"


@pytest.fixture(scope="module")
def transport(model):
    return fs.load(model).transport


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def seek(transport, values, wind, times=TIMES, instruments=None, **options):
    sensors = replace(fs.Sensors.at(POINTS, times, NOISE), **(instruments or {}))
    readings = sensors.readings(values)
    readings = readings.where(np.isfinite(readings.values))
    return fs.find_sources(replace(transport, sensors=sensors), readings, wind=wind, effort=0.2, **options)


def assert_leak(leak, place, rate, start, end, metres=3.0, share=0.1, seconds=5.0):
    assert np.linalg.norm(leak.place - place) < metres
    assert leak.strength == pytest.approx(rate, rel=share)
    assert (leak.start, leak.end) == pytest.approx((start, end), abs=seconds)


def write_tables(folder, wind, values, shift="0s"):
    noon = pd.Timestamp("2025-06-01T12:00:00+02:00")
    stamps = (noon + pd.to_timedelta(wind.times, "s") + pd.Timedelta(shift)).tz_convert("UTC")
    pd.DataFrame({"time": stamps, "speed (m/s)": wind.speeds, "direction": wind.directions}).to_csv(
        folder / "wind.csv", index=False
    )
    rows = {
        "time": (noon + pd.to_timedelta(TIMES, "s")).repeat(len(POINTS)),
        "sensor": [*range(len(POINTS))] * len(TIMES),
    }
    pd.DataFrame(rows | {"value": values.ravel()}).to_csv(folder / "readings.csv", index=False)
    return [str(folder / "readings.csv"), "--wind", str(folder / "wind.csv")]


def test_the_command_finds_a_leak_in_a_record_that_is_off(model, rng, tmp_path, capsys):
    wind = meander(rng, 400, step=5, direction=260)
    values = rng.normal(50 * exact(wind.changed(-8, 1.15), 4, POINTS, TIMES, PLACE, 95, 275), NOISE)
    assert main(["infer", str(model), *write_tables(tmp_path, wind, values), "--json"]) == 0
    summary = json.loads(capsys.readouterr().out)
    (leak,) = summary["sources"]
    assert shapely.geometry.shape(leak["region"]).contains(shapely.Point(PLACE))
    assert leak["radius"] < 5
    assert leak["rate_interval"][0] < 50 < leak["rate_interval"][1] < 1.3 * leak["rate_interval"][0]
    assert (leak["start"], leak["end"]) == pytest.approx((95, 275), abs=3)
    assert abs(pd.Timestamp(leak["end_clock"]) - pd.Timestamp("2025-06-01T10:04:35Z")) < pd.Timedelta("3s")
    assert (leak["probability"], leak["candidate"]) == (pytest.approx(1), None)
    errors = leak["model_error"]
    assert (errors["turn"], errors["speed"], errors["mixing"]) == pytest.approx((-8, 1.15, 4 / 3), rel=0.15)
    assert summary["goals"]["pad"]["mean"] == pytest.approx(50, rel=0.1)
    assert any("turned by -8°" in warning for warning in summary["warnings"])


def test_a_record_of_another_day_or_none_is_refused(model, rng, tmp_path, capsys):
    arguments = write_tables(tmp_path, meander(rng, 400, step=5), np.zeros((len(TIMES), len(POINTS))), shift="1D")
    assert main(["infer", str(model), *arguments]) == 2
    assert "covers no reading" in capsys.readouterr().err
    assert main(["infer", str(model), arguments[0]]) == 2
    assert "--wind" in capsys.readouterr().err


def test_two_leaks_overlap_and_one_goes_on(transport, rng):
    wind = meander(rng, 400, step=5, direction=265)
    values = 60 * exact(wind, 3, POINTS, TIMES, PLACE, 60, 250) + 25 * exact(wind, 3, POINTS, TIMES, OTHER, 170, 500)
    first, second = seek(transport, rng.normal(values, NOISE), wind).found
    assert_leak(first, PLACE, 60, 60, 250)
    assert_leak(second, OTHER, 25, 170, np.inf)


def test_instruments_as_they_are(transport, rng):
    wind, count = meander(rng, 400, step=5, direction=260), len(POINTS)
    fine = np.add.outer(TIMES, np.arange(-19, 0, 2.0))
    clean = 80 * exact(wind, 3, POINTS, fine.ravel(), PLACE, 120, 300, step=1).reshape(*fine.shape, count).mean(axis=1)
    drift = 2 + np.outer(TIMES / 400, rng.normal(0, 0.04, count))
    values = rng.normal(drift + clean * np.exp(rng.normal(0, 0.2, count)), NOISE)
    values[rng.random(values.shape) < 0.01] += 1
    values[rng.random(values.shape) < 0.1] = np.nan
    limits = {"ceiling": np.full(count, 2.6), "gain_error": np.full(count, 0.2), "averaging": np.full(count, 20.0)}
    found = seek(transport, np.minimum(values, 2.6), wind, instruments=limits, background="estimate")
    (leak,) = found.found
    assert_leak(leak, PLACE, 80, 120, 300, metres=5, share=0.25)
    assert leak.strength_interval[0] < 80 < leak.strength_interval[1]
    assert list(found.backgrounds.values()) == pytest.approx(drift.mean(axis=0), abs=0.03)


def test_a_plume_that_meanders_unseen_by_the_anemometer(transport, rng):
    times = np.arange(60, 3 * 3600, 60.0)
    record = meander(rng, times[-1], step=60, direction=265, degrees=25, memory=120)
    wind = replace(record, directions=record.directions + rng.normal(0, 15, len(record.times)))
    values = [50 * exact(wind, 3, POINTS, [t], PLACE, max(1800, t - 90), 9000, step=1)[0] for t in times]
    (leak,) = seek(transport, rng.normal(values, NOISE), record, times).found
    assert_leak(leak, PLACE, 50, 1800, 9000, metres=8, share=0.2, seconds=120)
    assert leak.strength_interval[0] < 50 < leak.strength_interval[1]
    assert np.median(leak.weather.meander) > 0.3


def test_no_gas_is_lost_by_tracing_only_the_readings_within_reach(transport, rng):
    times = np.arange(60, 3600, 60.0)
    wind = meander(rng, times[-1], step=60, direction=265, degrees=70, memory=60)
    readings = fs.Sensors.at(POINTS, times, NOISE).readings(np.zeros((len(times), len(POINTS))))
    response = RecordedResponse.of(transport, wind, readings, 60.0)
    sources = np.tile([*PLACE, 0, -2, 1, 0, -1e4, 1e4], (40, 1))
    sources[:, :2] += rng.normal(0, 2, (40, 2))
    airs = rng.normal([0, 0, -1, 0, 30, -2, 0], [5, 0.1, 0.3, 0, 30, 0.3, 0], (40, 7))
    for source, air in zip(sources[:, None], airs[:, None], strict=True):
        everything = response._tracer(source, air).leak(some=np.arange(len(readings))).steady
        assert response.gas(source, air)[0].mean == pytest.approx(everything, abs=2e-3 * everything.max())


def test_the_episodes_of_a_long_record_give_the_same_on_one_core_and_on_two(transport, rng, monkeypatch):
    times, starts = np.arange(30, 25_000, 30.0), (2000, 10_000, 18_000)
    wind, values = meander(rng, times[-1], step=30, direction=260, degrees=12), np.zeros((len(times), len(POINTS)))
    for start in starts:
        for row in np.flatnonzero((times > start) & (times < start + 700)):
            values[row] = 50 * exact(wind, 3, POINTS, [times[row]], PLACE, start, start + 600, step=1)[0]
    values, equipment, runs = rng.normal(values, NOISE), Equipment(("pump", "flange"), np.array([PLACE, OTHER])), []
    for cores in "12":
        monkeypatch.setenv("FIRESTEER_THREADS", cores)
        runs.append(seek(transport, values, wind, times, equipment=equipment))
    assert len(runs[0].episodes) == 3
    for start, alone, shared in zip(
        starts, *(sorted(run.found, key=lambda leak: leak.start) for run in runs), strict=True
    ):
        assert_leak(shared, PLACE, 50, start, start + 600, seconds=30)
        assert np.array_equal(alone.draws, shared.draws)


def test_slow_sensors_do_not_delay_the_end(transport, rng):
    wind = meander(rng, 400, step=5, direction=260)
    values = 80 * exact(wind, 3, POINTS, TIMES, PLACE, 70, 220)
    values[:, 1::4] = lfilter([0.2], [1, -0.8], values[:, 1::4], axis=0)
    assert_leak(*seek(transport, rng.normal(values, NOISE), wind).found, PLACE, 80, 70, 220)


def test_a_leak_that_drops_to_a_tenth_is_two(transport, rng):
    times = np.arange(10, 601, 10.0)
    wind = meander(rng, 600, step=5, direction=260)
    values = sum(q * exact(wind, 3, POINTS, times, PLACE, *span) for q, *span in ((200, 40, 280), (20, 280, 520)))
    equipment = Equipment(("pump", "flange"), np.array([PLACE, OTHER]))
    first, second = seek(transport, rng.normal(values, NOISE), wind, times, equipment=equipment).found
    assert_leak(first, PLACE, 200, 40, 280)
    assert (second.strength, second.end) == pytest.approx((20, 520), rel=0.1)


def test_a_second_leak_no_larger_than_the_wander_of_the_noise_is_a_warning(transport, rng):
    wind = meander(rng, 400, step=5, direction=265)
    faint = exact(wind, 3, POINTS, TIMES, OTHER, 20, 500)
    values = 60 * exact(wind, 3, POINTS, TIMES, PLACE, 60, 200) + 12 * NOISE * faint / np.linalg.norm(faint)
    equipment = Equipment(("pump", "flange"), np.array([PLACE, OTHER]))
    found = seek(transport, rng.normal(values, 0.1 * NOISE), wind, equipment=equipment)
    assert [leak.candidate for leak in found.found] == ["pump"]
    assert any("trace of gas" in warning and "flange" in warning for warning in found.warnings)


def test_a_detection_limit_and_an_unstated_ceiling(transport, rng):
    wind = meander(rng, 400, step=5, direction=260)
    values = np.minimum(rng.normal(80 * exact(wind, 3, POINTS, TIMES, PLACE, 120, 300), NOISE), 0.6)
    found = seek(transport, values * (values > 0.1), wind, instruments={"detection_limit": np.full(len(POINTS), 0.1)})
    assert_leak(*found.found, PLACE, 80, 120, 300)
    assert any("taken as saturated" in warning for warning in found.warnings)


def test_a_puff_at_an_unknown_time(transport, rng):
    wind, times = meander(rng, 200, step=2, direction=260, memory=30), np.arange(2, 200, 2.0)
    values = rng.normal(900 * exact(wind, 3, POINTS, times, PLACE, 71), NOISE)
    (puff,) = seek(replace(transport, kind="instantaneous"), values, wind, times, unknown_time=True).found
    assert_leak(puff, PLACE, 900, 71, 71, seconds=1.5)


def test_a_drone_and_beams_read_anywhere(transport, rng):
    wind = meander(rng, 400, step=5, direction=260)
    track = np.column_stack([15 + 30 * np.cos(TIMES / 23), 40 * np.sin(TIMES / 13)])
    flown = [exact(wind, 3, [point], [time], PLACE, 50, 500)[0, 0] for point, time in zip(track, TIMES, strict=True)]
    starts, ends = np.array([(-20.0, -50), (30, -50), (30, 0)]), np.array([(-20.0, 50), (30, 0), (30, 50)])
    lines = (starts[:, None] + np.linspace(0.01, 0.99, 50)[:, None] * (ends - starts)[:, None]).reshape(-1, 2)
    beams = exact(wind, 3, lines, TIMES, PLACE, 50, 500, step=1).reshape(len(TIMES), 3, -1).mean(axis=2)
    count = 4 * len(TIMES)
    readings = fs.Readings(
        times=np.tile(TIMES, 4),
        values=rng.normal(100 * np.r_[flown, beams.T.ravel()], NOISE),
        sensors=np.full(count, -1),
        points=np.vstack([track, starts.repeat(len(TIMES), axis=0)]),
        noise=np.full(count, NOISE),
        instruments=np.repeat(["drone", "west", "south", "north"], len(TIMES)),
        ends=np.vstack([track, ends.repeat(len(TIMES), axis=0)]),
    )
    (leak,) = fs.find_sources(transport, readings, wind=wind, effort=0.2).found
    assert_leak(leak, PLACE, 100, 50, np.inf, metres=5, share=0.2)


def test_a_calm_is_named_and_does_not_mislead(transport, rng):
    wind = meander(rng, 400, step=5, direction=260)
    wind = replace(wind, speeds=np.where((wind.times > 180) & (wind.times < 260), 0.0, wind.speeds))
    found = seek(transport, rng.normal(50 * exact(wind, 3, POINTS, TIMES, PLACE, 60, 340), NOISE), wind)
    assert_leak(*found.found, PLACE, 50, 60, 340, metres=5, share=0.2, seconds=10)
    assert any("after a calm" in warning for warning in found.warnings)


def test_a_long_record_falls_into_episodes_at_named_equipment(transport, rng):
    times = np.arange(60, 12 * 3600, 60.0)
    wind = meander(rng, times[-1], step=60, direction=265, memory=600)
    truth = [(PLACE + 2, 40.0, 2 * 3600 + 20, 2.5 * 3600 + 20), (OTHER, 20.0, 9 * 3600 + 20, 9.5 * 3600 + 20)]
    values = rng.normal(0, NOISE, (len(times), len(POINTS)))
    for place, rate, start, end in truth:
        during = (times > start) & (times < end + 300)
        values[during] += rate * exact(wind, 3, POINTS, times[during], place, start, end, step=1)
    equipment = Equipment(("pump", "flange", "tank"), np.array([PLACE, OTHER, (-40, 30)]))
    found = seek(transport, values, wind, times, equipment=equipment)
    assert [leak.candidate for leak in found.found] == ["pump", "flange"]
    assert len(found.episodes) == 2
    for leak, true in zip(found.found, truth, strict=True):
        assert_leak(leak, *true, seconds=60)


def test_noise_and_drift_raise_no_leak(transport, rng):
    alarms = 0
    for _ in range(20):
        values = rng.normal(2 + np.outer(TIMES / 400, rng.normal(0, 2 * NOISE, len(POINTS))), NOISE)
        wind = WindSeries.steady(3, rng.uniform(0, 360))
        alarms += bool(seek(transport, values, wind, background="estimate").found)
    assert alarms <= 1
