"""A short gap in the measurements, and the likeliest samples to fill it with."""

from __future__ import annotations

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.control.window import Window


class Gap:
    """The ticks since the last good measurement.

    Attributes:
        commands: Those of each tick, for as long as the window can still be mended.
        ticks: How many there were, also if the window was cleared meanwhile.
    """

    def __init__(self, config: Config, period: int = 1) -> None:
        self.commands: list[Array] = []
        self.ticks = 0
        self._longest = 1 + max(config["safety.ride_ticks"], config.timeout / (period * config.dt))

    @property
    def may_grow(self) -> bool:
        return len(self.commands) + 1 < self._longest

    def widen(self, ticks: int, command: Array, window: Window) -> None:
        """Count ticks under `command`. After too many, the window is emptied."""
        self.ticks += ticks
        if len(window):
            self.commands += [command] * ticks
            if len(self.commands) > self._longest:
                window.clear()
                self.commands.clear()

    def close(
        self, before: Array, after: Array, predicted: Array | None
    ) -> list[tuple[Array, Array]]:
        """Return the command and the estimated sample of each tick, and forget them."""
        commands, self.commands = self.commands, []
        return list(zip(commands, fill_gap(before, after, len(commands), predicted), strict=True))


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
