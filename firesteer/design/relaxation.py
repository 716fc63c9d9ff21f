"""Lower bounds on every layout that completes a partial one.

The bounds come from tangent planes, so they hold at any weights, converged or not. Newton's method on the
relaxed problem, with weights between 0 and 1, only makes them high.
"""

import math
import time
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from firesteer.core.arrays import Array, Indices, Mask
from firesteer.design.budget import Budget
from firesteer.design.objective import Case, Objective

_ENTERING = 6
_WORKING_ROWS = 2500
_CASES = 10


@dataclass(frozen=True, eq=False)
class Bound:
    """No completion is below ``value``, none with a free candidate below ``if_in``, none without it below
    ``if_out``. ``weights`` are the relaxed weights of the free candidates, and ``merits`` what each is worth.
    """

    value: float
    if_in: Array
    if_out: Array
    weights: Array
    merits: Array
    converged: bool = False


def diminishing_bound(objective: Objective, budget: Budget, layout: Mask, free: Indices) -> Bound:
    """For a submodular criterion: no sensor gains more in the end than it would gain now."""
    cases = objective.cases(layout)[:_CASES]
    planes = [(case.value, case.changes(free)) for case in cases]
    if len(cases) > 1:
        planes.append((float(np.mean([p[0] for p in planes])), np.mean([p[1] for p in planes], axis=0)))
    bounds = []
    for value, changes in planes:
        drop, reduced = budget.steepest(layout, free, changes)
        low = value + drop
        bounds.append(
            Bound(low, low + reduced.clip(0), low - reduced.clip(None, 0), 1.0 * (reduced <= 0), -changes)
        )
    return max(bounds, key=lambda bound: bound.value)


def relaxed_bound(
    objective: Objective,
    budget: Budget,
    layout: Mask,
    free: Indices,
    start: Array,
    deadline: float,
    cutoff: float | None = None,
) -> Bound:
    """Relax the ``free`` candidates, from the weights ``start``, with ``layout`` in place.

    With a ``cutoff`` it stops as soon as it is clear on which side of that the bound will end.
    """
    prices, left = budget.prices[:, free], budget.left(layout)
    weights = layout.astype(float)
    weights[free] = np.minimum(start * np.min(left / np.maximum(prices @ start, 1e-12)), 1.0)
    cases = objective.cases(weights)[:_CASES]
    low, if_in, if_out = -math.inf, np.full(len(free), -np.inf), np.full(len(free), -np.inf)
    shares, rates, converged = np.eye(len(cases))[0], None, False

    def raise_bounds(mix: Array) -> None:
        nonlocal low, if_in, if_out
        value, slope = float(mix @ values), mix @ slopes
        drop, reduced = budget.steepest(layout, free, slope)
        tangent = value + drop - float(slope @ current)
        raised = objective.sharpen(value, tangent + np.r_[0.0, reduced.clip(0), -reduced.clip(None, 0)])
        low = max(low, float(raised[0]))
        if_in = np.maximum(if_in, raised[1 : len(free) + 1])
        if_out = np.maximum(if_out, raised[len(free) + 1 :])

    def settled() -> bool:
        if cutoff is not None and (low >= cutoff or values[0] - low < 0.5 * (cutoff - values[0])):
            return True
        return bool(values[0] - low < 1e-4 * objective.scale(values[0]))

    for _ in range(40 if cutoff is None else 8):
        current = weights[free]
        values = np.array([case.value for case in cases])
        slopes = np.array([case.slopes(free) for case in cases])
        shares = np.eye(len(cases))[0] if len(cases) == 1 else _shares(values, slopes, current, objective)
        raise_bounds(shares)
        if settled() or time.monotonic() > deadline:
            break
        gains = -shares @ slopes
        if rates is None:
            partial = current * (current < 1) + 1e-9 * current + 1e-18
            rates = (gains @ partial) / np.maximum(prices @ partial, 1e-300) / len(left)
        excess = gains / np.maximum(rates @ prices, 1e-12 * gains.max() + 1e-300)
        working = _working_set(current, excess, objective.criteria[0].information.sizes[free])
        curvature = _curvature(cases, shares, free[working], excess[working])
        scale = objective.scale(values[0])
        limits = (prices[:, working], np.maximum(left - prices @ current, 0))
        model = ((values - values[0]) / scale, slopes[:, working] / scale, curvature / scale)
        step, shares, rates = _newton_step(*model, current[working], *limits)
        rates = scale * rates if rates.any() else None
        if len(cases) > 1:
            raise_bounds(shares)
            if settled():
                break
        moved = _line_search(objective, weights, free[working], step, values[0], deadline)
        if moved is None:
            break
        weights, cases = moved
    converged = bool(values[0] - low < 0.02 * objective.scale(values[0]))
    return Bound(low, if_in, if_out, weights[free], -(shares @ slopes) * weights[free], converged)


