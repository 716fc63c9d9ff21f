"""Steady incompressible Navier–Stokes flow, with linear elements for both velocity and pressure."""

import math
from typing import Any

import firedrake as fd

dx = fd.dx(degree=2)


def inertia(velocity: Any, drag: Any) -> Any:
    """``(v·∇)v + drag max(|v|² − 2.5², 0) v``, for a wind whose undisturbed speed is 1.

    The ``drag`` (1/m) acts in jets alone. It stands for the ground and the air above,
    which two dimensions lack.
    """
    excess = fd.max_value(fd.inner(velocity, velocity) - 2.5**2, 0)
    return fd.dot(fd.grad(velocity), velocity) + drag * excess * velocity


def galerkin(state: Any, test: Any, viscosity: Any, undisturbed: Any, drag: Any = 0) -> Any:
    """The residual of ``(v·∇)v − νΔ(v − V) + ∇p = 0`` and ``∇·v = 0``.

    Taking away the stress of the undisturbed wind ``V`` keeps its profile as it is over open ground.
    """
    (v, p), (w, q) = fd.split(state), fd.split(test)
    momentum = fd.inner(inertia(v, drag), w) + viscosity * fd.inner(fd.grad(v - undisturbed), fd.grad(w))
    return (momentum - p * fd.div(w) + fd.div(v) * q) * dx


def stabilisation(state: Any, test: Any, viscosity: Any, drag: Any = 0) -> Any:
    """The streamline-upwind, pressure and grad-div terms."""
    (v, p), (w, q) = fd.split(state), fd.split(test)
    mesh = state.function_space().mesh()
    size = (math.factorial(len(v)) * fd.CellVolume(mesh)) ** (1 / len(v))
    rate = fd.sqrt(4 * fd.inner(v, v) / size**2 + 144 * viscosity**2 / size**4)
    upwind = fd.inner(inertia(v, drag) + fd.grad(p), fd.dot(fd.grad(w), v) + fd.grad(q)) / rate
    return (upwind + size**2 * rate / 12 * fd.div(v) * fd.div(w)) * dx


def backflow(state: Any, test: Any, undisturbed: Any, outlet: Any) -> Any:
    """Takes away the energy that air would bring in where it enters through an open edge."""
    v, w = fd.split(state)[0], fd.split(test)[0]
    entering = fd.min_value(fd.dot(v, fd.FacetNormal(state.function_space().mesh())), 0)
    return -0.5 * entering * fd.inner(v - undisturbed, w) * outlet


def slip(state: Any, test: Any, undisturbed: Any, sides: Any) -> Any:
    """A penalty that lets as much air through ``sides`` as the undisturbed wind does, without friction."""
    v, w = fd.split(state)[0], fd.split(test)[0]
    normal = fd.FacetNormal(state.function_space().mesh())
    return 1e4 * fd.dot(v - undisturbed, normal) * fd.dot(w, normal) * sides
