"""The part of a trajectory that the past and the planned inputs determine, and the rest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from deepc_ros.arrays import Array, triangular_factor
from deepc_ros.library.layout import Layout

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
        """Return the gain from the other rows to the future outputs, and the undetermined columns.

        An LQ factorisation gives each row one coordinate of g to itself: what the rows before it
        do not explain. Only noise excites the coordinates of the future outputs, and the
        projection and causal regularisers penalise those alone.
        """
        from scipy.linalg import solve_triangular  # Loading a library is quicker without SciPy.

        norms = np.linalg.norm(matrix, axis=1)
        norms[norms == 0] = 1.0
        columns = [matrix, np.diag(np.sqrt(max(self.ridge, MIN_RIDGE)) * norms)]
        if self.offset_free:
            offsets = constant_trajectories(layout)
            columns.insert(0, _ANY_OFFSET * offsets * (norms @ offsets / layout.depth))
        order = layout.grid().ravel() if self.causal else np.arange(layout.rows)
        lower = triangular_factor(np.hstack(columns)[order].T).T
        known = order < layout.known_rows
        gain = np.empty((layout.rows - layout.known_rows, layout.known_rows))
        gain[:, order[known]] = solve_triangular(
            lower[np.ix_(known, known)], lower[np.ix_(~known, known)].T, lower=True, trans="T"
        ).T
        return gain, lower[np.ix_(np.argsort(order), ~known)]


def constant_trajectories(layout: Layout) -> Array:
    """Return one column per signal, in which that signal is 1 throughout and the others are 0."""
    columns = np.zeros((layout.rows, layout.signals))
    columns[layout.grid(), np.arange(layout.signals)] = 1.0
    return columns
