"""The ``[prior]``, ``[reduction]`` and ``[[releases]]`` tables."""

from typing import Literal, Self

from pydantic import Field, model_validator

from firesteer.io.scenario.base import Position, Positive, Table


class PriorTable(Table):
    std: Positive | None = None
    correlation_length: Positive | None = None
    eta: Positive | None = None
    gamma: Positive | None = None
    mean: float = 0.0

    @model_validator(mode="after")
    def _one_pair(self) -> Self:
        if (self.eta is None) != (self.gamma is None):
            raise ValueError("eta and gamma go together")
        if self.eta is not None and (self.std or self.correlation_length):
            raise ValueError("give either std and correlation_length, or eta and gamma")
        return self


class ReductionTable(Table):
    tolerance: Positive = 0.01
    rank: int | None = Field(None, ge=1)
    solver: Literal["auto", "direct", "iterative"] = "auto"
    partitions: int | None = Field(None, ge=1)


class ReleaseTable(Table):
    centre: Position
    radius: Positive
    peak: Positive = 0.5
