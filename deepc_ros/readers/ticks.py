"""The moments at which a node would have sampled the signals in a file."""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.readers.series import Run, Series, interval, pace

ROW_GAP = 1.75  # Periods between two rows, from which on a row is missing.


def period(times: Array, rows: bool = False) -> float:
    """Return the usual seconds between samples, whatever the jitter, gaps and extra messages."""
    median, steps = interval(times), np.diff(times)
    if median == 0:
        return 0.0
    if median < 0.7 * pace(times) and not is_periodic(times):  # Most steps are within bursts.
        return _rounded(pace(times), 1e-2)
    steady = steps[np.abs(steps - median) <= 0.05 * median]
    if rows or len(steady) < 0.4 * len(steps):
        rough = steps[(steps > 0) & (steps < 2.5 * median)].mean()
        steady = steps[(steps > 0.25 * rough) & (steps < ROW_GAP * rough)]
    if not steady.size:
        return median
    mean, jitter = float(steady.mean()), float(steady.std() / steady.mean())
    return _rounded(mean, 1e-2 if jitter > 1e-5 else 2e-5)


def is_periodic(times: Array) -> bool:
    """Tell a signal that is sent at a rate from one that is sent when it changes."""
    return len(times) > 20 and interval(times, 90) < 2.5 * interval(times)


def shares_rows(run: Run) -> bool:
    return all(np.array_equal(series.times, run[0].times) for series in run)


def one_row_per_tick(run: Run, dt: float) -> bool:
    """Tell whether the run was logged by a loop of this period, so that its rows are the ticks."""
    if not shares_rows(run):
        return False
    steps = np.diff(run[0].times) / dt
    on_time = steps[(steps > 0.25) & (steps < ROW_GAP)]
    if not on_time.size:
        return not steps.size
    return len(on_time) >= 0.97 * len(steps) - 2 and abs(on_time.mean() - 1) < 0.02 + 1 / len(steps)


def command_times(commands: Sequence[Series], dt: float) -> Array:
    """Return when commands were sent. Of a burst on several topics, only the last one counts."""
    times = np.unique(np.concatenate([command.times for command in commands]))
    usual = min(interval(command.times) or dt for command in commands)
    return times[np.diff(times, append=math.inf) > 0.1 * min(dt, usual)]


def between(start: float, stop: float, dt: float, sent: Array) -> Array:
    """Return ticks from `start` to before `stop`, in step with the commands `sent` if they can be.

    A node measures and then commands in one tick. On a grid that ignores the commands, jitter and
    drift would now and then see one command twice and miss the next. Commands that keep no steady
    phase did not come from such a loop, and following them would only make the ticks uneven.
    """
    sent = sent[np.searchsorted(sent, start) : np.searchsorted(sent, stop)]
    if len(sent) > 1:
        ticks, misses = _follow(sent.tolist(), stop, dt)
        lead_in = sent[0] - dt * np.arange(math.floor((sent[0] - start) / dt), 0, -1)
        steady = abs((ticks[-1] - ticks[0]) / dt - (len(ticks) - 1)) < 0.02 * len(ticks) + 0.5
        if steady and np.percentile(misses, 98) < 0.3 * dt:
            return np.concatenate([lead_in, ticks])
    return start + dt * np.arange(math.ceil((stop - start) / dt))


def _follow(sent: list[float], stop: float, dt: float) -> tuple[list[float], list[float]]:
    """Tick on the command nearest to each due time, as a phase-locked loop. Also return errors."""
    ticks: list[float] = []
    misses, due = [], sent[0]
    while due < stop:
        after = bisect.bisect(sent, due)
        early, late = sent[max(after - 1, 0)], sent[min(after, len(sent) - 1)]
        nearest = early if due - early <= late - due else late
        if abs(nearest - due) < 0.5 * dt and (not ticks or nearest > ticks[-1]):
            misses.append(abs(nearest - due))
            ticks.append(nearest)
            due += 0.5 * (nearest - due)
        else:
            ticks.append(due)
        due += dt
    return ticks, misses


def _rounded(seconds: float, tolerance: float) -> float:
    """Return the simplest period, or period of the simplest rate, within the tolerance."""
    for digits in range(1, 7):
        for simple in (float(f"{seconds:.{digits}g}"), 1 / float(f"{1 / seconds:.{digits}g}")):
            if abs(simple / seconds - 1) <= tolerance:
                return simple
    return seconds
