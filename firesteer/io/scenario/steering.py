"""The ``[steering]`` and ``[[vehicles]]`` tables."""

from firesteer.io.scenario.base import Position, Positive, Region, Table


class SteeringTable(Table):
    no_fly: list[Region] = []


class VehicleTable(Table):
    start: Position
    speed: Positive
