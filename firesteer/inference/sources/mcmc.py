"""Draws from an episode's posterior round one mode, by Metropolis steps in blocks.

The costly unknowns, those of the places and the weather, move together. The cheap ones follow them as Laplace's
approximation expects, and then take steps of their own. All chains step at once, which shares the cost of tracing.
"""

from dataclasses import dataclass

import numpy as np

from firesteer.core.arrays import Array, Indices, Mask
from firesteer.inference.sources import parameters as p
from firesteer.inference.sources.convergence import Convergence, convergence
from firesteer.inference.sources.episode import Episode
from firesteer.inference.sources.laplace import Mode
from firesteer.inference.sources.linearisation import Linearisation
from firesteer.inference.sources.proposals import Block, Jumps

_CHAINS = 4
_BATCH = 40
"""The sweeps between two fits of the proposals."""
_LEAST_BATCHES, _MOST_BATCHES = 3, 40
_WORK = 9e4
"""The batches times the readings and the sources, beyond which the chains are not made longer."""
_OVERHEAD = 1000
_WARM_UP = 0.15
_ACCEPTED = 0.3


@dataclass(frozen=True, eq=False)
class Draws:
    """``vectors`` ``(draws, unknowns)``, and whether the chains agreed on the sources."""

    vectors: Array
    convergence: Convergence


