"""Whether the inputs had any effect in the data, from the library alone."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from deepc_ros.arrays import Array, triangular_factor
from deepc_ros.library.contents import Contents
from deepc_ros.library.response import chained_steps

_CHANCE = 6.0  # Standard deviations. Noise alone stays below this.
_LATE_CHANCE = 8.0  # The same after a dead time. Each further test gives noise another try.
_MOST_LAGS = 20  # In one test. With more, a weak effect would drown in their noise.
_WINDOWS_PER_REGRESSOR = 8  # With fewer, a regression fits the noise.
_LEAST_EFFECT = 3e-3  # Of an output's spread. Less is of no use, however certain it is.


def inputs_have_effect(library: Contents) -> bool:
    """Say whether the inputs affect any output."""
    return any(_affects(library, np.ones(library.m, dtype=bool)))


def affected_outputs(library: Contents) -> np.ndarray:
    """Return, per output, whether the inputs affect it."""
    return np.fromiter(_affects(library, np.ones(library.m, dtype=bool)), bool)


def effective_inputs(library: Contents) -> np.ndarray:
    """Return, per input, whether it affects any output in a way that the other inputs do not."""
    return np.array([any(_affects(library, one)) for one in np.eye(library.m, dtype=bool)])


def idle_inputs(library: Contents) -> np.ndarray:
    """Return, per input, whether it has no effect, or next to none within a horizon."""
    inputs, _, outputs = library.layout.kinds
    gain, _ = library.predictor.split(library.matrix, library.layout)
    spread = library.scaling.spread / library.scaling.scale
    response = chained_steps(gain, library.layout, library.horizon)
    sizes = np.max(np.abs(response) * spread[inputs] / spread[outputs, None], axis=(0, 1))
    return (sizes < _LEAST_EFFECT) | ~effective_inputs(library)


def _affects(library: Contents, tested: np.ndarray) -> Iterator[bool]:
    """Yield, per output, whether these inputs tell more about it than the rest (Granger's test).

    The effect may come after any dead time that a window covers. With too few windows to tell, the
    answer is yes.
    """
    layout = library.layout
    regressors = library.columns // _WINDOWS_PER_REGRESSOR
    lags = min(_MOST_LAGS, layout.depth - 1, regressors // (layout.m + layout.q + 1))
    longest = layout.depth - 1 - lags
    for output in range(layout.m + layout.q, layout.signals):
        yield lags < 2 or any(
            _inputs_explain(library, tested, output, lags, delay)
            for delay in (*range(0, longest, lags), longest)
        )


def _inputs_explain(
    library: Contents, tested: np.ndarray, output: int, lags: int, delay: int
) -> bool:
    """Regress an output on its past and its other causes, and then on k tested inputs as well.

    The inputs are from `delay` ticks further back. If they have no effect, (RSS_before - RSS_after)
    / (RSS_after / degrees of freedom) is chi-squared, with the mean k and the variance 2 k.
    """
    layout, grid = library.layout, library.layout.grid()
    inputs, disturbances, _ = layout.kinds
    earlier, later = grid[: lags + layout.paired, inputs], grid[delay:]
    causes, untested = earlier[:, tested].ravel(), earlier[:, ~tested].ravel()
    others = np.r_[later[:lags, output], later[: lags + 1, disturbances].ravel(), untested]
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
