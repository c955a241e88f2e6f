"""Arithmetic on arrays."""

import numpy as np

from qnet._types import Floats


def ratio(top: Floats, bottom: Floats, empty: float = 0.0) -> Floats:
    """top / bottom, and `empty` where there is nothing to divide by."""
    result = np.full(np.broadcast_shapes(np.shape(top), np.shape(bottom)), empty, dtype=float)
    return np.divide(top, bottom, out=result, where=bottom != 0)
