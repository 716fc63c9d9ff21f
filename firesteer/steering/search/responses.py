"""What a mission's readings would be under many hypotheses: by tracing them through the wind, or by the modes."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from firesteer.core.arrays import Array, Indices
from firesteer.core.winds import WindSeries, direction_of
from firesteer.inference.sources import parameters as p
from firesteer.inference.sources.priors import fixed
from firesteer.steering.observation_operator import Row
from firesteer.steering.search.hypotheses import ALWAYS
from firesteer.steering.search.moving_probes import MovingProbes, OpenProbes
from firesteer.steering.search.record import Record
from firesteer.steering.wind_log import WindLog
from firesteer.steering.workspace import Workspace
from firesteer.surrogate.footprints.recorded_wind import LEAST_SPEED, Samples, Tracer

_POINT = np.log(0.01)
_RECENT = 15.0
"""Plans take the mean wind of so many seconds to go on."""
_OPEN_LIMITS = {p.MIXING: np.log(4), p.VERTICAL: np.log(3)}
_MESH_LIMITS = _OPEN_LIMITS | {p.TURN: 15.0, p.MIXING: np.log(2)}
"""Each level of mixing costs solves, and among buildings each direction too, so the weather's errors stop here."""


class Response(ABC):
    """``sources`` are rows as in `parameters`, at ``places`` and of unit strength. Each has its row of ``shared``."""

    cost: float
    """The time for one pair of a source and a reading, relative to open ground."""

    @abstractmethod
    def laws(self) -> tuple[list[tuple[float, ...]], list[tuple[float, ...]]]:
        """The prior laws from ``TURN`` to ``RELEASE``, and of ``WIDTH`` and ``FLATNESS``."""

    @abstractmethod
    def register(self, points: Array, ends: Array, rows: list[Row | None]) -> Indices:
        """A handle for each of some new readings."""

    @abstractmethod
    def keep(self, handles: Indices) -> None:
        """Let go of all other readings."""

    def warm_up(self, time: float) -> None:  # noqa: B027
        """Do now what would make the first cycles slow."""

    @abstractmethod
    def signals(self, sources: Array, places: Array, shared: Array, record: Record) -> Array:
        """``(sources, readings)``"""

    @abstractmethod
    def expected(self, sources: Array, places: Array, shared: Array, points: Array, times: Array, now: float) -> Array:
        """``(sources, points)``: rough readings at ``times`` after ``now``, for planning."""


