"""The latest value of each measured signal, and whether it can be trusted."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Signal
from deepc_ros.errors import ConfigError


class Sensors:
    """Holds each signal's last value between its messages. Angles are unwrapped.

    Attributes:
        ages: For each signal, seconds from the first tick that saw its value to the latest tick.
        stale: Whether the latest check found a signal silent for too long.
    """

    def __init__(self, signals: Sequence[Signal]) -> None:
        self.signals = tuple(signals)
        self.ages = [math.inf] * len(signals)
        self.stale = False
        self._values = [math.nan] * len(signals)
        self._last_finite = [math.nan] * len(signals)
        self._fresh = [False] * len(signals)

    def put(self, index: int, value: float) -> None:
        """Take a new value of one signal."""
        if self.signals[index].angle and math.isfinite(value):
            turns = (self._last_finite[index] - value) / math.tau
            value += math.tau * round(turns) if math.isfinite(turns) else 0.0
            self._last_finite[index] = value
        self._values[index] = value
        self._fresh[index] = True

    def put_all(self, values: Sequence[float] | Array) -> None:
        """Take a new value of every signal: the outputs, then the disturbances."""
        if len(values) < len(self.signals):
            raise ConfigError(
                f"Nothing supplies topic {self.signals[len(values)].topic!r}. "
                "Without ROS, stabilise the robot with `gains` instead of `base_topic`."
            )
        for index, value in enumerate(values):
            self.put(index, float(value))

    def values(self) -> Array:
        return np.array(self._values)

    def check(self, elapsed: float) -> str:
        """Let `elapsed` seconds pass. Return what is wrong, or nothing."""
        fault, self.stale = "", False
        for index, signal in enumerate(self.signals):
            age = self.ages[index] = 0.0 if self._fresh[index] else self.ages[index] + elapsed
            self._fresh[index] = False
            if age > signal.timeout:
                self.stale = True
                what = "has not arrived" if age == math.inf else "is stale"
                fault = fault or f"{signal.name} {what} on topic {signal.topic}"
            elif not math.isfinite(self._values[index]):
                fault = fault or f"{signal.name} is {self._values[index]} on topic {signal.topic}"
        return fault
