"""What the controller does for its servos: it keeps each command near its joint."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.library.library import Library
from deepc_ros.runtime.sending.commands import Commands
from deepc_ros.runtime.sending.holding import Servo

_LEAD = 2.5  # In the input's spreads: about the largest that its recording has.
_MEMORY = 20  # Ticks in which a sag is forgotten, once the joint has moved on.


class Joints:
    def __init__(self, servos: Sequence[Servo], library: Library) -> None:
        self._servos = servos
        spread = np.max([each.scaling.spread for each in library.members], axis=0)
        self._leads = [_LEAD * spread.item(servo.index) for servo in servos]
        self._loads = [0.0] * len(servos)  # What it takes beyond the known sag to hold each.
        self._ticks = [0] * len(servos)  # For which each has been at its bound.
        self._response = (library.tuning and library.tuning.response_steps) or library.horizon

    def placed(self, y: Array, kept: Callable[[int], float]) -> Array:
        """Return where to keep the outputs `y`. `kept` gives an output's present reference."""
        y = y.copy()
        for servo in self._servos:
            y[servo.output] = servo.place(y[servo.output], kept(servo.output))
        return y

    def bounded(self, wish: Array, y: Array, ahead: Array, is_slow: Callable[[int], bool]) -> Array:
        """Return `wish`, with no joint sent past the reference `ahead` by more than is safe.

        A plan does that to get there sooner. But a top speed would turn it into an overshoot. So it
        may lead the joint only as far as in the recording, and not at all if that `is_slow`. Up to
        the reference it may always go, as it would with no controller.
        """
        u, goal = wish.copy(), ahead if ahead.ndim == 1 else ahead[0]
        for k, servo in enumerate(self._servos):
            i, offset = servo.index, servo.sag + self._loads[k]
            place, lead = y.item(servo.output) + offset, 0.0 if is_slow(i) else self._leads[k]
            if abs(u.item(i) - place) > lead:
                goals = ahead[..., servo.output] + offset
                u[i] = np.clip(u[i], min(place - lead, goals.min()), max(place + lead, goals.max()))
            cut = wish.item(i) - u.item(i)
            self._ticks[k] = self._ticks[k] + 1 if cut else 0
            if self._ticks[k] > self._response and not is_slow(i):
                self._loads[k] += cut  # It stays behind, and not for its top speed: it sags.
            elif not (cut or servo.is_steady):
                self._loads[k] -= self._loads[k] / _MEMORY
            servo.settle(u.item(i), goal.item(servo.output))
        return u

    def unwind(
        self, commands: Commands, inputs: Sequence[bool], y: Array, loads: list[float]
    ) -> None:
        """Let those of these inputs that hold go back to where the robot is."""
        where, self._loads = commands.last + loads, [0.0] * len(self._servos)
        for servo in self._servos:
            where[servo.index] = y[servo.output] + servo.sag
        for i in np.flatnonzero(commands.holds & inputs & np.isfinite(commands.last)).tolist():
            commands.hold_at(i, where[i])
