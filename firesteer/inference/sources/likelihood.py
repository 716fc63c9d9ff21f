"""How readings scatter about the model: the one likelihood of compact sources.

With noise ``σ`` and relative scatter ``ρ``, ``h(u) = asinh(ρu/σ)/ρ`` is ``u/σ`` for a faint signal and a logarithm for
a clear one. The error ``h(reading − background) − h(signal)`` has unit scale. Its innovations in time follow Student's
law, which allows for outliers. Signals may have a leading axis.
"""

from functools import cached_property
from typing import Any

import numpy as np

from firesteer.core.arrays import Array
from firesteer.inference.sources.measurements import Measurements

FREEDOM = 4
"""The degrees of freedom of the innovations. The distribution function below is for this number."""
_MOST_CORRELATION = 0.97
_BRIGHT = 10.0
_PEAK = 3 / 8
_STRAY = 0.2


def stabilised(values: Array, noise: Array, scatter: Array) -> Array:
    """``h``"""
    return np.asarray(np.arcsinh(values * (scatter / noise)) / scatter)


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
    return (1 + within) / (1 + squares), np.log1p(within)


class Errors:
    """The errors of ``readings``, given their ``excess`` over the background and the model's mean ``signal``.

    The noise is ``noise_scale`` times the stated one. The scatter, but not the noise, persists for ``memory`` seconds.
    So does gas that the previous reading shows beyond the signal and twice the noise, as in a pocket of still air.
    With an ``intensity``, the law is a mixture of two states along the first axis: in the plume, and out of it.
    ``stray`` is the scatter where no gas is due, which only lengthens the noise's tails.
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
        stated, doubt, gaps, wander = readings.columns(signal.dtype)
        self.readings, self.noise = readings, noise_scale * stated
        level, variance = signal / self.noise, scatter * scatter
        chance, within = (None, 0.0) if intensity is None else intermittency(level, intensity)
        level = level if chance is None else level / chance
        variances = ((variance + within) - (variance - stray**2) / (1 + level * level))[None]
        medians, self._chances = level * np.exp(-0.5 * variances), None
        if chance is not None:
            self._chances = np.stack([chance, np.maximum(1 - chance, 0)])
            medians = np.concatenate([medians, 0 * medians])
            variances = np.concatenate([variances, np.full_like(variances, stray**2)])
        scatters = np.sqrt(variances + doubt)
        observed, expected = scatters * (excess / self.noise), scatters * medians
        centres = np.arcsinh(expected)
        errors, widths = (np.arcsinh(observed) - centres) / scatters, np.sqrt(1 + observed * observed)
        self._observed = observed[-1]
        levels = expected if readings.places is not None else np.maximum(expected, observed - 2 * scatters)
        if self._chances is None:
            self.errors, level, explained = errors[0], levels[0], expected[0]
        else:
            odds = self._chances * student(errors) / widths
            odds /= odds[0] + odds[1]
            self.errors, level, explained = ((odds * part).sum(axis=0) for part in (errors, levels, expected))
        persistence = _MOST_CORRELATION * np.exp(gaps * (-1 / memory))
        level, explained = (part.take(readings.previous, axis=-1) for part in (level, explained))
        before = np.sqrt(1 + level * level)

        def correlation(ratios: Array) -> Array:
            return np.asarray((persistence * level * ratios + wander) / (before * np.sqrt(1 + ratios * ratios)))

        foreseen = correlation(expected + (level - explained)) * self.errors.take(readings.previous, axis=-1)
        # How much of the error is noise, and so new, depends on the level at which the reading is now foreseen.
        ratios = np.sinh(np.clip(centres + scatters * foreseen, 0, _BRIGHT))
        fresh = np.sqrt(1 - np.square(correlation(ratios)))
        self.innovations = (errors - foreseen) / fresh
        self._densities = student(self.innovations) * (_PEAK / self.noise) / (fresh * widths)
        if len(limited := readings.limited):
            self._densities[..., limited] = _below(-readings.censored[limited] * self.innovations[..., limited])
        if self._chances is not None:
            self._densities *= self._chances

    @cached_property
    def log_likelihood(self) -> Array:
        """The log density of each reading given the earlier ones, or the log probability of a censored one."""
        return np.asarray(np.log(np.maximum(self._densities.sum(axis=0), np.finfo(self._densities.dtype).tiny)), float)

    @property
    def coordinates(self) -> Array:
        """What the unknowns act through, along the first axis: the innovations, the reading itself, and the odds."""
        odds = [] if self._chances is None else [np.diff(np.log(self._chances + 1e-9), axis=0)]
        return np.concatenate([self.innovations, self._observed[None], *odds])

    def curvatures(self, row: int) -> Array:
        """Of one row's negative log likelihood along each of the `coordinates`, as in reweighted least squares."""
        innovations = self.innovations[:, row]
        weights = (FREEDOM + 1) / (FREEDOM + innovations**2)
        if len(limited := self.readings.limited):
            inside = -self.readings.censored[limited] * innovations[:, limited]
            weights[:, limited] = _PEAK * student(inside) / _below(inside) / (0.8 + np.abs(inside))
        jacobian = (self.readings.censored == 0) / (1 + self._observed[row] ** 2) ** 2
        if self._chances is None:
            return np.vstack([weights, jacobian])
        states = self._densities[:, row] / self._densities[:, row].sum(axis=0)
        return np.vstack([states * weights, jacobian, (states[0] - self._chances[0, row]) ** 2])
