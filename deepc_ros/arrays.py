"""The array type of the package, and two helpers for it."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from deepc_ros.errors import DataError, DeepcError

Array = NDArray[np.float64]


def triangular_factor(matrix: Array) -> Array:
    """Return the R of `matrix` = Q R."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def frozen(values: ArrayLike, name: str, error: type[DeepcError] = DataError) -> Array:
    """Return a read-only float copy of `values`, or raise `error` about `name`."""
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as cause:
        raise error(f"{name} must be a number or a regular array of numbers: {cause}.") from None
    array.flags.writeable = False
    return array
