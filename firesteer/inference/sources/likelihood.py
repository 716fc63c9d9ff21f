"""How readings scatter about the model: the one likelihood of compact sources.

With noise ``σ`` and relative scatter ``ρ``, ``h(u) = asinh(ρu/σ)/ρ`` is ``u/σ`` for a faint signal and a logarithm for
a clear one. The error ``h(reading − background) − h(signal)`` has unit scale. Its innovations in time follow Student's
law, which allows for outliers. Signals may have a leading axis.
"""

from functools import cached_property
from typing import Any

import numpy as np

from firesteer.core.arrays import Array, Indices
from firesteer.inference.sources.measurements import Measurements

FREEDOM = 4
"""The degrees of freedom of the innovations. The distribution function below is for this number."""
_MOST_CORRELATION = 0.97
_BRIGHT = 10.0
_PEAK = 3 / 8
_STRAY = 0.2
_NO_GAS = 1e-3
"""Gas whose peaks stay below this share of the noise counts as none."""


def stabilised(values: Array, noise: Array, scatter: Array) -> Array:
    """``h``"""
    return np.asarray(_asinh(values * (scatter / noise))[0] / scatter)


def _asinh(values: Array) -> tuple[Array, Array]:
    """With the cosh of the result. On most processors NumPy's own is not vectorised, and takes twice as long."""
    cosh = np.sqrt(1 + values * values)
    return np.copysign(np.log(np.abs(values) + cosh), values), cosh


def student(innovations: Array) -> Array:
    """The density, over that at zero."""
    base = FREEDOM / (FREEDOM + innovations * innovations)
    return np.asarray(base * base * np.sqrt(base))


def _below(innovations: Array) -> Array:
    """The distribution function, in a form that keeps its digits far to the left."""
    root = np.sqrt(FREEDOM + innovations**2)
    tail = FREEDOM / ((root + np.abs(innovations)) * root)
    rise = np.where(innovations < 0, tail, 2 - tail)
    return np.asarray(rise**2 * (3 - rise) / 4)


def intermittency(clarity: Array, intensity: Array) -> tuple[Array, Array]:
    """The chance that gas of this ``intensity`` is there at all, and the variance of its logarithm if so.

    A slight fluctuation is lognormal, and a strong one comes and goes (Wilson, 1995). One that stays below the noise
    does not count; ``clarity`` is the mean over the noise.
    """
    squares = intensity * intensity
    peaks = np.square(clarity * (1 + squares))
    squares = squares * peaks / (1 + peaks)
    within = 2 * squares / (2 + squares)
    return (1 + within) / (1 + squares), np.log(1 + within)


class _State:
    """The errors of the readings ``some``, or of all, if they scatter round ``medians`` or round no gas.

    The ``excess`` and the medians are in multiples of the noise.
    """

    def __init__(
        self, readings: Measurements, some: Indices | None, excess: Array, medians: Array | None, variances: Any
    ) -> None:
        self.some, self._readings = some, readings
        self._scatters = scatters = np.sqrt(variances + self.of(readings.columns(excess.dtype)[1]))
        self.observed = scatters * self.of(excess)
        self.expected: Any = 0.0 if medians is None else scatters * medians
        self._centres: Any = 0.0 if medians is None else _asinh(np.asarray(self.expected))[0]
        stable, self.widths = _asinh(self.observed)
        self.errors = (stable - self._centres) / scatters
        shown = self.observed - 2 * scatters if readings.places is None else np.full_like(stable, -np.inf)
        self.levels = np.maximum(self.expected, shown)

    def of(self, values: Array) -> Array:
        return values if self.some is None else values.take(self.some, axis=-1)

    def follow(self, noise: Array, *previous: Array) -> None:
        """Find the ``innovations`` and the ``densities``.

        The ``previous`` reading has its error, the gas that lingers beyond the signal, and its correlations with a
        clear reading and with a faint one.
        """
        errors, lingering, lasting, wandering = map(self.of, previous)
        ratios = self.expected + lingering
        foreseen = (lasting * ratios + wandering) / np.sqrt(1 + ratios * ratios) * errors
        # How much of the error is noise, and so new, depends on the level at which the reading is now foreseen.
        # The scatter's part and the noise's are the tanh and the sech of that level's asinh.
        fading = np.exp(-np.clip(self._centres + self._scatters * foreseen, 0, _BRIGHT))
        squares = fading * fading
        fresh = np.sqrt(1 - np.square((lasting * (1 - squares) + 2 * wandering * fading) / (1 + squares)))
        self.innovations = (self.errors - foreseen) / fresh
        self.densities = student(self.innovations) * (_PEAK / self.of(noise)) / (fresh * self.widths)
        if len(self._readings.limited):
            limited = np.flatnonzero(sides := self.of(self._readings.censored))
            self.densities[..., limited] = _below(-sides[limited] * self.innovations[..., limited])

    def weights(self, row: int) -> Array:
        """Of one row's innovations, as in reweighted least squares."""
        innovations, sides = self.innovations[row], self.of(self._readings.censored)
        weights, limited = (FREEDOM + 1) / (FREEDOM + innovations**2), np.flatnonzero(sides)
        inside = -sides[limited] * innovations[limited]
        weights[limited] = _PEAK * student(inside) / _below(inside) / (0.8 + np.abs(inside))
        return np.asarray(weights)


