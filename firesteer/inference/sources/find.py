"""Finding the compact sources that explain some readings: how many, where, when, how strong and how sure."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from firesteer.core.arrays import Array
from firesteer.core.equipment import Equipment
from firesteer.core.errors import InputError
from firesteer.core.progress import Advance, task
from firesteer.core.sensors import Readings
from firesteer.core.site import BREATHING_HEIGHT
from firesteer.core.winds import WindSeries
from firesteer.core.workers import Result, side_by_side
from firesteer.inference.field.forward_rows import Rows
from firesteer.inference.field.observations import Background, Observations, check_readings
from firesteer.inference.sources import checks
from firesteer.inference.sources import parameters as p
from firesteer.inference.sources.background import drift, noise_scale, wander
from firesteer.inference.sources.episode import Episode
from firesteer.inference.sources.instruments import measurements
from firesteer.inference.sources.modal_response import ModalResponse
from firesteer.inference.sources.priors import Priors
from firesteer.inference.sources.record import Record
from firesteer.inference.sources.recorded_response import RecordedResponse
from firesteer.inference.sources.response import Response
from firesteer.inference.sources.results import Sources
from firesteer.inference.sources.search import Account, search, with_rivals
from firesteer.inference.sources.source import describe
from firesteer.inference.sources.tempering import worth
from firesteer.inference.sources.vane import turns
from firesteer.surrogate.model import ReducedModel
from firesteer.surrogate.transport import Transport

_SHIFT = 0.15
"""How far a time of release may move once the readings are cut to the horizon, as a share of that."""


def find_sources(
    model: ReducedModel | Transport,
    readings: Readings | Observations,
    *,
    background: Background = 0.0,
    unknown_time: bool = False,
    height: float | None = BREATHING_HEIGHT,
    wind_error: float = 5.0,
    most: int = 6,
    seed: int = 0,
    wind: WindSeries | None = None,
    mixing_error: float = 1.6,
    equipment: Equipment | None = None,
    spread: float = 3.0,
    effort: float = 1.0,
) -> Sources:
    """Find at most ``most`` sources at a time, none negative. Pure noise gives none in about 99 % of trials.

    ``model`` is a reduced model in its one wind, or a prepared ``transport`` in the record ``wind``, by default its
    own. With ``unknown_time`` the readings' times may be on any clock, and the sources share one time of release.
    In three dimensions sources lie at ``height`` (m), which None leaves to be found. With ``equipment`` they lie
    within about ``spread`` metres of it. ``wind_error`` (degrees) and ``mixing_error`` (a factor) are as in
    ``[source]``. ``effort`` scales the most work of the sampler. A posterior's ``observations`` may stand in for the
    readings and their background, which saves tracing a moving sensor twice.
    """
    rows = None
    if isinstance(readings, Observations):
        rows, background, readings = readings.rows, readings.instruments.background, readings.readings
    check_readings(readings, background)
    if len(readings) == 0 or most < 1:
        raise InputError("finding sources needs at least one reading, and room for at least one source")
    priors = Priors(model.site, equipment, spread, height, wind_error, mixing_error)
    if len(priors.lattice(1)[0]) == 0:
        raise InputError(f"[source] height = {height:g} m lies outside the meshed air")
    order = np.argsort(readings.times, kind="stable")
    readings = readings.where(order)
    rows = rows and replace(rows, shapes=rows.shapes[order], baseline=rows.baseline[order])
    with task("Finding sources"):
        record, warnings = _record(model, readings, rows, wind, priors, background, unknown_time)
        if unknown_time and isinstance(model, ReducedModel):
            record, kept = _within_horizon(record)
            readings = readings.where(np.arange(len(readings))[kept])
        record, searches = _search(record, most)
    span, found = (readings.times[0], readings.times[-1]), []
    active = [(episode, account) for _, episode, account in searches if len(account.best)]
    # The many episodes of a long record each get less work, down to a third.
    effort /= min(np.sqrt(max(len(active), 1)), 3.0)
    calls = [(*each, span, effort, np.random.default_rng([seed, k])) for k, each in enumerate(active)]
    with task("Sampling the sources", len(active)) as advance:
        results = _for_each(describe, calls, advance)
    for leaks in results:
        faint = checks.traces(leaks, record.readings.wander)
        found += [leak for leak in leaks if leak not in faint]
        warnings += [checks.trace(leak, readings.epoch) for leak in faint]
    found.sort(key=lambda source: -source.strength)
    signal, levels, _ = _fitted(record, searches)
    excess = record.readings.values - levels - record.response.baseline
    fit = checks.check_fit(record.readings, excess, signal, bool(found))
    episodes = tuple((float(each.readings.times[0]), float(each.readings.times[-1])) for _, each, _ in searches)
    sources = Sources(tuple(found), fit, model, readings, signal, levels, episodes, record)

    direction = None
    if isinstance(record.response, RecordedResponse):
        warnings += checks.calms(record.readings, record.response.speeds, excess)
    elif isinstance(model, ReducedModel) and found:
        warnings += checks.too_few_modes(model, sources.mean)
        direction = model.wind.direction if model.wind else None
    if most > 1 and any(len(account.best) == most for *_, account in searches):
        warnings.append(f"The search stopped at {most} sources. There may be more, or one widespread release.")
    warnings = [*checks.other_wind(found, direction), *fit.warnings, *warnings, *checks.unconverged(found)]
    return replace(sources, fit=replace(fit, warnings=tuple(warnings)))


def _record(
    model: ReducedModel | Transport,
    readings: Readings,
    rows: Rows | None,
    wind: WindSeries | None,
    priors: Priors,
    background: Background,
    unknown_time: bool,
) -> tuple[Record, list[str]]:
    assert model.sensors is not None
    measured, warnings = measurements(readings, model.sensors)
    response: Response
    if isinstance(model, ReducedModel):
        response = ModalResponse.of(model, readings, unknown_time, rows)
    elif (wind := wind or model.series) is None:
        raise InputError("this model was prepared for any wind; give the record of the day with --wind")
    else:
        response = RecordedResponse.of(model, wind, readings, measured.interval)
        if unknown_time and response.steady:
            raise InputError("a steady leak has no time of release; leave out --unknown-time")
    measured = replace(measured, doubt=np.hypot(measured.doubt, response.doubt), wander=wander(measured))
    if isinstance(background, str):
        levels = drift(measured, np.zeros(len(readings)) + response.baseline, noise_scale(measured) * measured.noise)
    else:
        levels = np.full(len(readings), float(background))
    record = Record(response, measured, priors, levels, isinstance(background, str), (0.0, 0.0))
    if unknown_time and response.kind != "intermittent":
        onset = _onset(record)
        record = replace(record, release=(onset - response.horizon, onset))
    return record, warnings


def _onset(record: Record) -> float:
    """When some instrument first rose to half of the highest level that any held for three readings."""
    readings = record.readings
    levels, before = (readings.values - record.background) / readings.noise, readings.previous
    held = np.median([levels, levels[before], levels[before[before]]], axis=0)
    return float(readings.times[before[held >= min(held.max() / 2, held.max())]].min())


def _within_horizon(record: Record) -> tuple[Record, slice]:
    """A reduced model knows nothing past its horizon. So a first source settles the time roughly, and the search uses
    only the readings that the horizon covers for every time near that.
    """
    times, horizon, onset = record.readings.times, record.response.horizon, record.release[1]

    def between(first: float, last: float) -> slice:
        return slice(int(np.searchsorted(times, first)), int(np.searchsorted(times, max(last, onset), "right")))

    kept = between(onset - 2 * horizon, onset + horizon / 2)
    early = record.where(kept)
    if len(first := search(early.episode(slice(0, len(early.readings))), 1).best) == 0:
        return early, kept
    time, shift = float(first.vector[p.RELEASE]), _SHIFT * horizon
    kept = between(time - horizon, time - shift + horizon)
    return replace(record.where(kept), release=(time - shift, time + shift)), kept


def _search(record: Record, most: int) -> tuple[Record, list[tuple[slice, Episode, Account]]]:
    """Search every episode; and again from those sources, with what they show of the background and the errors."""
    parts = record.parts()
    episodes = [record.episode(part) for part in parts]
    accounts = _for_each(search, [(episode, most) for episode in episodes])
    searches = list(zip(parts, episodes, accounts, strict=True))
    if not any(len(account.best) for *_, account in searches):
        return record, searches
    fits = [(episode, account.best) for _, episode, account in searches]
    worths = [worth(*fit) for fit in fits]
    if record.estimated:
        signal, levels, spread = _fitted(record, searches)
        record = replace(record, background=drift(record.readings, signal + record.response.baseline, spread, levels))
        episodes = [record.episode(part) for part in parts]
    episodes = [
        replace(episode, worth=share, turn=turn)
        for episode, share, turn in zip(episodes, worths, turns(fits, worths), strict=True)
    ]
    accounts = _for_each(_again, [(*each, most) for each in zip(episodes, accounts, strict=True)])
    return record, list(zip(parts, episodes, accounts, strict=True))


def _for_each(
    work: Callable[..., Result], calls: Sequence[tuple[Any, ...]], advance: Advance = lambda _: None
) -> list[Result]:
    """``work`` for each call's episode and further arguments."""
    episodes: list[Episode] = [call[0].afresh() for call in calls]
    jobs = [partial(work, episode, *call[1:]) for episode, call in zip(episodes, calls, strict=True)]
    apart = all(episode.response.shareable for episode in episodes)
    return side_by_side(jobs, [len(episode.readings) for episode in episodes], advance, apart)


def _again(episode: Episode, account: Account, most: int) -> Account:
    if episode.estimated or episode.turn or episode.worth < 1:
        start = account.best.vector.copy()
        start[episode.layout.offsets] = 0
        account = search(episode, most, replace(account.best, vector=start), account.rivals)
    return with_rivals(episode, account)


def _fitted(record: Record, searches: list[tuple[slice, Episode, Account]]) -> tuple[Array, Array, Array]:
    """The best signal and background at each reading, and the standard deviation about their sum."""
    signal, levels = np.zeros(len(record.readings)), record.background.copy()
    spread = record.noise_scale * record.readings.noise
    for part, episode, account in searches:
        vector, errors = account.best.vector, episode.errors(account.best.vector)
        signal[part] = episode.gains(vector) * episode.signals(vector).sum(axis=0)
        levels[part] += episode.excess - episode.above_background(vector)
        scatter = np.hypot(np.exp(vector[p.SCATTER]), episode.readings.doubt)
        spread[part] = np.maximum(spread[part], np.hypot(errors.noise, 2 * scatter * signal[part]))
    return signal, levels, spread
