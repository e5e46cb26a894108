"""The condensed problem, scaled and rounded as `c/deepc.c` reads it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.control.condensed import Condensed, condense
from deepc_ros.control.controller import Controller
from deepc_ros.control.correction import STUCK
from deepc_ros.control.limits import Limits
from deepc_ros.library.layout import Rows
from deepc_ros.library.library import Library
from deepc_ros.library.own_limits import NO_LIMIT

Real = type[np.float32] | type[np.float64]

LARGEST = float(np.finfo(np.float32).max)  # In the tables, this stands for no limit.
NO_OUTPUT = -1
_TOLERANCE = {np.float32: 1e-5, np.float64: 1e-9}  # As a share of the smallest row's size.
_BLOCK = 4  # The C code takes this many numbers at a time.
_ZERO = 1e-13  # In a row of length 1, a smaller entry is only rounding error.


@dataclass(frozen=True)
class Tables:
    """All that the C code knows of a robot. The columns are the fields of its structs.

    Attributes:
        real: The type of its numbers.
        past, horizon, period, m, p, q: As in the library.
        window: How many samples it keeps.
        points: The steps of the horizon that have rows.
        signals: Centre and scale of the inputs, outputs and disturbances, `(m + p + q, 2)`.
        inputs: Minimum, maximum, change in a tick and in a sample, and safe command, `(m, 5)`.
        holds: Whether each input holds, and so only starts from that command.
        starts: The output that each input starts from instead, or `NO_OUTPUT`.
        own_limits: Low, high, up, down, share, lead, and whether it is mirrored, `(m, 7)`.
        rows: Lower and upper bound, unit, and softness as given and when softened, `(limits, 5)`.
        limited_outputs: The outputs that have rows.
        tolerance: By how much a row may miss its bound.
        gain: K, `(limits, n_x)`, for the x that `parameter_map` describes.
        sensitivity: The rows of S, each without the blocks of zeros that end it.
        ahead: What each step's reference adds to K x, by spreads, `(limits, horizon, p)`.
        next_output: The next y in the user's units, as a function of (x, u), `(p, n_x + m)`.
    """

    real: Real
    past: int
    horizon: int
    period: int
    m: int
    p: int
    q: int
    window: int
    points: Rows
    signals: Array
    inputs: Array
    holds: list[bool]
    starts: list[int]
    own_limits: Array
    rows: Array
    limited_outputs: Rows
    tolerance: float
    gain: Array
    sensitivity: list[Array]
    ahead: Array
    next_output: Array

    @property
    def unknowns(self) -> int:
        """The length of e."""
        return max(map(len, self.sensitivity))

    @property
    def tracked(self) -> Rows:
        """The outputs whose references count."""
        sizes = np.abs(self.ahead).max(axis=(0, 1))
        return np.flatnonzero(sizes >= _ZERO * sizes.max())

    @property
    def width(self) -> int:
        """How many entries of S are kept."""
        return sum(map(len, self.sensitivity))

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
    def has_own_limits(self) -> bool:
        return bool(np.any(np.abs(self.own_limits[:, :4]) < LARGEST))

    @property
    def max_iterations(self) -> int:
        """The default cap. On random plants, a solve took up to four iterations per row."""
        return min((20 + 5 * len(self.rows)) * (1 + self.may_soften), 2**15 - 1)

    @property
    def row_bytes(self) -> Array:
        """The flash that each row takes on a 32-bit processor, `(limits,)`."""
        numbers = self.rows.shape[1] + self.gain.shape[1] + np.array([*map(len, self.sensitivity)])
        return np.asarray(self.real().itemsize * numbers + 8)

    @property
    def flash_bytes(self) -> int:
        """The size of the tables in `deepc.c`."""
        numbers = self.signals.size + self.inputs.size + self.m
        numbers += self.has_own_limits * self.own_limits.size
        return self.real().itemsize * numbers + int(self.row_bytes.sum())

    @property
    def factor_bytes(self) -> int:
        """The size of L in `deepc_state`."""
        return self.real().itemsize * (self.most_active + 4) * (self.most_active + 2) // 2

    @property
    def ram_bytes(self) -> int:
        """The size of `deepc_state`."""
        size, limits, active = self.real().itemsize, len(self.rows), self.most_active
        watch = size * (20 * self.m + 10 * self.p) + 4 * (8 * self.m + 4 * self.p + 12)
        samples = (self.window + 1) * len(self.signals) + self.gain.shape[1]
        commands = (8 + len(self.points)) * self.m
        solver = 3 * limits + _round_up(limits, _BLOCK) + 2 * self.unknowns + 4 * active
        integers = _round_up(23 * 4, size) + _round_up(2 * active + limits + self.m, size)
        return integers + watch + size * (samples + commands + solver) + self.factor_bytes


def make_tables(
    controller: Controller, safe: Array, real: Real, starts: Sequence[tuple[float, int]] = ()
) -> Tables:
    """Return the tables of `controller`. `safe`, `(m,)`, is NaN for an input that holds.

    `starts` is from `input_starts`. With no value there, such an input has the recorded mean.
    """
    library = controller.library
    first, outputs = zip(*starts or [(value, NO_OUTPUT) for value in safe], strict=True)
    condensed = condense(library, controller.settings)
    limits, order = condensed.limits, signal_order(library)
    centre = rounded(library.scaling.centre[order], real)
    scale = rounded(1 / library.scaling.spread[order], real)

    # Each row counts from its origin, in a unit that gives it a length of 1.
    points, to_x = condensed.points, condensed.expansion @ parameter_map(library, centre, scale)
    origin = _origins(controller, limits, centre, len(points))
    K = condensed.limited.gain @ to_x
    K[:, -1] -= origin
    S = _triangular_sensitivity(condensed, len(points) * library.m)
    softness = 1 / np.c_[limits.slack_penalty, limits.softened_penalty(S)]
    unit = np.sqrt(np.sum(S**2, axis=1) + softness[:, 0])
    unit = rounded(np.maximum(unit, STUCK * limits.size * np.max(unit / limits.size)), real)
    bounds, K, S = (
        part / unit[:, None] for part in (np.c_[limits.lower - origin, limits.upper - origin], K, S)
    )
    ahead = _by_reference(library, condensed.limited.gain) / scale[library.m :][: library.p]
    by_step = _order_by_step(limits, len(points), library.m)
    return Tables(
        real=real,
        past=library.past,
        horizon=library.horizon,
        period=library.period,
        m=library.m,
        p=library.p,
        q=library.q,
        window=_window_length(library),
        points=points,
        signals=np.c_[centre, scale],
        inputs=_inputs(controller, np.array(first), real),
        holds=np.isnan(safe).tolist(),
        starts=list(outputs),
        own_limits=_own_limits(controller, real),
        rows=rounded(np.c_[bounds, unit, softness / unit[:, None] ** 2], real)[by_step],
        limited_outputs=_limited_outputs(controller),
        tolerance=_TOLERANCE[real] * float(np.min(limits.size / unit)),
        gain=np.array([rounded(in_blocks(row), real) for row in K[by_step]]),
        sensitivity=[rounded(in_blocks(_trimmed(row)), real) for row in S[by_step]],
        ahead=(ahead / unit[:, None, None])[by_step],
        next_output=_next_output(library, condensed, to_x),
    )


def input_starts(config: Config) -> list[tuple[float, int]]:
    """Return what each input starts from: a value and `NO_OUTPUT`, or else NaN and an output."""
    values = np.where(np.isnan(config.safe), config.column(config.inputs, "start"), config.safe)
    starts = (config[f"signals.{signal.name}.start"] for signal in config.inputs)
    return [
        (value, config["outputs"].index(start) if isinstance(start, str) else NO_OUTPUT)
        for value, start in zip(values.tolist(), starts, strict=True)
    ]


def signal_order(library: Library) -> Rows:
    """Return where the inputs, the outputs and then the disturbances are among the library's."""
    inputs, disturbances, outputs = library.layout.kinds
    return np.r_[inputs, outputs, disturbances]


