"""A library of the robot as it is now, from new samples and what was known before.

Samples under control are poor data: they hold a few steps of the reference. So older windows stay
in the matrix, at a small weight, and they decide wherever the new ones say nothing:

    H = [ new windows,  _PRIOR size H_before ]        size = |motion, new| / |motion, before|
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deepc_ros.arrays import Array, frozen, triangular_factor
from deepc_ros.data.recording import Recording
from deepc_ros.library.effect import unreduced_rows
from deepc_ros.library.hankel import as_columns, raw_windows
from deepc_ros.library.layout import Layout
from deepc_ros.library.library import Library
from deepc_ros.library.reduction import decompose, full_rank

_PRIOR = 0.1


def with_columns(library: Library, columns: Array) -> Library:
    """Return `library` with the matrix F, where F F' is the mean product of its windows.

    That is good for predicting. Use `reduced` on the one that is kept.
    """
    factor = triangular_factor(columns.T).T * np.sqrt(library.columns)
    return replace(library, matrix=factor, singular_values=np.empty(0))


def with_samples(before: Library, runs: Sequence[Recording]) -> Library:
    """Return the library of `runs`, with `before` as its prior.

    Each run's windows are taken about their mean. That removes its load exactly, since the
    difference of two trajectories under one load is a trajectory under none.
    """
    blocks = [windows_of(before, [run]) for run in runs]
    new = np.hstack([block - block.mean(axis=1, keepdims=True) for block in blocks])
    new, old = new / np.sqrt(new.shape[1]), before.matrix / np.sqrt(before.columns)
    size = _motion(new, before.layout) / _motion(old, before.layout)
    return with_columns(before, np.hstack([new, _PRIOR * size * old]))


def reduced(library: Library) -> Library:
    """Return `library` with W1 S1 as its matrix."""
    matrix, values = decompose(library.matrix, library.layout.rows)
    return replace(
        library,
        matrix=frozen(matrix[:, : full_rank(values)], "matrix"),
        singular_values=frozen(values, "singular_values"),
    )


def windows_of(library: Library, runs: Sequence[Recording]) -> Array:
    """Return every window of `runs` as a column like the library's, `(rows, windows)`."""
    layout = replace(library.layout, structure="hankel")
    return as_columns(np.vstack(list(raw_windows(runs, layout))), layout, library.scaling)


def prediction_error(library: Library, windows: Array) -> float:
    """Return the geometric mean, over the outputs and the horizon, of the RMS error in spreads."""
    gain, _ = library.predictor.split(library.matrix, library.layout)
    known, future = np.vsplit(windows, [library.layout.known_rows])
    squares = np.mean((future - gain @ known) ** 2, axis=1)
    return float(np.exp(np.mean(np.log(squares + 1e-12)) / 2))


def own_error(library: Library) -> float:
    """Return the `prediction_error` on the windows that the library was made from."""
    columns = unreduced_rows(library, np.arange(library.layout.rows))
    return prediction_error(library, columns * np.sqrt(columns.shape[1]))


def time_variance(library: Library) -> float:
    """Return how far a planned input's effect is from that of the next one, shifted by a tick.

    That is as a share of the effect, for the worst input and step in the horizon's first half.
    """
    gain, _ = library.predictor.split(library.matrix, library.layout)
    planned = library.layout.grid()[library.past :, library.layout.kinds[0]]
    G = gain[:, planned].reshape(library.horizon, library.p, library.horizon, library.m)
    pairs = ((G[k:-1, :, k], G[k + 1 :, :, k + 1]) for k in range(library.horizon // 2))
    shares = [np.sum((a - b) ** 2, (0, 1)) / (np.sum(b**2, (0, 1)) + 1e-100) for a, b in pairs]
    return float(np.sqrt(np.max(shares, initial=0.0)))


def _motion(columns: Array, layout: Layout) -> float:
    """Return how far the outputs move over a horizon."""
    outputs = columns[layout.grid()[layout.past - 1 :, layout.kinds[2]]]
    return float(np.linalg.norm(outputs - outputs[0]))
