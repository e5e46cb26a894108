"""The first input of a plan without limits, for several rate weights on one library.

That is all that a `ClosedLoop` needs of `condense`, and takes a small part of its time.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

from deepc_ros.arrays import Array
from deepc_ros.control.least_squares import Elimination, factor_cost
from deepc_ros.control.problem import formulate, state_expansion
from deepc_ros.control.settings import Settings
from deepc_ros.control.terminal import cost_increments, final_state, over_v_and_s
from deepc_ros.library.library import Library


class FirstInput:
    """The problem of these resolved settings, over the unknowns v and the state s.

    A rate weight for each input is left open. One that is a matrix stays as it is.
    """

    def __init__(self, library: Library, settings: Settings) -> None:
        self._open = np.ndim(np.asarray(settings.rate_weight)) < 2
        without = replace(settings, rate_weight=np.zeros(library.m)) if self._open else settings
        problem = formulate(library, without)
        eliminate = Elimination(problem)
        expansion = state_expansion(problem.x, settings.disturbance_future == "hold")
        self._cost, self._changes, self._next, self._first = (
            over_v_and_s(eliminate(rows), expansion)
            for rows in (problem.cost, problem.change, final_state(problem), problem.u[0])
        )
        self._horizon, self._terminal_weight = library.horizon, settings.terminal_weight

    def gain(self, rate_weight: Array) -> Array:
        """Return K in u = K s, `(m, n_s)`.

        With the cost |M_v v + M_s s|^2 and M_v = Q R, the input U_v v + U_s s has

            K = U_s - U_v R^-1 Q' M_s,    M = [C; L F]

        where C is the cost of the horizon, F gives the next state, and |L s|^2 is the cost from it.
        """
        C, F, n_s = self._cost, self._next, len(self._next)
        if self._open:
            C = np.vstack(
                [C, np.tile(np.sqrt(rate_weight), self._horizon)[:, None] * self._changes]
            )
        L = np.zeros((0, n_s))
        if self._terminal_weight:
            L = np.sqrt(self._terminal_weight) * np.vstack(
                [L, *cost_increments(C, F, self._horizon)]
            )
        Q, R = factor_cost(np.vstack([C[:, :-n_s], L @ F[:, :-n_s]]))
        on_rows = solve_triangular(R, self._first[:, :-n_s].T, trans="T").T @ Q.T
        on_C, on_L, _ = np.hsplit(on_rows, [len(C), len(C) + len(L)])
        return np.asarray(self._first[:, -n_s:] - on_C @ C[:, -n_s:] - on_L @ L @ F[:, -n_s:])
