"""The recent commands and measurements."""

from __future__ import annotations

from numpy.typing import ArrayLike

from deepc_ros.control.packing import pack_sample
from deepc_ros.library.layout import Layout


class Window:
    """The last `past` ticks: what was measured, and what was really sent after it.

    The first tick recorded stands in for those before it, as if the robot had been at rest.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._u = self._y = self._d = b""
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
        self.append(*self.pack(y, d), pack_sample(u, self._layout.m, "u"))

    def pack(self, y: ArrayLike, d: ArrayLike | None) -> tuple[bytes, bytes]:
        """Return a measurement checked and packed, for `append` and `initial`."""
        return pack_sample(y, self._layout.p, "y"), pack_sample(d, self._layout.q, "d")

    def append(self, y: bytes, d: bytes, u: bytes) -> None:
        if self._ticks:
            self._u = self._u[len(u) :] + u
            self._y = self._y[len(y) :] + y
            self._d = self._d[len(d) :] + d
        else:
            self._u, self._y, self._d = (part * self._layout.past for part in (u, y, d))
        self._ticks += 1

    def initial(self, y: bytes, d: bytes, resting_input: bytes) -> bytes:
        """Return (u_ini, y_ini, d_ini) when `y` and `d` have just been measured."""
        if not self._ticks:
            return b"".join(part * self._layout.past for part in (resting_input, y, d))
        if self._layout.paired:
            return b"".join((self._u, self._y[len(y) :], y, self._d[len(d) :], d))
        return self._u + self._y + self._d
