"""A plain model of the robot from its library, on which a closed loop can be tried out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from deepc_ros.arrays import Array, triangular_factor
from deepc_ros.library.contents import Contents
from deepc_ros.library.effect import unreduced_rows

_MOST_LAGS = 30
_RIDGE = 1e-10


@dataclass(frozen=True, eq=False)
class Model:
    """y(k + 1) = sum_i A_i y(k - n + 1 + i) + B_i u(k - n + 1 + i), about the operating point.

    Attributes:
        A, B: `(p, n, p)` and `(p, n, m)`, oldest first, in the user's units.
        noise: The RMS error of that prediction, `(p,)`.
    """

    A: Array
    B: Array
    noise: Array

    @classmethod
    def of(cls, library: Contents) -> Model:
        """Fit it by least squares. One step ahead, that is unbiased under feedback too."""
        layout, grid, p = library.layout, library.layout.grid(), library.p
        inputs, disturbances, outputs = layout.kinds
        n = int(np.clip(library.columns // (8 * layout.signals), 1, min(_MOST_LAGS, len(grid) - 1)))
        causes = grid[layout.paired :][:n]
        parts = grid[:n, outputs], causes[:, inputs], causes[:, disturbances], grid[n, outputs]
        rows = unreduced_rows(library, np.concatenate(parts, axis=None))
        ridge = np.diag(np.sqrt(_RIDGE) * np.linalg.norm(rows, axis=1) + 1e-100)
        R = triangular_factor(np.hstack([rows, ridge]).T)
        coefficients = np.linalg.solve(R[:-p, :-p], R[:-p, -p:]).T
        A, B, _ = np.hsplit(coefficients, [n * p, n * (p + layout.m)])
        u_scale, y_scale = library.scaling.scale[inputs], library.scaling.scale[outputs]
        return cls(
            y_scale[:, None, None] * A.reshape(p, n, p) / y_scale,
            y_scale[:, None, None] * B.reshape(p, n, -1) / u_scale,
            y_scale * np.linalg.norm(R[-p:, -p:], axis=0),
        )
