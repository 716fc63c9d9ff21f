"""What is believed about sources, the weather and the errors before any reading."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import gammaln

from firesteer.core.arrays import Array, Box, Indices
from firesteer.core.equipment import Equipment
from firesteer.core.neighbours import search_tree
from firesteer.core.site import BREATHING_HEIGHT, Site
from firesteer.inference.sources import parameters as p

ODDS = 0.1
"""The prior odds of one more source in an episode."""
LASTING = 0.5
"""The model's lasting error at one instrument, and again at all of them together, as a multiple of its scatter."""
_MARGIN = 0.25
_ACCURACY = 0.02
"""No scatter is smaller than the numerical error of the responses."""
_NONE = -1000.0
"""The logarithm of nothing."""
_NORMAL, _FLAT, _HEAVY = 1e6, 0.0, 4.0
SLOWNESS = (0.0, 0.02, 1.0, -0.2, 0.95)
"""The law of the share that an instrument carries on from one reading to the next. Most carry none, and a few much."""
_STRENGTHS = 2.3
"""The standard deviation of the logarithm of a strength: a factor of 10."""


@dataclass(frozen=True, eq=False)
class Laws:
    """Independent laws between limits: Student's with these degrees of ``freedom``, or flat where that is 0.

    An entry whose limits are equal is fixed. Values may have a leading axis.
    """

    centre: Array
    scale: Array
    freedom: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, rows: list[tuple[float, ...]]) -> Self:
        return cls(*np.array(rows, float).reshape(-1, 5).T)

    @cached_property
    def free(self) -> Array:
        return self.low < self.high

    @cached_property
    def _terms(self) -> tuple[Array, Array, float]:
        shaped, flat = self.free & (self.freedom > 0), self.free & (self.freedom == 0)
        freedom = np.where(shaped, self.freedom, 1)
        peaks = gammaln((freedom + 1) / 2) - gammaln(freedom / 2) - np.log(np.pi * freedom) / 2
        constant = (peaks[shaped] - np.log(self.scale[shaped])).sum() - np.log((self.high - self.low)[flat]).sum()
        return shaped / (freedom * np.where(shaped, self.scale, 1) ** 2), (freedom + 1) / 2, float(constant)

    def log_shapes(self, values: Array) -> Array:
        """Each entry's log density within its limits, but for a constant."""
        inverse, power, _ = self._terms
        return np.asarray(-np.log1p(inverse * (values - self.centre) ** 2) * power)

    def log_density(self, values: Array) -> Array:
        inside = ((values >= self.low) & (values <= self.high)).all(axis=-1)
        return np.where(inside, self._terms[2] + self.log_shapes(values).sum(axis=-1), -np.inf)

    def quadratic(self, values: Array) -> tuple[Array, Array]:
        """The gradient of the negative log density, and a curvature. A flat law has that of its variance."""
        inverse, power, _ = self._terms
        weights = 2 * power * inverse / (1 + inverse * (values - self.centre) ** 2)
        flat = 12 / np.where(self.free, self.high - self.low, 1) ** 2
        return weights * (values - self.centre), np.where(self.freedom > 0, weights, flat)


def fixed(value: float) -> tuple[float, ...]:
    return value, 1.0, _FLAT, value, value


def flat(low: float, high: float) -> tuple[float, ...]:
    return (low + high) / 2, 1.0, _FLAT, low, high


def normal(centre: float, scale: float, low: float = -np.inf, high: float = np.inf) -> tuple[float, ...]:
    return centre, scale, _NORMAL, low, high


def _error(scale: float, limit: float, freedom: float) -> tuple[float, ...]:
    return (0.0, scale, freedom, -limit, limit) if scale > 0 else fixed(0.0)


