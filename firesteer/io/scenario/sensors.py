"""The ``[sensors]`` and ``[readings]`` tables."""

from typing import Literal

from firesteer.io.scenario.base import File, NonNegative, Positive, Region, Table


class SensorsTable(Table):
    file: File | None = None
    spacing: Positive | None = None
    start: NonNegative = 0.0
    rate: Positive | None = None
    noise: Positive | None = None
    background: float | Literal["estimate"] = 0.0
    installed: list[str] = []
    forbidden: list[Region] = []


class ReadingsTable(Table):
    columns: dict[str, str] = {}
