"""Plans with few unknowns: each input is a line between a few points of the horizon."""

from __future__ import annotations

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.library.layout import Rows


def points(horizon: int, moves: int | None) -> Rows:
    """Return the steps at which a plan is free: for 7 moves of 20, those are 0 1 2 4 7 12 19.

    The first gap is one step, and each is longer than the one before by the same factor.
    """
    if moves is None or moves >= horizon:
        return np.arange(horizon)
    if moves <= 2:
        return np.array([0, horizon - 1][:moves])
    roots = np.roots([1] * (moves - 2) + [2 - horizon])  # Of: the gaps add up to horizon - 1.
    factor = roots[np.isreal(roots)].real.max()
    between = np.cumsum(factor ** np.arange(moves - 2)).astype(int)
    return np.r_[0, between, horizon - 1]


def lines(horizon: int, at: Rows) -> Array:
    """Return the matrix, `(horizon, points)`, that joins values `at` these steps by lines."""
    return np.transpose([np.interp(np.arange(horizon), at, unit) for unit in np.eye(len(at))])


class Lines:
    """Joins inputs by lines, and takes out the rounding that would pass their bounds."""

    def __init__(self, horizon: int, at: Rows, low: Array, high: Array) -> None:
        """`low` and `high` are `(m,)`."""
        self._matrix = lines(horizon, at)
        self._low, self._high = np.tile(low, (horizon, 1)), np.tile(high, (horizon, 1))

    def join(self, u: Array) -> Array:
        """Return the inputs at every step, `(horizon, m)`, from those at the points."""
        return np.minimum(np.maximum(self._matrix.dot(u), self._low), self._high)
