"""The SVD reduction of the data matrix, and the rules that pick its rank r:

    H = [W1 W2] diag(S1, S2) [V1 V2]'        library = H V1 = W1 S1        (rows, r)

Without noise S2 = 0 and r <= m L + n (the paper's Lemma 2), and DeePC on W1 S1 has the same optimum
as on H (its Theorem 1).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.data.recording import Recording
from deepc_ros.library.hankel import BLOCK, count_windows, fold, raw_windows
from deepc_ros.library.layout import Layout, Scaling
from deepc_ros.progress import progress


def factorise(
    recordings: Sequence[Recording], layout: Layout, scaling: Scaling, most: int | None = None
) -> Array:
    """Return F, `(rows, rows)`, with F F' = H H'. H has `most` windows, or all of them.

    With its rows in the order of time F is lower triangular, which saves a predictor much work.
    """
    windows = raw_windows(recordings, layout, most)
    if most is None:
        total = sum(-(-count_windows([run], layout) // BLOCK) for run in recordings)
        windows = iter(progress(windows, "Building the library", total))
    offset, scale = (np.tile(each, layout.depth) for each in (scaling.offset, scaling.scale))
    in_time = (block.reshape(len(block), -1) for block in windows)
    factor = fold((((block - offset) / scale).T for block in in_time), layout.rows)
    return factor[np.argsort(layout.grid(), axis=None)]


def decompose(factor: Array, columns: int) -> tuple[Array, Array]:
    """Return W S and the singular values of a matrix with this factor and this many columns."""
    vectors, values, _ = np.linalg.svd(factor)
    return (vectors * values)[:, :columns], values[:columns]


def full_rank(values: Array) -> int:
    """Return how many singular values stand above rounding error."""
    return int(np.count_nonzero(values > values[0] * len(values) * np.finfo(float).eps))


def knee(values: Array, layout: Layout) -> int:
    """Return the paper's turning point of the singular values, on a log scale.

    That is the largest drop between neighbours. It cannot lie among the inputs' own directions.
    """
    least, most = (layout.m + layout.q) * layout.depth, full_rank(values)
    if most <= least:
        return most
    rounding = values[0] * np.finfo(float).eps
    drops = -np.diff(np.log(np.maximum(values[least - 1 : most + 1], rounding)))
    return least + int(np.argmax(drops))
