"""The paper's problem in plain forms that share no code with the package.

`Exact` is the answer that ours is held to. The other two are the speeds to compare with.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import osqp
import scipy.linalg
from scipy import sparse
from scipy.optimize import nnls

from deepc_ros import Recording, Settings
from deepc_ros.arrays import Array

_HARD = 1e16  # `Exact` gives an equality this weight, which QR bears.


def hankel(recording: Recording, depth: int) -> Array:
    """Return the unreduced data matrix: the Hankel matrices of u, d and y, stacked."""
    starts = range(len(recording) - depth + 1)
    signals = (recording.u, recording.d, recording.y)
    return np.array([np.concatenate([s[k : k + depth].ravel() for s in signals]) for k in starts]).T


def on_lines(matrix: Array, past: int, sizes: tuple[int, int, int], points: Sequence[int]) -> Array:
    """Return the part of `matrix` whose planned inputs bend only at these steps. It keeps |g|."""
    m, depth = sizes[0], len(matrix) // sum(sizes)
    u = matrix[past * m : depth * m].reshape(depth - past, m, -1)
    bends = [u[k - 1] - 2 * u[k] + u[k + 1] for k in range(len(u)) if k not in points]
    return matrix @ scipy.linalg.null_space(np.vstack(bends))


class _Problem:
    """The weight, the bounds and the target of each row of `matrix g`."""

    def __init__(
        self, matrix: Array, past: int, sizes: tuple[int, int, int], settings: Settings
    ) -> None:
        m, p, q = sizes
        self.m, self.horizon = m, len(matrix) // sum(sizes) - past
        counts = [(past, m), (self.horizon, m), (past, q), (self.horizon, q)]
        counts += [(past, p), (self.horizon, p)]

        def per_row(*values: object, default: float) -> Array:
            filled = (default if value is None else value for value in values)
            pairs = zip(filled, counts, strict=True)
            return np.concatenate([np.broadcast_to(v, shape).ravel() for v, shape in pairs])

        s = settings
        self._per_row = per_row
        self._zeros = [np.zeros(self.horizon * count) for count in sizes]
        self.weights = per_row(
            s.lambda_u, s.input_weight, s.lambda_u, np.inf, s.lambda_y, s.output_weight, default=0.0
        )
        self.lower = per_row(None, s.input_min, None, None, None, s.output_min, default=-np.inf)
        self.upper = per_row(None, s.input_max, None, None, None, s.output_max, default=np.inf)
        self.inputs = per_row(0, 1, 0, 0, 0, 0, default=0).astype(bool)
        self.outputs = per_row(0, 0, 0, 0, 0, 1, default=0).astype(bool)

    def target(self, u_ini: Array, y_ini: Array, reference: Array, d_ini: Array | None) -> Array:
        return self._per_row(u_ini, None, d_ini, None, y_ini, reference, default=0.0)


class Exact(_Problem):
    """Least squares by QR over all of g, then the inequalities by SciPy's NNLS.

    `extra` adds inequalities (A, b): A (matrix g) <= b.
    """

    def __init__(
        self,
        matrix: Array,
        past: int,
        sizes: tuple[int, int, int],
        settings: Settings,
        extra: tuple[Array, Array] | None = None,
    ) -> None:
        super().__init__(matrix, past, sizes, settings)
        roots = np.sqrt(np.minimum(self.weights, _HARD))
        order = np.argsort(-roots, kind="stable")  # QR wants the heavy rows first.
        regulariser = np.sqrt(settings.lambda_g) * np.eye(matrix.shape[1])
        stacked = np.vstack([(roots[:, None] * matrix)[order], regulariser])
        weighting = np.eye(len(stacked), len(matrix))[:, np.argsort(order)] * roots
        both = np.linalg.qr(np.hstack([stacked, weighting]), mode="r")[: matrix.shape[1]]
        triangle, projected = np.hsplit(both, [matrix.shape[1]])
        self._freedom = scipy.linalg.solve_triangular(triangle, matrix.T, trans="T").T
        self._gain = self._freedom @ projected
        rows, (A, b) = np.eye(len(matrix)), extra or (np.empty((0, len(matrix))), np.empty(0))
        A, b = np.vstack([rows, -rows, A]), np.r_[self.upper, -self.lower, b]
        self._A, self._b = A[np.isfinite(b)], b[np.isfinite(b)]
        self._normals = self._A @ self._freedom
        self.active = 0

    def trajectory(
        self, u_ini: Array, y_ini: Array, reference: Array, d_ini: Array | None = None
    ) -> Array | None:
        """Return the optimal `matrix g`, or None if no trajectory meets the bounds."""
        free = self._gain @ self.target(u_ini, y_ini, reference, d_ini)
        excess = self._A @ free - self._b
        self.active = 0
        if not np.any(excess > 0):
            return free
        # Least distance programming, after Lawson and Hanson, scaled to a distance near 1.
        lengths = np.maximum(np.linalg.norm(self._normals, axis=1), 1e-300)
        distance = np.max(excess / lengths)
        system = np.vstack([-self._normals.T, excess / distance]) / lengths
        last = np.eye(1, len(system), len(system) - 1)[0]
        multipliers, miss = nnls(system, last, maxiter=100 * len(excess))
        if miss < 1e-6:
            return None
        residual = system @ multipliers - last
        self.active = np.count_nonzero(multipliers)
        return free - distance * self._freedom @ residual[:-1] / residual[-1]

    def __call__(
        self, u_ini: Array, y_ini: Array, reference: Array, d_ini: Array | None = None
    ) -> Array:
        return self.trajectory(u_ini, y_ini, reference, d_ini)[self.inputs][: self.m]


class WithSlacks(_Problem):
    """The QP over (g, u, y, slacks) of the paper's main text, on warm OSQP at its defaults."""

    def __init__(
        self, matrix: Array, past: int, sizes: tuple[int, int, int], settings: Settings
    ) -> None:
        super().__init__(matrix, past, sizes, settings)
        self._columns = columns = matrix.shape[1]
        self._kept = kept = np.isfinite(self.weights)  # The rows that have a u, a y or a slack.
        bounded = (np.isfinite(self.lower) | np.isfinite(self.upper))[kept]
        picks = sparse.identity(len(matrix), format="csc")[:, kept]
        boxes = sparse.identity(kept.sum(), format="csr")[bounded]
        self._bounds = self.lower[kept][bounded], self.upper[kept][bounded]
        self._reference = None
        self._osqp = osqp.OSQP()
        self._osqp.setup(
            sparse.diags(
                2.0 * np.r_[np.full(columns, settings.lambda_g), self.weights[kept]], format="csc"
            ),
            np.zeros(columns + kept.sum()),
            sparse.bmat([[sparse.csc_matrix(matrix), -picks], [None, boxes]], format="csc"),
            *(np.r_[np.zeros(len(matrix)), bound] for bound in self._bounds),
            verbose=False,
        )
        self._first = columns + np.flatnonzero(self.inputs[kept])[0]

    def __call__(
        self, u_ini: Array, y_ini: Array, reference: Array, d_ini: Array | None = None
    ) -> Array:
        if not np.array_equal(reference, self._reference):
            self._reference = reference
            pull = np.zeros(len(self.weights))
            pull[self.outputs] = -2 * self.weights[self.outputs] * np.tile(reference, self.horizon)
            self._osqp.update(q=np.r_[np.zeros(self._columns), pull[self._kept]])
        d_ini = () if d_ini is None else d_ini
        no_u, no_y, no_d = self._zeros
        known = (u_ini, no_u, d_ini, no_d, y_ini, no_y)
        lower, upper = (np.concatenate((*known, bound), axis=None) for bound in self._bounds)
        self._osqp.update(l=lower, u=upper)
        return self._osqp.solve(raise_error=False).x[self._first : self._first + self.m]


