"""Sparse algebra on many vectors at once, behind one interface for SciPy, the compiled kernel and PETSc."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from firesteer.core.arrays import Array
from firesteer.core.errors import ComputationError

Action: TypeAlias = Callable[[Array], Array]


@dataclass(frozen=True)
class Operator:
    """A linear map and its transpose. Each takes an array ``(rows, vectors)`` and returns a new one."""

    apply: Action
    transpose: Action


class Algebra(Protocol):
    """Turns sparse matrices into operators."""

    def product(self, matrix: Any) -> Operator: ...

    def inverse(self, matrix: Any) -> Operator: ...

    def diagonal(self, matrix: Any) -> Array: ...


class ScipyAlgebra:
    """The plain path, which needs no compiler."""

    def product(self, matrix: sparse.csr_array) -> Operator:
        transposed = matrix.T
        return Operator(lambda block: matrix @ block, lambda block: transposed @ block)

    def inverse(self, matrix: sparse.csr_array) -> Operator:
        factors = factorise(matrix)
        return Operator(
            lambda block: factors.solve(np.asarray(block, float)),
            lambda block: factors.solve(np.asarray(block, float), "T"),
        )

    def diagonal(self, matrix: sparse.csr_array) -> Array:
        return matrix.diagonal()


def factorise(matrix: sparse.csr_array, ordering: str = "MMD_AT_PLUS_A") -> Any:
    """SuperLU factors that keep to the diagonal where they can, as suits finite element matrices."""
    try:
        return splu(matrix.tocsc(), ordering, diag_pivot_thresh=0.01, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise ComputationError(f"a matrix of the model cannot be factorised: {error}") from error
