"""The recent commands and measurements."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from deepc_ros.arrays import Array, frozen
from deepc_ros.errors import DataError
from deepc_ros.library.layout import Layout


class Window:
    """The last `past` ticks: what was measured, and what was really sent after it.

    The first tick recorded stands in for those before it, as if the robot had been at rest.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._u, self._y, self._d = (
            np.zeros((layout.past, count)) for count in (layout.m, layout.p, layout.q)
        )
        self._ticks = 0

    def __len__(self) -> int:
        return min(self._ticks, self._layout.past)

    @property
    def full(self) -> bool:
        return self._ticks >= self._layout.past

    def clear(self) -> None:
        """Forget everything, as after a gap."""
        self._ticks = 0

    def record(self, y: ArrayLike, u: ArrayLike, d: ArrayLike | None = None) -> None:
        """Add a tick in which `y` and `d` were measured, and then `u` was sent."""
        layout = self._layout
        newest = [(self._u, sample(u, layout.m, "u")), (self._y, sample(y, layout.p, "y"))]
        if layout.q or d is not None:
            newest.append((self._d, sample(d, layout.q, "d")))
        for history, values in newest:
            history[:-1] = history[1:] if self._ticks else values
            history[-1] = values
        self._ticks += 1

    def initial(self, y: Array, d: Array) -> tuple[Array, ...]:
        """Return the pieces of (u_ini, y_ini, d_ini) when `y` and `d` have just been measured."""
        if self._layout.paired:
            return self._u, self._y[1:], y, self._d[1:], d
        return self._u, self._y, self._d


def sample(values: ArrayLike | None, count: int, name: str) -> Array:
    """Return one finite value per signal, `(count,)`, or raise."""
    array = values if isinstance(values, np.ndarray) and values.dtype == float else None
    if array is None:
        array = frozen(() if values is None else values, name)
    if array.shape != (count,):
        if array.size != count:
            raise DataError(f"{name} has {array.size} values. The library needs {count}.")
        array = array.ravel()
    if not math.isfinite(sum(array.tolist())):
        raise DataError(f"{name} is {array.tolist()}. Pass finite numbers.")
    return array
