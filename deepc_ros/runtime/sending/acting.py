"""What acts on the robot, once its own limits have had their way with a command."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.library.own_limits import OwnLimit

_AT_LIMIT = 0.99  # Of a limit, which a plan meets only to within rounding.


class Acting:
    """Follows the robot's limiters. The safe command may be beyond them, and so may a plan."""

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

    def rounded(self, wish: Array, whole: Sequence[int]) -> Array:
        """Round these inputs onwards where a limit holds them back, or they might never move."""
        wish = wish.copy()
        for i in whole if self._limits else ():
            lead = wish[i] - self._x[i]
            if abs(lead) > _AT_LIMIT * self._limits[i].step / self._limits[i].share:
                wish[i] = math.ceil(wish[i]) if lead > 0 else math.floor(wish[i])
        return wish

    def clip_inputs(self, low: Array, high: Array) -> None:
        """Note that the robot's limiters are within these bounds, whatever was sent."""
        if self._limits:
            self._x = np.clip(self._x, low, high).tolist()

    def instead(self, u: Array) -> Array:
        """Do the last tick again, under the command `u`."""
        self._x = self._before
        return self.of(u)
