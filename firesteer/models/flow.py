"""Newton's method for the Navier–Stokes wind, and continuation in the Reynolds number."""

import math
from collections.abc import Mapping
from typing import Any

import firedrake as fd
import numpy as np
from pyadjoint import stop_annotating

from firesteer.core.arrays import Array
from firesteer.core.progress import task
from firesteer.models import navier_stokes
from firesteer.models.boundary import Boundary
from firesteer.models.domain import Domain

NEWTON = {
    "snes_type": "newtonls",
    "snes_linesearch_type": "bt",
    "snes_linesearch_order": 2,
    "snes_linesearch_max_it": 5,
    "snes_max_it": 10,
    "mat_type": "aij",
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_14": 100,
}

MAX_NEWTON_STEPS = 80
"""The work after which continuation gives up."""

_INLET, _OUTLET, _SIDE, _WALL = 1, 2, 3, 4
_GRAZING = math.sin(math.radians(15))


class Flow:
    """The flow that the ``undisturbed`` wind ``(vertices, d)``, of speed 1, drives through a site.

    Edges that face the wind take its velocity, those that face away are free of stress, and walls hold the
    air still. Edges within 15° of the wind pass as much air as the undisturbed wind does, unless they are
    ``free_sides``. The ground and the lid of a three-dimensional site let the air slip.
    """

    @stop_annotating()
    def __init__(
        self,
        boundary: Boundary,
        undisturbed: Array,
        free_sides: bool = False,
        solver_parameters: Mapping[str, Any] | None = None,
    ) -> None:
        mesh, heading = boundary.mesh, undisturbed.mean(axis=0)
        facing = boundary.normals @ heading / np.linalg.norm(heading)
        kinds = np.select(
            [boundary.walls, boundary.level, facing < -_GRAZING, (facing > _GRAZING) | free_sides],
            [_WALL, _SIDE, _INLET, _OUTLET],
            _SIDE,
        )
        self._boundary = boundary
        self._domain = domain = Domain(
            mesh, {int(kind): boundary.facets[kinds == kind] for kind in set(kinds)}
        )
        space = domain.vectors * domain.scalars
        self._state, test = fd.Function(space), fd.TestFunction(space)
        self._viscosity, self._drag = fd.Constant(1.0), fd.Constant(0.0)
        far = domain.function(undisturbed)
        self._state.subfunctions[0].assign(far)

        residual = navier_stokes.galerkin(self._state, test, self._viscosity, far, self._drag)
        residual += navier_stokes.stabilisation(self._state, test, self._viscosity, self._drag)
        residual += navier_stokes.backflow(self._state, test, far, fd.ds(_OUTLET, degree=2))
        if _SIDE in kinds:
            residual += navier_stokes.slip(self._state, test, far, fd.ds(_SIDE, degree=2))
        fixed = {_INLET: far, _WALL: 0}
        conditions = [fd.DirichletBC(space.sub(0), fixed[kind], kind) for kind in fixed if kind in kinds]
        self._solver = fd.NonlinearVariationalSolver(
            fd.NonlinearVariationalProblem(residual, self._state, bcs=conditions),
            solver_parameters={"snes_atol": 1e-9, **NEWTON, **(solver_parameters or {})},
        )
        self.newton_steps = 0

    @property
    def velocity(self) -> Array:
        """The last flow that converged, at the vertices."""
        return self._boundary.slide(self._domain.values(self._state.subfunctions[0]))

    @stop_annotating()
    def solve(self, viscosity: float, drag: float = 0.0, tolerance: float = 1e-6) -> bool:
        """Go from the last flow to that at this ``viscosity`` over speed (m), and say whether it converged.

        ``drag`` (1/m) slows its jets, and the residual has to fall by ``tolerance``.
        """
        last = self._state.copy(deepcopy=True)
        self._viscosity.assign(viscosity)
        self._drag.assign(drag)
        self._solver.snes.setTolerances(rtol=tolerance)
        try:
            self._solver.solve()
        except fd.ConvergenceError:
            self._state.assign(last)
            return False
        finally:
            self.newton_steps += self._solver.snes.getIterationNumber() + 1
        return True


def continue_to(flow: Flow, reynolds: float, length: float, budget: int = MAX_NEWTON_STEPS) -> float:
    """Raise the Reynolds number on ``length`` (m) towards ``reynolds``, and return the highest one solved.

    The factor between stages shrinks after a failure. The result is 0 if not even creeping flow converged.
    """
    reached, factor = 0.0, 3.0
    trial = min(reynolds, length / 50)
    with task("Solving the wind"):
        while flow.newton_steps < budget and factor > 1.05:
            if flow.solve(length / trial, tolerance=1e-6 if trial == reynolds else 1e-2):
                reached = trial
                if reached == reynolds:
                    break
            elif reached:
                factor = math.sqrt(trial / reached)
            else:
                break
            trial = (
                reynolds
                if reached * factor > 0.8 * reynolds and factor == 3
                else min(reynolds, reached * factor)
            )
    return reached
