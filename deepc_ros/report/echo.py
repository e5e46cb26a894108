"""An output that only repeats a command, as the odometry of a driver with no encoders does.

A real sensor never gives the very number that was sent. An echo does, also behind a delay, a limit
on its acceleration or a rolling mean of n values. Whenever that limit is not in the way,

    y(k) = u(k - delay) as it arrives there, or
    n (y(k) - y(k - 1)) = u(k - delay) - u(k - delay - n)
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.data.recording import Recording

_MOST_SAMPLES, _MOST_DELAY, _LONGEST_MEAN = 3000, 8, 30
_EXACT, _NEAR, _MOVED = 1e-6, 1e-4, 3e-3  # Of the commands' range. A float32 is exact enough.
_FEWEST_VALUES = 5  # So many different ones are not met exactly by chance.
_ODDS = 3  # Against near misses. A coarse sensor has about as many of those as of hits.
_ALWAYS = 0.95  # Of all changes. That also tells an echo of a command with only two levels.


def echoed_inputs(recordings: Sequence[Recording]) -> dict[int, int]:
    """Return, for each output that is an echo, the input that it repeats."""
    run = max(recordings, key=len)[:_MOST_SAMPLES]
    if len(run) < 2 * (_MOST_DELAY + _LONGEST_MEAN):
        return {}
    pairs = itertools.product(enumerate(run.y.T), enumerate(run.u.T))
    return {j: i for (j, y), (i, u) in pairs if np.ptp(y) > 0 < np.ptp(u) and _repeats(y, u)}


def _repeats(y: Array, u: Array) -> bool:
    y, u, first = y / np.ptp(u), u / np.ptp(u), _MOST_DELAY + _LONGEST_MEAN
    changes, quantum = np.diff(y)[first - 1 :], np.diff(np.unique(y)).min()
    earlier = np.array([u[first - age : len(u) - age] for age in range(first + 1)])
    sent, moved = earlier[: _MOST_DELAY + 1], np.abs(changes) > _MOVED
    if _is_met(sent, y[first:], moved, quantum):
        return True
    return any(
        _is_met(
            sent - earlier[n : n + len(sent)],
            n * changes,
            np.abs(n * changes) > _MOVED,
            n * quantum,
        )
        for n in range(1, _LONGEST_MEAN + 1)
    )


def _is_met(candidates: Array, values: Array, counted: np.ndarray, quantum: float) -> bool:
    """Say whether the `counted` values are those in one row of `candidates`, beyond all chance."""
    misses, values = np.abs(candidates - values), np.abs(values)
    exact = (misses < _EXACT) & counted
    best = exact.sum(axis=1).argmax()
    if (hits := exact[best].sum()) < _FEWEST_VALUES:
        return False
    near = np.sum((misses[best] < _NEAR + 2 * quantum) & counted) - hits
    varied = len(np.unique(np.round(values[exact[best]] / _NEAR))) >= _FEWEST_VALUES
    return bool(hits > _ALWAYS * counted.sum() or (varied and hits > _ODDS * near))
