"""Whether the fitted sources supply as much gas as was read."""

import numpy as np

from firesteer.core.arrays import Array
from firesteer.inference.sources import parameters as p
from firesteer.inference.sources.episode import Episode, intensity_of, summed
from firesteer.inference.sources.likelihood import intermittency

_SHARED = 5
"""So many draws in a row are made the same, which costs little since they are much alike."""
_SLIGHT = 0.15
_BATCH = 8


def balanced(episode: Episode, vectors: Array) -> tuple[Array, Array, Array]:
    """Draws whose sources each supply their gas, the mean logarithm by which that moved them, and their scatter.

    If the scatter is slight, so is the change, and one mean serves all draws.
    """

    def at_every(step: int) -> Array:
        batches = np.split(chosen := vectors[::step], np.arange(_BATCH, len(chosen), _BATCH))
        return np.concatenate([_balance(episode, batch) for batch in batches], axis=1)

    shortfalls, scatters = at_every(len(vectors) // 8)
    if scatters.mean(axis=0).max() < _SLIGHT:
        vectors, shortfalls = vectors.copy(), shortfalls.mean(axis=0, keepdims=True)
    else:
        (shortfalls, scatters), runs = at_every(_SHARED), np.arange(len(vectors)) // _SHARED
        vectors, shortfalls = vectors[runs * _SHARED], shortfalls[runs]
    vectors[:, episode.layout.columns(vectors[0], p.STRENGTH)] += shortfalls
    return vectors, shortfalls.mean(axis=0), scatters.mean(axis=0)


def _balance(episode: Episode, vectors: Array) -> Array:
    """``(2, vectors, sources)``: the logarithm of the gas that was read over the fit's, and the whole scatter.

    The fit makes light of the highest readings, and yet the source has to supply them (Duan, 1983). The ratio is kept
    within what the scatter can explain, so that neither noise nor a faulty reading moves it far.
    """
    readings, gases, excess = episode.readings, episode.gases(vectors), np.divide(*episode.newly_read(vectors))
    signals = np.maximum(gases[0], 0) * episode.gains(vectors)[:, None]
    total, variances = signals.sum(axis=1), np.exp(2 * vectors[:, [p.SCATTER]])
    if len(gases) > 1:
        variances = variances + intermittency(total / readings.noise, intensity_of(summed(gases)))[1]
    clear = (readings.censored == 0) & (np.maximum(total, excess / 3) > readings.noise)
    weights = signals * ((clear + 1e-9) / (readings.noise * (1 + readings.doubt**2)) / (total + 1e-300))[:, None]
    read, fitted, squares = (np.vecdot(weights, part[..., None, :]) for part in (excess, total, variances * total))
    read, fitted = np.maximum(read, 1e-300), np.maximum(fitted, 1e-300)
    squares /= fitted
    return np.array([np.clip(np.log(read) - np.log(fitted), -2 * squares, 2 * squares), np.sqrt(squares)])
