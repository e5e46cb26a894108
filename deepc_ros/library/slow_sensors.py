"""Sensors that are slower than the rate, and so repeat each value. A repeat is no sample."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.data.recording import Recording

_SLOW, _SLOWEST = 1.4, 20  # Ticks from one value to the next. Nothing can be filled in beyond that.
_REGULAR = 0.8  # The share of those intervals that is within a tick of the usual one.
_COARSE = 3  # A sensor whose usual change is fewer of its least steps repeats as it is coarse.
_FEWEST_VALUES = 30
_DELAYS, _LAGS = 6, (2, 4, 8, 16)  # In ticks: what the response to an input is made of.
_VALUES_PER_UNKNOWN = 3
_MOST_SAMPLES = 20_000


def find_intervals(recordings: Sequence[Recording]) -> tuple[float, ...]:
    """Return the mean ticks from one value of each output to the next; nothing if all are 1."""
    y = max(recordings, key=len).y[:_MOST_SAMPLES]
    intervals = tuple(map(_interval, y.T))
    return intervals if max(intervals) > 1 else ()


def filled_in(run: Recording, intervals: Sequence[float]) -> Array:
    """Return the outputs, with estimates in place of the repeats of each slow sensor.

    An estimate is the response to the inputs, tilted to meet the true values before and after it.
    """
    y, ticks = run.y.copy(), np.arange(len(run))
    for i in np.flatnonzero(np.array(intervals) > 1):
        new = _new_values(y[:, i], intervals[i])
        response = _response(np.hstack([run.u, run.d]), new, y[new, i])
        y[:, i] = response + np.interp(ticks, new, y[new, i] - response[new])
    return y


def longest_wait(interval: float) -> int:
    """Return for how many ticks a value may be repeated. After that, it has come again."""
    return int(np.ceil(interval))


def _interval(y: Array) -> float:
    changes = np.flatnonzero(np.diff(y))
    if len(changes) < _FEWEST_VALUES:
        return 1.0
    gaps, sizes = np.diff(changes), np.abs(np.diff(y)[changes])
    usual = gaps[np.abs(gaps - np.median(gaps)) <= 1]
    is_slow = len(usual) >= _REGULAR * len(gaps) and _SLOW <= usual.mean() <= _SLOWEST
    return float(usual.mean()) if is_slow and np.median(sizes) > _COARSE * sizes.min() else 1.0


def _new_values(y: Array, interval: float) -> np.ndarray:
    """Return the ticks at which the value changed, or had stayed for too long to be a repeat."""
    ticks = np.arange(len(y))
    changed = np.maximum.accumulate(np.where(np.diff(y, prepend=np.nan) != 0, ticks, 0))
    return np.flatnonzero((ticks - changed) % (longest_wait(interval) + 1) == 0)


def _response(causes: Array, ticks: np.ndarray, values: Array) -> Array:
    """Return the sum of delayed and lagged `causes` whose changes best fit those of `values`."""
    from scipy.signal import lfilter  # Slow to import, and large.

    causes = causes - causes[0]
    delayed = [np.pad(causes, ((k, 0), (0, 0)))[: len(causes)] for k in range(1, _DELAYS + 1)]
    lagged = [lfilter([1 / lag], [1, 1 / lag - 1], delayed[-1], axis=0) for lag in _LAGS]
    basis = np.cumsum(np.hstack([*delayed, *lagged, np.ones((len(causes), 1))]), axis=0)
    if len(ticks) < _VALUES_PER_UNKNOWN * basis.shape[1]:
        return np.zeros(len(causes))
    changes = np.diff(basis[ticks], axis=0)
    size = np.linalg.norm(changes, axis=0) + 1e-100
    return basis @ (np.linalg.lstsq(changes / size, np.diff(values), rcond=1e-4)[0] / size)
