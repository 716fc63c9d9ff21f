"""Footprints on the site's own mesh, for buildings and for beams."""

from typing import Any

import numpy as np

from firesteer.core.arrays import Array, Indices
from firesteer.core.beams import probe_matrix
from firesteer.core.limits import check_memory
from firesteer.core.winds import direction_of
from firesteer.surrogate.algebra import factorise
from firesteer.surrogate.footprints.base import Crossings, Footprints, adjoint_moments, fourth_root, lognormal
from firesteer.surrogate.transport import REFERENCE_SPEED, Transport

_LEVEL_STEP = np.log(2)
_LEAST_LEVEL, _LEVELS = -3, 10
_SOLVED_TOGETHER = 128
"""Up to this many probes are all solved for as soon as one needs a wind."""
_KEPT_FACTORS = 1e8
_CATMULL_ROM = np.array([[0, -1, 2, -1], [2, 0, -5, 3], [0, 1, 4, -3], [0, 0, -1, 1]]) / 2


class SiteMesh(Footprints):
    """A row of values at the vertices for each probe, direction and level of mixing that has been asked for.

    Vertical mixing apart from the horizontal only dilutes the plume, by its square root.
    """

    def __init__(self, transport: Transport) -> None:
        self.transport, self._mesh = transport, transport.site.mesh
        x0, y0, x1, y1 = transport.site.bounds
        width = np.degrees(np.sqrt(4 * transport.mixing_length / np.hypot(x1 - x0, y1 - y0)))
        self._directions = round(360 / np.clip(1.5 * width, 5, 15))
        self._probes: dict[tuple[float, ...], int] = {}
        self._rows = np.zeros((0, self._directions, _LEVELS), np.intp)
        self._values = np.zeros((3, 0, len(self._mesh.points)), np.float16)
        self._count = 0
        self._factors: dict[tuple[int, int], tuple[Any, Any]] = {}

    def register(self, points: Array, ends: Array | None = None) -> Indices:
        distinct, which = np.unique(np.hstack([points, points if ends is None else ends]), axis=0, return_inverse=True)
        numbers = [self._probes.setdefault(tuple(row), len(self._probes)) for row in distinct.tolist()]
        self._rows = np.pad(self._rows, [(0, len(self._probes) - len(self._rows)), (0, 0), (0, 0)], constant_values=-1)
        return np.array(numbers, np.intp)[which.ravel()]

    def locate(self, places: Array) -> Any:
        """The vertices round each place, its weights there, and room for the tables' values at it."""
        cells, coordinates = self._mesh.locate(places)
        return self._mesh.cells[cells], (coordinates * (cells >= 0)[:, None]).astype(np.float32), {}

    def plume(self, sources: Any, crossings: Crossings) -> Array:
        (root,) = self._interpolate(sources, crossings, [0])
        across, upward = (self.transport.relative_mixing(crossings.speed, axis) for axis in (0, 1))
        return np.square(np.square(np.maximum(root, 0))) * np.sqrt(across / (upward * crossings.vertical))

    def travel(self, sources: Any, crossings: Crossings) -> tuple[Array, Array]:
        middle, spread = self._interpolate(sources, crossings, [1, 2])
        return middle, np.maximum(spread, 0.03)

    def _interpolate(self, sources: Any, crossings: Crossings, channels: list[int]) -> list[Array]:
        """Cubic in the direction, and linear in the logarithm of the mixing and within a cell."""
        turn = direction_of(crossings.heading) * (self._directions / 360)
        mixing = crossings.mixing * self.transport.relative_mixing(crossings.speed)
        level = np.clip(np.log(mixing) / _LEVEL_STEP - _LEAST_LEVEL, 0, _LEVELS - 1.001)
        sector, below = turn.astype(np.intp), level.astype(np.intp)
        turn, level = turn - sector, level - below
        sectors = (np.arange(self._directions + 1) + np.arange(-1, 3)[:, None]) % self._directions
        nodes = (
            (crossings.probe * self._directions + sectors.take(sector, axis=1)) * _LEVELS
            + below
            + np.arange(2)[:, None, None]
        )
        if (rows := self._rows.take(nodes)).min(initial=0) < 0:
            self._solve(np.unique(nodes[rows < 0]))
            rows = self._rows.take(nodes)
        by_direction = _CATMULL_ROM @ np.array([np.ones(len(turn)), turn, turn * turn, turn * turn * turn])
        (vertices, shares, gathered), results = sources, []
        for channel in channels:
            table = self._values[channel, : self._count]
            if (channel, self._count) not in gathered and len(vertices) * self._count < 2 * rows.size:
                values = np.einsum("rsk,sk->sr", table[:, vertices].astype(np.float32), shares)
                gathered[channel, self._count] = values
            if (channel, self._count) in gathered:
                corners = gathered[channel, self._count].take(rows + self._count * crossings.source)
            else:
                values = table.take(rows[..., None] * table.shape[1] + vertices[crossings.source])
                corners = np.einsum("ldnk,nk->ldn", values.astype(np.float32), shares[crossings.source])
            low, high = (corners * by_direction).sum(axis=1)
            results.append(low + level * (high - low))
        return results

    def _solve(self, missing: Indices) -> None:
        probes, winds = np.divmod(missing, self._directions * _LEVELS)
        starts, ends = np.split(np.array(list(self._probes)), 2, axis=1)
        mesh = self._mesh
        for wind in np.unique(winds).tolist():
            sector, level = divmod(wind, _LEVELS)
            chosen = probes[winds == wind]
            if len(starts) <= _SOLVED_TOGETHER:
                chosen = np.flatnonzero(self._rows[:, sector, level] < 0)
            inertia, factors = self._factorised(sector, level)
            loads = probe_matrix(mesh, starts[chosen], ends[chosen]).T.toarray()
            moments = [(inertia.T @ part).T / mesh.weights for part in adjoint_moments(factors, inertia, loads)]
            middles = (starts + ends)[chosen, None] / 2
            distances = np.linalg.norm(mesh.points - middles, axis=2) + self.transport.cell_size / 2
            laws = lognormal(moments, distances, 10 * moments[0].max(axis=1, keepdims=True))
            self._rows[chosen, sector, level] = self._append(np.array([fourth_root(moments[0]), *laws]))

    def _factorised(self, sector: int, level: int) -> tuple[Any, Any]:
        """The matrices for a wind of speed 1. The latest are kept, for probes that come later."""
        if (sector, level) not in self._factors:
            while sum(factors.nnz for _, factors in self._factors.values()) > _KEPT_FACTORS:
                del self._factors[next(iter(self._factors))]
            mixing = np.exp((level + _LEAST_LEVEL) * _LEVEL_STEP)
            inertia, flux = self.transport.operators.at(REFERENCE_SPEED, 360 * sector / self._directions, mixing)
            self._factors[sector, level] = inertia, factorise(flux / REFERENCE_SPEED)
        return self._factors[sector, level]

    def _append(self, values: Array) -> Indices:
        first, self._count = self._count, self._count + values.shape[1]
        if self._count > self._values.shape[1]:
            shape = (3, 2 * self._count, values.shape[2])
            check_memory(2 * np.prod(shape, dtype=float), "tracing these readings", "average them over longer times")
            larger = np.zeros(shape, np.float16)
            larger[:, :first] = self._values[:, :first]
            self._values = larger
        self._values[:, first : self._count] = values
        return np.arange(first, self._count)
