"""Footprints for instruments that move: a probe is new in every cycle, and is forgotten again."""

import copy
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np
from scipy.spatial import cKDTree

from firesteer.core.arrays import Array, Indices
from firesteer.core.beams import probe_matrix
from firesteer.core.limits import check_memory
from firesteer.core.neighbours import search_tree
from firesteer.core.winds import heading
from firesteer.surrogate.footprints import site_mesh
from firesteer.surrogate.footprints.base import Crossings, adjoint_moments, fourth_root, lognormal
from firesteer.surrogate.footprints.open_ground import OpenGround
from firesteer.surrogate.footprints.recorded_wind import Weather
from firesteer.surrogate.transport import Transport

_FIRST_ROWS = 4096
_HEIGHTS = np.expm1(0.2 * np.arange(26))
"""Each height (m) of a probe needs tables of its own, so it is rounded to one of these."""


class OpenProbes(OpenGround):
    """On open ground a probe is only a place, so there is nothing to forget."""

    def __init__(self, transport: Transport, heights: Array) -> None:
        super().__init__(transport)
        self._ladder = heights
        origins = np.column_stack([np.zeros((len(heights), 2)), heights])[:, : transport.site.mesh.dimension]
        self._origins = super().register(origins)

    @classmethod
    def of(cls, transport: Transport, points: Array) -> Self:
        """For probes as high as ``points``. The tables are shared with other missions."""
        heights = np.zeros(1)
        if points.shape[1] == 3:
            heights = np.union1d(_HEIGHTS[: np.searchsorted(_HEIGHTS, 2 * points[:, 2].max()) + 1], points[:1, 2])
        return copy.copy(_tables(cls, transport, tuple(heights.tolist())))

    def register(self, points: Array, ends: Array | None = None) -> Indices:
        return super().register(
            np.column_stack([points[:, :2], self._ladder[self._rungs(points)]])[:, : points.shape[1]]
        )

    def keep(self, probes: Indices) -> None:
        pass

    def plumes(self, places: Array, points: Array, speed: float, direction: float, weather: Weather) -> Array:
        """``(places, points)``: the steady concentrations of unit leaks. Each pair is moved to the origin."""
        moved = places[:, None] - points * (np.arange(points.shape[1]) < 2)
        veer, mixing, vertical = (
            np.repeat(part, len(points))
            for part in (heading(direction + weather.turn), weather.mixing, weather.vertical)
        )
        probes = np.tile(self._origins[self._rungs(points)], len(places))
        ways = Crossings(np.arange(len(probes)), probes, veer, np.full(len(probes), speed), mixing, vertical)
        values = self.plume(self.locate(moved.reshape(len(probes), -1)), ways) / ways.speed
        return values.reshape(len(places), -1)

    def _rungs(self, points: Array) -> Indices:
        return np.abs(points[:, 2:].sum(axis=1, keepdims=True) - self._ladder).argmin(axis=1)


