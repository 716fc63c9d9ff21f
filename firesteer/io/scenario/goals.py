"""The ``[goals.NAME]`` and ``[design]`` tables."""

from firesteer.io.scenario.base import NonNegative, Positive, Region, Table


class GoalTable(Table):
    region: Region
    window: tuple[NonNegative, NonNegative] | None = None
    heights: tuple[NonNegative, NonNegative] | None = None
    alpha: Positive | None = None
    budget: Positive | None = None


class DesignTable(Table):
    pass
