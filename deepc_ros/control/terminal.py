"""The cost still to come after the horizon, from the data alone.

A finite horizon lets a non-minimum-phase robot buy a small error now with inputs that grow later.
The cure is a cost on the state in which a plan ends: its last window, with its last reference. That
cost is what the same problem, without limits, costs from there, horizon after horizon.
"""

from __future__ import annotations

import math

import numpy as np

from deepc_ros.arrays import Array, triangular_factor
from deepc_ros.control.least_squares import Elimination, factor_cost
from deepc_ros.control.problem import Problem, flat
from deepc_ros.moved import forward

__getattr__ = forward(__name__)

_LOOK_AHEAD = 300  # Steps beyond the horizon.


def tail_cost(problem: Problem, cost: Array, eliminate: Elimination, expansion: Array) -> Array:
    """Return rows over (x, v) whose squares add up to the cost after the horizon, V(s+).

    Over one horizon, from the state s and with the free unknowns v:

        cost        |C (v, s)|^2        C is (rows, n_v + n_s)
        next state  s+ = F (v, s)       F is (n_s, n_v + n_s)

    The cost of k more horizons is V_k(s) = |L_k s|^2, with V_0 = 0 and `_riccati_step`.

    Args:
        cost: The cost of one horizon, as rows over (x, v).
        expansion: E in x = E s, `(n_x, n_s)`.
    """
    n_x, n_s = expansion.shape
    final_state = eliminate(_final_state(problem))

    def over_v_and_s(rows: Array) -> Array:
        return np.hstack([rows[:, n_x:], rows[:, :n_x] @ expansion])

    C, F = triangular_factor(over_v_and_s(cost)), over_v_and_s(final_state)
    L = np.zeros((0, n_s))
    for _ in range(math.ceil(_LOOK_AHEAD / len(problem.u))):
        L = _riccati_step(L, C, F)
    return L @ final_state


def _riccati_step(L: Array, C: Array, F: Array) -> Array:
    """Return L+, `(at most n_s, n_s)`, for which

        |L+ s|^2 = min over v of |C (v, s)|^2 + |L F (v, s)|^2.

    Stack C on L F as [M_v M_s]. The best v cancels the part of M_s s in the range of M_v = Q R, and
    leaves (I - Q Q') M_s s. This is the Riccati recursion in square-root form.
    """
    M = np.empty((len(C) + len(L), F.shape[1]), order="F")
    M[: len(C)], M[len(C) :] = C, L @ F
    M_v, M_s = np.hsplit(M, [F.shape[1] - len(F)])
    Q = factor_cost(M_v)[0][: len(M_v)]
    M_s -= Q @ (Q.T @ M_s)
    return triangular_factor(M_s, overwrite=True).copy()


def _final_state(problem: Problem) -> Array:
    """Return s+ = (the last `past` inputs, outputs and disturbances, 1, the last reference)."""
    x, past = problem.x, len(problem.x.u_ini)
    pairs = ((x.u_ini, problem.u), (x.y_ini, problem.y), (x.d_ini, x.d_future))
    window = (np.vstack(pair)[-past:] for pair in pairs)
    return np.vstack([flat(part) for part in (*window, x.one, x.reference[-1])])
