"""The mass-consistent wind: the least change to an undisturbed wind that takes it round the buildings."""

from collections.abc import Callable, Mapping
from typing import Any

import firedrake as fd
import numpy as np
from petsctools import OptionsManager
from pyadjoint import stop_annotating
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from firesteer.core.arrays import Array
from firesteer.core.errors import ComputationError
from firesteer.models.boundary import Boundary
from firesteer.models.domain import Domain

DIRECT = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
MULTIGRID = {"ksp_type": "preonly", "pc_type": "gamg", "pc_gamg_threshold": 0.02, "mg_levels_pc_type": "sor"}

_OUTER = 1
_MAX_ITERATIONS = 1000


def continuity(velocity: Any, test: Any) -> Any:
    """The residual of ``∇·v = 0`` with no flow through solid facets."""
    return fd.inner(velocity, fd.grad(test)) * fd.dx


class MassConsistent:
    """Solves ``∇·v = 0`` for ``v = k (V + ∇φ)``, with ``φ = 0`` on the outer boundary.

    ``V`` is the undisturbed wind. The mobility ``k`` is 1, or less where the air meets drag. The equation is
    imposed on the piecewise linear ``v`` that the transport sees, which then conserves the gas. Conjugate
    gradients find ``φ``, preconditioned by the Laplacian, which ``solver_parameters`` say how to invert.
    """

    @stop_annotating()
    def __init__(self, boundary: Boundary, solver_parameters: Mapping[str, Any] | None = None) -> None:
        self._boundary = boundary
        self._parameters = dict(solver_parameters or (DIRECT if boundary.mesh.dimension == 2 else MULTIGRID))
        self._domain = domain = Domain(boundary.mesh, {_OUTER: boundary.facets[boundary.outer]})
        self._edge = fd.DirichletBC(domain.scalars, 0, _OUTER)
        form = continuity(fd.TrialFunction(domain.vectors), fd.TestFunction(domain.scalars))
        matrix = fd.assemble(form, mat_type="aij").petscmat
        inner = np.ones(len(domain.vertices))
        inner[self._edge.nodes] = 0
        rows = sparse.csr_array(matrix.getValuesCSR()[::-1], shape=matrix.getSize())
        columns = np.arange(rows.shape[1]).reshape(len(inner), -1)[np.argsort(domain.vertices)]
        self._divergence = sparse.diags_array(inner) @ rows[:, columns.ravel()]

    @stop_annotating()
    def adjust(self, winds: Array, mobility: Array | None = None, tolerance: float = 3e-3) -> Array:
        """``v`` for each ``V`` of ``winds`` ``(winds, vertices, d)``, with ``tolerance`` of its divergence."""
        mesh, divergence = self._boundary.mesh, self._divergence
        ease = np.ones(len(mesh.points)) if mobility is None else mobility

        def velocity(potential: Array, wind: Array | float = 0.0) -> Array:
            gradient = (divergence.T @ potential).reshape(mesh.points.shape) / mesh.weights[:, None]
            return self._boundary.slide(ease[:, None] * (wind + gradient))

        shape = (len(ease), len(ease))
        operator = LinearOperator(
            shape, lambda potential: divergence @ velocity(potential).ravel(), dtype=float
        )
        inverse = LinearOperator(shape, self._preconditioner(ease), dtype=float)
        adjusted = []
        for wind in winds:
            right = -divergence @ velocity(np.zeros(len(ease)), wind).ravel()
            goal = tolerance * np.linalg.norm(divergence @ wind.ravel()) + 1e-9
            potential, unfinished = cg(operator, right, rtol=0, atol=goal, maxiter=_MAX_ITERATIONS, M=inverse)
            if unfinished:
                raise ComputationError(
                    "the mass-consistent wind did not converge; check the mesh for flat cells, "
                    "and for pockets of air that are cut off from the rest"
                )
            adjusted.append(velocity(potential, wind))
        return np.array(adjusted)

    def restrain(self, winds: Array, adjusted: Array, limit: float) -> Array:
        """Add drag in the jets of ``adjusted`` until no combination of ``winds`` is faster than ``limit``."""
        mobility = np.ones(winds.shape[1])
        for _ in range(30):
            speeds = peak_speeds(adjusted)
            if speeds.max() <= limit:
                break
            mobility /= np.maximum(speeds / (0.85 * limit), 1) ** 1.5
            adjusted = self.adjust(winds, mobility)
        return adjusted

    def _preconditioner(self, mobility: Array) -> Callable[[Array], Array]:
        space = self._domain.scalars
        flow = self._domain.function(mobility) * fd.grad(fd.TrialFunction(space))
        # The small mass term fixes the potential in a courtyard, which has no outer boundary.
        anchor = 1e-9 * fd.TrialFunction(space) * fd.TestFunction(space) * fd.dx
        laplacian = fd.assemble(continuity(flow, fd.TestFunction(space)) + anchor, bcs=self._edge).petscmat
        solver = fd.PETSc.KSP().create(fd.COMM_SELF)
        solver.setOperators(laplacian)
        options = OptionsManager(self._parameters, default_prefix="wind")
        options.set_from_options(solver)
        with options.inserted_options():
            solver.setUp()
        result, right = laplacian.createVecs()

        def apply(residual: Array) -> Array:
            right.array[:] = residual
            solver.solve(right, result)
            return result.array.copy()

        return apply


def peak_speeds(winds: Array) -> Array:
    """At each vertex, the highest speed of ``Σ cᵢ winds[i]`` over all unit vectors ``c``."""
    return np.linalg.norm(winds, ord=2, axis=(0, 2))
