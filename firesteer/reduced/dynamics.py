"""The time loop of a linear model with constant coefficients, forward and transposed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from firesteer.core.arrays import Array
from firesteer.core.errors import InputError
from firesteer.reduced.algebra import Algebra, Operator, ScipyAlgebra

_ON_STEP = 1e-7


def bracket(times: ArrayLike, time_step: float | None) -> list[tuple[int, float]]:
    """For each time, the first step not before it and that step's weight; the step before has the rest."""
    if time_step is None:
        return [(1, 1.0)] * np.size(times)
    positions = np.atleast_1d(np.asarray(times, float)) / time_step
    if (positions < -_ON_STEP).any():
        raise InputError("the model has no state before the release, at time 0")
    steps = np.ceil(positions - _ON_STEP).astype(int)
    weights = np.where(steps - positions < _ON_STEP, 1.0, 1 - (steps - positions))
    return list(zip(steps.tolist(), weights.tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Dynamics:
    """The full model, ``L uₖ = N uₖ₋₁ + B m + c``, for the parameter ``m``.

    ``u₀ = m`` where ``initial`` is None; otherwise ``u₀ = initial``. A steady model has no ``time_step`` and
    no ``N``, and the same state at all times. Between steps the state is interpolated linearly. Every method
    takes many vectors at once, as columns.
    """

    implicit: Any
    """``L``"""
    explicit: Any | None
    """``N``"""
    source: Any | None
    """``B``"""
    time_step: float | None
    initial: Array | None = None
    forcing: Array | None = None
    """``c``"""
    algebra: Algebra = field(default_factory=ScipyAlgebra)

    def states(self, parameters: Array, times: ArrayLike, *, affine: bool = True) -> Iterator[Array]:
        """Yield the state at each of the increasing ``times`` (s), for parameters ``(n,)`` or ``(n, k)``.

        With ``affine=False``, ``c`` and ``initial`` count as zero, which gives the tangent.
        """
        for state in self._sample(self._march(_columns(parameters), affine), times):
            yield state[:, 0] if parameters.ndim == 1 else state

    def sensitivities(self, measures: Array, times: ArrayLike) -> Iterator[Array]:
        """Yield for each of the increasing ``times`` the gradient of ``measuresᵀ u(t)`` with respect to ``m``.

        The model is time-invariant, so one transposed sweep serves all the times.
        """
        block = _columns(measures)
        for gradient in self._sample(self._march_back(lambda lag: block if lag == 0 else None), times):
            yield gradient[:, 0] if measures.ndim == 1 else gradient

    def pull_back(self, load: Callable[[int], Array], times: ArrayLike) -> Array:
        """The gradient ``(n, k)`` of ``Σᵢ load(i)ᵀ u(times[i])`` with respect to ``m``, in one sweep."""
        shares: dict[int, list[tuple[int, float]]] = {}
        for index, (step, weight) in enumerate(bracket(times, self.time_step)):
            shares.setdefault(step, []).append((index, weight))
            if weight < 1:
                shares.setdefault(step - 1, []).append((index, 1 - weight))
        last = max(shares)

        def at_lag(lag: int) -> Array | None:
            parts = [weight * _columns(load(index)) for index, weight in shares.get(last - lag, [])]
            return sum(parts[1:], parts[0]) if parts else None

        return next(islice(self._march_back(at_lag), last, None))

    @cached_property
    def _operators(self) -> tuple[Operator, Operator | None, Operator | None]:
        explicit, source = (
            None if a is None else self.algebra.product(a) for a in (self.explicit, self.source)
        )
        return self.algebra.inverse(self.implicit), explicit, source

    def _sample(self, sequence: Iterator[Array], times: ArrayLike) -> Iterator[Array]:
        reached, current = 0, next(sequence)
        previous = current
        for step, weight in bracket(times, self.time_step):
            if step < reached:
                raise InputError("times must increase")
            while reached < step:
                reached, previous, current = reached + 1, current, next(sequence)
            yield current if weight == 1 else weight * current + (1 - weight) * previous

    def _march(self, parameters: Array, affine: bool) -> Iterator[Array]:
        solve, explicit, source = self._operators
        state = parameters
        if self.initial is not None:
            state = np.repeat(affine * self.initial[:, None], parameters.shape[1], axis=1)
        drive = None if source is None else source.apply(parameters)
        while True:
            yield state
            right = np.zeros(state.shape) if explicit is None else explicit.apply(state)
            if drive is not None:
                right += drive
            if affine and self.forcing is not None:
                right += self.forcing[:, None]
            state = solve.apply(right)

    def _march_back(self, load: Callable[[int], Array | None]) -> Iterator[Array]:
        """Yield the gradient as if the release had happened 0, 1, 2, … steps before the first load."""
        solve, explicit, source = self._operators
        adjoint = load(0)
        assert adjoint is not None
        through_source = None if source is None else source.transpose(np.zeros(adjoint.shape))
        lag = 0
        while True:
            if through_source is None:
                yield adjoint
            else:
                yield through_source if self.initial is not None else through_source + adjoint
            multiplier = solve.transpose(adjoint)
            if source is not None:
                through_source = through_source + source.transpose(multiplier)
            adjoint = np.zeros(adjoint.shape) if explicit is None else explicit.transpose(multiplier)
            lag += 1
            if (added := load(lag)) is not None:
                adjoint += added


def _columns(vectors: Array) -> Array:
    return np.asarray(vectors, float).reshape(len(vectors), -1)
