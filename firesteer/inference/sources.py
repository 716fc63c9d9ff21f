"""A few compact sources that explain the readings: how many, where, how strong and how sure."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy import sparse

from firesteer.core.arrays import Array
from firesteer.core.errors import InputError
from firesteer.core.progress import task
from firesteer.core.sensors import Readings
from firesteer.core.site import BREATHING_HEIGHT
from firesteer.inference.observations import Background, Instruments, check_readings, observe
from firesteer.inference.outlines import area_above, credible_region, open_ground
from firesteer.inference.puffs import PARAMETERS, Puffs
from firesteer.inference.pursuit import alternatives, misfit, prune, pursue
from firesteer.inference.search import Search, Solution
from firesteer.inference.sight import KnownTime
from firesteer.inference.timing import pursue_in_time
from firesteer.inference.walkers import Draws, draw
from firesteer.reduced.model import ReducedModel

INTERVAL = (0.05, 0.95)
REGION_LEVEL = 0.95

_GROSS_MISFIT = 9.0
_REWEIGHTINGS = 3
_LOST_SIGNAL = 25.0
"""Modes are too few if the last tenth of them still carries this much signal, in squared noise."""
_BLIND = 30.0
"""With no source found, a place is blind if a source there must be this many times stronger to be seen."""


@dataclass(frozen=True, eq=False)
class Source:
    """One source. Its ``strength`` is the integral of the release: a mass, or for a leak a rate.

    Intervals hold the truth with a probability of 90 %, and ``region`` holds the centre with one of 95 %.
    ``width`` (m) is the standard deviation of a Gaussian puff, and ``signal`` is in multiples of the noise.
    """

    place: Array
    strength: float
    strength_interval: tuple[float, float]
    width: float
    region: shapely.Geometry
    signal: float

    @property
    def radius(self) -> float:
        """The distance (m) from ``place`` to the farthest edge of the region."""
        return float(np.linalg.norm(shapely.get_coordinates(self.region) - self.place[:2], axis=1).max())


@dataclass(frozen=True, eq=False)
class Sources:
    """The sources ``found``, strongest first, with the ``draws`` from their joint posterior.

    ``misfit`` is the scatter of the readings that see them, over the stated noise.
    """

    found: tuple[Source, ...]
    draws: Draws
    misfit: float
    warnings: tuple[str, ...]
    search: Search
    solution: Solution

    @property
    def model(self) -> ReducedModel:
        return self.search.sight.model

    @property
    def time(self) -> float:
        """The time of release (s), on the clock of the readings."""
        return float(np.median(self.draws.times)) if self.found else self.solution.time

    @property
    def time_interval(self) -> tuple[float, float]:
        return _interval(self.draws.times) if self.found else self.search.sight.window

    @cached_property
    def ensemble(self) -> Any:
        """Some 250 of the draws as fields: a sparse matrix ``(draws, vertices)``."""
        chosen = slice(None, None, max(len(self.draws.times) // 250, 1))
        puffs, strengths = self.draws.puffs[chosen], self.draws.strengths[chosen]
        total = sparse.csr_array((len(puffs), len(self.model.modes)))
        for source in range(puffs.shape[1]):
            total += sparse.diags_array(strengths[:, source]) @ self.search.puffs.fields(puffs[:, source])
        return total

    @cached_property
    def mean(self) -> Array:
        """The posterior mean of the release."""
        return self.model.prior.mean + self.ensemble.mean(axis=0)

    @cached_property
    def detection_limit(self) -> float:
        """The weakest source that would be detected where the sensors see well."""
        return float(np.sqrt(self.search.threshold) / self.search.typical) if self.search.typical else np.inf

    @property
    def blind_strength(self) -> float:
        """The strength of a source that could go unnoticed anywhere in the ``blind`` area."""
        return self.found[0].strength if self.found else _BLIND * self.detection_limit

    @cached_property
    def blind(self) -> shapely.Geometry:
        """The part of the area of interest that the sensors cannot see."""
        search = self.search
        if search.typical == 0:
            return open_ground(self.model.site)
        signal = self.blind_strength * search.sensitivity(self.time) / np.sqrt(search.threshold)
        return area_above(self.model.site, search.puffs.points[:, :2], -np.log(signal + 1e-3), 0.0)


def find_sources(
    model: ReducedModel,
    readings: Readings,
    *,
    background: Background = 0.0,
    unknown_time: bool = False,
    height: float = BREATHING_HEIGHT,
    wind_error: float = 5.0,
    most: int = 6,
    seed: int = 0,
) -> Sources:
    """Find at most ``most`` sources, none negative. Pure noise gives none in about 99 % of trials.

    With ``unknown_time`` the readings' times may be on any clock, and the sources share one time of release.
    In three dimensions sources lie at ``height`` (m). ``wind_error`` is the standard deviation (degrees) of
    the wind's direction, which widens the regions.
    """
    check_readings(readings, background)
    if len(readings) == 0 or most < 1:
        raise InputError("finding sources needs at least one reading, and room for at least one source")
    puffs, rng = Puffs(model.site, height), np.random.default_rng(seed)
    if len(puffs.points) == 0:
        raise InputError(f"[source] height = {height:g} m lies outside the meshed air")
    with task("Finding sources"):
        if unknown_time:
            search, solution = pursue_in_time(model, Instruments(readings, background), puffs, most)
        else:
            search = Search(KnownTime(observe(model, readings, background)), puffs)
            solution = pursue(search, most)
        left = misfit(search, solution)
        level = max([left.local(k) for k in range(len(solution))], default=left.level)
        if len(solution) and level > _GROSS_MISFIT:
            search, solution = _reweight(search, solution)
        warnings = _warnings(search, solution, level, most)
        if len(solution) == 0:
            nothing = Draws(np.zeros((1, 0, PARAMETERS)), np.zeros((1, 0)), np.array([solution.time]))
            return Sources((), nothing, float(np.sqrt(level)), warnings, search, solution)
        minima = alternatives(search, solution)
        left = misfit(search, minima[0])
        temperature = max(left.temperature(k) for k in range(len(solution)))
        draws = draw(search, minima, temperature, rng)
    found, readings = [], left.instruments.readings
    angles = np.radians(wind_error) * rng.standard_normal(len(draws.times))
    for index, signal in enumerate(left.signals / readings.noise):
        # The most central draw lies in the open air and in a likely place, which the mean need not.
        own = draws.puffs[:, index]
        central = own[np.linalg.norm(own[:, None, :2] - own[None, ::16, :2], axis=2).sum(axis=1).argmin()]
        place = puffs.centres(central[None])[0]
        sensed = np.average(readings.points[:, :2], axis=0, weights=signal**2 + 1e-300)
        draws.puffs[:, index] = _turned(puffs, own, sensed, angles)
        found.append(_source(puffs, draws, index, place, float(np.linalg.norm(signal))))
    found.sort(key=lambda source: -source.strength)
    return Sources(tuple(found), draws, float(np.sqrt(level)), warnings, search, minima[0])


def _reweight(search: Search, solution: Solution) -> tuple[Search, Solution]:
    """Fit again with the model's own error added to the noise, so that no few readings decide alone."""
    stated = search
    for round_ in range(_REWEIGHTINGS):
        noise = misfit(stated, solution).robust_noise()
        weighted = Search(stated.sight.with_noise(noise), stated.puffs)
        moved = weighted.refine(weighted.solve(solution.puffs, solution.time))
        if round_ == _REWEIGHTINGS - 1:
            moved = prune(weighted, moved)
        if not moved.strengths.any():
            break
        search, solution = weighted, moved
    return search, solution