def parameter_map(library: Library, centre: Array, scale: Array) -> Array:
    """Return T in s = T x, `(n_s, n_x)`, from the C code's x to the Python controller's state.

        x = (older samples - newest, newest - centre, reference - y, 1), times `scale`

    A sample is a command, and the y and d that followed.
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


def in_blocks(row: Array) -> Array:
    """Return `row` with zeros after it, up to the whole blocks that the C code works in."""
    return np.pad(row, (0, -len(row) % _BLOCK))


def _window_length(library: Library) -> int:
    """An unpaired library takes the measurement before each command, so it needs one more."""
    return library.past + (not library.paired)


def _inputs(controller: Controller, first: Array, real: Real) -> Array:
    """Commands keep the limits as they were given. Only plans keep the robot's own too."""
    library, given = controller.library, controller.given[0]

    def limit(value: ArrayLike | None, direction: int, ticks: int = 1) -> Array:
        exact = np.broadcast_to(-direction * np.inf if value is None else value, library.m) / ticks
        finite = inwards(np.clip(exact, -LARGEST / 2, LARGEST / 2), direction, real)
        return np.where(np.isinf(exact), np.sign(exact) * LARGEST, finite)

    low, high = limit(given.input_min, 1), limit(given.input_max, -1)
    rate, step = limit(given.rate_max, -1, library.period), limit(controller.settings.rate_max, -1)
    first = np.where(np.isnan(first), library.scaling.offset[: library.m], first)
    return np.c_[low, high, rate, step, np.clip(rounded(first, real), low, high)]


