"""`control.adapt`: robots that change, robots that do not, and robots that break.

An error is the RMS of the true outputs through random steps of the reference.
"""

from __future__ import annotations

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.changing_robots import CHANGES, Change, ChangingRobot, errors, recorded_after
from benchmarks.faulty_robots import FAMILIES, FAULTS, Robot, Subject, make_subject
from benchmarks.harness import judge, print_table
from benchmarks.robots import collect
from benchmarks.simulators.tasks import TASKS
from deepc_ros import CollectionLoop, ControlLoop, Library
from deepc_ros.arrays import Array

_BEGIN, _LENGTH, _SCORED, _END = 300, 1000, 1800, 2280  # The ticks of a change.
_REST = 100_000


def loop_on(subject: Subject, adapt: bool, library: Library | None = None) -> ControlLoop:
    config = subject.config.changed({"control.adapt": adapt})
    return ControlLoop.from_library(config, library or subject.library)


def progress(tick: int) -> float:
    return float(np.clip((tick - _BEGIN) / _LENGTH, 0, 1))


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def changing(subject: Subject, change: Change) -> tuple[float, float]:
    """Return the error without and with adaptation, over that of the changed robot's library."""

    def error(loop: ControlLoop, changed: bool) -> float:
        robot = ChangingRobot(subject.case, 5, change)

        def each(tick: int) -> None:
            robot.progress = max(changed, progress(tick))

        return rms(errors(subject, loop, robot, _END, each)[_SCORED:])

    own = error(loop_on(subject, False, recorded_after(subject, change)), True)
    return error(loop_on(subject, False), False) / own, error(loop_on(subject, True), False) / own


def after_rest(subject: Subject, shaken: float) -> tuple[float, int]:
    """Rest under sensor noise and a random load. Return the next error's ratio, and the updates."""
    rng, loop, robot = np.random.default_rng(0), loop_on(subject, True), Robot(subject.case, 5)
    for load in shaken * rng.normal(size=(_REST, subject.library.m)):
        robot.load = 0.98 * robot.load + load
        robot.apply(loop.step(robot.measure(), subject.case.y0))
    robot.load, ratio = 0 * robot.load, []
    for each, machine in ((loop, robot), (loop_on(subject, False), Robot(subject.case, 5))):
        for _ in range(200):
            machine.apply(each.step(machine.measure(), subject.case.y0))
        ratio.append(rms(errors(subject, each, machine, 600, lambda tick: None)))
    return ratio[0] / ratio[1], loop.adaptation.updates


def under_loads(subject: Subject) -> tuple[float, int]:
    """The same for a run in which the reference moves, and the load steps every 170 ticks."""

    def error(loop: ControlLoop) -> float:
        rng, robot = np.random.default_rng(1), Robot(subject.case, 5)

        def each(tick: int) -> None:
            if tick % 170 == 169:
                robot.load = rng.uniform(-0.2, 0.2, subject.library.m)

        return rms(errors(subject, loop, robot, 1500, each))

    adapting = loop_on(subject, True)
    return error(adapting) / error(loop_on(subject, False)), adapting.adaptation.updates


def breaking(subject: Subject, fault: str, adapt: bool) -> tuple[bool, int]:
    """Return whether a fault ends in a stop, and how many libraries were taken after it began."""
    loop, robot, before = loop_on(subject, adapt), Robot(subject.case, 5), []

    def each(tick: int) -> None:
        if tick == _BEGIN:
            robot.fault, robot.size = fault, 0.5
            before.append(loop.adaptation.updates if adapt else 0)

    errors(subject, loop, robot, _BEGIN + 600, each)
    return loop.state == "stopped", loop.adaptation.updates - before[0] if adapt else 0


def study(seed: int, rests: bool) -> dict[str, Array]:
    subject = make_subject(seed)
    faults = [fault for fault in FAULTS if fault != "cross-wired" or subject.library.m > 1]
    found = {name: changing(subject, change) for name, change in CHANGES.items()}
    found["Steps and loads"] = under_loads(subject)
    if rests:
        found["At rest"], found["Shaken"] = (after_rest(subject, size) for size in (0.0, 0.01))
    found["faults"] = [
        (breaking(subject, f, False)[0], *breaking(subject, f, True)) for f in faults
    ]
    return {name: np.array(values, float) for name, values in found.items()}


def payload(seed: int) -> tuple[float, float]:
    """The same two ratios as `changing`, for two joints whose inertia falls to a third."""
    task = TASKS["Lighter payload"]
    config, rng = task.config({"collect.seed": seed}), np.random.default_rng(seed)
    references = np.repeat(rng.uniform(-0.5, 0.5, (_END // task.stage + 1, 2)), task.stage, axis=0)

    def error(library: Library, adapt: bool, changed: bool) -> float:
        loop = ControlLoop.from_library(config.changed({"control.adapt": adapt}), library)
        robot, found = task.robot(config.dt, 100 + seed), []
        for tick, reference in enumerate(references[:_END]):
            robot.model.dof_armature[:2] = 1 - 2 / 3 * max(changed, progress(tick))
            robot.apply(loop.step(robot.measure(), reference))
            found.append(robot.y - reference)
        return rms(found[_SCORED:]) if loop.state == "running" else np.inf

    robot, collector = task.robot(config.dt, seed, True), CollectionLoop(config)
    while not collector.finished:
        robot.apply(collector.step(robot.measure()))
    own = error(config.build_library(collector.recordings()), False, True)
    recorded = config.build_library(collect(task, seed))
    return error(recorded, False, False) / own, error(recorded, True, False) / own


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--plants", type=int, default=20, help="how many random plants")
    parser.add_argument("--first", type=int, default=0, help="the seed of the first")
    args = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        rests = [index < len(FAMILIES) for index in range(args.plants)]  # One of each family.
        results = list(pool.map(study, range(args.first, args.first + args.plants), rests))
        payloads = np.array(list(pool.map(payload, range(10))))

    def all_of(name: str) -> Array:
        return np.vstack([result[name] for result in results if name in result])

    changed = {name: all_of(name) for name in CHANGES} | {"Lighter payload": payloads}
    print_table(
        "The error over that of a library recorded on the changed robot; inf is a stop",
        ("Change", "Runs", "Frozen, median", "Frozen, stops", "Adapting, median", "Worst"),
        (
            (name, len(x), np.median(x[:, 0]), np.isinf(x[:, 0]).sum(), *_spread(x[:, 1]))
            for name, x in changed.items()
        ),
    )
    same = {name: all_of(name) for name in ("At rest", "Shaken", "Steps and loads")}
    print_table(
        "An unchanged robot: the error over that without adaptation",
        ("Condition", "Runs", "Median", "Worst", "Updates"),
        ((name, len(x), *_spread(x[:, 0]), int(x[:, 1].sum())) for name, x in same.items()),
    )
    frozen, adapting, learnt = (faults := all_of("faults")).sum(axis=0).astype(int)
    print(f"\n- Of {len(faults)} faults, {frozen} stop a frozen loop, {adapting} an adapting one.")
    met = [
        judge("Libraries taken during a fault", learnt, most=0),
        judge("Worst after a change", max(changed[name][:, 1].max() for name in CHANGES), most=1.2),
        judge("Stops with the lighter payload", np.isinf(payloads[:, 1]).sum(), most=0),
        judge("Worst with no change", max(x[:, 0].max() for x in same.values()), most=1.05),
    ]
    return 0 if all(met) else 1


def _spread(ratios: Array) -> tuple[float, float]:
    return float(np.median(ratios)), float(ratios.max())


if __name__ == "__main__":
    sys.exit(main())
