"""Readings with what is known of their instruments: limits, gains and averaging."""

import numpy as np

from firesteer.core.arrays import Array, Indices
from firesteer.core.sensors import UNSTATED, Readings, Sensors
from firesteer.inference.sources.measurements import Measurements

_PLATEAU = 4
"""This many equal readings at an instrument's highest value, far above its noise, show a ceiling."""
_CLEAR = 10.0
_MOST_LINKED = 5000
_REPEATED = 3
"""With fewer readings, an instrument's gain cannot be told from their scatter."""


def stated(name: str, readings: Readings, sensors: Sensors) -> Array:
    """A property of each reading's instrument. One that is no candidate has what all the candidates share."""
    values = sensors.stated(name)
    shared = values[0] if np.array_equal(values, np.roll(values, 1), equal_nan=True) else UNSTATED[name]
    return np.where(readings.sensors >= 0, values[readings.sensors], shared)


def measurements(readings: Readings, sensors: Sensors) -> tuple[Measurements, list[str]]:
    """``readings``, which are in order of time, for the likelihood; and a warning of any unstated ceiling."""
    names, first, owners = np.unique(readings.instruments, return_index=True, return_inverse=True)
    ceiling, limit = (stated(name, readings, sensors) for name in ("ceiling", "detection_limit"))
    censored = np.zeros(len(readings), np.intp) if readings.censored is None else readings.censored.astype(np.intp)
    # Noise may have been added after the signal was cut off.
    censored[(censored == 0) & (readings.values >= np.maximum(ceiling - 3 * readings.noise, 0.95 * ceiling))] = 1
    censored[(censored == 0) & (readings.values <= limit)] = -1
    values = np.where(censored < 0, np.maximum(readings.values, limit), np.minimum(readings.values, ceiling))
    flat = _plateaus(values, readings.noise, owners) & (censored == 0)
    censored[flat] = 1
    warnings = []
    if flat.any():
        listed = ", ".join(repr(str(name)) for name in names[np.unique(owners[flat])][:5])
        warnings.append(
            f"The highest readings of {listed} are all the same, so they were taken as saturated. "
            "State that as [sensors] ceiling."
        )
    gains = np.nan_to_num(stated("gain_error", readings, sensors))
    doubt = gains * (np.bincount(owners) < _REPEATED)[owners]
    labels = tuple(str(name) for name in names)
    places = readings.points[first] if len(names) == len(readings) <= _MOST_LINKED else None
    columns = readings.times, values, readings.noise, censored, doubt, owners
    return Measurements(*columns, labels, gains[first], places), warnings


def has_gain(readings: Measurements) -> Array:
    """Which instruments have a gain of their own among the unknowns."""
    return readings.counts >= _REPEATED


def _plateaus(values: Array, noise: Array, owners: Indices) -> Array:
    count = owners.max() + 1
    highest, lowest = np.full(count, -np.inf), np.full(count, np.inf)
    np.maximum.at(highest, owners, values)
    np.minimum.at(lowest, owners, values)
    top = (values == highest[owners]) & (values - lowest[owners] > _CLEAR * noise)
    # Readings without noise, or coarsely rounded, are level elsewhere too.
    distinct = len(np.unique(values[~top])) > 0.2 * min((~top).sum(), 100)
    near = (values > highest[owners] - noise) & ~top
    tops = np.bincount(owners, top)
    return np.asarray(top & ((tops >= _PLATEAU) & (tops > 2 * np.bincount(owners, near)))[owners] & distinct)
