"""The ``[wind]`` and ``[transport]`` tables."""

from typing import Literal

from firesteer.io.scenario.base import File, NonNegative, Positive, Table


class WindTable(Table):
    speed: NonNegative | None = None
    direction: float | None = None
    reynolds: Positive | None = None
    model: Literal["navier-stokes", "potential", "uniform"] | None = None
    file: File | None = None
    series: File | None = None
    rose: File | None = None
    sectors: int = 8
    columns: dict[str, str] = {}


class TransportTable(Table):
    diffusivity: Positive | None = None
    time_step: Positive | None = None
    duration: Positive | None = None
    scheme: Literal["implicit-euler", "crank-nicolson"] = "implicit-euler"
