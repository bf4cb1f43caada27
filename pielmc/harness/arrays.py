"""The array type of the harness's annotations, and values gathered into one array."""

from typing import Any

import numpy as np
from numpy import ndarray as Array


def stacked(like: Array, *values: Any) -> Array:
    """A row for each unknown. A constant value is repeated to the shape of `like`."""
    return np.array(np.broadcast_arrays(like, *values)[1:])