class MovingProbes(site_mesh.SiteMesh):
    """On the site's mesh, a probe's rows are reused once it is forgotten. Missions share the factors."""

    def __init__(self, transport: Transport) -> None:
        super().__init__(transport)
        self._factors, self._cells = _shared(transport)
        self._loads: dict[int, Any] = {}
        self._middles, self._timed = np.zeros((0, self._mesh.dimension)), transport.kind == "instantaneous"
        self._spare: list[int] = []

    def register(self, points: Array, ends: Array | None = None) -> Indices:
        ends, numbers = points if ends is None else ends, []
        for point, end in zip(points, ends, strict=True):
            if (key := (*point.tolist(), *end.tolist())) not in self._probes:
                number = min(set(range(len(self._probes) + 1)) - set(self._loads))
                self._probes[key] = number
                self._loads[number] = probe_matrix(self._mesh, point[None], end[None])
                if number == len(self._rows):
                    self._rows = np.pad(self._rows, [(0, 64), (0, 0), (0, 0)], constant_values=-1)
                    self._middles = np.pad(self._middles, [(0, 64), (0, 0)])
                self._middles[number] = (point + end) / 2
            numbers.append(self._probes[key])
        return np.array(numbers, np.intp)

    def warm_up(self, speed: float, direction: float) -> None:
        """Factorise the winds round this one now, so that no cycle waits for many of them."""
        sector, level = self._nearest(speed, direction)
        for turn in range(-self._directions // 5, self._directions // 5 + 1):
            for each in range(max(level - 1, 0), min(level + 2, site_mesh._LEVELS)):
                self._factorised((sector + turn) % self._directions, each)

    def keep(self, probes: Indices) -> None:
        for number in sorted(set(self._loads) - set(probes.tolist())):
            self._spare += self._rows[number][self._rows[number] >= 0].tolist()
            self._rows[number] = -1
            del self._loads[number]
        self._probes = {key: number for key, number in self._probes.items() if number in self._loads}

    def plumes(self, places: Array, points: Array, speed: float, direction: float, weather: Weather) -> Array:
        """``(places, points)``: the steady concentrations of unit leaks, by forward solves in the nearest wind."""
        inertia, factors = self._factorised(*self._nearest(speed, direction))
        vertices, which = np.unique(self._cells.vertices.query(places)[1], return_inverse=True)
        loads = inertia[:, vertices].toarray() / self._mesh.weights[vertices]
        fields = factors.solve(loads)[self._cells.vertices.query(points)[1]]
        return np.asarray(np.maximum(fields.T[which], 0) / speed)

    def locate(self, places: Array) -> Any:
        """The best of the cells with the nearest centres, which is far quicker than an exact search."""
        near = self._cells.tree.query(places, 2 * places.shape[1])[1]
        shares = np.einsum("pi,pcij->pcj", np.column_stack([places, np.ones(len(places))]), self._cells.maps[near])
        best = np.arange(len(places)), shares.min(axis=2).argmax(axis=1)
        shares = np.maximum(shares[best], 0)
        return self._mesh.cells[near[best]], (shares / shares.sum(axis=1, keepdims=True)).astype(np.float32), {}, places

    def plume(self, sources: Any, crossings: Crossings) -> Array:
        return super().plume(sources[:3], crossings)

    def travel(self, sources: Any, crossings: Crossings) -> tuple[Array, Array]:
        """A leak's gas takes as long as on open ground. That saves two of three solves, and only blurs its times."""
        if self._timed:
            return super().travel(sources[:3], crossings)
        offsets = (self._middles[:, :2] @ [1, 1j])[crossings.probe] - (sources[3][:, :2] @ [1, 1j])[crossings.source]
        length = self.transport.mixing_length
        distances = np.abs(offsets) + length
        return np.log(distances), np.sqrt(np.log1p(2 * length / distances))

    def _nearest(self, speed: float, direction: float) -> tuple[int, int]:
        level = np.log(self.transport.relative_mixing(np.array(speed))) / site_mesh._LEVEL_STEP - site_mesh._LEAST_LEVEL
        sector = round(direction * self._directions / 360) % self._directions
        return sector, int(np.clip(np.round(level), 0, site_mesh._LEVELS - 1))

    def _solve(self, missing: Indices) -> None:
        probes, sectors, levels = (part.tolist() for part in np.unravel_index(missing, self._rows.shape))
        loads = {probe: self._loads[probe].toarray()[0] for probe in set(probes)}
        for probe, sector, level in zip(probes, sectors, levels, strict=True):
            inertia, factors = self._factorised(sector, level)
            parts = (
                adjoint_moments(factors, inertia, loads[probe]) if self._timed else [factors.solve(loads[probe], "T")]
            )
            moments = [inertia.T @ part / self._mesh.weights for part in parts]
            row = self._rows[probe, sector, level] = self._spare.pop() if self._spare else self._fresh()
            self._values[0, row] = fourth_root(moments[0])
            if self._timed:
                distances = np.linalg.norm(self._mesh.points - self._middles[probe], axis=1)
                self._values[1:, row] = lognormal(
                    moments, distances + self.transport.cell_size / 2, 10 * moments[0].max()
                )

    def _fresh(self) -> int:
        if self._count == self._values.shape[1]:
            shape = (1 + 2 * self._timed, max(2 * self._count, _FIRST_ROWS), self._values.shape[2])
            check_memory(2 * np.prod(shape, dtype=float), "tracing a mission's readings", "raise [site] cell_size")
            larger = np.zeros(shape, np.float16)
            larger[:, : self._count] = self._values[: len(larger)]
            self._values = larger
        self._count += 1
        return self._count - 1


@dataclass(frozen=True, eq=False)
class _Cells:
    """A search tree of the cells' centres, their maps from ``(x, 1)`` to barycentric coordinates, and a tree of the
    vertices."""

    tree: cKDTree
    maps: Array
    vertices: cKDTree


@lru_cache(maxsize=2)
def _tables(kind: Any, transport: Transport, heights: tuple[float, ...]) -> Any:
    return kind(transport, np.array(heights))


@lru_cache(maxsize=2)
def _shared(transport: Transport) -> tuple[dict[Any, Any], _Cells]:
    mesh = transport.site.mesh
    corners = mesh.points[mesh.cells]
    maps = np.linalg.inv(np.concatenate([corners, np.ones((*corners.shape[:2], 1))], axis=2))
    return {}, _Cells(search_tree(corners.mean(axis=1)), maps, search_tree(mesh.points))
