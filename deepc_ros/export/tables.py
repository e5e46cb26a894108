"""The condensed problem, scaled and rounded as `c/deepc.c` reads it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from deepc_ros.arrays import Array
from deepc_ros.control.condensed import Condensed, condense
from deepc_ros.control.controller import Controller
from deepc_ros.control.correction import STUCK
from deepc_ros.control.limits import Limits
from deepc_ros.library.layout import Rows
from deepc_ros.library.library import Library

Real = type[np.float32] | type[np.float64]

LARGEST = float(np.finfo(np.float32).max)  # In the tables, this stands for no limit.
_TOLERANCE = {np.float32: 1e-5, np.float64: 1e-9}  # As a share of the smallest row's size.
_BLOCK = 4  # The C code takes this many numbers at a time.
_ZERO = 1e-13  # In a row of length 1, a smaller entry is only rounding error.


@dataclass(frozen=True)
class Tables:
    """All that the C code knows of a robot. The columns are the fields of its structs.

    Attributes:
        real: The type of its numbers.
        horizon, m, p, q: As in the library.
        window: How many ticks it keeps.
        signals: Centre and scale of the inputs, outputs and disturbances, `(m + p + q, 2)`.
        inputs: Minimum, maximum, rate, resting input and safe command, `(m, 5)`.
        holds: Whether each input holds, and so has no safe command.
        rows: Lower and upper bound, unit, and softness as given and when softened, `(limits, 5)`.
        tolerance: By how much a row may miss its bound.
        gain: K, `(limits, n_x)`, for the x that `parameter_map` describes.
        sensitivity: The rows of S, each without the blocks of zeros that end it.
    """

    real: Real
    horizon: int
    m: int
    p: int
    q: int
    window: int
    signals: Array
    inputs: Array
    holds: list[bool]
    rows: Array
    tolerance: float
    gain: Array
    sensitivity: list[Array]

    @property
    def unknowns(self) -> int:
        """The length of e."""
        return max(map(len, self.sensitivity))

    @property
    def most_active(self) -> int:
        """How many rows can be independent, in whole blocks. A slack is one more unknown."""
        slacks = int(np.count_nonzero(self.rows[:, -1]))
        return _round_up(min(len(self.rows), self.unknowns + slacks), _BLOCK)

    @property
    def has_slacks(self) -> bool:
        return bool(self.rows[:, -1].any())

    @property
    def may_soften(self) -> bool:
        return bool(np.any(self.rows[:, -1] != self.rows[:, -2]))

    @property
    def max_iterations(self) -> int:
        """The default cap. On random plants, a solve took up to four iterations per row."""
        return min((20 + 5 * len(self.rows)) * (1 + self.may_soften), 2**15 - 1)

    @property
    def flash_bytes(self) -> int:
        """The size of the tables on a 32-bit processor."""
        arrays = self.signals, self.inputs, self.rows, self.gain, *self.sensitivity
        numbers = sum(array.size for array in arrays) + self.m
        return self.real().itemsize * numbers + 8 * len(self.rows)

    @property
    def ram_bytes(self) -> int:
        """The size of `deepc_state`."""
        size, limits, active = self.real().itemsize, len(self.rows), self.most_active
        ticks = self.window * len(self.signals) + (1 + self.horizon) * self.m + self.gain.shape[1]
        solver = 2 * limits + 2 * self.unknowns + 4 * active + (active + 4) * (active + 2) // 2
        integers = 8 * 4 + _round_up(2 * active + limits, size)
        return integers + size * (ticks + solver)


def make_tables(controller: Controller, safe: Array, real: Real) -> Tables:
    """Return the tables of `controller`. `safe`, `(m,)`, is NaN for an input that holds."""
    library, settings = controller.library, controller.settings
    condensed = condense(library, settings)
    limits, order = condensed.limits, signal_order(library)
    centre = rounded(library.scaling.centre[order], real)
    scale = rounded(1 / library.scaling.spread[order], real)

    # Each row counts from its origin, in a unit that gives it a length of 1.
    origin = _origins(controller, limits, centre)
    K = condensed.limited.gain @ condensed.expansion @ parameter_map(library, centre, scale)
    K[:, -1] -= origin
    S = _triangular_sensitivity(condensed, library.horizon * library.m)
    softness = 1 / np.c_[limits.slack_penalty, limits.softened_penalty(S)]
    unit = np.sqrt(np.sum(S**2, axis=1) + softness[:, 0])
    unit = rounded(np.maximum(unit, STUCK * limits.size * np.max(unit / limits.size)), real)
    bounds, K, S = (
        part / unit[:, None] for part in (np.c_[limits.lower - origin, limits.upper - origin], K, S)
    )
    by_step = _order_by_step(library, limits)
    return Tables(
        real=real,
        horizon=library.horizon,
        m=library.m,
        p=library.p,
        q=library.q,
        window=_window_length(library),
        signals=np.c_[centre, scale],
        inputs=_inputs(controller, safe, real),
        holds=np.isnan(safe).tolist(),
        rows=rounded(np.c_[bounds, unit, softness / unit[:, None] ** 2], real)[by_step],
        tolerance=_TOLERANCE[real] * float(np.min(limits.size / unit)),
        gain=np.array([rounded(_in_blocks(row), real) for row in K[by_step]]),
        sensitivity=[rounded(_in_blocks(_trimmed(row)), real) for row in S[by_step]],
    )


def signal_order(library: Library) -> Rows:
    """Return where the inputs, the outputs and then the disturbances are among the library's."""
    inputs, disturbances, outputs = library.layout.kinds
    return np.r_[inputs, outputs, disturbances]


