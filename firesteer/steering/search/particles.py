"""Weighted hypotheses, kept true to the posterior by tempering, resampling and Metropolis moves."""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp, softmax

from firesteer.core.arrays import Array, Indices
from firesteer.inference.sources import parameters as p
from firesteer.inference.sources.likelihood import Errors
from firesteer.steering.search.hypotheses import SLOTS, Hypotheses, SourcePrior, draw
from firesteer.steering.search.proposals import propose, propose_errors
from firesteer.steering.search.record import Record
from firesteer.steering.search.responses import Response

COUNT = 640
_CHUNK = 128
_LEAST_SHARE = 0.45
"""The effective share of the particles below which they are resampled."""
_RENEWED, _MOST_SWEEPS = 0.3, 4
"""After a resampling, moves go on until this share of the particles have moved, or each has had so many tries."""
_UPKEEP = 160_000
"""After so much allowance without a move, some particles are moved all the same: the prior of the times moves on."""
_SCREEN = 24
"""A proposal is first tried on so many readings, and on the others only if it is not hopeless."""
_SLACK = 2.0
_UNEXPLAINED = 4.0
"""A reading that nearly all particles miss by so many standard deviations calls for moves, whatever the weights."""


class Particles:
    """``hypotheses`` with at least one source, their ``signals`` at the ``record``'s readings, and their weights.

    ``energies`` holds for each slot the squared signal over the noise, summed over the readings of gas.
    """

    def __init__(self, prior: SourcePrior, response: Response, record: Record) -> None:
        self.prior, self.response, self._rng = prior, response, np.random.default_rng(0)
        self.hypotheses = prior.draw(COUNT, self._rng)
        self.log_weights, self.speeds = np.zeros(COUNT), draw(prior.speed, COUNT, self._rng)[:, 0]
        self.record, self.signals = record.where(slice(0)), np.zeros((COUNT, 0), np.float32)
        self.energies, self._owed, self._next, self.work = np.zeros((COUNT, SLOTS)), 0.0, 0, 0.0
        self._idle = 0.0
        self.extend(replace(record, taken=np.zeros(len(record))))

    @property
    def weights(self) -> Array:
        return np.asarray(softmax(self.log_weights))

    @property
    def settled(self) -> bool:
        """Whether all readings have been taken in full."""
        return bool((self.record.taken >= 1).all())

    def log_odds(self, count: int = COUNT) -> float:
        """The logarithm of the Bayes factor of any source against none.

        Its inverse is the posterior mean of the likelihood of no source over that of the particle. Once gas has been
        seen, the ``count`` faintest particles make up nearly all of that mean.
        """
        faint = np.argsort(self.energies.sum(axis=1))[:count]
        signals, shared, taken = self.signals[faint], self.hypotheses.shared[faint], self.record.taken
        ratios = _total(self.record, 0 * signals, shared, taken) - _total(self.record, signals, shared, taken)
        return float(logsumexp(self.log_weights) - logsumexp(self.log_weights[faint] + ratios))

    def extend(self, new: Record) -> None:
        """Add readings, which `advance` then takes in."""
        known = len(self.record)
        self.record, kept = self.record.followed_by(new).thinned()
        self.signals = self.signals[:, kept[kept < known]]
        if len(fresh := np.flatnonzero(kept >= known)):
            signals, energies = self.predict(self.hypotheses, self.record.where(fresh))
            self.signals, self.energies = np.hstack([self.signals, signals]), self.energies + energies
            hits = fresh[self.record.hits[fresh]]
            misses = np.abs(_errors(self.record.where(hits), self.signals[:, hits], self.hypotheses.shared).errors)
            if (self.weights @ (misses > _UNEXPLAINED) > 0.98).any():
                self._owed = max(self._owed, COUNT / 2)
        self.response.keep(self.record.handles)

    def revise(self, readings: Indices) -> bool:
        """Trace some readings again, in a wind that has been corrected. Return whether the particles survive that."""
        before = self._log_likelihood(self.signals, self.hypotheses.shared, self.record.taken)
        self.signals[:, readings] = self.predict(self.hypotheses, self.record.where(readings))[0]
        change = self._log_likelihood(self.signals, self.hypotheses.shared, self.record.taken) - before
        self.log_weights = self.log_weights + change
        return _share(self.log_weights) > 0.1 * _LEAST_SHARE

    def advance(self, allowance: float) -> None:
        """Take in what is pending, in steps that the particles survive, until the ``allowance`` of work is spent."""
        limit, self._idle = self.work + allowance, self._idle + allowance
        if self._idle >= _UPKEEP and len(self.record):
            self._owed = max(self._owed, 1)
        while self.work < limit and (self._owed > 0 or not self.settled):
            if self._owed > 0:
                moved = self._move((self._next + np.arange(_CHUNK)) % COUNT)
                self._owed -= min(max(moved / _RENEWED, _CHUNK / _MOST_SWEEPS), _CHUNK)
                self._next, self._idle = (self._next + _CHUNK) % COUNT, 0.0
            else:
                self._temper()

    def predict(self, hypotheses: Hypotheses, record: Record) -> tuple[Array, Array]:
        """The signals and the energies of any hypotheses."""
        owner, slot = np.nonzero(hypotheses.active)
        rows, energies = hypotheses.sources[owner, slot], np.zeros(hypotheses.active.shape)
        if len(rows) == 0 or len(record) == 0:
            return np.zeros((len(hypotheses), len(record)), np.float32), energies
        signals = self.response.signals(rows, self.prior.places(rows), hypotheses.shared[owner], record)
        signals = signals * np.exp(rows[:, p.STRENGTH, None])
        self.work += self.response.cost * signals.size
        energies[owner, slot] = (np.clip(signals, 0, 2 * record.values)[:, record.hits] ** 2) @ record.noise[
            record.hits
        ] ** -2
        return np.add.reduceat(signals, np.searchsorted(owner, np.arange(len(hypotheses)))).astype(np.float32), energies

    def _temper(self) -> None:
        record = self.record
        pending = 1 - record.taken
        gain = self._log_likelihood(self.signals, self.hypotheses.shared, pending)
        step, too_far = 1.0, 1.0
        if _share(self.log_weights + gain) < _LEAST_SHARE:
            step = 0.0
            for _ in range(14):
                middle = (step + too_far) / 2
                step, too_far = (
                    (middle, too_far) if _share(self.log_weights + middle * gain) > _LEAST_SHARE else (step, middle)
                )
            step = too_far * (1 - 1e-9)
        self.log_weights = self.log_weights + step * gain - (self.log_weights + step * gain).max()
        self.record = replace(record, taken=np.ones(len(record)) if step == 1 else record.taken + step * pending)
        if step < 1:
            marks = (self._rng.random() + np.arange(COUNT)) / COUNT
            chosen = self._rng.permutation(np.minimum(np.searchsorted(np.cumsum(self.weights), marks), COUNT - 1))
            self.hypotheses, self.signals = self.hypotheses.where(chosen), self.signals[chosen]
            self.energies, self.log_weights = self.energies[chosen], np.zeros(COUNT)
            self._owed = COUNT

    def _move(self, chosen: Indices) -> int:
        """One move of the sources with delayed acceptance, and one of the errors. Return how many moves mattered."""
        record, rng = self.record, self._rng
        old, signals, energies = self.hypotheses.where(chosen), self.signals[chosen], self.energies[chosen]
        proposal = propose(old, self.hypotheses, self.prior, record, rng)
        tried = np.flatnonzero(np.isfinite(proposal.log_ratio))
        proposal = proposal.where(tried)

        hits = rng.permutation(np.flatnonzero(record.hits))[: _SCREEN * 2 // 3]
        others = rng.permutation(np.flatnonzero(~record.hits))[: _SCREEN - len(hits)]
        screen = np.sort(np.r_[hits, others])
        few = record.where(screen)
        new, before = proposal.hypotheses, signals[tried][:, screen]
        after = proposal.rescale(before, self.predict(new, few)[0], few, rng)
        log_ratio = proposal.log_ratio + self.prior.log_strengths(new) - self.prior.log_strengths(old.where(tried))
        first = (
            log_ratio + _total(few, after, new.shared, few.taken) - _total(few, before, old.shared[tried], few.taken)
        )
        first = np.sign(first) * np.maximum(np.abs(first) - _SLACK, 0)
        hopeful = np.flatnonzero(np.log(rng.random(len(tried))) < first)
        new, tried = new.where(hopeful), tried[hopeful]

        levels = self._log_likelihood(signals, old.shared, record.taken)
        fresh, energy = self.predict(new, record)
        level = self._log_likelihood(fresh, new.shared, record.taken)
        taken = np.log(rng.random(len(tried))) < level - levels[tried] + (log_ratio - first)[hopeful]
        old.put(moved := tried[taken], new.where(taken))
        felt = int((np.abs(level - levels[tried])[taken] > 0.02).sum()) if len(hits) else len(moved)
        signals[moved], energies[moved], levels[moved] = fresh[taken], energy[taken], level[taken]

        new, log_ratio, factors = propose_errors(old, self.hypotheses, self.prior, rng)
        fresh = (signals * factors[:, None]).astype(np.float32)
        taken = (
            np.log(rng.random(len(old))) < log_ratio + self._log_likelihood(fresh, new.shared, record.taken) - levels
        )
        old.put(taken, new.where(taken))
        signals[taken] = fresh[taken]
        self.hypotheses.put(chosen, old)
        self.signals[chosen], self.energies[chosen] = signals, energies
        return felt

    def _log_likelihood(self, signals: Array, shared: Array, counts: Array) -> Array:
        """With each reading counted so many times. One that does not count is needed if it precedes one that does."""
        needed = counts > 0
        needed[self.record.measurements.previous[needed]] = True
        self.work += 0.15 * len(signals) * needed.sum() + 200
        if needed.all():
            return _total(self.record, signals, shared, counts)
        return _total(self.record.where(needed), signals[:, needed], shared, counts[needed])


def _errors(record: Record, signals: Array, shared: Array) -> Errors:
    scatter, noise, memory = np.exp(shared[:, [p.SCATTER, p.NOISE, p.MEMORY]].T[..., None])
    # Long tails keep alive the particles that miss some gas, until moves can mend them.
    return Errors(record.measurements, record.values, signals, scatter, noise, memory, stray=scatter)


def _total(record: Record, signals: Array, shared: Array, counts: Array) -> Array:
    return np.asarray(_errors(record, signals, shared).log_likelihood @ counts)


def _share(log_weights: Array) -> float:
    """The effective sample size over the number of particles."""
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights @ weights) / len(weights))
