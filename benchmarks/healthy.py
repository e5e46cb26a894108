"""Healthy robots with real drivers: are any stopped, or worse off than with no controller?

Each is collected and controlled on the defaults. It follows steps of every size and a ramp, and
meets a load and a small leap. With no controller, the reference is the command, within the same
limits. The error is the RMS of the true outputs, each as a share of its reach. The overshoot from a
robot's own limits is what it has beyond that of the same robot without them.
"""

from __future__ import annotations

import argparse
import itertools
import math
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchmarks.harness import judge, print_table
from benchmarks.healthy_robots import KINDS, Robot, make_robot
from deepc_ros import CollectionLoop, ControlLoop, Library, Recording
from deepc_ros.arrays import Array
from deepc_ros.library.quirks import Quirks

Policy = Callable[[Any, Array], Array]  # From the measurement and the reference, the command.

_STAGES = ("step",) * 5 + ("ramp", "load", "leap", "home")
_SETTLE = 2.5  # Seconds in each stage, beyond those that its move takes at the robot's limits.
_LONG_STEP = 0.25  # Of the reach. Overshoot is judged on these, as noise is a share of small ones.


@dataclass(frozen=True)
class Stage:
    kind: str
    references: Array
    size: Array  # Of its load or leap.


@dataclass(frozen=True)
class Outcome:
    """`ratio` is NaN if the reference cannot be sent straight; `overshoot`, if nothing limits."""

    seed: int
    kind: str
    stop: str
    fell: bool
    ratio: float
    overshoot: float


def collect(robot: Robot) -> list[Recording]:
    loop = CollectionLoop(robot.config)
    robot.start(0)
    while not loop.finished:
        robot.apply(loop.step(robot.measure()))
    return loop.recordings()


def stages(robot: Robot) -> Iterator[Stage]:
    rng, config = np.random.default_rng([robot.seed, 3]), robot.config
    robot.start(1)
    here = robot.y
    yield Stage("start", np.tile(here, (round(3 * config.rate), 1)), 0 * here)
    paces = [min(axis.slew, axis.top) for axis in robot.axes]
    paces = np.minimum(paces, config.column(config.inputs, "rate_max", math.inf))
    paces = paces if robot.goes_straight else np.full(2, 0.7 * config.dt)
    for kind in rng.permutation(_STAGES):
        step = rng.choice([-1, 1], 2) * robot.reach * np.exp(rng.uniform(math.log(0.03), 0.7, 2))
        step *= np.where(np.abs(here + step) > robot.reach, -np.sign(here * step), 1)
        goal = {"load": here, "leap": here, "home": 0 * here}.get(kind, here + step)
        goal = np.clip(goal, -robot.reach, robot.reach)
        ticks = round(np.max(np.abs(goal - here) / paces) + _SETTLE * config.rate)
        share = np.minimum(np.arange(1, ticks + 1) / (0.7 * ticks if kind == "ramp" else 1), 1)
        size = rng.uniform(-1, 1, 2) * (robot.usual_load if kind == "load" else robot.usual_leap)
        yield Stage(kind, here + np.outer(share, goal - here), size)
        here = goal


def drive(robot: Robot, tour: list[Stage], policy: Policy) -> Iterator[tuple[Stage, Array]]:
    """Yield each stage with its true outputs, in the frame of the estimate."""
    robot.start(1)
    for stage in tour:
        robot.load, rows = stage.size * (stage.kind == "load"), []
        if stage.kind == "leap":
            robot.leap(stage.size)
        for reference in stage.references:
            robot.apply(policy(robot.measure(), reference))
            rows.append(robot.y + robot.offset)
            if robot.has_fallen:
                return
        yield stage, np.array(rows)


def straight(robot: Robot) -> Policy:
    config, last = robot.config, []
    most = config.column(config.inputs, "rate_max", math.inf)

    def policy(y: Any, reference: Array) -> Array:
        last.append(last[-1] + np.clip(reference - last[-1], -most, most) if last else reference)
        return last[-1]

    return policy


def error(robot: Robot, run: list[tuple[Stage, Array]]) -> float:
    errors = np.vstack([y - stage.references for stage, y in run[1:]])
    return float(np.sqrt(np.mean((errors / robot.reach) ** 2)))


