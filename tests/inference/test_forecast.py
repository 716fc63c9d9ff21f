"""The forecast and the coverage of its intervals, against the full model."""

from dataclasses import replace

import numpy as np
import pytest
from releases_for_tests import case, compact, read, truncated
from scipy.special import ndtr
from toy import toy

from firesteer.core.errors import InputError
from firesteer.inference.field.posterior import posterior
from firesteer.inference.forecast.concentration import forecast
from firesteer.inference.sources.find import find_sources


def history(model, release, name, times):
    measure = model.goals[name].measure
    return np.array([measure @ state for state in model.dynamics.states(release, times)]) / measure.sum()


def test_intervals_cover_200_releases_drawn_from_the_prior():
    small, rng = case(), np.random.default_rng(0)
    model = truncated(small.model, small.model.rank)
    hits, pointwise = [], []
    for release in model.prior.deviations(200, rng).T:
        found = posterior(model, read(small, release, rng))
        ends = {name: found.goal(name).interval() for name in model.goals}
        hits.append([low < model.goals[name].dual @ release < high for name, (low, high) in ends.items()])
        pointwise.append(np.abs(found.mean - release) < 1.645 * np.sqrt(found.variance()))
    assert np.mean(hits, axis=0) == pytest.approx([0.9, 0.9], abs=0.05)
    assert np.mean(pointwise) == pytest.approx(0.9, abs=0.01)


def test_the_smooth_forecast_beyond_the_horizon_is_the_dense_gaussian():
    small, rng = case(), np.random.default_rng(1)
    model = small.model
    found = posterior(model, read(small, compact(model, (75, 20))[0], rng))
    rows = small.forward.reshape(304, -1) / 0.005
    covariance = np.linalg.inv(rows.T @ rows + small.precision)
    ahead = forecast(found, 0.05, 16.0, [14.0])

    (later,) = model.dynamics.states(np.eye(len(covariance)), [14.0])
    std = np.sqrt(np.einsum("ij,jk,ik->i", later, covariance, later, optimize=True))
    moving = std > 1e-6
    np.testing.assert_allclose(ahead.mean[0], later @ found.mean, atol=1e-10)
    assert np.median(ahead.std[0][moving] / std[moving]) == pytest.approx(1, abs=0.15)
    exact = ndtr((ahead.mean[0][moving] - 0.05) / std[moving])
    assert np.abs(ahead.exceedance[0][moving] - exact).mean() < 0.02
    assert (ahead.risk >= ahead.exceedance[0]).all()

    yard = ahead.goals["yard"]
    dual = np.trapezoid(history(model, np.eye(len(covariance)), "yard", yard.times), yard.times, axis=0)
    assert yard.dose[1] == pytest.approx(dual @ found.mean, rel=1e-6)
    assert yard.dose[2] - yard.dose[1] == pytest.approx(1.645 * np.sqrt(dual @ covariance @ dual), rel=0.06)


@pytest.mark.parametrize(("kind", "peak"), [("instantaneous", 0.5), ("continuous", 0.1)])
def test_arrival_and_dose_from_sources(kind, peak):
    small = case(kind)
    release = compact(small.model, (75, 20), peak)[0]
    sources = find_sources(small.model, read(small, release, np.random.default_rng(2)), wind_error=0)
    ahead = forecast(sources, 0.04, 20.0)
    yard = ahead.goals["yard"]
    true = history(small.model, release, "yard", yard.times)
    rising = slice(true.argmax())
    assert yard.probability == 1
    assert yard.arrival[1] == pytest.approx(np.interp(0.04, true[rising], yard.times[rising]), abs=0.2)
    assert yard.dose[1] == pytest.approx(np.trapezoid(true, yard.times), rel=0.04)
    highest = np.max(list(small.model.dynamics.states(release, yard.times)), axis=0)
    assert (ahead.risk[highest > 0.06] > 0.9).all()
    assert (ahead.risk[highest < 0.02] < 0.1).all()
    assert forecast(sources, 10.0, 20.0).goals["yard"].arrival is None


def test_a_leak_in_a_slower_wind_than_stated_is_forecast_at_its_true_level():
    model, slow = case("continuous").model, toy(kind="continuous", velocity=(0.0, 3.0))
    release = compact(model, (75, 20), 0.1)[0]
    sources = find_sources(model, read(slow, release, np.random.default_rng(2)))
    (true,) = slow.model.dynamics.states(release, [60.0])
    level = model.goals["yard"].measure
    assert level @ forecast(sources, 0.04, 60.0).mean[0] == pytest.approx(level @ true, rel=0.1)


def test_bad_settings_are_refused():
    found = posterior(case().model, read(case(), np.zeros(len(case().precision)), np.random.default_rng(3)))
    for limit, until, words in [
        (0, 5, "greater than zero"),
        (1, -1, "before the release"),
        (1, 1e9, "less far"),
    ]:
        with pytest.raises(InputError, match=words):
            forecast(found, limit, until)
    with pytest.raises(InputError, match="linear model"):
        forecast(posterior(replace(case().model, dynamics=None), found.observations.readings), 1, 5)
