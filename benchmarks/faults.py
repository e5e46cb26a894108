"""Supervision: which faults it catches, how soon, what it costs, and whether it stops falsely.

A fault matters while a true output is more than one recorded spread away from where it is in the
same run without the fault. The delay of a stop is for how long it has mattered, in response times.
"""

from __future__ import annotations

import argparse
import copy
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from benchmarks.faulty_robots import (
    ACTUATOR_FAULTS,
    FAULTS,
    TROUBLES,
    Robot,
    Subject,
    make_subject,
)
from benchmarks.harness import judge, print_table
from deepc_ros import Config, Controller, ControlLoop
from deepc_ros.arrays import Array
from deepc_ros.config import bundled_config
from deepc_ros.simulation import rehearsal
from deepc_ros.simulation.simulation import Simulation

FAULTS_PER_PLANT, HEALTHY_PER_PLANT = 24, 3
_STAGE = 150  # Ticks at one reference.
_IN_TIME = 3.0  # Response times.

NewLoop = Callable[[Subject, Controller], Any]  # Gives a `ControlLoop`, or what acts as one.


@dataclass(frozen=True)
class Outcome:
    """`delay` is inf without a stop. `excursion` is in recorded spreads, until the stop."""

    kind: str
    mattered: bool
    delay: float
    excursion: float
    reason: str


def new_loop(subject: Subject, controller: Controller) -> ControlLoop:
    return ControlLoop(subject.config, copy.copy(controller), real_time=False)