def parameter_map(library: Library, centre: Array, scale: Array) -> Array:
    """Return T in s = T x, `(n_s, n_x)`, from the C code's x to the Python controller's state.

        x = (older ticks - newest, newest - centre, reference - y, 1), times `scale`

    A tick is a command, and the y and d that followed.
    """
    m, p, past, signals = library.m, library.p, library.past, len(centre)
    length = _window_length(library)
    x = np.eye(length * signals + p + 1)
    one = x[-1:]
    ticks = x[: length * signals].reshape(length, signals, -1) / scale[:, None]
    ticks[-1] += centre[:, None] * one
    ticks[:-1] += ticks[-1]
    reference = x[-1 - p : -1] / scale[m : m + p, None] + ticks[-1, m : m + p]
    parts = ticks[-past:, :m], ticks[:past, m : m + p], ticks[:past, m + p :], one, reference
    return np.vstack([part.reshape(-1, len(x)) for part in parts])


def rounded(values: ArrayLike, real: Real) -> Array:
    """Return the nearest finite numbers of this type, as doubles."""
    return np.clip(np.asarray(values), -LARGEST, LARGEST).astype(real).astype(np.float64)


def _window_length(library: Library) -> int:
    """An unpaired library takes the measurement before each command, so it needs one more tick."""
    return library.past + (not library.paired)


def _inputs(controller: Controller, safe: Array, real: Real) -> Array:
    library, settings = controller.library, controller.settings
    low, high = _inwards(settings.input_min, 1, real), _inwards(settings.input_max, -1, real)
    commands = np.array([library.scaling.offset[: library.m], np.nan_to_num(safe)])
    resting, safe = np.clip(rounded(commands, real), low, high)
    rate = np.asarray(settings.rate_max)
    rate = np.where(np.isinf(rate), LARGEST, _inwards(np.minimum(rate, LARGEST / 2), -1, real))
    return np.c_[low, high, rate, resting, safe]


def _inwards(limit: ArrayLike | None, direction: int, real: Real) -> Array:
    """Return a limit rounded up (1) or down (-1), so that rounding never widens it."""
    exact = np.asarray(limit)
    near = rounded(exact, real).astype(real)
    is_outside = direction * (near - exact) < 0
    return np.where(is_outside, np.nextafter(near, real(direction * LARGEST)), near).astype(float)


def _origins(controller: Controller, limits: Limits, centre: Array) -> Array:
    """Return the centre of each row's signal, or 0 for a change of an input."""
    library, settings = controller.library, controller.settings
    horizon, m, p = library.horizon, library.m, library.p
    is_limited = np.isfinite(np.array([settings.output_min, settings.output_max])).any(axis=0)
    origin = np.zeros(len(limits.size))
    origin[: horizon * m] = np.tile(centre[:m], horizon)
    origin[limits.on_output] = np.tile(centre[m : m + p][is_limited], horizon)
    return origin


def _order_by_step(library: Library, limits: Limits) -> Rows:
    """Return the rows in the order of time. `limits` has all inputs, all changes, all outputs."""
    ends = library.horizon * library.m, np.count_nonzero(~limits.on_output)
    kinds = np.split(np.arange(len(limits.size)), ends)
    return np.hstack([rows.reshape(library.horizon, -1) for rows in kinds]).ravel()


def _triangular_sensitivity(condensed: Condensed, planned: int) -> Array:
    """Return S Q, with the rotation Q of e that makes most rows end in zeros."""
    S = condensed.limited.sensitivity
    without_rates = np.vstack([S[:planned], S[condensed.limits.on_output]])
    return S @ np.linalg.qr(without_rates.T)[0]


def _trimmed(row: Array) -> Array:
    return row[: 1 + np.flatnonzero(np.abs(row) > _ZERO).max(initial=0)]


def _in_blocks(row: Array) -> Array:
    return np.pad(row, (0, -len(row) % _BLOCK))


def _round_up(count: int, multiple: int) -> int:
    return count + -count % multiple
