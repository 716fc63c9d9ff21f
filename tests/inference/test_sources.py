"""Compact sources, against the releases that made the readings."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from releases_for_tests import case, compact, flight, full_rows, noisy, read, truncated
from toy import toy

from firesteer.core.errors import InputError
from firesteer.inference.forecast.outlines import credible_region
from firesteer.inference.sources.find import find_sources


def assert_found(source, centre, strength, metres=2.0, share=0.1):
    assert np.linalg.norm(source.place - centre) < metres
    assert source.strength == pytest.approx(strength, rel=share)


@pytest.mark.parametrize(("kind", "peak"), [("instantaneous", 0.5), ("continuous", 0.1)])
def test_two_sources_strongest_first(kind, peak):
    model = case(kind).model
    (first, large), (second, small) = compact(model, (75, 20), peak), compact(model, (22, 15), 0.6 * peak)
    found = find_sources(model, read(case(kind), first + second, np.random.default_rng(0)))
    assert len(found.found) == 2
    assert_found(found.found[0], (75, 20), large)
    assert_found(found.found[1], (22, 15), small)
    assert found.mean.min() >= 0
    assert found.mean @ model.site.mesh.weights == pytest.approx(large + small, rel=0.1)
    assert not found.warnings


def test_pure_noise_gives_no_source():
    rng = np.random.default_rng(1)
    assert sum(bool(find_sources(case().model, noisy(case(), rng, scale=0)).found) for _ in range(100)) <= 5


def test_regions_and_intervals_cover_weak_sources():
    model, rng, hits = case().model, np.random.default_rng(2), []
    for _ in range(30):
        centre = (rng.choice([22, 78]) + rng.uniform(-10, 10), rng.uniform(12, 60))
        release, mass = compact(model, centre, 0.15, rng.uniform(15, 25))
        source = find_sources(model, read(case(), release, rng), wind_error=0, effort=0.1).found[0]
        low, high = source.strength_interval
        hits.append((source.region.contains(shapely.Point(centre)), low < mass < high, source.radius))
    in_region, in_interval, radius = np.mean(hits, axis=0)
    # Three standard errors below 95 % and 90 %.
    assert in_region > 0.83
    assert in_interval > 0.73
    assert radius < 5


def test_one_line_of_sensors_cannot_tell_left_from_right():
    small = toy([(50, 40), (50, 55), (50, 70), (50, 85)], block=None)
    readings = read(small, compact(small.model, (64, 20))[0], np.random.default_rng(3))
    region = find_sources(small.model, readings, wind_error=0).found[0].region
    assert region.contains(shapely.Point(64, 20))
    assert region.distance(shapely.Point(36, 20)) < 3


def test_the_blind_area_is_where_a_source_goes_unseen():
    small, rng = toy([(20, 30), (20, 50)]), np.random.default_rng(4)
    found = find_sources(small.model, noisy(small, rng, scale=0))
    for centre, blind in [((20, 15), False), ((85, 20), True), ((20, 90), True)]:
        release, mass = compact(small.model, centre, radius=10)
        readings = read(small, release * found.blind_strength / mass, rng)
        assert found.blind.contains(shapely.Point(centre)) == blind
        assert bool(find_sources(small.model, readings).found) != blind


def test_missing_modes_do_not_make_far_places_look_seen():
    readings = read(case(), compact(case().model, (88, 20), 5.0)[0], np.random.default_rng(4))
    blind = find_sources(truncated(case().model, 60), readings.where(readings.sensors == 3)).blind
    assert blind.contains(shapely.box(2, 62, 35, 98))


@pytest.mark.parametrize(("kind", "peak"), [("instantaneous", 0.5), ("continuous", 0.1)])
def test_an_unknown_time_of_release(kind, peak):
    model, rng = case(kind).model, np.random.default_rng(5)
    release, strength = compact(model, (78, 22), peak)
    sensors = replace(model.sensors, times=np.arange(980, 1030, 0.4))
    states = model.dynamics.states(release, np.maximum(sensors.times - 1003.3, 0))
    clean = np.array([model.site.mesh.interpolation(sensors.points) @ state for state in states])
    clean *= (sensors.times >= 1003.3)[:, None]
    readings = sensors.readings(clean + 0.005 * rng.standard_normal(clean.shape))
    found = find_sources(model, readings, unknown_time=True)
    assert len(found.found) == 1
    # A leak that began earlier and further upwind looks the same, so it is its front that is timed.
    ahead = (found.found[0].place - (78, 22)) @ model.wind.velocity[0] / model.wind.speed**2 * (kind == "continuous")
    assert found.time - ahead == pytest.approx(1003.3, abs=0.4)
    assert_found(found.found[0], (78, 22), strength)
    with pytest.raises(InputError, match="moving"):
        find_sources(model, flight(rng), unknown_time=True)


def test_a_drone_alone_finds_a_source_that_no_candidate_sees():
    model, rng = truncated(toy([(12, 90)]).model, 19), np.random.default_rng(6)
    release, mass = compact(model, (85, 52), 2.0)
    readings = flight(rng, 400)
    readings = replace(readings, values=full_rows(model, readings) @ release + 0.005 * rng.standard_normal(400))
    source = find_sources(model, readings).found[0]
    assert_found(source, (85, 52), mass, metres=source.radius, share=0.3)
    assert source.radius < 15


def test_backgrounds_and_outliers_do_not_move_a_leak():
    small, rng = case("continuous"), np.random.default_rng(7)
    release, rate = compact(small.model, (78, 22), 0.2)
    readings = read(small, release, rng)
    values = readings.values * (1 + 0.1 * rng.standard_t(2, len(readings))) + 1.8 + 0.05 * readings.sensors
    found = find_sources(small.model, replace(readings, values=values), background="estimate")
    assert len(found.found) == 1
    assert_found(found.found[0], (78, 22), rate, share=0.15)
    assert np.median(found.found[0].scatter) == pytest.approx(0.1, rel=0.3)


def test_too_few_modes_for_a_compact_source_are_reported():
    model = case().model
    readings = read(case(), compact(model, (70, 25), 5.0, 10)[0], np.random.default_rng(8))
    assert any("too few modes" in warning for warning in find_sources(truncated(model, 40), readings).warnings)


def test_a_credible_region_of_gaussian_draws_is_the_ellipse():
    draws = np.random.default_rng(9).multivariate_normal([3, -2], [[9, 2], [2, 1]], 4000)
    region = credible_region(draws, 0.95)
    assert region.area == pytest.approx(-2 * np.log(0.05) * np.pi * np.sqrt(5), rel=0.08)
    assert shapely.contains_xy(region, *draws.T).mean() == pytest.approx(0.95, abs=0.005)


def test_a_spectrum_that_ends_far_above_its_floor_has_modes_enough():
    small = toy([(70, 40), (80, 40)])
    readings = read(small, compact(small.model, (75, 25), 500.0, 10)[0], np.random.default_rng(8))
    kept = int((small.model.eigenvalues > 1).sum())
    cut = truncated(small.model, kept)
    assert any("too few modes" in warning for warning in find_sources(cut, readings).warnings)
    whole = replace(cut, floor=1e-4)
    assert not any("too few modes" in warning for warning in find_sources(whole, readings).warnings)
