"""Whether the inputs had any effect in the data, from the library alone."""

from __future__ import annotations

import numpy as np

from deepc_ros.arrays import Array, triangular_factor
from deepc_ros.library.contents import Contents

_CHANCE = 6.0  # Standard deviations. Noise alone stays below this.
_MOST_LAGS = 20


def inputs_have_effect(library: Contents) -> bool:
    """Say whether the inputs tell more about any output than its own past does (Granger's test).

    Regress the output on its past and the disturbances, and then on k past inputs as well. If those
    have no effect, (RSS_before - RSS_after) / (RSS_after / degrees of freedom) is chi-squared, with
    the mean k and the variance 2 k. With too few windows to tell, the answer is yes.
    """
    layout, grid = library.layout, library.layout.grid()
    inputs, disturbances, outputs = layout.kinds
    lags = min(_MOST_LAGS, layout.depth - 1, library.columns // (8 * (layout.m + layout.q + 1)))
    if lags < 2:
        return True
    causes = grid[: lags + layout.paired, inputs].ravel()
    for output in range(outputs.start, outputs.stop):
        others = np.r_[grid[:lags, output], grid[: lags + 1, disturbances].ravel()]
        rows = unreduced_rows(library, np.r_[others, causes, grid[lags, output]])
        rounding = np.diag(1e-8 * np.linalg.norm(rows, axis=1) + 1e-150)
        # The squares of R's last column are what each regressor in turn explains, and the rest.
        shares = triangular_factor(np.hstack([rows, rounding]).T)[:, -1] ** 2
        statistic = shares[len(others) : -1].sum() / shares[-1] * (library.columns - len(rows))
        if statistic > len(causes) + _CHANCE * np.sqrt(2 * len(causes)):
            return True
    return False


def unreduced_rows(library: Contents, rows: np.ndarray) -> Array:
    """Return F, `(len(rows), any)`, with F F' near the mean product of these rows of the data.

    The directions that the reduction dropped are put back, each with their mean singular value s:

        F = [W1 S1,  s (I - W1 W1')] / sqrt(columns)
    """
    kept, dropped = np.split(library.singular_values, [library.rank])
    factor = library.matrix[rows]
    if dropped.any():
        complement = (factor / -(np.where(kept > 0, kept, 1.0) ** 2)) @ library.matrix.T
        complement[np.arange(len(rows)), rows] += 1
        complement *= np.linalg.norm(dropped) / np.sqrt(library.layout.rows - library.rank)
        factor = np.hstack([factor, complement])
    factor /= np.sqrt(library.columns)  # In place: a large library's peak of memory is here.
    return factor
