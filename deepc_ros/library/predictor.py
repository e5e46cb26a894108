"""The part of a trajectory that the past and the planned inputs determine, and the rest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from deepc_ros.arrays import QR_BLOCK, Array
from deepc_ros.library.layout import Layout, Rows

MIN_RIDGE = 1e-14  # Keeps noise-free data, whose rows depend on each other, well posed.
_ANY_OFFSET = 1e4  # An offset this many spreads wide is as good as unknown.


@dataclass(frozen=True)
class Predictor:
    """How future outputs are read off a library.

    Attributes:
        causal: An output may depend only on what came before it.
        ridge: Noise assumed on every signal, as a share of its variance. It keeps the predictor
            from relying on directions that the data barely visited.
        offset_free: Each signal may be off by any constant. That is the same as working in
            increments: a robot at rest is predicted to stay there, whatever the load.
    """

    causal: bool = False
    ridge: float = MIN_RIDGE
    offset_free: bool = False

    def split(self, matrix: Array, layout: Layout) -> tuple[Array, Array]:
        """Return the least-squares predictor of a library, and the columns that it leaves open.

        Call the future outputs y, and all other rows of a window, the regressors, w. With its rows
        in order, the library has the LQ factorisation H = L Q, and any trajectory is L c:

            w = L_ww c_w + L_wy c_y        gain = L_yw L_ww^-1    (horizon p, known_rows)
            y = L_yw c_w + L_yy c_y        open = [L_wy; L_yy]    (rows, horizon p)

        Only noise excites c_y, so the "projection" and "causal" regularisers penalise it alone.
        With c_y = 0, y = gain w. If `causal`, the order is that of time, so that L being triangular
        keeps an output from depending on a later input. Otherwise y comes last, and L_wy = 0.
        """
        L, order = self.factor(matrix, layout), self._order(layout)
        return self.gain(L, layout), L.compress(order >= layout.known_rows, 1)[np.argsort(order)]

    def gain(self, L: Array, layout: Layout) -> Array:
        """Return the gain from a `factor`. If `causal`, that may be of longer windows."""
        from scipy.linalg import solve_triangular  # Loading a library is quicker without SciPy.

        order = self._order(layout)
        w, y = np.flatnonzero(order < layout.known_rows), np.flatnonzero(order >= layout.known_rows)
        L_ww, L_yw = L[w].take(w, axis=1), L[y].take(w, axis=1)
        gain = solve_triangular(L_ww.T, L_yw.T, overwrite_b=True, check_finite=False).T
        return np.asarray(gain.take(np.argsort(order[w]), axis=1))

    def factor(self, matrix: Array, layout: Layout) -> Array:
        """Return the L of [sqrt(ridge) diag(|rows of H|), offsets, H], with its rows in order.

        Those are what a window may be made of. LAPACK skips the zeros of the first part, and those
        of H if it is triangular.
        """
        from scipy.linalg.lapack import dtpqrt

        order, norms = self._order(layout), np.sqrt(np.einsum("ij,ij->i", matrix, matrix))
        norms[norms == 0] = 1.0
        constants = constant_trajectories(layout)[:, : layout.signals * self.offset_free]
        offsets = _ANY_OFFSET * constants * (norms @ constants / layout.depth)
        noise = np.diag(np.sqrt(max(self.ridge, MIN_RIDGE)) * norms[order])
        rest, width = np.hstack([offsets, matrix])[order], matrix.shape[1]
        above = ~np.tri(len(rest), rest.shape[1], offsets.shape[1], dtype=bool)
        triangle = 0 if width > layout.rows or np.any(above & (rest != 0)) else width
        block = min(QR_BLOCK, layout.rows)
        R = dtpqrt(triangle, block, noise.T, rest.T, overwrite_a=True, overwrite_b=True)[0]
        return np.asarray(R.T)

    def _order(self, layout: Layout) -> Rows:
        return layout.grid().ravel() if self.causal else np.arange(layout.rows)


def constant_trajectories(layout: Layout) -> Array:
    """Return one column per signal, in which that signal is 1 throughout and the others are 0."""
    columns = np.zeros((layout.rows, layout.signals))
    columns[layout.grid(), np.arange(layout.signals)] = 1.0
    return columns
