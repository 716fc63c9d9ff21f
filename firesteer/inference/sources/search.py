"""How many sources an episode's readings call for: births, mergers and deaths, judged by the evidence."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.special import expit

from firesteer.core.arrays import Array
from firesteer.inference.sources import parameters as p
from firesteer.inference.sources.episode import Anchors, Episode, lasting_variance
from firesteer.inference.sources.laplace import Mode, find_mode
from firesteer.inference.sources.scan import Proposal, best_pair, proposals

_NEGLIGIBLE = 6.0
_DISTINCT = 16.0
_FIRST_SCATTER = np.log(0.3)
_POOR = np.log(0.05)
_TRIAL_ROUNDS = 5
_CHANCE = 10.0
"""About the log evidence that the best of all places and strengths gains from an error by chance."""
_DILUTION = np.log(5)
"""The weather alone may change what a leak gives by this much."""
_STRETCH = 20
"""It takes this many readings of a leak to tell that its rate has changed."""
_PAUSE = 10.0
"""The log likelihood by which readings must show a pause, for one place to have two leaks."""


@dataclass(frozen=True, eq=False)
class Account:
    """The best of ``modes`` comes first; in the others a source lies elsewhere. Each source has a probability."""

    modes: tuple[Mode, ...]
    probabilities: Array
    rivals: tuple[Proposal, ...]

    @property
    def best(self) -> Mode:
        return self.modes[0]


def search(episode: Episode, most: int, start: Mode | None = None, known: tuple[Proposal, ...] = ()) -> Account:
    """Add the best source for as long as the evidence grows, and take away those that have become needless.

    From the ``start`` and the ``known`` rivals of an earlier search, nothing is added.
    """
    empty = find_mode(episode, _nothing(episode), ())
    mode = empty if start is None else find_mode(episode, start.vector, start.anchors)
    rivals, (mode, losses) = list(known), _simplify(episode, mode, empty)
    while start is None and len(mode) < most:
        born = [
            _birth(episode, mode, [offer])
            for offer in proposals(episode, mode.vector if len(mode) else _nothing(episode))[
                : 1 if len(mode) > 1 else None
            ]
        ]
        born = [each for each in born if _distinction(episode, each)[-1] > -_CHANCE / 2]
        if not any(other.log_evidence > mode.log_evidence for other in born):
            born += _split(episode, mode)
        born += _cut(episode, mode)
        lead = max([*born, mode] if len(mode) or not born else born, key=_evidence)
        born = [
            find_mode(episode, each.vector, each.anchors)
            for each in born
            if _matters(each, lead, 1 if lead is mode else 4)
        ]
        if (best := max([*born, mode], key=_evidence)) is mode:
            break
        rivals += [_offer(episode, other) for other in born if other is not best and _matters(other, best, 2)]
        before, (mode, losses) = mode, _simplify(episode, best, empty)
        if len(mode) <= len(before) and mode.log_evidence < before.log_evidence + _NEGLIGIBLE:
            break
    return Account((mode,), expit(losses), tuple(rivals))


def with_rivals(episode: Episode, account: Account) -> Account:
    """``account`` with the other modes that matter, in each of which one source lies elsewhere."""
    mode, modes = account.best, [account.best]
    if len(mode) == 0:
        return account
    rivals = list(account.rivals)
    if mode.anchors[which := _clearest(episode, mode)] < 0:
        source, air = episode.layout.sources(mode.vector)[which], mode.vector[p.AIR]
        energies = (episode.signals(mode.vector)[which] / episode.readings.noise) ** 2
        rows = episode.response.lookalikes(source, air, energies)
        rivals += [Proposal(row, -1, air[p.RELEASE], 0.0) for row in rows]
    for rival in rivals:
        other = _moved(episode, mode, rival)
        if _matters(other, mode) and all(_distinct(episode, other, each) for each in modes):
            modes.append(other)
    return replace(account, modes=tuple(sorted(modes, key=_evidence, reverse=True)))


def _nothing(episode: Episode) -> Array:
    return episode.laws(()).centre.copy()


def _clearest(episode: Episode, mode: Mode) -> int:
    """The source whose signal stands furthest above the noise."""
    return int(np.linalg.norm(episode.signals(mode.vector) / episode.readings.noise, axis=1).argmax())


def _evidence(mode: Mode) -> float:
    return mode.log_evidence


def _matters(mode: Mode, best: Mode, slack: float = 1.0) -> bool:
    return mode.log_evidence > best.log_evidence - slack * _NEGLIGIBLE


def _birth(episode: Episode, mode: Mode, offers: list[Proposal], without: int | None = None) -> Mode:
    """A first few steps from the mode with these sources added. With one left out, the weather starts anew."""
    kept = [k for k in range(len(mode)) if k != without]
    shared = mode.vector[: episode.layout.first].copy() if len(mode) and without is None else _nothing(episode)
    shared[p.RELEASE], shared[p.SCATTER] = offers[0].release, max(shared[p.SCATTER], _FIRST_SCATTER)
    vector = np.concatenate([shared, *episode.layout.sources(mode.vector)[kept], *(offer.source for offer in offers)])
    anchors = (*(mode.anchors[k] for k in kept), *(offer.anchor for offer in offers))
    return find_mode(episode, vector, anchors, _TRIAL_ROUNDS)


def _split(episode: Episode, mode: Mode) -> list[Mode]:
    """The clearest source as two, if the fit leaves room for that."""
    if len(mode) == 0 or mode.vector[[p.SCATTER, p.BIAS]].max() < _POOR:
        return []
    which = _clearest(episode, mode)
    pair = best_pair(episode, mode.vector, which)
    return [_birth(episode, mode, pair, which)] if pair else []


def _cut(episode: Episode, mode: Mode) -> list[Mode]:
    """The clearest leak as two in a row, if the gas that was read falls or rises by more than the weather explains."""
    if len(mode) == 0 or not episode.intermittent:
        return []
    readings, signals = episode.readings, episode.signals(mode.vector)
    which = _clearest(episode, mode)
    own = episode.above_background(mode.vector) - signals.sum(axis=0) + signals[which]
    weights = (signals[which] > readings.noise) / (readings.noise * (1 + readings.doubt**2))
    sums = np.cumsum(weights * [np.maximum(own, 0) + readings.noise, signals[which], readings.noise], axis=1)
    inner = np.flatnonzero(np.minimum(sums[2], sums[2, -1] - sums[2]) > _STRETCH)
    if len(inner) == 0:
        return []
    before, after = sums[:, inner], sums[:, -1:] - sums[:, inner]
    ratios = np.log([before[0] / before[1], after[0] / after[1]])
    best = int(np.argmax(np.ptp(ratios, axis=0) * np.sqrt(before[2] * after[2])))
    if np.ptp(ratios[:, best]) < _DILUTION:
        return []
    halves = np.tile(episode.layout.sources(mode.vector)[which], (2, 1))
    halves[0, p.END] = halves[1, p.START] = readings.times[inner[best]]
    halves[:, p.STRENGTH] += ratios[:, best]
    offers = [Proposal(half, mode.anchors[which], mode.vector[p.RELEASE], 0.0) for half in halves]
    return [_birth(episode, mode, offers, which)] if (halves[:, p.START] < halves[:, p.END] - 1).all() else []


def _offer(episode: Episode, mode: Mode) -> Proposal:
    return Proposal(episode.layout.sources(mode.vector)[-1], mode.anchors[-1], mode.vector[p.RELEASE], 0.0)


def _with(episode: Episode, mode: Mode, sources: Array, anchors: Anchors, rounds: int = 12) -> Mode:
    return find_mode(episode, np.r_[mode.vector[: episode.layout.first], sources.ravel()], anchors, rounds)


def _simplify(episode: Episode, mode: Mode, empty: Mode) -> tuple[Mode, Array]:
    """The simplest account that is no less probable, and the log evidence that each of its sources adds."""
    while len(mode) > 1:
        sources, anchors = episode.layout.sources(mode.vector), mode.anchors
        pairs = [pair for pair in combinations(range(len(mode)), 2) if episode.priors.near(*sources[list(pair)])]
        mergers = (merged for pair in pairs if (merged := _merged(episode, mode, *pair)) is not None)
        if (best := next(mergers, None)) is None:
            fewer = [
                _with(episode, mode, np.delete(sources, k, axis=0), anchors[:k] + anchors[k + 1 :], rounds=3)
                for k in range(len(mode))
            ]
            losses = np.minimum([mode.log_evidence - each.log_evidence for each in fewer], _distinction(episode, mode))
            if losses.min() > 0:
                return mode, losses
            best = fewer[int(losses.argmin())]
        mode = find_mode(episode, best.vector, best.anchors)
    # That the model fits some gas poorly is no reason to doubt that it has a source, so this is not tempered.
    some, none = (
        each.log_evidence + (1 - episode.worth) * episode.errors(each.vector).log_likelihood.sum()
        for each in (mode, empty)
    )
    return (mode, np.array([some - none])) if len(mode) and some > none else (empty, np.zeros(0))


def _distinction(episode: Episode, mode: Mode) -> Array:
    """The most log evidence that each source can have beside the others, however many readings there are.

    The model's lasting error does not average out. At each instrument it could put a share of the others' gas into the
    very pattern of this source, for as long as both are on.
    """
    readings, signals = episode.readings, episode.signals(mode.vector) / episode.readings.noise
    lasting, limits, times = lasting_variance(mode.vector), [], readings.times
    spans = [times[signal >= 1e-3 * signal.max()] for signal in signals]
    on = np.array([(times >= seen.min(initial=np.inf)) & (times <= seen.max(initial=-np.inf)) for seen in spans])
    for signal, during in zip(signals, on, strict=True):
        together = during & (on.sum(axis=0) > 1)
        own, beside = (np.bincount(readings.owners, together * part**2) for part in (signal, signals.sum(0) - signal))
        energy = (own / (1 + lasting * beside)).sum() + (signal[~together] ** 2).sum()
        limits.append(energy / 2 - _CHANCE if len(signals) > 1 else np.inf)
    return np.array(limits)


def _merged(episode: Episode, mode: Mode, first: int, second: int) -> Mode | None:
    """One source in place of two neighbours, if that is as probable.

    Dilution changes with the weather, so two leaks of one place are told apart only by a pause or by very
    different rates.
    """
    sources, anchors = episode.layout.sources(mode.vector).copy(), mode.anchors
    pair = sources[[first, second]]
    amounts = np.exp(pair[:, p.STRENGTH]) * (pair[:, p.END] - pair[:, p.START] if episode.intermittent else 1)
    if amounts[1] > amounts[0]:
        first, second = second, first
    start, end = pair[:, p.START].min(), pair[:, p.END].max()
    sources[first, p.STRENGTH :] = np.log(amounts.sum() / (end - start or 1)), start, end
    merged = _with(
        episode, mode, np.delete(sources, second, axis=0), anchors[:second] + anchors[second + 1 :], _TRIAL_ROUNDS
    )
    if merged.log_evidence >= mode.log_evidence:
        return merged
    if (
        not episode.intermittent
        or anchors[first] != anchors[second]
        or (anchors[first] < 0 and _apart(episode, mode, first, second))
        or np.ptp(pair[:, p.STRENGTH]) > _DILUTION
    ):
        return None
    stop, restart = pair[:, p.END].min(), pair[:, p.START].max()
    whole = np.r_[
        merged.vector[: episode.layout.first],
        np.delete(episode.layout.sources(merged.vector), first - (second < first), axis=0).ravel(),
    ]
    halves = np.tile(episode.layout.sources(merged.vector)[first - (second < first)], (2, 1))
    halves[:, p.START :] = [start, stop], [restart, end]
    paused = episode.errors(np.r_[whole, halves.ravel()]).log_likelihood.sum()
    halves[:, p.START :] = [start, stop], [stop, end]
    shown = paused - episode.errors(np.r_[whole, halves.ravel()]).log_likelihood.sum()
    return merged if restart <= stop or shown < _PAUSE else None


def _apart(episode: Episode, mode: Mode, first: int, second: int) -> bool:
    """Whether two sources of a mode are surely at different places."""
    columns = episode.layout.columns(mode.vector, p.X, p.Y).reshape(-1, 2)
    difference = (mode.free == columns[first, :, None]).astype(float) - (mode.free == columns[second, :, None])
    apart = difference @ mode.vector[mode.free]
    return bool(apart @ np.linalg.solve(difference @ mode.covariance @ difference.T + np.eye(2), apart) > _DISTINCT)


def _moved(episode: Episode, mode: Mode, rival: Proposal) -> Mode:
    """The account with ``rival`` in place of the source whose signal is most like its own."""
    signals, noise = episode.signals(mode.vector) / episode.readings.noise, episode.readings.noise
    likeness = signals @ (episode.response.gas(rival.source[None], mode.vector[None, p.AIR])[0].mean / noise)
    which = int(np.argmax(likeness / (np.linalg.norm(signals, axis=1) + 1e-300)))
    sources = episode.layout.sources(mode.vector).copy()
    sources[which] = rival.source
    return _with(episode, mode, sources, (*mode.anchors[:which], rival.anchor, *mode.anchors[which + 1 :]))


def _distinct(episode: Episode, mode: Mode, other: Mode) -> bool:
    """Whether two modes differ in their equipment, or lie further apart than either is wide."""
    places = episode.layout.columns(mode.vector, p.X, p.Y)
    apart, distances = (mode.vector - other.vector)[places], []
    for each in mode, other:
        chosen = np.flatnonzero(np.isin(each.free, places))
        distances.append(apart @ np.linalg.solve(each.covariance[np.ix_(chosen, chosen)], apart))
    return mode.anchors != other.anchors or min(distances) > _DISTINCT
