"""A quick estimate of the multipliers, for a solve that has no good warm start."""

from __future__ import annotations

from time import perf_counter

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.blas import daxpy

from deepc_ros.arrays import Array

_ITERATIONS = 50
_RHO = 10.0  # Suits rows of unit length.
_RELAXATION = 1.7


class Admm:
    """OSQP's iteration on: minimise |e|^2 subject to lower <= S e <= upper.

        z = clip(v, lower, upper)
        v += relaxation (P (2 z - v) - z),     P = S (I / rho + S' S)^-1 S' = B B'

    S is dense, so two products with B are several times as fast as OSQP's sparse solve.
    """

    def __init__(self, S: Array) -> None:
        L = np.linalg.cholesky(S.T @ S + np.eye(S.shape[1]) / _RHO)
        self._B = solve_triangular(L, S.T, lower=True).T

    def multipliers(self, lower: Array, upper: Array, deadline: float) -> Array:
        """Return a multiple of the estimate: above 0 at a lower bound, and below 0 at an upper.

        It is all 0 if the deadline passes.
        """
        B, v = self._B, np.zeros(len(lower))
        for _ in range(_ITERATIONS):
            if perf_counter() > deadline:
                return np.zeros(len(v))
            z = np.minimum(np.maximum(v, lower), upper)
            v = daxpy(B.dot((z + z - v).dot(B)) - z, v, len(v), _RELAXATION)
        return np.minimum(np.maximum(v, lower), upper) - v
