"""The part of a trajectory that the past and the planned inputs determine, and the rest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from deepc_ros.arrays import Array, triangular_factor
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
        from scipy.linalg import solve_triangular  # Loading a library is quicker without SciPy.

        order = layout.grid().ravel() if self.causal else np.arange(layout.rows)
        L = triangular_factor(self._widened(matrix, layout, order).T, overwrite=True).T
        w = order < layout.known_rows
        L_ww, L_yw = L[np.ix_(w, w)], L[np.ix_(~w, w)]
        gain = np.empty_like(L_yw)
        gain[:, order[w]] = solve_triangular(L_ww, L_yw.T, lower=True, trans="T").T
        return gain, L[np.ix_(np.argsort(order), ~w)]

    def _widened(self, matrix: Array, layout: Layout, order: Rows) -> Array:
        """Return [offsets, H, sqrt(ridge) diag(|rows of H|)], with its rows in `order`.

        Those are what a window may be made of.
        """
        norms = np.linalg.norm(matrix, axis=1)
        norms[norms == 0] = 1.0
        constants = constant_trajectories(layout)[:, : layout.signals * self.offset_free]
        offsets = _ANY_OFFSET * constants * (norms @ constants / layout.depth)
        first, last = offsets.shape[1], offsets.shape[1] + matrix.shape[1]
        widened, place = np.zeros((layout.rows, last + layout.rows)), np.argsort(order)
        widened[place, :first], widened[place, first:last] = offsets, matrix
        noise = np.sqrt(max(self.ridge, MIN_RIDGE)) * norms
        widened[place, last + np.arange(layout.rows)] = noise
        return widened


def constant_trajectories(layout: Layout) -> Array:
    """Return one column per signal, in which that signal is 1 throughout and the others are 0."""
    columns = np.zeros((layout.rows, layout.signals))
    columns[layout.grid(), np.arange(layout.signals)] = 1.0
    return columns
