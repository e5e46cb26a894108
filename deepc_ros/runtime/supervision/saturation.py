"""A robot that does all it can, at a limit that its recording did not reach.

Such a limit looks like a load that the robot does not answer. But the robot is obeying.
"""

from __future__ import annotations

import math

from deepc_ros.runtime.supervision.seen import Seen
from deepc_ros.runtime.supervision.thresholds import Thresholds

_FAST, _MOVING = 0.7, 0.1  # In an output's usual changes in a tick.
_BEYOND = 1.2  # Spreads from the recorded mean. A limit nearer than this shows in the recording.
_SHORT = 0.1  # Spreads from its reference. Less may be noise.
_EXCESS = 0.15  # Tolerances by which the load must have grown.
_LEVEL = 0.03  # Tolerances in a tick. What a motor does at its top speed changes by less.
_SOON = 2  # Periods. Until it is that near, a command that is wound up does no harm.
_CAPPED = 0.4  # Tolerances of such a load. Less may be an error in the library's gain.
_MEMORY = 4  # Ticks over which the true load is averaged.


class Saturation:
    """Watches one input, and the tracked output that it moves most.

    Attributes:
        is_slow: Whether that output closes on its reference, but more slowly than it is asked to.
        is_at_top: Whether it is a speed beyond the recorded ones, and stays short of its reference.
        direction, ceiling: The most that the robot really got of its commands, in this direction.
            That is 0 unless it is known: at a speed's cap, and when its reference comes back.
        calm: The least and the largest load at which `update` need not be called.
    """

    def __init__(self, index: int) -> None:
        self._i = index
        self.restart()

    def restart(self) -> None:
        self.is_slow = self.is_at_top = False
        self.direction = self.ceiling = self._way = 0.0
        self._load = math.nan  # The true load, from before the move.
        self._done = math.nan
        self.calm = math.inf, -math.inf

    def update(self, seen: Seen, limits: Thresholds) -> None:
        i, recorded = self._i, limits.recorded
        load = seen.loads[i]
        done, excess = seen.estimates[i] + load, (self._load - load) / limits.tolerance[i]
        j, sign = limits.moves[i]
        y, spread = seen.y.item(j), recorded.spread.item(j)
        error, change = seen.reference.item(j) - y, y - seen.recent[0].item(j)
        towards = math.copysign(1.0, error)
        pace, way = towards * change / (seen.ticks or 1) / recorded.paces[j], towards * sign
        self._load = load if math.isnan(self._load) else self._load

        self.direction = 0.0
        if self.is_at_top and way != self._way and self._way * excess > _EXCESS:
            self.direction, self.ceiling = self._way, done - self._load
        self.is_at_top = (
            towards * (y - limits.rests_at[j]) > 0
            and towards * (y - recorded.mean.item(j)) > _BEYOND * spread
            and abs(error) > _SHORT * spread
            and pace > -_FAST
            and change != 0  # A sensor that is stuck says nothing of a top speed.
        )
        rise, level = (
            way * (done - self._done),
            way * (done - self._load - recorded.input_mean.item(i)),
        )
        is_far = level > _BEYOND * recorded.input_spread.item(i)
        if self.is_slow and way == self._way:
            self.is_slow = pace > _MOVING
        else:  # Unless the motor does ever more, or a great deal, the output closes by other means.
            self.is_slow = pace > _FAST and way * excess > _EXCESS and (rise > 0 or is_far)
        is_level = abs(rise) < _LEVEL * limits.tolerance[i] + limits.observer.noise.item(i)
        if self.is_slow and is_far and is_level and limits.may_be_capped[i]:
            doubt = limits.observer.doubt(i, seen.estimates) / limits.tolerance[i]
            arrives = abs(error) < _SOON * recorded.period * pace * recorded.paces[j]
            if arrives and way * excess > _CAPPED + doubt:
                self.direction = way
                self.ceiling = done - self._load + way * _EXCESS * limits.tolerance[i]
        if pace < _MOVING and not self.is_at_top:
            self._load += (load - self._load) / _MEMORY
        self._done, self._way = done, way
        self.calm = math.inf, -math.inf
        if abs(excess) <= _EXCESS and not (self.is_slow or self.is_at_top or self.direction):
            margin, self._done = _EXCESS * limits.tolerance[i], math.nan
            self.calm = self._load - margin, self._load + margin
