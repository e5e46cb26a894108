"""The array type of the package, and helpers for it."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from deepc_ros.errors import DataError, DeepcError

Array = NDArray[np.float64]
QR_BLOCK = 32  # Columns that LAPACK's QR factorisations take at a time.


def triangular_factor(matrix: Array, overwrite: bool = False) -> Array:
    """Return the R of `matrix` = Q R.

    With `overwrite`, R takes the place of a column-major `matrix`.
    """
    if not matrix.size:
        return np.zeros((0, matrix.shape[1]))
    from scipy.linalg.lapack import dgeqrt  # Loading a library is quicker without SciPy.

    R = dgeqrt(min(QR_BLOCK, *matrix.shape), matrix, overwrite_a=overwrite)[0][: min(matrix.shape)]
    if not overwrite:
        return np.triu(R)
    R[np.tri(len(R), R.shape[1], k=-1, dtype=bool)] = 0.0
    return np.asarray(R)


def frozen(values: ArrayLike, name: str, error: type[DeepcError] = DataError) -> Array:
    """Return a read-only float copy of `values`, or raise `error` about `name`."""
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as cause:
        raise error(f"{name} must be a number or a regular array of numbers: {cause}.") from None
    array.flags.writeable = False
    return array


def as_floats(values: ArrayLike, name: str) -> list[Any]:
    """Return `values` as a flat list of floats, in which a None stays; or raise about `name`."""
    if type(values) is np.ndarray and values.dtype == np.float64:
        return values.ravel().tolist()
    floats, given = frozen(values, name).ravel().tolist(), np.asarray(values, object).flat
    return [None if each is None else value for value, each in zip(floats, given, strict=True)]
