"""The least change to the unconstrained optimum that meets the limits."""

from __future__ import annotations

import numpy as np
from scipy.linalg.blas import dgemv

from deepc_ros.arrays import Array, triangular_factor
from deepc_ros.control.limits import Limits
from deepc_ros.control.solvers.backend import ACCEPTED_MISS, Backend, Geometry

STUCK = 1e-6  # A row this much less sensitive than the most sensitive is not scaled up.


class Correction:
    """Solves this problem for the limited rows `optimum` = K x, and checks the answer:

        minimise    |e|^2 + sum_i penalty_i slack_i^2
        subject to  lower <= optimum + S e + slack <= upper        S is (limits, n_v)

    Only the first `len(slack_penalty)` rows are enforced. If the others are then met too, that is
    the optimum of the whole problem. A row whose penalty is finite gets a column of S to itself,
    with the entry penalty^(-1/2), so that a back end sees only hard limits. Each row is then scaled
    to unit length.
    """

    def __init__(
        self,
        sensitivity: Array,
        limits: Limits,
        slack_penalty: Array,
        inputs: int,
        backend: type[Backend],
        time_limit: float,
    ) -> None:
        self._count = count = len(slack_penalty)
        size, self._sensitivity = limits.size[:count], sensitivity[:count]
        soft = np.isfinite(slack_penalty)
        rows = np.hstack([self._sensitivity, np.diag(slack_penalty**-0.5)[:, soft]])
        if rows.shape[1] > count:
            rows = triangular_factor(rows.T).T
        rows = np.ascontiguousarray(rows)
        lengths = np.linalg.norm(rows, axis=1)
        lengths = np.maximum(lengths, STUCK * size * (np.max(lengths / size) or 1))
        self._scale = scale = 1 / lengths
        effect = np.vstack([rows @ rows.T, sensitivity[count:] @ self._sensitivity.T]) * scale
        self._effect = np.asfortranarray(effect)
        self._lower, self._upper = limits.lower[:count] * scale, limits.upper[:count] * scale
        miss = ACCEPTED_MISS * limits.size
        self._accepted = Bounds(limits.lower - miss, limits.upper + miss)
        successor = np.arange(count) + limits.later[:count]
        rows *= scale[:, None]
        geometry = Geometry(rows, size * scale, inputs, successor, time_limit, bool(soft.any()))
        self._backend = backend(geometry)

    def solve(self, optimum: Array, deadline: float) -> tuple[str, Array, Array | None]:
        """Return a status, the limited rows, and the multipliers if it is "solved".

        After a "timeout", the rows are as far as the back end came, and may miss their limits.
        """
        scaled = optimum[: self._count] * self._scale
        status, multipliers = self._backend.solve(
            self._lower - scaled, self._upper - scaled, deadline
        )
        if multipliers is None:
            return status, optimum, None
        corrected = dgemv(-1.0, self._effect, multipliers, 1.0, optimum)
        if status != "solved":
            return status, corrected, None
        if not self._accepted.contain(corrected):
            return "infeasible", corrected, None
        return status, corrected, multipliers

    def shift(self, multipliers: Array) -> Array:
        """Return e = -S' multipliers, `(n_v,)`."""
        return -(multipliers * self._scale) @ self._sensitivity


class Bounds:
    """A check of values against fixed bounds.

    The comparisons write into a bytearray, which is then searched for a 0: NumPy's `all` alone
    measured slower than this whole check.
    """

    def __init__(self, lower: Array, upper: Array) -> None:
        self._lower, self._upper = lower, upper
        self._answers = bytearray(2 * len(lower))
        self._above, self._below = np.frombuffer(self._answers, dtype=bool).reshape(2, -1)

    def __reduce__(self) -> tuple[type[Bounds], tuple[Array, Array]]:
        return Bounds, (self._lower, self._upper)  # A plain copy would not share the answers.

    def contain(self, values: Array) -> bool:
        """Say whether every value is inside its bounds. NaN is not."""
        np.less_equal(self._lower, values, self._above)
        np.less_equal(values, self._upper, self._below)
        return 0 not in self._answers
