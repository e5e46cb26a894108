"""Measurements that leap: spikes, resets, and values from somewhere else."""

from __future__ import annotations

from collections.abc import Callable

from deepc_ros.arrays import Array
from deepc_ros.runtime.supervision.thresholds import Thresholds

_SPREADS, _USUAL_CHANGES = 3.0, 4.0  # Each for a load tolerance of one spread.
_ROOM = 2.0  # An output may move this many times as fast as it did, or as was predicted.


class Leaps:
    """Finds an output whose change neither the commands nor its own motion explain:

        |change| > threshold + 2 max(|predicted change|, |the last change|)

    Attributes:
        ticks: For how many ticks in a row the same leap has been seen.
    """

    def __init__(self, spreads: Array, usual_changes: Array) -> None:
        self._sizes = list(zip(spreads.tolist(), usual_changes.tolist(), strict=True))
        self._least = [min(_SPREADS * s, _USUAL_CHANGES * change) for s, change in self._sizes]
        self._scale, self._nearness = 1.0, 0.0
        self.restart()

    def configure(self, limits: Thresholds) -> None:
        self._scale = limits.leap_scale

    def take_nearness(self) -> float:
        """Return the largest change since the last call, as a share of its bound."""
        nearness, self._nearness = self._nearness, 0.0
        return nearness

    def restart(self) -> None:
        self._before: list[float] = []
        self._y: list[float] = []
        self.ticks = self._elapsed = 0

    def find(self, y: list[float], gap: int, predict: Callable[[], Array | None]) -> int | None:
        """Return an output that has leapt. If none has, `y` is believed from now on.

        `gap` ticks have had no good measurement, and `predict` gives the plan's `y` for now.
        """
        for i, last in enumerate(self._y):
            change = abs(y[i] - last)
            if change > self._scale * self._least[i]:
                if not self.ticks:  # Waiting must not make a leap look any smaller.
                    self._elapsed = 1 + gap
                ratio = change / self._bound(i, predict())
                self._nearness = max(self._nearness, ratio)
                if ratio > 1:
                    self.ticks += 1
                    return i
        self._before, self._y, self.ticks = self._y, y[: len(self._least)], 0
        return None

    def _bound(self, i: int, predicted: Array | None) -> float:
        spread, usual = self._sizes[i]
        threshold = self._scale * min(
            _SPREADS * spread, _USUAL_CHANGES * usual * self._elapsed**0.5
        )
        motion = self._elapsed * abs(self._y[i] - self._before[i]) if self._before else 0.0
        planned = 0.0 if predicted is None else abs(predicted[i] - self._y[i])
        return threshold + _ROOM * max(motion, planned)
