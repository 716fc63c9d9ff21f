"""F on a basis that holds all that the sensors see, by whichever kind of sweep costs least.

Every route offers rows of F to ``Basis``. With few sensors they are the sensors' own rows, and ``F Q`` comes
free. Otherwise they are random sums of rows, and ``F Q`` takes a tangent sweep for each basis vector.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from firesteer.adjoint.kernel import PANEL
from firesteer.adjoint.recording import Recording
from firesteer.core import limits
from firesteer.core.arrays import Array
from firesteer.core.progress import task
from firesteer.reduced.prior import Prior
from firesteer.reduction.basis import Basis
from firesteer.reduction.team import Team
from firesteer.reduction.terms import Cut, Terms, compress, smoothed_terms

# Random sums have found all there is once this share of their rows adds nothing new.
_SPARE = 0.25


@dataclass(frozen=True, eq=False)
class Projection:
    """``F Q / σ`` as terms: sensor ``s`` has ``shapes[s]`` and the next ``shapes[s].shape[1]`` rows of ``loadings``."""

    basis: Basis
    shapes: list[Array]
    loadings: Array
    floor: float


def project(recording: Recording, noise: Array, prior: Prior, tolerance: float, team: Team) -> Projection:
    """Choose the sweeps by their cost."""
    loop, count, times = recording.loop, len(noise), len(recording.times)
    rng = np.random.default_rng(0)
    if loop is None:
        return _by_sketch(recording, noise, prior, tolerance, team, _random_tables(recording, noise, prior, team, rng))

    def sweep(combinations: Array, cut: Cut) -> list[Terms]:
        terms = []
        with task("Adjoint sweeps", len(team.share(combinations.shape[1]))) as advance:
            for panel in team.panels(combinations.shape[1], PANEL):
                terms += smoothed_terms(loop.gradients(combinations[:, panel]), times, prior, cut, team)
                advance(panel.stop - panel.start)
        return terms

    if count <= _most_single_sweeps(times):
        return from_terms(sweep(np.diag(1 / noise), reserve(tolerance)), prior, tolerance, team)

    def grouped(size: int, cut: Cut) -> list[Terms]:
        """Each sweep carries a group of sensors, with random signs."""
        groups = math.ceil(size / min(times, 32) / PANEL) * PANEL
        combinations = np.zeros((count, groups))
        combinations[np.arange(count), rng.permutation(count) % groups] = rng.choice([-1.0, 1.0], count) / noise
        return sweep(combinations, cut)

    return _by_sketch(recording, noise, prior, tolerance, team, grouped, first=2048)


def reserve(tolerance: float) -> Cut:
    """Where sweeps are few, modes well below the tolerance are cheap to keep."""
    return Cut(0.03 * tolerance, 1e-6)


def from_terms(mine: list[Terms], prior: Prior, tolerance: float, team: Team) -> Projection:
    """The projection, from the terms of this member's share of the sensors."""
    shapes = [shape for part in team.members.allgather([terms.shapes for terms in mine]) for shape in part]
    rows, largest = _pool(mine, prior, team)
    floor = reserve(tolerance).below(largest)
    basis = Basis.spanning(rows, prior, floor, team)
    return Projection(basis, shapes, basis.readings, floor)


def _pool(mine: list[Terms], prior: Prior, team: Team) -> tuple[Array, float]:
    """All members' rows, and the size of the largest term. ``mine`` is emptied."""
    largest = max(team.members.allgather(max((terms.largest for terms in mine), default=0.0)))
    rows = [terms.rows for terms in mine]
    mine.clear()
    return team.joined(rows, len(prior.mean)), largest


def _most_single_sweeps(times: int) -> float:
    """The number of sensors at which one sweep a sensor stops being the cheaper route.

    A sensor brings about ``min(times, 16)`` rows, and the dense algebra grows with the square of all rows.
    Past 4,000 rows it costs more than the tangent sweeps of a typical basis.
    """
    return 4000 / min(times, 16)


