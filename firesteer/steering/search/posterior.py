"""The posterior of the sources during a mission."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from firesteer.core.arrays import Array
from firesteer.core.sensors import Readings
from firesteer.core.winds import heading
from firesteer.inference.sources import parameters as p
from firesteer.inference.sources.instruments import measurements, stated
from firesteer.inference.sources.priors import ODDS, fixed
from firesteer.inference.sources.recorded_response import CALM
from firesteer.steering.observation_operator import Row
from firesteer.steering.search.hypotheses import ALWAYS, Hypotheses, SourcePrior
from firesteer.steering.search.particles import COUNT, Particles
from firesteer.steering.search.record import Record
from firesteer.steering.search.responses import Modal, Response, Traced
from firesteer.steering.search.suspects import Suspect, suspects
from firesteer.steering.wind_log import WindLog
from firesteer.steering.workspace import Workspace
from firesteer.surrogate.footprints.recorded_wind import LEAST_SPEED

_WORK_A_CYCLE = 40_000
"""Pairs of a source and a reading. Work is counted and not timed, so that a log replays to the same state."""
_LEAST_SCATTER = 0.15
"""No reading in passing, nor its rough response, is truer than this."""
_TYPICAL_SIGNAL = 30.0
"""A typical source gives so many times the noise where its plume is seen well."""


@dataclass(frozen=True, eq=False)
class Draws:
    """Equally likely ``hypotheses``, given that there is a source, and the ``places`` of their slots."""

    hypotheses: Hypotheses
    places: Array


class SourcePosterior:
    """Readings and winds may come in any order. They are worked in when the posterior is next asked for."""

    def __init__(self, workspace: Workspace, wind: WindLog, interval: float, time: float) -> None:
        self._workspace, self._wind, self._interval = workspace, wind, interval
        self.traced = workspace.traced
        self._response: Response = Traced(workspace, wind) if self.traced else Modal(workspace)
        weather, shape = self._response.laws()
        (*law, _, high), *errors, _ = workspace.priors.errors(1.0, interval)
        self.prior = SourcePrior(
            workspace, [*weather, (*law, np.log(_LEAST_SCATTER), high), *errors, fixed(0.0)], shape
        )
        self.prior.first = self.prior.now = self._now = time
        self._keys = np.random.default_rng(1).exponential(size=COUNT)
        self._owners: dict[str, int] = {}
        self._particles: Particles | None = None
        self._waiting: Record | None = None
        self._corrected, self._cycles = np.inf, 0.0
        self._suspects: list[Suspect] | None = None

    def add(self, readings: Readings, background: float, rows: Sequence[Row | None], now: float) -> None:
        """``rows`` are the readings' rows of the reduced model, which are needed unless they are traced."""
        self._now = now
        sensors, times = self._workspace.sensors, readings.times
        known = measurements(readings, sensors)[0]
        baselines = [0.0 if self.traced or row is None else row.baseline for row in rows]
        ends = readings.points if readings.ends is None else readings.ends
        places = (readings.points + ends) / 2
        new = Record(
            times=times,
            values=known.values - background - baselines,
            noise=np.hypot(known.noise, [0.0 if self.traced or row is None else row.error for row in rows]),
            censored=known.censored,
            doubt=known.doubt,
            owners=np.array([self._owners.setdefault(name, len(self._owners)) for name in readings.instruments]),
            places=places,
            averaging=stated("averaging", readings, sensors),
            handles=self._response.register(readings.points, ends, list(rows)),
            features=places,
            counts=np.ones(len(times)),
            taken=np.zeros(len(times)),
        )
        self._waiting = new if self._waiting is None else self._waiting.followed_by(new)
        self._cycles += 1 + min(float(np.ptp(times)) / self._interval, len(times), 50)

    def wind_reported(self, time: float) -> None:
        """The wind from ``time`` on has changed; the first report changes it for all times."""
        series = self._wind.series
        self._corrected = min(self._corrected, -np.inf if series is None or time <= series.times[0] else time)

    def catch_up(self) -> None:
        """Work in what has come."""
        fresh = self._particles is None or self._waiting is not None or self._corrected < np.inf
        if fresh and (not self.traced or self._wind.series is not None):
            self._update()

    @property
    def particles(self) -> Particles | None:
        """None until the wind is known."""
        self.catch_up()
        return self._particles

    @property
    def probability(self) -> float:
        """That there is any source."""
        return ODDS / (1 + ODDS) if self.particles is None else float(expit(self.particles.log_odds() + np.log(ODDS)))

    @property
    def suspects(self) -> list[Suspect]:
        """The sources that the readings show, strongest first."""
        if (particles := self.particles) is not None and self._suspects is None:
            self._suspects = suspects(particles, list(self._owners))
        return self._suspects or []

    @property
    def place(self) -> Array:
        """The place of the strongest source, or before any is seen of one that is likely."""
        if self.suspects:
            return self.suspects[0].place
        draws = self.draws(1)
        return self._workspace.landmarks[0] if draws is None else draws.places[draws.hypotheses.active][0]

    def draws(self, count: int) -> Draws | None:
        """Draws in which a source is still on. They change little from one cycle to the next."""
        if (particles := self.particles) is None:
            return None
        hypotheses = particles.hypotheses
        going = (hypotheses.active & (hypotheses.sources[..., p.END] > self.prior.now)).any(axis=1)
        chosen = hypotheses.where(np.argsort(self._keys / (particles.weights * (going + 1e-3) + 1e-300))[:count])
        places = self.prior.places(chosen.sources.reshape(-1, p.COLUMNS))
        return Draws(chosen, places.reshape(*chosen.active.shape, -1))

    def expected(self, draws: Draws, points: Array, times: Array) -> Array:
        """``(draws, points)``: roughly what would be read at ``points`` at ``times``, if the wind goes on as it is."""
        hypotheses = draws.hypotheses
        owner, slot = np.nonzero(hypotheses.active)
        rows, places = hypotheses.sources[owner, slot], draws.places[owner, slot]
        signals = self._response.expected(rows, places, hypotheses.shared[owner], points, times, self.prior.now)
        firsts = np.searchsorted(owner, np.arange(len(hypotheses)))
        return np.add.reduceat(signals * np.exp(rows[:, p.STRENGTH, None]), firsts)

    def overlooked(self, places: Array) -> Array:
        """How likely the readings are to have missed one more source at each of ``places``."""
        if (particles := self.particles) is None or len(record := particles.record) == 0:
            return np.ones(len(places))
        rows, shared = np.zeros((len(places), p.COLUMNS)), np.tile(self.prior.shared.centre, (len(places), 1))
        rows[:, p.START :] = self.prior.first - ALWAYS, self.prior.first + ALWAYS
        signals = self.prior.typical * self._response.signals(rows, places, shared, record)
        exposures = signals**2 @ (1 / (record.noise**2 + (_LEAST_SCATTER * record.values) ** 2))
        return np.asarray(np.mean(1 / np.sqrt(1 + np.outer(exposures, [0.1, 1, 10])), axis=1))

    def _update(self) -> None:
        particles, new, prior = self._particles, self._waiting, self.prior
        known = None if particles is None or len(particles.record) == 0 else particles.record
        if new is not None:
            if known is None:
                prior.first = float(new.times.min())
            prior.first = min(prior.first, self._now)
            prior.now, new = self._now, self._described(new)
        if known is not None and particles is not None:
            stale = np.flatnonzero(known.times > self._corrected + self._interval)
            if len(stale) and (len(stale) == len(known) or not particles.revise(stale)):
                new, known = self._described(known if new is None else known.followed_by(new)), None
        if known is None or particles is None:
            self._cycles = max(self._cycles, 0 if new is None else len(new) / 4)
            self._scale_prior()
            self._response.warm_up(prior.now)
            particles = self._particles = Particles(prior, self._response, new or _nothing(self._workspace))
        elif new is not None:
            particles.extend(new)
        particles.advance(_WORK_A_CYCLE * max(self._cycles, 1))
        self._waiting, self._corrected, self._cycles, self._suspects = None, np.inf, 0.0, None

    def _described(self, record: Record) -> Record:
        """With the features that tell readings apart, and the doubt that a calm adds."""
        wind, times, size = self._wind.series, record.times, np.sqrt(self._workspace.search.area)
        pace = 0.3 if self._workspace.kind != "instantaneous" else 10.0
        features = np.column_stack([record.places, pace * (times - self.prior.first), np.zeros((len(times), 2))])
        if not self.traced or wind is None:
            return replace(record, features=features)
        speeds, ways = wind.speeds[wind.record(times)], heading(wind.directions[wind.record(times)])
        features[:, -2:] = size / 4 * np.column_stack([ways.real, ways.imag])
        return replace(
            record, features=features, doubt=np.maximum(record.doubt, (CALM / np.maximum(speeds, LEAST_SPEED)) ** 3)
        )

    def _scale_prior(self) -> None:
        """Find the typical strength, and the time in which gas crosses the search area."""
        prior, workspace, rng = self.prior, self._workspace, np.random.default_rng(2)
        size, wind = np.sqrt(2 * workspace.search.area), self._wind.series
        prior.crossing = size / max(float(np.median(wind.speeds)), 1.0) if wind is not None else 0.0
        sample, points = prior.draw(256, rng), rng.permutation(workspace.lattice.points)[:128]
        rows = sample.sources[:, 0].copy()
        rows[:, p.END] = np.inf
        span = workspace.horizon - prior.now if np.isfinite(workspace.horizon) else prior.crossing / 2
        times = prior.now + span * rng.random(len(points))
        plumes = self._response.expected(rows, prior.places(rows), sample.shared, points, times, prior.now)
        prior.typical = _TYPICAL_SIGNAL * workspace.noise / max(float(np.quantile(plumes, 0.98)), 1e-30)


def _nothing(workspace: Workspace) -> Record:
    none, whole, dimension = np.empty(0), np.empty(0, np.intp), workspace.site.mesh.dimension
    places, features = np.empty((0, dimension)), np.empty((0, dimension + 3))
    return Record(none, none, none, whole, none, whole, places, none, whole, features, none, none)
