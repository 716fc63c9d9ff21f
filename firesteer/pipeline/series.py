"""A steady leak in a series of winds, each of which is taken as steady."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from mpi4py import MPI
from scipy import sparse

from firesteer.adjoint.linearity import linear_dynamics
from firesteer.adjoint.recording import Recording
from firesteer.core.arrays import Array
from firesteer.core.progress import task
from firesteer.io.winds import WindSeries
from firesteer.pipeline.problem import Setting, SiteProblem
from firesteer.pipeline.wind import solve_wind
from firesteer.reduction.export import Reduction, reduced_goal
from firesteer.reduction.goals import functionals
from firesteer.reduction.modes import solve_modes
from firesteer.reduction.projection import from_terms, reserve
from firesteer.reduction.team import Team
from firesteer.reduction.terms import smoothed_terms

LEAST_SPEED = 0.25
"""A steady plume needs a wind (m/s); slower records count as this fast."""

_DEGREES = 5.0
_SPEED_RATIO = 2.0


@dataclass(frozen=True, eq=False)
class WindClasses:
    """The winds that are solved for, as ``(speed, direction)``, and each record's ``shares`` of their plumes."""

    winds: Array
    shares: sparse.csr_array

    @classmethod
    def of(cls, series: WindSeries) -> Self:
        """The records' own winds, if they are few; else a grid between which plumes are interpolated.

        The interpolation is cubic in the direction, and linear in the speed's logarithm for the plume times
        the speed.
        """
        speeds, records = np.maximum(series.speeds, LEAST_SPEED), np.arange(len(series.times))
        own, which = np.unique(
            np.column_stack([speeds, series.directions % 360]), axis=0, return_inverse=True
        )
        sector, turn = np.divmod(series.directions % 360 / _DEGREES, 1)
        level, rise = np.divmod(np.log(speeds / speeds.min()) / math.log(_SPEED_RATIO), 1)
        nodes, weights = [], []
        for up, by_speed in enumerate((1 - rise, rise)):
            speed = speeds.min() * _SPEED_RATIO ** (level + up)
            for side in range(-1, 3):
                by_direction = np.prod(
                    [(turn - other) / (side - other) for other in range(-1, 3) if other != side], 0
                )
                nodes.append(np.column_stack([speed, (sector + side) * _DEGREES % 360]))
                weights.append(by_speed * by_direction * speed / speeds)
        used = np.concatenate(weights) != 0
        grid, node = np.unique(np.concatenate(nodes)[used], axis=0, return_inverse=True)
        if len(own) <= len(grid):
            return cls(own, sparse.csr_array((np.ones(len(records)), (records, which.ravel()))))
        rows = np.tile(records, len(weights))[used]
        return cls(grid, sparse.csr_array((np.concatenate(weights)[used], (rows, node.ravel()))))


class SeriesProblem(SiteProblem):
    """Each time of reading is a record of the series. Only ``simulate`` and ``reduce`` use all the records."""

    def __init__(self, setting: Setting, comm: Any = MPI.COMM_SELF) -> None:
        series = setting.series
        assert series is not None
        self._series, self._classes = series, WindClasses.of(series)
        typical = max(float(np.median(series.speeds)), LEAST_SPEED), float(series.directions[0])
        super().__init__(setting, solve_wind(setting.scenario, setting.site, *typical), comm)

    @property
    def warnings(self) -> tuple[str, ...]:
        calm = int((self._series.speeds < 1).sum())
        note = (
            f"{calm} of {len(self._series.speeds)} wind records are slower than 1 m/s, where a steady plume is a poor "
            f"model; those under {LEAST_SPEED} m/s count as that fast. Consider leaving their readings out."
        )
        return super().warnings + ((note,) if calm else ())

    def _clean_readings(self, parameter: Array) -> Array:
        return self._classes.shares @ np.array(
            [recording.readings[0] for recording in self._recordings(parameter)]
        )

    def _reduction(self, tolerance: float, team: Team, at: Any = None) -> Reduction:
        prior, shares, sensors = self._prior, self._classes.shares, self.sensors
        goals = functionals(self.goals, self.model, self._layout, self._record, prior.mean)
        # A class counts for as much as the records that draw on it, so that compression is even-handed.
        importance = np.sqrt(abs(shares).T @ abs(shares).sum(axis=1))
        combinations, baseline = np.diag(1 / sensors.noise)[:, team.share(len(sensors))], []

        def gradients() -> Iterator[Array]:
            for weight, recording in zip(importance, self._recordings(prior.mean), strict=True):
                baseline.append(recording.readings[0])
                yield recording.adjoint(weight * combinations[None])

        terms = smoothed_terms(gradients(), len(importance), prior, reserve(tolerance), team)
        projection = from_terms(terms, prior, tolerance, team)
        shapes = [shares @ (shape / importance[:, None]) for shape in projection.shapes]
        modes = solve_modes(replace(projection, shapes=shapes), np.arange(len(sensors.times)), team)
        reduced = {
            name: reduced_goal(goal, 0 * prior.mean, prior, modes, self._layout)
            for name, goal in goals.items()
        }
        table = shares @ np.array(baseline)
        return Reduction(self._layout, team, sensors, prior, modes, reduced, sensors.times, table, True, None)

    def _recordings(self, parameter: Array) -> Iterator[Recording]:
        setting = self._setting
        with task("Plumes of the wind series", len(self._classes.winds)) as advance:
            for speed, direction in self._classes.winds:
                model = self._model_in(solve_wind(setting.scenario, setting.site, speed, direction))
                yield Recording(
                    model, linear_dynamics(model, self._algebra), self._probes, np.zeros(1), parameter
                )
                advance(1)
