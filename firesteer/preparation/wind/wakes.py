"""The wind with wakes for a scenario, and what it falls back on."""

from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from firesteer.core.errors import ComputationError, InputError
from firesteer.core.limits import check_memory
from firesteer.core.site import Wind
from firesteer.io.scenario.physics import WindTable
from firesteer.models.boundary import Boundary
from firesteer.models.surface_layer import SurfaceLayer
from firesteer.preparation import cache
from firesteer.preparation.atmosphere import surface_layer
from firesteer.preparation.wind.solvers import heading, potential_instead

if TYPE_CHECKING:
    from firesteer.models.wakes import Wakes

_BYTES_A_VERTEX = 12e3
_SWAYING = 0.05
"""A flow that changes by less than this in ten steps sways round its mean, which is worth more than no wakes."""


def wakes_wind(table: WindTable, boundary: Boundary, direction: float) -> Wind:
    """The turbulent wind of speed 1, or the mean of one that will not settle, or else the potential wind."""
    from firesteer.models.wakes import MAX_STEPS, TOLERANCE

    mesh = boundary.mesh
    check_wakes_size(*mesh.points.shape)
    air = surface_layer(table), table.height, table.profile == "logarithmic"
    key = cache.key(mesh.points, mesh.cells, air, direction, MAX_STEPS)
    flow = cache.cached("wakes", key, lambda: _solver(boundary, *air).solve(heading(direction), MAX_STEPS))
    wind = Wind(flow.velocity, 1.0, direction, "wakes", warnings=_unresolved(boundary), mixing=flow.mixing)
    if flow.change < TOLERANCE:
        return wind
    fault = f"wind with wakes from {direction:g}° did not converge in {flow.steps} steps"
    if np.isfinite(flow.change):
        fault += f" (the last ten changed it by {flow.change:.1%} of its speed)"
    if not table.fallback:
        raise ComputationError(
            f'the {fault}; change [site] cell_size, or in [wind] set model = "potential" or allow fallback'
        )
    if flow.change > _SWAYING:
        return potential_instead(table, boundary, direction, f"The {fault}")
    note = f"The {fault}. It falls back on the mean of the later steps."
    return replace(wind, model="wakes, averaged", warnings=(note, *wind.warnings))


def check_wakes_size(vertices: float, dimension: int) -> None:
    if dimension == 2:
        raise InputError(
            '[wind] model = "wakes" needs three dimensions: set [site] dimensions = 3, '
            'or model = "navier-stokes" for wakes in two'
        )
    remedy = 'raise [site] cell_size, or set [wind] model = "potential"'
    check_memory(vertices * _BYTES_A_VERTEX, "the wind with wakes", remedy)


def _unresolved(boundary: Boundary) -> tuple[str, ...]:
    """A warning if a wake, which is two or three building heights long, spans too few cells."""
    upright = boundary.upright_walls
    if not upright.any():
        return ()
    corners, height = boundary.mesh.points[boundary.facets[upright]], boundary.wall_height
    width = np.average(np.linalg.norm(np.ptp(corners[..., :2], axis=1), axis=1), weights=boundary.areas[upright])
    note = (
        f"The cells along the walls, about {width:.2g} m, are longer than the buildings are high, {height:.2g} m, so "
        f"the wakes are barely resolved. Lower [site] wall_cell below {height:.2g}."
    )
    return (note,) if width > 1.1 * height else ()


@lru_cache(maxsize=1)
def _solver(boundary: Boundary, layer: SurfaceLayer, height: float, sheared: bool) -> "Wakes":
    """All directions share its mesh, wall distances and compiled forms."""
    from firesteer.models.wakes import Wakes

    return Wakes(boundary, layer, height, sheared)
