"""Solving the problem once for every x, so that a tick is one matrix-vector product."""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_triangular

from deepc_ros.arrays import Array
from deepc_ros.control.problem import Problem, flat
from deepc_ros.errors import ConfigError

_DEPENDENT = 1e-11  # Relative size of a direction that is only rounding error.
_TIE_BREAK = 1e-7  # Relative weight that settles what the cost leaves open.


class Elimination:
    """Trades g for the fewer unknowns v that the equalities leave free: g = P x + Z v.

    Equalities that contradict each other are met as nearly as they can be.
    """

    def __init__(self, problem: Problem) -> None:
        self._known = known = problem.known.size
        norms = np.linalg.norm(problem.equalities[:, known:], axis=1, keepdims=True)
        rows = problem.equalities / np.where(norms > 0, norms, 1.0)
        self._map = None
        if len(rows):
            left, values, right = np.linalg.svd(rows[:, known:])
            rank = np.count_nonzero(values > _DEPENDENT * values[0])
            if rank == len(right):
                raise ConfigError(
                    f"The hard equalities use up all {rank} directions of the library, and leave "
                    "none to plan with. Raise the rank, or give finite lambda_u and lambda_y."
                )
            particular = -(right[:rank].T / values[:rank]) @ (left[:, :rank].T @ rows[:, :known])
            self._map = np.hstack([particular, right[rank:].T])

    def __call__(self, functions: Array) -> Array:
        """Return functions of (x, g) as rows over (x, v)."""
        rows = flat(functions)
        if self._map is None:
            return rows
        result = rows[:, self._known :] @ self._map
        result[:, : self._known] += rows[:, : self._known]
        return result


class Optimum:
    """The least-squares solution v*(x), by QR: the weights span too many decades to be squared.

    With v = v* + R^-1 e the cost is its least value plus |e|^2. So any function of (x, v) is
    `gain @ x + freedom @ e`, and meeting a bound means finding the shortest e that does.
    """

    def __init__(self, cost: Array, known: int) -> None:
        self._known = known
        orthogonal, self._triangle = factor_cost(cost[:, known:])
        self._shift = orthogonal[: len(cost)].T @ cost[:, :known]

    def __call__(self, rows: Array) -> tuple[Array, Array]:
        """Return the `gain` and the `freedom` of these functions of (x, v)."""
        freedom = solve_triangular(self._triangle, rows[:, self._known :].T, trans="T").T
        return rows[:, : self._known] - freedom @ self._shift, freedom


def factor_cost(columns: Array) -> tuple[Array, Array]:
    """Return the QR factors of `columns`, with small rows added if R would be singular."""
    size = columns.shape[1]
    if len(columns) >= size:
        orthogonal, triangle = np.linalg.qr(columns)
        pivots = np.abs(np.diag(triangle))
        if pivots.min() > _DEPENDENT * pivots.max():
            return orthogonal, triangle
    scale = np.linalg.norm(columns, axis=0).max() or 1.0
    orthogonal, triangle = np.linalg.qr(np.vstack([columns, _TIE_BREAK * scale * np.eye(size)]))
    return orthogonal, triangle
