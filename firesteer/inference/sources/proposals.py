"""Metropolis proposals for an episode's chains, shaped by Laplace's approximation and then by the draws."""

import numpy as np

from firesteer.core.arrays import Array, Indices
from firesteer.inference.sources.episode import Episode
from firesteer.inference.sources.laplace import Mode
from firesteer.inference.sources.linearisation import inverse
from firesteer.inference.sources.profiles import time_profile

_FREEDOM = 8.0


class Block:
    """Steps of the entries ``moved`` that leave a Student law invariant, with the entries ``dragged`` in tow.

    They are preconditioned Crank–Nicolson steps. With a ``size`` of 1 they forget where they began.
    """

    def __init__(self, mode: Mode, moved: Indices, dragged: Indices) -> None:
        self.moved, self.dragged, self.size = mode.free[moved], mode.free[dragged], 0.6
        self._chosen, self._start = np.r_[moved, dragged], mode.vector[self.moved]
        self.refit(mode.precision, mode.vector[None, None])

    def refit(self, precision: Array, draws: Array) -> None:
        """Blend a ``precision`` with the spread of ``draws`` ``(sweeps, chains, unknowns)``, as their number allows."""
        count, draws = len(self.moved), draws[..., self.moved]
        joint = inverse(precision[np.ix_(self._chosen, self._chosen)])
        covariance = joint[:count, :count]
        self.drag = joint[count:, :count] @ inverse(covariance)
        moves = (np.diff(draws[..., 0], axis=0) != 0).sum() * min(self.size, 1) ** 2 / 4
        draws = draws.reshape(-1, count)
        self.centre = self._start + (moves + 1) / (moves + 2) * (draws.mean(axis=0) - self._start)
        offsets = draws - self.centre
        covariance = covariance + moves / (moves + 3 * count) * (offsets.T @ offsets / len(draws) - covariance)
        scale = np.sqrt(np.diag(covariance))
        self._factor = scale[:, None] * np.linalg.cholesky(covariance / np.outer(scale, scale) + 1e-10 * np.eye(count))
        self._whiten = np.linalg.inv(self._factor)

    def propose(self, vectors: Array, rng: np.random.Generator, sizes: Array) -> tuple[Array, Array]:
        """A trial for each of ``vectors``, and the log ratio of the chances of proposing the step back and forth."""
        now, count = (vectors[:, self.moved] - self.centre) @ self._whiten.T, len(self.moved)
        before = _FREEDOM + (now * now).sum(axis=1)
        spreads = sizes * np.sqrt(before / rng.chisquare(_FREEDOM + count, len(now)))
        then = np.sqrt(1 - sizes**2)[:, None] * now + spreads[:, None] * rng.standard_normal(now.shape)
        trials, steps = vectors.copy(), (then - now) @ self._factor.T
        trials[:, self.moved] += steps
        trials[:, self.dragged] += steps @ self.drag.T
        return trials, (_FREEDOM + count) / 2 * np.log((_FREEDOM + (then * then).sum(axis=1)) / before)

    def steps(self, rng: np.random.Generator, count: int) -> Array:
        """Of a random walk, for the entries ``moved`` and then those ``dragged``."""
        steps = 2 / np.sqrt(len(self.moved)) * rng.standard_normal((count, len(self.moved))) @ self._factor.T
        return np.hstack([steps, steps @ self.drag.T])


class Jumps:
    """Fresh values of one start or end, from its profile at the mode. They cross the times that no sensor saw."""

    def __init__(self, episode: Episode, mode: Mode, index: int) -> None:
        self._edges, densities = time_profile(episode, mode.vector, index)
        self._densities = (densities / densities.max()) ** 0.7 + 1e-6
        self._chances = np.r_[0, np.cumsum(self._densities * np.diff(self._edges))]

    def propose(self, time: float, rng: np.random.Generator) -> tuple[float, float]:
        """As in `Block.propose`."""
        trial = float(np.interp(rng.uniform(0, self._chances[-1]), self._chances, self._edges))
        if not self._edges[0] < time < self._edges[-1]:
            return time, 0.0
        before, after = self._densities[np.maximum(np.searchsorted(self._edges, [time, trial]) - 1, 0)]
        return trial, float(np.log(before / after))
