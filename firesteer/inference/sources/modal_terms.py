"""What a reduced model's sensors see of a compact source, in its one wind or in other weather.

Other weather is reached by likeness, which is exact on open ground. To a sensor, a veered wind looks like a source
that is turned about that sensor, and more mixing like a wider source.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from firesteer.core.arrays import Array, Indices
from firesteer.core.winds import magnitude
from firesteer.inference.sources import parameters as p
from firesteer.inference.sources.puffs import Puffs, profile
from firesteer.surrogate.model import ReducedModel

_UNSEEN = 5e-4
"""A sensor that sees less than this share of what the best one sees of a place is passed over."""
_RING, _RINGS = 0.4, 24
_WIDEST = 0.35
_MOST_PAIRS = 20_000_000
_GRAIN = 1.25


@dataclass(frozen=True, eq=False)
class Terms:
    """The forward map in terms. ``signatures`` ``(terms, vertices)`` turns a release into their amplitudes.

    The terms from ``offsets[g]`` on belong to the sensor, or the stretch of a track, at ``pivots[g]`` (east + i north).
    ``curves`` ``(ages, terms)`` are the prepared sensors' terms at even ages, if the readings follow those.
    """

    model: ReducedModel
    puffs: Puffs
    signatures: Array
    offsets: Indices
    pivots: Any
    sizes: Array
    curves: Array | None

    @cached_property
    def visibility(self) -> Array:
        """How well each group sees each vertex, ``(vertices, groups)``."""
        squares = np.add.reduceat((self.sizes[:, None] * self.signatures) ** 2, self.offsets[:-1])
        return np.ascontiguousarray(np.sqrt(squares).T / self.model.site.mesh.weights[:, None].astype(np.float32))

    def fans(self, distances: Array) -> Array:
        """The variance (rad²) of the directions from which each group sees gas at its distance (m)."""
        ring, rest = np.divmod(np.clip(np.log(distances + 1e-9) / _RING - 0.5, 0, _RINGS - 1.001), 1)
        inner, outer = (self._fans[np.arange(len(ring)), ring.astype(int) + step] for step in (0, 1))
        return np.asarray(inner + rest * (outer - inner))

    @cached_property
    def _fans(self) -> Array:
        """``(groups, rings)``. Squared footprints are half as wide, and free of the modes' faint ripples."""
        mesh = self.model.site.mesh
        some = slice(None, None, -(-len(mesh.points) * len(self.pivots) // _MOST_PAIRS))
        places, fans = mesh.points[some, :2] @ [1, 1j], np.zeros((len(self.pivots), _RINGS))
        for fan, pivot, seen in zip(fans, self.pivots, self.visibility[some].T, strict=True):
            distances = magnitude(places - pivot) + 1e-9
            rings = np.clip(np.log(distances) / _RING, 0, _RINGS - 1).astype(int)
            weights, ways = mesh.weights[some] * seen.astype(float) ** 2, (places - pivot) / distances
            total, east, north = (np.bincount(rings, weights * part, _RINGS) for part in (1, ways.real, ways.imag))
            if len(known := np.flatnonzero(total > 1e-6 * total.max())):
                variances = 4 * (1 - np.hypot(east, north)[known] / total[known])
                fan[:] = np.interp(np.arange(_RINGS), known, np.clip(variances, 0, _WIDEST**2))
        return fans

    def amplitudes(self, source: Array, air: Array) -> Array:
        """Of a source of unit strength, as each group sees it in this weather."""
        mesh = self.model.site.mesh
        weather, place = p.weather(air, mesh.dimension), p.places(source, mesh.dimension)
        widths, flatness = self.puffs.shapes(source, self.puffs.blurs(place))
        centre = complex(*place[:2])
        centres = self.pivots + (centre - self.pivots) * np.exp(1j * np.radians(weather.turn))
        own, distances = float(widths[0] * widths[1]), np.abs(centre - self.pivots)
        added = (self.fans(distances) * (weather.mixing - 1) + weather.meander**2) * distances**2
        spreads = own + np.abs(added)
        reaches = np.abs(centres - centre) + np.sqrt(spreads) * self.puffs.reach(1.0, 1.0)
        # Places and sizes are rounded, so that the steps of a chain share their patches.
        grain = _GRAIN ** math.ceil(math.log(math.sqrt(own), _GRAIN))
        near = (*(np.round(place / grain) * grain).tolist(), grain)
        groups = self._witnesses(near)
        reach = _GRAIN ** math.ceil(math.log(reaches[groups].max() + grain, _GRAIN))
        points, weights, terms, owner, signatures = self._patch(near, reach)
        x, y = (part[groups, None].astype(np.float32) for part in (centres.real, centres.imag))
        squares = (points[0] - x) ** 2 + (points[1] - y) ** 2
        rise = ((points[2] - np.float32(place[2])) / np.float32(widths[2])) ** 2 if mesh.dimension == 3 else 0

        def fields(spread: Any, flatness: Any) -> Array:
            values = profile(squares / np.float32(spread) + rise, np.float32(flatness))
            return np.asarray(values / np.maximum(values @ weights, 1e-30)[:, None])

        shapes = fields(spreads[groups, None], 1 + (flatness - 1) * (own / spreads[groups, None]) ** 2)
        amplitudes = np.zeros(len(self.signatures))
        amplitudes[terms] = wide = np.vecdot(signatures, shapes[owner])
        if (narrower := added[groups] < 0).any():
            # Less mixing is the opposite change to as much more. In the logarithm, no gas turns negative.
            plain = np.vecdot(signatures, fields(own, flatness)[owner])
            before, after = (np.bincount(owner, np.square(part, dtype=float)) for part in (plain, wide))
            ratios = np.minimum(np.sqrt(before / (after + 1e-300)), 2)
            amplitudes[terms] = np.where(narrower[owner], plain + ratios[owner] * (plain - wide), wide)
        return amplitudes / (np.sqrt(weather.mixing * weather.vertical) if mesh.dimension == 3 else 1.0)

    @cached_property
    def _witnesses(self) -> Callable[[tuple[float, ...]], Indices]:
        """The groups that see a source of about this place and width."""

        @lru_cache(maxsize=256)
        def witnesses(near: tuple[float, ...]) -> Indices:
            seen = self.visibility[self.puffs.column(np.array(near[:2]), 4 * near[-1])].max(axis=0, initial=0)
            return np.flatnonzero(seen >= _UNSEEN * seen.max())

        return witnesses

    @cached_property
    def _patch(self) -> Callable[[tuple[float, ...], float], tuple[Array, ...]]:
        """The vertices' coordinates and weights within a reach, and the witnesses' terms with their signatures."""

        @lru_cache(maxsize=24)
        def patch(near: tuple[float, ...], reach: float) -> tuple[Array, ...]:
            mesh, groups = self.model.site.mesh, self._witnesses(near)
            vertices = self.puffs.column(np.array(near[:2]), reach)
            vertices = vertices[(np.abs(mesh.points[vertices, 2:] - near[2:-1]) < 5 * near[-1]).all(axis=1)]
            counts = np.diff(self.offsets)[groups]
            owner = np.repeat(np.arange(len(groups)), counts)
            terms = np.arange(len(owner)) + (self.offsets[groups] - np.cumsum(counts) + counts)[owner]
            points, weights = (part[vertices].T.astype(np.float32, "C") for part in (mesh.points, mesh.weights))
            return points, weights, terms, owner, self.signatures[np.ix_(terms, vertices)]

        return patch
