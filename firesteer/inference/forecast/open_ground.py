"""A forecast on open ground, where the footprints give the gas at any point and no mesh smears it."""

import copy
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay

from firesteer.core.arrays import Array, Indices
from firesteer.core.mesh import Mesh
from firesteer.core.releases import PUFF_WIDTH, Release
from firesteer.core.winds import WindSeries, heading
from firesteer.inference.forecast.plan import Plan, sampling
from firesteer.surrogate.footprints.base import Footprints
from firesteer.surrogate.footprints.recorded_wind import Samples, Tracer, Weather, footprints_of
from firesteer.surrogate.transport import Transport

CALM = 0.5
"""Below this speed (m/s) footprints do not hold."""

_FIRST_RING = 0.5
_RING_STEPS = (0.03, 0.12)
_POINTS_A_WIDTH = 2.5
_WIDTHS = 4.5
_MOST_IN_PLUME, _AROUND = 64, 18


def has_footprints(transport: Transport, wind: WindSeries) -> bool:
    """Whether the ground is open and the air mostly moves."""
    return transport.section is not None and float(np.median(wind.speeds)) >= CALM


def fan(transport: Transport, places: Array, wind: WindSeries) -> Mesh:
    """Triangles on rings round ``places``, fine enough for the plume wherever ``wind`` takes it."""
    low, high = (corner(transport.site.mesh.points[:, :2], axis=0) for corner in (np.min, np.max))
    angles = np.angle(heading(wind.directions))
    middle = np.angle(np.exp(1j * angles).sum())
    turns = (angles - middle + np.pi) % (2 * np.pi) - np.pi
    length = transport.mixing_length * float(transport.relative_mixing(np.maximum(wind.speeds.max(), 0.5)))
    radius, offsets = _FIRST_RING, [np.zeros(1, complex)]
    while radius < math.dist(low, high):
        width = math.sqrt(2 * length / radius)
        first, last = turns.min() - _WIDTHS * width, turns.max() + _WIDTHS * width
        first, last = (first, last) if last - first < 1.8 * np.pi else (-0.97 * np.pi, 0.97 * np.pi)
        count = int(np.clip((last - first) * _POINTS_A_WIDTH / width, 2 * _AROUND, _MOST_IN_PLUME)) | 1
        rest = np.linspace(last, first + 2 * np.pi, math.ceil(_AROUND * (1 - (last - first) / (2 * np.pi))) + 1)
        offsets.append(radius * np.exp(1j * (middle + np.r_[np.linspace(first, last, count), rest[1:-1]])))
        radius *= 1 + float(np.clip(width, *_RING_STEPS))
    centres = np.unique(places[:, :2], axis=0) @ [1, 1j]
    rings = (centres[:, None] + np.concatenate(offsets)).ravel()
    points = np.column_stack([rings.real, rings.imag])
    # Points just beyond the edge are moved onto it, so that a zone that reaches the edge ends there.
    beyond = np.abs(points - points.clip(low, high)).max(axis=1)
    near = beyond <= _RING_STEPS[1] * np.abs(rings[:, None] - centres).min(axis=1)
    corners = np.array([low, high, [low[0], high[1]], [high[0], low[1]]])
    points = np.unique(np.vstack([points[near].clip(low, high), corners]).round(4), axis=0)
    cells = Delaunay(points).simplices
    return Mesh(points, cells[Mesh(points, cells).volumes > 1e-8])


def traced(
    transport: Transport, plan: Plan, releases: Sequence[Release], wind: WindSeries, times: Array, air: Weather
) -> Iterator[Array]:
    """Yield the concentration at the plan's points at each time."""
    shared = footprints_of(transport)
    shared.register(plan.points[np.unique(plan.points[:, 2:].sum(axis=1), return_index=True)[1]])
    # The copy shares the solved tables, and takes the plan's many probes with it when it goes.
    footprints = copy.copy(shared)
    probes = footprints.register(plan.points)
    parts = [_contribution(footprints, probes, plan, release, wind, air) for release in releases]
    for time in times:
        yield sum((part(time) for part in parts), np.zeros(len(plan.points)))


def _contribution(
    footprints: Footprints, probes: Indices, plan: Plan, release: Release, wind: WindSeries, air: Weather
) -> Callable[[float], Array]:
    places, spread = plan.points[:, :2] @ [1, 1j], _spreading(plan, release.radius)
    farthest = np.abs(places - release.place[:2] @ [1, 1j]).max()

    def tracer(time: float) -> Tracer:
        samples = Samples(probes, places, np.full(len(places), time), np.zeros(len(places)))
        return Tracer(footprints, wind, samples, release.place[None], air)

    always = tracer(0.0).leak() if len(wind.times) == 1 and not release.sudden else None

    def at(time: float) -> Array:
        if time <= release.start or wind.run(time) - wind.run(min(release.end, time)) > 4 * farthest:
            return np.zeros(len(places))
        if release.sudden:
            unit = tracer(time).puff(release.start).mean
        elif always is not None:
            unit = always.during(release.start - time, min(release.end - time, 1.0))
        else:
            unit = tracer(time).leak().during(release.start, min(release.end, time + 1))
        return release.strength * (unit if spread is None else spread @ unit[: spread.shape[1]])

    return at


def _spreading(plan: Plan, radius: float) -> sparse.csr_array | None:
    """A uniform wind moves a wide source's plume as it moves the source, so that is a mean of a point's plumes."""
    if radius == 0:
        return None
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    offsets, weights = PUFF_WIDTH * radius * nodes, weights / weights.sum()
    return sum(
        weights[i] * weights[j] * sampling(plan.mesh, plan.points[:, :2] + offsets[[i, j]]) for i, j in np.ndindex(5, 5)
    )  # type: ignore[return-value]
