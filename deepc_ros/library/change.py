"""The commonest change of a robot: its inputs have become stronger or weaker, or later.

The changed robot answers u as the recorded one answers gains * u(k - delay). Those are m + 1
numbers, so a few noisy steps under feedback are enough to find them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.data.recording import Recording
from deepc_ros.library.effect import unreduced_rows
from deepc_ros.library.hankel import raw_windows
from deepc_ros.library.library import Library

_LONGEST_DELAY = 6
_ROUNDS = 5  # Of reweighted least squares.


class Change(NamedTuple):
    """Against the recorded robot: a factor on each input, `(m,)`, and ticks of more delay."""

    gains: Array
    delay: int = 0

    def __str__(self) -> str:
        gains = ", ".join(f"{gain:.2f}" for gain in self.gains)
        return f"gain {gains} times the recorded one, and {self.delay} more ticks of delay"


def fit_change(recorded: Library, runs: Sequence[Recording], start: Change) -> Change:
    """Return the change that explains `runs` best. A gain that they do not show stays at `start`.

    With e the recorded library's errors one step ahead, which feedback does not bias, it minimises

        sum log(1 + (e / c)^2) + |gains / start.gains - 1|^2

    The predictor is offset-free, so a load leaves only a short burst of errors. Under the logarithm
    such a burst counts for little. c is a few times the usual error.
    """
    longest = min(_LONGEST_DELAY, recorded.past // 2)
    unexplained, effects = _one_step(recorded, runs, longest)
    change = start
    for _ in range(2):  # The usual error is only known once the change is.
        errors = np.abs(unexplained - effects[change.delay] @ change.gains)
        c = np.maximum(4 * np.median(errors, axis=0), 0.2 * errors.std(axis=0)) + 1e-12
        fits = [
            _robust_fit(effect / c[:, None], unexplained / c, change.gains, start.gains)
            for effect in effects
        ]
        delay = int(np.argmin([cost for cost, _ in fits]))
        change = Change(fits[delay][1], delay)
    return change


def changed_columns(recorded: Library, change: Change) -> Array:
    """Return the recorded windows as the changed robot would have made them, `(rows, any)`.

    The outputs stay. Each input comes `delay` steps earlier, divided by its gain. The last `delay`
    inputs then have no effect within the window, so each gets a column to itself.
    """
    layout = recorded.layout
    columns = unreduced_rows(recorded, np.arange(layout.rows))
    inputs = layout.grid()[:, layout.kinds[0]]
    earlier = np.minimum(np.arange(layout.depth) + change.delay, layout.depth - 1)
    columns[inputs] = columns[inputs[earlier]]
    free = np.eye(layout.rows)[:, inputs[layout.depth - change.delay :].ravel()]
    columns = np.hstack([columns, free / 2])
    columns[inputs] /= change.gains[:, None]
    return columns


def _robust_fit(X: Array, y: Array, gains: Array, prior: Array) -> tuple[float, Array]:
    """Return the least sum of log(1 + (y - X gains)^2) and its gains, searching on from `gains`."""
    X, y = X.reshape(-1, len(gains)), y.ravel()
    for _ in range(_ROUNDS):
        weighted = X.T / (1 + (y - X @ gains) ** 2)
        normal = weighted @ X + np.diag(prior**-2.0)
        gains = np.asarray(np.linalg.solve(normal, weighted @ y + 1 / prior), float)
    return np.log1p((y - X @ gains) ** 2).sum(), gains


def _one_step(recorded: Library, runs: Sequence[Recording], longest: int) -> tuple[Array, Array]:
    """Return y and X in e = y - X gains: `(windows, p)` and `(longest + 1, windows, p, m)`.

    X has one entry for each delay.
    """
    layout, scaling, m, p = recorded.layout, recorded.scaling, recorded.m, recorded.p
    gain, _ = recorded.predictor.split(recorded.matrix, layout)
    error = np.hstack([-gain[:p], np.eye(p, layout.horizon * p)])
    error = error[:, layout.grid()[: layout.past + 1]]  # (p, past + 1, signals)
    longer = replace(layout, past=layout.past + longest, horizon=1, structure="hankel")
    windows = (np.vstack(list(raw_windows(runs, longer))) - scaling.offset) / scaling.scale
    effects = [
        -np.einsum("pki,wki->wpi", error[..., :m], windows[:, first:][:, : layout.past + 1, :m])
        for first in range(longest, -1, -1)
    ]
    return np.einsum("pks,wks->wp", error[..., m:], windows[:, longest:, m:]), np.array(effects)
