"""Bounds, rate limits and polytopes, as one list of limited rows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from deepc_ros.arrays import Array
from deepc_ros.control.defaults import ranges
from deepc_ros.control.moves import lines, points
from deepc_ros.control.problem import Problem, flat
from deepc_ros.control.settings import Settings
from deepc_ros.library.layout import Rows
from deepc_ros.library.library import Library
from deepc_ros.library.own_limits import OwnLimit

_SOFTNESS = 1e-4  # Of an output limit that cannot be met, as a share of how freely outputs move.


@dataclass(frozen=True)
class Limits:
    """`lower <= rows z <= upper`. First the inputs, then their changes and leads, then outputs.

    Each kind has its rows point by point. Without `moves`, every step is a point.

    `rows` is `(limits, n_z)`, and the others have one value per row.

    Attributes:
        size: How far each row usually moves, which sets its tolerance.
        slack_penalty: The cost of a squared excess; inf for a hard limit.
        on_output: Which rows may give way when nothing meets them all.
        later: How many rows further down the same limit is one step later; 0 if that has no row.
    """

    rows: Array
    lower: Array
    upper: Array
    size: Array
    slack_penalty: Array
    on_output: NDArray[np.bool_]
    later: Rows

    @property
    def hard_outputs(self) -> NDArray[np.bool_]:
        return self.on_output & np.isinf(self.slack_penalty)

    def softened_penalty(self, sensitivity: Array) -> Array:
        """Return `slack_penalty` with no output limit left hard.

        Moving row i by its size costs 1 / mobility_i. Its slack costs far more than that.
        """
        if not (hard := self.hard_outputs).any():
            return self.slack_penalty
        mobility = np.sum(sensitivity**2, axis=1) / self.size**2
        most_mobile = max(mobility[hard].max(), _SOFTNESS * mobility.max())
        return np.where(hard, 1 / (_SOFTNESS * most_mobile * self.size**2), self.slack_penalty)


class RateLimit:
    """The limit on the first input's change. The bounds come before it.

    So it counts from the allowed input that is nearest to the last one sent.
    """

    def __init__(self, library: Library, settings: Settings) -> None:
        self._step = np.asarray(settings.rate_max)
        self._bounds = np.asarray(settings.input_min), np.asarray(settings.input_max)
        self._last = slice((library.past - 1) * library.m, library.past * library.m)
        self._limited = np.isfinite(self._step)
        steps = points(library.horizon, settings.moves)
        self._rows = len(steps) * library.m + np.arange(np.count_nonzero(self._limited))
        self._leads: list[tuple[Rows, int, Array, NDArray, float]] = []
        leading = _leading(library, settings)
        first, each_step = len(steps) * library.m + len(self._rows), len(self._rows) + len(leading)
        for row, (i, limit) in enumerate(leading.items(), first):
            # The first lead, from the window and a first input; and how it fades if that stays.
            lead, fading = limit.leads(np.eye(library.past + 1))[-1], (1 - limit.share) ** steps
            own = row + each_step * np.arange(len(steps))
            self._leads.append((own, i, lead, fading, limit.step / limit.share))
        self.exists = bool(self._leads) or bool(self._limited.any())

    def start_inside(self, rows: Array, x: Array) -> None:
        """Make the first changes among the limited `rows` count from there.

        Staying there is always allowed, even if the window leads a motor by more than it may.
        """
        origin = self._origin(x)
        rows[self._rows] += (x[self._last] - origin)[self._limited]
        for own, i, lead, fading, most in self._leads:
            first = lead[:-1] @ x[i : self._last.stop : len(origin)] + lead[-1] * origin[i]
            if abs(first) > most:
                rows[own] -= first * fading - np.clip(first * fading, -most, most)

    def clip_first(self, u: Array, x: Array) -> None:
        """Take rounding out of the first of the planned inputs `u`."""
        origin, first = self._origin(x), u[: len(self._step)]
        first[:] = np.minimum(np.maximum(first, origin - self._step), origin + self._step)

    def _origin(self, x: Array) -> Array:
        return np.minimum(np.maximum(x[self._last], self._bounds[0]), self._bounds[1])


def gather_limits(problem: Problem, library: Library, settings: Settings) -> Limits:
    """Return every limit of `settings` over the horizon."""
    blocks = list(_blocks(problem, library, settings))
    return Limits(*(np.concatenate([getattr(b, f.name) for b in blocks]) for f in fields(Limits)))


def _blocks(problem: Problem, library: Library, settings: Settings) -> Iterator[Limits]:
    inputs, outputs = ranges(settings, library, "input"), ranges(settings, library, "output")
    rate, price = np.asarray(settings.rate_max), np.asarray(settings.output_price)
    at = points(library.horizon, settings.moves)
    yield _block(at, problem.u[at], settings.input_min, settings.input_max, inputs, keep_all=True)
    changes, sizes, leading = [problem.change], [inputs], _leading(library, settings)
    for i, limit in leading.items():
        leads = limit.leads(np.vstack([problem.x.u_ini[:, i], problem.u[:, i]]))
        changes.append(leads[library.past :, None])
        sizes.append(inputs[[i]])
    rate = np.r_[rate, [limit.step / limit.share for limit in leading.values()]]
    yield _block(at, np.hstack(changes)[at], -rate, rate, np.hstack(sizes))
    # An excess at a point stands for one at the steps around it. At one step's price, the limits
    # that keep a balancer upright would be far too soft.
    steps, y = lines(library.horizon, at).sum(axis=0)[:, None], problem.y[at]
    yield _block(at, y, settings.output_min, settings.output_max, outputs, steps * price)
    for polytope, signals, size, cost in (
        (settings.input_polytope, problem.u, inputs, None),
        (settings.output_polytope, problem.y, outputs, price.max()),
    ):
        if polytope:
            A, b = map(np.asarray, polytope)
            if A.shape[1] == signals.shape[1]:
                rows, cost = A @ signals[at], None if cost is None else steps * cost
            else:
                rows = A @ flat(signals)[None]
            sizes_of_rows = np.abs(A) @ np.resize(size, A.shape[1])
            yield _block(at[-len(rows) :], rows, -np.inf, b, sizes_of_rows, cost)


def _leading(library: Library, settings: Settings) -> dict[int, OwnLimit]:
    """Return, by input, the limits on its lead over its motor that `rate_max` does not cover."""
    limits = enumerate(library.quirks.limits)
    return {i: limit for i, limit in limits if limit.step < np.asarray(settings.rate_max)[i]}


def _block(
    at: Rows,
    rows: Array,
    lower: object,
    upper: object,
    size: Array,
    slack_penalty: Array | None = None,
    keep_all: bool = False,
) -> Limits:
    """Return the limits on `rows`, `(len(at), signals, z)`. Only outputs have a penalty."""
    kept = np.broadcast_to(
        np.isfinite(np.asarray(lower)) | np.isfinite(np.asarray(upper)) | keep_all, len(size)
    )

    def each_step(values: object) -> NDArray:
        return np.broadcast_to(np.asarray(values), rows.shape[:2])[:, kept].ravel()

    later = np.where(np.diff(at, append=0) == 1, np.count_nonzero(kept), 0)
    return Limits(
        flat(rows[:, kept]),
        each_step(lower),
        each_step(upper),
        each_step(size),
        each_step(np.inf if slack_penalty is None else slack_penalty),
        each_step(slack_penalty is not None),
        each_step(later[:, None]),
    )
