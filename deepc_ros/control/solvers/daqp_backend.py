"""The DAQP back end: a dual active-set solver, warm-started from its last active set."""

from __future__ import annotations

import math
from time import perf_counter

import daqp
import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.control.solvers.backend import RANK_CUT, TOLERANCE, Backend, Geometry
from deepc_ros.dependencies import too_old
from deepc_ros.errors import ConfigError

_OUT_OF_ITERATIONS, _OUT_OF_TIME = -4, -7  # DAQP's flags.
_NO_TIME = 1e-9  # Seconds. To DAQP, 0 is no limit.


class DaqpBackend(Backend):
    def __init__(self, geometry: Geometry) -> None:
        super().__init__(geometry)
        if not hasattr(daqp, "Model"):
            raise ConfigError(too_old("daqp") or "daqp has no Model. Run `pip install -U daqp`.")
        rows, size = geometry.sensitivity.shape
        self._cold = np.zeros(rows, dtype=np.intc)
        self._model = daqp.Model()
        bound = np.ones(rows)
        sensitivity = np.ascontiguousarray(geometry.sensitivity)
        self._model.setup(np.eye(size), None, sensitivity, bound, -bound, self._cold.copy())
        self._model.settings = {"primal_tol": TOLERANCE * float(geometry.size.min())}
        self._failed = False
        has_limit = geometry.time_limit < math.inf
        self._inverse = np.linalg.pinv(sensitivity, RANK_CUT) if has_limit else None

    def solve(self, lower: Array, upper: Array, deadline: float) -> tuple[str, Array | None]:
        if deadline < math.inf:  # DAQP itself looks at the clock only every 32 iterations.
            self._model.settings = {"time_limit": max(deadline - perf_counter(), _NO_TIME)}
        sense = self._cold.copy() if self._failed else None
        flag = self._model.update(None, None, None, upper, lower, sense)
        if flag >= 0:
            e, _, flag, info = self._model.solve()
        self._failed = flag < 0 and flag != _OUT_OF_TIME  # Else the next solve goes on from here.
        if flag >= 0:
            return "solved", info["lam"]
        if flag == _OUT_OF_TIME and self._inverse is not None:
            return "timeout", -e.dot(self._inverse)  # DAQP then gives e, but no multipliers.
        return "timeout" if flag in (_OUT_OF_ITERATIONS, _OUT_OF_TIME) else "infeasible", None
