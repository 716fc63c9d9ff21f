"""Footprints on open ground, where one solution serves every place and every direction of the wind."""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import eigh, lapack
from scipy.ndimage import map_coordinates

from firesteer.core.arrays import Array, Indices
from firesteer.core.errors import ComputationError
from firesteer.core.winds import magnitude
from firesteer.core.workers import shared_zeros
from firesteer.surrogate.footprints.base import Crossings, Footprints, adjoint_moments, fourth_root, lognormal
from firesteer.surrogate.transport import Transport

_NEAREST = 0.5
_RADIUS_STEP = 0.15
_ANGLES = 128
_ACROSS_STEP = 0.1
_LEVEL_STEP = math.log(2) / 2
_LEAST_LEVEL, _LEVELS = -9, 25
_HEIGHT_STEP = 0.02


class OpenGround(Footprints):
    """A polar table round a probe, for each height of a probe and each level of mixing.

    The two numbers of a travel time's law are held as one complex number.
    The horizontal mixing differs from the level's by a stretch of the angle from the wind.
    """

    def __init__(self, transport: Transport) -> None:
        assert transport.section is not None
        self.transport, self._section = transport, transport.section
        self._flat = transport.site.mesh.dimension == 2
        self._radii = _NEAREST * np.exp(np.arange(0, np.log(-0.7 * self._section.along[0] / _NEAREST), _RADIUS_STEP))
        self._places, self._slots = np.zeros(0, complex), np.zeros(0, np.intp)
        self._heights: list[float] = []
        layers = 1 if self._flat else len(self._section.heights)
        self._plumes = np.zeros((0, layers, len(self._radii), _ANGLES), np.float32)
        self._travels = np.zeros((0, layers, len(self._radii)), np.complex64)
        self._ready = np.zeros(0, bool)

    def register(self, points: Array, ends: Array | None = None) -> Indices:
        assert ends is None or np.array_equal(ends, points)
        distinct, which = np.unique(points, axis=0, return_inverse=True)
        heights = np.zeros(len(distinct)) if self._flat else distinct[:, 2]
        heights = np.expm1(_HEIGHT_STEP * np.round(np.log1p(np.maximum(heights, 0)) / _HEIGHT_STEP))
        if new := sorted(set(heights.tolist()) - set(self._heights)):
            self._heights += new
            filled, old = np.flatnonzero(self._ready), (self._plumes, self._travels, self._ready)
            # Any worker would solve a level to the same values, so the first does it for all.
            grown = [shared_zeros((len(self._heights) * _LEVELS, *part.shape[1:]), part.dtype) for part in old]
            for larger, part in zip(grown, old, strict=True):
                larger[filled] = part[filled]
            self._plumes, self._travels, self._ready = grown
        self._places = np.r_[self._places, distinct[:, :2] @ [1, 1j]]
        self._slots = np.r_[self._slots, [self._heights.index(height) for height in heights.tolist()]]
        return which.ravel() + len(self._places) - len(distinct)

    def locate(self, places: Array) -> Any:
        heights = self._section.heights
        layers = (
            None
            if self._flat
            else np.interp(places[:, 2], heights, np.arange(len(heights)))
            .astype(np.float32)
            .clip(0, len(heights) - 1.001)
        )
        return places[:, 0] + 1j * places[:, 1], layers

    def plume(self, sources: Any, crossings: Crossings) -> Array:
        offsets = (self._places[crossings.probe] - sources[0][crossings.source]) * crossings.heading.conj()
        level, stretch = self._mixing(crossings)
        along, across = offsets.real.astype(np.float32), offsets.imag.astype(np.float32)
        radius = np.sqrt(along * along + across * across) + np.float32(1e-6)
        aside = ((0.5 - 0.5 * along / radius) / (stretch * stretch)).clip(0, 1)
        angle = (_ANGLES - 1.001) * np.sqrt(np.sqrt(aside))
        root = _interpolate(self._plumes, [level, *self._layer(sources, crossings), self._ring(radius), angle])
        return np.square(np.square(root)) / stretch

    def travel(self, sources: Any, crossings: Crossings) -> tuple[Array, Array]:
        radius = magnitude(self._places[crossings.probe] - sources[0][crossings.source]).astype(np.float32) + 1e-6
        level = self._mixing(crossings)[0]
        laws = _interpolate(self._travels, [level, *self._layer(sources, crossings), self._ring(radius)])
        return laws.real + np.log(np.maximum(radius / self._radii[-1], 1)), laws.imag.astype(float)

    def _mixing(self, crossings: Crossings) -> tuple[Array, Array]:
        """Each crossing's place on the tables' first axis, and its stretch across the wind."""
        speeds = crossings.speed.astype(np.float32)
        across, upward = (self.transport.relative_mixing(speeds, axis) for axis in (0, 1))
        upward = np.multiply(upward, crossings.vertical, dtype=np.float32)
        level = np.log(np.multiply(crossings.mixing, upward, dtype=np.float32)) / _LEVEL_STEP - _LEAST_LEVEL
        level = level.clip(0, _LEVELS - 1.001)
        if len(self._heights) > 1:
            level += (_LEVELS * self._slots.take(crossings.probe)).astype(np.float32)
        if not (self._ready[:-1] & self._ready[1:]).take(below := level.astype(np.intp)).all():
            for index in np.union1d(below, below + 1).tolist():
                self._solve(index % _LEVELS)
        return level, np.sqrt(across / upward, dtype=np.float32)

    def _layer(self, sources: Any, crossings: Crossings) -> list[Array]:
        return [] if self._flat else [sources[1][crossings.source] if len(sources[1]) > 1 else sources[1]]

    def _ring(self, radius: Array) -> Array:
        return np.asarray((np.log(radius / _NEAREST) / _RADIUS_STEP).clip(0, len(self._radii) - 1.001))

    def _solve(self, level: int) -> None:
        """Fill one level's tables for every height, as a sum over waves across the wind."""
        section, mixing = self._section, np.exp((level + _LEAST_LEVEL) * _LEVEL_STEP)
        along, heights = section.along, section.heights
        if not (slots := np.flatnonzero(~self._ready[level::_LEVELS]).tolist()):
            return
        probes = np.zeros((len(along), len(heights), len(slots)))
        wanted = [0.5 if self._flat else self._heights[slot] for slot in slots]
        probes[np.argmin(np.abs(along))] = [np.interp(wanted, heights, unit) for unit in np.eye(len(heights))]
        across = np.expm1(np.arange(0, np.log1p(-along[0]) + _ACROSS_STEP, _ACROSS_STEP))
        numbers, waves = _waves(across)
        flux, lateral = (
            _bands(part, len(heights) + 1) for part in (section.advection + mixing * section.diffusion, section.lateral)
        )
        loads = probes.reshape(-1, len(slots))
        parts = [adjoint_moments(_Banded(flux + mixing * k * lateral), section.mass, loads) for k in numbers]
        amplitudes: Array = np.array(parts).reshape(len(numbers), 3, *probes.shape)
        if self._flat:
            amplitudes = amplitudes.mean(axis=3, keepdims=True)
        # Half of a source on the plane of symmetry goes to each side.
        plumes = fourth_root(np.tensordot(waves * waves[0] / 2, amplitudes[:, 0], 1))
        on_axis = np.tensordot(waves[0] ** 2 / 2, amplitudes, 1)
        cosines = 1 - 2 * np.linspace(0, 1, _ANGLES) ** 4
        x = np.interp(-np.outer(self._radii, cosines), along, np.arange(len(along)))
        y = np.interp(np.outer(self._radii, np.sqrt(1 - cosines**2)), across, np.arange(len(across)))
        for column, slot in enumerate(slots):
            index, moments = slot * _LEVELS + level, on_axis[..., column]
            laws = lognormal(list(moments), np.abs(along)[:, None] + _NEAREST, np.abs(moments[0]).max(1, keepdims=True))
            for layer in range(plumes.shape[2]):
                self._plumes[index, layer] = map_coordinates(plumes[:, :, layer, column], [y, x], order=1)
                self._travels[index, layer] = np.interp(-self._radii, along, (laws[0] + 1j * laws[1])[:, layer])
            self._ready[index] = True


