"""Signals as a file holds them, before they are put on one clock."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from deepc_ros.arrays import Array


@dataclass(frozen=True)
class Series:
    """The values of one signal and the seconds at which they arrived. NaN marks a bad value."""

    name: str
    times: Array
    values: Array

    def part(self, rows: slice | np.ndarray) -> Series:
        return replace(self, times=self.times[rows], values=self.values[rows])

    def wraps(self) -> bool:
        """Tell whether this looks like an angle that passes from pi to -pi, or from 2 pi to 0."""
        known = self.values[np.isfinite(self.values)] / math.tau
        turns = np.abs(np.diff(known))
        leaps = turns[turns > 0.5]
        return bool(leaps.size and np.ptp(known) <= 1.001 and np.median(leaps) > 0.95)

    def unwrapped(self) -> Series:
        values, known = self.values.copy(), np.isfinite(self.values)
        values[known] = np.unwrap(values[known])
        return replace(self, values=values)


Run = Sequence[Series]  # Every chosen signal, on a clock that never goes back.


def interval(times: Array, percentile: float = 50) -> float:
    """Return a percentile of the seconds between distinct times, or 0 if there are not two."""
    steps = np.diff(times)
    steps = steps[steps > 0]
    return float(np.percentile(steps, percentile)) if steps.size else 0.0


def pace(times: Array) -> float:
    """Return the usual seconds per message over many of them, whatever their bursts and gaps."""
    many = min(60, len(times) // 4)
    return float(np.median(times[many:] - times[:-many])) / many if many else 0.0


def stretches(mask: ArrayLike) -> list[slice]:
    """Return each unbroken stretch of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


class Assumption(str):
    """A note on a guess that the period rests on. It is shown beside the verdict."""
