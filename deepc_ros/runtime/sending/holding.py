"""Inputs that hold and have an output that measures them, such as positions. They never jump.

Such an input is sent only while it is known where the robot is:

    it is let go, and not sent    at the start, when its sensor stays silent, and when the robot
                                  moves away by itself while control is stopped or paused
    it starts from the output     once that has been steady for a moment

A loaded servo sags: it stands a little off its command. Starting from the output alone would let it
sink by that much at every start.
"""

from __future__ import annotations

import math

from deepc_ros.config import Config
from deepc_ros.library.library import Library
from deepc_ros.runtime.events import Event, Kind
from deepc_ros.runtime.sending.commands import Commands
from deepc_ros.runtime.sensing.sensors import ABSURD

_MOMENT = 0.5  # Seconds. A robot that is being moved does not stay put for so long.
_MOMENT_AT_ZERO = 1.5  # Many drivers publish exact zeros until they have read the hardware.
_MOMENT_AFTER_A_LEAP = 3.0  # A driver that is starting again may yet leap back.
# A move that does no harm, as a share of the range, of the amplitude, and in seconds at `rate_max`.
_OF_RANGE, _OF_AMPLITUDE, _AT_RATE_MAX = 0.02, 0.5, 0.1
_LEAP, _SUDDEN = 2, 4  # A leap is this many such moves, and this many times the step before it.
_UNMOVED = 0.25  # Of such a move.
_NOISE, _NOISIEST = 4, 4  # Noise spans this many of its mean steps; at most this many such moves.
_MEMORY = 20  # Values over which that mean is taken.
_LEAST_SAG, _MOST_SAG = 0.5, 3  # Such moves. Less may be an error of gain, and more of units.
_RECORDED = 3  # Spreads from the recorded mean, within which the recorded sag holds.


