"""The cost still to come after the horizon, from the data alone.

A finite horizon lets a non-minimum-phase robot buy a small error now with inputs that grow later.
The cure is a cost on the state in which a plan ends: its last window, with its last reference. That
cost is what the same problem, without limits, costs from there, horizon after horizon.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from deepc_ros.arrays import Array, triangular_factor
from deepc_ros.control.least_squares import Elimination, factor_cost
from deepc_ros.control.problem import Problem, flat
from deepc_ros.library.hankel import fold
from deepc_ros.moved import forward

__getattr__ = forward(__name__)

_LOOK_AHEAD = 300  # Steps beyond the horizon.


def tail_cost(problem: Problem, cost: Array, eliminate: Elimination, expansion: Array) -> Array:
    """Return rows over (x, v) whose squares add up to the cost after the horizon, V(s+).

    Args:
        cost: The cost of one horizon, as rows over (x, v).
        expansion: E in x = E s, `(n_x, n_s)`.
    """
    end = eliminate(final_state(problem))
    C, F = (over_v_and_s(rows, expansion) for rows in (cost, end))
    return fold((W.T for W in cost_increments(C, F, len(problem.u))), len(F)).T @ end


def over_v_and_s(rows: Array, expansion: Array) -> Array:
    """Return rows over (x, v) as rows over (v, s)."""
    return np.hstack([rows[:, len(expansion) :], rows[:, : len(expansion)] @ expansion])


def cost_increments(C: Array, F: Array, horizon: int) -> Iterator[Array]:
    """Yield W_1, W_2 and so on: the cost of k horizons is V_k(s) = |W_1 s|^2 + ... + |W_k s|^2.

    Over one horizon, from the state s and with the free unknowns v:

        cost        |C (v, s)|^2        C is (rows, n_v + n_s)
        next state  s+ = F (v, s)       F is (n_s, n_v + n_s)

    With a first horizon's v still free, k horizons cost |R_v v + R_s s|^2 + V_k(s). One more adds
    |W_k s+|^2, and a QR factorisation restores that form:

        [ R_v      R_s     ]  =  Q  [ R_v+  R_s+    ]
        [ W_k F_v  W_k F_s ]        [ 0     W_(k+1) ]

    This is the Riccati recursion in Chandrasekhar's square-root form. W has far fewer rows than s.
    """
    n_v = F.shape[1] - len(F)
    C_v, C_s = np.hsplit(triangular_factor(C), [n_v])
    Q, R_v = factor_cost(C_v)
    R_s = Q[: len(C_s)].T @ C_s
    W = np.pad(C_s, ((0, len(Q) - len(C_s)), (0, 0))) - Q @ R_s
    if not len(W := W[W.any(axis=1)]):
        return
    yield W
    for _ in range(math.ceil(_LOOK_AHEAD / horizon) - 1):
        M_v, M_s = np.hsplit((F.T @ W.T).T, [n_v])
        R_v, *reflectors, _ = lapack.dtpqrt(0, min(n_v, 32), R_v, M_v)
        R_s, W, _ = lapack.dtpmqrt(0, *reflectors, R_s, M_s, trans="T")
        yield W


def final_state(problem: Problem) -> Array:
    """Return s+ = (the last `past` inputs, outputs and disturbances, 1, the last reference)."""
    x, past = problem.x, len(problem.x.u_ini)
    pairs = ((x.u_ini, problem.u), (x.y_ini, problem.y), (x.d_ini, x.d_future))
    window = (np.vstack(pair)[-past:] for pair in pairs)
    return np.vstack([flat(part) for part in (*window, x.one, x.reference[-1])])
