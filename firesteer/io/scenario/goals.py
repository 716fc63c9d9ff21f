"""The ``[goals.NAME]`` and ``[design]`` tables."""

from typing import Literal, Self

from pydantic import Field, model_validator

from firesteer.io.scenario.base import NonNegative, Positive, Region, Table


class Purchase(Table):
    """How many sensors a design may take. With none of these keys no design is asked for."""

    alpha: Positive | None = Field(
        default=None, description="The paper's ℓ1 penalty: the fall in variance that one unit of cost must buy."
    )
    threshold: float | None = Field(
        default=None,
        gt=0,
        le=1,
        description="With `alpha`: keep the candidates with at least this share of the largest weight (0.2).",
    )
    budget: int | None = Field(
        default=None, ge=0, strict=True, description="The number of new sensors, beside those already installed."
    )
    money: Positive | None = Field(
        default=None, description="The most that the new sensors may cost, in the unit of the sensors' `cost` column."
    )
    accuracy: Positive | None = Field(
        default=None, description="Take the fewest sensors that leave at most this standard deviation."
    )

    @property
    def sized(self) -> bool:
        """Whether this table asks for a design."""
        return any(key is not None for key in (self.alpha, self.budget, self.money, self.accuracy))

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        limited = self.budget is not None or self.money is not None
        if (self.alpha is not None) + (self.accuracy is not None) + limited > 1:
            raise ValueError("give only one of alpha, accuracy, or budget and money")
        return self


class GoalTable(Purchase):
    """A quantity to be known: the integral of the release over a region, or of the plume over a window."""

    region: Region = Field(description="A box `[x0, y0, x1, y1]`, a polygon's corners, or a GIS file.")
    window: tuple[NonNegative, NonNegative] | None = Field(
        default=None, description="Integrate the concentration over these times (s), instead of the release itself."
    )
    heights: tuple[NonNegative, NonNegative] | None = Field(
        default=None, description="In three dimensions, the bottom and top of the region (m); by default all heights."
    )
    weight: Positive = Field(default=1.0, description="The factor on this goal's variance in a design for several.")

    @model_validator(mode="after")
    def _increasing(self) -> Self:
        for key, pair in (("window", self.window), ("heights", self.heights)):
            if pair is not None and pair[0] >= pair[1]:
                raise ValueError(f"{key} must go from a lower to a higher value, not {pair[0]:g} to {pair[1]:g}")
        return self


class DesignTable(Purchase):
    """Settings for every design. With a size of its own it also asks for one joint design."""

    goals: list[str] = Field(
        default=[], description="The goals of the joint design; by default all under `c`, and none under `a` and `d`."
    )
    criterion: Literal["c", "a", "d"] = Field(
        default="c",
        description="`c` sums the goals' variances, `a` integrates the release's variance, and `d` takes the "
        "geometric mean of the variances of the goals or else the release.",
    )
    winds: Literal["expected", "worst"] = Field(
        default="expected", description="With a rose: the mean over the winds by their frequency, or the worst wind."
    )
    survive_loss: bool = Field(default=False, description="Choose the layout that is best after its worst loss of one.")
    time_limit: NonNegative = Field(default=8.0, description="Seconds for the search; 0 gives a good layout at once.")
    gap: float = Field(default=1e-4, ge=0, lt=1, description="The search ends once the layout is proved this close.")
