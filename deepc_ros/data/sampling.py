"""From the ticks of a recording to the samples of a library, whose period is k ticks:

    u_j = mean of u over the ticks jk .. jk + k - 1
    y_j = mean of y over the ticks jk - k + 1 .. jk,   and d_j likewise

So y_j is known when u_j is chosen, as it is in a recording, and its noise is averaged.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.data.recording import Recording


def in_samples(recordings: Iterable[Recording], period: int) -> list[Recording]:
    """Return the recordings with one row in `period` ticks. Any too short for one is left out."""
    if period == 1:
        return list(recordings)
    samples = []
    for run in recordings:
        first = _first_tick(run.u, period)
        if (count := (len(run) - first) // period) > 0:
            u = _means(run.u[first:], count, period)
            y, d = (_means(part[first - period + 1 :], count, period) for part in (run.y, run.d))
            samples.append(run.with_samples(u, y, d, period * run.dt))
    return samples


def _first_tick(u: Array, period: int) -> int:
    """Return the tick of j = 0. Samples begin where the commands change, as a controller's do."""
    changes = np.diff(u, axis=0, prepend=u[:1]) ** 2
    shares = changes @ (1 / np.maximum(changes.sum(axis=0), 1e-300))
    phases = (np.arange(len(u)) + 1) % period
    return period - 1 + int(np.bincount(phases, shares).argmax())


def _means(ticks: Array, count: int, period: int) -> Array:
    return np.asarray(ticks[: count * period].reshape(count, period, ticks.shape[1]).mean(axis=1))
