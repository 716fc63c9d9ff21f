"""Whether the sources are a sound account of the readings, and what to doubt."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from scipy.special import chdtrc

from firesteer.core.arrays import Array
from firesteer.inference.field.checks import Fit, disagreement
from firesteer.inference.field.residuals import CHANCE
from firesteer.inference.sources.convergence import Convergence
from firesteer.inference.sources.measurements import Measurements
from firesteer.inference.sources.recorded_response import CALM
from firesteer.inference.sources.source import Source
from firesteer.surrogate.model import ReducedModel

_LOST_SIGNAL = 25.0
"""Modes are too few if the last tenth of them still carries this much signal, in squared noise."""
_BLAMED_SHARE = 0.8
_POOR = 0.25
"""A misfit is worth a warning from this share of the signal on."""
_TURNED = 5.0
_GAS = 5.0
_DISTINCT = 4.5
"""The signal over the noise that the best of all places and times reaches by chance."""


def check_fit(readings: Measurements, excess: Array, signal: Array, found: bool) -> Fit:
    """The misfit over the noise where the sources are seen, any instrument that disagrees, and warnings."""
    left, signal = (excess - signal) / readings.noise, signal / readings.noise
    left[readings.censored * left < 0] = 0
    seen = signal > 1 if (signal > 1).any() else np.ones(len(left), bool)
    level, suspects, warnings = float(np.sqrt(np.mean(left[seen] ** 2))), _suspects(readings, left, signal), []
    if suspects:
        warnings.append(disagreement(suspects))
    elif found and level**2 > 2 + _POOR**2 * np.mean(signal[seen] ** 2):
        warnings.append(
            f"The sources miss the readings that see them by {level:.2g} times the noise. The wind, the "
            "diffusivity or the sources' shape differs from the model's; the intervals allow for that scatter."
        )
    elif not found and level**2 > 1.2 + 5 * np.sqrt(2 / len(left)):
        warnings.append(
            f"No source stands out, but the readings stray {level:.2g} times as far as the stated "
            "noise. Check the noise level, the background and the wind before calling the site clear."
        )
    return Fit(level, suspects, tuple(warnings))


def other_wind(sources: Sequence[Source], direction: float | None) -> list[str]:
    """A warning, if the clearest source shows a wind that is surely not the stated one, from ``direction``."""
    if not sources:
        return []
    low, turn, high = np.quantile(max(sources, key=lambda source: source.signal).weather.turn, [0.01, 0.5, 0.99])
    if abs(turn) < _TURNED or low < 0 < high:
        return []
    wind = f"turned by {turn:+.0f}°" if direction is None else f"from {(direction + turn) % 360:.0f}°"
    return [
        f"The readings fit a wind {wind} much better than the stated one. The sources allow for that. "
        "Check the wind, and repeat with the right one."
    ]


def traces(sources: Sequence[Source], wander: float) -> list[Source]:
    """Those of an episode's lesser sources that are no larger than the slow wander of the instruments' noise."""
    least = _DISTINCT * np.sqrt((1 + wander) / (1 - wander)) * bool(wander)
    return [source for source in sorted(sources, key=lambda source: source.signal)[:-1] if source.signal < least]


def trace(source: Source, epoch: datetime | None) -> str:
    x, y = source.place[:2]
    start = f"{epoch + timedelta(seconds=source.start):%Y-%m-%d %H:%M}" if epoch else f"{source.start:.0f} s"
    return (
        f"{source.seen_by[0]!r} also shows a trace of gas from about {start}, as if from "
        f"{source.candidate or f'({x:.0f}, {y:.0f})'}. It is no larger than the instrument's drift, and is not listed."
    )


def unconverged(sources: Sequence[Source]) -> list[str]:
    failed: list[tuple[int, Convergence]] = [
        (number, source.convergence) for number, source in enumerate(sources, 1) if source.convergence.failed
    ]
    return [
        f"The sampler has not converged for source {number} (R̂ = {verdict.r_hat:.2f}, {verdict.effective:.0f} "
        "effective draws). Its region and intervals may be too narrow."
        for number, verdict in failed
    ]


def calms(readings: Measurements, speeds: Array, excess: Array) -> list[str]:
    """A warning, if gas was read in a calm, or if calms hide much of the record."""
    calm = speeds < CALM
    gas = int((calm & (excess > _GAS * readings.noise)).sum())
    if not gas and calm.mean() < 0.1:
        return []
    return [
        f"{calm.sum():,} of {len(calm):,} readings were taken in or just after a calm (under {CALM:g} m/s), and "
        f"{gas:,} of those show gas. They cannot be trusted to tell where it came from, and count for little. A leak "
        "in a calm may be missed or misplaced."
    ]


def too_few_modes(model: ReducedModel, release: Array) -> list[str]:
    # A spectrum that ends far above the floor was not cut short: there is a mode for every reading.
    energies = model.eigenvalues * model.coefficients(release) ** 2
    lost = energies[-max(len(energies) // 10, 1) :].sum()
    if model.eigenvalues[-1] >= 10 * model.floor or lost <= max(_LOST_SIGNAL, 1e-4 * energies.sum()):
        return []
    return [
        f"The model holds too few modes ({len(energies)}) for sources this compact. Prepare it again "
        "with a smaller [reduction] tolerance."
    ]


def _suspects(readings: Measurements, left: Array, signal: Array) -> tuple[str, ...]:
    """The instrument that holds nearly all the misfit, if it is not just the one that sees the most."""
    counts = readings.counts
    squares, signals = (np.bincount(readings.owners, part**2, len(counts)) for part in (left, signal))
    worst = int(np.argmax(squares - counts))
    excess = squares[worst] - counts[worst]
    if len(counts) < 3 or excess < counts[worst] or chdtrc(counts[worst], squares[worst]) > CHANCE / len(counts):
        return ()
    if excess < _BLAMED_SHARE * (squares - counts).sum() or excess < 0.03 * signals[worst]:
        return ()
    return (readings.names[worst],) if signals[worst] <= _BLAMED_SHARE * signals.sum() else ()
