"""Cutting a recording into parts along one signal, where that predicts held-out data best.

The signal's range is cut into equal cells, and a part is a row of cells. Each possible part is
scored by cross-validation. Dynamic programming then finds the best parts for each number of them.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.data.recording import Recording
from deepc_ros.library.hankel import as_columns, raw_windows
from deepc_ros.library.layout import Layout, Scaling
from deepc_ros.library.predictor import Predictor
from deepc_ros.progress import progress

_CELLS, _MOST_PARTS, _FOLDS = 20, 10, 4
_SMOOTHING = 65  # Samples. A part takes in half as many on each side of its own.
_BLOCK = 3  # In window lengths: each fold holds out stretches of time this long.
_AS_GOOD_ALONE, _AS_GOOD = 1.05, 1.01  # Errors over the least: of one part, and of fewer parts.
_PREDICTOR = Predictor(causal=True, ridge=1e-5, offset_free=True)
_DITHER, _NEGLIGIBLE = 0.1, 0.01  # In spreads. The second is an error that no part need improve.


def course(run: Recording, signal: int) -> Array:
    """Return the slow course of a measured signal, `(samples,)`: its moving average."""
    values = np.hstack([run.y, run.d])[:, signal]
    return _moving_sum(values - values[0]) / _moving_sum(np.ones(len(run))) + values[0]


def with_dither(runs: Sequence[Recording], signal: int) -> list[Recording]:
    """Return `runs`, with noise on the signal if that is a disturbance.

    It may stand still in a part, and a library would then take its sensor's noise for a strong
    cause. With the dither, it counts as a cause only as far as it really moved to and fro.
    """
    column, rng = signal - runs[0].y.shape[1], np.random.default_rng(0)
    if column < 0:
        return list(runs)
    size = _DITHER * np.concatenate([run.d[:, column] for run in runs]).std()
    unit = np.eye(runs[0].d.shape[1])[column]
    return [run.with_d(run.d + np.outer(rng.normal(0, size, len(run)), unit)) for run in runs]


def parts(runs: Sequence[Recording], signal: int, edges: Sequence[float]) -> list[list[Recording]]:
    """Return, for each pair of neighbouring edges, the stretches that its library is made from."""
    found: list[list[Recording]] = [[] for _ in edges[1:]]
    for run, dithered in zip(runs, with_dither(runs, signal), strict=True):
        owner = np.digitize(course(run, signal), edges[1:-1])
        for index, stretches in enumerate(found):
            inside = np.r_[False, _moving_sum(owner == index) > 0, False]
            ends = np.flatnonzero(np.diff(inside)).reshape(-1, 2)
            stretches += [dithered[first:last] for first, last in ends]
    return found


def choose_edges(runs: Sequence[Recording], signal: int, layout: Layout, least: int) -> list[float]:
    """Return the edges of the fewest parts that predict about as well as any number of them.

    They are tried with the windows of `layout`, and each part has at least `least` of those.
    """
    courses = [course(run, signal) for run in runs]
    grid = np.linspace(min(map(np.min, courses)), max(map(np.max, courses)), _CELLS + 1)
    cells = [np.digitize(each[layout.past :], grid[1:-1]) for each in courses]
    trained, held_out, counts = _moments(with_dither(runs, signal), cells, layout)
    used = np.flatnonzero(counts)
    costs = {}
    for first, last in progress(
        list(itertools.combinations(range(len(used) + 1), 2)), "Placing the libraries"
    ):
        if counts[row := used[first:last]].sum() >= least:
            costs[first, last] = _cost(trained[row].sum(axis=0), held_out[row], counts[row], layout)
    cuts = _best_cuts(costs, len(used), counts.sum())
    inner = [(grid[used[cut - 1] + 1] + grid[used[cut]]) / 2 for cut in cuts]
    return [float(edge) for edge in (grid[0], *inner, grid[-1])]


def _moments(
    runs: list[Recording], cells: list[np.ndarray], layout: Layout
) -> tuple[Array, Array, Array]:
    """Return H H' of the windows to train on and of those held out, and how many each cell has.

    The first two are `(cells, folds, rows, rows)`. No trained window overlaps a held-out one.
    """
    scaling, block = Scaling.measure(runs, True), _BLOCK * layout.depth
    trained, held_out = np.zeros((2, _CELLS, _FOLDS, layout.rows, layout.rows))
    counts, elapsed = np.zeros(_CELLS), 0
    for run, cell in zip(runs, cells, strict=True):
        for windows in raw_windows([run], layout):
            H, time = as_columns(windows, layout, scaling), elapsed + np.arange(len(windows))
            here, cell, elapsed = cell[: len(time)], cell[len(time) :], elapsed + len(time)
            before, own, after = ((time + k * layout.depth) // block % _FOLDS for k in (-1, 0, 1))
            for index, fold in itertools.product(np.unique(here), range(_FOLDS)):
                apart = (before != fold) & (own != fold) & (after != fold)
                for moments, chosen in ((trained, apart), (held_out, own == fold)):
                    columns = H[:, chosen & (here == index)]
                    moments[index, fold] += columns @ columns.T
            counts += np.bincount(here, minlength=_CELLS)
    return trained, held_out, counts


def _cost(trained: Array, held_out: Array, counts: Array, layout: Layout) -> float:
    """Return the sum, over a part's windows, of the log of the RMS error in the window's cell.

    With the logarithm, an error counts for as much where the robot answers weakly.
    """
    squares = np.zeros((len(counts), layout.p))
    for fold, moments in enumerate(trained):
        rounding = 1e-10 * (np.trace(moments) + 1) / layout.rows * np.eye(layout.rows)
        gain, _ = _PREDICTOR.split(np.linalg.cholesky(moments + rounding), layout)
        error = np.hstack([-gain, np.eye(len(gain))])
        by_row = np.sum(error @ held_out[:, fold] * error, axis=2)
        squares += by_row.reshape(len(counts), layout.horizon, -1).mean(axis=1)
    return float(counts @ np.log(squares / counts[:, None] + _NEGLIGIBLE**2).mean(axis=1) / 2)


def _best_cuts(costs: dict[tuple[int, int], float], cells: int, windows: float) -> list[int]:
    """Return the first cell of each part but the first."""
    reached: dict[int, tuple[float, list[int]]] = {0: (0.0, [])}  # By the cell that comes next.
    whole = []
    for _ in range(_MOST_PARTS):
        further: dict[int, tuple[float, list[int]]] = {}
        for (first, last), cost in costs.items():
            if first in reached:
                option = reached[first][0] + cost, [*reached[first][1], first]
                further[last] = min(option, further.get(last, option))
        reached = further
        whole += [reached[cells]] if cells in reached else []
    for cost, (_, *cuts) in whole:
        if cost <= min(whole)[0] + windows * np.log(_AS_GOOD if cuts else _AS_GOOD_ALONE):
            return cuts
    return []


def _moving_sum(values: np.ndarray) -> Array:
    return np.convolve(values, np.ones(_SMOOTHING))[_SMOOTHING // 2 :][: len(values)]
