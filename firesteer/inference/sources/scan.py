"""Scanning a site, and a record, for the sources that would best explain what is left of the readings."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from firesteer.core.arrays import Array, Indices
from firesteer.inference.sources import parameters as p
from firesteer.inference.sources.episode import Episode
from firesteer.inference.sources.likelihood import intermittency, stabilised, student

_SCATTER = 0.4
"""A lattice and a first guess at the weather fit no better than this."""
_RUNG = 2.5
_FAINTEST = 3e-3
"""Sources are sought where the sensors see at least this share of what they see of a typical place."""
_TRACE = 2e-3
_MOST_BINS = 2500
_ENTRY = 8.0
"""What a leak must add to the log likelihood to be tried."""
_RIVALS = 2
_RELEASE_TIMES = 24


@dataclass(frozen=True, eq=False)
class Proposal:
    """A source, its equipment, the shared time of release, and its rough gain in log likelihood."""

    source: Array
    anchor: int
    release: float
    gain: float


def lattice(episode: Episode, pairs: float) -> tuple[Array, Indices]:
    """As many sources of the usual shape as ``pairs`` of them and the readings allow, and their equipment."""
    return episode.response.narrow(episode.priors, int(max(pairs / len(episode.readings), 300)))


def proposals(episode: Episode, vector: Array) -> list[Proposal]:
    """The best further source, and then its rivals at other places. There are none if nothing stands out."""
    pairs, times = float(episode.response.pairs), [vector[p.RELEASE]]
    if episode.release[0] < episode.release[1] and len(vector) == episode.layout.first:
        pairs, times = pairs / 6, np.linspace(*episode.release, _RELEASE_TIMES).tolist()
    rows, anchors = lattice(episode, pairs)
    scans = [Scan(episode, np.r_[vector[: p.RELEASE], time, vector[p.RELEASE + 1 :]], rows) for time in times]
    gains, found = np.array([scan.gains.max() for scan in scans]), []
    # An earlier release further upwind looks much the same, so other times are rivals too.
    for rivals in (_RIVALS, 0, 0, 0):
        if gains[best := int(gains.argmax())] > 0:
            found += _best(episode, scans[best], rows.copy(), anchors, times[best])[: rivals + 1]
            gains[max(best - 1, 0) : best + 2] = 0
    return found


def _best(episode: Episode, scan: "Scan", rows: Array, anchors: Indices, release: float) -> list[Proposal]:
    gains, window = scan.gains[0], (0.0, 0.0)
    if episode.intermittent:
        if not (stretches := scan.stretches()):
            return []
        _, first, last, _ = max(stretches)
        gains, window = scan.gains[first:last].sum(axis=0), (scan.edges[first], scan.edges[last])
    rows[:, p.START :], rows[:, p.STRENGTH] = window, np.log(scan.strengths[np.arange(len(rows)), gains.argmax(axis=1)])
    gains = gains.max(axis=1)
    found: list[Proposal] = []
    x0, y0, x1, y1 = episode.priors.region
    apart = max(x1 - x0, y1 - y0) / 16 * (episode.priors.equipment is None)
    least = max(_ENTRY, (0.7 if apart else 0.4) * gains.max() - 5)
    while len(found) <= _RIVALS and gains[best := int(gains.argmax())] > least:
        found.append(Proposal(rows[best], int(anchors[best]), release, float(gains[best])))
        gains[np.linalg.norm(rows[:, :2] - rows[best, :2], axis=1) <= apart] = 0
    return found


def best_pair(episode: Episode, vector: Array, which: int) -> list[Proposal]:
    """Two sources in place of one, if by least squares in the stated weather they leave half as much as any one.

    Errors in proportion to the signal can favour one wide source between two, from which no birth leads on.
    """
    rows, anchors = lattice(episode, min(episode.response.pairs / 3, 700 * len(episode.readings)))
    source, air = episode.layout.sources(vector)[which], episode.laws(()).centre[p.AIR].copy()
    air[p.RELEASE], rows[:, p.START :] = vector[p.RELEASE], source[p.START :]
    signals, ages, _ = episode.response.survey(rows, air)
    if ages is not None:
        left = episode.readings.times - ages
        signals *= (left > source[p.START]) & (left < source[p.END])
    target = episode.above_background(vector) - np.delete(episode.signals(vector), which, axis=0).sum(axis=0)
    peak = np.abs(target).max()
    weights = (episode.readings.noise**2 + 0.1 * peak * np.abs(target) + (0.03 * peak) ** 2) ** -0.5
    signals, target = signals * weights.astype(np.float32), target * weights
    sizes = np.linalg.norm(signals, axis=1)
    kept = np.flatnonzero(sizes > _FAINTEST * (sizes @ sizes) / max(sizes.sum(), 1e-30))
    if len(kept) < 2:
        return []
    units = signals[kept] / sizes[kept, None]
    likeness, matches = np.minimum(units @ units.T, 0.999), units @ target
    amounts = (matches[:, None] - likeness * matches) / (1 - likeness**2)
    explained = np.where((amounts > 0) & (amounts.T > 0), amounts * matches[:, None] + amounts.T * matches, 0)
    pair = np.unravel_index(explained.argmax(), explained.shape)
    if 2 * (target @ target - explained[pair]) > target @ target - matches.max() ** 2:
        return []
    chosen = kept[list(pair)]
    rows[chosen, p.STRENGTH] = np.log([amounts[pair], amounts.T[pair]] / sizes[chosen])
    return [Proposal(rows[k], int(anchors[k]), air[p.RELEASE], 0.0) for k in chosen]


class Scan:
    """``gains`` ``(bins, places, rungs)`` in log likelihood, from a source at each of ``rows`` with ``strengths``.

    The bins, between ``edges``, hold the readings by the time at which their gas would have left. The errors count as
    independent here.
    """

    def __init__(self, episode: Episode, vector: Array, rows: Array) -> None:
        readings, single = episode.readings, np.float32
        signals, ages, intensities = episode.response.survey(rows, vector[p.AIR])
        noise = (np.exp(vector[p.NOISE]) * readings.noise).astype(single)
        scatter = np.hypot(max(np.exp(vector[p.SCATTER]), _SCATTER), readings.doubt).astype(single)
        known = (episode.gains(vector) * episode.signals(vector).sum(axis=0)).astype(single)
        excess = episode.above_background(vector).astype(single)
        peaks = (signals / noise).max(axis=1)
        peaks[peaks < _FAINTEST * (peaks @ peaks) / max(peaks.sum(), 1e-30)] = 0
        highest = max(float(((excess - known) / noise).max()), 4.0)
        ladder = 0.8 * _RUNG ** np.arange(np.ceil(np.log(3 * highest) / np.log(_RUNG)) + 1)[-10:]
        self.strengths = ladder / np.where(peaks > 0, peaks, np.inf)[:, None] + 1e-300
        place, reading = np.nonzero(signals / noise > np.where(peaks > 0, _TRACE * peaks, np.inf)[:, None])
        self.edges, bins = np.array(episode.window), np.zeros(len(place), np.intp)
        if ages is not None:
            first, last = readings.times[0] - episode.response.horizon, readings.times[-1]
            width = max(readings.interval, (last - first) / _MOST_BINS, 1.0)
            self.edges = np.arange(first, last + 1.5 * width, width)
            bins = (np.maximum(readings.times[reading] - ages[place, reading] - first, 0) / width).astype(np.intp)
        signals, cells = signals[place, reading], bins * len(rows) + place
        known, noise, scatter, excess = (part[reading] for part in (known, noise, scatter, excess))
        sides = readings.censored[reading]

        def law(scatter: Array) -> Callable[[Array], Array]:
            """The readings' density at this scatter, as a function of the signal."""
            observed, widths = stabilised(excess, noise, scatter), np.sqrt(1 + np.square(scatter * excess / noise))

            def density(signal: Array) -> Array:
                errors = observed - stabilised(signal, noise, scatter)
                errors = np.where(sides * errors < 0, 0, errors) if len(readings.limited) else errors
                return np.asarray(student(errors) / widths)

            return density

        plain = law(scatter)
        before, shape = plain(known) + single(1e-30), (len(self.edges) - 1, len(rows))
        intensities = None if intensities is None else intensities[place, reading]
        self.gains = np.zeros((*shape, len(ladder)), single)
        for rung, strengths in enumerate(self.strengths.T.astype(single)):
            added = strengths[place] * signals
            if intensities is None:
                ratios = plain(known + added) / before
            else:
                chance, within = intermittency(added / np.hypot(noise, known), intensities)
                level = known + added / chance * np.exp(-within / 2)
                ratios = chance * law(np.sqrt(scatter * scatter + within))(level) / before + (1 - chance)
            self.gains[..., rung] = np.bincount(cells, np.log(np.maximum(ratios, 1e-30)), np.prod(shape)).reshape(shape)

    def stretches(self, entry: float = 1.5 * _ENTRY) -> list[tuple[float, int, int, int]]:
        """The best run of leaks that each cost ``entry``, by Viterbi's algorithm: gain, first bin, end, place."""
        gains = self.gains.reshape(len(self.gains), -1)
        totals, starts = np.full(gains.shape[1], -np.inf), np.zeros(gains.shape[1], np.intp)
        leaders = np.zeros(len(gains) + 1, np.intp)
        best, began = np.zeros(len(gains) + 1), np.full(len(gains) + 1, -1)
        for index, gain in enumerate(gains):
            fresh = totals <= best[index] - entry
            totals[fresh], starts[fresh] = best[index] - entry, index
            totals += gain
            leader = leaders[index + 1] = totals.argmax()
            best[index + 1] = max(best[index], totals[leader])
            began[index + 1] = starts[leader] if totals[leader] > best[index] else -1
        found, last = [], len(gains)
        while last > 0:
            if (first := int(began[last])) >= 0:
                found.append(
                    (float(best[last] - best[first] + entry), first, last, int(leaders[last]) // self.gains.shape[2])
                )
            last = first if first >= 0 else last - 1
        return found[::-1]
