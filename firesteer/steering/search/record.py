"""The readings that a mission's posterior is moved against: a set of bounded size that stands for them all."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist

from firesteer.core.arrays import Array, Indices, Mask
from firesteer.inference.sources.measurements import Measurements

SIZE = 160
"""The most readings that are kept, which bounds the cost of a cycle."""

_CLEAR = 4.0
"""A reading of so many times the noise shows gas."""
_MOST_AVERAGED = 4.0
_LATEST = 40
"""So many of the latest readings are left alone while others can be merged."""
_LAST_RESORT = 1e6


@dataclass(frozen=True, eq=False)
class Record:
    """One entry a reading, whose ``values`` are the excess over the background.

    One may be the mean of ``counts`` readings. The particles have so far been weighted by the power ``taken`` of its
    likelihood.
    ``handles`` name it to the response. Readings that are near in ``features`` (m) tell much the same.
    """

    times: Array
    values: Array
    noise: Array
    censored: Indices
    doubt: Array
    owners: Indices
    places: Array
    averaging: Array
    handles: Indices
    features: Array
    counts: Array
    taken: Array

    def __len__(self) -> int:
        return len(self.times)

    def where(self, keep: Any) -> Self:
        return replace(self, **{field.name: getattr(self, field.name)[keep] for field in fields(self)})

    def followed_by(self, later: Self) -> Self:
        names = [field.name for field in fields(self)]
        return replace(self, **{name: np.concatenate([getattr(self, name), getattr(later, name)]) for name in names})

    @cached_property
    def hits(self) -> Mask:
        return (self.values > _CLEAR * self.noise) & (self.censored >= 0)

    @cached_property
    def measurements(self) -> Measurements:
        return Measurements(
            self.times, self.values, self.noise, self.censored, self.doubt, self.owners, (), np.empty(0)
        )

    def thinned(self) -> tuple[Self, Indices]:
        """At most `SIZE` readings, and their indices. Of the two most alike, the earlier goes, again and again.

        A reading of nothing is averaged into the one that stays, so that ground stays cleared. A reading of gas is
        not: it says too much about its own place. Those may fill half of the record before any goes.
        """
        values, noise, counts, taken = (each.copy() for each in (self.values, self.noise, self.counts, self.taken))
        # The stronger the gas, the nearer the source, and the more a short distance matters.
        scales = np.where(self.hits, 1 + np.arcsinh(self.values / (_CLEAR * self.noise)), 1)
        kept = np.arange(min(len(self), SIZE))
        for first in range(SIZE, len(self), SIZE):
            kept = np.r_[kept, first : min(first + SIZE, len(self))]
            hits, gone = self.hits[kept], np.zeros(len(kept), bool)
            costs = cdist(self.features[kept], self.features[kept]) * scales[kept, None]
            costs[(hits[:, None] != hits) | np.tri(len(kept), dtype=bool)] = np.inf
            costs[:, -_LATEST:] += _LAST_RESORT
            for _ in range(len(kept) - SIZE):
                spared = hits & ((hits & ~gone).sum() <= SIZE // 2)
                row = int(np.argmin(costs.min(axis=1) * np.sqrt(counts[kept]) + 10 * _LAST_RESORT * spared))
                old, new = kept[row], kept[costs[row].argmin()]
                if not hits[row] and not self.censored[[old, new]].any():
                    # The earlier one fades, so that the mean stays that of recent readings.
                    precisions = noise[[old, new]] ** -2 * (min((_MOST_AVERAGED - counts[new]) / counts[old], 1), 1)
                    values[new], taken[new] = np.array([values, taken])[:, [old, new]] @ precisions / precisions.sum()
                    noise[new], counts[new] = precisions.sum() ** -0.5, min(counts[old] + counts[new], _MOST_AVERAGED)
                costs[row], costs[:, row], gone[row] = np.inf, np.inf, True
            kept = kept[~gone]
        return replace(self, values=values, noise=noise, counts=counts, taken=taken).where(kept), kept
