"""The size of eddies among buildings, the drag of the ground there, and how the eddies mix a gas."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from firesteer.core.arrays import Array
from firesteer.core.neighbours import search_tree
from firesteer.models.boundary import Boundary
from firesteer.models.surface_layer import ANISOTROPY, VON_KARMAN, SurfaceLayer, profile_heights

WALL_SLOPE = 0.25
"""The mixing length over the distance to a wall or roof."""

WALL_OFFSET = 0.5
"""Added to that distance (m), since the cells at a wall stand for the air a little off it."""

CANOPY_SLOPE = 0.25
"""What a dense canopy adds to that length, over the height. Its eddies span the roofs, and drive the streets' air."""

SHEDDING = 1.0
"""What the vortices of a lone building add to the viscosity on the level, as a share. A steady flow sheds none."""

FRONTAL_AREAS = (0.05, 0.15)
"""The buildings' frontal area over the ground's, up to which they stand alone and from which they are a canopy."""

WALL_DRAG = 0.004
"""The stress on walls and roofs over the square of the speed along them."""

PAVED = 0.03
"""The roughness length (m) of streets and yards."""

NEAR = 20.0
"""The ground is paved up to this far from a wall (m), and open country from twice as far."""

LEVEL_SLOPE = 0.7
"""The most that the surface layer's eddies mix across, over ``u*`` times the distance to a wall."""

SCHMIDT = 0.7
"""The eddy viscosity of a wake over its diffusivity."""

CANOPY_MIXING = 3.0
"""The level diffusivity over the viscosity in a canopy, whose streets trade air in gusts that a steady flow lacks."""

_NEIGHBOURHOOD = 1.5
"""The frontal area is averaged by a Gaussian as wide as this many heights of a typical wall."""
_MOST_PIXELS = 1000


@dataclass(frozen=True, eq=False)
class Canopy:
    """The air of ``layer`` among the walls of ``boundary``. Arrays have a value for each vertex."""

    boundary: Boundary
    layer: SurfaceLayer

    @cached_property
    def heights(self) -> Array:
        heights = self.boundary.mesh.points[:, 2]
        return heights - heights.min()

    @cached_property
    def distances(self) -> Array:
        """To the nearest wall or roof (m)."""
        return self._distances(1.0)

    @cached_property
    def density(self) -> Array:
        """From 0 on open ground and round a lone building, to 1 in and above a canopy of them."""
        boundary, plan = self.boundary, self.boundary.mesh.points[:, :2]
        if not boundary.upright_walls.any():
            return np.zeros(len(plan))
        width = _NEIGHBOURHOOD * boundary.wall_height
        pixel = max(width / 3, np.ptp(plan, axis=0).max() / _MOST_PIXELS)
        places = (plan - plan.min(axis=0)) / pixel
        walls = np.round(places[boundary.facets[boundary.upright_walls]].mean(axis=1)).astype(int)
        frontal = np.zeros(places.max(axis=0).astype(int) + 2)
        # A block shows the wind one of its four walls.
        np.add.at(frontal, tuple(walls.T), boundary.areas[boundary.upright_walls] / (4 * pixel**2))
        smooth = ndimage.map_coordinates(ndimage.gaussian_filter(frontal, width / pixel), places.T, order=1)
        return np.asarray(np.interp(smooth, FRONTAL_AREAS, (0, 1)))

    @property
    def shedding(self) -> Array:
        """What shed vortices add to the viscosity on the level, as a share of it."""
        return SHEDDING * (1 - self.density)

    @cached_property
    def roughness(self) -> Array:
        """The ground's roughness length (m). Among buildings, what makes the country rough is in the mesh."""
        paved = min(PAVED, self.layer.roughness)
        return paved * (self.layer.roughness / paved) ** np.clip(self.distances / NEAR - 1, 0, 1)

    @property
    def paving(self) -> Array:
        """The factor by which the smoother ground shrinks the eddies of the surface layer."""
        return (self.heights + self.roughness) / (self.heights + self.layer.roughness)

    @property
    def ground_drag(self) -> Array:
        """The stress on the ground over the square of the speed at its vertices, by the logarithmic law."""
        height = profile_heights(self.boundary.mesh).min()
        smoother = np.log1p(height / self.roughness) - math.log1p(height / self.layer.roughness)
        return (self.layer.speed(height) + smoother / VON_KARMAN) ** -2

    @property
    def wall_lengths(self) -> Array:
        """The longest mixing length (m) that walls and roofs allow."""
        return WALL_SLOPE * (self.distances + WALL_OFFSET) + CANOPY_SLOPE * self.density * self.heights

    def mixing(self, viscosity: Array, disturbance: Array) -> Array:
        """The diffusivity across and upward ``(vertices, 2)``, as a multiple of that over open ground.

        ``viscosity`` is the eddy viscosity over the friction velocity (m). ``disturbance`` is the change that
        buildings make to the wind, as a share of it. Where that is large the viscosity is theirs. It then does all the
        mixing upward, and adds to that of the open ground's wide eddies, as far as those fit between the walls.
        """
        country = self.layer.diffusivity(self.heights)
        ambient = np.minimum(self.paving * country, VON_KARMAN * (self.distances + WALL_OFFSET))
        across = np.clip(LEVEL_SLOPE * self._level_distances, ambient, ANISOTROPY * self.paving * country)
        share = np.minimum(2 * disturbance, 1)
        across += share * viscosity * np.interp(self.density, (0, 1), (1 / SCHMIDT, CANOPY_MIXING))
        upward = (1 - share) * ambient + share * viscosity / SCHMIDT
        return np.column_stack([across, upward]) / np.outer(country, [ANISOTROPY, 1])

    @cached_property
    def _level_distances(self) -> Array:
        """Distances for eddies that are much wider than high, and so pass over roofs."""
        return self._distances(ANISOTROPY)

    def _distances(self, stretch: float) -> Array:
        """To the nearest corner, middle of an edge or centre of a wall's facets, with heights stretched."""
        boundary, points = self.boundary, self.boundary.mesh.points * [1, 1, stretch]
        if not boundary.walls.any():
            return np.full(len(points), np.inf)
        corners = points[boundary.facets[boundary.walls]]
        middles = (corners + np.roll(corners, 1, axis=1)) / 2
        samples = np.unique(np.vstack([*corners.swapaxes(0, 1), *middles.swapaxes(0, 1), corners.mean(axis=1)]), axis=0)
        return search_tree(samples).query(points, eps=0.05)[0]
