"""The data matrix H, a block of columns at a time. With w = (u, d, y) and L = past + horizon:

             [ w(0)    w(1)  ...  w(T - L) ]
    H_L(w) = [  ...                  ...   ]       (signals L, T - L + 1)
             [ w(L-1)  w(L)  ...  w(T - 1) ]

Its rows are sorted by kind into Up, Uf, Dp, Df, Yp, Yf. By Willems' fundamental lemma, the
trajectories of length L of a linear robot are just the combinations H g. A Page matrix takes every
L-th column. A window never spans two recordings, so several recordings make a mosaic by themselves.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from deepc_ros.arrays import QR_BLOCK, Array, triangular_factor
from deepc_ros.data.recording import Recording
from deepc_ros.library.layout import Layout, Rows, Scaling

BLOCK = 1024  # Windows per block.


def count_windows(recordings: Sequence[Recording], layout: Layout) -> int:
    """Return how many columns the data matrix has."""
    return sum(len(_starts(recording, layout)) for recording in recordings)


def raw_windows(
    recordings: Sequence[Recording], layout: Layout, most: int | None = None
) -> Iterator[Array]:
    """Yield blocks of windows in the user's units, each `(windows, depth, signals)`.

    With `most`, about that many are drawn from all of them, the same ones on every call.
    """
    share = 1.0 if most is None else most / max(count_windows(recordings, layout), 1)
    rng = np.random.default_rng(0)
    for recording in recordings:
        starts = _starts(recording, layout)
        if share < 1:
            starts = starts[rng.random(len(starts)) < share]
        for first in range(0, len(starts), BLOCK):
            sent = np.add.outer(starts[first : first + BLOCK], np.arange(layout.depth))
            seen = sent + layout.paired
            yield np.dstack([recording.u[sent], recording.d[seen], recording.y[seen]])


def as_columns(windows: Array, layout: Layout, scaling: Scaling) -> Array:
    """Return `raw_windows` as columns of the data matrix, `(rows, windows)`."""
    values = (windows - scaling.offset) / scaling.scale
    return np.hstack([values[:, :, kind].reshape(len(values), -1) for kind in layout.kinds]).T


def fold(blocks: Iterable[Array], rows: int) -> Array:
    """Return the lower-triangular F with F F' = H H', where H is `blocks` side by side.

    F has the singular values and left vectors of H, at a size that does not depend on H's width.
    """
    from scipy.linalg import lapack  # Loading a library is quicker without SciPy.

    triangle = np.zeros((rows, rows), order="F")
    for number, block in enumerate(blocks):
        if number:
            triangle = lapack.dtpqrt(0, min(rows, QR_BLOCK), triangle, block.T, overwrite_a=True)[0]
        else:
            triangle[: block.shape[1]] = triangular_factor(block.T)
    return triangle.T


def _starts(recording: Recording, layout: Layout) -> Rows:
    return np.arange(0, len(recording) - layout.paired - layout.depth + 1, layout.stride)
