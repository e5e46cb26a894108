"""The alarms of the exported supervisor, on the robots of `benchmarks.faults` and `.healthy`."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from benchmarks import faults, healthy
from benchmarks.embedded.courses import Exported
from benchmarks.faulty_robots import ACTUATOR_FAULTS, FAULTS, Subject, make_subject
from benchmarks.harness import judge, print_table
from benchmarks.healthy_robots import Robot, make_robot
from deepc_ros import Config, Controller, Library
from deepc_ros.arrays import Array

_ALARMS = {4: "DEEPC_LEAP", 5: "DEEPC_DISOBEYS"}
_IN_TIME = 3.0  # Response times.


class Board:
    """Firmware that stops at the first alarm, with what those runs use of a `ControlLoop`."""

    def __init__(self, exported: Exported) -> None:
        self._controller, self._reference = exported.start(), np.empty(0)
        self.state, self.reason = "running", ""

    def reconfigure(self, config: Config) -> None:
        assert config["safety.supervise"]

    def step(self, y: Array, reference: Array | None) -> Array:
        self._reference = self._reference if reference is None else reference
        u = self._controller.supervised_step(y, self._reference)
        if alarm := _ALARMS.get(self._controller.statuses[-1]):
            self.state, self.reason = "stopped", alarm
        return u


def study(seed: int, subject: Subject, scratch: Path) -> tuple[list[faults.Outcome], list[str]]:
    """Return the outcome of each fault, and the reason of each healthy run's stop, or ""."""
    exported = Exported(subject.library, subject.config, scratch)

    def board(subject: Subject, controller: Controller) -> Board:
        return Board(exported)

    runs = range(faults.FAULTS_PER_PLANT), range(faults.HEALTHY_PER_PLANT)
    outcomes = [faults.faulty_run(subject, None, (seed, run), board) for run in runs[0]]
    return outcomes, [
        faults.healthy_run(subject, None, (seed, run), True, board)[0] for run in runs[1]
    ]


def tour(robot: Robot, library: Library, scratch: Path) -> tuple[str, bool, float]:
    """Return a healthy robot's first alarm or "", whether it fell, and its error over Python's."""
    config, stages = robot.config, list(healthy.stages(robot))
    controller, latest = Exported(library, config, scratch).start(), np.zeros(library.p)

    def policy(y: list[float | None], goal: Array) -> Array:
        latest[:] = [old if new is None else new for old, new in zip(latest, y, strict=True)]
        if not controller.statuses:  # A servo is where it is, and a drone hovers.
            centre = config.column(config.inputs, "centre", 0.0)
            controller.applied(np.where(np.isnan(config.safe), latest[: library.m], centre))
        return controller.supervised_step(latest, np.pad(goal, (0, library.p - len(goal))))

    error = healthy.error(robot, list(healthy.drive(robot, stages, policy)))
    alarm, fell = _ALARMS.get(controller.state.alarm, ""), robot.has_fallen
    return alarm, fell, error / healthy.error(robot, healthy.controlled(robot, stages, library)[0])


def report_healthy(scratch: Path, first: int, count: int) -> bool:
    tours: dict[str, list[tuple[str, bool, float]]] = {}
    for robot in map(make_robot, range(first, first + count)):
        library = robot.config.build_library(healthy.collect(robot))
        tours.setdefault(robot.kind, []).append(tour(robot, library, scratch))
    rows = []
    for kind, own in tours.items():
        alarms, falls, ratios = zip(*own, strict=True)
        rows.append(
            [kind, len(own), sum(map(bool, alarms)), sum(falls), np.median(ratios), max(ratios)]
        )
    header = ("Robot", "Runs", "Alarms", "Fell", "Median error / Python loop's", "Worst")
    print_table(
        f"{count} healthy robots with real drivers, under deepc_supervised_step", header, rows
    )
    print()
    return judge("Alarms on those", sum(row[2] for row in rows), most=0)


def report(scratch: Path, first: int, plants: int) -> bool:
    results = [study(seed, make_subject(seed), scratch) for seed in range(first, first + plants)]
    outcomes, stops = ([each for result in results for each in result[part]] for part in (0, 1))
    kinds = {kind: [o for o in outcomes if o.kind == kind] for kind in FAULTS}
    header = ("Fault", "Runs", "Mattered", "Alarm", "In time", "Median delay", "90th percentile")
    print_table(
        f"{len(outcomes)} faults on {plants} plants, under deepc_supervised_step",
        (*header, "Median excursion", "Worst"),
        (faults.summary(kind, own) for kind, own in kinds.items() if any(o.reason for o in own)),
    )
    false = [*filter(None, stops), *(o.reason for o in outcomes if o.kind == "none")]
    delays = np.array([o.delay for o in outcomes if o.kind in ACTUATOR_FAULTS and o.mattered])
    print("", *false, sep="\n")
    met = [
        judge("Dead or reversed, alarm in time, %", 100 * np.mean(delays <= _IN_TIME), least=97),
        judge(
            f"False alarms, in {len(stops)} healthy runs and before any fault", len(false), most=0
        ),
    ]
    return all(met)
