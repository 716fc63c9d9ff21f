"""The ``[site]`` table."""

from typing import Literal

from firesteer.io.scenario.base import File, LatLon, Positive, Table


class SiteTable(Table):
    buildings: File | None = None
    place: str | None = None
    mesh: File | None = None
    origin: LatLon | None = None
    bounds: tuple[float, float, float, float] | None = None
    cell_size: Positive | None = None
    dimensions: Literal[2, 3] = 2
