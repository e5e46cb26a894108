"""Keeping a robot near its start before anything is known of it."""

from __future__ import annotations

import numpy as np

from deepc_ros.arrays import Array

_OF_THE_RUN = 1 / 40  # The least length, as a share of the ticks so far.
_GROWTH = 1.02  # In a sample. After about 150, it holds nothing back.
_SHORTEST = 1.5  # Ticks.
_HOMING = 4  # In lengths: the ticks in which the second sum is brought back.


class Leash:
    """Signs the levels so that their sum, and the sum of that, stay small.

    Those are how far an integrator would have gone, and a cart with no friction. The leash is let
    out slowly, so a robot's answer is clear while its motion is still small.
    """

    def __init__(self, inputs: int) -> None:
        self._sum, self._second_sum = np.zeros(inputs), np.zeros(inputs)
        self._ticks, self._length = 0, _SHORTEST  # Ticks at the strength that is in use.

    def pulls_back(self, level: Array, ticks: int, strength: float) -> np.ndarray:
        """Say which inputs must have their sign turned, for `ticks` ticks at `level`."""
        strain = self._sum + self._second_sum / (_HOMING * self._length)
        is_taut = np.abs(strain + ticks * level) > strength * self._length
        return np.asarray(is_taut & (strain * level > 0))

    def follow(self, level: Array, ticks: int, samples: float) -> None:
        """Add `ticks` ticks at `level`, and let it out as in so many `samples`."""
        self._second_sum += ticks * (self._sum + ticks * level / 2)
        self._sum += ticks * level
        self._ticks += ticks
        grown = min(_GROWTH**samples * self._length, self._ticks)
        self._length = max(self._length, grown, _OF_THE_RUN * self._ticks)
