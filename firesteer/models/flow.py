"""Newton's method for the Navier–Stokes wind, and continuation in the Reynolds number."""

import math
from collections.abc import Mapping
from typing import Any

import firedrake as fd
import numpy as np
from pyadjoint import stop_annotating

from firesteer.core.arrays import Array, Box
from firesteer.core.mesh import Mesh
from firesteer.core.progress import task
from firesteer.models import navier_stokes
from firesteer.models.boundary import Boundary
from firesteer.models.domain import Domain
from firesteer.models.potential import MassConsistent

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
_ROUGH, _TIGHT = 1e-2, 1e-6
_GRAZING = math.sin(math.radians(15))


class Flow:
    """The flow that the ``undisturbed`` wind ``(vertices, d)``, of speed 1, drives through a site.

    Edges that face the wind take its velocity, those that face away are free of stress, and walls hold the
    air still. Edges within 15° of the wind pass as much air as the undisturbed wind does, unless they are
    ``free_sides``. The ground and the lid of a three-dimensional site let the air slip. ``mixing``
    ``(vertices,)`` is added to the viscosity.
    """

    @stop_annotating()
    def __init__(
        self,
        boundary: Boundary,
        undisturbed: Array,
        mixing: Array | None = None,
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
        self._boundary, self._undisturbed, self._sides = boundary, undisturbed, kinds == _SIDE
        self._domain = domain = Domain(mesh, {int(kind): boundary.facets[kinds == kind] for kind in set(kinds)})
        space = domain.vectors * domain.scalars
        self._state, test = fd.Function(space), fd.TestFunction(space)
        self._viscosity, self._drag = fd.Constant(1.0), fd.Constant(0.0)
        far = domain.function(undisturbed)
        self._state.subfunctions[0].assign(far)

        added = np.zeros(len(undisturbed)) if mixing is None else mixing
        viscosity = self._viscosity + domain.function(added)
        residual = navier_stokes.galerkin(self._state, test, viscosity, far, self._drag)
        residual += navier_stokes.stabilisation(self._state, test, viscosity, self._drag)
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

    @stop_annotating()
    def velocity(self) -> Array:
        """The last flow that converged, at the vertices, less the divergence that stabilisation leaves."""
        boundary, velocity = self._boundary, self._domain.values(self._state.subfunctions[0])
        sides, normals = boundary.facets[self._sides], boundary.normals[self._sides, None]
        velocity[sides] -= normals * (normals * (velocity - self._undisturbed)[sides]).sum(axis=2, keepdims=True)
        mobility = np.ones(len(velocity))
        mobility[boundary.facets[~boundary.level]] = 0
        return MassConsistent(boundary).adjust(velocity[None], mobility)[0]

    @stop_annotating()
    def solve(self, viscosity: float, drag: float = 0.0, tolerance: float = _TIGHT) -> bool:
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


def wake_mixing(mesh: Mesh, bounds: Box) -> Array:
    """The viscosity over speed (m) to add at each vertex, which grows from 100 m outside ``bounds``.

    The steady wake of a whole site is kilometres long, and stalls Newton's method where it meets the edge.
    Turbulence mixes a real one away.
    """
    plan = mesh.points[:, :2]
    distances = np.linalg.norm(plan - np.clip(plan, bounds[:2], bounds[2:]), axis=1)
    return 0.04 * np.maximum(distances - 100, 0)


def continue_to(flow: Flow, reynolds: float, length: float, budget: int = MAX_NEWTON_STEPS) -> float:
    """Raise the Reynolds number on ``length`` (m) towards ``reynolds``, and return the highest one solved.

    The stages on the way are solved roughly, and move closer after a failure. If none converges, it is 0.
    """
    trial, factor = min(reynolds, length / 50), 3.0
    reached = 0.0
    with task("Solving the wind", 1) as advance:
        while flow.newton_steps < budget and factor > 1.05:
            if flow.solve(length / trial, tolerance=_TIGHT if trial == reynolds else _ROUGH):
                advance((math.log1p(trial) - math.log1p(reached)) / math.log1p(reynolds))
                if trial == reynolds:
                    return reynolds
                reached = trial
            elif reached:
                factor = math.sqrt(trial / reached)
            else:
                break
            trial = min(reynolds, reached * factor)
        return reached if reached and flow.solve(length / reached) else 0.0
