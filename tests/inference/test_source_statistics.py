"""The likelihood, the sampler and its checks, against quadrature and known laws."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal, stats
from toy import square_mesh

from firesteer.core.site import Site
from firesteer.inference.sources import parameters as p
from firesteer.inference.sources import vane
from firesteer.inference.sources.background import drift, wander
from firesteer.inference.sources.convergence import convergence
from firesteer.inference.sources.episode import Episode
from firesteer.inference.sources.laplace import find_mode
from firesteer.inference.sources.likelihood import Errors, intermittency
from firesteer.inference.sources.mcmc import sample
from firesteer.inference.sources.measurements import Measurements
from firesteer.inference.sources.priors import Priors, fixed
from firesteer.inference.sources.response import Response
from firesteer.inference.sources.tempering import worth
from firesteer.surrogate.footprints.recorded_wind import Concentrations


def measured(values, times=None, owners=None, noise=0.1):
    count = len(values)
    owners = np.zeros(count, int) if owners is None else owners
    names = tuple(map(str, range(owners.max() + 1)))
    times = np.arange(count, dtype=float) if times is None else times
    zeros = np.zeros(count)
    return Measurements(times, values, zeros + noise, zeros.astype(int), zeros, owners, names, np.zeros(len(names)))


@pytest.mark.parametrize("intensity", [None, 0.4, 5.0])
@pytest.mark.parametrize("level", [0.0, 0.2, 30.0])
def test_the_density_integrates_to_one_and_to_the_chance_of_a_censored_reading(level, intensity):
    values = 0.3 * np.sinh(np.linspace(-45, 45, 100_001))
    excess = np.column_stack([np.full(len(values), 1.5 * level + 0.4), values])
    readings, expected = replace(measured(np.zeros(2)), wander=0.5), np.full(excess.shape, level)
    density = np.exp(Errors(readings, excess, expected, 0.3, 1.2, 5.0, intensity).log_likelihood[:, 1])
    assert np.trapezoid(density, values) == pytest.approx(1, abs=1e-3)
    cut = np.searchsorted(values, 1.3 * level + 0.1)
    for side, part in ((-1, slice(cut + 1)), (1, slice(cut, None))):
        limited = replace(readings, censored=np.array([0, side]))
        chance = np.exp(Errors(limited, excess[cut], expected[cut], 0.3, 1.2, 5.0, intensity).log_likelihood[1])
        assert chance == pytest.approx(np.trapezoid(density[part], values[part]), abs=1e-3)


@pytest.mark.parametrize("scatter", [0.02, 2.0])
def test_where_no_gas_is_due_the_error_is_the_noise_whatever_the_scatter(scatter):
    values = np.array([-0.25, 0.02, 0.3])
    terms = Errors(measured(values), values, np.zeros(3), scatter, 1.0, 1e-3).log_likelihood
    assert terms == pytest.approx(
        stats.t.logpdf(np.arcsinh(2 * values) / 2, 4, scale=0.1) - np.log1p(4 * values**2) / 2
    )


@pytest.mark.parametrize("intensity", [30.0, 100.0, 300.0])
def test_the_far_tail_of_a_meandering_plume_is_as_no_gas(intensity):
    values = np.random.default_rng(0).normal(0, 0.1, 50) + 2 * (np.arange(50) == 20)
    faint, none = (
        Errors(measured(values), values, np.full(50, level), 0.3, 1.0, 5.0, intensity).log_likelihood
        for level in (0.003 / intensity**2, 0.0)
    )
    assert faint == pytest.approx(none, abs=0.01)


def test_gas_that_comes_and_goes_keeps_its_intensity():
    intensities = np.array([0.1, 0.5, 2.0, 8.0])
    chance, variance = intermittency(np.full(4, 1e3), intensities)
    assert np.sqrt(np.exp(variance) / chance - 1) == pytest.approx(intensities, rel=1e-4)
    assert chance[0] > 0.999
    assert chance[-1] < 0.05


def test_gas_lingers_in_time_but_not_in_space():
    values, line = np.linspace(5, 6, 12), np.column_stack([np.arange(12.0), np.zeros(12)])
    in_space = replace(measured(values, np.zeros(12), np.arange(12)), places=line)
    gains = [
        np.diff([Errors(readings, values, 0 * values, 0.3, 1.0, memory).log_likelihood.sum() for memory in (1e-3, 50)])
        for readings in (measured(values), in_space)
    ]
    assert gains[0] > 20
    assert gains[1] == pytest.approx(0)


@pytest.mark.parametrize("correlation", [0.0, 0.9])
def test_the_wander_of_the_noise(correlation):
    kicks = 0.1 * np.sqrt(1 - correlation**2) * np.random.default_rng(0).standard_normal(20_000)
    assert wander(measured(signal.lfilter([1], [1, -correlation], kicks))) == pytest.approx(correlation, abs=0.03)


def test_the_effective_size_of_an_autoregression_and_chains_that_disagree():
    draws = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).standard_normal((8000, 2, 1)), axis=0)
    verdict = convergence(draws)
    assert verdict.effective == pytest.approx(16000 * 0.2 / 1.8, rel=0.2)
    assert verdict.good
    assert convergence(draws + np.array([[0], [3]])).failed


def test_a_background_is_followed_beneath_spikes():
    rng, times = np.random.default_rng(1), 60.0 * np.arange(2000)
    truth = 2 + 0.5 * np.sin(times / 8000)
    values = rng.normal(truth, 0.1) + 5 * rng.exponential(size=2000) * (rng.random(2000) < 0.3)
    assert np.abs(drift(measured(values, times), 0 * times, np.full(2000, 0.1)) - truth).mean() < 0.04


class Bump(Response):
    """Six sensors that each see a source by their distance from it."""

    points = np.array([(x, y) for x in (30, 50, 70) for y in (40, 62)], float)
    site = Site(square_mesh(4, block=None), (0.0, 0.0, 100.0, 100.0))
    kind, horizon, steady, pairs = "continuous", 1.0, True, 0

    def field(self, places):
        return np.exp(-((self.points - places[..., None, :]) ** 2).sum(axis=-1) / 800)

    def gas(self, sources, airs):
        return [Concentrations(self.field(source[:2])) for source in sources]

    def shape(self, anchored):
        return [fixed(0.0), fixed(1.0)]

    where = survey = blur = None


class KnownErrors(Priors):
    def errors(self, noise_scale, interval):
        return [fixed(np.log(0.15)), fixed(0.0), fixed(0.0), fixed(0.0)]


def test_draws_and_evidence_against_quadrature():
    rng, bump = np.random.default_rng(2), Bump()
    values = 5 * bump.field(np.array([45.0, 55.0])) * np.exp(0.15 * rng.standard_normal(6))
    readings = measured(values, np.zeros(6), np.arange(6))
    priors = KnownErrors(bump.site, wind_error=0, mixing_error=1)
    episode = Episode(bump, readings, priors, np.zeros(6), False, 1.0, 5.0, (0.0, 0.0), (0.0, 1.0), 1.0)
    mode = find_mode(episode, np.r_[episode.laws(()).centre, 50, 50, 0, 0, 1, 1, 0, 0], (-1,))

    axes = np.linspace(30, 60, 61), np.linspace(35, 75, 61), np.linspace(0.8, 2.5, 61)
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
    expected = np.exp(grid[:, 2:]) * bump.field(grid[:, :2])
    weights = np.exp(Errors(readings, values, expected, 0.15, 1.0, 1.0).log_likelihood.sum(axis=1))
    weights *= stats.norm.pdf(grid[:, 2], np.log(5), 2.3) / 100**2 * 0.1 * np.prod([axis[1] - axis[0] for axis in axes])
    mean = weights @ grid / weights.sum()
    std = np.sqrt(weights @ (grid - mean) ** 2 / weights.sum())

    assert mode.log_evidence == pytest.approx(np.log(weights.sum()), abs=0.7)
    runs = [sample(episode, mode, rng).vectors for _ in range(4)]
    draws = episode.layout.sources(np.vstack(runs))[:, 0, [p.X, p.Y, p.STRENGTH]]
    assert (draws.mean(axis=0) - mean) / std == pytest.approx(0, abs=0.2)
    assert draws.std(axis=0) == pytest.approx(std, rel=0.15)


@pytest.mark.parametrize("lasting", [1, 20])
def test_errors_that_last_make_each_reading_worth_less(lasting, monkeypatch):
    """Readings that repeat each error ``lasting`` times hold that many times less than they seem to."""
    monkeypatch.setattr("firesteer.inference.sources.episode.SLOWNESS", fixed(0.0))
    rng, bump, worths = np.random.default_rng(0), Bump(), []
    bump.points, priors = np.tile(Bump.points, (400, 1)), KnownErrors(bump.site, wind_error=0, mixing_error=1)
    for _ in range(8):
        errors = rng.standard_normal((400 // lasting, 6)).repeat(lasting, axis=0).ravel()
        values = 50 * bump.field(np.array([45.0, 55.0])) * np.exp(0.15 * errors)
        readings = measured(values, 100.0 * np.arange(400).repeat(6), np.tile(np.arange(6), 400))
        episode = Episode(bump, readings, priors, 0 * values, False, 1.0, 50.0, (0.0, 0.0), (0.0, 1.0), 1.0)
        start = np.r_[episode.laws(()).centre, 45, 55, 0, 0, 1, np.log(50), 0, 0]
        worths.append(worth(episode, find_mode(episode, start, (-1,))))
    assert np.mean(1 / np.array(worths)) == pytest.approx(lasting, rel=0.35)


def test_the_turn_that_other_episodes_foretell_against_sampling(monkeypatch):
    seen, errors = np.array([7.0, 9.0, 4.0, 0.0]), np.array([1.0, 2.0, 1.5, 1e3])
    monkeypatch.setattr(vane, "_shown", lambda _episode, mode: np.array([seen[mode[0]], 1]) / errors[mode[0]] ** 2)
    episode = SimpleNamespace(priors=SimpleNamespace(wind_error=5.0))
    found = vane.turns([(episode, [index]) for index in range(4)], [1.0] * 4)[-1]

    rng = np.random.default_rng(0)
    shares = rng.uniform(0.075, 0.975, (400_000, 1))
    turns = 5 * (
        np.sqrt(1 - shares**2) * rng.standard_normal(shares.shape) + shares * rng.standard_normal((400_000, 4))
    )
    weights = stats.norm.pdf(turns, seen, errors).prod(axis=1)
    assert found == pytest.approx(
        (np.average(turns[:, -1], weights=weights), np.cov(turns[:, -1], aweights=weights) ** 0.5), rel=0.05
    )
