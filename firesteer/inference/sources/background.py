"""Each instrument's drifting background: a random walk, smoothed through what the sources leave of its readings."""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from firesteer.core.arrays import Array
from firesteer.inference.sources.measurements import Measurements

_LENGTHS = (1e4, 300.0, 100.0, 30.0, 10.0)
"""The smoothing lengths that are tried, in readings."""
_DECISIVE = 10.0
"""A quicker drift must raise the log evidence by this much."""
_SHORTEST = 100.0
"""No background changes faster than over this many seconds."""
_ROUNDS = 4
_MOST_WANDER = 0.95


def noise_scale(readings: Measurements) -> float:
    """How much more than stated successive readings differ; at least 1."""
    return max(_steps(readings)[0], 1.0)


def wander(readings: Measurements) -> float:
    """The correlation of a noise of the stated size, if successive readings differ by less than that."""
    return float(np.clip(1 - _steps(readings)[1] ** 2, 0, _MOST_WANDER))


def _steps(readings: Measurements) -> tuple[float, float]:
    """Bounds on how much the quieter readings differ from the ones before, over what the stated noise would do."""
    pairs = np.isfinite(readings.gaps) & (readings.censored == 0)
    if pairs.sum() < 30 or not readings.interval:
        return 1.0, 1.0
    steps = np.abs(readings.values - readings.values[readings.previous])[pairs] / readings.noise[pairs]
    # A quarter of the differences of two standard normal numbers are below 0.45 in size.
    size, error = float(np.quantile(steps, 0.25)) / 0.45, 4 / np.sqrt(pairs.sum())
    return size * (1 - error), size * (1 + 2 * error)


def drift(readings: Measurements, signal: Array, spread: Array, start: Array | None = None) -> Array:
    """The background at each reading, given the ``signal`` and the standard deviation ``spread`` about it.

    The walk's speed is the one with most evidence. Gas that the signal lacks counts as outliers, and without a
    ``start`` the search begins from each instrument's low readings.
    """
    order = readings.by_instrument
    left, spread, owners = (readings.values - signal)[order], spread[order], readings.owners[order]
    usable, noise = np.where(readings.censored[order] == 0, 1.0, 1e-6), readings.noise[order]
    steps = np.maximum(np.diff(readings.times[order]) / (readings.interval or 1.0), 0.01)
    links = (np.diff(owners) == 0) / (steps * noise[1:] ** 2)
    if start is None:
        parts = np.split(left, np.flatnonzero(np.diff(owners)) + 1)
        level = np.concatenate([np.full(len(part), np.quantile(part, 0.2)) for part in parts])
    else:
        level = start[order]

    def weights(level: Array) -> Array:
        # Gas only adds, so a reading far below the level is no outlier but a reason to lower it.
        misses = ((left - level) / (2.5 * spread)) ** 2
        return np.asarray(usable / spread**2 / np.where(left > level, (1 + misses) ** 2, np.sqrt(1 + misses)))

    lengths = [length for length in _LENGTHS if length * readings.interval >= _SHORTEST] or _LENGTHS[:1]
    for _ in range(_ROUNDS):
        trust = weights(level)
        fits = [_smooth(left, trust, length**2 * links) for length in lengths]
        most = max(evidence for _, evidence in fits)
        level = next(level for level, evidence in fits if evidence > most - _DECISIVE)
    return level[np.argsort(order)]


def _smooth(values: Array, weights: Array, links: Array) -> tuple[Array, float]:
    """The mean of a random walk whose steps have the precisions ``links``, and its log evidence."""
    weights = np.maximum(weights, 1e-13 * links.max(initial=0))
    factor = cholesky_banded([np.r_[0, -links], weights + np.r_[0, links] + np.r_[links, 0]])
    centre = np.median(values)
    level = centre + cho_solve_banded((factor, False), weights * (values - centre))
    misfit = weights @ (values - level) ** 2 + links @ np.diff(level) ** 2
    return level, float(np.log(links[links > 0]).sum() / 2 - np.log(factor[1]).sum() - misfit / 2)