def _own_limits(controller: Controller, real: Real) -> Array:
    """A lead has a row only where the limit on a plan's change does not cover it."""
    library, rows = controller.library, []
    limits = library.quirks.limits or [NO_LIMIT] * library.m
    for own, rate_max in zip(limits, np.asarray(controller.settings.rate_max), strict=True):
        up, down, lead = np.array([own.rise, own.fall, own.step]) / own.share
        lead = lead if own.step < rate_max else np.inf
        rows.append([own.low, own.high, up, down, own.share, lead, own.mirrored])
    return rounded(rows, real)


def _by_reference(library: Library, gain: Array) -> Array:
    """Return the columns of `gain` for the reference in Python's x, `(rows, horizon, p)`."""
    first = library.past * library.layout.signals + 1
    return gain[:, first : first + library.horizon * library.p].reshape(len(gain), -1, library.p)


def _next_output(library: Library, condensed: Condensed, to_x: Array) -> Array:
    """From y = K_y x + S_y e and u = K_u x + S_u e: y = (K_y - B K_u) x + B u, B = S_y S_u^+."""
    first = min(1 - library.paired, library.horizon - 1) * library.p
    K_y, S_y = (part[first : first + library.p] for part in condensed.outputs)
    K_u, S_u = (part[: library.m] for part in condensed.limited)
    size = library.scaling.spread[: library.m]
    B = S_y @ np.linalg.pinv(S_u / size[:, None]) / size
    return np.hstack([(K_y - B @ K_u) @ to_x, B])


def inwards(limit: ArrayLike | None, direction: int, real: Real) -> Array:
    """Return a limit rounded up (1) or down (-1), so that rounding never widens it."""
    exact = np.asarray(limit)
    near = rounded(exact, real).astype(real)
    is_outside = direction * (near - exact) < 0
    return np.where(is_outside, np.nextafter(near, real(direction * LARGEST)), near).astype(float)


def _limited_outputs(controller: Controller) -> Rows:
    limits = np.array([controller.settings.output_min, controller.settings.output_max])
    return np.flatnonzero(np.isfinite(limits).any(axis=0))


def _origins(controller: Controller, limits: Limits, centre: Array, points: int) -> Array:
    """Return the centre of each row's signal, or 0 for a change of an input."""
    m = controller.library.m
    origin = np.zeros(len(limits.size))
    origin[: points * m] = np.tile(centre[:m], points)
    origin[limits.on_output] = np.tile(centre[m + _limited_outputs(controller)], points)
    return origin


def _order_by_step(limits: Limits, points: int, m: int) -> Rows:
    """Return the rows in the order of time. `limits` has all inputs, all changes, all outputs."""
    ends = points * m, np.count_nonzero(~limits.on_output)
    kinds = np.split(np.arange(len(limits.size)), ends)
    return np.hstack([rows.reshape(points, -1) for rows in kinds]).ravel()


def _triangular_sensitivity(condensed: Condensed, planned: int) -> Array:
    """Return S Q, with the rotation Q of e that makes most rows end in zeros."""
    S = condensed.limited.sensitivity
    without_rates = np.vstack([S[:planned], S[condensed.limits.on_output]])
    return S @ np.linalg.qr(without_rates.T)[0]


def _trimmed(row: Array) -> Array:
    return row[: 1 + np.flatnonzero(np.abs(row) > _ZERO).max(initial=0)]


def _round_up(count: int, multiple: int) -> int:
    return count + -count % multiple
