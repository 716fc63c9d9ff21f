"""What the episodes of one record tell each other about the error of the wind's direction."""

import numpy as np
from scipy.special import softmax

from firesteer.core.arrays import Array
from firesteer.inference.sources import parameters as p
from firesteer.inference.sources.episode import Episode
from firesteer.inference.sources.laplace import Mode

_SHARES = np.linspace(0.1, 0.95, 18)[:, None]
"""The part of the error's standard deviation that changes from one episode to the next is any of these."""


def turns(fits: list[tuple[Episode, Mode]], worths: list[float]) -> list[tuple[float, float] | None]:
    """The centre and the scale (degrees) of each episode's prior, given the others, if they tell anything.

    A vane that is set askew is so for all of them. The rest of the error is each episode's own.
    """
    scale = fits[0][0].priors.wind_error
    if scale == 0 or sum(bool(len(mode)) for _, mode in fits) < 2:
        return [None] * len(fits)
    pulls, precisions = np.array([_shown(*fit) for fit in fits]).T * worths
    own, common = (_SHARES * scale) ** 2, (1 - _SHARES**2) * scale**2
    damped = 1 / (1 + own * precisions)
    terms = np.array([precisions * damped, pulls * damped, np.log(damped) + own * pulls**2 * damped])
    precision, pull, fit = terms.sum(axis=2, keepdims=True) - terms
    variances = common / (1 + common * precision)
    chances = softmax((fit + variances * pull**2 + np.log(variances / common)) / 2, axis=0)
    means = (chances * variances * pull).sum(axis=0)
    spreads = np.sqrt((chances * (own + variances + (variances * pull - means) ** 2)).sum(axis=0))
    return list(zip(means.tolist(), spreads.tolist(), strict=True))


def _shown(episode: Episode, mode: Mode) -> Array:
    """The readings' log likelihood of the turn: its slope at no turn, and its curvature."""
    if not len(mode):
        return np.zeros(2)
    (at,) = np.flatnonzero(mode.free == p.TURN)
    pull, curvature = (part[p.TURN] for part in episode.laws(mode.anchors).quadratic(mode.vector))
    precision = max(1 / mode.covariance[at, at] - curvature, 0.0)
    return np.array([pull + precision * mode.vector[p.TURN], precision])
