"""A mesh of triangles or tetrahedra as plain arrays, with piecewise linear fields on it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.spatial import cKDTree

from firesteer.core.arrays import Array, Indices
from firesteer.core.errors import InputError
from firesteer.core.neighbours import search_tree

_INSIDE = -1e-9


@dataclass(frozen=True, eq=False)
class Mesh:
    """``points`` ``(vertices, d)`` in metres and ``cells`` ``(cells, d + 1)``. A field has a value a vertex."""

    points: Array
    cells: Indices

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @cached_property
    def volumes(self) -> Array:
        """The area or volume of each cell."""
        corners = self.points[self.cells]
        return np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / math.factorial(self.dimension)

    @cached_property
    def weights(self) -> Array:
        """The integral of each vertex's basis function, so that ``weights @ field`` integrates a field."""
        corners = self.dimension + 1
        return np.bincount(self.cells.ravel(), np.repeat(self.volumes / corners, corners), len(self.points))

    @cached_property
    def diameters(self) -> Array:
        """The longest edge of each cell."""
        first, second = np.triu_indices(self.dimension + 1, 1)
        edges = self.points[self.cells[:, first]] - self.points[self.cells[:, second]]
        return np.linalg.norm(edges, axis=2).max(axis=1)

    @cached_property
    def boundary(self) -> tuple[Indices, Array]:
        """The boundary facets ``(facets, d)`` and their outward unit normals ``(facets, d)``."""
        corners = self.dimension + 1
        facets = np.sort(np.concatenate([np.delete(self.cells, k, axis=1) for k in range(corners)]), axis=1)
        order = np.lexsort(facets.T)
        repeated = (facets[order[1:]] == facets[order[:-1]]).all(axis=1)
        alone = order[~(np.r_[repeated, False] | np.r_[False, repeated])]
        opposite, cell = np.divmod(alone, len(self.cells))
        inward = self._barycentric_maps(cell)[np.arange(len(cell)), : self.dimension, opposite]
        return facets[alone], -inward / np.linalg.norm(inward, axis=1, keepdims=True)

    def relative_error(self, field: Array, truth: Array) -> float:
        """The distance of ``field`` from ``truth`` over the size of ``truth``, in L²."""

        def square(values: Array) -> float:
            corners = values[self.cells]
            return float(self.volumes @ ((corners**2).sum(axis=1) + corners.sum(axis=1) ** 2))

        return math.sqrt(square(field - truth) / square(truth))

    def locate(self, points: ArrayLike) -> tuple[Indices, Array]:
        """The cell that holds each point, or -1, and the point's barycentric coordinates in it."""
        places = np.asarray(points, float).reshape(-1, self.dimension)
        if len(places) == 1:
            cell, local = self._locate_one(*places[0].tolist())
            return np.array([cell]), local[None].copy()
        found = np.full(len(places), -1)
        coordinates = np.zeros((len(places), self.dimension + 1))
        finite = np.isfinite(places).all(axis=1)
        for members, tree, reach in self._size_classes:
            missing = np.flatnonzero((found < 0) & finite)
            pairs = search_tree(places[missing]).sparse_distance_matrix(tree, reach, output_type="ndarray")
            point, cell = missing[pairs["i"]], members[pairs["j"]]
            lifted = np.column_stack([places[point], np.ones(len(point))])
            local = np.einsum("pi,pij->pj", lifted, self._barycentric_maps(cell))
            inside = local.min(axis=1) >= _INSIDE
            found[point[inside]], coordinates[point[inside]] = cell[inside], local[inside]
        return found, coordinates

    def holds(self, *point: float) -> bool:
        """Whether one point lies in the mesh. It is quick for a point near an earlier one."""
        return self._locate_one(*point)[0] >= 0

    def interpolation(self, points: ArrayLike) -> sparse.csr_array:
        """The matrix ``(points, vertices)`` that evaluates a field at ``points``, all of them in the mesh."""
        cell, coordinates = self.locate(points)
        if (cell < 0).any():
            first = np.asarray(points, float).reshape(-1, self.dimension)[np.argmin(cell)]
            place = ", ".join(f"{value:g}" for value in first)
            raise InputError(f"the point ({place}) lies inside a building or off the site")
        starts = np.arange(len(cell) + 1) * (self.dimension + 1)
        shape = (len(cell), len(self.points))
        return sparse.csr_array((coordinates.ravel(), self.cells[cell].ravel(), starts), shape=shape)

    def _barycentric_maps(self, cells: Indices) -> Array:
        """For each cell, the matrix that takes the row ``(x, 1)`` to barycentric coordinates."""
        corners = self.points[self.cells[cells]]
        return np.linalg.inv(np.concatenate([corners, np.ones((*corners.shape[:2], 1))], axis=2))

    @cached_property
    def _locate_one(self) -> Callable[..., tuple[int, Array]]:
        """A search among the cells over one tile of the plan, which are gathered when a point first falls there."""
        corners, dimension = self.points[self.cells, :2], self.dimension
        side = 2 * float(np.median(np.ptp(corners, axis=1)))
        (west, south), (east, north) = (
            np.floor(end / side).T.copy() for end in (corners.min(1) - 1e-6, corners.max(1) + 1e-6)
        )
        outside = -1, np.zeros(dimension + 1)

        @lru_cache(maxsize=4096)
        def tile(x: int, y: int) -> tuple[Indices, Array]:
            cells = np.flatnonzero((west <= x) & (x <= east) & (south <= y) & (y <= north))
            return cells, self._barycentric_maps(cells).transpose(1, 2, 0).reshape(dimension + 1, -1)

        @lru_cache(maxsize=64)
        def locate(*point: float) -> tuple[int, Array]:
            if not math.isfinite(sum(point)):
                return outside
            cells, maps = tile(math.floor(point[0] / side), math.floor(point[1] / side))
            local = (np.array([*point, 1.0]) @ maps).reshape(dimension + 1, -1)
            inside = np.flatnonzero(local.min(axis=0) >= _INSIDE)
            return (int(cells[inside[0]]), local[:, inside[0]].copy()) if len(inside) else outside

        return locate

    def __getstate__(self) -> dict[str, Array]:
        """What is sent to other ranks: the mesh, without what was worked out from it."""
        return {"points": self.points, "cells": self.cells}

    @cached_property
    def _size_classes(self) -> list[tuple[Indices, cKDTree, float]]:
        """Cells grouped by size, so that a search among small cells need not reach as far as the largest."""
        corners = self.points[self.cells]
        centres = corners.mean(axis=1)
        radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
        size = np.floor(np.log2(radii))
        groups = [np.flatnonzero(size == value) for value in np.unique(size)]
        return [(group, search_tree(centres[group]), 1.001 * float(radii[group].max())) for group in groups]