class Traced(Response):
    """Readings anywhere, in the wind of a ``log`` that holds at least one record."""

    def __init__(self, workspace: Workspace, log: WindLog) -> None:
        assert workspace.transport is not None
        self._workspace, self._transport, self._log = workspace, workspace.transport, log
        sensors = workspace.sensors
        plain = self._transport.section is not None and np.array_equal(sensors.stated("ends"), sensors.points)
        self._probes = (
            OpenProbes.of(self._transport, workspace.lattice.points) if plain else MovingProbes(self._transport)
        )
        self.cost = 1.0 if plain else 1.6

    def laws(self) -> tuple[list[tuple[float, ...]], list[tuple[float, ...]]]:
        weather = self._workspace.priors.weather()
        for index, limit in (_MESH_LIMITS if isinstance(self._probes, MovingProbes) else _OPEN_LIMITS).items():
            *law, low, high = weather[index]
            weather[index] = (*law, max(low, -limit), min(high, limit))
        if self._workspace.kind != "instantaneous":
            # To a leak's plume, a faster wind is less mixing and a weaker leak. So its error only widens the rate.
            weather[p.SPEED] = fixed(0.0)
        return [*weather, fixed(0.0)], [fixed(_POINT), fixed(1.0)]

    def register(self, points: Array, ends: Array, rows: list[Row | None]) -> Indices:
        return self._probes.register(points, ends)

    def keep(self, handles: Indices) -> None:
        self._probes.keep(handles)

    def warm_up(self, time: float) -> None:
        if isinstance(self._probes, MovingProbes) and self._workspace.site.mesh.dimension == 2:
            wind = self.wind(time)
            record = int(wind.record(time))
            self._probes.warm_up(max(wind.speeds[record], LEAST_SPEED), wind.directions[record])

    def wind(self, time: float) -> WindSeries:
        """The wind, whose record reaches far enough from ``time``."""
        wind = self._log.series
        assert wind is not None
        if wind.times[0] - ALWAYS < time < wind.times[-1] + ALWAYS:
            return wind
        return replace(wind.between(time, time), times=np.array([time]))

    def signals(self, sources: Array, places: Array, shared: Array, record: Record) -> Array:
        times, kind = record.times - record.averaging / 2, self._workspace.kind
        samples = Samples(record.handles, record.places[:, :2] @ [1, 1j], times, record.averaging / np.sqrt(12))
        weather = p.weather(shared, places.shape[1])
        if kind == "instantaneous":
            puffs = Tracer(self._probes, self.wind(times[0]), samples, places, weather).puff(0.0)
            return puffs.mean.reshape(len(places), -1)
        air = replace(weather, lag=0.0, speed=1.0)
        arrivals = Tracer(self._probes, self.wind(times[0]), samples, places, air).leak(rough=True)
        values = arrivals.steady.reshape(len(places), -1)
        spans = sources[:, p.START :]
        if kind == "continuous" and self._transport.time_step is not None:
            spans = np.broadcast_to([0, ALWAYS], spans.shape)
        if len(timed := np.flatnonzero(spans[:, 1] - spans[:, 0] < 1.5 * ALWAYS)):
            pairs = np.arange(values.size).reshape(values.shape)[timed].ravel()
            some = {name: getattr(arrivals, name)[..., pairs] for name in ("strata", "run", "middle", "spread")}
            some |= {"count": len(pairs), "reached": np.arange(len(pairs))}
            during = replace(arrivals, **some).during(*spans[timed].repeat(len(record), axis=0).T)
            values[timed] = np.maximum(during, 0).reshape(len(timed), -1)
        return values

    def expected(self, sources: Array, places: Array, shared: Array, points: Array, times: Array, now: float) -> Array:
        wind, weather = self.wind(now), p.weather(shared, places.shape[1])
        mean = np.diff(wind.drift([now - _RECENT, now + 1]))[0] / (_RECENT + 1)
        speed, direction = max(abs(mean), LEAST_SPEED), float(direction_of(mean))
        plumes = self._probes.plumes(places, points, speed, direction, weather)
        if self._workspace.kind != "instantaneous":
            return plumes * (sources[:, p.END, None] > now)
        # A puff is the part of a plume that has the puff's age.
        ages = np.linalg.norm(points[:, :2] - places[:, None, :2], axis=2) / speed
        widths = np.sqrt(2 * self._transport.mixing_length * np.maximum(times, 1) / speed)
        return np.asarray(plumes * np.exp(-0.5 * ((ages - times) / widths) ** 2) / (np.sqrt(2 * np.pi) * widths))


class Modal(Response):
    """Readings near the candidates, in the one wind of a reduced model. A source is a mixture of patches."""

    cost = 0.3

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._patches = workspace, workspace.patches
        self._columns: dict[int, Array] = {}
        self._count = 0

    def laws(self) -> tuple[list[tuple[float, ...]], list[tuple[float, ...]]]:
        stated = [fixed(law[0]) for law in self._workspace.priors.weather()]
        return [*stated, fixed(0.0)], [fixed(np.log(self._patches.width)), fixed(1.0)]

    def register(self, points: Array, ends: Array, rows: list[Row | None]) -> Indices:
        table = np.array([row.row for row in rows if row is not None], np.float32) @ self._patches.sources.T
        self._columns.update(enumerate(table, self._count))
        self._count += len(rows)
        return np.arange(self._count - len(rows), self._count)

    def keep(self, handles: Indices) -> None:
        self._columns = {handle: self._columns[handle] for handle in handles.tolist()}

    def signals(self, sources: Array, places: Array, shared: Array, record: Record) -> Array:
        table = np.column_stack([self._columns[handle] for handle in record.handles.tolist()])
        return np.asarray(self._patches.shares(places) @ table)

    def expected(self, sources: Array, places: Array, shared: Array, points: Array, times: Array, now: float) -> Array:
        rows = self._workspace.probe.planned(points, times, self._workspace.noise) * self._workspace.noise
        return np.asarray(self._patches.shares(places) @ self._patches.sources[:, : rows.shape[1]] @ rows.T)
