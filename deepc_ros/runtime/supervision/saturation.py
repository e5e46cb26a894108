"""A robot that does all it can, at a limit that its recording did not reach.

Such a limit looks like a load that the robot does not answer. But the robot is obeying.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from deepc_ros.runtime.supervision.seen import Seen
from deepc_ros.runtime.supervision.thresholds import Thresholds

_FAST, _MOVING = 0.7, 0.1  # In an output's usual changes in a tick.
# In spreads:
_BEYOND = 1.2  # From the recorded mean. A limit nearer than this shows in the recording.
_SHORT = 0.1  # A distance below this may be noise.
_SAME = 0.25  # Two top speeds that differ by less are one.
# In tolerances:
_EXCESS = 0.15  # By which the load must have grown.
_CAPPED = 0.4  # The same for a cap. Less may be an error in the library's gain.
_LEVEL = 0.03  # In a tick: what a motor does at its cap changes by less.
_FADED = 0.3  # A motor that does this much less than it did is no longer doing all it can.


_SUDDEN = 20  # Ticks. Far from the recording, what a motor seems to do drifts more slowly.
_SOON = 2  # Periods. Until the output is that near, a command that is wound up does no harm.
_MEMORY = 4  # Ticks over which the true load is averaged.


class Move(NamedTuple):
    """An output on its way. Each number is positive towards its reference.

    Attributes:
        towards, way: That direction, -1 or 1, for the output and for its input.
        distance, pace: How far it has to go, and how fast it goes, in its usual changes.
        excess: By how many tolerances the input's load has grown against it.
        rise: How much more the motor does than at the last tick.
    """

    towards: float
    way: float
    distance: float
    pace: float
    excess: float
    rise: float


class Saturation:
    """Watches one input, and the tracked output that it moves most.

    Attributes:
        is_slow: Whether that output closes on its reference, but more slowly than it is asked to.
        is_at_top: Whether it is a speed that has risen beyond the recorded ones, and stays short.
        has_settled: Whether it has not risen from there for a few periods.
        way: The direction in which the input moves it towards its reference.
        enough: The command that would keep it at its reference, but for the limit.
        direction, ceiling: The most that the robot really got of its commands, in this direction.
            That is 0 unless it is known: at a speed's cap, and when its reference comes back.
        calm: The least and the largest load at which `update` need not be called.
    """

    def __init__(self, index: int) -> None:
        self._i = index
        self._tops = {-1.0: math.nan, 1.0: math.nan}  # The top speed each way, once it was seen.
        self.restart()

    def restart(self) -> None:
        self.is_slow = self.is_at_top = self.has_settled = False
        self.direction = self.ceiling = self.way = self.enough = 0.0
        self._load = math.nan  # The true load, from before the move.
        self._done = math.nan  # What the motor did at the last tick, without that load,
        self._most_done = -math.inf  # and the most since it has been slow.
        self.calm = math.inf, -math.inf

    def update(self, seen: Seen, limits: Thresholds) -> None:
        i, recorded = self._i, limits.recorded
        (j, sign), load, tolerance = limits.moves[i], seen.loads[i], limits.tolerance[i]
        self._load = load if math.isnan(self._load) else self._load
        y, done = seen.y.item(j), seen.estimates[i] + load - self._load
        error = seen.reference.item(j) - y
        towards = math.copysign(1.0, error)
        way, excess = towards * sign, (self._load - load) / tolerance
        pace = towards * (y - seen.recent[0].item(j)) / (seen.ticks or 1) / recorded.paces[j]
        move = Move(towards, way, abs(error), pace, way * excess, way * (done - self._done))

        comes_back = self.is_at_top and way != self.way and self.way * excess > _EXCESS
        self.direction, self.ceiling = self.way * comes_back, done
        has_risen = self.has_closed(seen, limits)
        self.is_at_top = self._is_at_top(move, y, has_risen, limits)
        self.has_settled = self.is_at_top and not has_risen
        self.is_slow = self._is_slow(move, done, limits)
        if self.is_slow and self._is_capped(move, done, seen, limits):
            self.direction, self.ceiling = way, done + way * _EXCESS * tolerance
        if self.is_at_top:
            self._tops[towards] = y if self.has_settled else self._tops[towards]
            self.enough = done + error / (recorded.effects.item(j, i) * recorded.spread.item(j))
        elif pace < _MOVING:
            self._load += (load - self._load) / _MEMORY
        self._done, self.way, self.calm = done, way, (math.inf, -math.inf)
        if abs(excess) <= _EXCESS and not (self.is_slow or self.is_at_top or self.direction):
            self.calm = self._load - _EXCESS * tolerance, self._load + _EXCESS * tolerance
            self._done = math.nan

    def has_closed(self, seen: Seen, limits: Thresholds) -> bool:
        """Say whether the output has moved towards its reference in the last few periods."""
        j = limits.moves[self._i][0]
        towards = math.copysign(1.0, seen.reference.item(j) - seen.y.item(j))
        return towards * (
            seen.y.item(j) - seen.earlier.item(j)
        ) > _SHORT * limits.recorded.spread.item(j)

    def _is_at_top(self, move: Move, y: float, has_risen: bool, limits: Thresholds) -> bool:
        """It must have got there by answering. A sensor that is stuck has been there all along."""
        j, recorded = limits.moves[self._i][0], limits.recorded
        spread = recorded.spread.item(j)
        is_known = self.is_at_top or abs(y - self._tops[move.towards]) < _SAME * spread
        return (
            move.towards * (y - limits.rests_at[j]) > 0
            and move.towards * (y - recorded.mean.item(j)) > _BEYOND * spread
            and move.distance > _SHORT * spread
            and move.pace > -_FAST
            and (has_risen or is_known)
        )

    def _is_slow(self, move: Move, done: float, limits: Thresholds) -> bool:
        """The motor must do ever more, or a great deal. Otherwise the output only coasts."""
        goes_on = move.way == self.way and move.pace > _MOVING
        most = max(self._most_done, move.way * done) if goes_on else move.way * done
        self._most_done = most + (move.way * done - most) / _SUDDEN
        noise = limits.observer.noise.item(self._i)
        may_coast = limits.recorded.drifts[limits.moves[self._i][0]]
        if may_coast and most - move.way * done > _FADED * limits.tolerance[self._i] + noise:
            return False
        if self.is_slow:
            return goes_on
        tries = move.rise > 0 or self._is_far(move, done, limits)
        return move.pace > _FAST and move.excess > _EXCESS and tries

    def _is_capped(self, move: Move, done: float, seen: Seen, limits: Thresholds) -> bool:
        """Say whether a driver caps this speed's command, and the output is about to arrive."""
        i, recorded, observer = self._i, limits.recorded, limits.observer
        reach = _SOON * recorded.period * move.pace * recorded.paces[limits.moves[i][0]]
        return (
            limits.may_be_capped[i]
            and move.distance < reach
            and self._is_far(move, done, limits)
            and abs(move.rise) < _LEVEL * limits.tolerance[i] + observer.noise.item(i)
            and move.excess > _CAPPED + observer.doubt(i, seen.estimates) / limits.tolerance[i]
        )

    def _is_far(self, move: Move, done: float, limits: Thresholds) -> bool:
        mean, spread = limits.recorded.input_mean, limits.recorded.input_spread
        return move.way * (done - mean.item(self._i)) > _BEYOND * spread.item(self._i)
