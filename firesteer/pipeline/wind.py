"""From the ``[wind]`` table to the wind over a site."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from firesteer.core.errors import InputError
from firesteer.core.mesh import Mesh
from firesteer.core.site import Site, Wind
from firesteer.io.scenario.loader import require
from firesteer.io.scenario.schema import Scenario
from firesteer.models.boundary import Boundary
from firesteer.pipeline.physics import surface_layer, wind_profile
from firesteer.pipeline.wind_checks import doubts
from firesteer.pipeline.wind_file import read_wind
from firesteer.pipeline.wind_models import navier_stokes_wind, potential_wind, undisturbed


def build_winds(scenario: Scenario, site: Site) -> Sequence[Wind]:
    """The scenario's wind, or one for each class of its rose. Each is solved when it is first asked for."""
    table = scenario.wind
    if table.file is not None:
        boundary = _boundary(site.mesh)
        wind = read_wind(table.file, boundary, wind_profile(table, site.mesh))
        return [replace(wind, warnings=wind.warnings + doubts(site, boundary, wind))]
    if table.rose is not None:
        from firesteer.io.winds import read_rose

        rose = read_rose(table.rose, table.sectors, table.columns)
        return _Winds(scenario, site, [(each.speed, each.direction, each.frequency) for each in rose])
    if table.series is not None:
        raise InputError(f"{scenario.path}: this needs a steady wind, and wind.series gives one that changes")
    speed = table.speed
    if speed is None and table.friction_velocity:
        speed = table.friction_velocity * float(surface_layer(table).speed(table.height))
    if speed is None:
        require(scenario, "wind.speed")
    if speed:
        require(scenario, "wind.direction")
    return _Winds(scenario, site, [(speed or 0.0, table.direction or 0.0, 1.0)])


def solve_wind(scenario: Scenario, site: Site, speed: float, direction: float) -> Wind:
    """The wind of the scenario's model at ``speed`` (m/s) from ``direction`` (degrees from north).

    Every model is proportional to the speed, so one solution serves a direction.
    """
    direction = float(direction) % 360
    if speed == 0:
        note = "The air is calm, so the gas only diffuses. Real calm air drifts in ways that this cannot foresee."
        return Wind(np.zeros(site.mesh.points.shape), 0.0, direction, "calm", warnings=(note,))
    table, boundary = scenario.wind, _boundary(site.mesh)
    model = table.model or _default_model(scenario, boundary)
    if model == "uniform" or not boundary.walls.any():
        unit = Wind(undisturbed(table, site.mesh, direction), 1.0, direction, model)
    elif model == "potential":
        unit = potential_wind(table, boundary, direction)
    else:
        unit = navier_stokes_wind(table, boundary, direction)
    wind = replace(unit, velocity=speed * unit.velocity, speed=float(speed))
    return replace(wind, warnings=wind.warnings + doubts(site, boundary, wind))


def _default_model(scenario: Scenario, boundary: Boundary) -> str:
    if boundary.mesh.dimension == 3:
        return "potential"
    if not boundary.walls.any():
        return "uniform"
    return "navier-stokes" if scenario.wind.series is None else "potential"


@lru_cache(maxsize=2)
def _boundary(mesh: Mesh) -> Boundary:
    return Boundary(mesh)


class _Winds(Sequence[Wind]):
    """The winds of ``classes``, each a speed, a direction and a frequency."""

    def __init__(self, scenario: Scenario, site: Site, classes: list[tuple[float, float, float]]) -> None:
        self._scenario, self._site, self._classes = scenario, site, classes
        self._solved: dict[tuple[float, float, float], Wind] = {}

    def __len__(self) -> int:
        return len(self._classes)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return _Winds(self._scenario, self._site, self._classes[index])
        speed, direction, frequency = chosen = self._classes[index]
        if chosen not in self._solved:
            wind = solve_wind(self._scenario, self._site, speed, direction)
            self._solved[chosen] = replace(wind, frequency=frequency)
        return self._solved[chosen]
