"""The readings' response in a recorded wind."""

import math
from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from firesteer.core.arrays import Array
from firesteer.core.sensors import Readings
from firesteer.core.winds import WindSeries
from firesteer.inference.sources import parameters as p
from firesteer.inference.sources.instruments import stated
from firesteer.inference.sources.priors import fixed, normal
from firesteer.inference.sources.puffs import puffs_on
from firesteer.inference.sources.reach import Reach
from firesteer.inference.sources.response import Response, Survey
from firesteer.surrogate.footprints.base import Footprints
from firesteer.surrogate.footprints.open_ground import OpenGround
from firesteer.surrogate.footprints.recorded_wind import (
    LEAST_SPEED,
    Concentrations,
    Samples,
    Tracer,
    footprints_of,
)
from firesteer.surrogate.transport import Transport

CALM = 0.5
"""The speed (m/s) at which the plume's place is so uncertain that it adds a relative scatter of 1."""

_MEANDER = 0.5
_LOOKALIKES = np.array([-0.1, -0.04, 0.04, 0.1])
"""How far away they are tried, as shares of the site."""
_MOST_PARTS = 6
_POINT = np.log(0.01)
_MISPLACEMENT = 2.5
"""Tracing back is approximate among buildings, and may put a source on the wrong side of one."""
_FINEST = 0.5
_BATCH = 30_000
"""So many pairs of a source and a sample are traced together."""
_REMEMBERED = 64


