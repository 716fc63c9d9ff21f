"""The threat of a release that was inferred from readings."""

import math
from dataclasses import replace

import numpy as np

from firesteer.core.releases import Release
from firesteer.core.winds import WindSeries
from firesteer.inference.forecast.concentration import in_stated_wind
from firesteer.inference.forecast.plan import Plan
from firesteer.inference.forecast.plume import Plume
from firesteer.inference.forecast.run import HOUR, Allowance, Concern, assess
from firesteer.inference.forecast.threat import Threat
from firesteer.inference.incident import Incident
from firesteer.inference.sources import Source
from firesteer.surrogate.footprints.recorded_wind import Weather
from firesteer.surrogate.model import ReducedModel
from firesteer.surrogate.transport import Transport

_MOMENTS = 240


def releases_of(incident: Incident) -> list[Release]:
    """The sources that were found, at their medians."""
    found = incident.sources.found if incident.sources else ()
    return [Release(source.place, source.strength, source.start, source.end) for source in found]


def allowance_of(incident: Incident, wind_error: float) -> Allowance:
    """For the wind, and for the upper end of each source's interval and the edge of its region."""
    wind, found = Allowance.of_wind(wind_error), incident.sources.found if incident.sources else ()
    if not found:
        return wind
    strongest = max(_recent(found, HOUR), key=lambda source: source.strength)
    # The two errors are independent, so their logarithms add in squares.
    both = math.hypot(math.log(wind.factor), math.log(strongest.strength_interval[1] / strongest.strength))
    return Allowance(wind.turn, math.exp(both), strongest.radius)


def threat_of(
    incident: Incident, concern: Concern, wind_error: float, past: float = HOUR, most_times: int = 240
) -> Threat | None:
    """None if nothing was found, or the model cannot carry it forward.

    Of leaks in a recorded wind, it covers what is to come and the last ``past`` seconds in which any was on.
    """
    model, allowance = incident.model, allowance_of(incident, wind_error)
    if incident.sources is not None and not incident.sources.found:
        return None
    if isinstance(model, ReducedModel):
        return _in_prepared_wind(incident, model, concern, allowance)
    return _in_recorded_wind(incident, model, concern, allowance, past, most_times)


def _recent(found: tuple[Source, ...], past: float) -> list[Source]:
    last = max(source.end for source in found)
    return [source for source in found if source.end >= last - past]


def _in_recorded_wind(
    incident: Incident, transport: Transport, concern: Concern, allowance: Allowance, past: float, most_times: int
) -> Threat:
    assert incident.sources is not None and incident.wind is not None
    releases, wind, now = releases_of(incident), incident.wind, float(incident.readings.times.max())
    if not incident.timed:
        # A steady leak has no start, so it is followed from now, in the wind of the moment.
        releases, wind = [replace(release, start=now) for release in releases], wind.between(now, now)
    last = max(release.end for release in releases)
    until = incident.until if incident.until is not None or last < math.inf else now + HOUR
    since = min(last, now, math.inf if until is None else until) - past
    latest = max(incident.sources.found, key=lambda source: (source.end, source.signal)).weather
    air = Weather(*(float(np.median(part)) for part in (latest.turn, latest.speed, latest.mixing, latest.vertical)))
    options = {"since": since, "until": until, "air": air, "most_times": most_times, "rerun": False}
    return assess(transport, releases, wind, concern, allowance, **options)  # type: ignore[arg-type]


def _in_prepared_wind(incident: Incident, model: ReducedModel, concern: Concern, allowance: Allowance) -> Threat | None:
    if (dynamics := model.dynamics or model.latest) is None or incident.forecast is None:
        return None
    if incident.sources is None and not (incident.estimate and incident.estimate.detected):
        return None
    times, step = np.zeros(1), dynamics.time_step
    if step is not None:
        until = incident.forecast.until
        times = np.append(np.arange(0, until - step / 2, step * math.ceil(until / step / _MOMENTS)), until)
    plan, states = Plan.of(model.site, concern.goals), dynamics.states(in_stated_wind(incident.release).mean, times)
    values = ((time + incident.start, plan.sample @ state) for time, state in zip(times.tolist(), states, strict=True))
    plume = Plume.of(plan, [level.value for level in concern.levels], values)
    return Threat.of(
        plume,
        concern.levels,
        np.array([release.place for release in releases_of(incident)] or [incident.peak[0]]),
        WindSeries.steady(model.wind.speed, model.wind.direction) if model.wind else None,
        turn=allowance.turn,
        variants=[(0.0, allowance.factor * plume.highest)],
        radius=allowance.radius,
        flammable=concern.flammable,
    )
