"""A record of the undisturbed wind, and where it carries the air."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from firesteer.core.arrays import Array, Indices

_FOR_EVER = 1e8
_STILL = 0.02
"""The least speed (m/s) in the wind run, so that the run is a clock even in a calm."""
_NEIGHBOURS = 15


def heading(directions: ArrayLike) -> Any:
    """Where winds from ``directions`` (degrees clockwise from north) blow to, as unit numbers east + i north."""
    return -1j * np.exp(-1j * np.radians(directions))


def magnitude(vectors: Any) -> Array:
    """``abs`` of complex numbers, without its slow care for overflow."""
    return np.asarray(np.sqrt(vectors.real * vectors.real + vectors.imag * vectors.imag))


def direction_of(vectors: ArrayLike) -> Array:
    """The inverse of `heading`, between 0 and 360."""
    degrees = 270 - np.angle(np.asarray(vectors), deg=True)
    return np.asarray(degrees - 360 * (degrees >= 360))


@dataclass(frozen=True, eq=False)
class WindSeries:
    """Records at increasing ``times``, in seconds after ``epoch`` if there is one.

    Each holds until the next. The first also holds before its time, and the last for ever.
    """

    times: Array
    speeds: Array
    directions: Array
    epoch: datetime | None = None
    warnings: tuple[str, ...] = ()

    @classmethod
    def steady(cls, speed: float, direction: float) -> Self:
        return cls(np.zeros(1), np.array([float(speed)]), np.array([float(direction)]))

    @property
    def interval(self) -> float:
        """The usual time (s) between records, or infinity for a steady wind."""
        return float(np.median(np.diff(self.times))) if len(self.times) > 1 else np.inf

    def record(self, times: ArrayLike) -> Indices:
        """The index of the record that holds at each time."""
        return np.maximum(np.searchsorted(self.times, np.asarray(times) + 1e-6, side="right") - 1, 0)

    @cached_property
    def gustiness(self) -> Array:
        """How much (m/s) each component of the wind changes from one record to the next, round each record."""
        if len(self.times) == 1:
            return np.zeros(1)
        unbroken = np.diff(self.times) < 3 * self.interval
        squares = magnitude(np.diff(self.speeds * heading(self.directions))) ** 2 / 2
        total, count = (
            np.convolve(np.r_[0, part], np.ones(_NEIGHBOURS))[_NEIGHBOURS // 2 :][: len(self.times)]
            for part in (squares * unbroken, unbroken)
        )
        return np.asarray(np.sqrt(total / np.maximum(count, 1)))

    def changed(self, turn: float = 0.0, speed: float = 1.0) -> Self:
        """The same record, veered by ``turn`` degrees and ``speed`` times as fast."""
        return replace(self, speeds=speed * self.speeds, directions=(self.directions + turn) % 360)

    def between(self, first: float, last: float) -> Self:
        """The records that hold at some time from ``first`` to ``last``."""
        kept = slice(int(self.record(first)), int(self.record(last)) + 1)
        return replace(self, times=self.times[kept], speeds=self.speeds[kept], directions=self.directions[kept])

    def drift(self, times: ArrayLike) -> Any:
        """The integral of the wind up to ``times`` (m), as east + i north, from an arbitrary start."""
        return np.interp(np.asarray(times), self._integrals[0], self._integrals[2])

    def run(self, times: ArrayLike) -> Array:
        """The wind run: the integral of the speed up to ``times`` (m), from an arbitrary start."""
        return np.asarray(np.interp(np.asarray(times), self._integrals[0], self._integrals[1]))

    def at_run(self, runs: Array) -> tuple[Array, Any]:
        """The times at which the wind run had these values, and the drift at those times."""
        times, run, drift = self._integrals
        return np.interp(runs, run, times), np.interp(runs, run, drift)

    @cached_property
    def _integrals(self) -> tuple[Array, Array, Any]:
        times = np.r_[self.times[0] - _FOR_EVER, self.times[1:], self.times[-1] + _FOR_EVER]
        steps = np.diff(times)
        run = np.cumsum(np.r_[0, steps * np.maximum(self.speeds, _STILL)])
        return times, run, np.cumsum(np.r_[0, steps * self.speeds * heading(self.directions)])
