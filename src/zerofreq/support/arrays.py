"""The array type that the package computes with."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def frozen(values: Any) -> Array:
    """Return a read-only float copy, fit to be a field of an immutable object."""
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array
