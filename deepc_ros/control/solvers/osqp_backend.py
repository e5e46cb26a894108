"""The OSQP back end: OSQP finds which input bounds are active, and `ActiveSet` makes that exact.

OSQP gets the inputs as its only variables, a small box-constrained problem that always has a
solution. Other rows come in only when they are violated. While the last tick's bounds still hold,
or nearly, OSQP is not needed at all.
"""

from __future__ import annotations

import signal
from time import perf_counter

import numpy as np
import osqp
from scipy import sparse

from deepc_ros.arrays import Array
from deepc_ros.control.solvers.active_set import ActiveSet
from deepc_ros.control.solvers.base import Geometry
from deepc_ros.library.layout import Rows

_QUICK_PIVOTS = 6
_OSQP_SETTINGS = {
    "verbose": False,
    "polishing": False,  # It prints in spite of `verbose`, and ActiveSet does its job.
    "adaptive_rho_interval": 25,  # By default it follows the clock, and runs would differ.
    "check_termination": 10,
    "max_iter": 100,
}


class OsqpBackend:
    def __init__(self, geometry: Geometry) -> None:
        gram = geometry.freedom @ geometry.freedom.T
        self._rows, self._inputs = len(gram), geometry.inputs
        self._exact = ActiveSet(gram, geometry)
        self._successor = np.concatenate((geometry.successor, geometry.successor + self._rows))
        self._multipliers = np.zeros(2 * self._rows)

        self._box = gram[: self._inputs, : self._inputs]
        hessian = np.linalg.inv(self._box + 1e-10 * np.eye(self._inputs))
        bound = np.ones(self._inputs)
        self._osqp = osqp.OSQP()
        self._osqp.setup(
            sparse.triu(hessian, format="csc"),
            np.zeros(self._inputs),
            sparse.identity(self._inputs, format="csc"),
            -bound,
            bound,
            time_limit=min(geometry.time_limit / 2, 1e9),
            **_OSQP_SETTINGS,
        )

    def solve(self, lower: Array, upper: Array, deadline: float) -> tuple[str, Array | None]:
        needs = np.concatenate((lower, -upper))
        guess = self._multipliers[self._successor].nonzero()[0]
        status, active, weights = self._exact.settle(needs, guess, _QUICK_PIVOTS, deadline)
        if status == "timeout" and perf_counter() < deadline:
            better = self._ask_osqp(lower, upper, active, weights)
            if better is None:
                return "interrupted", None
            status, active, weights = self._exact.settle(needs, better, 20 * len(needs), deadline)
        self._multipliers = multipliers = np.zeros(len(needs))
        multipliers[active] = weights  # After a failure too: the next tick goes on from there.
        if status != "solved":
            return status, None
        return status, multipliers[: self._rows] - multipliers[self._rows :]

    def _ask_osqp(self, lower: Array, upper: Array, active: Rows, weights: Array) -> Rows | None:
        """Return a better guess than `active`, or None if SIGINT came meanwhile."""
        if np.any(active % self._rows >= self._inputs):
            return active
        start = np.zeros((2, self._rows))
        start.flat[active] = weights
        dual = (start[1] - start[0])[: self._inputs]
        self._osqp.update(l=lower[: self._inputs], u=upper[: self._inputs])
        self._osqp.warm_start(x=-self._box @ dual, y=dual)
        result = self._osqp.solve(raise_error=False)
        if result.info.status_val == osqp.SolverStatus.OSQP_SIGINT:
            signal.raise_signal(signal.SIGINT)  # OSQP took it from Python's handler.
            return None
        at_lower = result.x - lower[: self._inputs] < -result.y
        at_upper = (upper[: self._inputs] - result.x < result.y) & ~at_lower
        return np.concatenate((at_lower.nonzero()[0], at_upper.nonzero()[0] + self._rows))
