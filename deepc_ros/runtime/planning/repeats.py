"""The ticks between two values of a slow sensor."""

from __future__ import annotations

import math

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.library.library import Library
from deepc_ros.library.slow_sensors import longest_wait


class Repeats:
    """Puts an estimate in place of each repeated value, as was done to make the library.

    Attributes:
        exist: Whether any sensor is slow.
        estimated: The outputs that have an estimate at this tick.
    """

    def __init__(self, library: Library) -> None:
        intervals = enumerate(library.quirks.intervals)
        self._waits = {i: longest_wait(interval) for i, interval in intervals if interval > 1}
        self.exist = bool(self._waits)
        self.estimated: list[int] = []
        self._values, self._ticks = [math.nan] * library.p, [0] * library.p
        self._newest_first = np.arange(library.past, 0, -1)

    def replace(self, values: Array, estimates: Array) -> Array:
        """Return `values`, with one of `estimates` for each that is only a repeat."""
        self._latest, values = values, values.copy()
        self.estimated = [
            i
            for i, wait in self._waits.items()
            if values[i] == self._values[i] and self._ticks[i] < wait
        ]
        values[self.estimated] = estimates[self.estimated]
        return values

    def believe(self, estimates: Array, after_gap: bool) -> Array | None:
        """Take the values of the last `replace`. Return what to add to the window, `(past, p)`.

        That tilts the estimates since a sensor's last value, so that they meet its new one.
        """
        change = None
        for i in self._waits:
            if i in self.estimated:
                self._ticks[i] += 1
                continue
            if self._ticks[i] and not after_gap:
                change = (
                    np.zeros((len(self._newest_first), len(self._ticks)))
                    if change is None
                    else change
                )
                share = np.maximum(1 - self._newest_first / (self._ticks[i] + 1), 0)
                change[:, i] = share * (self._latest[i] - estimates[i])
            self._values[i], self._ticks[i] = self._latest[i], 0
        return change
