"""What may be bought: a number of sensors, a sum of money, or both."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from firesteer.core.arrays import Array, Indices, Mask

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Budget:
    """At most ``count`` new sensors, for at most ``money``, where ``allowed``. Installed ones are free."""

    installed: Mask
    allowed: Mask
    cost: Array
    count: float = math.inf
    money: float = math.inf

    @cached_property
    def prices(self) -> Array:
        """What each candidate takes of each limit that is set, ``(limits, candidates)``."""
        return np.array([np.ones(len(self.cost)), self.cost])[np.isfinite([self.count, self.money])]

    def left(self, layout: Mask) -> Array:
        """What remains of each limit after ``layout``; negative where it is exceeded."""
        limits = np.array([self.count, self.money * (1 + _ROUNDING)])
        return limits[np.isfinite(limits)] - self.prices @ (layout & ~self.installed)

    def affordable(self, layout: Mask, among: Mask | None = None) -> Indices:
        """The candidates of which any one could be added to ``layout``."""
        fits = (self.prices <= self.left(layout)[:, None]).all(axis=0) & self.allowed & ~layout
        return np.flatnonzero(fits if among is None else fits & among)

    def most(self, layout: Mask, free: Indices) -> int:
        """No more than this many of the ``free`` candidates can be added to ``layout``."""
        totals = np.cumsum(np.sort(self.prices[:, free], axis=1), axis=1)
        return int((totals <= self.left(layout)[:, None]).all(axis=0).sum())

    def fill(self, layout: Mask, order: Indices) -> Mask:
        """``layout`` with every candidate that still fits, taken in ``order``."""
        filled = layout.copy()
        waiting = order[self.allowed[order] & ~layout[order]]
        while len(waiting := waiting[(self.prices[:, waiting] <= self.left(filled)[:, None]).all(axis=0)]):
            filled[waiting[0]], waiting = True, waiting[1:]
        return filled

    def steepest(self, layout: Mask, free: Indices, slopes: Array) -> tuple[float, Array]:
        """A bound below ``slopes @ z`` for every affordable choice ``z`` of ``free``, and the reduced slopes.

        Forcing in a candidate with a positive reduced slope raises the bound by that much, and so does
        forcing out one with a negative slope. This is the dual of the fractional knapsack problem.
        """
        prices, left = self.prices[:, free], self.left(layout)
        mixes = [np.ones(1)]
        if len(left) == 2:
            mixes = [np.array([share, 1 - share]) / np.maximum(left, 1e-12) for share in np.linspace(0, 1, 9)]
        duals = [_knapsack(slopes, mix @ prices, float(mix @ left)) for mix in mixes]
        return max(duals, key=lambda dual: dual[0])


def _knapsack(slopes: Array, prices: Array, room: float) -> tuple[float, Array]:
    paid = np.flatnonzero(prices > 0)
    rates = slopes[paid] / prices[paid]
    order = np.argsort(rates)
    last = int(np.searchsorted(np.cumsum(prices[paid][order]), room))
    multiplier = max(-float(rates[order[last]]), 0.0) if last < len(order) else 0.0
    reduced = slopes + multiplier * prices
    return float(np.minimum(reduced, 0).sum()) - multiplier * room, reduced
