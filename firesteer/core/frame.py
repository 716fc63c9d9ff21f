"""The local frame: metres east and north of an origin on Earth."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from firesteer.core.arrays import Array


@dataclass(frozen=True)
class LocalFrame:
    """A transverse Mercator projection with true scale and true north at the origin (WGS84 degrees)."""

    lat: float
    lon: float

    @property
    def crs(self) -> str:
        """The projection as a PROJ string."""
        return f"+proj=tmerc +lat_0={float(self.lat)} +lon_0={float(self.lon)} +datum=WGS84 +units=m"

    @cached_property
    def _projection(self) -> Any:
        import pyproj

        return pyproj.Proj(self.crs)

    def to_metres(self, lat: ArrayLike, lon: ArrayLike) -> Array:
        """Positions ``(..., 2)`` in metres."""
        return np.stack(self._projection(np.asarray(lon, float), np.asarray(lat, float)), axis=-1)

    def to_degrees(self, points: ArrayLike) -> tuple[Array, Array]:
        """Latitudes and longitudes of ``points`` ``(..., 2 or 3)``."""
        xy = np.asarray(points, float)
        lon, lat = self._projection(xy[..., 0], xy[..., 1], inverse=True)
        return np.asarray(lat), np.asarray(lon)