def _random_tables(
    recording: Recording, noise: Array, prior: Prior, team: Team, rng: np.random.Generator
) -> Callable[[int, Cut], list[Terms]]:
    """For a step-by-step tape, where each sweep gives one row."""

    def sketch(size: int, cut: Cut) -> list[Terms]:
        tables = rng.standard_normal((len(recording.times), len(noise), size)) / noise[:, None] / math.sqrt(size)
        terms = []
        with task("Adjoint sweeps", len(team.share(size))) as advance:
            for panel in team.panels(size, 1):
                terms += smoothed_terms([recording.adjoint(tables[..., panel])], 1, prior, cut, team)
                advance(1)
        return terms

    return sketch


def _by_sketch(
    recording: Recording,
    noise: Array,
    prior: Prior,
    tolerance: float,
    team: Team,
    sketch: Callable[[int, Cut], list[Terms]],
    first: int = 32,
) -> Projection:
    """Take random sums of rows, in rounds, until more of them add nothing; then sweep the basis forward.

    ``sketch(size, cut)`` gives about ``size`` rows whose expected ``rowsᵀ rows`` is the misfit's Hessian.
    """
    cut = Cut(0.03 * tolerance, 1e-4)
    rows, largest = _pool(sketch(first, cut), prior, team)
    total = first
    while True:
        basis = Basis.spanning(rows, prior, cut.below(largest), team)
        if len(basis) <= (1 - _SPARE) * len(rows):
            break
        del basis
        size = total // 2
        more, _ = _pool(sketch(size, cut), prior, team)
        rows = np.concatenate([math.sqrt(total / (total + size)) * rows, math.sqrt(size / (total + size)) * more])
        total += size
    del rows

    table = _sweep_forward(recording, noise, basis, reserve(tolerance).below(largest), team)
    shapes, loadings, scale = [], [], np.sqrt(basis.norms)
    for strip in team.panels(len(noise), PANEL):
        for history in table[:, strip].transpose(1, 2, 0).astype(float):
            terms = compress(history, history @ history.T, reserve(tolerance))
            shapes.append(terms.shapes)
            loadings.append(terms.rows * scale)
    shapes = [shape for part in team.members.allgather(shapes) for shape in part]
    return Projection(basis, shapes, team.joined(loadings, len(basis)), tolerance)


def _sweep_forward(recording: Recording, noise: Array, basis: Basis, negligible: float, team: Team) -> Array:
    """The readings over the noise, ``(basis, sensors, times)``, of the normalised basis vectors.

    The first panel is swept in both precisions. If the square of single precision's error is ``negligible`` there,
    the rest take that, which is three times quicker.
    """
    shape = len(basis), len(noise), len(recording.times)
    limits.check_memory(
        3 * 4 * math.prod(shape),
        "reading {:,} modes at {:,} candidates and {:,} times".format(*shape),
        "raise [sensors] spacing, lower [sensors] rate or raise [reduction] tolerance",
    )

    def sweep(fields: Array, real: type) -> Array:
        return (recording.tangent(np.ascontiguousarray(fields, real)) / noise[:, None]).T

    unit, table = np.diag(basis.norms**-0.5), np.empty(shape, np.float32)
    real: type = np.float64
    if recording.loop is not None and len(basis) > 4 * PANEL:
        trial = basis.fields(basis.smooth(unit[:, :PANEL]))
        if np.sum((sweep(trial, np.float32) - sweep(trial, np.float64)) ** 2) < negligible:
            real = np.float32
    with task("Tangent sweeps", len(team.share(len(basis)))) as advance:
        for strip in team.panels(len(basis), 8 * PANEL):
            fields = basis.fields(basis.smooth(unit[:, strip]))
            for first in range(0, fields.shape[1], PANEL):
                readings = sweep(fields[:, first : first + PANEL], real)
                table[strip][first : first + PANEL] = readings
                advance(len(readings))
    return team.completed(table)