def _turned(puffs: Puffs, draws: Array, pivot: Array, angles: Array) -> Array:
    """An error in the wind's direction turns a source about the sensors that saw it, but not into a wall."""
    offsets = ((draws[:, :2] - pivot) @ [1, 1j]) * np.exp(1j * angles)
    turned = np.column_stack([pivot[0] + offsets.real, pivot[1] + offsets.imag, draws[:, 2:]])
    return np.where(puffs.allowed(turned)[:, None], turned, draws)


def _source(puffs: Puffs, draws: Draws, index: int, place: Array, signal: float) -> Source:
    own, strengths = draws.puffs[:, index], draws.strengths[:, index]
    return Source(
        place=place,
        strength=float(np.median(strengths)),
        strength_interval=_interval(strengths),
        width=float(np.median(puffs.spread(own))),
        region=credible_region(own[:, :2], REGION_LEVEL),
        signal=signal,
    )


def _interval(values: Array) -> tuple[float, float]:
    low, high = np.quantile(values, INTERVAL)
    return float(low), float(high)


def _warnings(search: Search, solution: Solution, level: float, most: int) -> tuple[str, ...]:
    warnings = []
    if level > 2 and len(solution):
        warnings.append(
            f"The sources miss the readings that see them by {np.sqrt(level):.2g} times the noise. The wind, "
            "the diffusivity or the sources' shape differs from the model's, so the intervals are wider."
        )
    elif level > 1.2 and not len(solution):
        warnings.append(
            f"No source stands out, but the readings stray {np.sqrt(level):.2g} times as far as the stated "
            "noise. Check the noise level, the background and the wind before calling the site clear."
        )
    if len(solution) == most > 1:
        warnings.append(f"The search stopped at {most} sources. There may be more, or one widespread release.")
    model = search.sight.model
    if len(solution) and model.floor > 0:
        coefficients = solution.strengths @ (search.puffs.fields(solution.puffs) @ model.duals)
        energies = model.eigenvalues * coefficients**2
        if energies[-max(len(energies) // 10, 1) :].sum() > _LOST_SIGNAL:
            warnings.append(
                f"The model holds too few modes ({len(energies)}) for sources this compact. Prepare it again "
                "with a smaller [reduction] tolerance."
            )
    return tuple(warnings)
