"""Measurements that leap: spikes, corrections, resets, and values from somewhere else."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.runtime.events import Event, Kind
from deepc_ros.runtime.supervision.thresholds import Recorded, Thresholds

_SPREADS, _USUAL_CHANGES = 3.0, 4.0  # Each for a load tolerance of one spread.
_ROOM = 2.0  # An output may move this many times as fast as it did, or as was predicted.
# To follow a small leap, the robot moves no further than it did in the recording:
_SMALL_SPREADS, _SMALL_CHANGES = 3.0, 100.0
_SMALL_ANGLE = 0.35  # Radians, or 20 degrees. A heading may have gone anywhere in the recording.


class Setting(NamedTuple):
    """What the loop is doing at a leap.

    Attributes:
        in_control: Whether a command depends on the measurement.
        may_wait: Whether the window would still be whole after another tick without it.
        misleading: The outputs on which the feedback would drive off a robot that can do without.
    """

    in_control: bool
    may_wait: bool
    misleading: Sequence[int]


class Leaps:
    """Finds the outputs whose change neither the commands nor their own motion explain:

        |change| > threshold + 2 max(|predicted change|, |the last change|)

    A repeated value is no change: a slow sensor moves only now and then.

    Attributes:
        ticks: For how many ticks in a row a leap has been seen.
        sizes: Each output's spread, and its usual change.
        small: Each output's largest leap that is believed.
    """

    def __init__(self, recorded: Recorded) -> None:
        changes = recorded.changes * np.sqrt(recorded.intervals)  # Where there are any.
        self.sizes = list(zip(recorded.spread.tolist(), changes.tolist(), strict=True))
        self._least = [min(_SPREADS * s, _USUAL_CHANGES * change) for s, change in self.sizes]
        self._scale, self._nearness = 1.0, 0.0
        self.restart()

    def configure(self, limits: Thresholds) -> None:
        self._limits, self._scale, recorded = limits, limits.leap_scale, limits.recorded
        self.small = [
            limits.factor
            * min(
                _SMALL_SPREADS * spread, _SMALL_ANGLE if signal.angle else _SMALL_CHANGES * change
            )
            for signal, spread, change in zip(
                limits.config.outputs, recorded.spread, recorded.changes, strict=True
            )
        ]

    def take_nearness(self) -> float:
        """Return the largest change since the last call, as a share of its bound."""
        nearness, self._nearness = self._nearness, 0.0
        return nearness

    def restart(self) -> None:
        self._y: list[float] = []
        self._motions = [0.0] * len(self._least)
        self._gaps: list[Array] = []  # From the last believed `y`, at each tick of a leap.
        self.ticks = self._elapsed = 0

    def judge(self, leapt: list[int], y: Array, setting: Setting) -> Event:
        """Return what a leap of these outputs is, now that `find` has found it."""
        config, before = self._limits.config, np.array(self._y)
        # Exactly 0 is what a driver with no data says.
        large = [i for i in leapt if not y[i] or abs(y[i] - before[i]) > self.small[i]]
        # A speed that drops may have met a sill. It gets as long to come back as a late sensor.
        rests_at = np.array(self._limits.rests_at)[leapt]
        has_dropped = np.all(np.abs(y[leapt] - rests_at) < np.abs(before[leapt] - rests_at))
        # It is coming back if it has gained more than noise in the second half of that wait.
        self._gaps[self.ticks - 1 :] = [np.abs(y - before)]
        gained = self._gaps[len(self._gaps) // 2] - self._gaps[-1]
        if has_dropped:
            large = [i for i in large if gained[i] <= self._scale * self._least[i]]
        if not setting.in_control:
            kind = Kind.LEAP_BELIEVED
        elif self.ticks <= config["safety.ride_ticks"] or (has_dropped and setting.may_wait):
            kind = Kind.SPIKE
        elif not (large and config["safety.supervise"]):
            kind = Kind.LEAP_BELIEVED
        else:
            kind = Kind.LEAP if set(large).isdisjoint(setting.misleading) else Kind.LEAP_OF_A_SPEED
        i = (large or leapt)[0]
        return Event(kind, name=config.outputs[i].name, before=before[i], after=y[i])

    def find(self, y: list[float], gap: int, predict: Callable[[], Array | None]) -> list[int]:
        """Return the outputs that have leapt. If none has, `y` is believed from now on.

        `gap` ticks have had no good measurement, and `predict` gives the plan's `y` for now.
        """
        leapt, motions = [], self._motions.copy()
        for i, last in enumerate(self._y):
            change = abs(y[i] - last)
            motions[i] = change or motions[i]
            if change > self._scale * self._least[i]:
                if not self.ticks:  # Waiting must not make a leap look any smaller.
                    self._elapsed = 1 + gap
                ratio = change / self._bound(i, predict())
                self._nearness = max(self._nearness, ratio)
                if ratio > 1:
                    leapt.append(i)
        if leapt:
            self.ticks += 1
        else:
            self._motions, self._y, self.ticks = motions, y[: len(motions)], 0
        return leapt

    def _bound(self, i: int, predicted: Array | None) -> float:
        spread, usual = self.sizes[i]
        threshold = min(_SPREADS * spread, _USUAL_CHANGES * usual * self._elapsed**0.5)
        planned = 0.0 if predicted is None else abs(predicted[i] - self._y[i])
        return self._scale * threshold + _ROOM * max(self._elapsed * self._motions[i], planned)
