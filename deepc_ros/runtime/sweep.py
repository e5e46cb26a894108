"""The slow path of one output's setpoint during a collection, for a scheduled library."""

from __future__ import annotations

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Config


class Sweep:
    """Goes to both values of `collect.sweep` and back to its start, at one speed.

    So the robot ends where it began. After a pause it goes on from wherever the setpoint then is.
    """

    def __init__(self, config: Config) -> None:
        self._output = config["outputs"].index(config["library.schedule"])
        self._goals, self._samples = list(config["collect.sweep"]), config["collect.samples"]
        self._speed = 0.0

    def advance(self, setpoint: Array) -> None:
        """Move `setpoint`, `(p,)`, by one tick."""
        now = setpoint[self._output]
        if not self._speed:
            self._goals.append(now)
            self._speed = np.abs(np.diff(self._goals, prepend=now)).sum() / self._samples
        if abs(self._goals[0] - now) <= self._speed and len(self._goals) > 1:
            self._goals.pop(0)
        setpoint[self._output] += np.clip(self._goals[0] - now, -self._speed, self._speed)