@dataclass(frozen=True, eq=False)
class Priors:
    """Sources lie anywhere in and round the site's bounds, or within about ``spread`` metres of ``equipment``.

    Without a ``height`` (m), that is unknown too. The wind's direction may be off by ``wind_error`` degrees, its speed
    by twice that in radians, and the diffusivity by the factor ``mixing_error``.
    """

    site: Site
    equipment: Equipment | None = None
    spread: float = 3.0
    height: float | None = None
    wind_error: float = 5.0
    mixing_error: float = 1.6

    @cached_property
    def region(self) -> Box:
        bounds, points = np.array(self.site.bounds), self.site.mesh.points[:, :2]
        margin = _MARGIN * (bounds[2:] - bounds[:2]).max()
        low, high = np.maximum(bounds[:2] - margin, points.min(0)), np.minimum(bounds[2:] + margin, points.max(0))
        return low[0], low[1], high[0], high[1]

    def near(self, first: Array, second: Array) -> bool:
        """Whether two sources are so close that they may be one."""
        x0, y0, x1, y1 = self.site.bounds
        reach = max(x1 - x0, y1 - y0) / 6 if self.equipment is None else 4 * self.spread
        return bool(np.linalg.norm(first[: p.HEIGHT] - second[: p.HEIGHT]) < reach)

    def weather(self, lag: float = 0.0, meander: float = 0.0) -> list[tuple[float, ...]]:
        """The laws from ``TURN`` to ``MEANDER``. A record's time stamps may lead the air by up to ``lag`` seconds.

        ``meander`` is the usual size of that unknown, if the response has one.
        """
        mixing, speed = np.log(self.mixing_error), 2 * np.radians(self.wind_error)
        return [
            _error(self.wind_error, 60, _HEAVY),
            _error(speed, 1.0, _NORMAL),
            _error(mixing, np.log(8), _HEAVY),
            _error(mixing * (self.site.mesh.dimension == 3), np.log(8), _NORMAL),
            normal(lag / 2, lag / 2, -lag, 2 * lag) if lag else fixed(0.0),
            normal(np.log(meander), 1.2, high=np.log(6 * meander)) if meander else fixed(_NONE),
        ]

    def errors(self, noise_scale: float, interval: float) -> list[tuple[float, ...]]:
        """The laws from ``SCATTER`` to ``BIAS``, for readings ``interval`` apart, in time or in space."""
        memory = np.log(3 * interval) if interval else 0.0
        return [
            normal(np.log(0.2), 1.2, np.log(_ACCURACY), np.log(2)),
            normal(np.log(noise_scale), 0.35, np.log(0.7)),
            normal(memory, 1.5, memory - 4, memory + 5) if interval else fixed(0.0),
            normal(np.log(0.05), 1.2, np.log(_ACCURACY), np.log(0.5)) if interval else fixed(0.0),
        ]

    def place(self, anchor: int) -> list[tuple[float, ...]]:
        """The laws of ``X``, ``Y`` and ``HEIGHT``, at the equipment of this number or, for -1, anywhere."""
        x0, y0, x1, y1 = self.region
        laws, height = [flat(x0, x1), flat(y0, y1)], normal(np.log(2), 1.0, np.log(0.05))
        if self.height is not None:
            height = fixed(np.log(max(self.height, 1e-3)))
        if anchor >= 0 and self.equipment is not None:
            x, y, *z = self.equipment.points[anchor]
            laws, level = (
                [normal(c, self.spread, c - 3 * self.spread, c + 3 * self.spread) for c in (x, y)],
                max([*z, 0.2]),
            )
            height = normal(np.log(level), min(self.spread / (3 * level), 0.5), high=np.log(level + self.spread))
        return [*laws, height if self.site.mesh.dimension == 3 else fixed(0.0)]

    def strength(self, typical: float) -> tuple[float, ...]:
        """The law of ``STRENGTH``, round the one that would give the readings' size from a place that is seen well."""
        return normal(np.log(typical), _STRENGTHS, np.log(typical) - 20, np.log(typical) + 20)

    def lattice(self, most: int) -> tuple[Array, Indices]:
        """Rows of sources to scan, and the equipment of each: all of that, or up to ``most`` places on the ground."""
        mesh = self.site.mesh
        if self.equipment is not None:
            points, anchors = self.equipment.points, np.arange(len(self.equipment.ids))
        else:
            points = self._floor[:: -(-len(self._floor) // most)] if len(self._floor) else self._floor
            anchors = np.full(len(points), -1)
        rows = np.zeros((len(points), p.COLUMNS))
        rows[:, : p.HEIGHT] = points[:, :2]
        if mesh.dimension == 3:
            rows[:, p.HEIGHT] = np.log(np.maximum(points[:, 2], 1e-3))
        return rows, anchors

    @cached_property
    def _floor(self) -> Array:
        """A place in the air above each vertex of the ground and the roofs, in an order that thins out evenly."""
        mesh, (x0, y0, x1, y1) = self.site.mesh, self.region
        points, (facets, normals) = mesh.points, mesh.boundary
        # A place on a wall could be moved only one way.
        inward = np.zeros(points.shape)
        np.add.at(inward, facets.ravel(), -0.05 * np.repeat(normals, mesh.dimension, axis=0))
        points = points + inward * (np.arange(mesh.dimension) < 2)
        if mesh.dimension == 3:
            points = points[np.unique(facets[normals[:, 2] < -0.5])]
            points[:, 2] = points[:, 2] + BREATHING_HEIGHT if self.height is None else max(self.height, 1e-3)
        points = points[((points[:, :2] >= (x0, y0)) & (points[:, :2] <= (x1, y1))).all(axis=1)]
        points = points[mesh.locate(points)[0] >= 0]
        return points[search_tree(points[:, :2], leaf=1).indices] if len(points) else points
