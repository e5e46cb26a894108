"""The samples under control that a library may be learnt from."""

from __future__ import annotations

from collections import deque

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.data.recording import Recording
from deepc_ros.library.library import Library
from deepc_ros.library.model import Model

_WINDOWS = 100  # In a whole run. A gap may cut it short.
_FEWEST_WINDOWS = 20
_RUNS = 5
_LEAST = 0.01  # In spreads.
_NOISE = 4.0  # From peak to peak, in standard deviations.
_ECHO = 4.0  # Outputs that move this many times as far as the reference have another cause.


class Experience:
    """Keeps the last few informative runs. Each starts with the end of the one before it.

    A run is informative if the reference is the main cause of its motion. Otherwise the commands
    are the controller's answer to noise or to a load, and the samples show the controller and not
    the robot.

    Attributes:
        runs: Oldest first.
        new: Whether there is a run that no review has seen. Its reader clears it.
        tracked: Which outputs' references count.
    """

    def __init__(self, library: Library, tracked: np.ndarray) -> None:
        self.runs: deque[Recording] = deque(maxlen=max(_RUNS, 1 + library.layout.rows // _WINDOWS))
        self.new, self.tracked = False, tracked
        self._dt = library.dt
        self._spread = library.scaling.spread[library.layout.kinds[2]]
        self._noise = _NOISE * Model.of(library).noise
        self._overlap = library.layout.depth + library.paired - 1
        self._shortest = self._overlap + library.horizon + _FEWEST_WINDOWS
        self._ticks: list[tuple[Array, Array, Array]] = []

    def add(self, u: Array, measured: Array, reference: Array) -> None:
        """Add a tick: the outputs and then the disturbances, and the command sent after them."""
        self._ticks.append((u, measured, reference))
        if len(self._ticks) >= max(self._overlap + _WINDOWS, self._shortest):
            self._close()
            del self._ticks[: -self._overlap]

    def amend(self, u: Array) -> None:
        """Replace the newest command by what reached the robot."""
        if self._ticks:
            self._ticks[-1] = (u, *self._ticks[-1][1:])

    def cut(self) -> None:
        """End the run here: a gap follows."""
        if len(self._ticks) >= self._shortest:
            self._close()
        self._ticks.clear()

    def discard(self) -> None:
        """Drop the run that is under way: the robot has not been obeying."""
        self._ticks.clear()

    def forget(self) -> None:
        """Drop every sample. It is not known for how long something has been wrong."""
        self._ticks.clear()
        self.runs.clear()
        self.new = False

    def _close(self) -> None:
        u, measured, reference = (np.array(part) for part in zip(*self._ticks, strict=True))
        y, d = np.hsplit(measured, [len(self.tracked)])
        asked, moved = (
            np.max(motion * self.tracked / self._spread)
            for motion in (np.ptp(reference, axis=0), np.ptp(y, axis=0) - self._noise)
        )
        if asked > max(_LEAST, moved / _ECHO) and np.ptp(u, axis=0).any():
            self.runs.append(Recording(u, y, self._dt, d))
            self.new = True
