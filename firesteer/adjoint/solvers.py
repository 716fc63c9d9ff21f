"""Choosing the linear solvers for a space."""

from typing import Any, Literal, TypeAlias

import numpy as np

from firesteer.adjoint.kernel import KernelAlgebra
from firesteer.adjoint.petsc import PetscAlgebra
from firesteer.core import limits

Solver: TypeAlias = Literal["auto", "direct", "iterative"]

# The transport's and the prior's factors, each in both directions, with SuperLU's own copy at the peak.
_BYTES_AN_ENTRY = 100


def factor_bytes(size: int, dimension: int) -> float:
    """A generous estimate of the memory that direct solvers need for ``size`` unknowns."""
    entries = 5 * size * np.log2(size + 1) if dimension < 3 else 20 * size ** (4 / 3)
    return float(_BYTES_AN_ENTRY * entries)


def choose_algebra(space: Any, solver: Solver = "auto") -> PetscAlgebra:
    """The kernel on one rank, MUMPS on several, and iterations where factors would fill half the memory."""
    too_large = factor_bytes(space.dim(), space.mesh().topological_dimension) > limits.memory() / 2
    if solver == "iterative" or (solver == "auto" and space.comm.bcast(too_large)):
        return PetscAlgebra(iterative=True)
    return KernelAlgebra() if space.comm.size == 1 else PetscAlgebra()
