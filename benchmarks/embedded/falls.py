"""Unstable robots under a low cap on iterations: how many are lost?"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.embedded.courses import Balancer, Exported, SetUp, Trip, flight
from benchmarks.embedded.steps import MOVES
from benchmarks.harness import judge, print_table

_RUNS, _RUNS_PER_BALANCER, _CAP = 50, 5, 10  # The first is for each kind of robot.


def report(scratch: Path, first: int, quadrotor: SetUp) -> bool:
    robots = [Balancer(first + seed) for seed in range(_RUNS // _RUNS_PER_BALANCER)]
    balancers = [(robot, robot.set_up()) for robot in robots]

    def trips(moves: int | None) -> Iterator[list[Trip]]:
        """Yield each run, with no cap and with one."""
        for i, (robot, set_up) in enumerate(balancers):
            each = Exported(*set_up, scratch, moves)
            for run in range(i * _RUNS_PER_BALANCER, (i + 1) * _RUNS_PER_BALANCER):
                yield [each.drive(robot.course(first + run), cap) for cap in (None, _CAP)]
        each = Exported(*quadrotor, scratch, moves)
        for run in range(_RUNS):
            yield [each.drive(flight(each.config, first + run), cap) for cap in (None, _CAP)]

    rows, more = [], {}
    for moves, name in (None, "Every step free"), (MOVES, f"{MOVES} moves"):
        figures = np.array([[(x.is_lost, x.cost) for x in pair] for pair in trips(moves)])
        more[name] = np.diff(figures[..., 0].sum(axis=0)).item()
        for kind, own in zip(("balancers", "quadrotors"), np.split(figures, 2), strict=True):
            lost, cost = own.T
            ratios = (cost[1] / cost[0])[~lost.any(axis=0)]
            rows.append([f"{name}, {kind}", *lost.sum(axis=1), np.median(ratios), ratios.max()])
    header = ["Runs", "Lost with no cap", f"With a cap of {_CAP}", "Median cost ratio", "Worst"]
    print_table(f"{_RUNS} balancers and {_RUNS} quadrotors, with steps and pushes", header, rows)
    print()
    met = [judge(f"{name}, more lost with the cap", x, most=0) for name, x in more.items()]
    return all(met)
