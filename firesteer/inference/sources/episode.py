"""The posterior density of one episode: a stretch of readings with its own sources, weather and errors."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from firesteer.core.arrays import Array, Indices, Mask
from firesteer.inference.sources import parameters as p
from firesteer.inference.sources.instruments import has_gain
from firesteer.inference.sources.likelihood import Errors
from firesteer.inference.sources.measurements import Measurements
from firesteer.inference.sources.priors import LASTING, ODDS, SLOWNESS, Laws, Priors, fixed, flat, normal
from firesteer.inference.sources.response import Response

Anchors = tuple[int, ...]
"""The number of each source's equipment, or -1."""

_DURATIONS = 8.0
"""The logarithm of a leak's duration is equally likely anywhere in a range this wide."""
_SHORTEST = 1.0
_MOST_GAIN = 5.0
_CLEAR = 5.0
_TREND = 3.0
"""How far a background may drift in an episode beyond what was smoothed out, in multiples of the noise."""


@dataclass(frozen=True, eq=False)
class Episode:
    """``readings`` with their ``background``, which is fitted anew by an offset and a trend if it is ``estimated``.

    Sources are of about the ``typical`` strength. They share a time within ``release``, or else each starts and ends
    within ``window``, of a record that is ``record`` seconds long. The likelihood is raised to the power ``worth``.
    ``turn`` is the centre and the scale of the law of the wind's turn, if other episodes have told them.

    Vectors may have a leading axis, except where one is asked for.
    """

    response: Response
    readings: Measurements
    priors: Priors
    background: Array
    estimated: bool
    noise_scale: float
    typical: float
    release: tuple[float, float]
    window: tuple[float, float]
    record: float
    worth: float = 1.0
    turn: tuple[float, float] | None = None

    @cached_property
    def layout(self) -> p.Layout:
        return p.Layout(len(self.readings.names))

    @property
    def intermittent(self) -> bool:
        return self.response.kind == "intermittent"

    @cached_property
    def excess(self) -> Array:
        return np.asarray(self.readings.values - self.background - self.response.baseline)

    @cached_property
    def progress(self) -> Array:
        """Each reading's time, from -1/2 at the first to 1/2 at the last."""
        times = self.readings.times
        return np.asarray((times - times[0]) / (np.ptp(times) or 1.0) - 0.5)

    def afresh(self) -> Self:
        """With nothing remembered, so that a job gives the same in this process as in another."""
        return replace(self, response=self.response.where(slice(None)))

    def time_columns(self, vector: Array) -> Indices:
        """The positions of the sources' own starts and ends."""
        return self.layout.columns(vector, *([p.START, p.END] if self.intermittent else []))

    def laws(self, anchors: Anchors) -> Laws:
        """The prior of all but the gains, whose spread is itself unknown."""
        if anchors not in self._laws:
            readings, priors = self.readings, self.priors
            rows = [*priors.weather(self.response.lag, self.response.meander), flat(*self.release)]
            rows[p.TURN] = (*(self.turn or rows[p.TURN][:2]), *rows[p.TURN][2:])
            rows += priors.errors(self.noise_scale, readings.interval or readings.spacing)
            rows += [flat(-_MOST_GAIN, _MOST_GAIN)] * len(readings.names)
            sizes = np.zeros(len(readings.names))
            np.maximum.at(sizes, readings.owners, np.abs(self.excess) + 3 * readings.noise)
            trends = np.bincount(readings.owners, readings.noise, len(sizes)) / np.maximum(readings.counts, 1)
            trends *= _TREND * self.noise_scale * has_gain(readings)
            rows += [normal(0.0, size) if self.estimated and size else fixed(0.0) for size in (*sizes, *trends)]
            clear = readings.consecutive & (self.excess[readings.previous] > _CLEAR * readings.noise)
            rows += [
                SLOWNESS if count >= 5 else fixed(0.0) for count in np.bincount(readings.owners, clear, len(sizes))
            ]
            for anchor in anchors:
                rows += [*priors.place(anchor), *self.response.shape(anchor >= 0), priors.strength(self.typical)]
                rows += [flat(*self.window) if self.intermittent else fixed(0.0)] * 2
            self._laws[anchors] = Laws.of(rows)
        return self._laws[anchors]

    def gain_variances(self, vector: Array) -> Array:
        """An instrument's stated error, its unstated one, and the model's lasting error at its place."""
        bias = np.exp(vector[..., p.BIAS, None])
        return np.asarray(self.readings.gain_errors**2 + bias**2 + lasting_variance(vector)[..., None])

    def in_air(self, vector: Array) -> Mask:
        """Whether each source lies in the mesh."""
        sources, mesh = self.layout.sources(vector), self.response.site.mesh
        places = p.places(sources, mesh.dimension).reshape(-1, mesh.dimension).tolist()
        return np.array([mesh.holds(*place) for place in places], bool).reshape(sources.shape[:-1])

    def log_prior(self, vector: Array, anchors: Anchors, gains: Mask) -> Array:
        """``gains`` marks the instruments whose gains are unknowns."""
        total, sources = self.laws(anchors).log_density(vector), self.layout.sources(vector)
        variances, own = self.gain_variances(vector)[..., gains], vector[..., self.layout.gains][..., gains]
        total += len(gains) * math.log(2 * _MOST_GAIN)
        total -= (own * own / variances + np.log(2 * np.pi * variances)).sum(axis=-1) / 2
        equipment = self.priors.equipment
        total += len(anchors) * math.log(ODDS / (1 if equipment is None else len(equipment.ids)))
        possible = self.in_air(vector)
        if self.intermittent:
            durations = sources[..., p.END] - sources[..., p.START]
            possible &= durations >= _SHORTEST
            density = (self.window[1] - self.window[0]) ** 2 / (self.record * _DURATIONS)
            total += np.log(density / np.maximum(durations, _SHORTEST)).sum(axis=-1)
        return np.where(possible.all(axis=-1), total, -np.inf)

    def instrument_posteriors(self, vectors: Array, anchors: Anchors, terms: Array) -> Array:
        """The part of the log posterior that each instrument's own unknowns change, given the readings' ``terms``."""
        layout, priors = self.layout, self.laws(anchors).log_shapes(vectors)
        priors[:, layout.gains] = -(vectors[:, layout.gains] ** 2) / (2 * self.gain_variances(vectors))
        totals = priors[:, layout.own].reshape(len(vectors), p.OWN, -1).sum(axis=1)
        return np.asarray(totals + [np.bincount(self.readings.owners, row, layout.instruments) for row in terms])

    def signals(self, vector: Array) -> Array:
        """What each source of one vector adds to each reading on average, before the gains."""
        return self.gases(vector[None])[0, 0]

    def gas(self, vector: Array) -> Array:
        """The mean of all the sources' gas at each reading before the gains, and in gusts its variance over that."""
        gases = summed(self.gases(vector.reshape(-1, vector.shape[-1])))
        return np.asarray(gases.reshape(len(gases), *vector.shape[:-1], -1))

    def gases(self, vectors: Array) -> Array:
        """``(1 or 2, vectors, sources, readings)``: the mean of each source's gas, and in gusts its variance."""
        sources = self.layout.sources(vectors)
        gases = np.empty((1 + self.response.gusty, *sources.shape[:2], len(self.readings)))
        for which, rows in enumerate(sources.swapaxes(0, 1)):
            for row, (mean, intensity) in enumerate(self.response.gas(rows, vectors[:, p.AIR])):
                np.multiply(mean, math.exp(rows[row, p.STRENGTH]), out=gases[0, row, which])
                if intensity is not None:
                    np.square(gases[0, row, which] * intensity, out=gases[1, row, which])
        return gases

    def gains(self, vector: Array) -> Array:
        return np.asarray(np.exp(vector[..., self.layout.gains]).take(self.readings.owners, axis=-1))

    def above_background(self, vector: Array) -> Array:
        if not self.estimated:
            return self.excess
        levels, trends = np.split(vector[..., self.layout.offsets], 2, axis=-1)
        owners = self.readings.owners
        return np.asarray(self.excess - levels.take(owners, axis=-1) - trends.take(owners, axis=-1) * self.progress)

    def errors(self, vector: Array, gas: Array | None = None, precision: Any = np.float32) -> Errors:
        """Of a vector, whose `gas` may be given. Single precision is twice as fast, and enough but for derivatives."""
        gas, intensity = self.gas(vector) if gas is None else gas, None
        if len(gas) > 1 and vector.shape[-1] > self.layout.first:
            intensity = intensity_of(gas).astype(precision)
        scatter, noise_scale, memory = np.exp(vector[..., p.SCATTER : p.BIAS].T[..., None]).astype(precision)
        excess, shares = self.newly_read(vector, precision)
        signal = (self.gains(vector) * gas[0]).astype(precision) * shares
        return Errors(self.readings, excess, signal, scatter, noise_scale, memory, intensity)

    def newly_read(self, vector: Array, precision: Any = float) -> tuple[Array, Array | float]:
        """Each reading less its background and what a slow instrument carried on, and the share of the gas it shows."""
        readings, excess = self.readings, self.above_background(vector).astype(precision)
        if not (carries := vector[..., self.layout.carries].astype(precision)).any():
            return excess, 1.0
        carried = carries.take(readings.owners, axis=-1) * readings.consecutive
        # The noise is added after the instrument's lag, so only what stands clear of it is carried on.
        before = np.maximum(excess.take(readings.previous, axis=-1), 0)
        squares = np.square(before / readings.columns(precision)[0])
        return excess - carried * before * (squares / (squares + 4)), 1 - carried

    def log_posterior(self, vector: Array, anchors: Anchors, gains: Mask) -> Array:
        vectors = np.atleast_2d(vector)
        totals = self.log_prior(vectors, anchors, gains)
        if (possible := np.isfinite(totals)).any():
            totals[possible] += self.worth * self.errors(vectors[possible]).log_likelihood.sum(axis=1)
        return totals.reshape(vector.shape[:-1])

    @cached_property
    def _laws(self) -> dict[Anchors, Laws]:
        return {}


def lasting_variance(vector: Array) -> Array:
    """Of the model's relative error that lasts at an instrument, and so passes for its gain."""
    return np.asarray((LASTING * np.exp(vector[..., p.SCATTER])) ** 2)


def summed(gases: Array) -> Array:
    """From `Episode.gases` to `Episode.gas`."""
    gas = gases.sum(axis=2)
    gas[1:] /= np.abs(gas[0]) + 1e-200
    return np.asarray(gas)


def intensity_of(gas: Array) -> Array:
    """The standard deviation over the mean, of `Episode.gas` in gusts."""
    return np.asarray(np.sqrt(np.abs(gas[1] / (np.abs(gas[0]) + 1e-10 * np.abs(gas[1]) + 1e-200))))
