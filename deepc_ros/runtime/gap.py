"""The controller's window, kept whole through short gaps in the measurements."""

from __future__ import annotations

import math

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.control.window import Window
from deepc_ros.runtime.events import HALT, RESTART
from deepc_ros.runtime.tick import Tick


class History:
    """Puts each tick into the window. One with no measurement opens a gap, which the next fills.

    Attributes:
        measured: The last measurement that was believed: the outputs, then the disturbances.
        gap: The commands of the ticks since then, for as long as the window can still be mended.
        age: How many ticks those were, also if the window was cleared meanwhile.
    """

    def __init__(self, config: Config, window: Window) -> None:
        self.window, self._p = window, len(config.outputs)
        self.measured = np.full(len(config.measured), math.nan)
        self.gap: list[Array] = []
        self.age = 0
        self._longest = 1 + max(config["safety.ride_ticks"], config.timeout / config.dt)

    @property
    def may_wait(self) -> bool:
        """Whether the gap can still be filled if it grows by a tick."""
        return len(self.gap) + 1 < self._longest

    def split(self, values: Array) -> tuple[Array, Array | None]:
        """Return y and d."""
        return (values, None) if len(values) == self._p else (values[: self._p], values[self._p :])

    def believe(self, values: Array, predicted: Array | None) -> None:
        """Take this tick's measurement, and fill any gap before it. See `fill_gap`."""
        if self.gap:
            estimates = fill_gap(self.measured, values, len(self.gap), predicted)
            for u, estimate in zip(self.gap, estimates, strict=True):
                y, d = self.split(estimate)
                self.window.record(y, u, d)
            self.gap = []
        self.measured, self.age = values, 0

    def note(self, tick: Tick) -> None:
        if tick.measured is not None:
            y, d = self.split(tick.measured)
            self.window.record(y, tick.command, d)
        elif not any(event.response in (RESTART, HALT) for event in tick.events):
            self.skip(1, tick.command)  # Across a restart, it is not known how much time passed.

    def skip(self, ticks: int, command: Array) -> None:
        """Count ticks under `command`. After too many, the window is emptied."""
        self.age += ticks
        if len(self.window):
            self.gap += [command] * ticks
            if len(self.gap) > self._longest:
                self.clear()

    def amend(self, u: Array) -> None:
        """Replace the newest command by what reached the robot."""
        if self.gap:
            self.gap[-1] = u
        elif len(self.window):
            self.window.amend(u)

    def clear(self) -> None:
        self.window.clear()
        self.gap = []


def fill_gap(before: Array, after: Array, ticks: int, predicted: Array | None = None) -> Array:
    """Return estimates of the `ticks` samples that are missing between two, `(ticks, signals)`.

        estimate(k) = guess(k) + k / (ticks + 1) (after - guess(ticks + 1)),    k = 1 ... ticks

    So the guesses are tilted until they meet the sample `after` the gap. A guess is the sample
    `before` it, unless `predicted`, `(ticks + 1, p)`, gives the first p signals.
    """
    guesses = np.tile(before, (ticks + 1, 1))
    if predicted is not None:
        guesses[:, : predicted.shape[1]] = predicted
    tilt = np.outer(np.arange(1, ticks + 1) / (ticks + 1), after - guesses[-1])
    return guesses[:-1] + tilt
