"""Whether the inputs had any effect in the data, from the library alone."""

from __future__ import annotations

import numpy as np

from deepc_ros.arrays import Array, triangular_factor
from deepc_ros.library.contents import Contents

_CHANCE = 6.0  # Standard deviations. Noise alone stays below this.
_LATE_CHANCE = 8.0  # The same after a dead time. Each further test gives noise another try.
_MOST_LAGS = 20  # In one test. With more, a weak effect would drown in their noise.
_WINDOWS_PER_REGRESSOR = 8  # With fewer, a regression fits the noise.


def inputs_have_effect(library: Contents) -> bool:
    """Say whether the inputs tell more about any output than its own past does (Granger's test).

    The effect may come after any dead time that a window covers. With too few windows to tell, the
    answer is yes.
    """
    layout = library.layout
    regressors = library.columns // _WINDOWS_PER_REGRESSOR
    lags = min(_MOST_LAGS, layout.depth - 1, regressors // (layout.m + layout.q + 1))
    if lags < 2:
        return True
    longest = layout.depth - 1 - lags
    return any(
        _inputs_explain(library, output, lags, delay)
        for delay in (*range(0, longest, lags), longest)
        for output in range(layout.m + layout.q, layout.signals)
    )


def _inputs_explain(library: Contents, output: int, lags: int, delay: int) -> bool:
    """Regress an output on its past and the disturbances, and then on k earlier inputs as well.

    The inputs are from `delay` ticks further back. If they have no effect, (RSS_before - RSS_after)
    / (RSS_after / degrees of freedom) is chi-squared, with the mean k and the variance 2 k.
    """
    layout, grid = library.layout, library.layout.grid()
    inputs, disturbances, _ = layout.kinds
    causes, later = grid[: lags + layout.paired, inputs].ravel(), grid[delay:]
    others = np.r_[later[:lags, output], later[: lags + 1, disturbances].ravel()]
    rows = unreduced_rows(library, np.r_[others, causes, later[lags, output]])
    rounding = np.diag(1e-8 * np.linalg.norm(rows, axis=1) + 1e-150)
    # The squares of R's last column are what each regressor in turn explains, and the rest.
    shares = triangular_factor(np.hstack([rows, rounding]).T)[:, -1] ** 2
    statistic = shares[len(others) : -1].sum() / shares[-1] * (library.columns - len(rows))
    chance = _LATE_CHANCE if delay else _CHANCE
    return bool(statistic > len(causes) + chance * np.sqrt(2 * len(causes)))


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
