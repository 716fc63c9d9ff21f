"""What the statistical model needs of the physics."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Self

import numpy as np

from firesteer.core.arrays import Array, Indices
from firesteer.core.site import Site
from firesteer.inference.sources import parameters as p
from firesteer.inference.sources.priors import Priors
from firesteer.surrogate.footprints.recorded_wind import Concentrations

_MISPLACEMENT = 0.8


class Survey(NamedTuple):
    """Rough ``signals`` ``(sources, readings)``, with the gas's ``ages`` and the ``intensities`` if there are any."""

    signals: Array
    ages: Array | None = None
    intensities: Array | None = None


class Response(ABC):
    """What each of some readings gets from a source of unit strength.

    A source is a row as in `parameters`, and ``air`` is the part ``AIR`` of a vector.
    """

    site: Site
    kind: str
    horizon: float
    """The time (s) for which gas can be followed, or in which it leaves the site."""
    steady: bool
    """Whether a leak has always been on, so that it has no time of release."""
    pairs: int
    """How many pairs of a place and a reading one scan can afford."""
    lag: float = 0.0
    """How far (s) the stamps of the wind's record may lead the air that the readings saw."""
    gusty: bool = False
    """Whether the record has gusts, in which the gas comes and goes."""
    shareable: bool = False
    """Whether worker processes share what the response solves. If not, each would need the time and the memory."""
    meander: float = 0.0
    """The usual unseen meander: a multiple of the record's gusts, or in a steady wind an angle (rad)."""

    @abstractmethod
    def where(self, keep: Any) -> Self:
        """The response of some of the readings."""

    @abstractmethod
    def shape(self, anchored: bool) -> list[tuple[float, ...]]:
        """The prior laws of ``WIDTH`` and ``FLATNESS``, for a source at equipment or anywhere."""

    @abstractmethod
    def gas(self, sources: Array, airs: Array) -> list[Concentrations]:
        """Of each of ``sources`` in its own air. The latest are remembered, and must not be changed."""

    def ages(self, source: Array, air: Array) -> Array:
        """How long (s) the gas of an intermittent leak takes to each reading."""
        raise NotImplementedError

    @abstractmethod
    def survey(self, sources: Array, air: Array) -> Survey:
        """Of many sources at once. An intermittent leak is always on."""

    @abstractmethod
    def blur(self, source: Array) -> float:
        """The least width (m) that the response can render at a source's place."""

    def misplacement(self, anchored: bool) -> float:
        """The error (m) of a point source's place for each metre of `blur`, at equipment or anywhere."""
        return _MISPLACEMENT

    def eddy_error(self, source: Array) -> float:
        """The error (m) of any source's place from the eddies round it, which no finer mesh would remove."""
        return 0.0

    def reach(self, source: Array, weights: Array) -> Array:
        """The way (m) to a source from the readings with these ``weights``, if only the plume's shape tells its length.

        A wind that turns shows the source from several sides, so there is then no such way.
        """
        return np.zeros(2)

    def lookalikes(self, source: Array, air: Array, weights: Array) -> list[Array]:
        """Sources elsewhere that the readings with these ``weights`` might take for this one."""
        return []

    def narrow(self, priors: Priors, most: int) -> tuple[Array, Indices]:
        """Rows of up to ``most`` narrow sources, wherever ``priors`` allow one, and their equipment."""
        rows, anchors = priors.lattice(most)
        width, flatness = self.shape(priors.equipment is not None)
        rows[:, p.WIDTH], rows[:, p.FLATNESS] = min(width[0], width[3] + 2), flatness[0]
        return rows, anchors

    def sensitivity(self, sources: Array, air: Array, noise: Array) -> Array:
        """How many times the noise each of ``sources`` is seen, over all the readings."""
        return np.asarray(np.linalg.norm(self.survey(sources, air).signals / noise.astype(np.float32), axis=1), float)

    @property
    def baseline(self) -> Array | float:
        """What the readings hold without any source."""
        return 0.0

    @property
    def doubt(self) -> Array | float:
        """The relative scatter that the physics adds to each reading."""
        return 0.0
