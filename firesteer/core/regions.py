"""Integrals of piecewise linear fields over regions that cut the cells."""

import numpy as np
import shapely

from firesteer.core.arrays import Array
from firesteer.core.mesh import Mesh

_SAMPLES_A_CELL = 512


def region_weights(mesh: Mesh, region: shapely.Geometry, heights: tuple[float, float] | None = None) -> Array:
    """The integral of each basis function over ``region``, so that ``weights @ field`` integrates a field.

    Triangles are cut exactly. In three dimensions the region is a prism between ``heights`` (default: all),
    and tetrahedra are sampled at 512 evenly spread points each.
    """
    corners = mesh.points[mesh.cells]
    low, high = np.array(region.bounds[:2]), np.array(region.bounds[2:])
    if mesh.dimension == 3:
        bottom, top = heights or (-np.inf, np.inf)
        low, high = np.append(low, bottom), np.append(high, top)
    near = np.flatnonzero(((corners.max(axis=1) > low) & (corners.min(axis=1) < high)).all(axis=1))
    if mesh.dimension == 3:
        shares = mesh.volumes[near, None] * _sampled_shares(corners[near], region, low[2], high[2])
    else:
        shares = _cut_triangles(corners[near], region)
    return np.bincount(mesh.cells[near].ravel(), shares.ravel(), len(mesh.points)).astype(float)


def _cut_triangles(corners: Array, region: shapely.Geometry) -> Array:
    """A linear function's integral over a piece is its value at the centroid times the area."""
    pieces = shapely.intersection(shapely.polygons(corners), region)
    areas = shapely.area(pieces)
    cut = areas > 0
    centroids = shapely.get_coordinates(shapely.centroid(pieces[cut]))
    edges = np.swapaxes(corners[cut, 1:] - corners[cut, :1], 1, 2)
    local = np.linalg.solve(edges, (centroids - corners[cut, 0])[..., None])[..., 0]
    shares = np.zeros((len(corners), 3))
    shares[cut] = areas[cut, None] * np.column_stack([1 - local.sum(axis=1), local])
    return shares


def _sampled_shares(corners: Array, region: shapely.Geometry, bottom: float, top: float) -> Array:
    """Each corner's share of a tetrahedron's volume inside the prism."""
    # Sorted coordinates of a lattice in the cube are uniform in the simplex; its four rotations make every
    # corner's mean weight exactly a quarter.
    count = _SAMPLES_A_CELL // 4
    lattice = np.sort((np.outer(np.arange(count), [1, 47, 37]) + 0.5) % count / count, axis=1)
    gaps = np.diff(lattice, prepend=0.0, append=1.0, axis=1)
    local = np.concatenate([np.roll(gaps, shift, axis=1) for shift in range(4)])
    shares = np.zeros((len(corners), 4))
    for first in range(0, len(corners), 4096):
        x, y, z = np.moveaxis(local @ corners[first : first + 4096], 2, 0)
        inside = shapely.contains_xy(region, x, y) & (z >= bottom) & (z <= top)
        shares[first : first + 4096] = inside @ local / len(local)
    return shares
