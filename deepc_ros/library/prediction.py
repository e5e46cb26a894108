"""What a library predicts, for people to judge it by."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from deepc_ros.arrays import Array, triangular_factor
from deepc_ros.data.recording import Recording
from deepc_ros.library.hankel import as_columns, raw_windows
from deepc_ros.library.library import Library
from deepc_ros.library.validation import Trial, fit_percent

__all__ = ["fit_percent", "held_out", "step_response", "step_response_error"]

_MOST_WINDOWS = 5000


def held_out(
    library: Library, recordings: Sequence[Recording], offset_free: bool = False
) -> tuple[Array, Array]:
    """Return the measured and predicted outputs of the last quarter of the data.

    Each is `(windows, horizon, p)`, with no windows if that quarter is too short. The predictions
    come from a library with the same choices that has seen only the rest of the data. They use the
    signals' levels, unless `offset_free`.
    """
    if not Trial.possible(recordings, library.layout):
        nothing = np.empty((0, library.horizon, library.p))
        return nothing, nothing
    trial = Trial(recordings, library.layout, library.scaling)
    return trial.measured, trial.predict(
        replace(library.predictor, offset_free=offset_free), library.rank
    )


def step_response(library: Library, steps: int | None = None) -> Array:
    """Return each output's change after a unit step on each input, `(steps, p, m)`."""
    return library.step_response(steps or library.horizon)


def step_response_error(library: Library, recordings: Sequence[Recording], steps: int) -> Array:
    """Return the standard error of that response, by a jackknife over quarters of the windows."""
    windows = np.vstack(list(raw_windows(recordings, library.layout, _MOST_WINDOWS)))
    quarters = np.array_split(as_columns(windows, library.layout, library.scaling), 4, axis=1)
    rests = (np.hstack(quarters[:i] + quarters[i + 1 :]) for i in range(4))
    libraries = (replace(library, matrix=triangular_factor(rest.T).T) for rest in rests)
    return np.sqrt(3) * np.std([step_response(each, steps) for each in libraries], axis=0)
