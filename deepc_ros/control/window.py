"""The recent commands and measurements, and the state that they make with a setpoint."""

from __future__ import annotations

from math import hypot
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deepc_ros.arrays import Array, frozen
from deepc_ros.errors import DataError
from deepc_ros.library.layout import Layout

_DOUBLE = np.dtype(np.float64)
_ONE = np.ones(1).tobytes()
_ABSURD = 1e50  # In the window, such a value would spoil every solve until it left.


class Window:
    """The last `past` ticks: what was measured, and what was really sent after it.

    It gives the controller its state, s = (u_ini, y_ini, d_ini, 1, setpoint), of length
    past (m + p + q) + 1 + p. The first tick recorded also fills the places before it, as if the
    robot had been at rest.

    Inside this class, and nowhere else, samples are the bytes of their doubles. At these sizes
    NumPy spends more time on a call than on the arithmetic: joining bytes measured three times as
    fast as `numpy.concatenate`, which is a fifth of a solve with no bound active.
    """

    def __init__(self, layout: Layout, resting_input: ArrayLike = 0.0) -> None:
        """`resting_input` is the command assumed to have come before an empty window."""
        self._layout = layout
        self._resting_u = np.full(layout.m, resting_input, _DOUBLE).tobytes()
        self._no_d = np.empty((layout.past, 0))
        self._shapes = (*((layout.past, n) for n in (layout.m, layout.p, layout.q)), (layout.p,))
        self._u = self._y = self._d = self._new_y = self._new_d = b""
        self._ticks = 0
        self.latest = np.empty(0)  # What `state` last returned.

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
        layout, pack = self._layout, self.pack_sample
        d = b"" if d is None and not layout.q else pack(d, layout.q, "d")
        self._append(pack(y, layout.p, "y"), d, pack(u, layout.m, "u"))

    def amend(self, u: ArrayLike) -> None:
        """Replace the newest command by `u`."""
        packed = self.pack_sample(u, self._layout.m, "u")
        self._u = self._u[: -len(packed)] + packed

    def shift_inputs(self, change: Array) -> None:
        """Add `change`, `(past, m)`, to the commands."""
        self._u = (np.frombuffer(self._u) + change.ravel()).tobytes()

    def clip_inputs(self, low: Array, high: Array) -> None:
        """Bring the commands within these limits, each `(m,)`."""
        self._u = np.clip(np.frombuffer(self._u).reshape(-1, len(low)), low, high).tobytes()

    def shift_outputs(self, change: Array) -> None:
        """Add `change`, `(p,)`, to the outputs."""
        if self._ticks:
            self._y = (np.frombuffer(self._y).reshape(-1, self._layout.p) + change).tobytes()

    def state(self, y: ArrayLike, d: ArrayLike | None, setpoint: Array) -> Array:
        """Return the state s when `y` and `d` have just been measured. Record nothing."""
        layout = self._layout
        y = self._new_y = self.pack_sample(y, layout.p, "y")
        d = self._new_d = b"" if d is None and not layout.q else self.pack_sample(d, layout.q, "d")
        if not self._ticks:
            past: tuple[bytes, ...] = tuple(part * layout.past for part in (self._resting_u, y, d))
        elif layout.paired:
            past = self._u, self._y[len(y) :], y, self._d[len(d) :], d
        else:
            past = self._u, self._y, self._d
        self.latest = np.frombuffer(b"".join((*past, _ONE, setpoint.tobytes())))
        return self.latest

    def commit(self, u: Array) -> None:
        """Add the tick of the last call of `state`, in which the doubles `u` were then sent."""
        if not self._ticks:
            self._append(self._new_y, self._new_d, self._resting_u)
        self._append(self._new_y, self._new_d, u.tobytes())

    def pack_plain(self, u: Any, y: Any, d: Any, setpoint: Any) -> Array | None:
        """Return the state of a caller's own window if all four are plain arrays, or else None.

        Plain arrays are contiguous doubles of just the right shape, and need no conversion.
        """
        d = self._no_d if d is None else d
        try:
            if (u.shape, y.shape, d.shape, setpoint.shape) == self._shapes and (
                u.dtype is y.dtype is d.dtype is setpoint.dtype is _DOUBLE
            ):
                return np.frombuffer(b"".join((u, y, d, _ONE, setpoint)))
        except (AttributeError, TypeError):
            pass
        return None

    @staticmethod
    def pack_sample(values: ArrayLike | None, count: int, name: str) -> bytes:
        """Return one finite value per signal, or raise."""
        if values is None and not count:
            return b""
        if type(values) is not np.ndarray or values.dtype != _DOUBLE or values.ndim != 1:
            values = frozen(() if values is None else values, name).ravel()
        if len(values) != count:
            raise DataError(f"{name} has {len(values)} values. The library needs {count}.")
        if not hypot(*values.tolist()) < _ABSURD:
            raise DataError(f"{name} is {values.tolist()}. Pass finite numbers of a sane size.")
        return values.tobytes()

    def _append(self, y: bytes, d: bytes, u: bytes) -> None:
        if self._ticks:
            self._u = self._u[len(u) :] + u
            self._y = self._y[len(y) :] + y
            self._d = self._d[len(d) :] + d
        else:
            self._u, self._y, self._d = (part * self._layout.past for part in (u, y, d))
        self._ticks += 1