@dataclass(frozen=True, eq=False)
class RecordedResponse(Response):
    """Each reading is the mean of ``parts`` consecutive ``samples``, over the time that its instrument averages."""

    transport: Transport
    footprints: Footprints
    wind: WindSeries
    samples: Samples
    parts: int
    lag: float = 0.0
    pairs: int = 1_500_000

    @classmethod
    def of(cls, transport: Transport, wind: WindSeries, readings: Readings, interval: float) -> Self:
        """For ``readings`` that each instrument takes ``interval`` seconds apart."""
        assert transport.sensors is not None
        ends = readings.points if readings.ends is None else readings.ends
        footprints = footprints_of(transport, not np.array_equal(ends, readings.points))
        probes = footprints.register(readings.points, ends)
        response = cls(transport, footprints, wind, Samples(probes, probes, readings.times, readings.times), 1)
        spans = stated("averaging", readings, transport.sensors) * (not response.steady)
        parts = int(min(math.ceil(spans.max() / max(min(wind.interval, response.horizon) / 2, 10.0)), _MOST_PARTS)) or 1
        times = readings.times[:, None] - spans[:, None] * (np.arange(parts) + 0.5) / parts
        middles = (readings.points + ends)[:, :2] @ [0.5, 0.5j]
        paths, blurs = (ends - readings.points)[:, :2] @ [0.5, 0.5j], spans.repeat(parts) / (3.5 * parts)
        beams = paths.repeat(parts) if paths.any() else None
        samples = Samples(probes.repeat(parts), middles.repeat(parts), times.ravel(), blurs, beams)
        lag = 0.0 if response.steady or len(wind.times) == 1 else min(wind.interval, max(interval, spans.max()))
        return replace(response, samples=samples, parts=parts, lag=lag)

    def __post_init__(self) -> None:
        x0, y0, x1, y1 = self.transport.site.bounds
        crossing = math.hypot(x1 - x0, y1 - y0) / max(float(np.median(self.wind.speeds)), 1.0)
        steady = self.transport.kind == "continuous" and self.transport.time_step is None
        vars(self).update(site=self.transport.site, kind=self.transport.kind, horizon=1.5 * crossing, steady=steady)
        vars(self).update(gusty=(gusty := bool(self.wind.gustiness.any())), meander=_MEANDER * gusty)
        vars(self).update(shareable=isinstance(self.footprints, OpenGround))

    def where(self, keep: Any) -> Self:
        chosen = np.arange(len(self.samples.times)).reshape(-1, self.parts)[keep].ravel()
        return replace(self, samples=self.samples.where(chosen))

    def shape(self, anchored: bool) -> list[tuple[float, ...]]:
        return [fixed(_POINT) if anchored else normal(0.0, 1.2, -3.0, np.log(50)), fixed(1.0)]

    def gas(self, sources: Array, airs: Array) -> list[Concentrations]:
        if self.steady or self.kind == "instantaneous":
            return [self._averaged(gas) for gas in self._traced(sources, airs)]
        spans = sources[:, p.START :] if self.kind == "intermittent" else airs[:, p.RELEASE, None]
        return [
            self._averaged(Concentrations(each.during(*span), each.for_all(each.intensity) if self.gusty else None))
            for each, span in zip(self._traced(sources, airs), spans.tolist(), strict=True)
        ]

    def ages(self, source: Array, air: Array) -> Array:
        (arrivals,) = self._traced(source[None], air[None])
        return self._means(arrivals.for_all(arrivals.age))

    def lookalikes(self, source: Array, air: Array, weights: Array) -> list[Array]:
        """Among buildings, those further up and down the gas's way, with the times and strengths to match."""
        if self.transport.section is not None:
            return []
        place, (x0, y0, x1, y1), mesh = complex(*source[: p.HEIGHT]), self.site.bounds, self.site.mesh
        way = weights @ np.exp(1j * np.angle(place - self.samples.places[:: self.parts]))
        places = place + np.exp(1j * np.angle(way)) * max(x1 - x0, y1 - y0) * _LOOKALIKES
        rows = np.tile(source, (len(places), 1))
        rows[:, p.X], rows[:, p.Y] = places.real, places.imag
        rows = np.vstack([source, rows[mesh.locate(p.places(rows, mesh.dimension))[0] >= 0]])
        signals, ages, _ = self.survey(rows, air)
        levels = np.sqrt(signals) @ np.sqrt(weights) + 1e-30
        rows[:, p.STRENGTH] += 2 * np.log(levels[0] / levels)
        if ages is not None:
            rows[:, p.START :] += ((ages[0] - ages) @ np.sqrt(weights) / np.sqrt(weights).sum())[:, None]
        return list(rows[1:])

    def misplacement(self, anchored: bool) -> float:
        free_among_buildings = self.transport.section is None and not anchored
        return _MISPLACEMENT if free_among_buildings else super().misplacement(anchored)

    def blur(self, source: Array) -> float:
        if isinstance(self.footprints, OpenGround):
            return _FINEST
        return float(puffs_on(self.site.mesh).blurs(p.places(source, self.site.mesh.dimension))[:2].mean())

    def survey(self, sources: Array, air: Array) -> Survey:
        signals, ages, intensities = np.zeros((3, len(sources), len(self.samples.times) // self.parts), np.float32)
        step = max(_BATCH // len(self.samples.times), 1)
        for first in range(0, len(sources), step):
            batch = slice(first, first + step)
            tracer = self._tracer(sources[batch], air)
            if self.steady or self.kind == "instantaneous":
                gas = tracer.steady() if self.steady else tracer.puff(air[p.RELEASE])
            else:
                arrivals = tracer.leak(rough=True)
                values = arrivals.steady if self.kind == "intermittent" else arrivals.during(air[p.RELEASE])
                gas, ages[batch].flat = Concentrations(values, arrivals.intensity), self._means(arrivals.age)
            signals[batch].flat, intensity = self._averaged(gas)
            intensities[batch].flat = 0 if intensity is None else intensity
        return Survey(signals, ages if self.kind == "intermittent" else None, intensities if self.gusty else None)

    @cached_property
    def speeds(self) -> Array:
        """The wind's speed at each reading, or the least that the gas may have met on its way."""
        times, span = self._means(self.samples.times) + self.lag / 2, self.horizon / 4
        now = self.wind.speeds[self.wind.record(times)]
        if self.steady:
            return now
        drifts = self.wind.drift(times - span * np.arange(4)[:, None])
        return np.asarray(np.minimum(now, np.abs(np.diff(drifts, axis=0)).min(axis=0) / span))

    @property
    def doubt(self) -> Array:
        return np.asarray((CALM / np.maximum(self.speeds, LEAST_SPEED)) ** 3)

    def _traced(self, sources: Array, airs: Array) -> list[Any]:
        """Each source's concentrations, or a leak's arrivals. Those that are not remembered are traced together."""
        memory, sudden = self._memory, self.kind == "instantaneous"
        keys = [row.tobytes() for row in np.hstack([sources[:, : p.FLATNESS], airs[:, : p.RELEASE + sudden]])]
        missing = list({key: row for row, key in enumerate(keys) if key not in memory}.values())
        step = max(_BATCH // len(self.samples.times), 1)
        for rows in (missing[first : first + step] for first in range(0, len(missing), step)):
            tracer = self._tracer(sources[rows], airs[rows])
            if self.steady or sudden:
                gas = tracer.steady() if self.steady else tracer.puff(airs[rows, p.RELEASE])
                parts = [[None] * len(rows) if part is None else np.split(part, len(rows)) for part in gas]
                traced: Iterable[Any] = map(Concentrations, *parts)
            else:
                traced = tracer.leak(some=self._reach(sources[rows], airs[rows])).split(len(rows))
            memory.update(zip((keys[row] for row in rows), traced, strict=True))
        for key in keys:
            memory.move_to_end(key)
        found = [memory[key] for key in keys]
        while len(memory) > _REMEMBERED:
            memory.popitem(last=False)
        return found

    @cached_property
    def _memory(self) -> OrderedDict[bytes, Any]:
        return OrderedDict()

    @cached_property
    def _reach(self) -> Reach:
        return Reach(self.samples.places, self.lag, lambda sources, airs: self._tracer(sources, airs).reached())

    def _tracer(self, sources: Array, air: Array) -> Tracer:
        dimension = self.site.mesh.dimension
        # A wide source looks like a point this much further upwind.
        upwind = np.exp(2 * sources[:, p.WIDTH]) / (2 * self.transport.mixing_length)
        places = p.places(sources, dimension)
        return Tracer(self.footprints, self.wind, self.samples, places, p.weather(air, dimension), upwind)

    def _averaged(self, gas: Concentrations) -> Concentrations:
        if self.parts == 1 or gas.intensity is None:
            return gas._replace(mean=self._means(gas.mean))
        mean = self._means(gas.mean)
        return Concentrations(mean, self._means(gas.mean * gas.intensity) / np.maximum(mean, 1e-30))

    def _means(self, values: Array) -> Array:
        return values if self.parts == 1 else np.asarray(values.reshape(-1, self.parts).mean(axis=1))
