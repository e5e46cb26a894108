"""What `control.moves` and unfinished plans cost pushed balancers, beside the exact controller.

Each robot is driven with and without a rate limit. For the solves that are cut short, the clock
counts its own readings, about one for each step of the solver. So the run repeats exactly.
"""

from __future__ import annotations

import argparse
import itertools
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from benchmarks.balancers import SETTINGS, Balancer
from benchmarks.harness import counting_clock, hiding_daqp, judge, print_table
from deepc_ros import Controller, Library
from deepc_ros.arrays import Array
from deepc_ros.report.forecast import forecast

_PUSHES = {np.inf: 0.6, 0.3: 0.4}  # By rate limit.
_TRIALS = 2
_EXACT, _SEVEN, _HURRIED = "Every step free", "7 moves", "8 readings of the clock"
_LAST_PLAN = f"{_HURRIED}, following the last finished plan"
_VARIANTS = {
    _EXACT: {},
    _SEVEN: {"moves": 7},
    **{f"{moves} moves": {"moves": moves} for moves in (6, 4)},
    _HURRIED: {"time_limit": 0.008},
    _LAST_PLAN: {"time_limit": 0.008},
    f"{_HURRIED}, 7 moves": {"time_limit": 0.008, "moves": 7},
    "No time at all": {"time_limit": 1e-9},
}


def on_finished_plans(controller: Controller) -> Callable[[Array, Array], Array]:
    """Return a `step` that uses no unfinished plan. It keeps a plan's last input when that ends."""
    rows = [np.zeros(1)]

    def step(y: Array, reference: Array) -> Array:
        plan = controller.propose(y, reference)
        rows[:] = plan.u if plan.ok else rows[1:] or rows
        controller.window.record(y, rows[0])
        return rows[0]

    return step


def errors(robot: Balancer, library: Library, name: str, seed: int) -> Iterator[float]:
    """Yield the mean squared error of each run, or inf if the robot is lost."""
    for (rate_max, push), trial in itertools.product(_PUSHES.items(), range(_TRIALS)):
        controller = Controller(library, replace(SETTINGS, rate_max=rate_max, **_VARIANTS[name]))
        step = on_finished_plans(controller) if name == _LAST_PLAN else controller.step
        yield robot.drive(step, _TRIALS * seed + trial, push)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--first", type=int, default=200, help="the first robot's seed")
    parser.add_argument("--robots", type=int, default=25)
    args = parser.parse_args()
    runs, warned = {name: [] for name in _VARIANTS}, dict.fromkeys(_VARIANTS, 0)
    with hiding_daqp(), counting_clock():
        for seed in range(args.first, args.first + args.robots):
            robot = Balancer(seed)
            library = Controller.from_data([robot.recording], SETTINGS).library
            for name, changes in _VARIANTS.items():
                settings = replace(SETTINGS, **changes)
                runs[name] += errors(robot, library, name, seed)
                if settings.moves:
                    warned[name] += "too few" in " ".join(forecast(library, settings).warnings())
    exact, lost, rows = np.array(runs[_EXACT]), {}, []
    for name, each in runs.items():
        lost[name], both = int(np.isinf(each).sum()), np.isfinite(each) & np.isfinite(exact)
        ratios = (
            np.quantile(np.array(each)[both] / exact[both], [0.5, 0.9, 1])
            if both.any()
            else [""] * 3
        )
        rows.append((name, lost[name], *ratios, warned[name]))
    header = "Controller", "Lost", "Median error ratio", "90 %", "Worst", "Robots warned of"
    print_table(f"{len(exact)} runs of {args.robots} balancers", header, rows)
    print()
    pairs = (_SEVEN, _EXACT), (_HURRIED, _LAST_PLAN)
    met = [judge(f"{name}: lost", lost[name], most=lost[other]) for name, other in pairs]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
