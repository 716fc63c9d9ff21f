"""Transport over a site in any wind, from matrices that were assembled for classes of direction."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from scipy import sparse

from firesteer.core.arrays import Array
from firesteer.core.sensors import Sensors
from firesteer.core.site import Site
from firesteer.core.winds import WindSeries
from firesteer.surrogate.model import Goal

REFERENCE_SPEED = 3.0
"""The speed (m/s) at which the stabilisation is chosen, and the mixing is stated."""


@dataclass(frozen=True, eq=False)
class Operators:
    """``B u_t + (U C + f (U T + K)) u = B m`` for a wind of speed ``U``, with the mixing ``f`` times the scenario's.

    ``diffusion`` is ``K``, the part of the mixing that does not grow with the wind. ``inertia`` (``B``),
    ``advection`` (``C``) and ``turbulence`` (``T``) are ``(classes, entries)``, on the pattern of ``K``. ``weights``
    ``(steps, classes)`` combine the classes into a wind from each of ``steps`` even directions from north.
    """

    diffusion: Any
    inertia: Array
    advection: Array
    turbulence: Array
    weights: Array

    def at(self, speed: float, direction: float, mixing: float = 1.0) -> tuple[Any, Any]:
        """The matrices of ``u_t`` and of ``u``."""
        step, rest = divmod(direction % 360 / 360 * len(self.weights), 1)
        shares = np.array([1 - rest, rest]) @ self.weights.take([int(step), int(step) + 1], axis=0, mode="wrap")
        used = np.flatnonzero(shares)
        inertia, advection, turbulence = (
            shares[used] @ part[used] for part in (self.inertia, self.advection, self.turbulence)
        )
        pattern = self.diffusion
        flux = speed * (advection + mixing * turbulence) + mixing * pattern.data
        first, second = (sparse.csr_array((d, pattern.indices, pattern.indptr), pattern.shape) for d in (inertia, flux))
        return first, second


@dataclass(frozen=True, eq=False)
class Section:
    """Open ground, on a vertical plane along a wind of speed 1, with the mixing of `REFERENCE_SPEED`.

    A crosswind wave of number ``k`` obeys ``mass u_t + (advection + f (diffusion + k² lateral)) u = load``. The nodes
    are ``along`` × ``heights`` (m). A site in two dimensions has a layer 1 m deep.
    """

    along: Array
    heights: Array
    mass: Any
    advection: Any
    diffusion: Any
    lateral: Any


@dataclass(frozen=True, eq=False)
class Transport:
    """All that is needed to follow gas through a wind that nobody knew when the model was prepared.

    ``series`` is the scenario's own wind, steady or recorded, and ``rose`` has a row of speed, direction and frequency
    for each class of its rose. ``fixed_share`` is the part of the horizontal and of the vertical diffusivity that does
    not grow with the wind, and ``mixing_length`` (m) the horizontal diffusivity near the ground over the speed, both at
    `REFERENCE_SPEED`. ``cell_size`` (m) is the width of the finer cells. ``section`` exists on open ground.
    """

    site: Site
    operators: Operators
    fixed_share: tuple[float, float]
    mixing_length: float
    cell_size: float
    wind_model: str
    section: Section | None = None
    sensors: Sensors | None = None
    goals: Mapping[str, Goal] = field(default_factory=dict)
    kind: Literal["instantaneous", "continuous", "intermittent"] = "intermittent"
    series: WindSeries | None = None
    rose: Array | None = None
    time_step: float | None = None
    warnings: tuple[str, ...] = ()

    def relative_mixing(self, speeds: Array, axis: int = 0) -> Array:
        """The horizontal (0) or vertical (1) diffusivity over the speed, as a multiple of it at `REFERENCE_SPEED`."""
        share = float(self.fixed_share[axis])
        return share * REFERENCE_SPEED / speeds + (1 - share)
