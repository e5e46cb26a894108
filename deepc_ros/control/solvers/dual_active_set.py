"""Goldfarb and Idnani's dual active-set method, for limits that depend on each other.

A row has two one-sided bounds here, all lower ones first. With C = [S; -S] and b = (lower, -upper):

    minimise |e|^2   subject to   C e >= b

The k active bounds, A e = b_A, are independent, and A' = Q R. They give

    the multipliers  w = R^-1 R^-T b_A >= 0     and the move  e = A' w = Q R^-T b_A

Each step adds or drops one bound, and updates Q and R. These do not depend on b, so the next solve
starts from them, also after one that ran out of time.
"""

from __future__ import annotations

import math
from time import perf_counter

import numpy as np
from scipy.linalg.blas import daxpy, dnrm2

from deepc_ros.arrays import Array
from deepc_ros.control.solvers.admm import Admm
from deepc_ros.control.solvers.backend import TOLERANCE, Backend, Geometry
from deepc_ros.control.solvers.updated_qr import UpdatedQR

_ADDITIONS_PER_ROW = 10  # The cap on the bounds that one solve adds.
_MANY = 25  # Violated bounds. A guess by ADMM takes about as long as adding that many.
_DEPENDENT = 1e-7  # A row this near the span of the active ones counts as in it.
_ROUNDING = 1e-14  # Of a row's value, as a share of |e|.
_LONGEST_STEP = 1e12  # Of a multiplier, in sizes of a row. Rounding would spoil a longer one.
_TINY = 1e-150  # Stands for a multiplier of 0 in a division.


class DualActiveSet(Backend):
    def __init__(self, geometry: Geometry) -> None:
        super().__init__(geometry)
        self._S = np.ascontiguousarray(geometry.sensitivity)
        self._rows, n = self._S.shape
        self._tolerance = np.tile(TOLERANCE * geometry.size, 2)
        self._longest_step = _LONGEST_STEP * float(geometry.size.min())
        self._admm, self._qr = Admm(self._S), UpdatedQR(n)
        self._active, self._w = np.zeros(n, dtype=np.intp), np.zeros(n)  # The first k count.
        self._e = np.zeros(n)

    def solve(self, lower: Array, upper: Array, deadline: float) -> tuple[str, Array | None]:
        b, rows = np.concatenate((lower, -upper)), self._rows
        if not self._warm_start(b) and np.count_nonzero(b > 0) > _MANY:
            self._guess(lower, upper, deadline)
        if not self._drop_negative(b, deadline):
            return "timeout", self._two_sided(b)
        enough, violations = b - self._tolerance, np.empty(2 * rows)
        least, most = enough[:rows], -enough[rows:]
        below, above = violations[:rows], violations[rows:]
        for added in range(_ADDITIONS_PER_ROW * rows):
            values = self._S.dot(self._e)
            np.subtract(least, values, below)
            np.subtract(values, most, above)
            worst = int(violations.argmax())
            violation = violations.item(worst)
            if violation <= _ROUNDING * dnrm2(self._e):
                return "solved", self._two_sided(b)
            if added and perf_counter() > deadline:
                break
            if not self._add(worst, violation + self._tolerance.item(worst)):
                return "infeasible", None
        return "timeout", self._two_sided(b)

    def _warm_start(self, b: Array) -> bool:
        """Say whether the last active set is a good start. If not, empty it."""
        if 2 * np.count_nonzero(self._optimum(b)[1] > 0) > self._qr.k:
            return True
        self._qr.clear()
        return False

    def _guess(self, lower: Array, upper: Array, deadline: float) -> None:
        """Make those bounds active that ADMM finds, as far as they are independent.

        Their factorisation cannot be cut short, so half of the time is kept for it.
        """
        estimate = self._admm.multipliers(lower, upper, (perf_counter() + deadline) / 2)
        rows = estimate.nonzero()[0]
        if len(rows):
            normals = self._S[rows].T * np.sign(estimate[rows])
            rows = rows[self._qr.factor(normals, np.abs(estimate[rows]))]
            self._active[: len(rows)] = rows + self._rows * (estimate[rows] < 0)

    def _drop_negative(self, b: Array, deadline: float) -> bool:
        """Drop bounds until no multiplier is negative, and set w and e. False if time is up."""
        c, w = self._optimum(b)
        while len(w) and w[lowest := int(w.argmin())] < 0:
            self._drop(lowest)
            if perf_counter() > deadline:
                return False
            c, w = self._optimum(b)
        self._w[: len(w)], self._e = w, self._qr.combine(c)
        return True

    def _add(self, bound: int, violation: float) -> bool:
        """Raise a bound's multiplier t until it is met. False if it conflicts with the active ones.

        Its row is a = A' r + z. Then e + t z keeps the active bounds, with multipliers w - t r.
        A bound whose multiplier reaches 0 on the way is dropped.
        """
        qr, w, e = self._qr, self._w, self._e
        a = self._S[bound] if bound < self._rows else -self._S[bound - self._rows]
        multiplier = 0.0
        while True:
            d, z, length = qr.split(a)
            full_step = violation / length**2 if length > _DEPENDENT else math.inf
            t, k = full_step, qr.k
            if k:
                r = qr.solve(d)
                rates = r / np.maximum(w[:k], _TINY)
                blocking = int(rates.argmax())
                if (rate := rates.item(blocking)) > 0:
                    t = min(t, 1 / rate)
            if t > self._longest_step:
                return False
            if k:
                daxpy(r, w, k, -t)
            daxpy(z, e, len(e), t)
            multiplier += t
            if t == full_step:
                qr.append(d, z, length)
                self._active[k], w[k] = bound, multiplier
                return True
            violation -= t * length**2
            self._drop(blocking)

    def _drop(self, j: int) -> None:
        self._qr.delete(j)
        self._active[j:-1], self._w[j:-1] = self._active[j + 1 :], self._w[j + 1 :]

    def _optimum(self, b: Array) -> tuple[Array, Array]:
        """Return Q' e and w, for the active bounds as equalities."""
        c = self._qr.solve(b[self._active[: self._qr.k]], True)
        return c, self._qr.solve(c)

    def _two_sided(self, b: Array) -> Array:
        """Return each row's multiplier, free of the rounding that the steps have gathered."""
        one_sided = np.zeros(2 * self._rows)
        one_sided[self._active[: self._qr.k]] = self._optimum(b)[1]
        return one_sided[self._rows :] - one_sided[: self._rows]
