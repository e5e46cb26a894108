"""The latest value of each measured signal, and whether it can be trusted."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Signal
from deepc_ros.errors import ConfigError
from deepc_ros.runtime.events import Event, Kind
from deepc_ros.runtime.sensing.stamps import StampLag

ABSURD = 1e18  # No robot measures or tracks this much; drivers use such values for "unknown".
_MEMORY = 100  # Intervals over which the usual one is averaged.
_FEWEST_INTERVALS = 3  # Until then, nothing is usual.


class Sensors:
    """Keeps each signal's last value between its messages. Angles are unwrapped.

    Attributes:
        ages: For each signal, seconds from the first tick that saw its value to the latest tick.
        silence: The largest age of an output, in its usual intervals. At 1, a new value is due.
        lags: For each signal, how far its stamps have fallen behind.
        stale: Whether a signal's age or lag is beyond its timeout.
        observers: For each signal, who is told of every value.
    """

    def __init__(self, signals: Sequence[Signal], outputs: int) -> None:
        """The first `outputs` signals come steadily. The others may come only on change."""
        self._outputs = outputs
        self.signals = tuple(signals)
        self.ages = [math.inf] * len(signals)
        self.silence, self.stale = 0.0, False
        self.lags = [StampLag() for _ in signals]
        self.observers: list[list[Callable[[float], None]]] = [[] for _ in signals]
        self._stamps = [0.0] * len(signals)
        self._values = [math.nan] * len(signals)
        self._last_finite = [math.nan] * len(signals)
        self._fresh = [False] * len(signals)
        self._usual = [0.0] * len(signals)  # Mean seconds between values, but at least a tick.
        self._intervals = [0] * len(signals)

    def put(self, index: int, value: float, stamp: float = 0.0) -> None:
        """Take a new value of one signal, with its stamp in seconds if it has one."""
        if self.signals[index].angle and abs(value) < ABSURD:
            turns = (self._last_finite[index] - value) / math.tau
            value += math.tau * round(turns) if math.isfinite(turns) else 0.0
            self._last_finite[index] = value
        self._values[index] = value
        self._fresh[index], self._stamps[index] = True, stamp
        for observe in self.observers[index]:
            observe(value)

    def put_all(self, values: Sequence[float] | Array) -> None:
        """Take a new value of every signal: the outputs, then the disturbances."""
        if len(values) < len(self.signals):
            raise ConfigError(
                f"Nothing supplies topic {self.signals[len(values)].topic!r}. "
                "Without ROS, stabilise the robot with `gains` instead of `base_topic`."
            )
        for index, value in enumerate(values):
            self.put(index, float(value))

    def turn_as(self, other: Sensors) -> None:
        """Unwrap angles from where `other` has them."""
        self._last_finite = list(other._last_finite)

    def values(self) -> Array:
        return np.array(self._values)

    def is_stale(self, index: int) -> bool:
        return max(self.ages[index], self.lags[index].seconds) > self.signals[index].timeout

    def is_late(self, share: float, seconds: float) -> bool:
        """Say whether an output is older than this share of its usual interval plus `seconds`."""
        return any(
            self._intervals[i] >= _FEWEST_INTERVALS and self.ages[i] > share * usual + seconds
            for i, usual in enumerate(self._usual[: self._outputs])
        )

    def is_good(self, index: int) -> bool:
        return not self.is_stale(index) and abs(self._values[index]) < ABSURD

    def check(self, elapsed: float) -> list[Event]:
        """Let `elapsed` seconds pass, and return what is wrong with each signal."""
        events, self.silence, self.stale = [], 0.0, False
        for index, signal in enumerate(self.signals):
            age, lag = self.ages[index] + elapsed, self.lags[index]
            if self._fresh[index]:
                if age <= signal.timeout:
                    self._intervals[index] += self._intervals[index] < _MEMORY
                    self._usual[index] += (age - self._usual[index]) / self._intervals[index]
                if self._stamps[index] and signal.check_stamps:
                    lag.update(self._stamps[index], age)
                self._fresh[index], age = False, 0.0
            elif index < self._outputs and self._intervals[index] >= _FEWEST_INTERVALS:
                self.silence = max(self.silence, age / self._usual[index])
            self.ages[index] = age
            if age > signal.timeout:
                self.stale, kind = True, Kind.ABSENT if age == math.inf else Kind.STALE
            elif lag.seconds > signal.timeout:
                self.stale, kind = True, Kind.OLD_STAMPS
            elif not abs(self._values[index]) < ABSURD:
                kind = Kind.NOT_FINITE
            elif lag.is_slow:
                kind = Kind.SLOW_STAMPS
            else:
                continue
            value = self._values[index]
            events.append(
                Event(kind, name=signal.name, topic=signal.topic, value=value, pace=lag.pace)
            )
        return events
