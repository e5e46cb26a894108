"""The OSQP back end: OSQP finds which input bounds are active, and `ActiveSet` makes that exact.

OSQP gets the inputs as its only variables: a small box-constrained problem that always has a
solution. While the last tick's active set is right, or nearly, it is not needed at all: a few
steps of `BoxNewton` do, or of `ActiveSet` if the problem is large or ill-conditioned.

Output, rate and polytope rows depend on each other, and OSQP is slow on them. They go to
`DualActiveSet`; or, if all are hard and it is installed, to DAQP, which does the same in C.
"""

from __future__ import annotations

import importlib.metadata
import signal
from time import perf_counter

import numpy as np
import osqp
from scipy import sparse

from deepc_ros.arrays import Array
from deepc_ros.control.solvers.active_set import ActiveSet
from deepc_ros.control.solvers.backend import Backend, Geometry
from deepc_ros.control.solvers.box_newton import BoxNewton
from deepc_ros.control.solvers.dual_active_set import DualActiveSet
from deepc_ros.errors import ConfigError
from deepc_ros.library.layout import Rows

_OLDEST_DAQP = 0, 11  # Other packages bring older ones.
_QUICK_PIVOTS = 6
_OSQP_SETTINGS = {
    "verbose": False,
    "polishing": False,  # It prints in spite of `verbose`, and ActiveSet does its job.
    "adaptive_rho_interval": 25,  # By default it may follow the clock, and runs would differ.
    "check_termination": 10,
    "max_iter": 50,
}


class OsqpBackend(Backend):
    def __init__(self, geometry: Geometry) -> None:
        super().__init__(geometry)
        if (version := getattr(osqp, "__version__", "1")).startswith("0."):
            raise ConfigError(f'osqp {version} is too old. Run `pip install "osqp>=1.0,<2"`.')
        self._method = _method_for(geometry)(geometry)

    def solve(self, lower: Array, upper: Array, deadline: float) -> tuple[str, Array | None]:
        return self._method.solve(lower, upper, deadline)


def _method_for(geometry: Geometry) -> type[Backend]:
    if len(geometry.size) == geometry.inputs:
        return _InputBounds
    if geometry.soft or not _has_daqp():  # DAQP may call badly scaled soft limits infeasible.
        return DualActiveSet
    from deepc_ros.control.solvers.daqp_backend import DaqpBackend

    return DaqpBackend


def _has_daqp() -> bool:
    try:
        importlib.import_module("daqp")
        return tuple(map(int, importlib.metadata.version("daqp").split(".")[:2])) >= _OLDEST_DAQP
    except (ImportError, ValueError):
        return False


class _InputBounds(Backend):
    """A few active-set steps from the last tick's bounds; if they fail, from OSQP's guess."""

    def __init__(self, geometry: Geometry) -> None:
        super().__init__(geometry)
        gram = geometry.sensitivity @ geometry.sensitivity.T
        self._rows, self._successor = len(gram), geometry.successor
        self._newton = BoxNewton(gram) if BoxNewton.suits(gram) else None
        self._exact = ActiveSet(gram, geometry)
        self._box = _Box(gram, geometry.time_limit)
        # -1 at a lower bound, and 1 at an upper. After a failure too: the next try goes on from it.
        self._sides = np.zeros(len(gram))

    def solve(self, lower: Array, upper: Array, deadline: float) -> tuple[str, Array | None]:
        sides = self._sides[self._successor]
        if self._newton:
            status, self._sides, w = self._newton.solve(
                lower, upper, sides, _QUICK_PIVOTS, deadline
            )
        else:
            shifted = np.concatenate((sides < 0, sides > 0)).nonzero()[0]
            status, w = self._settle(lower, upper, shifted, _QUICK_PIVOTS, deadline)
        if status == "timeout" and perf_counter() < deadline:
            guess = self._box.active_bounds(lower, upper, w)
            if guess is None:
                return "interrupted", None
            status, w = self._settle(lower, upper, guess, 40 * self._rows, deadline)
        return status, None if status == "infeasible" else w

    def _settle(
        self, lower: Array, upper: Array, guess: Rows, pivots: int, deadline: float
    ) -> tuple[str, Array]:
        violations, one_sided = np.concatenate((lower, -upper)), np.zeros(2 * self._rows)
        status, active, multipliers = self._exact.settle(violations, guess, pivots, deadline)
        one_sided[active] = multipliers
        w = one_sided[self._rows :] - one_sided[: self._rows]
        self._sides = np.sign(w)
        return status, w


class _Box:
    """OSQP on: minimise x' gram^-1 x / 2 subject to lower <= x <= upper."""

    def __init__(self, gram: Array, time_limit: float) -> None:
        self._gram, size = gram, len(gram)
        self._osqp = osqp.OSQP()
        self._osqp.setup(
            sparse.triu(np.linalg.inv(gram + 1e-10 * np.eye(size)), format="csc"),
            np.zeros(size),
            sparse.identity(size, format="csc"),
            -np.ones(size),
            np.ones(size),
            time_limit=min(time_limit / 2, 1e9),
            **_OSQP_SETTINGS,
        )

    def active_bounds(self, lower: Array, upper: Array, multipliers: Array) -> Rows | None:
        """Return OSQP's guess, from a warm start, or None if SIGINT came meanwhile."""
        self._osqp.update(l=lower, u=upper)
        self._osqp.warm_start(x=-self._gram @ multipliers, y=multipliers)
        result = self._osqp.solve(raise_error=False)
        if result.info.status == "interrupted":  # Before 1.0.2 there is no SolverStatus.
            signal.raise_signal(signal.SIGINT)  # OSQP took it from Python's handler.
            return None
        at_lower = result.x - lower < -result.y
        at_upper = (upper - result.x < result.y) & ~at_lower
        return np.concatenate((at_lower, at_upper)).nonzero()[0]
