"""How long a robot's controller takes on this computer."""

from __future__ import annotations

import copy
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.control.controller import Controller
from deepc_ros.control.settings import Settings
from deepc_ros.library.library import Library

_STEPS = 600
_STEPS_PER_REFERENCE = 25
_FLIPS, _STEPS_PER_FLIP = 4, 50
_LIMIT_SHARE = 0.7  # An output limit is this far along the way to the flipping reference.
_REPEATS = 3  # Of the flips. Each step's least time counts, as the system only adds to it.
_LONGEST = 3.0  # Seconds, for all steps of one run.


@dataclass(frozen=True)
class Timing:
    """Seconds. `budget` is what the node allows one solve.

    `flipping_mean` and `flipping_worst` are for a reference that flips from beyond one output limit
    to beyond the other. They are None if only the inputs have bounds.
    """

    solver: str
    steps: int
    steps_at_a_limit: int
    set_up: float
    median: float
    p99: float
    worst: float
    budget: float
    period: float
    flipping_mean: float | None = None
    flipping_worst: float | None = None

    @property
    def fast_enough(self) -> bool:
        return max(self.p99, self.flipping_worst or 0) <= min(self.budget, self.period)

    def lines(self) -> list[str]:
        share = f"99 % of steps take at most {100 * self.p99 / self.period:.2g} % of the period"
        cure = "Lower the rate or the horizon" + ', or set control.solver to "daqp"' * (
            self.solver != "daqp"
        )
        lines = [
            f"Timed {self.steps} steps with {self.solver}, {self.steps_at_a_limit} of them at an "
            f"input limit, after {self.set_up:.2g} s of set-up.",
            f"One step: median {1e3 * self.median:.3f} ms, p99 {1e3 * self.p99:.3f} ms, worst "
            f"{1e3 * self.worst:.3f} ms. The period is {1e3 * self.period:.4g} ms.",
        ]
        if self.flipping_mean is not None and self.flipping_worst is not None:
            lines.append(
                f"With a reference that flips against the rate and output limits: mean "
                f"{1e3 * self.flipping_mean:.3f} ms, worst {1e3 * self.flipping_worst:.3f} ms."
            )
        too_slow = f"Too slow: a solve may take only {1e3 * self.budget:.4g} ms. {cure}."
        return [*lines, f"Fast enough: {share}." if self.fast_enough else too_slow]


def time_controller(library: Library, config: Config) -> Timing:
    """Time the controller in a closed loop, with the library's own prediction as the robot."""
    settings, solver = config.settings_for(library), config["control.solver"]
    budget = settings.time_limit or library.dt
    start = time.perf_counter()
    controller = Controller(library, replace(settings, time_limit=max(budget, _LONGEST)), solver)
    set_up = time.perf_counter() - start
    flipping = _time_flips(controller) if _limits_more_than_inputs(settings) else ()
    seconds, limited = np.array(list(_steps(controller, _jumps(library)))).T
    median, p99, worst = np.percentile(seconds, [50, 99, 100]).tolist()
    counts = len(seconds), int(limited.sum())
    return Timing(solver, *counts, set_up, median, p99, worst, budget, library.dt, *flipping)


def _limits_more_than_inputs(settings: Settings) -> bool:
    limits = settings.rate_max, settings.output_min, settings.output_max
    finite = (np.isfinite(limit).any() for limit in limits if limit is not None)
    return any(finite) or bool(settings.input_polytope or settings.output_polytope)


def _time_flips(controller: Controller) -> tuple[float, float]:
    """Return the mean and the worst step, when nearly all active limits change at once."""
    references = _flips(controller.library, controller.settings)
    runs = [list(_steps(copy.deepcopy(controller), references)) for _ in range(_REPEATS)]
    seconds = [min(repeats)[0] for repeats in zip(*runs, strict=False)]
    return sum(seconds) / len(seconds), max(seconds)


def _jumps(library: Library) -> Array:
    """Return references that jump at random, by turns within the recorded range and far beyond."""
    outputs, count = library.layout.kinds[2], _STEPS // _STEPS_PER_REFERENCE
    moves = np.random.default_rng(0).uniform(-1, 1, (count, library.p))
    moves[1::2] *= 8
    references = library.scaling.centre[outputs] + library.scaling.spread[outputs] * moves
    return references.repeat(_STEPS_PER_REFERENCE, axis=0)


def _flips(library: Library, settings: Settings) -> Array:
    """Return references beyond the upper and the lower limits by turns.

    Where an output has no limit, two spreads from its mean stand for one.
    """
    outputs = library.layout.kinds[2]
    centre, spread = library.scaling.centre[outputs], library.scaling.spread[outputs]
    low, high = np.asarray(settings.output_min), np.asarray(settings.output_max)
    centre = np.clip(centre, low, high)
    low = np.where(np.isfinite(low), low, centre - 2 * spread)
    high = np.where(np.isfinite(high), high, centre + 2 * spread)
    signs = np.resize([1, -1], _FLIPS).repeat(_STEPS_PER_FLIP)
    return (high + low) / 2 + np.outer(signs, (high - low) / 2 / _LIMIT_SHARE)


def _steps(controller: Controller, references: Array) -> Iterator[tuple[float, bool]]:
    """Yield each step's seconds, and whether its plan is at an input limit."""
    library, settings = controller.library, controller.settings
    _, disturbances, outputs = library.layout.kinds
    centre, spread = library.scaling.centre[outputs], library.scaling.spread[outputs]
    y, d = centre, library.scaling.centre[disturbances]
    low, high = np.asarray(settings.input_min), np.asarray(settings.input_max)
    margin = 1e-3 * (high - low)
    deadline = time.perf_counter() + _LONGEST
    for reference in references:
        start = time.perf_counter()
        plan = controller.propose(y, reference, d)
        controller.window.record(y, plan.u[0], d)
        end = time.perf_counter()
        yield end - start, bool(((plan.u < low + margin) | (plan.u > high - margin)).any())
        if end > deadline:
            return
        following = np.nan_to_num(plan.y[min(1 - library.paired, library.horizon - 1)])
        y = np.clip(following, centre - 20 * spread, centre + 20 * spread)
