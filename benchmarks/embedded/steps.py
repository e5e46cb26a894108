"""The worst step, the memory and the cost of exported controllers, on emulated processors."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from benchmarks.embedded import courses
from benchmarks.embedded.courses import Course, Exported, Linear, SetUp
from benchmarks.embedded.emulator import M0, emulate, memory
from benchmarks.harness import judge, print_table
from deepc_ros import Config, Library
from deepc_ros.export import work

MOVES, CAP = 7, 20
_PLANTS, _RATE_MAX = 5, 0.1
_TARGETS = {(2, math.inf): 50, (2, _RATE_MAX): 80, (4, math.inf): 180, (4, _RATE_MAX): 280}


@dataclass(frozen=True)
class Figures:
    """Work is in thousands of instructions, and memory in KiB.

    Attributes:
        free, worst, bound: With no limit active, as measured, and as the export prints it.
        cost, second_cost: On the first and the last course, in % above the exact controller's.
        share: The largest share of its bound that any step took, also with preview and supervision.
    """

    free: float
    worst: float
    bound: float
    flash: float
    ram: float
    cost: float
    second_cost: float
    worst_on_m0: float
    flash_on_m0: float
    share: float

    @classmethod
    def worst_of(cls, several: Sequence[Figures]) -> Figures:
        return cls(*(max(getattr(x, field.name) for x in several) for field in fields(cls)))


def measure(
    library: Library, config: Config, runs: Sequence[Callable[[], Course]], scratch: Path
) -> tuple[Figures, Figures]:
    """Return the figures of the exact controller, and of that with `MOVES` and `CAP`."""
    figures, exact = [], []
    for moves, cap in (None, None), (MOVES, CAP):
        each = Exported(library, config, scratch, moves)
        trips, tables = [each.drive(run(), cap) for run in runs], each.firmware.tables
        exact = exact or trips
        counts = emulate(each, trips)
        capped = emulate(each, [each.drive(runs[0](), 3)], extras=True)
        free = counts.instructions[counts.iterations == 0].max()
        steps = free, counts.instructions.max(), work.step(tables, cap or tables.max_iterations)
        costs = (100 * (trips[i].cost / exact[i].cost - 1) for i in (0, -1))
        on_m0 = (math.nan, math.nan)
        if moves:
            on_m0 = emulate(each, trips, M0).instructions.max() / 1e3, memory(each, M0)[0]
        share = max(np.max(x.instructions / x.bound) for x in (counts, capped))
        figures.append(Figures(*np.divide(steps, 1e3), *memory(each), *costs, *on_m0, share))
    return figures[0], figures[1]


def report(scratch: Path, first: int, arm: SetUp, quadrotor: SetUp) -> bool:
    found = {}
    for m in (2, 4):
        plants = [Linear(first + (m > 2) + seed, m) for seed in range(_PLANTS)]
        for rate_max in (math.inf, _RATE_MAX):
            pairs = [
                measure(x.library, x.config(rate_max), [x.course, x.reachable_course], scratch)
                for x in plants
            ]
            name = f"{m} inputs{', rate limits' * (rate_max < math.inf)}"
            found[name] = [Figures.worst_of(several) for several in zip(*pairs, strict=True)]
    robots = ("arm", arm, courses.reaching), ("quadrotor", quadrotor, courses.flight)
    for name, (library, config), course in robots:
        runs = [functools.partial(course, config, first + seed) for seed in range(2)]
        found[name] = list(measure(library, config, runs, scratch))

    header = ["Controller", "No bound active", "Worst", "Bound", "Flash, KiB", "RAM, KiB"]
    more = ["Cost, % more", "Reachable, % more", "Worst on M0+", "Flash on M0+, KiB"]
    for i, (title, titles) in enumerate(
        [("Exact", header), (f"{MOVES} moves and a cap of {CAP}", header + more)]
    ):
        rows = ([name, *vars(pair[i]).values()][: len(titles)] for name, pair in found.items())
        print_table(f"{title}: thousands of instructions on a Cortex-M4F", titles, rows)
    print(
        f"\nThese are counts from an emulator. A row of inputs is the worst of {_PLANTS} plants.\n"
    )
    small = {name: pair[1] for name, pair in found.items()}
    linear = list(small.items())[: len(_TARGETS)]
    met = [
        *(
            judge(f"Worst step, {name}", figures.worst, most=most)
            for (name, figures), most in zip(linear, _TARGETS.values(), strict=True)
        ),
        judge("Cost above the exact controller's, %", max(x.cost for _, x in linear), most=1),
        judge("The same on reachable references", max(x.second_cost for _, x in linear), most=1),
        judge("The arm's flash, KiB", small["arm"].flash, most=32),
        judge("The arm's RAM, KiB", small["arm"].ram, most=10),
        judge("The quadrotor's worst step", small["quadrotor"].worst, most=400),
        judge(
            "The most that a step took of its printed bound",
            max(x.share for pair in found.values() for x in pair),
            most=1,
        ),
    ]
    return all(met)
