"""One source, as its draws describe it."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.special import ndtri

from firesteer.core.arrays import Array
from firesteer.core.mesh import Mesh
from firesteer.inference.forecast.outlines import credible_region
from firesteer.inference.sources import parameters as p
from firesteer.inference.sources.convergence import Convergence
from firesteer.inference.sources.episode import Episode
from firesteer.inference.sources.mass_balance import balanced
from firesteer.inference.sources.mcmc import sample
from firesteer.inference.sources.priors import LASTING
from firesteer.inference.sources.search import Account
from firesteer.surrogate.footprints.recorded_wind import Weather

INTERVAL = (0.05, 0.95)
REGION_LEVEL = 0.95
DRAWS = 1000

_BIAS = 0.2
"""The standard deviation of a sound model's bias in the field, which is within 30 % (Hanna and Chang, 2012)."""
_WITNESS = 9.0
_RESOLVED = 0.2
"""A source that the mesh resolves keeps this share of a point's errors, since no shape is exact."""
_MISWEIGHED = 0.03
"""The relative error of a point source's strength, for each metre of the response's blur."""


@dataclass(frozen=True, eq=False)
class Source:
    """One source. Its ``strength`` is the integral of the release: a mass, or for a leak a rate.

    Intervals hold the truth with a probability of 90 %, and ``region`` holds the centre with one of 95 %.
    ``width`` (m) is the standard deviation of a Gaussian puff, and ``signal`` is in multiples of the noise.
    ``seen_by`` names the instruments that see it, the clearest first. It lasts from ``start`` to ``end`` (s), which
    is infinite unless a leak has surely stopped. ``probability`` is that of its being there at all, and ``candidate``
    names its equipment. ``draws`` has rows as in `parameters`, and ``weather`` and ``scatter`` one entry for each.
    """

    place: Array
    strength: float
    strength_interval: tuple[float, float]
    width: float
    region: shapely.Geometry
    signal: float
    seen_by: tuple[str, ...]
    start: float
    end: float
    probability: float
    candidate: str | None
    draws: Array
    weather: Weather
    scatter: Array
    convergence: Convergence

    @property
    def radius(self) -> float:
        """The distance (m) from ``place`` to the farthest edge of the region."""
        return float(np.linalg.norm(shapely.get_coordinates(self.region) - self.place[:2], axis=1).max())

    @property
    def start_interval(self) -> tuple[float, float]:
        return interval(self.draws[:, p.START])

    @property
    def end_interval(self) -> tuple[float, float]:
        """Its upper end is infinite if the leak may go on."""
        return interval(self.draws[:, p.END])


def interval(values: Array) -> tuple[float, float]:
    low, high = np.quantile(values, INTERVAL, method="nearest")
    return float(low), float(high)


def describe(
    episode: Episode, account: Account, span: tuple[float, float], effort: float, rng: np.random.Generator
) -> list[Source]:
    """Sample each mode, and pool the draws by evidence. The whole record's readings ``span`` these times."""
    shares = np.exp([mode.log_evidence - account.best.log_evidence for mode in account.modes])
    counts = np.round(DRAWS * shares / shares.sum()).astype(int)
    counts[0] += DRAWS - counts.sum()
    runs = [
        sample(episode, mode, rng, effort * min(2 * count / DRAWS, 1))
        for mode, count in zip(account.modes, counts, strict=True)
        if count
    ]
    picks = [np.linspace(0, len(run.vectors) - 1, count).astype(int) for run, count in zip(runs, counts, strict=False)]
    vectors = np.concatenate([run.vectors[pick] for run, pick in zip(runs, picks, strict=True)])
    vectors, shortfall, whole = balanced(episode, vectors)
    draws, mesh, readings = episode.layout.sources(vectors).copy(), episode.response.site.mesh, episode.readings
    scatter = np.exp(vectors[:, p.SCATTER])
    # The part of the scatter that all readings share cannot be told from the strength, so it keeps its prior. Over
    # a record in three dimensions, the speed and the vertical mixing already stand for much of it.
    most = _BIAS if mesh.dimension == 3 and readings.interval else np.inf
    shared = np.hypot(np.minimum(LASTING * whole, most), shortfall / 2)
    draws[..., p.STRENGTH] += np.outer(ndtri(rng.permutation(np.arange(0.5, DRAWS)) / DRAWS), shared)
    if episode.intermittent:
        draws[..., p.START] = np.maximum(draws[..., p.START], span[0] - episode.response.horizon)
        draws[..., p.END] = np.where(draws[..., p.END] < span[1], draws[..., p.END], math.inf)
    else:
        draws[..., p.START] = vectors[:, [p.RELEASE]]
        draws[..., p.END] = draws[..., p.START] if episode.response.kind == "instantaneous" else math.inf
    found, equipment = [], episode.priors.equipment
    for index, signal in enumerate(episode.signals(account.best.vector) / readings.noise):
        own = draws[:, index]
        place = p.places(np.median(own[: counts[0]], axis=0), mesh.dimension)
        if not mesh.holds(*place):
            place = p.places(episode.layout.sources(account.best.vector)[index], mesh.dimension)
        middle = np.quantile(own, 0.5, axis=0, method="nearest")
        blur = episode.response.blur(middle)
        width = math.hypot(blur, math.exp(middle[p.WIDTH]))
        # Errors of the mesh, and of the plume's growth, move and scale a source as a whole and leave no misfit.
        unresolved = max((blur / width) ** 2, _RESOLVED) * rng.standard_normal((DRAWS, 3))
        own[:, p.STRENGTH] += _MISWEIGHED * min(blur, 4.0) * unresolved[:, 2]
        (east, north), site = episode.response.reach(middle, signal**2), episode.response.site
        # Among buildings another wind takes another way. Three dimensions have the eddies' error for that.
        ways = np.array([(east, north), (-north, east)])[: 2 if site.obstacles and mesh.dimension == 2 else 1]
        stretch = LASTING * scatter[:, None] * rng.standard_normal((DRAWS, len(ways))) @ ways
        if equipment is None and (eddies := episode.response.eddy_error(middle)):
            stretch += eddies * rng.standard_normal((DRAWS, 2))
        _displace(own, mesh, episode.response.misplacement(equipment is not None) * blur * unresolved[:, :2] + stretch)
        energies = np.bincount(readings.owners, signal**2)
        witnesses = [k for k in np.argsort(-energies) if energies[k] >= min(_WITNESS, energies.max())]
        source = Source(
            place=place,
            strength=float(np.exp(middle[p.STRENGTH])),
            strength_interval=interval(np.exp(own[:, p.STRENGTH])),
            width=width,
            region=credible_region(own[:, : p.HEIGHT], REGION_LEVEL),
            signal=float(np.linalg.norm(signal)),
            seen_by=tuple(readings.names[k] for k in witnesses),
            start=float(middle[p.START]),
            end=float(middle[p.END]) if interval(own[:, p.END])[1] < math.inf else math.inf,
            probability=float(account.probabilities[index]),
            candidate=None if equipment is None else equipment.ids[account.best.anchors[index]],
            draws=own,
            weather=p.weather(vectors, mesh.dimension),
            scatter=scatter,
            convergence=runs[0].convergence,
        )
        found.append(source)
    return found


def _displace(draws: Array, mesh: Mesh, steps: Array) -> None:
    """Move the draws by ``steps`` (m), except into a wall."""
    moved = draws.copy()
    moved[:, : p.HEIGHT] += steps
    inside = mesh.locate(p.places(moved, mesh.dimension))[0] >= 0
    draws[inside] = moved[inside]
