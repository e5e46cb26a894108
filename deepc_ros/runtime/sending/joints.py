"""What the controller does for its servos: it keeps each command near its joint."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.library.library import Library
from deepc_ros.runtime.sending.commands import Commands
from deepc_ros.runtime.sending.holding import Servo
from deepc_ros.runtime.sending.lead import Lead

_LEAD = 2.5  # In the input's spreads: about the largest that its recording has.


class Joints:
    def __init__(self, config: Config, servos: Sequence[Servo], library: Library) -> None:
        self._servos, self._library = servos, library
        spread = np.max([each.scaling.spread for each in library.members], axis=0)
        self._leads = [_LEAD * spread.item(servo.index) for servo in servos]
        self._ticks = [0] * len(servos)  # For which the plan has wished to pass each one's bound.
        self._response = (library.tuning and library.tuning.response_steps) or library.horizon
        self.configure(config)

    def configure(self, config: Config) -> None:
        steps = self._library.period * config.column(config.inputs, "rate_max", math.inf)
        self._running_ahead = [
            (servo, Lead(servo, self._library, steps.item(servo.index)))
            for servo in self._servos
            if steps[servo.index] < math.inf
        ]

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
        the reference it may always go, as it would with no controller. A joint that is not slow,
        and still needs more after a response time, sags: then the plan has its way.
        """
        u, goal = wish.copy(), ahead if ahead.ndim == 1 else ahead[0]
        for k, servo in enumerate(self._servos):
            i = servo.index
            is_held = self._ticks[k] <= self._response
            slow = is_held and is_slow(i)
            place, lead = y.item(servo.output) + servo.sag, 0.0 if slow else self._leads[k]
            value = bounded = wish.item(i)
            if abs(value - place) > lead:
                goals = ahead[..., servo.output] + servo.sag
                bounded = min(
                    max(value, min(place - lead, goals.min())), max(place + lead, goals.max())
                )
            self._ticks[k] = 0 if bounded == value or slow else self._ticks[k] + 1
            u[i] = bounded if is_held else value
            servo.settle(u.item(i), goal.item(servo.output))
        return u

    def within_lead(self, wish: Array, last: Array, y: Array) -> Array:
        """Return `wish`, with no command so far ahead of its joint that this would jump."""
        u = wish.copy()
        for servo, lead in self._running_ahead:
            i = servo.index
            u[i] = lead.bounded(wish.item(i), last.item(i), y.item(servo.output))
        return u

    def unwind(
        self, commands: Commands, inputs: Sequence[bool], y: Array, loads: list[float]
    ) -> None:
        """Let those of these inputs that hold go back to where the robot is."""
        where, self._ticks = commands.last + loads, [0] * len(self._servos)
        for _, lead in self._running_ahead:
            lead.restart()
        for servo in self._servos:
            where[servo.index] = y[servo.output] + servo.sag
        for i in np.flatnonzero(commands.holds & inputs & np.isfinite(commands.last)).tolist():
            commands.hold_at(i, where[i])
