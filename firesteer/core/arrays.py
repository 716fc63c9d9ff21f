"""Names for the array types in signatures, and a quick transpose."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""Real numbers."""

Indices: TypeAlias = NDArray[Any]
"""Integers that index another array."""

Mask: TypeAlias = NDArray[np.bool_]

Box: TypeAlias = tuple[float, float, float, float]
"""``(x0, y0, x1, y1)`` in metres."""

_STRIP = 256


def transpose(block: Array, out: Array) -> None:
    """``out[:] = block.T`` for a tall ``block``, in strips that stay in the cache."""
    for start in range(0, len(block), _STRIP):
        out[:, start : start + _STRIP] = block[start : start + _STRIP].T
