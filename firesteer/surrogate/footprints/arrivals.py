"""When the gas of a leak arrives at each reading, so that any start and end cost little."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import ndtr

from firesteer.core.arrays import Array, Indices
from firesteer.core.winds import WindSeries

STRATA = np.array([-1.2, 0.0, 1.2])[:, None]
"""The younger, middle and older third of the gas, in standard deviations of the logarithm of its wind run."""


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The gas that each of ``count`` pairs would get from a leak of unit rate, by its age.

    Only the pairs ``reached`` get any, and the arrays are for those. ``strata`` ``(3, pairs)`` is the concentration
    from each third of the gas. The wind run since it left is lognormal, with ``middle`` and ``spread``. ``run`` is the
    wind run at the sample's time, ``age`` (s) the median age, and ``intensity`` the relative fluctuation.
    """

    wind: WindSeries
    lag: Any
    count: int
    reached: Indices
    strata: Array
    run: Array
    middle: Array
    spread: Array
    age: Array
    intensity: Array | None

    @property
    def steady(self) -> Array:
        """The concentration from a leak that has always been on."""
        return self.for_all(self._total)

    def during(self, start: Any, end: Any = None) -> Array:
        """The concentration from a leak between two times (s). Each is a number, or has one for each pair reached."""
        return self.for_all(self._since(start) if end is None else self._since(start) - self._since(end))

    def for_all(self, values: Array) -> Array:
        """``values`` of the pairs that are reached, with zeros for the others."""
        if len(self.reached) == self.count:
            return values
        spread = np.zeros(self.count)
        spread[self.reached] = values
        return spread

    def split(self, sources: int) -> Iterator["Arrivals"]:
        """The arrivals from each source."""
        count = self.count // sources
        for source, ends in enumerate(pairwise(np.searchsorted(self.reached, count * np.arange(sources + 1)))):
            own = slice(*ends)
            lag = self.lag if np.ndim(self.lag) == 0 else self.lag[own][:1].sum()
            arrays = (self.strata, self.run, self.middle, self.spread, self.age, self.intensity)
            parts: Any = [None if part is None else part[..., own] for part in arrays]
            yield Arrivals(self.wind, lag, count, self.reached[own] - source * count, *parts)

    def _since(self, time: Any) -> Array:
        run = self.run - self.wind.run(time + self.lag)
        values, front = self._total * (run > 0), np.flatnonzero((run > 0) & (run < self._longest))
        if len(front):
            arrived = len(STRATA) * ndtr((np.log(run[front]) - self.middle[front]) / self.spread[front])
            shares = np.minimum(np.maximum(arrived - np.arange(len(STRATA))[:, None], 0), 1)
            values[front] = (self.strata[:, front] * shares).sum(axis=0)
        return np.asarray(values)

    @cached_property
    def _total(self) -> Array:
        return np.asarray(self.strata.sum(axis=0))

    @cached_property
    def _longest(self) -> Array:
        return np.exp(self.middle + 5 * self.spread)
