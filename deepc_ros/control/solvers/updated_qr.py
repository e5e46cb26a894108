"""A QR factorisation that gains and loses one column at a time."""

from __future__ import annotations

import inspect

import numpy as np
from scipy.linalg import qr, qr_delete
from scipy.linalg.blas import dgemv, dnrm2
from scipy.linalg.lapack import dtrtrs

from deepc_ros.arrays import Array
from deepc_ros.library.layout import Rows

_INDEPENDENT = 1e-4  # How far a column of a new factorisation must be from the span of the others.
_CANCELLED = 0.7  # A remainder shorter than this is orthogonalised a second time.
_delete_column = inspect.unwrap(qr_delete)  # SciPy's wrapper for batches triples its time.


class UpdatedQR:
    """M = Q R, for k independent columns of at most unit length. Q is `(n, k)`, R is `(k, k)`.

    An update costs O(n k), and a new factorisation O(n k^2). At these sizes a call costs more than
    its arithmetic, so BLAS and LAPACK are called directly, on views that are made once.
    """

    def __init__(self, n: int) -> None:
        self.k, self._n = 0, n
        Q, R = np.zeros((n, n), order="F"), np.zeros((n, n), order="F")
        self._Q = [Q[:, :k] for k in range(n + 1)]
        self._R = [R[:, :k] for k in range(n + 1)]
        self._zero = np.zeros(n)

    def clear(self) -> None:
        self.k = 0

    def factor(self, columns: Array, priority: Array) -> Rows:
        """Make M of independent ones among `columns`, and return which. `priority` is above 0."""
        Q, R, order = qr(columns * priority, mode="economic", pivoting=True, check_finite=False)
        R /= priority[order]
        self.k = k = int(np.argmin(np.append(np.abs(R.diagonal()) > _INDEPENDENT, False)))
        self._Q[k][:], self._R[k][:k] = Q[:, :k], R[:k, :k]
        return order[:k]

    def split(self, a: Array) -> tuple[Array, Array, float]:
        """Return d, z and |z|, for which a = Q d + z and Q' z = 0, by Gram-Schmidt."""
        Q = self._Q[self.k]
        d = a.dot(Q)
        if self.k == self._n:
            return d, self._zero, 0.0
        z = dgemv(-1.0, Q, d, 1.0, a) if self.k else a
        length = dnrm2(z)
        if length < _CANCELLED and self.k:
            z = dgemv(-1.0, Q, z.dot(Q), 1.0, z)
            length = dnrm2(z)
        return d, z, length

    def append(self, d: Array, z: Array, length: float) -> None:
        """Add the column that `split` gave these for."""
        k, Q, R = self.k, self._Q[-1], self._R[-1]
        np.divide(z, length, Q[:, k])
        R[:k, k], R[k, k] = d, length
        self.k += 1

    def delete(self, j: int) -> None:
        """Remove column j, by Givens rotations."""
        _delete_column(self._Q[self.k], self._R[self.k][: self.k], j, 1, "col", True, False)
        self.k -= 1

    def solve(self, values: Array, transposed: bool = False) -> Array:
        """Return R^-1 values, or R^-T values."""
        return dtrtrs(self._R[self.k], values, 0, transposed)[0] if self.k else values

    def combine(self, d: Array) -> Array:
        """Return Q d."""
        return self._Q[self.k].dot(d)
