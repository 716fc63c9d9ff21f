"""A mode of an episode's posterior, by damped Gauss–Newton steps, and its evidence by Laplace's approximation."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from firesteer.core.arrays import Array, Indices, Mask
from firesteer.inference.sources import parameters as p
from firesteer.inference.sources.episode import Anchors, Episode, lasting_variance
from firesteer.inference.sources.instruments import has_gain
from firesteer.inference.sources.linearisation import Linearisation, inverse
from firesteer.inference.sources.profiles import best_carries, best_lag, best_time

_LONGEST = 0.8
"""The longest step of the logarithm of an error's size."""
_STRIDES = np.array([[1.0], [2.2]])
_ROUNDS = 30
_SETTLED = 0.1


@dataclass(frozen=True, eq=False)
class Mode:
    """A local maximum. ``precision`` is for the entries ``free`` of ``vector``; ``gains`` marks the unknown gains."""

    vector: Array
    anchors: Anchors
    gains: Mask
    free: Indices
    precision: Array
    log_evidence: float

    def __len__(self) -> int:
        return len(self.anchors)

    @property
    def covariance(self) -> Array:
        return inverse(self.precision)


def find_mode(episode: Episode, start: Array, anchors: Anchors, rounds: int = _ROUNDS) -> Mode:
    """Climb from ``start``."""
    laws, layout = episode.laws(anchors), episode.layout
    vector, damping, times = np.clip(start, laws.low, laws.high), 1e-2, episode.time_columns(start)
    gains, stalled = np.zeros(layout.instruments, bool), False
    for count in range(rounds):
        if count % 3 == 0:
            gains = gains | _informed(episode, vector)
        vector[layout.gains] *= gains
        if count % 6 == 1:
            posterior = partial(episode.log_posterior, anchors=anchors, gains=gains)
            if laws.free[p.LAG] and anchors:
                vector = best_lag(posterior, vector, episode.response.lag)
            for index in times:
                vector = best_time(episode, posterior, vector, index)[0]
            vector = best_carries(episode, vector, anchors) if anchors else vector
        point = Linearisation(episode, vector.copy(), anchors, gains)
        free, gradient, precision = point.free, point.gradient.copy(), point.hessian
        marginal = _Marginal(point, precision)
        gradient[free == p.SCATTER] += marginal.slope
        # An unknown that presses against its limit stays there.
        held = np.where(gradient > 0, vector[free] <= laws.low[free], vector[free] >= laws.high[free])
        moving, before = np.flatnonzero(~held), marginal(vector)
        block, best = precision[np.ix_(moving, moving)], before
        for _ in range(6 * bool(len(moving))):
            step = np.zeros(len(vector))
            step[free[moving]] = -inverse(block + damping * np.diag(np.diag(block))) @ gradient[moving]
            step[p.SCATTER : p.BIAS] = np.clip(step[p.SCATTER : p.BIAS], -_LONGEST, _LONGEST)
            # Reweighting overstates the curvature, so a longer step is often better still.
            trials = np.clip(vector + _STRIDES * step, laws.low, laws.high)
            if (reached := marginal(trials)).max() > before:
                vector, best, damping = trials[reached.argmax()], reached.max(), damping / 8
                break
            damping = min(damping * 20, 100.0)
        vector[p.BIAS] = marginal.likeliest_bias()
        # A step that was damped heavily may have stopped at a kink, and gets another try.
        if count > 1 and best - before < _SETTLED and (stalled or damping < 1e-2):
            break
        stalled = bool(best - before < _SETTLED)
    posterior, volume = partial(episode.log_posterior, anchors=anchors, gains=gains), 0.0
    for index in times:
        vector, width = best_time(episode, posterior, vector, index)
        volume += np.log(width)
    point = Linearisation(episode, vector, anchors, gains)
    free, precision = point.free, point.precision
    smooth = np.flatnonzero(~np.isin(free, times))
    volume += (len(smooth) * np.log(2 * np.pi) - np.linalg.slogdet(precision[np.ix_(smooth, smooth)])[1]) / 2
    return Mode(vector, anchors, gains, free, precision, float(posterior(vector) + volume))


class _Marginal:
    """The log posterior, with the gains' room to vary counted in.

    The joint mode would shrink the spread of the gains to nothing, where there is next to no probability.
    """

    def __init__(self, point: Linearisation, precision: Array) -> None:
        self._point, episode, gains = point, point.episode, point.gains
        self._variances = episode.gain_variances(point.vector)[gains]
        chosen = np.isin(point.free, p.SHARED + np.flatnonzero(gains))
        posterior = np.diag(inverse(precision))[chosen] if gains.any() else self._variances
        self._errors = 1 / np.maximum(1 / posterior - 1 / self._variances, 1e-3)
        """The variance with which the readings alone tell each gain."""
        self.slope = float(lasting_variance(point.vector) * (1 / (self._variances + self._errors)).sum())
        """What the gains' normalisation adds to the gradient by the scatter."""

    def __call__(self, vectors: Array) -> Array:
        point = self._point
        room = np.log1p(self._errors / point.episode.gain_variances(vectors)[..., point.gains]).sum(axis=-1)
        return np.asarray(point.episode.log_posterior(vectors, point.anchors, point.gains) - room / 2)

    def likeliest_bias(self) -> float:
        """The spread of the gains after a step of expectation and maximisation."""
        point, laws = self._point, self._point.episode.laws(self._point.anchors)
        ladder = np.linspace(laws.low[p.BIAS], laws.high[p.BIAS], 100)
        squares = point.vector[point.episode.layout.gains][point.gains] ** 2 + 1 / (
            1 / self._errors + 1 / self._variances
        )
        variances = self._variances - np.exp(2 * point.vector[p.BIAS]) + np.exp(2 * ladder[:, None])
        costs = (squares / variances + np.log(variances)).sum(axis=1)
        return float(ladder[np.argmin(costs + ((ladder - laws.centre[p.BIAS]) / laws.scale[p.BIAS]) ** 2)])


def _informed(episode: Episode, vector: Array) -> Mask:
    """The instruments that see enough for their gain to matter."""
    readings = episode.readings
    clarity = np.bincount(
        readings.owners, (episode.signals(vector).sum(axis=0) / readings.noise) ** 2, len(readings.names)
    )
    return np.asarray(has_gain(readings) & (clarity > 9 * np.exp(2 * vector[p.NOISE])))