class Servo:
    """One such input, with its output.

    Attributes:
        index, output: Its place among the inputs, and that of its output.
        tolerance: A move that does no harm.
        sag: The command minus the output, when the robot last stood where it should.
    """

    def __init__(self, config: Config, index: int, output: int, library: Library | None) -> None:
        signal, self._name = config.inputs[index], config.outputs[output].name
        self.index, self.output, self._input = index, output, signal.name
        amplitude, rate_max = (
            config[f"signals.{signal.name}.{k}"] for k in ("amplitude", "rate_max")
        )
        self.tolerance = min(
            _OF_RANGE * (signal.max - signal.min),
            _OF_AMPLITUDE * (amplitude or math.inf),
            (rate_max or math.inf) * max(_AT_RATE_MAX * config.rate, 1),
        )
        # A message goes out whole, and an input beside this one may need its safe value.
        self._may_be_unsent = all(
            config[f"signals.{other.name}.start"] is not None or other.silent
            for other in config.inputs
            if other.topic.lstrip("/") == signal.topic.lstrip("/")
        )
        self._is_silent = signal.silent
        self._library, self.sag = library, 0.0
        self._value = self._level = self._leapt_from = self._found = math.nan
        self._earlier = math.nan  # The last command before it was let go, by this loop or another.
        self._step = self._jitter = self._steady_for = self._quiet_for = 0.0
        self._nearest = math.inf  # How near the robot has come to the command that it holds.
        self._started, self._trusted, self._may_follow = False, False, True

    @property
    def is_steady(self) -> bool:
        return self._steady_for >= _MOMENT

    def observe(self, value: float) -> None:
        """Take every value of the output, also those that the next one replaces before a tick."""
        if not abs(value) < ABSURD:
            self._steady_for = 0.0
            return
        step, tolerance = abs(value - self._value), self.tolerance
        if abs(value - self._leapt_from) < tolerance:
            self._leapt_from = math.nan
        elif self._trusted and step > max(_LEAP * tolerance, _SUDDEN * self._step):
            self._leapt_from = self._value if math.isnan(self._leapt_from) else self._leapt_from
        if not abs(value - self._level) <= max(tolerance, _NOISE * self._jitter):
            self._level, self._steady_for = value, 0.0
        self._value, self._step = value, 0.0 if math.isnan(step) else step
        self._jitter += (min(self._step, _NOISIEST / _NOISE * tolerance) - self._jitter) / _MEMORY

    def carry_on_from(self, earlier: Servo, commands: Commands) -> None:
        """Go on from the same input of an earlier loop, whose commands these were."""
        last = commands.last[self.index]
        self._earlier, self.sag = earlier._earlier if math.isnan(last) else last, earlier.sag

    def update(self, elapsed: float, commands: Commands, blind: bool, idle: bool) -> Event | None:
        """Let a tick pass. Return why it is not started, if it is not.

        Args:
            blind: Whether its sensor is stale, for longer than is ridden out.
            idle: Whether control is stopped or paused.
        """
        if blind:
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

    def settle(self, command: float, reference: float) -> None:
        """Take a tick under control, and note the sag if the robot stands at its reference."""
        self._found = math.nan
        if self.is_steady and abs(self._value - reference) < _UNMOVED * self.tolerance:
            self.sag += (command - self._value - self.sag) / _MEMORY

    def place(self, y: float, kept: float) -> float:
        """Return where to keep an output that has no reference, is at `y`, and was `kept` there."""
        found = y if math.isnan(self._found) else self._found  # It may have sagged since.
        return kept if abs(kept - found) < _UNMOVED * self.tolerance else found

    def _watch(self, elapsed: float, commands: Commands) -> None:
        distance = abs(self._value - commands.resting()[self.index])
        self._nearest = min(self._nearest, distance)
        if self._is_silent and distance > self._nearest + _UNMOVED * self.tolerance:
            self._let_go(commands, may_follow=True)  # It is not sent, so it cannot sink.
        elif distance > self._nearest + self.tolerance:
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
        # On an end stop, a joint may read a little beyond its limit.
        if not abs(commands.nearest(self.index, value) - value) <= self.tolerance + abs(self.sag):
            return Event(Kind.START_OUTSIDE_LIMITS, input=self._input, value=value)
        if value == 0 and abs(self._earlier - self.sag) > self.tolerance:
            return Event(Kind.START_AT_ZERO, name=self._name, before=self._earlier)
        moment = _MOMENT_AFTER_A_LEAP if leapt else _MOMENT if value else _MOMENT_AT_ZERO
        if self._steady_for < moment - 1e-9:
            return Event(Kind.NOT_STEADY, name=self._name)
        if idle and (leapt or not self._may_follow):
            return Event(Kind.MOVED_AWAY, name=self._name)
        moved = abs(self._earlier - self.sag - value)
        self.sag = self.sag if moved < self.tolerance else self._recorded_sag(value)
        command = self._earlier if moved < _UNMOVED * self.tolerance else value + self.sag
        commands.hold_at(self.index, commands.nearest(self.index, command))
        self._started = self._trusted = True
        self._found = value
        self._nearest, self._quiet_for, self._leapt_from = math.inf, 0.0, math.nan
        return None

    def _recorded_sag(self, value: float) -> float:
        """Return that of the recording, if it was made near `value`. Elsewhere, it is not known."""
        if self._library is None:
            return 0.0
        scaling, output = self._library.scaling, self._library.layout.kinds[2].start + self.output
        sag = float(scaling.centre[self.index] - scaling.centre[output])
        is_near = abs(value - scaling.centre[output]) < _RECORDED * scaling.spread[output]
        return sag if is_near and _LEAST_SAG < abs(sag) / self.tolerance < _MOST_SAG else 0.0


def servos(config: Config, library: Library | None = None) -> list[Servo]:
    return [
        Servo(config, index, config["outputs"].index(start), library)
        for index, signal in enumerate(config.inputs)
        if isinstance(start := config[f"signals.{signal.name}.start"], str)
    ]
