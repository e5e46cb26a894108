"""What `control.moves` and unfinished plans cost pushed balancers, beside the exact controller.

Each robot is driven with and without a rate limit. For the solves that are cut short, the clock
counts its own readings, about one for each step of the solver. So the run repeats exactly.
"""

from __future__ import annotations

import argparse
import contextlib
import itertools
import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.balancers import SETTINGS, Balancer
from benchmarks.harness import counting_clock, hiding_daqp, judge, print_table
from deepc_ros import Controller, Library, Settings
from deepc_ros.errors import SolveError
from deepc_ros.report.forecast import forecast

_PUSHES = {np.inf: 0.6, 0.3: 0.4}  # By rate limit.
_TRIALS = 2
_EXACT, _SEVEN, _HURRIED = "Every step free", "7 moves", "8 readings of the clock"
_VARIANTS = {
    _EXACT: {},
    _SEVEN: {"moves": 7},
    **{f"{moves} moves": {"moves": moves} for moves in (6, 5, 4)},
    _HURRIED: {"time_limit": 0.008},
    f"{_HURRIED}, 7 moves": {"time_limit": 0.008, "moves": 7},
    "No time at all": {"time_limit": 1e-9},
}


def errors(robot: Balancer, library: Library, settings: Settings, seed: int) -> Iterator[float]:
    """Yield the mean squared error of each run, or inf if the robot is lost."""
    for (rate_max, push), trial in itertools.product(_PUSHES.items(), range(_TRIALS)):
        controller, error = Controller(library, replace(settings, rate_max=rate_max)), np.inf
        with contextlib.suppress(SolveError):
            error = robot.drive(controller.step, _TRIALS * seed + trial, push)
        yield error


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--first", type=int, default=100, help="the first robot's seed")
    parser.add_argument("--robots", type=int, default=25)
    args = parser.parse_args()
    runs, warned = {name: [] for name in _VARIANTS}, dict.fromkeys(_VARIANTS, 0)
    with hiding_daqp(), counting_clock():
        for seed in range(args.first, args.first + args.robots):
            robot = Balancer(seed)
            library = Controller.from_data([robot.recording], SETTINGS).library
            for name, changes in _VARIANTS.items():
                settings = replace(SETTINGS, **changes)
                runs[name] += errors(robot, library, settings, seed)
                if settings.moves:
                    warned[name] += "too few" in " ".join(forecast(library, settings).warnings())
    exact, lost, rows = np.array(runs[_EXACT]), {}, []
    for name, each in runs.items():
        lost[name], both = int(np.isinf(each).sum()), np.isfinite(each) & np.isfinite(exact)
        ratios = np.quantile(np.array(each)[both] / exact[both], [0.5, 0.9, 1])
        rows.append((name, lost[name], *ratios, warned[name]))
    header = "Controller", "Lost", "Median error ratio", "90 %", "Worst", "Robots warned of"
    print_table(f"{len(exact)} runs of {args.robots} balancers", header, rows)
    print()
    met = [judge(f"{name}: lost", lost[name], most=lost[_EXACT]) for name in (_SEVEN, _HURRIED)]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
