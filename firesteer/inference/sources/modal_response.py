"""The readings' response in the one wind of a reduced model. A faster wind is a faster clock."""

import math
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
import shapely
from scipy import sparse

from firesteer.core.arrays import Array
from firesteer.core.beams import probe_matrix
from firesteer.core.errors import InputError
from firesteer.core.sensors import Readings
from firesteer.core.site import Site
from firesteer.inference.field.forward_rows import Rows, forward_rows
from firesteer.inference.sources import parameters as p
from firesteer.inference.sources.instruments import stated
from firesteer.inference.sources.modal_terms import Terms
from firesteer.inference.sources.priors import flat
from firesteer.inference.sources.puffs import puffs_on
from firesteer.inference.sources.response import Response, Survey
from firesteer.surrogate.footprints.recorded_wind import Concentrations
from firesteer.surrogate.model import ReducedModel

_AGES = 400
_PARTS = 5
_MEANDER = 0.05
_POSITIVE = 0.6
_EDDY_ERROR, _WAKE = 0.2, 3.0
"""One steady wind misplaces a source by this share of the nearest building's height, within so many heights of it."""


@dataclass(frozen=True, eq=False)
class ModalResponse(Response):
    """``shapes`` takes the terms' amplitudes to the readings. Without it they follow the terms' curves in time."""

    terms: Terms
    readings: Readings
    shapes: Any
    offset: Array
    pairs: int = 8_000_000

    @classmethod
    def of(cls, model: ReducedModel, readings: Readings, unknown_time: bool, rows: Rows | None = None) -> Self:
        """``rows`` are the readings' rows of the forward map, if they have been traced already."""
        responses, sensors = model.responses, model.sensors
        if unknown_time:
            if responses.steady:
                raise InputError("a steady leak has no time of release; leave out --unknown-time")
            if (readings.sensors < 0).any():
                raise InputError("--unknown-time works with the prepared sensors only, not with moving ones")
            if responses.baseline.any():
                raise InputError("--unknown-time needs clean air before the release: set [prior] mean = 0")
        else:
            rows = rows or forward_rows(model, readings)
        loadings = responses.loadings if rows is None else rows.loadings
        modes = model.duals.shape[1]
        signatures = loadings[:, :modes].astype(np.float32) @ model.duals.T
        middles = (sensors.points + sensors.stated("ends"))[:, :2] @ [0.5, 0.5j]
        offsets, pivots, curves = responses.offsets, middles, None
        if rows is not None and len(loadings) > len(responses.loadings):
            signatures += loadings[:, modes:].astype(np.float32) @ rows.basis.extra_duals.T.astype(np.float32)
            users = (rows.shapes[:, len(responses.loadings) :] != 0).T.astype(float)
            traced = users @ (readings.points[:, :2] @ [1, 1j]) / np.maximum(users.sum(axis=1), 1)
            first = np.flatnonzero(np.r_[True, np.abs(np.diff(traced)) > 1e-6])
            offsets, pivots = np.r_[offsets[:-1], offsets[-1] + first, len(loadings)], np.r_[pivots, traced[first]]
        elif not responses.steady:
            even = responses.interpolate(responses.shapes, np.linspace(0, responses.times[-1], _AGES))
            curves = even.astype(np.float32)
        if curves is None and rows is not None:
            sizes, shapes = np.sqrt((rows.shapes**2).T @ readings.noise**-2), rows.shapes
        else:
            assert curves is not None
            sizes, shapes = np.linalg.norm(curves, axis=0) * np.isin(responses.owners, readings.sensors), None
        terms = Terms(model, puffs_on(model.site.mesh), signatures, offsets, pivots, sizes.astype(np.float32), curves)
        return cls(terms, readings, shapes, np.zeros(len(readings)) if rows is None else rows.baseline)

    def __post_init__(self) -> None:
        model = self.terms.model
        horizon = float(model.responses.times[-1])
        vars(self).update(site=model.site, kind=model.kind, horizon=horizon, steady=model.responses.steady)
        vars(self).update(meander=_MEANDER * self.steady)

    @property
    def baseline(self) -> Array:
        return self.offset

    def where(self, keep: Any) -> Self:
        shapes = None if self.shapes is None else self.shapes[keep]
        return replace(self, readings=self.readings.where(keep), shapes=shapes, offset=self.offset[keep])

    def shape(self, anchored: bool) -> list[tuple[float, ...]]:
        (x0, y0, x1, y1), finest = self.site.bounds, self.terms.puffs.finest
        return [flat(np.log(finest / 4), np.log(max(max(x1 - x0, y1 - y0) / 8, 2 * finest))), flat(1.0, 2.0)]

    def gas(self, sources: Array, airs: Array) -> list[Concentrations]:
        pairs = zip(sources[:, : p.STRENGTH].tolist(), airs.tolist(), strict=True)
        return [Concentrations(self._signal(tuple(source), tuple(air))) for source, air in pairs]

    def blur(self, source: Array) -> float:
        return float(self.terms.puffs.blurs(p.places(source, self.site.mesh.dimension))[:2].mean())

    def eddy_error(self, source: Array) -> float:
        return eddy_error(self.site, source[: p.HEIGHT])

    def reach(self, source: Array, weights: Array) -> Array:
        if self.steady and len(self.terms.model.responses.times) > 1:
            return super().reach(source, weights)
        return np.asarray(
            source[: p.HEIGHT] - np.average(self.readings.points[:, :2], axis=0, weights=weights + 1e-300)
        )

    def survey(self, sources: Array, air: Array) -> Survey:
        signals = np.asarray(self._matrix(tuple(air)).astype(np.float32) @ self._amplitudes(sources)).T
        # A plume has no negative reading, so its sum is at least its length. The scheme's ripples fall short.
        genuine = signals.sum(axis=1) >= _POSITIVE * np.linalg.norm(signals, axis=1)
        return Survey(np.maximum(signals, 0) * genuine[:, None])

    def sensitivity(self, sources: Array, air: Array, noise: Array) -> Array:
        sizes, dynamics, readings = super().sensitivity(sources, air, noise), self.terms.model.dynamics, self.readings
        if dynamics is None or len(np.unique(readings.sensors)) == len(self.terms.model.sensors):
            return sizes
        # For some of the sensors, the modes that were left out leave false traces far from them. The full model
        # gives the sum of a plume's readings in one sweep, and their length cannot exceed that.
        probes, since = probe_matrix(self.site.mesh, readings.points, readings.ends), readings.times - air[p.RELEASE]
        ages, moment = np.unique(np.clip(since, 0, self.horizon), return_inverse=True)
        weights = (self.steady | (since >= 0)) / noise
        gradient = dynamics.pull_back(lambda index: (weights * (moment == index)) @ probes, ages)
        return np.asarray(np.clip(self.terms.puffs.fields(sources) @ gradient[:, 0], 0, sizes))

    def _amplitudes(self, sources: Array) -> Array:
        return np.asarray(self.terms.puffs.fields(sources) @ self.terms.signatures.T).T

    @cached_property
    def _signal(self) -> Any:
        amplitudes = lru_cache(maxsize=64)(lambda source, air: self.terms.amplitudes(np.array(source), np.array(air)))

        @lru_cache(maxsize=64)
        def signal(source: tuple[float, ...], air: tuple[float, ...]) -> Array:
            seen = tuple(
                value * (index in (p.TURN, p.MIXING, p.VERTICAL, p.MEANDER)) for index, value in enumerate(air)
            )
            return np.asarray(self._matrix(air) @ amplitudes(source, seen))

        return signal

    def _matrix(self, air: tuple[float, ...]) -> Any:
        return self._timed(float(np.exp(air[p.SPEED])), air[p.RELEASE])

    @cached_property
    def _timed(self) -> Any:
        """The matrix from amplitudes to readings, for a speed and a time of release."""
        curves, offsets, readings = self.terms.curves, self.terms.offsets, self.readings
        leak = self.kind != "instantaneous"
        if curves is None:
            return lambda speed, _release: self.shapes / speed if leak else self.shapes
        counts = np.diff(offsets)[readings.sensors]
        starts = np.r_[0, np.cumsum(counts)].astype(np.int32)
        columns = (np.arange(starts[-1]) + np.repeat(offsets[readings.sensors] - starts[:-1], counts)).astype(np.int32)
        spans = stated("averaging", readings, self.terms.model.sensors)
        parts = (np.arange(_PARTS) + 0.5) / _PARTS if spans.any() else np.zeros(1)
        # Before the release nothing is read, and beyond the horizon the last value holds.
        table = np.vstack([np.zeros_like(curves[0]), curves, curves[-1]])

        pattern = sparse.csr_array((np.zeros(len(columns)), columns, starts), shape=(len(readings), table.shape[1]))

        @lru_cache(maxsize=12)
        def timed(speed: float, release: float) -> Any:
            values = np.zeros(len(columns))
            for part in parts:
                ages = readings.times - part * spans - release
                row, rest = np.divmod(np.clip(1 + ages * (speed * (_AGES - 1) / self.horizon), 0, _AGES), 1)
                at = np.repeat(row.astype(np.int32) * table.shape[1], counts) + columns
                before = table.take(at)
                values += before + np.repeat(rest.astype(np.float32), counts) * (
                    table.take(at + table.shape[1]) - before
                )
            values /= len(parts) * (speed if leak else 1)
            matrix = copy(pattern)
            matrix.data = values
            return matrix

        return timed


def eddy_error(site: Site, place: Array) -> float:
    """How far (m) the eddies of one steady wind may misplace a source at ``place`` ``(2,)``, along each axis."""
    if site.mesh.dimension == 2 or not site.obstacles:
        return 0.0
    distances = shapely.distance([each.outline for each in site.obstacles], shapely.Point(place))
    height = site.obstacles[int(distances.argmin())].height
    return (
        _EDDY_ERROR * height * math.exp(-((distances.min() / (_WAKE * height)) ** 2)) if 0 < height < math.inf else 0.0
    )
