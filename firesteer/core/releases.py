"""The made-up releases that simulations take as the truth."""

import numpy as np
from numpy.typing import ArrayLike

from firesteer.core.arrays import Array


def puff(points: Array, centre: ArrayLike, radius: float, peak: float = 0.5) -> Array:
    """The paper's release, ``2 peak min(0.5, exp(ln(0.001) d²/r²))``, at distance ``d`` from ``centre``."""
    squared = ((points - np.asarray(centre, float)) ** 2).sum(axis=1)
    return 2 * peak * np.minimum(0.5, np.exp(np.log(0.001) * squared / radius**2))
