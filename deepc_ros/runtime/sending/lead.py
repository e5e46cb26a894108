"""How far a servo's command may run ahead of its joint."""

from __future__ import annotations

from deepc_ros.arrays import Array
from deepc_ros.library.library import Library
from deepc_ros.runtime.sending.holding import Servo

_LEAD = 2.5  # In the input's spreads: about the largest that its recording has.
_MEMORY = 20  # Ticks in which the bound gives way to a joint that stands still.


class Lead:
    """A plan sends a joint past its reference, to get it there sooner. Beyond the recorded leads, a
    top speed may spoil that, and it would overshoot. There the command stops at the reference, as it
    would with no controller.
    """

    def __init__(self, servo: Servo, library: Library) -> None:
        self._servo, self.index = servo, servo.index
        self._most = _LEAD * max(each.scaling.spread.item(servo.index) for each in library.members)
        self.restart()

    def restart(self) -> None:
        self._load = 0.0  # What it takes beyond the known sag to hold the joint.

    def bound(self, u: Array, y: Array, ahead: Array, is_slow: bool) -> None:
        """Bring this servo's command in `u` within its bounds. `ahead` is the coming reference."""
        servo = self._servo
        offset, wish = servo.sag + self._load, u.item(servo.index)
        place = y.item(servo.output) + offset
        most = 0.0 if is_slow else self._most
        if abs(wish - place) <= most:
            self._load -= self._load / _MEMORY * (not servo.is_steady)
            return
        goals = ahead[..., servo.output] + offset
        low, high = min(place - most, goals.min()), max(place + most, goals.max())
        u[servo.index] = bounded = min(max(wish, low), high)
        if servo.is_steady:
            self._load += (wish - bounded) / _MEMORY
