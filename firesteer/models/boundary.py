"""Which parts of a mesh's boundary are open to the air, and which are solid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from firesteer.core.arrays import Array, Indices, Mask
from firesteer.core.mesh import Mesh

_CORNER = 0.1
"""Facets meet in a corner if tan² of half the angle between their normals exceeds this, at about 35°."""


@dataclass(frozen=True, eq=False)
class Boundary:
    """The boundary facets of ``mesh``, sorted by their shape alone. Masks index ``facets``."""

    mesh: Mesh

    @property
    def facets(self) -> Indices:
        return self.mesh.boundary[0]

    @property
    def normals(self) -> Array:
        return self.mesh.boundary[1]

    @cached_property
    def areas(self) -> Array:
        """The length or area of each facet."""
        corners = self.mesh.points[self.facets]
        edges = corners[:, 1:] - corners[:, :1]
        return np.sqrt(np.linalg.det(edges @ edges.transpose(0, 2, 1))) / (self.mesh.dimension - 1)

    @cached_property
    def outer(self) -> Mask:
        """Facets through which the wind comes and goes: those on the convex hull of the plan."""
        plan = self.mesh.points[:, :2]
        rim = shapely.multipoints(plan[np.unique(self.facets)]).convex_hull.exterior
        distances = shapely.distance(rim, shapely.points(plan[self.facets].mean(axis=1)))
        upright = np.linalg.norm(self.normals[:, :2], axis=1) > 0.5
        return upright & (distances < 0.01 * self.areas ** (1 / (self.mesh.dimension - 1)))

    @cached_property
    def level(self) -> Mask:
        """The ground and the lid of a three-dimensional mesh."""
        if self.mesh.dimension == 2:
            return np.zeros(len(self.facets), bool)
        heights = self.mesh.points[:, 2]
        ends = [np.abs(heights - end) < 1e-6 * np.ptp(heights) for end in (heights.min(), heights.max())]
        return ends[0][self.facets].all(axis=1) | ends[1][self.facets].all(axis=1)

    @property
    def walls(self) -> Mask:
        """Walls and roofs."""
        return ~self.outer & ~self.level

    @cached_property
    def upright_walls(self) -> Mask:
        """Walls without the roofs."""
        return self.walls & (np.linalg.norm(self.normals[:, :2], axis=1) > 0.85)

    @cached_property
    def wall_height(self) -> float:
        """The height (m) of a typical one of the ``upright_walls``: twice the mean height of their area."""
        heights, upright = self.mesh.points[:, 2], self.upright_walls
        middle = np.average(heights[self.facets[upright]].mean(axis=1), weights=self.areas[upright])
        return float(2 * (middle - heights.min()))

    def crossing(self, velocity: Array) -> Array:
        """The outward component of ``velocity`` ``(vertices, d)`` in the middle of each facet."""
        return np.einsum("fi,fi->f", velocity[self.facets].mean(axis=1), self.normals)

    def slide(self, velocity: Array, rows: Indices | None = None) -> Array:
        """``velocity`` without what points into or out of anything solid. In a corner nothing is left.

        ``rows`` gives each vertex's row of ``velocity``, if they are in another order.
        """
        vertices, projections = self._tangents
        vertices = vertices if rows is None else rows[vertices]
        sliding = velocity.copy()
        sliding[vertices] = np.einsum("vij,vj->vi", projections, velocity[vertices])
        return sliding

    @cached_property
    def _tangents(self) -> tuple[Indices, Array]:
        """The vertices on solid facets, and for each the projection on the directions that stay open."""
        facets, normals = self.facets[~self.outer], self.normals[~self.outer]
        vertices, places = np.unique(facets.ravel(), return_inverse=True)
        dimension = self.mesh.dimension
        moments = np.zeros((len(vertices), dimension, dimension))
        np.add.at(moments, places, np.repeat(normals[:, :, None] * normals[:, None, :], dimension, axis=0))
        return vertices, open_directions(moments)


def open_directions(moments: Array) -> Array:
    """The projection on the directions along some facets, for each sum ``Σ n nᵀ`` over their normals."""
    sizes, axes = np.linalg.eigh(moments)
    return np.asarray(np.einsum("vik,vk,vjk->vij", axes, sizes <= _CORNER * sizes[:, -1:], axes))