class InG(_Problem):
    """The same QP over g alone, as in the paper's appendix, on warm OSQP at its defaults."""

    def __init__(
        self, matrix: Array, past: int, sizes: tuple[int, int, int], settings: Settings
    ) -> None:
        super().__init__(matrix, past, sizes, settings)
        self._hard = hard = np.isinf(self.weights)
        self._pull = -2 * matrix.T * np.where(hard, 0, self.weights)
        self._first = matrix[self.inputs][: self.m]
        bounded = np.isfinite(self.lower) | np.isfinite(self.upper)
        self._bounds = self.lower[bounded], self.upper[bounded]
        hessian = 2 * settings.lambda_g * np.eye(matrix.shape[1]) - self._pull @ matrix
        self._osqp = osqp.OSQP()
        self._osqp.setup(
            sparse.csc_matrix(np.triu(hessian)),
            np.zeros(len(hessian)),
            sparse.csc_matrix(np.vstack([matrix[hard], matrix[bounded]])),
            *(np.r_[np.zeros(hard.sum()), bound] for bound in self._bounds),
            verbose=False,
        )

    def __call__(
        self, u_ini: Array, y_ini: Array, reference: Array, d_ini: Array | None = None
    ) -> Array:
        no_u, _, no_d = self._zeros
        known = u_ini, no_u, () if d_ini is None else d_ini, no_d, y_ini
        target = np.concatenate((*known, np.tile(reference, self.horizon)), axis=None)
        lower, upper = (np.concatenate((target[self._hard], bound)) for bound in self._bounds)
        self._osqp.update(q=self._pull @ target, l=lower, u=upper)
        return self._first @ self._osqp.solve(raise_error=False).x
