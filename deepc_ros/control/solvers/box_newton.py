"""The primal-dual active-set method, for bounds on the inputs alone.

It is Newton's method on the optimality conditions. With the inputs' move d = S e, `(n,)`, and
H = (S S')^-1, the problem and its optimum are

    minimise d' H d   subject to   lower <= d <= upper
    d = clip(z),   z = T d,   T = I - diag(H)^-1 H

An input's side is -1 if z is below its lower bound, 1 if above its upper, or else 0. A step keeps
the inputs with a side at their bounds, and solves for the free ones. If that changes no side, it is
the optimum. All wrong sides change at once, so one or two steps usually do. They may also cycle.
"""

from __future__ import annotations

from time import perf_counter

import numpy as np
from scipy.linalg.lapack import dposv

from deepc_ros.arrays import Array

_MOST_INPUTS = 96  # With more, and few at their bounds, `ActiveSet` has far smaller systems.
_WORST_CONDITION = 1e6  # Of H. Its inversion then leaves ten digits.
_VISITS = 4  # Making a step's matrix costs about as much as it saves in this many steps.
_MOST_MATRICES, _MOST_BYTES = 256, 2**22
_FAR = np.array(1e300)  # Beyond any bound. NumPy multiplies faster by an array than by a float.


class BoxNewton:
    """A step is linear in d. For sides that keep coming, it is kept as one matrix, `(n, n)`."""

    def __init__(self, gram: Array) -> None:
        """`gram` is S S'."""
        self._H = np.linalg.inv(gram)
        self._diagonal = self._H.diagonal().copy()
        self._T = np.eye(len(gram)) - self._H / self._diagonal[:, None]
        self._room = min(_MOST_MATRICES, _MOST_BYTES // self._T.nbytes)
        self._visits: dict[bytes, int] = {}
        self._matrices: dict[bytes, Array] = {}

    @staticmethod
    def suits(gram: Array) -> bool:
        if len(gram) > _MOST_INPUTS:
            return False
        values = np.linalg.eigvalsh(gram)
        return bool(values[-1] < _WORST_CONDITION * values[0])

    def solve(
        self, lower: Array, upper: Array, sides: Array, steps: int, deadline: float
    ) -> tuple[str, Array, Array]:
        """Return a status, the sides and the multipliers, after at most `steps` from `sides`."""
        d, key = np.minimum(np.maximum(sides * _FAR, lower), upper), sides.tobytes()
        while True:
            matrix = self._matrices.get(key)
            z = self._new_step(key, sides, d) if matrix is None else matrix.dot(d)
            d = np.minimum(np.maximum(z, lower), upper)
            z -= d
            sides = np.sign(z)
            tried, key, steps = key, sides.tobytes(), steps - 1
            if key == tried:
                return "solved", sides, z * self._diagonal
            if steps <= 0 or perf_counter() > deadline:
                return "timeout", sides, -self._H.dot(d)

    def _new_step(self, key: bytes, sides: Array, d: Array) -> Array:
        """Take a step that has no matrix, and make one if these sides keep coming."""
        visits = self._visits[key] = self._visits.get(key, 0) + 1
        if len(self._visits) > self._room:
            oldest = next(iter(self._visits))
            del self._visits[oldest]
            self._matrices.pop(oldest, None)
        if visits < _VISITS:
            return self._step(sides, d)
        matrix = self._matrices[key] = self._step(sides, np.eye(len(d)))
        return matrix.dot(d)

    def _step(self, sides: Array, d: Array) -> Array:
        """Make the free rows of `d` optimal, in place, and return z."""
        free = np.logical_not(sides).nonzero()[0]
        if len(free):
            rows = self._H.take(free, 0)
            d[free] -= dposv(rows.take(free, 1).T, rows.dot(d), 1, 1, 1)[1]  # Lower, in place.
        return self._T.dot(d)
