"""A scenario as an inverse problem."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from mpi4py import MPI

from firesteer.adjoint.probes import Probes
from firesteer.core.arrays import Array
from firesteer.core.errors import InputError
from firesteer.core.regions import region_weights
from firesteer.core.sensors import Sensors
from firesteer.core.site import Site, Wind
from firesteer.io.places import to_region
from firesteer.io.scenario.schema import Scenario
from firesteer.io.winds import WindSeries, read_rose, read_series
from firesteer.models.domain import Domain
from firesteer.models.model import Model
from firesteer.models.transport import transport
from firesteer.pipeline.physics import diffusivity
from firesteer.pipeline.resolution import cell_width, coarseness
from firesteer.pipeline.schedule import reading_times, time_step
from firesteer.pipeline.sensors import build_sensors
from firesteer.pipeline.site import build_site
from firesteer.pipeline.wind import build_winds
from firesteer.reduced.model import ReducedModel
from firesteer.reduction.bilaplacian import BiLaplacian
from firesteer.reduction.export import Reduction
from firesteer.reduction.goals import Quantity
from firesteer.reduction.layout import Layout
from firesteer.reduction.problem import InverseProblem
from firesteer.reduction.team import Team


@dataclass(frozen=True, eq=False)
class Setting:
    """All of a scenario that does not depend on the wind, checked against the site before any slow work."""

    scenario: Scenario
    site: Site
    sensors: Sensors
    goals: dict[str, Quantity]
    series: WindSeries | None
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        times, table = reading_times(scenario), scenario.wind
        series = None if table.series is None else read_series(table.series, scenario)
        built = build_site(scenario)
        sensors = build_sensors(scenario, built.site, times if series is None else series.times)
        goals = {name: _quantity(scenario, built.site, name) for name in scenario.goals}
        return cls(
            scenario, built.site, sensors, goals, series, built.warnings + (series.warnings if series else ())
        )

    @property
    def prior(self) -> BiLaplacian:
        table = self.scenario.prior
        if table.eta is not None and table.gamma is not None:
            return BiLaplacian.from_coefficients(table.eta, table.gamma, table.mean, self.site.mesh.dimension)
        return BiLaplacian(table.std, table.correlation_length, table.mean)


class SiteProblem(InverseProblem):
    """Transport over a site in one wind. Arrays are in the order of the site's vertices."""

    def __init__(
        self, setting: Setting, wind: Wind, comm: Any = MPI.COMM_SELF, *, stepwise: bool = False
    ) -> None:
        self._setting, self._wind = setting, wind
        self._domain = Domain(setting.site.mesh, comm=comm)
        solver = setting.scenario.reduction.solver
        super().__init__(
            self._model_in(wind),
            setting.prior,
            setting.sensors,
            setting.goals,
            stepwise=stepwise,
            solver=solver,
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is doubtful about the site, the wind, the cells and the time step."""
        setting, wind = self._setting, self._wind
        coarse = coarseness(
            setting.scenario, setting.site, wind.speed, self._diffusivity(wind), self.model.time_step
        )
        return (*setting.warnings, *wind.warnings, *coarse)

    def prepare(
        self, team: Team, timed: Callable[[str], AbstractContextManager[None]]
    ) -> ReducedModel | None:
        """The reduced model that the scenario asks for, on the team's leader. ``timed`` wraps each stage."""
        table = self._setting.scenario.reduction
        with timed("model"):
            reduction = self._reduction(table.tolerance, team)
        with timed("variance"):
            return self._export(reduction, table.tolerance, table.rank)

    def _model_in(self, wind: Wind) -> Model:
        scenario = self._setting.scenario
        return transport(
            self._domain,
            wind.velocity,
            self._diffusivity(wind),
            time_step(scenario),
            scheme=scenario.transport.scheme,
            kind=scenario.source.kind,
        )

    def _diffusivity(self, wind: Wind) -> Array:
        return diffusivity(self._setting.scenario, self._setting.site, wind)

    def _export(self, reduction: Reduction, tolerance: float, rank: int | None) -> ReducedModel | None:
        reduced = super()._export(reduction, tolerance, rank)
        wind = None if self._setting.series else self._wind
        return reduced and replace(
            reduced, site=self._setting.site, wind=wind, warnings=self.warnings + reduced.warnings
        )

    def _probes_at(self, points: Array) -> Probes:
        """Linear elements need no point cloud, whose kernels take seconds to compile on a first run."""
        domain = self._domain
        return Probes(domain.plain.interpolation(points).T.tocsr()[domain.vertices], domain.mesh.comm)

    def _resolution(self) -> float:
        """The time in which the wind, or diffusion, crosses half a cell."""
        half = cell_width(self._setting.site) / 2
        return half / (self._wind.speed + float(np.median(self._diffusivity(self._wind))) / (2 * half))

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self._domain.scalars, self._domain.plain, self._domain.vertices)


def inverse_problem(scenario: Scenario, *, stepwise: bool = False) -> InverseProblem:
    """The full model of a scenario, in its one wind or the most frequent of its rose."""
    setting = Setting.of(scenario)
    return SiteProblem(setting, usual_wind(setting), stepwise=stepwise)


def usual_wind(setting: Setting) -> Wind:
    """The scenario's one wind, or the most frequent of its rose."""
    table = setting.scenario.wind
    classes = [] if table.rose is None else read_rose(table.rose, table.sectors, table.columns)
    index = max(range(len(classes)), key=lambda k: classes[k].frequency, default=0)
    return build_winds(setting.scenario, setting.site)[index]


def _quantity(scenario: Scenario, site: Site, name: str) -> Quantity:
    table, where = scenario.goals[name], f"{scenario.path}: [goals.{name}]"
    region = to_region(table.region, site.frame, f"{where} region")
    if table.window is not None and scenario.wind.series is not None:
        raise InputError(f"{where} window: needs one steady wind, not [wind] series")
    if table.window is not None and not table.window[0] < table.window[1]:
        raise InputError(f"{where} window: must end after it starts")
    if not region_weights(site.mesh, region, table.heights).any():
        x0, y0, x1, y1 = site.bounds
        raise InputError(
            f"{where} region: holds no open air; it lies off the site or inside a building. "
            f"The site spans x = {x0:g} to {x1:g} m and y = {y0:g} to {y1:g} m"
        )
    return Quantity(region, table.window, table.heights)
