"""The unknowns of an episode as one vector: the weather, the errors, each instrument, and then each source.

Whatever must be positive is held as its logarithm.
"""

from dataclasses import dataclass

import numpy as np

from firesteer.core.arrays import Array, Indices
from firesteer.surrogate.footprints.recorded_wind import Weather

TURN, SPEED, MIXING, VERTICAL, LAG, MEANDER, RELEASE, SCATTER, NOISE, MEMORY, BIAS = range(11)
"""``RELEASE`` is the time that all sources share, unless each has its own ``START`` and ``END``."""
SHARED = 11
AIR = slice(TURN, RELEASE + 1)

OWN = 4
"""The unknowns of each instrument."""

X, Y, HEIGHT, WIDTH, FLATNESS, STRENGTH, START, END = range(8)
COLUMNS = 8


@dataclass(frozen=True)
class Layout:
    """Where each part lies in the vector of an episode with this many ``instruments``."""

    instruments: int

    @property
    def own(self) -> slice:
        """Of all the instruments' unknowns."""
        return slice(SHARED, self.first)

    @property
    def gains(self) -> slice:
        return slice(SHARED, SHARED + self.instruments)

    @property
    def offsets(self) -> slice:
        """Of each instrument's background, and then of its trend over the episode."""
        return slice(SHARED + self.instruments, SHARED + 3 * self.instruments)

    @property
    def carries(self) -> slice:
        """The share of its previous reading that a slow instrument still shows."""
        return slice(SHARED + 3 * self.instruments, self.first)

    @property
    def first(self) -> int:
        return SHARED + OWN * self.instruments

    def sources(self, vector: Array) -> Array:
        """A view ``(..., sources, COLUMNS)`` of one vector or of many."""
        return vector[..., self.first :].reshape(
            *vector.shape[:-1], (vector.shape[-1] - self.first) // COLUMNS, COLUMNS
        )

    def columns(self, vector: Array, *columns: int) -> Indices:
        """The positions of these columns of every source."""
        return self.sources(np.arange(len(vector)))[:, list(columns)].ravel()


def weather(shared: Array, dimension: int) -> Weather:
    """The weather that the first entries of a vector stand for; they may have a leading axis."""
    mixing = shared[..., MIXING]
    vertical = np.exp((shared[..., VERTICAL] - mixing) * (dimension == 3))
    turn, speed, meander = shared[..., TURN], np.exp(shared[..., SPEED]), np.exp(shared[..., MEANDER])
    return Weather(turn, speed, np.exp(mixing), vertical, shared[..., LAG], meander)


def places(sources: Array, dimension: int) -> Array:
    """The positions ``(..., dimension)`` of rows of sources."""
    return np.concatenate([sources[..., :HEIGHT], np.exp(sources[..., HEIGHT : HEIGHT + dimension - 2])], axis=-1)
