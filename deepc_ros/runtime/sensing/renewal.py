"""Which ticks bring news. A repeated value cannot show that the robot has answered."""

from __future__ import annotations

import math
from collections.abc import Sequence

from deepc_ros.arrays import Array
from deepc_ros.runtime.sensing.sensors import Sensors


class Renewal:
    """A value is old if no message has come, or if a slow sensor's driver only sent it again."""

    def __init__(self, intervals: Sequence[float], oldest: float = 0.0) -> None:
        """`intervals` are the samples from one value of each output to the next, as recorded.

        A message is part of this sample if it is at most `oldest` seconds old.
        """
        self._oldest = oldest
        self._waits = {i: math.ceil(ticks) for i, ticks in enumerate(intervals) if ticks > 1}
        self._values = dict.fromkeys(self._waits, math.nan)
        self._repeats = dict.fromkeys(self._waits, 0)
        self._waiting: set[int] = set()

    def is_due(self, y: Array, sensors: Sensors) -> bool:
        """Take a tick. Say whether every output has had a new value since this last said so."""
        if not (sensors.silence or self._waits or self._waiting):
            return True
        old = {i for i in range(len(y)) if sensors.ages[i] > self._oldest}
        for i, wait in self._waits.items():
            is_repeat = y[i] == self._values[i] and self._repeats[i] < wait
            self._values[i], self._repeats[i] = y[i], (self._repeats[i] + 1) * is_repeat
            old |= {i} if is_repeat else set()
        self._waiting = (self._waiting or old) & old
        return not self._waiting