class _Banded:
    """The factors of a section's matrix, which LAPACK finds several times as fast as a sparse solver."""

    def __init__(self, bands: Array) -> None:
        self._width = len(bands) // 3
        self._factors, self._pivots, singular = lapack.dgbtrf(bands, self._width, self._width, overwrite_ab=True)
        if singular:
            raise ComputationError("the transport over open ground cannot be factorised")

    def solve(self, loads: Array, trans: str) -> Array:
        width = self._width
        return np.asarray(lapack.dgbtrs(self._factors, width, width, loads, self._pivots, trans=trans == "T")[0])


def _bands(matrix: Any, width: int) -> Array:
    """In LAPACK's storage, with room for the factors."""
    entries, bands = sparse.coo_array(matrix), np.zeros((3 * width + 1, matrix.shape[0]), order="F")
    bands[2 * width + entries.row - entries.col, entries.col] = entries.data
    return bands


def _interpolate(table: Array, coordinates: list[Array]) -> Array:
    """Linear along each axis of ``table`` that is longer than one, several times as fast as SciPy."""
    strides = [stride // table.itemsize for stride, size in zip(table.strides, table.shape, strict=True) if size > 1]
    wholes = [np.floor(coordinate) for coordinate in coordinates]
    first = sum(whole.astype(np.int32) * np.int32(stride) for whole, stride in zip(wholes, strides, strict=True))
    first, entries, corners = np.asarray(first, np.intp), table.ravel(), [0]
    for stride in strides:
        corners += [corner + stride for corner in corners]
    values = np.empty((len(corners), len(first)), table.dtype)
    for corner, row in zip(corners, values, strict=True):
        entries[corner:].take(first, out=row, mode="clip")
    for coordinate, whole in zip(coordinates[::-1], wholes[::-1], strict=True):
        low, values = values[: len(values) // 2], values[len(values) // 2 :]
        values -= low
        values *= coordinate - whole
        values += low
    return np.asarray(values[0])


def _waves(nodes: Array) -> tuple[Array, Array]:
    """The squared wave numbers and the orthonormal cosines of a line with these nodes."""
    lengths, difference = np.diff(nodes), np.diff(np.eye(len(nodes)), axis=0)
    # The mean of the consistent and the lumped mass matrix is accurate to fourth order.
    mass = np.diag(np.abs(difference).T @ lengths / 2) - difference.T @ (lengths[:, None] / 12 * difference)
    numbers, waves = eigh(difference.T @ (difference / lengths[:, None]), mass)
    return np.maximum(numbers, 0), waves
