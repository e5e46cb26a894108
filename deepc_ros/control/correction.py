"""The least change to the unconstrained optimum that meets the limits."""

from __future__ import annotations

import numpy as np

from deepc_ros.arrays import Array, triangular_factor
from deepc_ros.control.limits import Limits
from deepc_ros.control.solvers.base import ACCEPTED_MISS, Backend, Geometry

_STUCK = 1e-6  # A row this much less free than the freest one is scaled as if it were not.


class Correction:
    """Finds the shortest e with `lower <= optimum + freedom e <= upper`, and checks the answer.

    A soft row gets an entry of e to itself: its excess, times the root of its price.
    """

    def __init__(
        self,
        freedom: Array,
        limits: Limits,
        price: Array,
        inputs: int,
        backend: type[Backend],
        time_limit: float,
    ) -> None:
        rows = np.hstack([freedom, np.diag(price**-0.5)[:, np.isfinite(price)]])
        if rows.shape[1] > len(rows):
            rows = triangular_factor(rows.T).T
        lengths = np.linalg.norm(rows, axis=1)
        lengths = np.maximum(lengths, _STUCK * limits.size * (np.max(lengths / limits.size) or 1))
        self._scale = 1 / lengths
        self._gram = rows @ rows.T * self._scale
        self._lower, self._upper = limits.lower, limits.upper
        self._lowest = limits.lower - ACCEPTED_MISS * limits.size
        self._highest = limits.upper + ACCEPTED_MISS * limits.size
        successor = np.arange(len(rows)) + limits.later
        self._backend = backend(
            Geometry(rows / lengths[:, None], limits.size / lengths, inputs, successor, time_limit)
        )

    def solve(self, optimum: Array, deadline: float) -> tuple[str, Array, Array | None]:
        """Return a status, the limited rows, and the multipliers w for which e = freedom' w."""
        lower, upper = (self._lower - optimum) * self._scale, (self._upper - optimum) * self._scale
        status, multipliers = self._backend.solve(lower, upper, deadline)
        if multipliers is None:
            return status, optimum, None
        corrected = optimum + self._gram.dot(multipliers)
        if not within(self._lowest, corrected, self._highest):
            return "infeasible", optimum, None
        return status, corrected, multipliers * self._scale


def within(lower: Array, values: Array, upper: Array) -> bool:
    """Say whether all values are inside their bounds. NaN is not. Faster than `all`, when short."""
    return 0 not in (lower <= values).tobytes() and 0 not in (values <= upper).tobytes()
