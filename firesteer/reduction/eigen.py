"""The generalized prior-preconditioned eigenproblem, by SLEPc."""

import numpy as np
from firedrake.petsc import PETSc
from slepc4py import SLEPc

from firesteer.core.arrays import Array
from firesteer.core.errors import ComputationError


def eigenpairs(hessian: Array, precision: Array) -> tuple[Array, Array]:
    """All solutions of ``hessian v = λ precision v``, largest first, with ``Vᵀ precision V = I``.

    The two matrices are the misfit's Hessian and the prior's precision, projected on a basis.
    """
    size = len(hessian)
    pencil = [PETSc.Mat().createDense((size, size), array=part, comm=PETSc.COMM_SELF) for part in (hessian, precision)]
    solver = SLEPc.EPS().create(PETSc.COMM_SELF)
    try:
        solver.setOperators(*pencil)
        solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
        solver.setType(SLEPc.EPS.Type.LAPACK)
        solver.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
        solver.solve()
        if solver.getConverged() < size:
            raise ComputationError(f"the eigensolver found {solver.getConverged()} of {size} eigenpairs")
        values, vectors = np.empty(size), np.empty((size, size))
        vector = pencil[0].createVecRight()
        for index in range(size):
            values[index] = solver.getEigenpair(index, vector).real
            vectors[index] = vector.array_r
    except PETSc.Error as error:
        raise ComputationError(f"the eigensolver failed: {error}") from error
    finally:
        for item in (solver, *pencil):
            item.destroy()
    return np.maximum(values, 0.0), vectors.T
