"""The cost still to come after the horizon, from the data alone.

A finite horizon lets a non-minimum-phase robot buy a small error now with inputs that grow later.
The cure is to price the state in which a plan ends. That state is the plan's last window, and its
price is what the same problem costs from there, horizon after horizon: value iteration.
"""

from __future__ import annotations

import numpy as np

from deepc_ros.arrays import Array, triangular_factor
from deepc_ros.control.condensing import Elimination, factor_cost
from deepc_ros.control.problem import Known, Problem, flat

_LOOK_AHEAD = 300  # Steps beyond the horizon.


def tail_cost(problem: Problem, cost: Array, eliminate: Elimination, held: Array) -> Array:
    """Return rows over (x, v) whose squares add up to the cost after the horizon, without bounds.

    `held` gives x from a state: a window and a constant reference. See `hold_matrix`.
    """
    known = problem.known
    final = eliminate(_final_state(problem))
    size = held.shape[1]

    def on_state(rows: Array) -> Array:
        return np.hstack([rows[:, known.size :], rows[:, : known.size] @ held])

    stage, following = triangular_factor(on_state(cost)), on_state(final)
    value = np.zeros((0, size))
    for _ in range(-(-_LOOK_AHEAD // len(problem.u))):
        total = np.vstack([stage, value @ following])
        reachable = factor_cost(total[:, :-size])[0][: len(total)]
        left = total[:, -size:] - reachable @ (reachable.T @ total[:, -size:])
        value = triangular_factor(left)
    return value @ final


def hold_matrix(known: Known, hold_disturbances: bool) -> Array:
    """Return the map to x from the state: (u_ini, y_ini, d_ini, 1, a constant reference)."""
    state = _state(known.u_ini, known.y_ini, known.d_ini, known.one, known.reference.sum(axis=0))
    if hold_disturbances:
        window = sum(len(flat(part)) for part in (known.u_ini, known.y_ini, known.d_ini))
        last_disturbances = slice(window - known.d_ini.shape[1], window)
        state[last_disturbances] += known.d_future.sum(axis=0)
    return state[:, : known.size].T


def _final_state(problem: Problem) -> Array:
    known, past = problem.known, len(problem.known.u_ini)
    pairs = ((known.u_ini, problem.u), (known.y_ini, problem.y), (known.d_ini, known.d_future))
    return _state(*(np.vstack(pair)[-past:] for pair in pairs), known.one, known.reference[-1])


def _state(*parts: Array) -> Array:
    return np.vstack([flat(part) for part in parts])
