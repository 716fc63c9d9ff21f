"""Sparse algebra on one rank through a small compiled kernel that advances many vectors together."""

import ctypes
from functools import cache, cached_property
from importlib.resources import files
from typing import Any

import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI
from pyop2 import compilation
from scipy import sparse

from firesteer.adjoint.petsc import PetscAlgebra, local_rows
from firesteer.core.arrays import Array, Indices
from firesteer.reduced.algebra import Operator, factorise

PANEL = 32
"""The number of vectors at which the kernel is fastest."""

# A time step's matrix is dominated by the mass, so the entries of its factors decay quickly away from the
# diagonal. Those far below the rounding error of their row are left out.
_NEGLIGIBLE = 1e-18


class KernelAlgebra(PetscAlgebra):
    """SuperLU's factors in a nested dissection order, applied by the kernel."""

    def product(self, matrix: PETSc.Mat) -> Operator:
        rows = local_rows(matrix)
        return Operator(_Product(rows), _Product(rows.T))

    def inverse(self, matrix: PETSc.Mat) -> Operator:
        method = "metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd"
        order = matrix.getOrdering(method)[0].getIndices().copy()
        factors = factorise(local_rows(matrix)[order][:, order], "NATURAL")
        rows, columns = order[np.argsort(factors.perm_r)], order[np.argsort(factors.perm_c)]
        upper = sparse.csr_array(factors.U)
        scale = 1 / upper.diagonal()
        lower, upper = _off_diagonal(factors.L), _off_diagonal(sparse.diags_array(scale) @ upper)
        return Operator(
            _Solve(lower, upper, scale, rows, columns), _Solve(upper.T, lower.T, scale, columns, rows)
        )


class _Matrix(ctypes.Structure):
    _fields_ = (
        ("rows", ctypes.c_int64),
        *((name, ctypes.c_void_p) for name in ("starts", "columns", "values")),
    )

    def __init__(self, matrix: Any) -> None:
        rows = sparse.csr_array(matrix)
        self.arrays = rows.indptr.astype(np.int64), rows.indices.astype(np.int32), rows.data.astype(float)
        super().__init__(rows.shape[0], *(array.ctypes.data for array in self.arrays))


class _Product:
    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix

    @cached_property
    def _packed(self) -> _Matrix:
        return _Matrix(self.matrix)

    def __call__(self, block: Array) -> Array:
        rows, columns = self.matrix.shape
        return _run(_library().multiply, [ctypes.byref(self._packed)], block, columns, rows)


class _Solve:
    def __init__(self, lower: Any, upper: Any, scale: Array, gather: Indices, scatter: Indices) -> None:
        self.lower, self.upper = lower, upper
        self.arrays = scale, gather.astype(np.int32), scatter.astype(np.int32), _aligned(len(scale), PANEL)

    @cached_property
    def _packed(self) -> list[Any]:
        matrices = _Matrix(self.lower), _Matrix(sparse.csr_array(self.upper)[::-1])
        return [*map(ctypes.byref, matrices), *(ctypes.c_void_p(array.ctypes.data) for array in self.arrays)]

    def __call__(self, block: Array) -> Array:
        return _run(_library().solve, self._packed, block, *self.lower.shape)


def _run(routine: Any, arguments: list[Any], block: Array, rows_in: int, rows_out: int) -> Array:
    given = np.ascontiguousarray(block, float)
    if given.ndim != 2 or len(given) != rows_in:
        raise ValueError(f"expected a block of {rows_in} rows, not one of shape {given.shape}")
    result = _aligned(rows_out, given.shape[1])
    pointers = ctypes.c_void_p(given.ctypes.data), ctypes.c_void_p(result.ctypes.data)
    routine(*arguments, ctypes.c_size_t(given.shape[1]), *pointers)
    return result


def _aligned(rows: int, columns: int) -> Array:
    """An empty array that starts on a cache line."""
    room = np.empty(rows * columns + 8)
    skip = -room.ctypes.data % 64 // 8
    return room[skip : skip + rows * columns].reshape(rows, columns)


def _off_diagonal(unit_triangle: Any) -> sparse.csr_array:
    """``I − unit_triangle``."""
    rest = sparse.csr_array(-unit_triangle)
    rest.setdiag(0)
    rest.data[np.abs(rest.data) < _NEGLIGIBLE] = 0
    rest.eliminate_zeros()
    return rest


@cache
def _library() -> ctypes.CDLL:
    source = files(__package__).joinpath("kernel.c").read_text()
    return compilation.load(source, "c", comm=MPI.COMM_SELF)
