"""What the tables of a scenario share."""

from pathlib import Path
from typing import Annotated, TypeAlias

from pydantic import BaseModel, ConfigDict, Field


class Table(BaseModel):
    """One table of a scenario. Unknown keys are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


Positive: TypeAlias = Annotated[float, Field(gt=0)]
NonNegative: TypeAlias = Annotated[float, Field(ge=0)]

File: TypeAlias = Path
"""An input file. The loader makes it absolute and checks that it exists."""


class LatLon(Table):
    """A place on Earth in WGS84 degrees, with a height above the ground (m) in three dimensions."""

    lat: float = Field(ge=-90, le=90)
    lon: float = Field(ge=-180, le=180)
    z: NonNegative | None = None


Position: TypeAlias = tuple[float, float] | tuple[float, float, float] | LatLon

Region: TypeAlias = tuple[float, float, float, float] | list[Position] | File
"""A box ``[x0, y0, x1, y1]``, the corners of a polygon, or a GIS file of polygons."""