class Errors:
    """The errors of ``readings``, given their ``excess`` over the background and the model's mean ``signal``.

    The noise is ``noise_scale`` times the stated one. The scatter, but not the noise, persists for ``memory`` seconds.
    So does gas that the previous reading shows beyond the signal and twice the noise, as in a pocket of still air.
    With an ``intensity``, the law is a mixture of two states: in the plume, and out of it. Most readings can only be
    out of it. ``stray`` is the scatter where no gas is due, which only lengthens the noise's tails.
    """

    def __init__(
        self,
        readings: Measurements,
        excess: Array,
        signal: Array,
        scatter: Any,
        noise_scale: Any,
        memory: Any,
        intensity: Array | None = None,
        stray: Any = _STRAY,
    ) -> None:
        stated, _, gaps, wander = readings.columns(signal.dtype)
        self.readings, self.noise = readings, noise_scale * stated
        excess, level = np.broadcast_arrays((excess / self.noise).astype(signal.dtype, copy=False), signal / self.noise)
        within: Array | float
        some, within, variance = None, 0.0, scatter * scatter
        if intensity is not None:
            intensity = np.broadcast_to(intensity, level.shape)
            peaks = np.abs(level) * (1 + intensity * intensity)
            some = np.flatnonzero((peaks > _NO_GAS).reshape(-1, len(readings)).any(axis=0))
            self._chance, within = intermittency(level := level.take(some, axis=-1), intensity.take(some, axis=-1))
            level = level / self._chance
        variances = (variance + within) - (variance + within - stray**2) / (1 + level * level)
        self._in = self._all = inside = _State(readings, some, excess, level * np.exp(-0.5 * variances), variances)
        self.errors, level, explained = inside.errors, inside.levels, inside.expected
        if some is not None:
            self._all = out = _State(readings, None, excess, None, stray**2)
            self._rest = np.maximum(1 - self._chance, 0)
            odds = self._chance * student(inside.errors) / inside.widths
            odds /= odds + self._rest * student(inside.of(out.errors)) / inside.of(out.widths)
            self.errors, level, explained = out.errors.copy(), out.levels.copy(), np.zeros_like(excess)
            for mean, part in (self.errors, inside.errors), (level, inside.levels), (explained, inside.expected):
                mean[..., some] = odds * part + (1 - odds) * inside.of(mean)
        errors, lingering, level = (
            part.take(readings.previous, axis=-1) for part in (self.errors, level - explained, level)
        )
        before = 1 / np.sqrt(1 + level * level)
        lasting = _MOST_CORRELATION * np.exp(gaps * (-1 / memory)) * level * before
        for state in {self._in, self._all}:
            state.follow(self.noise, errors, lingering, lasting, wander * before)

    @cached_property
    def log_likelihood(self) -> Array:
        """The log density of each reading given the earlier ones, or the log probability of a censored one."""
        return np.asarray(np.log(np.maximum(self._densities, np.finfo(self._densities.dtype).tiny)), float)

    @property
    def coordinates(self) -> Array:
        """What the unknowns act through, along the first axis: the innovations, the reading itself, and the odds."""
        coordinates = np.zeros((2 if self._in is self._all else 4, *self.errors.shape))
        coordinates[0], coordinates[1] = self._all.innovations, self._all.observed
        if (some := self._in.some) is not None:
            coordinates[2:, ..., some] = self._in.innovations, np.log((self._rest + 1e-9) / (self._chance + 1e-9))
        return coordinates

    def curvatures(self, row: int) -> Array:
        """Of one row's negative log likelihood along each of the `coordinates`, as in reweighted least squares."""
        curvatures = np.zeros((2 if self._in is self._all else 4, len(self.readings)))
        curvatures[:2] = self._all.weights(row), (self.readings.censored == 0) / self._all.widths[row] ** 4
        if (some := self._in.some) is not None:
            share = self._chance[row] * self._in.densities[row] / self._densities[row, some]
            curvatures[0, some] *= np.maximum(1 - share, 0)
            curvatures[2:, some] = share * self._in.weights(row), (share - self._chance[row]) ** 2
        return curvatures

    @cached_property
    def _densities(self) -> Array:
        if (some := self._in.some) is None:
            return self._in.densities
        densities = self._all.densities.copy()
        densities[..., some] = self._chance * self._in.densities + self._rest * self._in.of(densities)
        return densities
