"""The control law: the problem solved ahead of time, and what is left to do at a tick."""

from __future__ import annotations

from time import perf_counter

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.control.condensing import Elimination, Optimum
from deepc_ros.control.correction import Correction, within
from deepc_ros.control.limits import Limits, gather_limits
from deepc_ros.control.plan import Plan
from deepc_ros.control.problem import formulate
from deepc_ros.control.settings import Settings
from deepc_ros.control.solvers.base import Backend
from deepc_ros.control.terminal import hold_matrix, tail_cost
from deepc_ros.errors import DataError
from deepc_ros.library.library import Library

_HUGE = 1e100  # No row may pass this, so that the bounds check also catches inf.
_GIVE = 1e-4  # How soft an output limit becomes, as a share of how freely outputs move.


class Law:
    """Maps what is known at a tick to a plan. That is x, or the shorter state (see `terminal`)."""

    def __init__(self, library: Library, settings: Settings, backend: type[Backend]) -> None:
        problem = formulate(library, settings)
        eliminate = Elimination(problem)
        held = hold_matrix(problem.known, settings.disturbance_future == "hold")
        cost = eliminate(problem.cost)
        if settings.terminal_weight:
            tail = tail_cost(problem, cost, eliminate, held)
            cost = np.vstack([cost, np.sqrt(settings.terminal_weight) * tail])
        optimum = Optimum(cost, problem.known.size)
        limits = gather_limits(problem, library, settings)
        gain, freedom = optimum(eliminate(limits.rows))
        output_gain, output_freedom = optimum(eliminate(problem.y))

        self._gain, self._state_gain = np.ascontiguousarray(gain), gain @ held
        self._output_gain, self._held = output_gain, held
        self._output_correction = output_freedom @ freedom.T
        self._lower, self._upper = np.maximum(limits.lower, -_HUGE), np.minimum(limits.upper, _HUGE)
        self._shape = library.horizon, library.m
        self._inputs = inputs = library.horizon * library.m
        self._input_bounds = limits.lower[:inputs], limits.upper[:inputs]
        prices = _prices(limits, freedom)
        self._time_share = share = (settings.time_limit or np.inf) / len(prices)
        self._attempts = [
            (status, Correction(freedom, limits, price, inputs, backend, share))
            for status, price in prices.items()
        ]

    def plan(self, known: Array, is_state: bool) -> Plan:
        start = perf_counter()
        rows = (self._state_gain if is_state else self._gain).dot(known)
        if within(self._lower, rows, self._upper):
            status, u, multipliers = "solved", rows[: self._inputs], None
        else:
            status, u, multipliers = self._correct(rows, start)
        return Plan(
            u.reshape(self._shape),
            status,
            perf_counter() - start,
            self._predict,
            (known, multipliers),
        )

    def _correct(self, optimum: Array, start: float) -> tuple[str, Array, Array | None]:
        if not np.abs(optimum).max() < _HUGE:
            raise DataError("A value is NaN, infinite or absurdly large. Pass finite numbers.")
        deadline = start
        for success, correction in self._attempts:
            deadline += self._time_share
            status, rows, multipliers = correction.solve(optimum, deadline)
            if status in ("solved", "interrupted"):
                status = success if status == "solved" else status
                break
        lower, upper = self._input_bounds
        return status, np.minimum(np.maximum(rows[: self._inputs], lower), upper), multipliers

    def _predict(self, known: Array, multipliers: Array | None) -> Array:
        y = self._output_gain @ (known if len(known) == len(self._held) else self._held @ known)
        if multipliers is not None:
            y += self._output_correction @ multipliers
        return y.reshape(self._shape[0], -1)


def _prices(limits: Limits, freedom: Array) -> dict[str, Array]:
    """Return the price of each row for each attempt, by the status that its success gives."""
    giving = limits.on_output & np.isinf(limits.price)
    if not giving.any():
        return {"solved": limits.price}
    mobility = np.sum(freedom**2, axis=1) / limits.size**2
    softness = _GIVE * max(mobility[giving].max(), _GIVE * mobility.max()) * limits.size**2
    return {"solved": limits.price, "softened": np.where(giving, 1 / softness, limits.price)}