def faulty_run(
    subject: Subject, controller: Controller, seed: tuple[int, int], new_loop: NewLoop = new_loop
) -> Outcome:
    """Let a fault begin at any moment: at the start, during a move or at rest."""
    rng, m = np.random.default_rng(seed), subject.library.m
    kinds = [kind for kind in (*ACTUATOR_FAULTS, *FAULTS) if kind != "cross-wired" or m > 1]
    kind, onset = kinds[rng.integers(len(kinds))], int(rng.integers(2 * _STAGE))
    channel, size, reach = int(rng.integers(m)), rng.uniform(-1, 1), rng.uniform(0.2, 0.8)
    references = [subject.reference(rng, reach) for _ in range(3)]

    def outputs(fault: str) -> Iterator[tuple[Array, ControlLoop]]:
        robot, loop = Robot(subject.case, seed[1]), new_loop(subject, controller)
        for tick in range(4 * _STAGE):
            if tick == onset:
                robot.fault, robot.channel, robot.size = fault, channel, size
            reference = None if tick % _STAGE else references[min(tick // _STAGE, 2)]
            robot.apply(loop.step(robot.measure(), reference))
            yield robot.y, loop

    healthy = np.array([y for y, _ in outputs("")])
    excursion, mattered = 0.0, 0
    for tick, (y, loop) in enumerate(outputs(kind)):
        distance = np.max(np.abs(y - healthy[tick]) / subject.spread)
        excursion, mattered = max(excursion, distance), mattered + int(distance > 1)
        if loop.state == "stopped":
            delay = mattered / subject.response
            return Outcome(kind if tick >= onset else "none", True, delay, excursion, loop.reason)
    return Outcome(kind, mattered > 0, np.inf, excursion, "")


def healthy_run(
    subject: Subject,
    controller: Controller,
    seed: tuple[int, int],
    supervise: bool = True,
    new_loop: NewLoop = new_loop,
) -> tuple[str, float]:
    """Meet each harmless trouble in turn. Return the reason of any stop, and the RMS error."""
    rng, m = np.random.default_rng(seed), subject.library.m
    robot, loop = Robot(subject.case, seed[1]), new_loop(subject, controller)
    loop.reconfigure(subject.config.changed({"safety.supervise": supervise}))
    errors = []
    for trouble in ("", *rng.permutation(TROUBLES)):
        robot.load = rng.choice([-0.25, 0.25], m) * (trouble == "load")
        robot.dead_band = 0.15 * (trouble == "dead band")
        robot.gain = {"weaker": 0.7, "stronger": 1.3}.get(trouble, 1.0)
        robot.noise = 2.0 if trouble == "noisier" else 1.0
        reference = subject.reference(rng, 3.0 if trouble == "out of reach" else 0.6)
        for _ in range(_STAGE):
            robot.apply(loop.step(robot.measure(), reference))
            errors += [(robot.y - reference) / subject.spread] * (trouble != "out of reach")
        if loop.state != "running":
            return f"plant {seed[0]}, {trouble or 'nothing'}: {loop.reason}", np.nan
    return "", float(np.sqrt(np.mean(np.square(errors))))


def study(
    seed: int, subject: Subject | None = None
) -> tuple[list[Outcome], list[tuple[str, float]]]:
    subject = subject or make_subject(seed)
    controller = Controller(subject.library, subject.config.settings(real_time=False))
    outcomes = [faulty_run(subject, controller, (seed, run)) for run in range(FAULTS_PER_PLANT)]
    healthy = []
    for run in range(HEALTHY_PER_PLANT):
        stop, error = healthy_run(subject, controller, (seed, run))
        healthy.append((stop, error / healthy_run(subject, controller, (seed, run), False)[1]))
    return outcomes, healthy


def tick_costs(name: str) -> tuple[str, float, float, float]:
    """Return the microseconds of a tick without and with supervision, timed in turns."""
    config = Config.load(bundled_config(name))
    library = config.build_library(rehearsal.collect(config))
    configs = [config.changed({"safety.supervise": on}) for on in (False, True)]
    runs = [(Simulation(each), ControlLoop.from_library(each, library)) for each in configs]
    reference, seconds = config.column(config.outputs, "reference", 0.0), np.zeros((100, 2))
    for turn, row in enumerate(seconds):
        for index, (robot, loop) in enumerate(runs):
            loop.reference.set(reference * (1 - 0.5 * (turn // 2 % 2)))
            for _ in range(100):
                y, start = robot.measure(), perf_counter()
                u = loop.step(y)
                row[index] += perf_counter() - start
                robot.apply(u)
    assert all(loop.state == "running" for _, loop in runs)
    without, with_it = np.median(seconds, axis=0) * 1e4
    return name, without, with_it, with_it / without


def summary(kind: str, outcomes: list[Outcome]) -> tuple[object, ...]:
    mattered = [outcome for outcome in outcomes if outcome.mattered]
    delays = np.array([outcome.delay for outcome in mattered])
    caught, excursions = delays[np.isfinite(delays)], [outcome.excursion for outcome in mattered]
    return (
        *(kind, len(outcomes), len(mattered)),
        *(f"{np.mean(delays < limit):.1%}" for limit in (np.inf, _IN_TIME + 1e-9)),
        *(float(np.quantile(caught, q)) for q in (0.5, 0.9)),
        *(float(np.quantile(excursions, q)) for q in (0.5, 1.0)),
    )


def report(results: list[tuple[list[Outcome], list[tuple[str, float]]]]) -> list[bool]:
    outcomes = [outcome for found, _ in results for outcome in found]
    stops, errors = zip(*(run for _, found in results for run in found), strict=True)
    header = ("Fault", "Runs", "Mattered", "Stopped", "In time", "Median delay", "90th percentile")
    print_table(
        f"{len(outcomes)} faults on {len(results)} plants",
        (*header, "Median excursion", "Worst"),
        (summary(kind, [o for o in outcomes if o.kind == kind]) for kind in FAULTS),
    )
    false = [*filter(None, stops), *(o.reason for o in outcomes if o.kind == "none")]
    print("", *false, sep="\n")
    median, worst = np.nanquantile(errors, [0.5, 1])
    print(f"- Healthy error over that without supervision: median {median:.3f}, worst {worst:.3f}")
    delays = np.array([o.delay for o in outcomes if o.kind in ACTUATOR_FAULTS and o.mattered])
    return [
        judge("Dead or reversed, stopped in time, %", 100 * np.mean(delays <= _IN_TIME), least=99),
        judge(
            f"False stops, in {len(stops)} healthy runs and before any fault", len(false), most=0
        ),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--plants", type=int, default=100, help="how many random plants")
    parser.add_argument("--first", type=int, default=0, help="the seed of the first")
    args = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        met = report(list(pool.map(study, range(args.first, args.first + args.plants))))
    costs = [tick_costs(name) for name in ("diff_drive", "linear", "arm")]
    print_table("A tick of ControlLoop", ("Config", "Without µs", "With µs", "Ratio"), costs)
    print()
    met.append(judge("The largest ratio", max(row[-1] for row in costs), most=1.25))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
