"""Tracing readings back through a recorded wind.

Gas of a given age has been carried by the mean wind vector over that age. So it is where a steady wind of that vector
would have put it, and a steady footprint says how much of it arrives. In a uniform wind that is exact.

One anemometer does not tell just which way the gas went. A plume whose direction is off at random is wider on average,
and at a sensor it comes and goes (Gifford, 1959). Footprints of two widths give that mean and its fluctuation.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from firesteer.core.arrays import Array, Indices, Mask
from firesteer.core.winds import WindSeries, heading, magnitude
from firesteer.surrogate.footprints.arrivals import STRATA, Arrivals
from firesteer.surrogate.footprints.base import Crossings, Footprints
from firesteer.surrogate.footprints.open_ground import OpenGround
from firesteer.surrogate.footprints.site_mesh import SiteMesh
from firesteer.surrogate.transport import Operators, Transport

LEAST_SPEED = 0.25
"""A footprint needs a wind (m/s); slower air counts as this fast."""

_SAME_WIND = 0.01
_OUT_OF_REACH = 1e-4
_TRACE = 1e-6
"""A plume times its distance, squared in three dimensions, is only ripples below this."""
_POINTLIKE = 1e-3
_ANY_WAY = 1.5
"""The variance (rad²) of the direction at which a plume lies about evenly round its source."""


@dataclass(frozen=True)
class Weather:
    """How the air differed from the record and the scenario. Each may also be an array with one entry a source.

    The wind is veered by ``turn`` degrees and ``speed`` times as fast. The diffusivity is ``mixing`` times as large,
    and upward ``vertical`` times that again. The air at a time is as the record has it ``lag`` seconds later,
    but for a random error of ``meander`` times the record's `WindSeries.gustiness`.
    """

    turn: Any = 0.0
    speed: Any = 1.0
    mixing: Any = 1.0
    vertical: Any = 1.0
    lag: Any = 0.0
    meander: Any = 0.0


class Concentrations(NamedTuple):
    """The ``mean``, and the ``intensity`` of the fluctuation: its standard deviation over the mean, if it has one."""

    mean: Array
    intensity: Array | None = None


@dataclass(frozen=True, eq=False)
class Samples:
    """Readings as the footprints take them: a registered probe, a place (east + i north) and a time (s).

    ``blur`` is the standard deviation (s) of the times that a sample is a mean over. If any is a beam, ``paths`` lead
    from each place, which is then the middle, to the far end.
    """

    probes: Indices
    places: Any
    times: Array
    blur: Array
    paths: Any = None

    def where(self, keep: Any) -> "Samples":
        paths = None if self.paths is None else self.paths[keep]
        return Samples(self.probes[keep], self.places[keep], self.times[keep], self.blur[keep], paths)


def footprints_of(transport: Transport, beams: bool = False) -> Footprints:
    """The footprints of a model. They are kept for the next question, also if that comes with other sensors."""
    kind, kept = SiteMesh if transport.section is None or beams else OpenGround, _kept(transport.operators)
    if kind not in kept:
        kept[kind] = kind(transport)
    return kept[kind]


@lru_cache(maxsize=2)
def _kept(_operators: Operators) -> dict[type, Footprints]:
    return {}


class _Pairs(NamedTuple):
    """Of sources and samples. What all pairs share may be one number."""

    source: Indices
    probe: Indices
    now: Array
    distance: Array
    blur: Array
    gusts: Array | None
    breadth: Any
    """The variance (rad²) of the directions in which the source sees a beam."""
    veer: Any
    speed: Any
    mixing: Any
    vertical: Any
    lag: Any

    def where(self, keep: Indices) -> "_Pairs":
        return _Pairs(*(part.take(keep) if getattr(part, "ndim", 0) else part for part in self))  # type: ignore[arg-type, union-attr]

    def crossings(self, headings: Any, speeds: Array) -> Crossings:
        speeds = np.maximum(self.speed * speeds, LEAST_SPEED)
        return Crossings(self.source, self.probe, headings * self.veer, speeds, self.mixing, self.vertical)

    def along(self, moved: Any, age: Array) -> Crossings:
        """In the mean wind that has moved the gas so far in its age."""
        length = magnitude(moved := moved + 1e-9)
        return self.crossings(moved * (1 / length), length / age)


class Tracer:
    """Every pair of a source at ``places`` and one of ``samples``. Results are flat, with a source's pairs together.

    A wide source has spread as much as a point would over the distance ``upwind`` (m), which has one entry a source.
    """

    def __init__(
        self,
        footprints: Footprints,
        wind: WindSeries,
        samples: Samples,
        places: Array,
        air: Weather,
        upwind: Array | None = None,
    ) -> None:
        self._footprints, self._wind, self._sources = footprints, wind, footprints.locate(places)
        self._samples, self._places, self._air, self._upwind = samples, places, air, upwind
        self._layered = places.shape[1] == 3

    def steady(self) -> Concentrations:
        """The plume of a leak of unit rate in the wind at each sample's own time."""
        pairs = self._pairs(self._samples)
        record = self._wind.record(pairs.now)
        ways = pairs.crossings(heading(self._wind.directions)[record], self._wind.speeds[record])
        plumes, intensity = self._plumes(pairs, ways)
        return Concentrations(plumes / ways.speed, intensity)

    def puff(self, time: Any) -> Concentrations:
        """From a unit mass that is let go at ``time`` (s), which may have one entry a source."""
        pairs = self._pairs(self._samples)
        released = (time if np.ndim(time) == 0 else np.asarray(time)[pairs.source]) + pairs.lag
        age = np.maximum(pairs.now - released, 1e-6)
        ways = pairs.along(self._wind.drift(pairs.now) - self._wind.drift(released), age)
        (middle, spread), run = self._travel(pairs, ways), ways.speed * age
        density = np.exp(-0.5 * ((np.log(run) - middle) / spread) ** 2) / (np.sqrt(2 * np.pi) * spread * run)
        plumes, intensity = self._plumes(pairs, ways)
        return Concentrations(plumes * density, intensity)

    def leak(self, rough: bool = False, some: Indices | None = None) -> Arrivals:
        """The arrivals from a leak of unit rate. If ``rough``, gas of all ages has had one wind.

        Otherwise only ``some`` samples are traced: by default those that are `reached`.
        """
        wind, size, count = self._wind, len(self._samples.times), len(self._samples.times) * len(self._places)
        if some is None:
            some = np.arange(size) if rough else np.flatnonzero(self.reached())
        pairs, reached = self._pairs(self._samples.where(some)), (np.arange(0, count, size)[:, None] + some).ravel()
        now, run = wind.drift(pairs.now), wind.run(pairs.now)
        straight = pairs.distance / pairs.speed
        left, drift = wind.at_run(run - straight)
        ways = pairs.along(moved := now - drift, pairs.now - left)
        middle, spread = self._travel(pairs, ways)
        # A path that winds needs a longer run to cover the same distance.
        middle = middle - np.log(pairs.speed * (magnitude(moved) / straight).clip(0.5, 1))
        if rough:
            plumes, intensity = self._plumes(pairs, ways)
            strata = np.tile(plumes / (len(STRATA) * ways.speed), (len(STRATA), 1))
            age = np.exp(middle) * pairs.speed / ways.speed
            return Arrivals(wind, pairs.lag, count, reached, strata, run, middle, spread, age, intensity)
        runs = np.exp(middle + STRATA * spread)
        left, drift = wind.at_run(run - runs)
        ages, moved = pairs.now - left, now - drift
        plumes, intensity = self._plumes(pairs, pairs.along(moved[1], ages[1]))
        plumes = plumes[None].repeat(len(STRATA), axis=0)
        # The younger and the older gas need a look of their own only where the wind changed.
        changed = magnitude(moved[0] * ages[2] - moved[2] * ages[0]) > _SAME_WIND * runs[0] * ages[2]
        if len(near := np.flatnonzero(changed)):
            both = pairs.where(np.concatenate([near, near]))
            outer = both.along(moved[::2].take(near, axis=1).ravel(), ages[::2].take(near, axis=1).ravel())
            plumes[::2, near] = self._plume(outer, self._fanning(both, outer)).reshape(2, -1)
        # The gas is as dense as the wind that took it from the source was slow.
        covered = np.maximum(magnitude(moved[-1]) - magnitude(moved[0]), 0.5 * (runs[-1] - runs[0]))
        slowness = (ages[-1] - ages[0]) / (pairs.speed * covered * len(STRATA))
        return Arrivals(wind, pairs.lag, count, reached, plumes * slowness, run, middle, spread, ages[1], intensity)

    def reached(self) -> Mask:
        """The samples that some source's plume, made generously wide, reaches at all."""
        wind, pairs = self._wind, self._pairs(self._samples)
        left, drift = wind.at_run(wind.run(pairs.now) - pairs.distance / pairs.speed)
        ways = pairs.along(wind.drift(pairs.now) - drift, pairs.now - left)
        fanning = self._fanning(pairs, ways)
        plumes = self._plume(ways, 0.5 if fanning is None else 0.5 + 2 * fanning)
        sizes = (plumes * pairs.distance ** (1 + self._layered)).reshape(len(self._places), -1)
        return np.asarray((sizes >= _OUT_OF_REACH * sizes.max(axis=1, keepdims=True)).any(axis=0))

    def _pairs(self, samples: Samples) -> _Pairs:
        wind, places, air, size = self._wind, self._places, self._air, len(samples.times)

        def each(value: Any) -> Any:
            return value if np.ndim(value) == 0 else value[0] if len(value) == 1 else value.repeat(size)

        def every(values: Array) -> Array:
            return values if len(places) == 1 else values[None].repeat(len(places), axis=0).ravel()

        offsets = samples.places - (places[:, :1] + 1j * places[:, 1:2])
        distance, breadth = magnitude(offsets).ravel() + 0.5, 0.0
        if samples.paths is not None:
            breadth = np.angle((offsets + samples.paths) * (offsets - samples.paths).conj()).ravel() ** 2 / 12
        veer, speed, lag = each(np.exp(-1j * np.radians(air.turn))), each(air.speed), each(air.lag)
        mixing, vertical, gusts = each(air.mixing), each(air.vertical), None
        if self._upwind is not None and self._upwind.max() > _POINTLIKE:
            widened = 1 + each(self._upwind) / (mixing * np.sqrt(distance * distance + 9))
            mixing, vertical = mixing * widened, vertical / widened if self._layered else vertical
        if np.any(air.meander) and wind.gustiness.any():
            gusts = each(air.meander * air.speed) * every(np.interp(samples.times, wind.times, wind.gustiness))
        source, now = np.arange(len(places)).repeat(size), every(samples.times) + lag
        seen = source, every(samples.probes), now, distance, every(samples.blur), gusts, breadth
        return _Pairs(*seen, veer, speed, mixing, vertical, lag)

    def _plumes(self, pairs: _Pairs, ways: Crossings) -> Concentrations:
        """The mean square of a Gaussian plume is, but for a factor, the square of one that is fanned twice as much."""
        if (fanning := self._fanning(pairs, ways)) is None:
            return Concentrations(self._plume(ways, None))
        mean, wider = self._plume(ways, fanning), self._plume(ways, 2 * fanning)
        trace = _TRACE / pairs.distance ** (1 + self._layered)
        # A beam catches the plume over a range of directions, as a point would a wider one.
        caught = 1 + pairs.breadth / self._plume_variance(pairs, ways) if np.ndim(pairs.breadth) else 1
        squares = ((wider + trace) / (mean + trace)) ** 2 * np.sqrt(1 + 2 * fanning / caught)
        return Concentrations(mean, np.sqrt(np.maximum(squares - 1, 0)))

    def _fanning(self, pairs: _Pairs, ways: Crossings) -> Array | None:
        """The variance of the unknown part of the direction, over that of the plume itself."""
        if pairs.gusts is None:
            return None
        variance = np.square(pairs.gusts / ways.speed)
        return np.asarray(variance / (1 + variance / _ANY_WAY) / self._plume_variance(pairs, ways))

    def _plume_variance(self, pairs: _Pairs, ways: Crossings) -> Array:
        """Of the directions (rad²) that the plume itself covers."""
        transport = self._footprints.transport
        return np.asarray(
            2 * transport.mixing_length * transport.relative_mixing(ways.speed) * ways.mixing / pairs.distance
        )

    def _plume(self, ways: Crossings, fanning: Array | float | None) -> Array:
        if fanning is not None:
            vertical = ways.vertical / (1 + fanning) if self._layered else ways.vertical
            ways = replace(ways, mixing=ways.mixing * (1 + fanning), vertical=vertical)
        return self._footprints.plume(self._sources, ways)

    def _travel(self, pairs: _Pairs, ways: Crossings) -> tuple[Array, Array]:
        middle, spread = self._footprints.travel(self._sources, ways)
        if pairs.blur.any():
            spread = np.sqrt(spread**2 + np.log1p((pairs.blur * ways.speed * np.exp(-middle)) ** 2))
        return middle, spread
