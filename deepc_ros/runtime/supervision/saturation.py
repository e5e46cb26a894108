"""A robot that does all it can, at a limit that its recording did not reach.

Such a limit looks like a load. But the robot is obeying, and pushing against that load would only
wind the command up, and end in an overshoot.
"""

from __future__ import annotations

import math

from deepc_ros.runtime.supervision.seen import Seen
from deepc_ros.runtime.supervision.thresholds import Thresholds

_FAST, _MOVING = 0.7, 0.1  # In an output's usual changes in a tick.
_BEYOND = 1.2  # Spreads from the recorded mean. A limit nearer than this shows in the recording.
_EXCESS = 0.15  # Tolerances by which the load must have grown.
_MEMORY = 4  # Ticks over which the true load is averaged.


class Saturation:
    """Watches one input, and the tracked output that it moves most.

    Attributes:
        is_slow: Whether that output closes on its reference, but the robot does less than is asked.
        is_at_top: Whether it is a speed, and stays short of its reference beyond the recorded ones.
        direction, ceiling: While the first is true, and when the second ends: the most that the
            robot really gets of its commands, in this direction. The direction is otherwise 0.
    """

    def __init__(self, index: int) -> None:
        self._i = index
        self.restart()

    def restart(self) -> None:
        self.is_slow = self.is_at_top = False
        self.direction = self.ceiling = 0.0
        self._load = self._done = math.nan  # The true load, from before the move.
        self._way = 0.0

    def update(self, seen: Seen, limits: Thresholds) -> None:
        i, recorded = self._i, limits.recorded
        j, sign = limits.moves[i]
        load, y = seen.loads[i], seen.y.item(j)
        self._load = load if math.isnan(self._load) else self._load
        done, done_before = seen.estimates[i] + load, self._done
        towards = math.copysign(1.0, seen.reference.item(j) - y)
        change = (y - seen.recent[0].item(j)) / max(len(seen.recent) - 1, 1)
        pace, way = towards * change / recorded.changes.item(j), towards * sign
        was_at_top, was_slow = self.is_at_top, self.is_slow and way == self._way
        self.is_at_top = (
            towards * (y - limits.rests_at[j]) > 0
            and towards * (y - recorded.mean.item(j)) > _BEYOND * recorded.spread.item(j)
            and pace > -_FAST
            and change != 0
        )
        self.is_slow, self.direction = False, 0.0
        if was_at_top and way != self._way:
            self.direction = self._way
        elif was_slow:
            self.is_slow = pace > _MOVING and way * (seen.u[i] - (done - self._load)) > 0
        elif pace > _FAST and way * (self._load - load) > _EXCESS * limits.tolerance[i]:
            doubt = limits.observer.doubt(i, seen.estimates)
            level = way * (done - self._load - recorded.input_mean.item(i))
            tries = way * (done - done_before) > 0 or level > _BEYOND * recorded.input_spread.item(i)
            self.is_slow = tries and way * (self._load - load) > _EXCESS * limits.tolerance[i] + doubt
        if self.is_slow:
            self.direction = way
        if self.direction:
            self.ceiling = done - self._load + self.direction * limits.observer.noise.item(i)
        elif pace < _MOVING and not self.is_at_top:
            self._load += (load - self._load) / _MEMORY
        self._done, self._way = done, way
