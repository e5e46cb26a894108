"""The array type of the package, and the check on arrays that users pass in."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from deepc_ros.errors import DataError, DeepcError

Array = NDArray[np.float64]


def frozen(values: ArrayLike, name: str, error: type[DeepcError] = DataError) -> Array:
    """Return a read-only float copy of `values`, or raise `error` about `name`."""
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as cause:
        raise error(f"{name} must be a number or a regular array of numbers: {cause}.") from None
    array.flags.writeable = False
    return array
