"""The ticks of one sample, for a library with a period. data/sampling.py defines such a sample."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.library.library import Library
from deepc_ros.runtime.planning.history import History
from deepc_ros.runtime.sending.acting import Acting
from deepc_ros.runtime.tick import Tick

_UNEVEN = 1.0  # In usual changes. No motion puts a sample's mean so far from its median.


class Period:
    """Averages what is measured and what acts, and spreads each planned input over its ticks.

    Attributes:
        limiter: The robot's own limits, which a library counts in samples.
        is_in_doubt: Whether the last sample was taken, but gave no plan to be trusted.
    """

    def __init__(self, config: Config, library: Library, history: History, changes: Array) -> None:
        """`changes` has each output's usual change from one sample to the next."""
        self.ticks, self._history = library.period, history
        self.limiter = Acting(library.quirks.limits)
        # A slow sensor moves in steps, and the library has their means.
        changes = np.where(np.array(library.quirks.intervals or 1.0) > 1, math.inf, changes)
        self._uneven = np.r_[_UNEVEN * changes, np.full(len(config.disturbances), math.inf)]
        is_limited = np.isfinite(config.column(config.inputs, "rate_max", math.inf))
        self._ramps = is_limited & (config.polytope("input") is None)
        self._measured: list[Array] = []
        self._commands: list[Array] = []
        self._acted = self._level = self._slope = np.full(len(config.inputs), math.nan)
        self.restart()

    def restart(self) -> None:
        """Let the next tick begin a sample."""
        self._count, self.is_in_doubt = self.ticks, False
        self._measured.clear()

    @property
    def is_due(self) -> bool:
        """Whether a sample begins with this tick."""
        return self._count >= self.ticks

    def measure(self, values: Array) -> Array | None:
        """Take a tick's measurement. If a sample is due, return the mean since the last.

        A mean would spread a leap over two samples, and hide it. In that case it is the median.
        """
        self._measured.append(values)
        if not self.is_due:
            return None
        self._close()
        mean = np.mean(self._measured, axis=0)
        median = np.sort(self._measured, axis=0)[len(self._measured) // 2]
        return np.where(np.abs(mean - median) > self._uneven, median, mean)

    def aim(self, planned: Array, following: Array) -> None:
        """Take the plan's inputs for the sample that begins, and for the one after it.

        An input is held. But one with a `rate_max` would then spend each sample catching up. It
        moves along a line with the planned mean, and the smaller of the slopes before and after.
        """
        before, after = planned - self._level, following - planned
        slope = np.where(np.abs(before) < np.abs(after), before, after)
        self._level, self._slope = planned, np.where(self._ramps & (before * after > 0), slope, 0.0)

    def wish(self) -> Array:
        """Return the input for this tick."""
        return self._level + self._slope * ((self._count % self.ticks + 0.5) / self.ticks - 0.5)

    def note(self, tick: Tick) -> Tick:
        """End a tick, and return it as one of a loop that ticks only at the library's samples."""
        if self.is_due:
            self._close()
            self._count %= self.ticks
            self._measured.clear()
            acting, missed = self.limiter.of(tick.acting), tick.missed // self.ticks
            sample = replace(tick, acting=acting, applied=self._acted, missed=missed)
        else:
            sample = replace(tick, measured=None, applied=None)
        self._commands.append(tick.acting)
        self._count += 1
        return sample

    def amend(self, command: Array) -> None:
        """Replace the last tick's command."""
        self._commands[-1:] = [command]

    def skip(self, ticks: int) -> int:
        """Count missed ticks, and return how many samples are lost. One may be taken late."""
        lost = max(0, (self._count + ticks) // self.ticks - 1)
        self._count += ticks - lost * self.ticks
        if lost:
            self._close()
        return lost

    def _close(self) -> None:
        """Put the mean command of the sample that has ended in place of its first."""
        commands, self._commands = self._commands, []
        if commands and not np.isnan(mean := np.mean(commands, axis=0)).any():
            self._acted = self.limiter.instead(mean)
            self._history.amend(self._acted)
