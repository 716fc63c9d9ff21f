"""Whether the fitted sources supply as much gas as was read."""

import numpy as np

from firesteer.core.arrays import Array
from firesteer.inference.sources import parameters as p
from firesteer.inference.sources.episode import Episode, intensity_of
from firesteer.inference.sources.likelihood import intermittency

_SHARED = 5
"""So many draws in a row are made the same, which costs little since they are much alike."""
_SLIGHT = 0.15


def balanced(episode: Episode, vectors: Array) -> tuple[Array, Array, Array]:
    """Draws whose sources each supply their gas, the mean logarithm by which that moved them, and their scatter.

    If the scatter is slight, so is the change, and one mean serves all draws.
    """

    def at_every(step: int) -> Array:
        return np.array([_balance(episode, vector) for vector in vectors[::step]]).swapaxes(0, 1)

    shortfalls, scatters = at_every(len(vectors) // 8)
    if scatters.mean(axis=0).max() < _SLIGHT:
        vectors, shortfalls = vectors.copy(), shortfalls.mean(axis=0, keepdims=True)
    else:
        (shortfalls, scatters), runs = at_every(_SHARED), np.arange(len(vectors)) // _SHARED
        vectors, shortfalls = vectors[runs * _SHARED], shortfalls[runs]
    vectors[:, episode.layout.columns(vectors[0], p.STRENGTH)] += shortfalls
    return vectors, shortfalls.mean(axis=0), scatters.mean(axis=0)


def _balance(episode: Episode, vector: Array) -> tuple[Array, Array]:
    """For each source, the logarithm of the gas that was read over the fit's, and the whole scatter of its readings.

    The fit makes light of the highest readings, and yet the source has to supply them (Duan, 1983). The ratio is kept
    within what the scatter can explain, so that neither noise nor a faulty reading moves it far.
    """
    readings, gas, excess = episode.readings, episode.gas(vector), np.divide(*episode.newly_read(vector))
    signals = np.maximum(episode.signals(vector), 0) * episode.gains(vector)
    total, variances = signals.sum(axis=0), np.full(len(readings), np.exp(2 * vector[p.SCATTER]))
    if len(gas) > 1:
        variances += intermittency(total / readings.noise, intensity_of(gas))[1]
    clear = (readings.censored == 0) & (np.maximum(total, excess / 3) > readings.noise)
    weights = signals / (total + 1e-300) * (clear + 1e-9) / (readings.noise * (1 + readings.doubt**2))
    read, fitted = (np.maximum(weights @ part, 1e-300) for part in (excess, total))
    squares = weights @ (variances * total) / fitted
    return np.clip(np.log(read) - np.log(fitted), -2 * squares, 2 * squares), np.sqrt(squares)
