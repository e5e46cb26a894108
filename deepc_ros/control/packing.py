"""Checking a tick's arguments, and packing them as the bytes of their doubles.

At these sizes NumPy spends more time on a call than on the arithmetic. Joining bytes is about three
times as fast as `numpy.concatenate`, and shifting them is faster still.
"""

from __future__ import annotations

from math import hypot
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deepc_ros.arrays import frozen
from deepc_ros.errors import DataError

DOUBLE = np.dtype(np.float64)
ONE = np.ones(1).tobytes()
_ABSURD = 1e50  # In the window, such a value would spoil every solve until it left.


def pack_sample(values: ArrayLike | None, count: int, name: str) -> bytes:
    """Return one finite value per signal, or raise."""
    if values is None and not count:
        return b""
    if type(values) is not np.ndarray or values.dtype != DOUBLE or values.ndim != 1:
        values = frozen(() if values is None else values, name).ravel()
    if len(values) != count:
        raise DataError(f"{name} has {len(values)} values. The library needs {count}.")
    if not hypot(*values.tolist()) < _ABSURD:
        raise DataError(f"{name} is {values.tolist()}. Pass finite numbers of a sane size.")
    return values.tobytes()


def pack_plain(
    shapes: tuple[tuple[int, ...], ...], u: Any, y: Any, d: Any, reference: Any
) -> bytes:
    """Return the state in one go if all are contiguous doubles of these shapes, or else nothing."""
    try:
        if (u.shape, y.shape, d.shape, reference.shape) == shapes and (
            u.dtype is y.dtype is d.dtype is reference.dtype is DOUBLE
        ):
            return b"".join((u, y, d, ONE, reference))
    except (AttributeError, TypeError):
        pass
    return b""


def pack_steps(values: ArrayLike | None, shape: tuple[int, ...], name: str) -> bytes:
    """Return `values`, or raise unless they have this shape or are it, flattened."""
    if type(values) is np.ndarray and values.shape == shape and values.dtype == DOUBLE:
        return values.tobytes()
    if values is None and not shape[1]:
        return b""
    array = frozen(() if values is None else values, name)
    if array.shape not in (shape, (shape[0] * shape[1],)):
        found = "is missing" if values is None else f"has shape {array.shape}"
        raise DataError(f"{name} {found}. The library needs {shape}, with time first.")
    return array.tobytes()
