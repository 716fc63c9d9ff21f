"""Readings as the likelihood takes them, each linked to the one whose error it follows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree
from scipy.spatial.distance import pdist, squareform

from firesteer.core.arrays import Array, Indices, Mask


@dataclass(frozen=True, eq=False)
class Measurements:
    """Readings in order of time, with their instruments' properties.

    ``owners`` indexes ``names`` and ``gain_errors``. ``censored`` is -1 where the truth lies below the value and 1
    where above. ``doubt`` is a relative scatter that a reading has beyond the common one, as in a calm.
    """

    times: Array
    values: Array
    noise: Array
    censored: Indices
    doubt: Array
    owners: Indices
    names: tuple[str, ...]
    gain_errors: Array
    places: Array | None = None
    """Given if each instrument has one reading. The errors then follow each other in space, and not in time."""
    wander: float = 0.0
    """The correlation of the noise from one reading to the next."""

    def __len__(self) -> int:
        return len(self.times)

    def where(self, keep: Any) -> Self:
        columns = ("times", "values", "noise", "censored", "doubt", "owners")
        return replace(self, **{name: getattr(self, name)[keep] for name in columns})

    @cached_property
    def by_instrument(self) -> Indices:
        """The order by instrument, and then by time."""
        return np.argsort(self.owners, kind="stable")

    @cached_property
    def previous(self) -> Indices:
        """The same instrument's reading before each one, or its neighbour in space. A first one is its own."""
        if self.places is not None:
            return _spanning_tree(self.places[self.owners])
        order, previous = self.by_instrument, np.arange(len(self))
        same = self.owners[order[1:]] == self.owners[order[:-1]]
        previous[order[1:][same]] = order[:-1][same]
        return previous

    @cached_property
    def gaps(self) -> Array:
        """The time (s) or distance (m) from the previous reading; infinity if that tells nothing of this error."""
        gaps = self.times - self.times[self.previous]
        if self.places is not None:
            gaps = np.linalg.norm(self.places[self.owners] - self.places[self.owners[self.previous]], axis=1)
        return np.where((gaps > 0) & (self.censored[self.previous] == 0), gaps, np.inf)

    @cached_property
    def spacing(self) -> float:
        """The usual one of the ``gaps``, or zero if there is none."""
        return float(np.median(self.gaps[linked])) if (linked := np.isfinite(self.gaps)).any() else 0.0

    @cached_property
    def interval(self) -> float:
        """The usual time (s) between an instrument's readings, or zero if each has one."""
        gaps = self.times - self.times[self.previous]
        return float(np.median(gaps[gaps > 0])) if self.places is None and (gaps > 0).any() else 0.0

    @cached_property
    def consecutive(self) -> Mask:
        """Which readings follow another of their instrument after about the usual interval."""
        return np.asarray(self.gaps < 1.5 * self.interval)

    def columns(self, precision: Any) -> Array:
        """The noise, the squared doubt, the gaps and the noise's correlation, in single or double precision."""
        return self._columns[int(precision == np.float32)]

    @cached_property
    def _columns(self) -> tuple[Array, Array]:
        columns = np.array([self.noise, self.doubt**2, self.gaps, self.wander * self.consecutive])
        return columns, columns.astype(np.float32)

    @cached_property
    def counts(self) -> Indices:
        return np.bincount(self.owners, minlength=len(self.names))

    @cached_property
    def limited(self) -> Indices:
        return np.flatnonzero(self.censored)


def _spanning_tree(places: Array) -> Indices:
    """Each place's parent in the shortest tree that joins them all. The first is its own."""
    parents = breadth_first_order(minimum_spanning_tree(squareform(pdist(places) + 1e-9)), 0, directed=False)[1]
    return np.asarray(np.maximum(parents, 0), np.intp)
