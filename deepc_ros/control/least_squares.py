"""Least squares under equalities, solved once for every parameter vector x."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from deepc_ros.arrays import Array
from deepc_ros.control.problem import Problem, flat
from deepc_ros.errors import ConfigError

_DEPENDENT = 1e-11  # Relative size of a direction that is only rounding error.
_TIE_BREAK = 1e-7  # Relative weight that settles what the cost leaves open.


class Affine(NamedTuple):
    """Quantities about the optimum: `gain @ x + sensitivity @ e`, where e costs |e|^2 extra."""

    gain: Array  # (quantities, n_x)
    sensitivity: Array  # (quantities, n_v)

    def given(self, e: Affine) -> Affine:
        """Return the same quantities, where e itself is `e.gain @ x + e.sensitivity @ e'`."""
        return Affine(self.gain + self.sensitivity @ e.gain, self.sensitivity @ e.sensitivity)


def solutions(A_x: Array, A_g: Array) -> Affine:
    """Return P and Z, for which all that meets A_x x + A_g g = 0 is

        g = P x + Z v,    P = -pinv(A_g) A_x, (n_g, n_x),    Z = null(A_g), (n_g, n_v)

    Equalities that contradict each other are met as nearly as they can be.
    """
    norms = np.linalg.norm(A_g, axis=1, keepdims=True)
    norms = np.where(norms > 0, norms, 1.0)
    left, values, right = np.linalg.svd(A_g / norms)
    rank = np.count_nonzero(values > _DEPENDENT * values[0])
    if rank == len(right):
        raise ConfigError(
            f"The hard equalities use up all {rank} directions of the library, and leave "
            "none to plan with. Raise the rank, or give finite lambda_u and lambda_y."
        )
    P = -(right[:rank].T / values[:rank]) @ (left[:, :rank].T @ (A_x / norms))
    return Affine(P, right[rank:].T)


class Elimination:
    """Trades g for the fewer unknowns v that the problem's equalities leave free."""

    def __init__(self, problem: Problem) -> None:
        self._n_x = n_x = problem.x.size
        self._map = None
        if len(problem.equalities):
            self._map = np.hstack(solutions(*np.hsplit(problem.equalities, [n_x])))

    def __call__(self, functions: Array) -> Array:
        """Return functions of (x, g) as rows over (x, v)."""
        rows = flat(functions)
        if self._map is None:
            return rows
        result = rows[:, self._n_x :] @ self._map
        result[:, : self._n_x] += rows[:, : self._n_x]
        return result


class Optimum:
    """The least-squares solution v*(x), by QR: the weights span too many decades to be squared.

    The cost is |C_x x + C_v v|^2, with C_v = Q R and R of shape `(n_v, n_v)`. With

        v = -R^-1 Q' C_x x + R^-1 e

    it is its least value plus |e|^2. So meeting a bound means finding the shortest e that does.
    """

    def __init__(self, cost: Array, n_x: int) -> None:
        self._n_x = n_x
        orthogonal, self._triangle = factor_cost(cost[:, n_x:])
        self._shift = orthogonal[: len(cost)].T @ cost[:, :n_x]

    def __call__(self, rows: Array) -> Affine:
        """Return the functions F_x x + F_v v: S = F_v R^-1, and K = F_x - S Q' C_x."""
        sensitivity = solve_triangular(self._triangle, rows[:, self._n_x :].T, trans="T").T
        return Affine(rows[:, : self._n_x] - sensitivity @ self._shift, sensitivity)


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
