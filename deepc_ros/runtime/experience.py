"""The samples under control that a library may be learnt from."""

from __future__ import annotations

from collections import deque

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.data.recording import Recording
from deepc_ros.library.library import Library

_WINDOWS = 100  # In a whole run. A gap may cut it short.
_FEWEST_WINDOWS = 20
_RUNS = 5
_LEAST_REFERENCE, _LEAST_INPUT = 0.02, 0.004  # In spreads. A stronger robot needs less input.


class Experience:
    """Keeps the last few informative runs. Each starts with the end of the one before it.

    A run is informative if the reference moved, and the commands with it. Under a constant
    reference, every command is the controller's answer to noise or to a load, and the samples show
    the controller and not the robot.

    Attributes:
        runs: Oldest first.
        new: Whether there is a run that no review has seen. Its reader clears it.
        tracked: Which outputs' references count.
    """

    def __init__(self, library: Library, tracked: np.ndarray) -> None:
        inputs, _, outputs = library.layout.kinds
        self.runs: deque[Recording] = deque(maxlen=max(_RUNS, 1 + library.layout.rows // _WINDOWS))
        self.new, self.tracked = False, tracked
        self._dt = library.dt
        self._least_input = _LEAST_INPUT * library.scaling.spread[inputs]
        self._least_reference = _LEAST_REFERENCE * library.scaling.spread[outputs]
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
        asked = (np.ptp(reference, axis=0) > self._least_reference) & self.tracked
        if asked.any() and (np.ptp(u, axis=0) > self._least_input).any():
            y, d = np.hsplit(measured, [len(asked)])
            self.runs.append(Recording(u, y, self._dt, d))
            self.new = True
