"""What the two kinds of footprint share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from firesteer.core.arrays import Array, Indices
from firesteer.surrogate.transport import Transport

_TRACE = 1e-5
"""Below this share of a typical plume, the moments of the travel time are only rounding and ripples."""
_SPREADS = (0.005, 1.2)


@dataclass(frozen=True, eq=False)
class Crossings:
    """Ways from a source to a probe, one an entry. ``source`` indexes places, and ``probe`` is as registered.

    The wind on the way has the unit vector ``heading`` (east + i north) and a ``speed`` (m/s). The diffusivity is
    ``mixing`` times the scenario's, and upward ``vertical`` times that again.
    """

    source: Indices
    probe: Indices
    heading: Any
    speed: Array
    mixing: Array
    vertical: Array


class Footprints(ABC):
    """Adjoint solutions in steady winds, computed when first needed and interpolated between."""

    transport: Transport

    @abstractmethod
    def register(self, points: Array, ends: Array | None = None) -> Indices:
        """The probe for each of ``points``, or for each beam from there to ``ends``. Equal ones share a probe."""

    @abstractmethod
    def locate(self, places: Array) -> Any:
        """Sources at ``places`` ``(sources, d)`` in the open air, as the other methods take them."""

    @abstractmethod
    def plume(self, sources: Any, crossings: Crossings) -> Array:
        """The steady concentration from a leak of unit rate, times the wind's speed."""

    @abstractmethod
    def travel(self, sources: Any, crossings: Crossings) -> tuple[Array, Array]:
        """The mean and the standard deviation of the logarithm of the wind run (m) in which the gas arrives."""


def adjoint_moments(factors: Any, inertia: Any, probes: Array) -> list[Array]:
    """The integrals of 1, t and t² times the adjoint of a pulse at each of ``probes`` ``(vertices, k)``."""
    moments = [factors.solve(probes, "T")]
    for order in (1, 2):
        moments.append(factors.solve(order * (inertia.T @ moments[-1]), "T"))
    return moments


def lognormal(moments: list[Array], distances: Array, typical: Array | float) -> tuple[Array, Array]:
    """The lognormal law with these moments. Where next to no gas arrives, it tends to one round ``distances``."""
    trace = _TRACE * typical
    sound = (moments[0] > 0) & (moments[1] > 0) & (moments[2] > 0)
    total = sound * moments[0] + trace
    mean = (sound * moments[1] + trace * distances) / total
    square = (sound * moments[2] + trace * 1.1 * distances**2) / total
    variance = np.clip(np.log(square / mean**2), _SPREADS[0] ** 2, _SPREADS[1] ** 2)
    return np.log(mean) - variance / 2, np.sqrt(variance)


def fourth_root(values: Array) -> Array:
    """Plumes are stored so, which makes them twice as wide and far easier to interpolate."""
    return np.sqrt(np.sqrt(np.maximum(values, 0)))
