"""Messages that were made at a steady rate but arrived in bursts, as over USB or Wi-Fi."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import minimum_filter1d

from deepc_ros.arrays import Array
from deepc_ros.readers.series import Assumption, Run, Series, pace

_CLOSE = 0.45  # Of the usual interval. Messages nearer than that are in one burst.
_FEWEST = 5  # Bursts.
_LONG = 20  # Messages. So many in a row may also be a short, fast recording.
_CURE = "If the file has each message's own time, give --time; for a bag, --time stamps."


def without_bursts(run: Run, outputs: Run, dt: float | None, notes: list[str]) -> Run:
    """Return the run with one time for each sample. Commands move only if an output does."""
    bursty = [series for series in outputs if len(_ends(series.times, dt))]
    if bursty and not any(map(_has_news, bursty)):
        notes.append(f"{bursty[0].name} comes in bursts with one new value: the last one counts.")
        shared = [np.array_equal(series.times, bursty[0].times) for series in run]
        run = [s.part(_ends(s.times)) if same else s for s, same in zip(run, shared, strict=True)]
    elif any(_goes_on(series) and spread(series.times) is not series.times for series in bursty):
        notes.append(
            Assumption(f"{bursty[0].name} arrives in bursts, and is spaced evenly. {_CURE}")
        )
        run = [Series(series.name, spread(series.times), series.values) for series in run]
    elif bursty:
        notes.append(f"{bursty[0].name} arrives in bursts, whose times are kept. {_CURE}")
    if not all(np.diff(series.times).all() for series in run):
        notes.append("Where rows have the same time, the last one counts.")
    return [series.part(np.diff(series.times, append=np.inf) > 0) for series in run]


def spread(times: Array) -> Array:
    """Return when a steady sender made these messages, or `times` itself if none did.

    No message is made after it arrived, nor less than a period before the next. A longer silence
    stays a gap. Looking only a few bursts ahead keeps an error of the period from adding up.
    """
    if not len(ends := _ends(times)):
        return times
    counts, seconds = np.diff(ends), np.diff(times[ends])
    whole = seconds < (1.5 * counts + 0.5) * pace(times)
    period, ahead = seconds[whole].sum() / max(counts[whole].sum(), 1), int(2 * counts.max())
    grid = period * np.arange(len(times))
    delays = minimum_filter1d(times - grid, 2 * ahead + 1, mode="nearest", origin=-ahead)
    made = np.maximum.accumulate(grid + delays)
    return made if np.mean(abs(np.diff(made) - period) < 0.3 * period) > 0.9 else times


def _ends(times: Array, dt: float | None = None) -> np.ndarray:
    """Return the last message of each burst, or none if they are rare or do not matter at `dt`."""
    usual = pace(times)
    ends = np.flatnonzero(np.diff(times, append=np.inf) >= _CLOSE * usual)
    size = len(times) / max(len(ends), 1)
    matter = dt is None or _CLOSE * usual < dt < 4 * size * usual
    return ends if matter and size > 1.1 and np.sum(np.diff(ends) > 1) >= _FEWEST else ends[:0]


def _changes(series: Series) -> tuple[Array, Array]:
    """Return by how much the value changes at the start of each burst, and within bursts."""
    ends, changes = _ends(series.times), np.nan_to_num(abs(np.diff(series.values)))
    return changes[ends[:-1][np.diff(ends) > 1]], np.delete(changes, ends[:-1])


def _has_news(series: Series) -> bool:
    """Tell bursts of samples from a log that repeats a value whenever another signal has one."""
    shares = [np.mean(changes > 0) for changes in _changes(series)]
    return bool(min(shares) >= 0.2 * max(shares))


def _goes_on(series: Series) -> bool:
    """Tell bursts from short recordings, between which the signal has moved on."""
    before, within = _changes(series)
    return bool(len(within) < _LONG * len(before) or before.mean() < 2 * within.mean())
