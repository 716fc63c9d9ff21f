"""Which samples the gas of a leak can reach. Most lie upwind or aside, and need not be traced."""

from collections.abc import Callable

import numpy as np

from firesteer.core.arrays import Array, Indices, Mask
from firesteer.inference.sources import parameters as p

_SAME_WAY = 0.3
"""The angle (rad) by which the wind may turn, or the source move as seen from the nearest sample."""
_SAME_AIR = {p.SPEED: 0.4, p.MIXING: 0.7, p.MEANDER: 0.4}
_LOOKS = np.array([(-0.6, -0.7), (-0.2, -1.0), (0.0, 0.0), (0.2, -1.0), (0.6, -0.7), (0.6, 0.7)])
"""Gas of another lag or age met other records of the wind, which no margin covers. So the looks differ by these shares
of the lag, and these logarithms of the speed."""
_KEPT = 32


class Reach:
    """`Tracer.reached` leaves a wide margin, so one look serves all sources and weather that are much alike.

    The samples are at ``places`` (east + i north), and the wind's stamps are uncertain by ``lag`` seconds.
    """

    def __init__(self, places: Array, lag: float, look: Callable[[Array, Array], Mask]) -> None:
        self._places, self._look, self._masks = np.unique(places), look, np.zeros((0, len(places)), bool)
        self._margins = np.full(p.RELEASE, np.inf)
        self._margins[[*_SAME_AIR, p.LAG]] = *_SAME_AIR.values(), lag / 2 or np.inf
        self._shifts = np.zeros((len(_LOOKS), p.RELEASE + 1))
        self._shifts[:, [p.LAG, p.SPEED]] = _LOOKS * (lag, 1)
        self._sources, self._airs, self._nearest = np.zeros((0, p.COLUMNS)), np.zeros((0, p.RELEASE + 1)), np.zeros(0)

    def __call__(self, sources: Array, airs: Array) -> Indices:
        """The samples that any of ``sources`` reaches in its own air."""
        reached = np.zeros(self._masks.shape[1], bool)
        for source, air in zip(sources, airs, strict=True):
            moved = np.hypot(*(self._sources - source)[:, : p.HEIGHT].T)
            moved += np.abs(np.exp(self._sources[:, p.WIDTH]) - np.exp(source[p.WIDTH]))
            changes = np.abs(self._airs - air)[:, : p.RELEASE]
            alike = (changes < self._margins).all(axis=1)
            alike &= np.radians(changes[:, p.TURN]) + moved / self._nearest < _SAME_WAY
            reached |= self._masks[alike.argmax()] if alike.any() else self._add(source, air)
        return np.flatnonzero(reached)

    def _add(self, source: Array, air: Array) -> Mask:
        mask = self._look(np.tile(source, (len(self._shifts), 1)), air + self._shifts)
        nearest = np.abs(self._places - complex(*source[: p.HEIGHT])).min() + 0.5
        self._masks, self._sources, self._airs, self._nearest = (
            np.concatenate([old[-_KEPT:], [new]])
            for old, new in ((self._masks, mask), (self._sources, source), (self._airs, air), (self._nearest, nearest))
        )
        return mask
