"""The steady turbulent wind among buildings, reached by steps in pseudo-time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, islice
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.assemble import get_assembler
from pyadjoint import stop_annotating

from firesteer.core.arrays import Array, Indices
from firesteer.core.progress import task
from firesteer.models import rans
from firesteer.models.boundary import Boundary
from firesteer.models.domain import Domain
from firesteer.models.edges import Edges
from firesteer.models.mixing_length import NEAR, WALL_DRAG, Canopy
from firesteer.models.potential import OUTER, MassConsistent, continuity
from firesteer.models.segregated import PressureCorrection, Upwinded, multigrid, rows_of
from firesteer.models.surface_layer import SurfaceLayer, profile_heights

TOLERANCE = 0.003
"""A flow is steady once the wind near walls changes by less than this in ten steps (root mean square)."""

MAX_STEPS = 400

_GROUND, _WALL, _LID = OUTER + 1, OUTER + 2, OUTER + 3
_GRAZING = 0.2
_STEP_OVER_TAU = 4.0
_LARGEST_CHANGE = 0.3


@dataclass(frozen=True, eq=False)
class WakeFlow:
    """A ``velocity`` and its ``mixing``, as in `Wind`, for an undisturbed speed of 1.

    ``change`` is what the last ten of the ``steps`` changed. If that exceeds `TOLERANCE`, the flow is the mean of
    the later half of the steps. If it is infinite, the steps diverged and the flow is the undisturbed one.
    """

    velocity: Array
    mixing: Array
    steps: int
    change: float


class Wakes:
    """The wind of ``layer``, of speed 1 at ``height`` (m), among the walls of a three-dimensional ``boundary``.

    Unless it is ``sheared``, the undisturbed wind is the same at all heights and the ground has no drag. Either
    way it solves the discrete equations over open ground, so that only buildings change it.
    """

    @stop_annotating()
    def __init__(self, boundary: Boundary, layer: SurfaceLayer, height: float, sheared: bool = True) -> None:
        mesh, facets, up = boundary.mesh, boundary.facets, boundary.normals[:, 2] > 0
        parts = {OUTER: boundary.outer, _GROUND: boundary.level & ~up, _WALL: boundary.walls, _LID: boundary.level & up}
        self._domain = domain = Domain(mesh, {marker: facets[part] for marker, part in parts.items()})
        self._boundary, self._canopy, self._nodes = boundary, Canopy(boundary, layer), np.argsort(domain.vertices)
        self._friction, self._sheared = float(1 / layer.speed(height)), sheared
        logarithm = layer.speed(profile_heights(mesh))
        self._profile = self._friction * logarithm if sheared else np.ones(len(logarithm))
        self._edges = Edges.of(boundary)
        self._masses = mesh.weights[domain.vertices]
        self._widths = _cell_widths(boundary)[domain.vertices]
        self._adjustment = MassConsistent(boundary, {"ksp_type": "preonly"} | multigrid(), domain)

        space = fd.VectorFunctionSpace(domain.mesh, "CG", 1, dim=4)
        self._state, self._pressure = state, pressure = fd.Function(space), fd.Function(domain.scalars)
        self._pull, self._far = fd.Constant([0.0, 0.0, 0.0]), fd.Function(domain.vectors)
        test, q, ds = fd.TestFunction(space), fd.TestFunction(domain.scalars), fd.ds(degree=1)
        length, open_length = self._mixing_lengths(logarithm)
        ambient = fd.Constant(0.0 if sheared else self._friction**3) / open_length
        drag = domain.function(sheared * self._canopy.ground_drag)
        shedding = domain.function(self._canopy.shedding)
        residual = rans.transport(state, test, state, length, rans.sources(state, pressure, length, ambient), shedding)
        residual += rans.wall_law(state, test, drag, ds(_GROUND)) + rans.traction(test, self._pull, ds(_LID))
        if boundary.walls.any():
            residual += rans.wall_law(state, test, fd.Constant(WALL_DRAG), ds(_WALL))
        self._residual = get_assembler(residual)
        self._fill(np.zeros((len(logarithm), 3)))
        self._transport = Upwinded(rans.transport(fd.TrialFunction(domain.scalars), q, state, length, None, shedding))
        self._divergence = rows_of(
            fd.assemble(continuity(fd.TrialFunction(domain.vectors), q), mat_type="aij").petscmat
        )
        self._outflow = fd.dot(self._far, fd.FacetNormal(domain.mesh)) * q * fd.ds(OUTER)
        self._lengths = _nodal(length * q * rans.dx) / self._masses
        self._decay = 1.5 * rans.STRESS_OVER_ENERGY * _nodal(q / length * rans.dx)
        self._drags = 2 * _nodal(drag * q * ds(_GROUND))

    @stop_annotating()
    def solve(self, heading: Array, max_steps: int = MAX_STEPS) -> WakeFlow:
        """The flow in a wind that blows along the level unit vector ``heading`` ``(2,)``."""
        far = np.outer(self._profile, [*heading, 0])
        near = (self._canopy.distances <= NEAR)[self._domain.vertices] | ~self._boundary.walls.any()
        states = islice(self._states(far), 0, None, 10)
        state, later, steps, change = next(states), [], 0, math.inf
        with task("Solving the wind"):
            while steps < max_steps and not change < TOLERANCE:
                last, state, steps = state, next(states), steps + 10
                if not np.abs(state).max() < 10 * self._profile.max():
                    return WakeFlow(far, np.ones((len(far), 2)), steps, math.inf)
                change = math.sqrt(np.square(state - last)[near, :3].sum(axis=1).mean())
                if 2 * steps > max_steps:
                    later.append(state)
            state = (state if change < TOLERANCE else np.mean(later, axis=0))[self._nodes]
            velocity = self._adjustment.adjust(state[None, :, :3])[0]
        viscosity = self._lengths[self._nodes] * np.sqrt(state[:, 3]) / self._friction
        disturbance = np.linalg.norm(velocity - far, axis=1) / self._profile
        return WakeFlow(velocity, self._canopy.mixing(viscosity, disturbance), steps, change)

    def _states(self, far: Array) -> Iterator[Array]:
        """The state at the nodes, at the start and after each step.

        Each node has a time step of its own, in which its air crosses up to two cells. Matrices lag behind the
        state, which changes only the way to the steady flow.
        """
        boundary, domain = self._boundary, self._domain
        heading = far[0] / np.linalg.norm(far[0])
        leaving = boundary.outer & (boundary.normals @ heading > _GRAZING)
        outlet, fixed = (np.unique(self._nodes[boundary.facets[part]]) for part in (leaving, boundary.outer & ~leaving))
        allowed = self._constraint(heading, fixed)
        self._pull.assign(self._sheared * self._friction**2 * heading)
        self._far.assign(domain.function(far))
        outflow, times = _nodal(self._outflow), fd.Function(domain.scalars)
        sheltered = np.minimum(0.3 + self._canopy.distances / NEAR, 1)
        sheltered[domain.vertices[fixed]] = 1
        self._fill(boundary.slide(sheltered[:, None] * far)[domain.vertices])
        self._pressure.zero()

        for step in count():
            state, pressure = self._state.dat.data, self._pressure.dat.data
            velocity, stress = state[:, :3], state[:, 3]
            yield state.copy()
            speeds = np.linalg.norm(velocity, axis=1)
            if step in (0, 10, 30):
                times.dat.data[:] = 0.5 * self._widths / ((speeds if step else self._profile[domain.vertices]) + 0.3)
                correct = PressureCorrection(times, self._divergence, self._masses, outflow, outlet)
            for _ in range(0 if step else 4):
                velocity += allowed(correct(velocity, pressure)[0])
            if step < 4 or step % 5 == 0:
                self._transport.assemble()
                inertia = self._masses / (_STEP_OVER_TAU * times.dat.data_ro)
                momentum = self._transport.inverse(inertia + self._drags * (speeds + 0.1), fixed)
                turbulence = self._transport.inverse(inertia + self._decay * np.sqrt(stress), fixed)

            residual = self._residual.assemble().dat.data_ro
            change = np.column_stack([momentum(-force) for force in allowed(residual[:, :3]).T])
            velocity += allowed(np.clip(change, -_LARGEST_CHANGE, _LARGEST_CHANGE))
            stress += np.clip(turbulence(-residual[:, 3]), -stress / 2, 2 * stress)
            np.maximum(stress, 0.01 * self._friction**2, out=stress)
            change, rise = correct(velocity, pressure)
            velocity += allowed(change)
            pressure += rise / _STEP_OVER_TAU

    def _fill(self, velocity: Array) -> None:
        self._state.dat.data[:] = np.column_stack([velocity, np.full(len(velocity), self._friction**2)])

    def _constraint(self, heading: Array, fixed: Indices) -> Callable[[Array], Array]:
        """Gives the part of a change at the nodes that leaves the ``fixed`` ones alone and crosses nothing solid."""
        edges = self._nodes[self._edges.vertices]
        projections = self._edges.projections(heading)

        def allowed(change: Array) -> Array:
            part = self._boundary.slide(change, self._nodes)
            part[edges] = np.einsum("vij,vj->vi", projections, change[edges])
            part[fixed] = 0
            return part

        return allowed

    def _mixing_lengths(self, logarithm: Array) -> tuple[Any, Any]:
        """In each cell, among the buildings and without them.

        The second is ``u*`` over the gradient of the piecewise linear profile, which thus has a constant stress.
        """
        canopy, function = self._canopy, self._domain.function
        exact = function(canopy.layer.mixing_length(canopy.heights))
        discrete = 1 / fd.min_value(fd.max_value(function(logarithm).dx(2), 0.5 / exact), 2 / exact)
        paved = function(canopy.paving * canopy.layer.mixing_length(canopy.heights)) / exact
        cells = fd.FunctionSpace(self._domain.mesh, "DG", 0)
        among = fd.min_value(paved * discrete, function(np.minimum(canopy.wall_lengths, 1e9)))
        return fd.Function(cells).interpolate(among), fd.Function(cells).interpolate(discrete)


def _nodal(form: Any) -> Array:
    return fd.assemble(form).dat.data_ro.copy()


def _cell_widths(boundary: Boundary) -> Array:
    """The mean level size (m) of the cells at each vertex."""
    mesh = boundary.mesh
    widths = np.sqrt(6 * mesh.volumes / np.ptp(mesh.points[mesh.cells, 2], axis=1))
    return np.bincount(mesh.cells.ravel(), np.repeat(widths, 4)) / np.bincount(mesh.cells.ravel())
