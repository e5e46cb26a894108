"""The slow path of one output's setpoint during a collection, for a scheduled library."""

from __future__ import annotations

import math

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Config


class Sweep:
    """Goes to both values of `collect.sweep` and back to its start, at one speed.

    So the robot ends where it began. An angle's values are taken on the turn nearest to that start.

    Attributes:
        output: The index of the output that is swept.
        begun: Whether its setpoint has started to move.
    """

    def __init__(self, config: Config) -> None:
        self.output, self.begun = config["outputs"].index(config["library.schedule"]), False
        self._is_angle = config.outputs[self.output].angle
        self._goals, self._samples = list(config["collect.sweep"]), config["collect.samples"]
        self._speed = 0.0

    def advance(self, setpoint: Array, ticks: int = 0) -> None:
        """Move `setpoint`, `(p,)`, by one tick, from wherever it is.

        The whole path takes the `ticks` of the first call, or else `collect.samples`.
        """
        now = setpoint[self.output]
        if not self.begun:
            turns = round((now - sum(self._goals) / 2) / math.tau) if self._is_angle else 0
            self._goals, self.begun = [*(x + math.tau * turns for x in self._goals), now], True
            self._speed = np.abs(np.diff(self._goals, prepend=now)).sum() / (ticks or self._samples)
        if abs(self._goals[0] - now) <= self._speed and len(self._goals) > 1:
            self._goals.pop(0)
        setpoint[self.output] += np.clip(self._goals[0] - now, -self._speed, self._speed)
