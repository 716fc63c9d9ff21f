"""How the air passes the eaves and the upright edges of buildings."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from firesteer.core.arrays import Array, Indices, Mask
from firesteer.models.boundary import Boundary, open_directions

_SHARP = math.cos(math.radians(35))
_PREFERENCE = 10.0
"""How strongly an edge follows the face that meets the wind most squarely. Faces that tie share it."""


@dataclass(frozen=True, eq=False)
class Edges:
    """The ``vertices`` on sharp edges that jut into the air, and the solid facets round each.

    Air that slid along both faces would be still at such an edge, which narrows every street by a cell. A facet
    ``juts`` if another at the same vertex falls away behind it. The others, like the ground, stay closed.
    """

    vertices: Indices
    owners: Indices
    """For each facet round a vertex, that vertex's place in ``vertices``."""
    normals: Array
    juts: Mask

    @classmethod
    def of(cls, boundary: Boundary) -> "Edges":
        points, solid = boundary.mesh.points, ~boundary.outer
        corners = boundary.facets[solid].ravel()
        normals = np.repeat(boundary.normals[solid], 3, axis=0)
        inward = np.repeat(points[boundary.facets[solid]].mean(axis=1), 3, axis=0) - points[corners]
        incidence = sparse.csr_array((np.ones(len(corners)), (np.arange(len(corners)), corners)))
        own, other = (incidence @ incidence.T).nonzero()
        behind = (np.vecdot(normals[own], inward[other]) > 1e-6) & (np.vecdot(normals[own], normals[other]) < _SHARP)
        juts = np.bincount(own, behind, len(corners)) > 0
        near = np.isin(corners, corners[juts])
        vertices, owners = np.unique(corners[near], return_inverse=True)
        return cls(vertices, owners, normals[near], juts[near])

    def projections(self, heading: Array) -> Array:
        """On the directions that stay open at each of ``vertices``, in a wind along the unit vector ``heading``.

        The air leaves along the windward face, and so separates from the other (Kutta's condition).
        """
        count, normals = len(self.vertices), self.normals
        moments, windward = np.zeros((count, 3, 3)), np.zeros((count, 3))
        np.add.at(moments, self.owners, (~self.juts)[:, None, None] * normals[:, :, None] * normals[:, None, :])
        np.add.at(windward, self.owners, (self.juts * np.exp(_PREFERENCE * normals @ heading))[:, None] * normals)
        windward /= np.maximum(np.linalg.norm(windward, axis=1, keepdims=True), 1e-300)
        return open_directions(moments + 3 * windward[:, :, None] * windward[:, None, :])
