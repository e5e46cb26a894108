"""Sensors that are slower than the rate, and so repeat each value.

The repeats stay in the library, which so learns what the controller will be given.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.data.recording import Recording

_SLOW, _SLOWEST = 1.4, 20  # Ticks from one value to the next. A sensor at rest may repeat longer.
_REGULAR = 0.8  # The share of those intervals that is within a tick of the usual one.
_COARSE = 3  # A sensor whose usual change is fewer of its least steps repeats as it is coarse.
_FEWEST_VALUES = 30
_MOST_SAMPLES = 20_000


def find_intervals(recordings: Sequence[Recording]) -> tuple[float, ...]:
    """Return the mean ticks from one value of each output to the next; nothing if all are 1."""
    y = max(recordings, key=len).y[:_MOST_SAMPLES]
    intervals = tuple(map(_interval, y.T))
    return intervals if max(intervals) > 1 else ()


def _interval(y: Array) -> float:
    changes = np.flatnonzero(np.diff(y))
    if len(changes) < _FEWEST_VALUES:
        return 1.0
    gaps, sizes = np.diff(changes), np.abs(np.diff(y)[changes])
    usual = gaps[np.abs(gaps - np.median(gaps)) <= 1]
    is_slow = len(usual) >= _REGULAR * len(gaps) and _SLOW <= usual.mean() <= _SLOWEST
    return float(usual.mean()) if is_slow and np.median(sizes) > _COARSE * sizes.min() else 1.0
