"""Searches along the unknowns that no gradient leads to their best value."""

from typing import Any

import numpy as np

from firesteer.core.arrays import Array
from firesteer.inference.sources import parameters as p
from firesteer.inference.sources.episode import Anchors, Episode

_CARRIES = (0.3, 0.55, 0.7, 0.8, 0.9)


def best_lag(value: Any, vector: Array, most: float) -> Array:
    """The posterior of the lag has a kink wherever the gas passes from one record of the wind to the next."""
    trials = np.tile(vector, (6, 1))
    trials[1:, p.LAG] = most * np.linspace(0, 1, 5)
    return np.asarray(trials[value(trials).argmax()])


def best_carries(episode: Episode, vector: Array, anchors: Anchors) -> Array:
    """A slow instrument also passes for a quick one with a low gain, and no small step leads from that to the truth."""
    layout, laws, own = episode.layout, episode.laws(anchors), episode.layout.own
    if not (free := laws.free[layout.carries]).any():
        return vector
    trials = np.tile(vector, (1 + len(_CARRIES), 1))
    trials[1:, layout.carries] = np.outer(_CARRIES, free)
    trials[1:, layout.gains] *= ~free
    terms = episode.errors(trials, episode.gas(vector)[:, None].repeat(len(trials), axis=1)).log_likelihood
    best = episode.instrument_posteriors(trials, anchors, episode.worth * terms).argmax(axis=0)
    trials[0, own] = trials[np.tile(best, p.OWN), np.arange(own.start, own.stop)]
    return np.asarray(trials[0])


def best_time(episode: Episode, value: Any, vector: Array, index: int) -> tuple[Array, float]:
    """The best start or end, and the width (s) of the posterior round it."""
    times, chances = time_profile(episode, vector, index)
    trial = vector.copy()
    trial[index] = times[(best := chances.argmax()) : best + 2].mean()
    return max(vector, trial, key=value), max(float(chances @ np.diff(times) / chances.max()), 0.1)


def time_profile(episode: Episode, vector: Array, index: int) -> tuple[Array, Array]:
    """Edges of time, and between them the rough density of one start or end, up to a factor.

    It is level while the wind blows to no sensor, so that neither a gradient nor a curvature would do. Each reading
    counts for or against the leak having been on when its gas would have left.
    """
    which, column = divmod(index - episode.layout.first, p.COLUMNS)
    source, (first, last) = episode.layout.sources(vector)[which], episode.window
    other = source[p.END if column == p.START else p.START]
    low, high = (first, other) if column == p.START else (other, last)
    early, late = np.tile(vector, (2, 1))
    early[index], late[index] = low, high
    gains = episode.errors(late).log_likelihood - episode.errors(early).log_likelihood
    left = np.clip(episode.readings.times - episode.response.ages(source, vector[p.AIR]), low, high)
    times, bins = np.unique(np.r_[left, np.linspace(low, high, 30)], return_inverse=True)
    levels = np.cumsum(np.bincount(bins[: len(left)], gains, len(times)))[:-1]
    return times, np.exp(episode.worth * (levels - levels.max())) / (np.abs((times[1:] + times[:-1]) / 2 - other) + 1)
