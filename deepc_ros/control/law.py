"""The control law: what is left to do at a tick, once the problem is condensed.

    1. rows = K x                       the limited rows at the optimum without limits
    2. if they are within their limits, the first of them are the planned inputs
    3. if not, rows += S e              with the shortest e that meets the limits

`condensed.py` makes the gain K and the sensitivity S, and `correction.py` finds e.
"""

from __future__ import annotations

from time import perf_counter
from typing import NamedTuple

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.control.condensed import condense
from deepc_ros.control.correction import Bounds, Correction
from deepc_ros.control.limits import Limits, RateLimit
from deepc_ros.control.moves import Lines
from deepc_ros.control.plan import Plan
from deepc_ros.control.settings import Settings
from deepc_ros.control.solvers.backend import RANK_CUT, Backend
from deepc_ros.control.unfinished import InputLimits
from deepc_ros.errors import DataError
from deepc_ros.library.library import Library

_HUGE = 1e100  # No row may pass this, so that the bounds check also catches inf.
# A correction squares the problem's condition number. These are ratios of the cheapest move of the
# inputs to the costliest, below which rounding may defeat it, and below which it surely will.
_FRAGILE, _HOPELESS = 1e-7, 1e-11
_USABLE_TIME = 0.9  # Of the time limit. The rest lets a back end finish the step that it is in.


class Attempt(NamedTuple):
    """One problem to try: the status if it is solved, and each enforced row's slack penalty."""

    status: str
    slack_penalty: Array


class Law:
    """Maps the parameter vector x, or the shorter state s, to a plan. See `problem.py` for both."""

    def __init__(
        self,
        library: Library,
        settings: Settings,
        backend: type[Backend],
        extra_rate_weight: float = 0.0,
    ) -> None:
        """`extra_rate_weight` weighs input changes, in units of the inputs' ranges."""
        condensed = condense(library, settings, extra_rate_weight)
        limits, sensitivity = condensed.limits, condensed.limited.sensitivity
        self._outputs, self._expansion = condensed.outputs, condensed.expansion
        at, self._horizon = condensed.points, library.horizon
        low, high = limits.lower[: library.m], limits.upper[: library.m]
        self._lines = Lines(library.horizon, at, low, high) if len(at) < library.horizon else None
        self._shape = len(at), library.m
        self._inputs = inputs = len(at) * library.m

        # Steps 1 and 2.
        self._gain = condensed.limited.gain
        self._state_gain = self._gain @ self._expansion
        self._bounds = Bounds(np.maximum(limits.lower, -_HUGE), np.minimum(limits.upper, _HUGE))
        self._input_lower, self._input_upper = limits.lower[:inputs], limits.upper[:inputs]
        self._rates = rates if (rates := RateLimit(library, settings)).exists else None

        # Step 3. If it is ill-conditioned, a law in which no input is that cheap is the fallback.
        attempts, self._fallback = _attempts(limits, sensitivity, inputs), None
        cheapest, costliest = _input_costs(sensitivity[:inputs] / limits.size[:inputs, None])
        if not extra_rate_weight and cheapest < _FRAGILE * costliest:
            self._fallback = Law(library, settings, backend, _FRAGILE * costliest)
            if cheapest <= _HOPELESS * costliest:
                attempts = []
        self._seconds = _USABLE_TIME * (settings.time_limit or np.inf) / (1 + bool(self._fallback))
        self._corrections = [
            (status, Correction(sensitivity, limits, penalty, inputs, backend, self._seconds))
            for status, penalty in attempts
        ]
        self._turns = [_turns(len(attempts), last) for last in range(len(attempts) or 1)]
        self._last_attempt = 0

        # For a solve that ends early: y changes by S_y pinv(S_u) times a change of the inputs.
        self._input_limits = InputLimits(library, settings, at)
        size = limits.size[:inputs]
        inverse = np.linalg.pinv(sensitivity[:inputs] / size[:, None], RANK_CUT) / size
        self._response = self._outputs.sensitivity @ inverse

    def plan(self, x: Array, is_state: bool, start: float = 0.0) -> Plan:
        """Return the plan for x, or for s if `is_state`. `start` is when the solve began."""
        start = start or perf_counter()
        rows = (self._state_gain if is_state else self._gain).dot(x)
        if self._bounds.contain(rows):
            u = rows[: self._inputs].reshape(self._shape)
            if self._lines is not None:
                u = self._lines.join(u)
            return Plan(u, "solved", perf_counter() - start, self._predict, (x,))
        if not rows.dot(rows) < _HUGE:
            raise DataError("A value is NaN, infinite or absurdly large. Pass finite numbers.")
        if self._rates:
            self._rates.start_inside(rows, x)
        status, rows, solution = self._correct(rows, start)
        if self._fallback and status in ("infeasible", "timeout"):
            return self._fallback.plan(x, is_state, start)
        if not solution:
            return self._without_optimum(status, rows, x, start)
        u = np.minimum(np.maximum(rows[: self._inputs], self._input_lower), self._input_upper)
        if self._rates:
            self._rates.clip_first(u, x)
        u = u.reshape(self._shape)
        if self._lines is not None:
            u = self._lines.join(u)
        return Plan(u, status, perf_counter() - start, self._predict, (x, *solution))

    def _correct(self, rows: Array, start: float) -> tuple[str, Array, tuple[object, ...]]:
        """Try the attempts in turn. Return the status, the latest rows, and the solution if any."""
        status, corrected, last = "infeasible", rows, self._last_attempt
        for index, share in self._turns[last]:
            success, correction = self._corrections[index]
            status, corrected, multipliers = correction.solve(rows, start + share * self._seconds)
            self._last_attempt = index
            if multipliers is not None:
                if index == 1 and not np.count_nonzero(multipliers[self._inputs :]):
                    self._last_attempt = 0
                return success, corrected, (correction, multipliers)
            if status == "interrupted":
                break
            if share == 1 and perf_counter() > start + self._seconds:
                if status == "infeasible" and index + 1 < len(self._corrections):
                    status, self._last_attempt = "timeout", index + 1  # For the next solve.
                break
        return status, corrected, ()

    def _without_optimum(self, status: str, rows: Array, x: Array, start: float) -> Plan:
        """Return the inputs that the solve came to, brought within their limits."""
        u = np.nan_to_num(rows[: self._inputs]).reshape(self._shape)
        unfinished = self._input_limits.enforce(u, x) and status == "timeout"
        u = np.clip(u.ravel(), self._input_lower, self._input_upper)
        steps = u.reshape(self._shape)
        if self._lines is not None:
            steps = self._lines.join(steps)
        return Plan(steps, status, perf_counter() - start, self._respond, (x, u), unfinished)

    def _respond(self, x: Array, u: Array) -> Array:
        """Return the outputs, `(horizon, p)`, under any inputs `u` at the points."""
        gain = self._gain if len(x) == len(self._expansion) else self._state_gain
        change = self._response @ (u - gain[: self._inputs] @ x)
        return self._predict(x) + change.reshape(self._horizon, -1)

    def _predict(
        self, x: Array, correction: Correction | None = None, multipliers: Array | None = None
    ) -> Array:
        """Return y = K_y x + S_y e, `(horizon, p)`."""
        y = self._outputs.gain @ (x if len(x) == len(self._expansion) else self._expansion @ x)
        if correction is not None and multipliers is not None:
            y += self._outputs.sensitivity @ correction.shift(multipliers)
        return y.reshape(self._horizon, -1)


