"""The timeouts of sensors whose rates nobody has given."""

from __future__ import annotations

import math
import statistics
from dataclasses import replace

from deepc_ros.config import Config
from deepc_ros.runtime.events import Event, Kind
from deepc_ros.runtime.sensing.sensors import Sensors

_INTERVALS = 3  # A sensor is stale after so many of its intervals, as the main one is.
_SLOWEST = 10.0  # Seconds between values. A longer wait is an outage, and no interval.
_MEASURED, _MOST_MEASURED = 2, 20  # Intervals before the loop starts, and in all.


class Timeouts:
    """With `collect.auto`, `rate` is only that of the fastest sensor.

    A measurement with no timeout of its own then gets three of its intervals, if that is longer
    than the default. The loop waits until they are measured. From then on, a timeout only shrinks,
    so a sensor that slows down is still found out.
    """

    def __init__(self, config: Config) -> None:
        learns = config["collect.auto"] and not config["safety.timeout"]
        self._default = config.timeout
        self._intervals: dict[int, list[float]] = {
            index: []
            for index, signal in enumerate(config.measured)
            if learns and not config[f"signals.{signal.name}.timeout"]
        }
        self._ages = dict.fromkeys(self._intervals, math.inf)  # Of those still being measured.

    def check(self, sensors: Sensors, elapsed: float) -> list[Event]:
        """Follow `sensors.check`. Set the timeouts, and return an event while one is not known."""
        if not self._ages:
            return []
        for index, age in list(self._ages.items()):
            self._ages[index] = sensors.ages[index]
            if sensors.ages[index] == 0 and age + elapsed <= _SLOWEST:
                self._add(sensors, index, age + elapsed)
        is_known = all(len(intervals) >= _MEASURED for intervals in self._intervals.values())
        return [] if is_known else [Event(Kind.FEW_SAMPLES)]

    def take_over(self, sensors: Sensors, earlier: Timeouts) -> None:
        """Start with what an earlier loop has measured, so that no wait comes between the two."""
        for index in [index for index, intervals in self._intervals.items() if not intervals]:
            for interval in earlier._intervals.get(index, ()):
                self._add(sensors, index, interval)

    def _add(self, sensors: Sensors, index: int, interval: float) -> None:
        signals, intervals = list(sensors.signals), self._intervals[index]
        intervals.append(interval)
        if len(intervals) >= _MEASURED:
            most = signals[index].timeout if len(intervals) > _MEASURED else math.inf
            timeout = max(self._default, min(_INTERVALS * statistics.median_high(intervals), most))
            signals[index] = replace(signals[index], timeout=timeout)
            sensors.signals = tuple(signals)
        if len(intervals) == _MOST_MEASURED:
            del self._ages[index]
