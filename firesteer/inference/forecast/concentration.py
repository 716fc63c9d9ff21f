"""Where the release goes: concentrations, the chance of passing a limit, and goals' arrival and dose."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from firesteer.core.arrays import Array
from firesteer.core.errors import InputError
from firesteer.core.limits import MAX_STEPS, check_limit
from firesteer.core.progress import task
from firesteer.inference.field.posterior import Posterior
from firesteer.inference.sources import Sources
from firesteer.inference.sources.parameters import STRENGTH
from firesteer.inference.sources.source import INTERVAL
from firesteer.surrogate.dynamics import Dynamics
from firesteer.surrogate.model import ReducedModel

_MOMENTS = 120
_FIELD_RUNS = 48
_FIELD_DRAWS = 200
_LOST_VARIANCE = 0.01
_HISTORY_DRAWS = 4000
_LEVELS = (INTERVAL[0], 0.5, INTERVAL[1])


@dataclass(frozen=True, eq=False)
class Exposure:
    """The mean concentration over one goal's region. Triples are the 5th, 50th and 95th percentiles.

    ``history`` is ``(3, times)`` and ``dose`` is its integral over time. ``arrival`` (s) is the time at which
    it first passes the limit, if it does, which has this ``probability``. A steady model has neither.
    """

    times: Array
    history: Array
    probability: float
    arrival: Array | None
    dose: Array | None


@dataclass(frozen=True, eq=False)
class Forecast:
    """Fields ``(times, vertices)`` above the background, at ``times`` (s after the release).

    ``exceedance`` is the probability that the concentration is above ``limit``, and ``risk`` ``(vertices,)``
    the probability that it is so at some time between the release and ``until``.
    """

    limit: float
    until: float
    times: Array
    mean: Array
    std: Array
    exceedance: Array
    risk: Array
    goals: Mapping[str, Exposure]


def forecast(
    release: Posterior | Sources, limit: float, until: float, times: Sequence[float] = (), seed: int = 0
) -> Forecast:
    """Run the estimated ``release`` and its uncertainty through the full model, beyond the horizon if asked.

    Fields are kept at ``times`` (default: ``until``). Their mean is exact, and their spread comes from 48
    runs. The goals' histories use the exact posterior covariance. Of a series of winds, the last one holds.
    """
    model, rng = release.model, np.random.default_rng(seed)
    if not isinstance(model, ReducedModel):
        raise InputError("this forecast needs a reduced model in its own wind")
    dynamics, release = _checked(model, limit, [until, *times]), in_stated_wind(release)
    shown = np.unique(np.asarray(times if len(times) else [until], float))
    until = max(until, float(shown[-1]))
    moments = _moments(dynamics, until)
    shown = moments if dynamics.time_step is None else shown
    components, mixing = _ensemble(release, rng)
    measures = {name: goal.measure / goal.measure.sum() for name, goal in model.goals.items()}
    every = np.union1d(moments, shown)
    ever = np.zeros((len(components), mixing.shape[1]), bool)
    kept, means = [], []
    with task("Forecasting", len(every)) as advance:
        runs = dynamics.states(release.mean, every), dynamics.states(components, every, affine=False)
        for time, mean, spread in zip(every, *runs, strict=True):
            above = spread.astype(np.float32) @ mixing > (limit - mean).astype(np.float32)[:, None]
            ever |= above
            if time in shown:
                kept.append((mean, np.linalg.norm(spread, axis=1), above.mean(axis=1)))
            if time in moments:
                means.append([measure @ mean for measure in measures.values()])
            advance(1)
    goals = {}
    for (name, measure), history in zip(measures.items(), np.transpose(means), strict=True):
        duals = np.column_stack(list(dynamics.sensitivities(measure, moments)))
        goals[name] = _exposure(moments, history[:, None] + _deviations(release, duals, rng), limit)
    mean, std, exceedance = (np.array(fields) for fields in zip(*kept, strict=True))
    return Forecast(limit, until, shown, mean, std, exceedance, ever.mean(axis=1), goals)


def in_stated_wind(release: Posterior | Sources) -> Posterior | Sources:
    """The leaks that give as much gas in the model's wind as those that were found give at the inferred speed.

    The readings fix the rate over the speed. The draws move to its median and keep their spread, since winds change.
    """
    if not isinstance(release, Sources) or release.model.kind == "instantaneous":
        return release
    found = [replace(source, draws=source.draws.copy()) for source in release.found]
    for source in found:
        rates = source.draws[:, STRENGTH]
        rates += np.median(rates - np.log(source.weather.speed)) - np.median(rates)
    return replace(release, found=tuple(found))


def _checked(model: ReducedModel, limit: float, times: list[float]) -> Dynamics:
    if (dynamics := model.dynamics or model.latest) is None:
        raise InputError("a forecast needs a linear model whose state is a field like the release")
    if not 0 < limit < math.inf:
        raise InputError(f"the limit must be greater than zero, not {limit:g}")
    if not all(0 <= time < math.inf for time in times):
        raise InputError("the times of a forecast cannot lie before the release")
    if dynamics.time_step is not None:
        check_limit(max(times) / dynamics.time_step, MAX_STEPS, "time steps", "forecast less far ahead")
    return dynamics


def _moments(dynamics: Dynamics, until: float) -> Array:
    if dynamics.time_step is None:
        return np.zeros(1)
    stride = max(math.ceil(until / dynamics.time_step / _MOMENTS), 1) * dynamics.time_step
    return np.append(np.arange(0, until - stride / 2, stride), until)


def _ensemble(release: Posterior | Sources, rng: np.random.Generator) -> tuple[Array, Array]:
    """A few ``components``, and ``mixing`` of unit variance, whose products are draws less the mean."""
    if isinstance(release, Posterior):
        deviations = release.samples(_FIELD_RUNS, rng) - release.mean[:, None]
        half = rng.standard_normal((_FIELD_RUNS, _FIELD_DRAWS // 2), np.float32)
        return deviations / np.sqrt(_FIELD_RUNS), np.hstack([half, -half])
    touched = np.unique(release.ensemble.indices)
    draws = release.ensemble[:, touched].toarray()
    draws -= draws.mean(axis=0)
    values, vectors = np.linalg.eigh((draws * release.model.site.mesh.weights[touched]) @ draws.T)
    needed = int(np.clip((np.cumsum(values) > _LOST_VARIANCE * values.sum()).sum(), 1, _FIELD_RUNS))
    mixing = np.sqrt(len(draws)) * vectors[:, -needed:].T
    components = np.zeros((len(release.mean), needed))
    components[touched] = (mixing @ draws).T / len(draws)
    return components, mixing.astype(np.float32)


def _deviations(release: Posterior | Sources, duals: Array, rng: np.random.Generator) -> Array:
    """Draws ``(k, draws)`` of ``dualsᵀ m``, less their mean."""
    if isinstance(release, Sources):
        values = (release.ensemble @ duals).T
        return values - values.mean(axis=1, keepdims=True)
    variances, vectors = np.linalg.eigh(release.covariance(duals))
    half = (vectors * np.sqrt(np.maximum(variances, 0))) @ rng.standard_normal((len(vectors), _HISTORY_DRAWS // 2))
    return np.hstack([half, -half])


def _exposure(times: Array, histories: Array, limit: float) -> Exposure:
    above = histories > limit
    reached = np.flatnonzero(above.any(axis=0))
    history, probability = np.quantile(histories, _LEVELS, axis=1), len(reached) / histories.shape[1]
    if len(times) == 1:
        return Exposure(times, history, probability, None, None)
    arrival = None
    if len(reached):
        after = above[:, reached].argmax(axis=0)
        before = np.maximum(after - 1, 0)
        low, high = histories[before, reached], histories[after, reached]
        share = (limit - low) / np.where(after > 0, high - low, 1.0)
        arrival = np.quantile(times[before] + share * (times[after] - times[before]), _LEVELS)
    return Exposure(times, history, probability, arrival, np.quantile(np.trapezoid(histories, times, axis=0), _LEVELS))