def _input_costs(sensitivity: Array) -> tuple[float, float]:
    """Return the cost of the cheapest and of the costliest unit move that the inputs can make.

    A move along a singular direction of `sensitivity`, `(horizon m, n_v)`, costs 1 / sigma^2.
    """
    sigma = np.linalg.svd(sensitivity, compute_uv=False)
    if not sigma[0]:
        return 1.0, 1.0
    return sigma[0] ** -2, sigma[sigma > 1e-13 * sigma[0]][-1] ** -2


def _turns(count: int, last: int) -> list[tuple[int, float]]:
    """Return which of `count` attempts to try, and by what share of the time each must end.

    The last solve ended with attempt `last`, and the next will probably need that too. So the input
    bounds alone are not tried after it needed more, and other attempts before it get half the time.
    Those bounds never get more than half, if there is an attempt to follow them.
    """
    likely = last or min(1, count - 1)
    return [(index, 1.0 if index >= likely else 0.5) for index in range(min(last, 1), count)]


def _attempts(limits: Limits, sensitivity: Array, inputs: int) -> list[Attempt]:
    """Return the problems to try in turn, each only if the one before it has failed.

    1. The bounds on the inputs alone: a small problem, and usually all that is active.
    2. Every limit.
    3. Every limit, with the hard ones on outputs made soft.
    """
    attempts = [Attempt("solved", limits.slack_penalty[:inputs])]
    if len(limits.slack_penalty) > inputs:
        attempts.append(Attempt("solved", limits.slack_penalty))
    if limits.hard_outputs.any():
        attempts.append(Attempt("softened", limits.softened_penalty(sensitivity)))
    return attempts