def _shares(values: Array, slopes: Array, weights: Array, objective: Objective) -> Array:
    """A first guess at the multipliers: the cases near the worst count most."""
    width = 0.05 * max(-float(slopes[0] @ weights), 1e-6 * objective.scale(values[0]))
    shares = np.exp((values - values[0]) / width)
    shares[shares < 0.02] = 0
    return shares / shares.sum()


def _working_set(weights: Array, excess: Array, sizes: Indices) -> Indices:
    """The weighted candidates and the most promising others; if they are too many, the least settled."""
    held = weights > 0
    waiting = np.flatnonzero(~held)
    entering = waiting[np.argsort(-excess[waiting])[: max(_ENTERING, int(held.sum()) // 2)]]
    held[entering[(excess[entering] > 0.8) | (np.arange(len(entering)) == 0)]] = True
    working = np.flatnonzero(held)
    if sizes[working].sum() > _WORKING_ROWS:
        ranked = working[np.argsort(excess[working])]
        alternating = np.column_stack([ranked, ranked[::-1]]).ravel()[: len(ranked)]
        working = alternating[: max(int((np.cumsum(sizes[alternating]) <= _WORKING_ROWS).sum()), 4)]
    return working


def _curvature(cases: list[Case], shares: Array, candidates: Indices, excess: Array) -> Array:
    """The Hessian, bent so that a step is exact for a lone weight, along which a variance is a hyperbola."""
    parts = [share * case.curvature(candidates) for share, case in zip(shares, cases, strict=True) if share]
    ratio = np.sqrt(excess.clip(0.2, 1e4))
    bend = np.sqrt((ratio + 1) / 2) / ratio
    return np.sum(parts, axis=0) * np.outer(bend, bend)


def _newton_step(
    values: Array, slopes: Array, curvature: Array, weights: Array, prices: Array, room: Array
) -> tuple[Array, Array, Array]:
    """Minimise ``max(values + slopes d) + ½ dᵀ curvature d`` within the box and the budget.

    Returns ``d`` and the multipliers of the cases and of the limits. The quadratic programme is solved as
    a least-distance problem, whose dual is non-negative least squares (Lawson and Hanson).
    """
    count, size = slopes.shape
    # The last unknown is the maximum itself, with a slight curvature that makes the problem strictly convex.
    hessian = np.diag(np.r_[1e-6 * np.abs(curvature.diagonal()) + 1e-6, 0.02])
    hessian[:size, :size] += curvature
    unit = np.eye(size, size + 1)
    normals = np.vstack([np.column_stack([slopes, -np.ones(count)]), prices @ unit, unit, -unit])
    sides = np.r_[-values, room, 1 - weights, weights]
    try:
        inverse = np.linalg.inv(np.linalg.cholesky(hessian))
        bent, centre = inverse @ normals.T, inverse[:, -1]
        system = -np.vstack([bent, sides + centre @ bent])
        lengths = np.maximum(np.linalg.norm(system, axis=0), 1e-300)
        dual = nnls(system / lengths, np.eye(size + 2)[-1], maxiter=20 * len(sides))[0] / lengths
    except (np.linalg.LinAlgError, RuntimeError):  # No step: the bound found so far stands.
        return np.zeros(size), np.eye(count)[0], np.zeros(len(room))
    dual /= max(1 - float(system[-1] @ dual), 1e-300)
    step = -(inverse.T @ (centre + bent @ dual))[:size]
    total = dual[:count].sum()
    shares = dual[:count] / total if total > 0 else np.eye(count)[0]
    return step, shares, dual[count : count + len(room)] / max(total, 1e-3)


def _line_search(
    objective: Objective, weights: Array, working: Indices, step: Array, value: float, deadline: float
) -> tuple[Array, list[Case]] | None:
    for length in (1.0, 0.5, 0.2, 0.05, 0.01):
        trial = weights.copy()
        moved = weights[working] + length * step
        trial[working] = np.where(moved < 1e-8, 0.0, np.where(moved > 1 - 1e-8, 1.0, moved))
        cases = objective.cases(trial)[:_CASES]
        if cases[0].value < value:
            return trial, cases
        if time.monotonic() > deadline:
            break
    return None
