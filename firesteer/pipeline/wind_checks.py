"""Reasons to doubt a wind."""

import numpy as np

from firesteer.core.site import Site, Wind
from firesteer.models.boundary import Boundary

MAX_SPEED_UP = 3.0
"""Jets of more than this many times the undisturbed wind are an artefact of two dimensions."""

_STILL = 0.1
_THREE_DIMENSIONS = "Real air goes over roofs too: consider site.dimensions = 3."


def doubts(site: Site, boundary: Boundary, wind: Wind) -> tuple[str, ...]:
    """Warnings about an implausible wind, and about a site that two dimensions describe poorly."""
    speeds = np.linalg.norm(wind.velocity, axis=1)
    found = []
    leaking = np.abs(boundary.crossing(wind.velocity)) > 0.25 * wind.speed
    if boundary.areas[leaking & boundary.walls].sum() > 0.1 * boundary.areas[boundary.walls].sum():
        found.append("The wind blows through the walls, so gas is lost and gained there.")
    far = max(wind.speed, np.median(speeds[boundary.facets[boundary.outer]]) if boundary.outer.any() else 0)
    if speeds.max() > MAX_SPEED_UP * far * (1 + 1e-9):
        x, y = site.mesh.points[speeds.argmax(), :2]
        found.append(
            f"The wind reaches {speeds.max() / max(far, 1e-3):.1f} times its undisturbed speed near "
            f"({x:.0f}, {y:.0f}), which is implausible. The buildings may block too much of the mesh."
        )
    if site.mesh.dimension == 2 and boundary.walls.any():
        found += _poor_fit(site, speeds < _STILL * wind.speed)
    return tuple(found)


def _poor_fit(site: Site, still: np.ndarray) -> list[str]:
    mesh, (x0, y0, x1, y1) = site.mesh, site.bounds
    inside = ((mesh.points >= (x0, y0)) & (mesh.points <= (x1, y1))).all(axis=1)
    area = mesh.weights[inside].sum()
    if area == 0:
        return []
    if (share := mesh.weights[inside & still].sum() / area) > 1 / 3:
        return [
            f"Two dimensions fit this site poorly: {share:.0%} of its open ground lies in almost still air, "
            f"because every building acts as an endless wall. {_THREE_DIMENSIONS}"
        ]
    built = sum(obstacle.outline.area for obstacle in site.obstacles) / ((x1 - x0) * (y1 - y0))
    if built > 1 / 3:
        return [
            f"Two dimensions fit this site poorly: buildings cover {min(built, 1):.0%} of it. {_THREE_DIMENSIONS}"
        ]
    return []
