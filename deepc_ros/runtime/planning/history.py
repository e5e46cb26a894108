"""The controller's window, kept whole through short gaps in the measurements."""

from __future__ import annotations

import math

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.control.window import Window
from deepc_ros.runtime.events import HALT, RESTART
from deepc_ros.runtime.planning.gap import Gap
from deepc_ros.runtime.tick import Tick


class History:
    """Puts each tick into the window. One with no measurement opens a gap, which the next fills.

    Attributes:
        measured: The last measurement that was believed: the outputs, then the disturbances.
    """

    def __init__(self, config: Config, window: Window, period: int = 1) -> None:
        self.window, self.gap, self._p = window, Gap(config, period), len(config.outputs)
        self.measured = np.full(len(config.measured), math.nan)

    def split(self, values: Array) -> tuple[Array, Array | None]:
        """Return y and d."""
        return (values, None) if len(values) == self._p else (values[: self._p], values[self._p :])

    def believe(self, values: Array, predicted: Array | None) -> None:
        """Take this tick's measurement, and fill any gap before it. See `fill_gap`."""
        if self.gap.commands:
            for u, estimate in self.gap.close(self.measured, values, predicted):
                y, d = self.split(estimate)
                self.window.record(y, u, d)
        self.measured, self.gap.ticks = values, 0

    def take_leap(self, leapt: list[int], values: Array, predicted: Array | None) -> Array | None:
        """Add these outputs' leap to all their earlier values, as if it had always been there.

        Return `predicted`, the plan's outputs up to now, with the same added.
        """
        leap = np.zeros(len(values))
        leap[leapt] = values[leapt] - (self.measured if predicted is None else predicted[-1])[leapt]
        self.window.shift_outputs(leap[: self._p])
        self.measured = self.measured + leap
        return None if predicted is None else predicted + leap[: self._p]

    def note(self, tick: Tick) -> None:
        if tick.measured is not None:
            y, d = self.split(tick.measured)
            self.window.record(y, tick.acting, d)
        elif not any(event.response in (RESTART, HALT) for event in tick.events):
            self.skip(1, tick.acting)  # Across a restart, it is not known how much time passed.

    def skip(self, ticks: int, command: Array) -> None:
        self.gap.widen(ticks, command, self.window)

    def amend(self, u: Array) -> None:
        """Replace the newest command by what reached the robot."""
        if self.gap.commands:
            self.gap.commands[-1] = u
        elif len(self.window):
            self.window.amend(u)

    def clear(self) -> None:
        self.window.clear()
        self.gap.commands.clear()
