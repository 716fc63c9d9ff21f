"""Names for the array types in signatures."""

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
