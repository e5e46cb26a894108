"""How far a measurement's stamps have fallen behind, whichever clock they are from."""

from __future__ import annotations

import math

import numpy as np

_DRIFT = 0.01  # Two healthy clocks differ in pace by less than this.
_RESET = 1.0  # Seconds. A stamp that goes back by more is from a clock that was set.
_START, _FIRST_STAMPS = 0.75, 5  # Seconds and stamps from which the pace is taken.
_DOUBT = 3.0  # Standard errors by which jitter may have made that pace look better.
_WANDER = 0.7  # A simulator that cannot keep up may lose this share of its shortfall again,
_MOST_WANDER = 0.3  # but no more than this share of its pace.
_SLOW = 0.95  # A pace below this is worth a warning.


class StampLag:
    """Compares only the pace of the two clocks, so that their offset does not matter:

        lag = max(0, lag + (1 - drift) time passed here - time passed by the stamps / pace)

    Attributes:
        seconds: How much later the newest value came than the promptest one did.
        pace: That of the stamps at the start, against this clock, up to 1. It is 0 until they move.
        is_slow: Whether that pace is clearly below 1.
    """

    def __init__(self) -> None:
        self.seconds, self.pace, self.is_slow = 0.0, 0.0, False
        self._stamp, self._drift = math.nan, _DRIFT
        self._start = [(0.0, 0.0)]  # The first stamps: seconds passed here, and by the stamps.

    def update(self, stamp: float, elapsed: float) -> None:
        """Take the stamp of a value that came `elapsed` seconds after the one before it."""
        step, self._stamp = stamp - self._stamp, stamp
        if step < -_RESET:
            self.seconds = 0.0
        elif step >= 0 and self.pace:
            self.seconds = max(0.0, self.seconds + (1 - self._drift) * elapsed - step / self.pace)
        elif step >= 0:
            here, there = self._start[-1]
            self._start.append((here + elapsed, there + step))
            if here + elapsed >= _START and len(self._start) >= _FIRST_STAMPS:
                self._take_pace()

    def _take_pace(self) -> None:
        """Fit a line to the first stamps. If they have not clearly moved, begin again."""
        here, there = np.transpose(self._start - np.mean(self._start, axis=0))
        slope = here @ there / (here @ here)
        doubt = _DOUBT * np.std(there - slope * here) / np.linalg.norm(here)
        self.pace, self.is_slow = float(np.clip(slope - doubt, 0, 1)), slope + doubt < _SLOW
        self._drift = min(_DRIFT + _WANDER * max(0.0, 1 - slope), _MOST_WANDER)
        self._start = [(0.0, 0.0)]
