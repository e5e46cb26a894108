"""How well the outputs are explained if other values than its commands acted on one input."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from deepc_ros.arrays import Array
from deepc_ros.data.recording import Recording

_MOST_SAMPLES, _FEWEST_SAMPLES = 3000, 200
_MOST_LAGS, _MOST_REGRESSORS, _SAMPLES_PER_REGRESSOR = 16, 100, 10
_START = 30  # Ticks that are left out of a run: it is not known where its limiters began.
_AHEAD = 5  # Ticks. One tick ahead, the sensor's noise would hide the difference.
_PRECISE = 2e-3  # Errors below this share of an output's spread are not told apart.
_RIDGE = 1e-12  # Above rounding, for an input that follows from the other signals.
_BATCH = 12  # Candidates that share one matrix product.


def excerpt(recordings: Sequence[Recording]) -> list[Recording]:
    """Return as much of the recordings as a fit needs; nothing if they are too short for one."""

    def longest_first() -> Iterator[Recording]:
        room = _MOST_SAMPLES
        for recording in sorted(recordings, key=len, reverse=True):
            if min(room, len(recording)) > _START + 2 * (_MOST_LAGS + _AHEAD):
                yield recording[:room]
            room -= len(recording)

    runs = list(longest_first())
    return runs if sum(map(len, runs)) >= _FEWEST_SAMPLES else []


class InputFit:
    """A short linear model of an `excerpt`, in which the input `index` is left open."""

    def __init__(self, runs: Sequence[Recording], index: int) -> None:
        others = [np.hstack([np.delete(run.u, index, axis=1), run.d]) for run in runs]
        signals, lengths = 1 + others[0].shape[1] + runs[0].y.shape[1], list(map(len, runs))
        most = min(_MOST_REGRESSORS, sum(lengths) // _SAMPLES_PER_REGRESSOR)
        lags = int(np.clip(most // signals, 2, _MOST_LAGS))

        def windows(parts: Sequence[np.ndarray]) -> np.ndarray:
            """Return `(windows, signals, ticks)`: the lags, and then the ticks ahead."""
            return np.concatenate(
                [sliding_window_view(x[_START:], lags + _AHEAD, 0) for x in parts]
            )

        y = windows([run.y for run in runs])
        parts = [y[..., :lags], windows(others)[..., :-1], np.ones((len(y), 1))]
        basis = np.linalg.qr(np.hstack([part.reshape(len(y), -1) for part in parts]))[0]
        left_over = y[..., -1] - basis @ (basis.T @ y[..., -1])
        self._known, self._squares = basis.shape[1], np.sum(left_over**2, axis=0)
        self._columns = np.hstack([basis, left_over])
        places = np.split(np.arange(sum(lengths))[:, None], np.cumsum(lengths)[:-1])
        self._places = windows(places)[:, 0, :-1].T.copy()
        self._floor = len(y) * (_PRECISE * y[..., -1].std(axis=0)) ** 2 + 1e-300

    def costs(self, candidates: Sequence[Array]) -> Array:
        """Return, for each, the sum over the outputs of the logarithm of the model's RMS error.

        A candidate holds what acted in all runs, end to end.
        """
        starts = range(0, len(candidates), _BATCH)
        return np.concatenate([self._costs(np.array(candidates[i : i + _BATCH])) for i in starts])

    def _costs(self, values: Array) -> Array:
        """What the outputs' past and the other inputs explain is taken out of both u and y."""
        u = np.take(values - values.mean(axis=1, keepdims=True), self._places, axis=1)
        products = (u.reshape(-1, u.shape[2]) @ self._columns).reshape(*u.shape[:2], -1)
        known, cross = np.dsplit(products, [self._known])
        whole = u @ u.swapaxes(1, 2)
        ridge = (_RIDGE * np.einsum("kii->k", whole) + 1e-300)[:, None, None] * np.eye(u.shape[1])
        gram = whole - known @ known.swapaxes(1, 2) + ridge
        errors = self._squares - np.sum(cross * np.linalg.solve(gram, cross), axis=1)
        return np.asarray(np.log(np.maximum(errors, 0) + self._floor).sum(axis=1) / 2)
