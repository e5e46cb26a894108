"""Which parts of a schedule's range have too little data."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from deepc_ros.data.recording import Recording
from deepc_ros.library.partition import course
from deepc_ros.library.schedule import Schedule

_WIDE = 0.26  # Of the range. Across less than that, blending two libraries is good enough.
_FEW = 2  # In window lengths.


def thin_parts(
    schedule: Schedule, recordings: Sequence[Recording], wanted: Sequence[float] = ()
) -> list[tuple[float, float]]:
    """Return each wide stretch of the signal with few samples. The range includes `wanted`."""
    wanted = [schedule.as_recorded(value) for value in wanted]
    values = np.sort(
        np.concatenate([wanted, *(course(run, schedule.signal) for run in recordings)])
    )
    few = min(_FEW * schedule.libraries[0].layout.depth, len(values) - 1)
    found: list[tuple[float, float]] = []
    for first in np.flatnonzero(values[few:] - values[:-few] > _WIDE * np.ptp(values)):
        low, high = float(values[first]), float(values[first + few])
        if found and low < found[-1][1]:
            low = found.pop()[0]
        found.append((low, high))
    return found
