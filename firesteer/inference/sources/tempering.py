"""How much a reading is worth, when the model's errors last longer than the likelihood allows for."""

import numpy as np

from firesteer.core.arrays import Array
from firesteer.inference.sources import parameters as p
from firesteer.inference.sources.episode import Episode
from firesteer.inference.sources.laplace import Mode
from firesteer.inference.sources.linearisation import Linearisation, inverse

_STRETCHES = 16
_UNTOLD = 0.01
"""Where the readings give less than this share of the precision, the fit does not bring their scores back to zero."""


def worth(episode: Episode, mode: Mode) -> float:
    """The power to which the likelihood is raised: at most 1, and less if the fit would drift during the episode.

    With a sound model, the running sum of the readings' scores is a Brownian bridge (Nyblom, 1989). An error that lasts
    makes it stray further, and the estimates then vary as many times more than the posterior says.
    """
    readings, layout = episode.readings, episode.layout
    if not len(mode) or not readings.interval:
        return 1.0
    point = Linearisation(episode, mode.vector, mode.anchors, mode.gains)
    shapes = np.r_[: p.RELEASE + 1, layout.gains, layout.columns(mode.vector, *range(p.START))]
    covariance = inverse(point.hessian)
    kept = np.flatnonzero(np.isin(point.free, shapes))
    whiten = np.linalg.solve(np.linalg.cholesky(covariance[np.ix_(kept, kept)]), covariance[kept])
    scores = point.scores(np.arange(len(readings))) @ whiten.T
    sizes = np.cumsum((scores**2).sum(axis=1))
    ends = np.searchsorted(sizes, sizes[-1] * np.arange(1, _STRETCHES) / _STRETCHES) + 1
    parts = np.split(scores, ends)
    sums = np.cumsum([part.sum(axis=0) for part in parts], axis=0)
    spreads: Array = np.cumsum([part.T @ part for part in parts], axis=0)
    shares = spreads @ np.linalg.inv(spreads[-1] + _UNTOLD * np.eye(len(kept)))
    strayed = ((sums - shares @ sums[-1]) ** 2).sum()
    expected = np.trace(spreads - shares @ spreads, axis1=1, axis2=2).sum()
    return float(min(expected / strayed, 1.0)) if strayed > 0 else 1.0
