"""Inputs that hold and have an output that measures them, such as positions. They never jump.

Such an input is sent only while it is known where the robot is:

    it is let go, and not sent    at the start, when its sensor is silent, and when the robot moves
                                  away by itself while control is stopped or paused
    it starts from the output     once that has been steady for a moment
"""

from __future__ import annotations

import math

from deepc_ros.config import Config
from deepc_ros.runtime.events import Event, Kind
from deepc_ros.runtime.sending.commands import Commands
from deepc_ros.runtime.sensing.sensors import ABSURD, Sensors

_MOMENT = 0.5  # Seconds. A robot that is being moved does not stay put for so long.
_MOMENT_AT_ZERO = 1.5  # Many drivers publish exact zeros until they have read the hardware.
_MOMENT_AFTER_A_LEAP = 3.0  # A driver that is starting again may yet leap back.
# A move that does no harm, as a share of the range, of the amplitude, and in seconds at `rate_max`.
_OF_RANGE, _OF_AMPLITUDE, _AT_RATE_MAX = 0.02, 0.5, 0.1
_LEAP, _SUDDEN = 2, 4  # A leap is this many such moves, and this many times the step before it.
_UNMOVED = 0.25  # Of such a move.


class Servo:
    """One such input, with its output.

    Attributes:
        index, output: Its place among the inputs, and that of its output.
    """

    def __init__(self, config: Config, index: int, output: int) -> None:
        signal, self._name = config.inputs[index], config.outputs[output].name
        self.index, self.output, self._input = index, output, signal.name
        amplitude, rate_max = (
            config[f"signals.{signal.name}.{k}"] for k in ("amplitude", "rate_max")
        )
        self._tolerance = min(
            _OF_RANGE * (signal.max - signal.min),
            _OF_AMPLITUDE * (amplitude or math.inf),
            (rate_max or math.inf) * max(_AT_RATE_MAX * config.rate, 1),
        )
        # A message goes out whole, and an input beside this one may need its safe value.
        self._may_be_unsent = all(
            config[f"signals.{other.name}.safe"] == "hold"
            for other in config.inputs
            if other.topic.lstrip("/") == signal.topic.lstrip("/")
        )
        self._value = self._level = self._leapt_from = math.nan
        self._earlier = math.nan  # The last command before it was let go, by this loop or another.
        self._step = self._steady_for = self._quiet_for = 0.0
        self._nearest = math.inf  # How near the robot has come to the command that it holds.
        self._started, self._trusted, self._may_follow = False, False, True

    def observe(self, value: float) -> None:
        """Take every value of the output, also those that the next one replaces before a tick."""
        if not abs(value) < ABSURD:
            self._steady_for = 0.0
            return
        step = abs(value - self._value)
        if abs(value - self._leapt_from) < self._tolerance:
            self._leapt_from = math.nan
        elif self._trusted and step > max(_LEAP * self._tolerance, _SUDDEN * self._step):
            self._leapt_from = self._value if math.isnan(self._leapt_from) else self._leapt_from
        if not abs(value - self._level) <= self._tolerance:
            self._level, self._steady_for = value, 0.0
        self._value, self._step = value, 0.0 if math.isnan(step) else step

    def carry_on_from(self, commands: Commands) -> None:
        """Note the last command of an earlier loop."""
        self._earlier = commands.last[self.index]

    def update(
        self, elapsed: float, sensors: Sensors, commands: Commands, idle: bool
    ) -> Event | None:
        """Let a tick pass, `idle` if control is stopped or paused. Return why it is not started."""
        if sensors.is_stale(self.output):
            self._value = self._level = self._leapt_from = math.nan
            self._trusted = False
            self._let_go(commands, may_follow=False)
        elif self._started and idle:
            self._watch(elapsed, commands)
        elif self._started:
            self._nearest, self._quiet_for, self._leapt_from = math.inf, 0.0, math.nan
        fault = None if self._started else self._start(commands, idle)
        self._steady_for += elapsed
        return fault

    def _watch(self, elapsed: float, commands: Commands) -> None:
        distance = abs(self._value - commands.resting()[self.index])
        self._nearest = min(self._nearest, distance)
        if distance > self._nearest + self._tolerance:
            # If it left as soon as it was held, it sags, and following it would let it sink.
            self._let_go(commands, may_follow=self._quiet_for >= _MOMENT)
        self._quiet_for += elapsed

    def _let_go(self, commands: Commands, may_follow: bool) -> None:
        if self._started:
            self._earlier = commands.last[self.index]
        self._started, self._may_follow = False, may_follow
        if self._may_be_unsent:
            commands.hold_at(self.index, math.nan)

    def _start(self, commands: Commands, idle: bool) -> Event | None:
        value, leapt = self._value, not math.isnan(self._leapt_from)
        if not commands.allows(self.index, value):
            return Event(Kind.START_OUTSIDE_LIMITS, input=self._input, value=value)
        if value == 0 and abs(self._earlier) > self._tolerance:
            return Event(Kind.START_AT_ZERO, name=self._name, before=self._earlier)
        moment = _MOMENT_AFTER_A_LEAP if leapt else _MOMENT if value else _MOMENT_AT_ZERO
        if self._steady_for < moment - 1e-9:
            return Event(Kind.NOT_STEADY, name=self._name)
        if idle and (leapt or not self._may_follow):
            return Event(Kind.MOVED_AWAY, name=self._name)
        unmoved = abs(self._earlier - value) < _UNMOVED * self._tolerance
        commands.hold_at(self.index, self._earlier if unmoved else value)
        self._started = self._trusted = True
        self._nearest, self._quiet_for, self._leapt_from = math.inf, 0.0, math.nan
        return None


def servos(config: Config) -> list[Servo]:
    return [
        Servo(config, index, config["outputs"].index(start))
        for index, signal in enumerate(config.inputs)
        if isinstance(start := config[f"signals.{signal.name}.start"], str)
    ]