class _Chains:
    """The chains' ``vectors``, and what is known of the posterior at them."""

    def __init__(self, episode: Episode, mode: Mode, rng: np.random.Generator) -> None:
        self._episode, self._mode, self._rng, self._sweeps = episode, mode, rng, 0
        layout, free, laws = episode.layout, mode.free, episode.laws(mode.anchors)
        times = episode.time_columns(mode.vector)
        own, timing = (free >= p.SHARED) & (free < layout.first), np.isin(free, times)
        errors, scales = (free >= p.SCATTER) & (free < p.SHARED), np.diag(mode.precision) ** -0.5
        inside = np.minimum(mode.vector - laws.low, laws.high - mode.vector)[free] > scales
        self._main = Block(
            mode, np.flatnonzero(~own & ~timing & ~errors), np.flatnonzero(own | (timing | errors) & inside)
        )
        self._strengths = Block(
            mode, np.flatnonzero(np.isin(free, layout.columns(mode.vector, p.STRENGTH))), np.flatnonzero(own)
        )
        self._scales = np.zeros(len(mode.vector))
        self._scales[free] = scales
        self._times = times
        # The scatter matters most and the noise least, so they are drawn three times and once.
        self._errors = np.r_[free[errors], free[errors & (free != p.NOISE)], free[free == p.SCATTER]]
        self._precisions: list[Array] = []
        self._jumps = {index: Jumps(episode, mode, index) for index in times.tolist()}
        self._turns = [self._step_strengths] + [self._step_errors] * 2 * bool(errors.any())
        self._turns += [self._step_times] * min(len(times), 2) + [self._step_instruments] * 2 * bool(own.any())

        self.vectors = np.tile(mode.vector, (_CHAINS, 1))
        self._gas, self._priors = episode.gas(self.vectors), self._log_priors(self.vectors)
        self._terms = self._log_likelihoods(self.vectors, self._gas)
        # They start away from the mode, so that chains which agree have mixed.
        waiting = np.ones(_CHAINS, bool)
        for size in np.geomspace(1, 0.03, 6):
            trials, _ = self._main.propose(self.vectors, rng, size * waiting)
            waiting &= ~self._step(trials, 2.0 * len(self._main.moved))
            if not waiting.any():
                break

    def sweep(self) -> Array:
        self._sweeps += 1
        # Steps of many sizes serve both the middle of the posterior and its narrow corners.
        sizes = np.minimum(self._main.size * np.exp(0.5 * self._rng.standard_normal(_CHAINS)), 1)
        accepted = self._step(*self._main.propose(self.vectors, self._rng, sizes)).mean()
        self._main.size = float(np.clip(self._main.size * np.exp(2 * self._rate * (accepted - _ACCEPTED)), 0.02, 1.5))
        self._turns[self._sweeps % len(self._turns)]()
        self._step_bias()
        return self.vectors.copy()

    def refit(self, draws: Array) -> None:
        """Shape the steps by the draws, and by the mean curvature where the chains have been."""
        batch, mode = len(self._precisions), self._mode
        for chain in range(_CHAINS) if batch == 0 else [batch % _CHAINS]:
            point = Linearisation(self._episode, self.vectors[chain].copy(), mode.anchors, mode.gains)
            self._precisions.append(point.precision)
        precision = np.mean(self._precisions[len(self._precisions) // 4 :], axis=0)
        self._main.refit(precision, draws)
        self._strengths.refit(precision, draws[:1])

    @property
    def _rate(self) -> float:
        return float(1 / np.sqrt(10 + self._sweeps))

    def _step(self, trials: Array, ratios: Array | float = 0.0, same_gas: bool = False) -> Mask:
        priors = self._log_priors(trials)
        trials = np.where(np.isfinite(priors)[:, None], trials, self.vectors)
        gas = self._gas if same_gas else self._episode.gas(trials)
        terms = self._log_likelihoods(trials, gas)
        taken = np.log(self._rng.random(_CHAINS)) < priors - self._priors + (terms - self._terms).sum(axis=1) + ratios
        self.vectors[taken], self._priors[taken] = trials[taken], priors[taken]
        self._gas[:, taken], self._terms[taken] = gas[:, taken], terms[taken]
        return np.asarray(taken)

    def _log_priors(self, vectors: Array) -> Array:
        return self._episode.log_prior(vectors, self._mode.anchors, self._mode.gains)

    def _log_likelihoods(self, vectors: Array, gas: Array) -> Array:
        return self._episode.worth * self._episode.errors(vectors, gas).log_likelihood

    def _walk(self, indices: Indices) -> tuple[Array, Indices]:
        """Trials that each move one of these unknowns, and which."""
        trials, chosen = self.vectors.copy(), self._rng.choice(indices, _CHAINS)
        trials[np.arange(_CHAINS), chosen] += 2 * self._scales[chosen] * self._rng.standard_normal(_CHAINS)
        return trials, chosen

    def _adapt(self, chosen: Indices, taken: Mask) -> None:
        np.multiply.at(self._scales, chosen, np.exp(6 * self._rate * (taken - 0.4)))

    def _step_errors(self) -> None:
        trials, chosen = self._walk(self._errors)
        self._adapt(chosen, self._step(trials, same_gas=True))

    def _step_times(self) -> None:
        (trials, chosen), ratios = self._walk(self._times), np.zeros(_CHAINS)
        jumping = self._rng.random(_CHAINS) < 0.5
        for chain, index in zip(np.flatnonzero(jumping), chosen[jumping].tolist(), strict=True):
            trials[chain, index], ratios[chain] = self._jumps[index].propose(self.vectors[chain, index], self._rng)
        self._adapt(chosen[~jumping], self._step(trials, ratios)[~jumping])

    def _step_strengths(self) -> None:
        """Round where they are, since the places and the weather decide where they should be."""
        if self._sweeps // len(self._turns) % 2 or not self._mode.gains.any():
            block, trials = self._strengths, self.vectors.copy()
            steps = block.steps(self._rng, _CHAINS)
            trials[:, np.r_[block.moved, block.dragged]] += steps
            self._step(trials)
            return
        # The spread of the gains, together with the gains.
        trials = self.vectors.copy()
        trials[:, p.BIAS] += 0.5 * self._rng.standard_normal(_CHAINS)
        ratios = np.sqrt(self._episode.gain_variances(trials) / self._episode.gain_variances(self.vectors))
        trials[:, self._episode.layout.gains] *= ratios
        self._step(trials, np.log(ratios[:, self._mode.gains]).sum(axis=1), same_gas=True)

    def _step_bias(self) -> None:
        """The spread of the gains alone, which needs no likelihood."""
        if self._mode.gains.any() and self._sweeps % 2:
            trials = self.vectors.copy()
            trials[:, p.BIAS] += 0.6 * self._rng.standard_normal(_CHAINS)
            priors = self._log_priors(trials)
            taken = np.log(self._rng.random(_CHAINS)) < priors - self._priors
            self.vectors[taken], self._priors[taken] = trials[taken], priors[taken]

    def _step_instruments(self) -> None:
        """Given the rest, an instrument's unknowns concern its own readings alone: all instruments step at once."""
        episode, layout, owners = self._episode, self._episode.layout, self._episode.readings.owners
        own, laws = layout.own, episode.laws(self._mode.anchors)
        trials = self.vectors.copy()
        trials[:, own] += 1.2 * self._scales[own] * self._rng.standard_normal(trials[:, own].shape)
        trials = np.where((trials >= laws.low) & (trials <= laws.high), trials, self.vectors)
        terms = self._log_likelihoods(trials, self._gas)
        after, before = (
            episode.instrument_posteriors(vectors, self._mode.anchors, each)
            for vectors, each in ((trials, terms), (self.vectors, self._terms))
        )
        taken = np.log(self._rng.random(after.shape)) < after - before
        self.vectors[:, own] = np.where(np.tile(taken, p.OWN), trials[:, own], self.vectors[:, own])
        self._priors, self._terms = self._log_priors(self.vectors), np.where(taken[:, owners], terms, self._terms)


def sample(episode: Episode, mode: Mode, rng: np.random.Generator, effort: float = 1.0) -> Draws:
    """Run chains until they agree, or until ``effort`` times the usual work is spent."""
    chains, sweeps = _Chains(episode, mode, rng), []
    most = np.clip(_WORK / (_OVERHEAD + len(episode.readings) * len(mode)), 2 * _LEAST_BATCHES, _MOST_BATCHES) * effort
    watched = episode.layout.columns(mode.vector, p.X, p.Y, p.STRENGTH)
    while True:
        sweeps += [chains.sweep() for _ in range(_BATCH)]
        draws: Array = np.array(sweeps[int(_WARM_UP * len(sweeps)) :])
        if (batches := len(sweeps) // _BATCH) >= min(_LEAST_BATCHES, max(most, 2)):
            verdict = convergence(draws[..., watched])
            if verdict.good or batches >= most:
                return Draws(np.concatenate(draws.swapaxes(0, 1)), verdict)
        chains.refit(draws)
