"""A basis for the fields that the sensors can see, orthogonal in the prior's precision."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.linalg
from scipy.linalg.lapack import dpstrf

from firesteer.core import limits
from firesteer.core.arrays import Array
from firesteer.core.errors import InputError
from firesteer.reduced.prior import Prior
from firesteer.reduction.team import Team

_STRIP = 128


@dataclass(frozen=True, eq=False)
class Basis:
    """``Q = A⁻¹ M rowsᵀ triangle⁻ᵀ`` with ``QᵀR Q = diag(norms)``, from chosen ``rows`` of ``F A⁻¹``."""

    prior: Prior
    rows: Array
    triangle: Array
    norms: Array
    readings: Array
    """``F Q`` for all the rows that were offered."""

    @classmethod
    def spanning(cls, rows: Array, prior: Prior, cut: float, team: Team) -> Self:
        """Choose rows by a pivoted Cholesky factorisation, until what is left of each is below ``cut``."""
        count = len(rows)
        limits.check_memory(
            5 * 8 * count**2,
            f"an eigenproblem of {count:,} rows",
            "use fewer sensors or raise [reduction] tolerance",
        )
        gram = np.zeros((count, count))
        # Strips go to the members back and forth, because they grow shorter.
        turns = [*range(team.members.size), *reversed(range(team.members.size))]
        for number, first in enumerate(range(0, count, _STRIP)):
            if turns[number % len(turns)] == team.members.rank:
                weighted = prior.mass_product.apply(rows[first : first + _STRIP].T)
                gram[first : first + _STRIP, first:] = weighted.T @ rows[first:].T
        gram = team.over_members(team.over_space(gram))
        factor, order, size = team.agreed(dpstrf(gram.T, tol=cut, lower=1, overwrite_a=1)[:3] if team.leads else None)
        if size == 0:
            raise InputError("no sensor can see any release in the time of its readings")
        factor = np.tril(factor[:, :size])
        pivots = factor.diagonal().copy()
        readings = (factor * pivots)[np.argsort(order)]
        return cls(prior, rows[order[:size] - 1], factor[:size] / pivots, pivots**2, readings)

    def __len__(self) -> int:
        return len(self.norms)

    def smooth(self, coefficients: Array) -> Array:
        """``A⁻¹ R Q coefficients``, from which ``fields`` and ``duals`` are one step away."""
        weights = scipy.linalg.solve_triangular(self.triangle, coefficients, lower=True, trans="T", check_finite=False)
        return self.rows.T @ weights

    def fields(self, smooth: Array) -> Array:
        """``Q coefficients``."""
        return self.prior.smoother.apply(self.prior.mass_product.apply(smooth))

    def duals(self, smooth: Array) -> Array:
        """``R Q coefficients``."""
        return self.prior.operator_product.apply(smooth)
