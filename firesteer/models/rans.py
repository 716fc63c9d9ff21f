"""The Reynolds-averaged equations, with one equation for the turbulence, on linear elements.

The state is ``(v, e)``: the mean velocity, and the stress ``e = 0.3 k`` that the turbulent energy ``k`` stands
for. Over open ground ``e = u*²``. With the mixing length ``l``, the eddy viscosity is ``ν = l √e``.
"""

from typing import Any

import firedrake as fd
from ufl import JacobianInverse

dx = fd.dx(degree=1)

STRESS_OVER_ENERGY = 0.3
"""``√Cμ`` of the k-ε model."""

GREATEST_STRESS = 1.1
"""As a multiple of ``e``. The limit keeps separated shear layers thin, and walls in the wind from making turbulence."""


def velocity_of(state: Any) -> Any:
    return fd.as_vector([state[0], state[1], state[2]])


def eddy_viscosity(state: Any, length: Any) -> Any:
    """``l √e``, or less where the stress ``ν S`` would be more than the turbulence can bear (Bradshaw's limit)."""
    return state[3] / fd.max_value(fd.sqrt(state[3]) / length, strain_rate(state) / GREATEST_STRESS)


def strain_rate(state: Any) -> Any:
    strain = fd.sym(fd.grad(velocity_of(state)))
    return fd.sqrt(2 * fd.inner(strain, strain))


def transport(field: Any, test: Any, state: Any, length: Any, source: Any = None, shedding: Any = 0) -> Any:
    """The residual of ``v·∇f − ∇·ν∇f = source``, with streamline upwinding.

    On the level, the viscosity is ``1 + shedding`` times as large.
    """
    velocity, viscosity = velocity_of(state), eddy_viscosity(state, length)
    strong = fd.dot(fd.grad(field), velocity) - (0 * field if source is None else source)
    upwind = test + upwind_time(state, length) * fd.dot(fd.grad(test), velocity)
    *level, upward = (fd.inner(field.dx(axis), test.dx(axis)) for axis in range(3))
    return (fd.inner(strong, upwind) + viscosity * ((1 + shedding) * sum(level) + upward)) * dx


def sources(state: Any, pressure: Any, length: Any, ambient: Any) -> Any:
    """``−∇p`` for the velocity, and ``0.3 (ν S² + ambient − e^(3/2)/l)`` for the turbulence."""
    production = eddy_viscosity(state, length) * strain_rate(state) ** 2 + ambient
    dissipation = state[3] * fd.sqrt(state[3]) / length
    return fd.as_vector([*-fd.grad(pressure), STRESS_OVER_ENERGY * (production - dissipation)])


def upwind_time(state: Any, length: Any) -> Any:
    """``τ`` from a cell's length along the wind, which in flat cells differs much from one direction to another."""
    mesh = state.function_space().mesh()
    rates = fd.dot(JacobianInverse(mesh), velocity_of(state))
    crossing = sum(abs(rate) for rate in rates) + abs(sum(rates))
    return 1 / (crossing + 12 * eddy_viscosity(state, length) / (6 * fd.CellVolume(mesh)) ** (2 / 3))


def wall_law(state: Any, test: Any, drag: Any, surface: Any) -> Any:
    """The stress ``drag |v| v`` of a surface along which the air slides."""
    velocity = velocity_of(state)
    return drag * fd.sqrt(fd.dot(velocity, velocity)) * fd.dot(velocity, velocity_of(test)) * surface


def traction(test: Any, stress: Any, lid: Any) -> Any:
    """The pull of the air above the mesh, which makes up for the drag of open ground."""
    return -fd.dot(stress, velocity_of(test)) * lid
