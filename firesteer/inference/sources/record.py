"""A whole record of readings, and the episodes into which it falls."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from firesteer.core.arrays import Array
from firesteer.core.neighbours import search_tree
from firesteer.inference.sources.background import noise_scale
from firesteer.inference.sources.episode import Episode
from firesteer.inference.sources.measurements import Measurements
from firesteer.inference.sources.priors import Priors
from firesteer.inference.sources.response import Response
from firesteer.inference.sources.scan import Scan, lattice

_SURVEYED = 2000
_BLOCK = 1500
"""A long record is scanned in blocks of this many times of reading."""
_SHORT = 10
"""A record of up to this many crossings of the site is one episode."""
_JOINED, _MARGIN = 20, 45
"""Leaks this many times of reading apart share an episode, which has at least this many before and after them."""
_RESUMED = 120
"""At one place they do from this far apart, since they may be one leak that was lost from sight."""


@dataclass(frozen=True, eq=False)
class Record:
    """``readings`` with their ``background``. Sources that share a time of release have it within ``release``."""

    response: Response
    readings: Measurements
    priors: Priors
    background: Array
    estimated: bool
    release: tuple[float, float]

    @property
    def span(self) -> float:
        return float(self.readings.times[-1] - self.readings.times[0])

    @cached_property
    def noise_scale(self) -> float:
        return noise_scale(self.readings)

    def where(self, keep: slice) -> "Record":
        parts = self.response.where(keep), self.readings.where(keep), self.background[keep]
        return replace(self, response=parts[0], readings=parts[1], background=parts[2])

    def episode(self, part: slice) -> Episode:
        """The posterior of a run of the readings. At the record's ends, a leak may reach beyond them."""
        whole = part.stop - part.start == len(self.readings)
        record, horizon = self if whole else self.where(part), self.response.horizon
        readings, span = record.readings, record.span + horizon
        window = (
            readings.times[0] - horizon - (part.start == 0) * span / 4,
            readings.times[-1] + (part.stop == len(self.readings)) * span,
        )
        excess = (readings.values - record.background - record.response.baseline) / readings.noise
        size = np.sqrt(max(excess @ excess - len(excess), 25.0) / len(excess))
        typical = size / max(self.typical_sensitivity / np.sqrt(len(self.readings)), 1e-30)
        parts = record.response, readings, self.priors, record.background, self.estimated, self.noise_scale
        return Episode(*parts, float(typical), self.release, window, self.span + horizon)

    def parts(self) -> list[slice]:
        """The runs of readings in which intermittent leaks are sought. Those between them are quiet."""
        times, horizon = self.readings.times, self.response.horizon
        if self.response.kind != "intermittent" or self.span <= _SHORT * horizon:
            return [slice(0, len(times))]
        step = max(self.readings.interval, horizon / 10)
        cuts = np.linspace(times[0], times[-1], int(np.ceil(self.span / (_BLOCK * step))) + 1)[1:-1]
        place = None
        active: list[list[float]] = []
        for first, last in pairwise(np.unique([0, *np.searchsorted(times, cuts), len(times)])):
            block = self.episode(slice(first, last))
            rows = lattice(block, block.response.pairs)[0]
            scan = Scan(block, block.laws(()).centre, rows)
            for _, begin, end, which in scan.stretches():
                again = place is not None and self.priors.near(place, rows[which])
                if active and scan.edges[begin] - active[-1][1] < max(
                    (_RESUMED if again else _JOINED) * step, 2 * horizon
                ):
                    active[-1][1] = scan.edges[end]
                else:
                    active.append([scan.edges[begin], scan.edges[end]])
                place = rows[which]
        limits = [-np.inf, *((before[1] + horizon + after[0]) / 2 for before, after in pairwise(active)), np.inf]
        margins = [max(_MARGIN * step, 2 * horizon, (end - start) / 5) for start, end in active]
        return [
            slice(*np.searchsorted(times, [max(start - margin, low), min(end + margin, high)]).tolist())
            for (start, end), margin, (low, high) in zip(active, margins, pairwise(limits), strict=False)
        ]

    def sensitivity(self, sources: Array, release: float) -> Array:
        """How many times the noise each source of unit strength is seen in the stated weather, if it is always on."""
        laws = self.priors.weather(self.response.lag, self.response.meander)
        count, air = len(self.readings), np.array([*(law[0] for law in laws), release])
        if count <= _SURVEYED or self.response.kind == "instantaneous":
            return self.response.sensitivity(sources, air, self.readings.noise)
        some = np.sort(np.random.default_rng(0).choice(count, _SURVEYED, replace=False))
        return self.response.where(some).sensitivity(sources, air, self.readings.noise[some]) * np.sqrt(
            count / _SURVEYED
        )

    @cached_property
    def typical_sensitivity(self) -> float:
        """The sensitivity where the sensors see well: its mean over the site, weighted by itself."""
        rows = self.response.narrow(self.priors, 400)[0]
        sensitivity, areas = self.sensitivity(rows, 0.25 * self.release[0] + 0.75 * self.release[1]), np.ones(len(rows))
        if self.priors.equipment is None and len(rows) > 4:
            areas = search_tree(rows[:, :2]).query(rows[:, :2], [4])[0][:, 0] ** 2
        return float(areas @ sensitivity**2 / max(areas @ sensitivity, 1e-300))
