"""What acts on the robot, once its own limits have had their way with a command."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.library.own_limits import OwnLimit


class Acting:
    """Follows the robot's limiters. A plan is within them, but the safe command may not be."""

    def __init__(self, limits: Sequence[OwnLimit]) -> None:
        self._limits = limits
        self._x = self._before = [math.nan] * len(limits)

    def of(self, u: Array) -> Array:
        """Let a tick pass under the command `u`, and return what acts in it."""
        if not self._limits:
            return u
        self._before = self._x
        runs = [f.run([v], x) for f, v, x in zip(self._limits, u.tolist(), self._x, strict=True)]
        self._x = [x for _, x in runs]
        return np.array([v for (v,), _ in runs])

    def clip_inputs(self, low: Array, high: Array) -> None:
        """Note that the robot's limiters are within these bounds, whatever was sent."""
        if self._limits:
            self._x = np.clip(self._x, low, high).tolist()

    def instead(self, u: Array) -> Array:
        """Do the last tick again, under the command `u`."""
        self._x = self._before
        return self.of(u)
