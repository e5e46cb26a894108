"""How far a position command may run ahead of its joint.

A joint that has stood still for a moment catches up at a speed in proportion to that lead:

    speed = h x lead,     h = the largest change of its step response in one sample

So the lead is kept within `_FASTEST` x `rate_max` / h, beyond what a delay and a sag explain.
"""

from __future__ import annotations

import math
import operator
from collections import deque

import numpy as np

from deepc_ros.library.library import Library
from deepc_ros.runtime.sending.holding import Servo

_FASTEST = 1.35  # In `rate_max`. The command moves on meanwhile, which adds up to one more.
_OUTAGE = 0.5  # Seconds. A joint that stays behind for longer sags, or is slow.
_LEARNING = 0.5  # Seconds in which such a lead is learnt.
# A joint that falls back by both these is under a new load. Less may be noise, or a swing.
_OF_TOLERANCE, _OF_ROOM = 0.25, 0.75


class Lead:
    """That of one servo with a `rate_max`."""

    def __init__(self, servo: Servo, library: Library, rate_max: float) -> None:
        """`rate_max` is per sample."""
        steps = [each.response[:, servo.output, servo.index] for each in library.members]
        response = np.max(steps, axis=0)
        speeds = np.diff(response, prepend=0.0)
        self._servo, self._rate_max, self._dt = servo, rate_max, library.dt
        self._room = _FASTEST * rate_max / max(speeds.max(), 1e-9)
        self._gives_way = max(_OF_TOLERANCE * servo.tolerance, _OF_ROOM * self._room)
        intervals = library.quirks.intervals  # A slow sensor's value may be that old.
        self._interval = math.ceil(intervals[servo.output]) if intervals else 1
        self._delay = int(speeds.argmax()) + (self._interval - 1) / 2
        # How much of each of the last changes of the command is still to show in the joint.
        self._pending = (1 - response / max(response[-1], 1e-9)).tolist()
        self.restart()

    def restart(self) -> None:
        self._places: deque[float] = deque(maxlen=1 + self._interval)  # The newest first,
        self._changes: deque[float] = deque(maxlen=len(self._pending))  # as of the command.
        self._furthest = self._sag = self._last = math.nan
        self._behind_for = self._way = self._turning = 0.0

    def bounded(self, wish: float, last: float, y: float) -> float:
        """Return the command nearest to `wish`, for a joint at `y` under the command `last`."""
        place, places = y + self._servo.sag, self._places
        if not places:
            self._sag, self._last = last - place, last
        places.appendleft(place)
        self._changes.appendleft(last - self._last)
        self._last, way = last, math.copysign(1.0, wish - place)
        to_come = list(map(operator.mul, self._pending, self._changes))
        # The lead counts from the furthest that the joint has come, or it would follow it down.
        # But at a turn, earlier commands still take the joint some way back.
        if way != self._way:
            self._furthest, self._way = places[-1], way
            self._turning = sum(max(-way * each, 0.0) for each in to_come)
        turned = min(max(way * (self._furthest - place), 0.0), self._turning)
        self._furthest, self._turning = self._furthest - way * turned, self._turning - turned
        fallen = way * (self._furthest - place)
        if fallen > self._gives_way:
            self._sag = wish - place
        if not 0 < fallen <= self._gives_way:
            self._furthest = place
        speed = min(max(way * (place - places[-1]) / self._interval, 0.0), self._rate_max)
        most = self._room + self._delay * speed + max(way * self._sag, 0.0)
        is_behind = way * (wish - self._furthest) > most
        self._behind_for = self._behind_for + self._dt if is_behind else 0.0
        if not 0 < self._behind_for < _OUTAGE:
            unexplained = last - place - sum(to_come)
            self._sag += (unexplained - self._sag) * min(1.0, self._dt / _LEARNING)
        return self._furthest + way * most if is_behind else wish