def overshoots(robot: Robot, run: list[tuple[Stage, Array]]) -> Iterator[float]:
    """Yield that of each long step on an axis with a limit of its own, as a share of the step."""
    for (before, _), (stage, y) in itertools.pairwise(run):
        goal, step = stage.references[-1], stage.references[-1] - before.references[-1]
        for i, axis in enumerate(robot.axes):
            is_long = abs(step[i]) > _LONG_STEP * robot.reach[i]
            settled = before.kind != "load" and stage.kind in ("step", "home")
            # A cap may keep the robot short of a goal before the step begins.
            reached = not robot.goes_straight or abs(before.references[-1, i]) < axis.cap
            if axis.is_limited and is_long and settled and reached:
                yield max(0.0, float(np.max((y[:, i] - goal[i]) / step[i])))


def controlled(
    robot: Robot, tour: list[Stage], library: Library
) -> tuple[list[tuple[Stage, Array]], str]:
    """Return the run, and the reason of any stop."""
    loop = ControlLoop.from_library(robot.config, library)
    untracked = np.zeros(library.p - len(robot.reach))
    run = list(drive(robot, tour, lambda y, goal: loop.step(y, np.append(goal, untracked))))
    return run, loop.reason if loop.state == "stopped" else ""


def trial(seed: int, library: Library | None = None) -> Outcome:
    robot, ratio, overshoot = make_robot(seed), math.nan, math.nan
    library, tour = library or robot.config.build_library(collect(robot)), list(stages(robot))
    ours, stop = controlled(robot, tour, library)
    fell = robot.has_fallen
    if robot.goes_straight:
        ratio = error(robot, ours) / error(robot, list(drive(robot, tour, straight(robot))))
    if not fell and (limited := list(overshoots(robot, ours))):
        twin, free = make_robot(seed), Quirks(intervals=library.quirks.intervals)
        twin.axes = [replace(axis, cap=math.inf, slew=math.inf, top=math.inf) for axis in twin.axes]
        run, _ = controlled(twin, tour, replace(library, quirks=free))
        overshoot = max(
            0.0, *(a - b for a, b in zip(limited, overshoots(robot, run), strict=False))
        )
    return Outcome(seed, robot.kind, stop, fell, ratio, overshoot)


def summary(kind: str, outcomes: list[Outcome]) -> tuple[object, ...]:
    def figures(values: list[float], most: float) -> tuple[object, ...]:
        known = np.array([value for value in values if not math.isnan(value)])
        if not len(known):
            return "", "", ""
        return float(np.median(known)), float(known.max()), f"{np.mean(known <= most):.1%}"

    return (
        *(kind, len(outcomes), sum(bool(o.stop) for o in outcomes), sum(o.fell for o in outcomes)),
        *figures([o.ratio for o in outcomes], 1.1),
        *figures([o.overshoot for o in outcomes], 0.1),
    )


def report(outcomes: list[Outcome]) -> list[bool]:
    kinds = {kind.kind: [o for o in outcomes if o.kind == kind.kind] for kind in KINDS}
    header = ("Robot", "Runs", "Stopped", "Fell", "Median error ratio", "Worst", "At most 1.1")
    print_table(
        f"{len(outcomes)} healthy robots",
        (*header, "Median overshoot", "Worst", "At most 0.1"),
        (summary(kind, some) for kind, some in (kinds | {"all": outcomes}).items()),
    )
    print("", *(f"- Seed {o.seed}, {o.kind}: {o.stop}" for o in outcomes if o.stop), sep="\n")
    ratios = np.array([o.ratio for o in outcomes if not math.isnan(o.ratio)])
    return [
        judge("Stopped, %", 100 * np.mean([bool(o.stop) for o in outcomes]), most=1),
        judge("Fell", sum(o.fell for o in outcomes), most=0),
        judge("Error ratio at most 1.1, %", 100 * np.mean(ratios <= 1.1), least=95),
        judge("The worst overshoot", np.nanmax([o.overshoot for o in outcomes]), most=0.1),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--robots", type=int, default=300, help="how many")
    parser.add_argument("--first", type=int, default=3000, help="the seed of the first")
    args = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(trial, range(args.first, args.first + args.robots)))
    return 0 if all(report(outcomes)) else 1


if __name__ == "__main__":
    sys.exit(main())
