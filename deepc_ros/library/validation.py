"""Training on the start of the data and scoring on its end."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.data.recording import Recording
from deepc_ros.library.hankel import as_columns, count_windows, raw_windows
from deepc_ros.library.layout import Layout, Scaling
from deepc_ros.library.predictor import Predictor
from deepc_ros.library.reduction import decompose, factorise

TRAINING_SHARE = 0.75
_MOST_TRAINED = 20_000  # Windows beyond these would change no choice, only the time it takes.
_MOST_SCORED = 5_000


def split(recordings: Sequence[Recording]) -> tuple[list[Recording], list[Recording]]:
    """Return the first three quarters of all samples, and the last quarter."""
    left = int(TRAINING_SHARE * sum(map(len, recordings)))
    training, held_out = [], []
    for recording in recordings:
        training.append(recording[:left])
        held_out.append(recording[left:])
        left = max(left - len(recording), 0)
    return [r for r in training if len(r)], [r for r in held_out if len(r)]


class Trial:
    """A library of the training data, with the held-out windows that it is scored on.

    `skip` leaves out that many samples at the start of each held-out run.
    """

    def __init__(
        self, recordings: Sequence[Recording], layout: Layout, scaling: Scaling, skip: int = 0
    ) -> None:
        training, held_out = split(recordings)
        held_out = [recording[skip:] for recording in held_out]
        self.layout, self._scaling = layout, scaling
        self.factor = factorise(training, layout, scaling, _MOST_TRAINED)
        self._columns = count_windows(training, layout)
        blocks = raw_windows(held_out, replace(layout, structure="hankel"), _MOST_SCORED)
        windows = np.vstack(list(blocks))
        self.measured = windows[:, layout.past :, layout.kinds[2]]
        last = windows[:, layout.past - 1, None, layout.kinds[2]]
        motion = np.linalg.norm(self.measured - last, axis=(0, 1))
        self._motion = np.where(motion > 0, motion, scaling.spread[layout.kinds[2]])
        self._windows = np.ascontiguousarray(as_columns(windows, layout, scaling))
        self._gains: dict[Predictor, Array] = {}

    @staticmethod
    def possible(recordings: Sequence[Recording], layout: Layout) -> bool:
        """Say whether both parts of the data hold windows."""
        training, held_out = split(recordings)
        scored = count_windows(held_out, replace(layout, structure="hankel"))
        return scored >= 2 and count_windows(training, layout) >= 2

    @cached_property
    def decomposed(self) -> tuple[Array, Array]:
        """W S and the singular values."""
        return decompose(self.factor, self._columns)

    def gain(self, predictor: Predictor, rank: int | None = None) -> Array:
        """Return the predictor's gain on the training data, reduced to this rank."""
        if rank is not None and rank < min(self.layout.rows, self._columns):
            return predictor.split(self.decomposed[0][:, :rank], self.layout)[0]
        if predictor not in self._gains:
            L = predictor.factor(self.factor, self.layout)
            self._gains[predictor] = predictor.gain(L, self.layout)
        return self._gains[predictor]

    def predict(self, predictor: Predictor, rank: int | None = None) -> Array:
        """Return the predictions of `measured`, `(windows, horizon, p)`, in the user's units."""
        return self._predicted(self.gain(predictor, rank), self.layout)

    def errors(self, predictor: Predictor, rank: int | None = None) -> Array:
        """Return each output's prediction error, as a share of its motion over a horizon."""
        return self._errors(self.predict(predictor, rank))

    def errors_by_past(self, ridge: float, pasts: Sequence[int]) -> list[Array]:
        """Return the causal, offset-free predictor's `errors` with each of these shorter pasts.

        The start of each training window is a shorter one, so one factorisation serves them all.
        """
        predictor = Predictor(True, ridge, True)
        L = predictor.factor(self.factor, self.layout)
        layouts = (replace(self.layout, past=past) for past in pasts)
        return [self._errors(self._predicted(predictor.gain(L, each), each)) for each in layouts]

    def _predicted(self, gain: Array, layout: Layout) -> Array:
        rows = np.sort(self.layout.grid()[-layout.depth :], axis=None)[: layout.known_rows]
        predicted = (gain @ self._windows[rows]).T.reshape(self.measured.shape)
        outputs = layout.kinds[2]
        return predicted * self._scaling.scale[outputs] + self._scaling.offset[outputs]

    def _errors(self, predicted: Array) -> Array:
        return np.linalg.norm(self.measured - predicted, axis=(0, 1)) / self._motion


def fit_percent(measured: Array, predicted: Array) -> Array:
    """Return 100 (1 - |y - prediction| / |y - mean|) per output; 0 for one that stands still."""
    miss = np.linalg.norm(measured - predicted, axis=(0, 1))
    motion = np.linalg.norm(measured - measured.mean(axis=(0, 1)), axis=(0, 1))
    moved = np.ptp(measured, axis=(0, 1)) > 0
    return np.where(moved, 100 * (1 - miss / np.where(moved, motion, 1.0)), 0.0)
