"""The paper's design: weights between 0 and 1 under an ℓ1 penalty, by L-BFGS-B, and then a threshold."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.special import logsumexp, softmax

from firesteer.core.arrays import Array, Indices, Mask
from firesteer.design.criteria import SummedVariance
from firesteer.design.information import Information
from firesteer.design.objective import Case, Objective

_ENTERING = 12
_ROUNDS = 60


@dataclass(frozen=True, eq=False)
class SparseWeights:
    """``objective`` is the criterion at ``weights`` plus the penalty.

    ``converged`` says that convexity proves it within 0.1 % of the least possible.
    """

    weights: Array
    objective: float
    converged: bool


def sparse_weights(
    objective: Objective,
    penalties: Array,
    installed: Mask,
    allowed: Mask,
    *,
    start: Array | None = None,
    deadline: float = math.inf,
) -> SparseWeights:
    """Minimise ``objective(w) + penalties @ w``. Installed sensors keep a weight of 1, and cost nothing.

    Most weights end at zero, so L-BFGS-B runs on a working set, which each round takes in the candidates
    whose slope is steeper than their penalty. A worst case is smoothed, less so each round.
    """
    free = np.flatnonzero(allowed & ~installed)
    weights = installed.astype(float)
    if start is not None:
        weights[free] = np.clip(start[free], 0, 1)
    bound = -math.inf
    softness = 0.02 * objective.scale(objective.value(installed | allowed)) if not objective.smooth else 1.0
    for turn in range(_ROUNDS + 1):
        cases = objective.cases(weights)
        penalty = float(penalties[free] @ weights[free])
        total = cases[0].value + penalty
        if not len(free):
            return SparseWeights(weights, total, True)
        shares, slopes = _blend(cases, free, softness)
        slopes += penalties[free]
        slack = float(slopes @ weights[free] - np.minimum(slopes, 0).sum())
        bound = max(bound, float(shares @ [case.value for case in cases]) + penalty - slack)
        scale = objective.scale(cases[0].value) + penalty
        goal = 1e-5 if objective.smooth else 5e-4
        if total - bound <= goal * scale or turn == _ROUNDS or (turn and time.monotonic() > deadline):
            break
        held = weights[free] > 0
        steepest = np.argsort(np.where(held, 0, slopes))[: max(_ENTERING, int(held.sum()))]
        held[steepest[slopes[steepest] < 0]] = True
        if not objective.smooth and slack < 10 * softness:
            softness = max(softness / 3, 1e-4 * scale)
        weights = _descend(objective, weights, free[held], penalties, cases[0], (scale, softness), deadline)
    return SparseWeights(weights, total, total - bound <= 1e-3 * scale)


def above_threshold(weights: Array, installed: Mask, threshold: float) -> Mask:
    """The installed sensors, and the candidates with at least ``threshold`` times the largest new weight."""
    return installed | ((weights > 0) & (weights >= threshold * weights[~installed].max(initial=0)))


def goal_weights(
    blocks: Array | Sequence[Array],
    goal: Array,
    alpha: float,
    start: Array | None = None,
    *,
    covariance: Callable[[Array], Array] | None = None,
) -> SparseWeights:
    """Minimise ``goalᵀ(H + Σ wₛ BₛᵀBₛ)⁻¹goal + alpha Σ wₛ``, for ``blocks`` ``Bₛ`` ``(terms, modes)``.

    ``covariance`` applies ``H⁻¹`` to columns; without it ``H`` is the identity. ``goal`` may have several
    columns, whose variances are summed.
    """
    rows = blocks.reshape(-1, blocks.shape[2]) if isinstance(blocks, np.ndarray) else np.concatenate(blocks)
    whole = Information(rows, np.cumsum([0, *map(len, blocks)]), gram_bytes=0)
    targets = np.asarray(goal, float).reshape(len(goal), -1)
    apply = covariance or (lambda columns: columns)
    spread_targets = apply(targets)
    weights = np.zeros(len(whole)) if start is None else np.clip(start, 0.0, 1.0)
    working, solution = np.flatnonzero(weights), spread_targets
    result = SparseWeights(weights, float((targets * spread_targets).sum()), True)
    for turn in range(_ROUNDS):
        gains = np.add.reduceat(((rows @ solution.astype(rows.dtype)) ** 2).sum(axis=1), whole.offsets[:-1])
        gains[working] = 0
        if np.maximum(gains - alpha, 0).sum() <= 1e-4 * result.objective and (turn or not len(working)):
            return result
        entering = np.argsort(-gains)[: 2 * _ENTERING]
        working = np.r_[np.flatnonzero(weights), entering[gains[entering] > alpha]]
        index, starts = whole.locate(working)
        columns = rows[index].T.astype(float)
        spread = np.column_stack([apply(columns), spread_targets])
        # Any factor of the joint covariance of these readings and the goal poses the same problem.
        strengths, directions = np.linalg.eigh(np.column_stack([columns, targets]).T @ spread)
        factor = directions * np.sqrt(np.maximum(strengths, 0))
        criterion = SummedVariance(
            Information(factor[: len(index)], np.r_[starts, len(index)]), factor[len(index) :].T
        )
        none = np.zeros(len(working), bool)
        part = sparse_weights(
            Objective([criterion]), np.full(len(working), alpha), none, ~none, start=weights[working]
        )
        weights = np.zeros(len(whole))
        weights[working] = part.weights
        loads = criterion.belief(part.weights).residuals(np.arange(len(index)))
        solution = spread_targets - spread[:, : len(index)] @ (
            np.repeat(part.weights, whole.sizes[working])[:, None] * loads
        )
        result = SparseWeights(weights, part.objective, part.converged)
    return SparseWeights(weights, result.objective, False)


def _blend(cases: list[Case], candidates: Indices, softness: float) -> tuple[Array, Array]:
    """Each case's share in the smoothed maximum, and that maximum's gradient."""
    if len(cases) == 1:
        return np.ones(1), cases[0].slopes(candidates)
    shares = softmax([case.value / softness for case in cases])
    shares[shares < 1e-10] = 0
    slopes = [share * case.slopes(candidates) for share, case in zip(shares, cases, strict=True) if share]
    return shares, np.sum(slopes, axis=0)


def _descend(
    objective: Objective,
    weights: Array,
    working: Indices,
    penalties: Array,
    worst: Case,
    scales: tuple[float, float],
    deadline: float,
) -> Array:
    """L-BFGS-B on the ``working`` weights, in units that level the curvature."""
    scale, softness = scales
    trial = weights.copy()
    units = np.ones(len(working))
    if len(working) <= 128:
        # Along one weight the criterion is close to a hyperbola, which flattens as the weight grows.
        excess = np.maximum(-worst.slopes(working) / np.maximum(penalties[working], 1e-9 * scale), 1.0)
        units = np.sqrt(np.maximum(worst.curvature(working).diagonal() / excess**1.5 / scale, 1e-2))

    def evaluate(scaled: Array) -> tuple[float, Array]:
        trial[working] = scaled / units
        cases = objective.cases(trial)
        value = cases[0].value
        if len(cases) > 1:
            value = softness * float(logsumexp([case.value / softness for case in cases]))
        slopes = _blend(cases, working, softness)[1] + penalties[working]
        return (
            value - worst.value + float(penalties[working] @ trial[working])
        ) / scale, slopes / units / scale

    def watch(_scaled: Array) -> None:
        if time.monotonic() > deadline:
            raise StopIteration

    options = {"maxiter": 40, "ftol": 1e-13, "gtol": 1e-7, "maxcor": 20, "maxls": 40}
    box = Bounds(np.zeros(len(working)), units)
    found = minimize(
        evaluate,
        weights[working] * units,
        jac=True,
        method="L-BFGS-B",
        bounds=box,
        callback=watch,
        options=options,
    )
    trial[working] = np.clip(found.x / units, 0, 1)
    return trial
