"""A run of the Python controller, which the C code must repeat."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.control.controller import Controller
from deepc_ros.errors import SolveError
from deepc_ros.export.tables import Real, rounded, signal_order
from deepc_ros.runtime.sending.acting import Acting

AGREEMENT = 1e-3  # How far C may be from Python, as a share of an input's range.
_TICKS, _TICKS_PER_REFERENCE = 400, 20
_REACH = (0.1, 1.0, 8.0, 2.0)  # How far the references go in turn, in recorded spreads.
_NOISE = 0.002  # In spreads.
_LOST = 20.0  # In spreads. An unstable robot that is this far out is started anew.


@dataclass(frozen=True)
class Trial:
    """One row per sample. All but `u` are numbers that the C code's type holds exactly.

    Attributes:
        is_first: Whether the controller starts anew.
        measured: y, then d.
        reference, u: What was asked, and Python's command.
        state: The state s that it planned from.
        span, start: Each input's range, and what the robot rests under at each start, `(m,)`.
    """

    is_first: Array
    measured: Array
    reference: Array
    u: Array
    state: Array
    span: Array
    start: Array


def run_trial(controller: Controller, real: Real) -> Trial:
    """Run a closed loop with the library's own prediction as the robot, in and out of limits."""
    low, high = np.asarray(controller.settings.input_min), np.asarray(controller.settings.input_max)
    start = rounded(np.clip(controller.library.scaling.offset[: len(low)], low, high), real)
    ticks = list(_ticks(controller, real, start))
    if len(ticks) < _TICKS / 2:
        raise SolveError(
            f"In Python, {_TICKS - len(ticks)} of {_TICKS} solves of this controller failed. "
            "Widen its input and rate limits, or build the library with a higher rank."
        )
    is_first, measured, reference, u, state = map(np.array, zip(*ticks, strict=True))
    return Trial(is_first, measured, reference, u, state, high - low, start)


def _ticks(
    controller: Controller, real: Real, start: Array
) -> Iterator[tuple[bool, Array, Array, Array, Array]]:
    library, window, p = controller.library, controller.window, controller.library.p
    order = signal_order(library)[library.m :]
    centre, spread = library.scaling.centre[order], library.scaling.spread[order]
    random, true, is_first = np.random.default_rng(0), centre.copy(), True
    rate_max = controller.given[0].rate_max if library.period == 1 else None  # On the command.
    step = np.asarray(np.inf if rate_max is None else rate_max)
    for tick in range(_TICKS):
        stage, age = divmod(tick, _TICKS_PER_REFERENCE)
        if not age:
            reach = _REACH[stage % len(_REACH)]
            move = spread * random.uniform(-1, 1, len(spread))
            reference = rounded(centre + reach * move, real)[:p]
            true[p:] = (centre + min(reach, 1) * move)[p:]
            is_first |= reach == _REACH[0]  # From rest, so that some steps meet no limit.
        if is_first:
            window.clear()
            true[:p], last, acting = centre[:p], start, Acting(library.quirks.limits)
            acting.of(start)
        measured = rounded(true + random.normal(0, _NOISE * spread), real)
        plan = controller.propose(measured[:p], reference, measured[p:])
        if plan.ok:
            u = np.clip(plan.u[0], last - step, last + step)
            yield is_first, measured, reference, u, window.latest
            window.commit(acting.of(last := rounded(u, real)))
            true[:p] = plan.y[min(1 - library.paired, library.horizon - 1)]
        is_first = not (plan.ok and np.all(np.abs(true - centre) < _LOST * spread))
