"""An episode's posterior to second order round one vector."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve

from firesteer.core.arrays import Array, Indices, Mask
from firesteer.inference.sources import parameters as p
from firesteer.inference.sources.episode import Anchors, Episode, lasting_variance
from firesteer.inference.sources.likelihood import FREEDOM

_INFORMATION = (FREEDOM + 1) / (FREEDOM + 3)
"""The Fisher information of Student's law, over the mean weight of reweighted least squares."""
_NUDGE = 1e-6
_STEEPEST = 0.25
"""A greater relative change of the gas within one step is an edge of the footprints, and no slope."""


def inverse(precision: Array) -> Array:
    scale = np.outer(*[np.diag(precision) ** -0.5] * 2)
    identity = np.eye(len(precision))
    return np.asarray(cho_solve(cho_factor(precision * scale + 1e-12 * identity), identity) * scale)


@dataclass(frozen=True, eq=False)
class Linearisation:
    """Derivatives of the negative log posterior at ``vector``, where ``gains`` marks the gains that are unknowns."""

    episode: Episode
    vector: Array
    anchors: Anchors
    gains: Mask

    @cached_property
    def free(self) -> Indices:
        """The unknowns with derivatives: those that all readings share, and then the instruments' own."""
        return np.r_[self._common, self._own[0][self._own[1]]]

    @cached_property
    def gradient(self) -> Array:
        return np.asarray(self.scores(np.zeros(len(self.episode.readings), np.intp))[0] + self.prior[0])

    @cached_property
    def information(self) -> Array:
        """The likelihood's Gauss–Newton Hessian."""
        slopes, count, (own, unknown) = self._derivatives[1], len(self._common), self._own
        products = np.einsum("can,cbn->abn", slopes[:, count:], slopes)
        sums = self._sums(products, self.episode.readings.owners, own.shape[1])
        cross = sums[:, :count].transpose(0, 2, 1)[unknown]
        rows, instruments = np.nonzero(unknown)
        among = sums[rows[:, None], count + rows, instruments] * (instruments[:, None] == instruments)
        return np.block([[sum(part @ part.T for part in slopes[:, :count]), cross.T], [cross, among]])

    @cached_property
    def prior(self) -> tuple[Array, Array]:
        """The gradient and the curvature of the prior's part, without the normalisation of the gains' law."""
        vector, gains = self.vector, self.episode.layout.gains
        pull, curvature = self.episode.laws(self.anchors).quadratic(vector)
        curvature[gains] = 1 / self.episode.gain_variances(vector)
        pull[gains] = curvature[gains] * vector[gains]
        pull[p.SCATTER] -= lasting_variance(vector) * (pull[gains][self.gains] ** 2).sum()
        return pull[self.free], curvature[self.free]

    @property
    def hessian(self) -> Array:
        """The posterior's Gauss–Newton Hessian."""
        return np.asarray(self.information + np.diag(self.prior[1]))

    @property
    def precision(self) -> Array:
        """Of the normal law that is most like the posterior."""
        return np.asarray(_INFORMATION * self.information + np.diag(self.prior[1]))

    def scores(self, groups: Indices) -> Array:
        """The likelihood's part of the gradient, from each group of the readings: ``(groups, unknowns)``."""
        scores, count, (own, unknown) = self._derivatives[0], len(self._common), self._own
        size, instruments = int(groups.max()) + 1, own.shape[1]
        local = self._sums(scores[count:], self.episode.readings.owners * size + groups, instruments * size)
        return np.vstack([self._sums(scores[:count], groups, size), local.reshape(*own.shape, size)[unknown]]).T

    @cached_property
    def _common(self) -> Indices:
        common = np.r_[np.arange(p.BIAS), np.arange(self.episode.layout.first, len(self.vector))]
        return np.asarray(common[self.episode.laws(self.anchors).free[common]])

    @cached_property
    def _own(self) -> tuple[Indices, Mask]:
        """A row for each kind of unknown that some instrument has, and which instruments have it."""
        layout, free = self.episode.layout, self.episode.laws(self.anchors).free
        own = np.arange(p.SHARED, layout.first).reshape(p.OWN, -1)
        unknown = np.r_[self.gains, free[layout.gains.stop : layout.first]].reshape(own.shape)
        return own[unknown.any(axis=1)], unknown[unknown.any(axis=1)]

    @cached_property
    def _derivatives(self) -> tuple[Array, Array]:
        """Each reading's scores, and the slopes of its weighted coordinates.

        A reading depends on the unknowns of one instrument alone, so one row serves all the instruments.
        """
        episode, vector, common, own = self.episode, self.vector, self._common, self._own[0]
        offsets, gas = episode.layout.offsets, episode.gas(vector)
        in_units = (own[:, 0] >= offsets.start) & (own[:, 0] < offsets.stop)
        nudges = _NUDGE * np.r_[np.ones(len(common)), np.where(in_units, episode.readings.noise.min(), 1)][:, None]
        vectors, gases = np.tile(vector, (1 + len(nudges), 1)), np.repeat(gas[:, None], 1 + len(nudges), axis=1)
        for row, indices in enumerate([*common, *own]):
            vectors[1 + row, indices] += nudges[row, 0]
        if self.anchors:
            rows = np.flatnonzero((common < p.SCATTER) | (common >= p.SHARED))
            steps = np.array([self._step(index) for index in common[rows].tolist()])
            moved = vector + steps[:, None] * (common[rows, None] == np.arange(len(vector)))
            limits = _STEEPEST * np.abs(gas[:, None])
            changes = np.clip(episode.gas(moved) - gas[:, None], -limits, limits)
            gases[:, 1 + rows] += changes * (_NUDGE / np.where(steps, steps, 1))[:, None]
        errors = episode.errors(vectors, gases, np.float64)
        terms, coordinates = errors.log_likelihood, errors.coordinates
        slopes = (coordinates[:, 1:] - coordinates[:, :1]) * np.sqrt(episode.worth * errors.curvatures(0))[:, None]
        return (terms[0] - terms[1:]) * (episode.worth / nudges), slopes / nudges

    def _step(self, index: int) -> float:
        """Of one unknown, for the derivative of the gas. It bridges the kinks of the footprints."""
        response, layout, laws = self.episode.response, self.episode.layout, self.episode.laws(self.anchors)
        if index < p.SHARED:
            size = {p.TURN: 0.2, p.LAG: response.lag / 20, p.RELEASE: response.horizon / 500}.get(index, 0.02)
        else:
            size = {p.X: 0.1, p.Y: 0.1, p.START: 0.2, p.END: 0.2}.get((index - layout.first) % p.COLUMNS, 0.02)
        for step in size, -size:
            moved = self.vector.copy()
            moved[index] += step
            if self.episode.in_air(moved).all() and laws.low[index] <= moved[index] <= laws.high[index]:
                return step
        return 0.0

    @staticmethod
    def _sums(values: Array, groups: Indices, count: int) -> Any:
        """Over the readings of each group, along the last axis."""
        members = sparse.csr_array((np.ones(len(groups)), groups, np.arange(len(groups) + 1)), (len(groups), count))
        return (values.reshape(-1, len(groups)) @ members).reshape(*values.shape[:-1], count)
