"""What reached the robot, where a multiplexer or a smoother comes after the commands."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.runtime.sensing.sensors import ABSURD

_LONGEST_DELAY = 3  # Ticks in which a smoother must have moved towards a command.
_NEAR = 0.01  # Of an input's range: a driver may round a command by this much.


class Applied:
    """Keeps the newest value from each input's `applied_from`.

    Silence there is no fault: a multiplexer is silent for a while after each override. The robot is
    taken to keep the last value until the timeout, and then to stop by itself. Until a first value
    has come, it is taken to get what is sent, and so is an input that holds after the timeout.

    Attributes:
        signals: Where the values come from, for the inputs that have such a source.
        ages: Seconds since each one's last value.
        ignored: Whether the robot neither got a recent command, nor a step towards the last one.
        overridden: Whether that has gone on for several ticks.
        replaced: Whether it is more than a limit or a stop, which only cut a command back.
    """

    def __init__(self, config: Config) -> None:
        self._inputs = [i for i, source in enumerate(config.applied) if source]
        self.signals = tuple(filter(None, config.applied))
        self.ages = [math.inf] * len(self.signals)
        self.ignored = self.overridden = self.replaced = False
        self._values, self._fresh = [math.nan] * len(self.signals), [False] * len(self.signals)
        self._safe = config.safe
        self._near = _NEAR * np.array(config.input_spans)
        self._sent: deque[Array] = deque(maxlen=_LONGEST_DELAY)
        self._earlier = self._safe
        self._ignored = np.zeros(len(config.inputs))

    def put(self, index: int, value: float) -> None:
        if abs(value) < ABSURD:
            self._values[index], self._fresh[index] = value, True

    def instead_of(self, sent: Array, elapsed: float) -> Array:
        """Return what acted on the robot over the last `elapsed` seconds, after `sent` was sent."""
        u = sent.copy()
        for index, (i, signal) in enumerate(zip(self._inputs, self.signals, strict=True)):
            age = self.ages[index] = 0.0 if self._fresh[index] else self.ages[index] + elapsed
            self._fresh[index] = False
            if math.isnan(sent[i]):  # Whatever came before an input was let go is out of date.
                self.ages[index] = math.inf
            elif age <= signal.timeout:
                u[i] = self._values[index]
            elif age < math.inf and not math.isnan(self._safe[i]):
                u[i] = self._safe[i]
        self._sent.append(sent)
        arrived = (np.abs(np.array(self._sent) - u) <= self._near).any(axis=0)
        move, asked = u - self._earlier, sent - self._earlier
        approaching = (move * asked > 0) & (np.abs(move) <= np.abs(asked) + self._near)
        self._ignored = np.where(arrived | approaching, 0, self._ignored + 1)
        self._earlier, ticks = u, self._ignored.max()
        self.ignored, self.overridden = bool(ticks), bool(ticks >= _LONGEST_DELAY)
        if self.overridden:
            is_cut = (u - self._safe) * (sent - u) >= 0
            self.replaced |= bool(np.any((self._ignored >= _LONGEST_DELAY) & ~is_cut))
        self.replaced &= self.overridden
        return u
