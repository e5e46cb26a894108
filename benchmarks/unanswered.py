"""Stretches in which the robot did not answer: false alarms, misses, and the error afterwards."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchmarks import faulty_robots, healthy_robots
from benchmarks.harness import judge, print_table
from benchmarks.random_plants import closed_loop_cost, make_case
from deepc_ros import Controller, Recording, Settings
from deepc_ros.arrays import Array
from deepc_ros.readers.reading import screened
from deepc_ros.readers.unanswered import find_unanswered
from deepc_ros.runtime.collecting.excitation import excitation
from deepc_ros.runtime.collection_loop import CollectionLoop

FAULTS = ("Motors off", "One motor off", "Overridden", "Blocked")
_SHARE = 0.2  # Six seconds in thirty.
_FASTER = 10


@dataclass(frozen=True)
class Rig:
    """A robot that is being collected from: `command` gives the next command for a measurement."""

    robot: Any
    command: Callable[[Any], Array]
    centre: Array
    amplitude: Array
    samples: int
    slowness: int = 1  # Ticks for each of a robot whose rate suits it.


def real_drivers(seed: int) -> Rig:
    """Return a base, an arm or a drone, with its driver's limits and its slow sensors."""
    robot = healthy_robots.make_robot(seed)
    loop = CollectionLoop(robot.config)
    robot.start(0)
    centre = robot.y if robot.kind == "servo arm" else np.zeros(2)
    return Rig(robot, loop.step, centre, loop.experiment.amplitude, loop.wanted)


def random_plant(seed: int) -> Rig:
    case = make_case(seed, **faulty_robots.FAMILIES[seed % len(faulty_robots.FAMILIES)])
    levels = iter(excitation("uniform", 1000, len(case.u0), (1, 12), seed) * case.u_unit / 2)
    robot = faulty_robots.Robot(case, seed)
    return Rig(robot, lambda _: case.u0 + next(levels), case.u0, case.u_unit / 2, 1000)


def wide_dead_band(seed: int) -> Rig:
    """Up to 80 % of the commands are within it."""
    rig = random_plant(seed)
    rig.robot.dead_band = np.random.default_rng(seed).uniform(0.1, 0.4)
    return rig


def fast_log(seed: int) -> Rig:
    """A base or an arm that ticks ten times as fast as it needs to."""
    robot = (healthy_robots.Base, healthy_robots.Arm)[seed % 2](seed)
    robot.axes = [
        replace(a, lag=_FASTER * a.lag, delay=_FASTER * a.delay, slew=a.slew / _FASTER)
        for a in (replace(a, top=a.top / _FASTER, interval=a.interval**2) for a in robot.axes)
    ]
    robot.start(0)
    loop = CollectionLoop(robot.config)
    dwell, samples = [_FASTER * n for n in robot.config["collect.hold"]], _FASTER * loop.wanted
    centre, amplitude = robot.y, loop.experiment.amplitude
    levels = iter(centre + amplitude * excitation("uniform", samples, 2, dwell, seed))
    return Rig(robot, lambda _: next(levels), centre, amplitude, samples, _FASTER)


KINDS = {
    "Bases, arms and drones": real_drivers,
    "Random plants": random_plant,
    "The same, with wide dead bands": wide_dead_band,
    "Ten times too fast": fast_log,
}


def record(rig: Rig, seed: int, fault: str = "", share: float = _SHARE) -> tuple[Recording, slice]:
    """Return a recording, and the ticks that had the fault."""
    rng, length = np.random.default_rng([seed, 7]), round(share * rig.samples) * bool(fault)
    first = int(np.clip(rng.uniform(-0.1, 1.1), 0, 1) * (rig.samples - length))
    dwell, rows, y = (3 * rig.slowness, 40 * rig.slowness), [], None
    other = rig.centre + rig.amplitude * excitation(
        "uniform", rig.samples, len(rig.centre), dwell, 0
    )
    for tick in range(rig.samples):
        measured = np.array(rig.robot.measure(), dtype=float)
        y = measured if y is None else np.where(np.isnan(measured), y, measured)
        u = rig.command(y)
        rows.append((u, y))
        if not first <= tick < first + length:
            rig.robot.apply(u)
        elif fault != "Blocked":
            one = np.where(np.arange(len(u)) == seed % len(u), rig.centre, u)
            instead = {"Motors off": rig.centre, "One motor off": one, "Overridden": other[tick]}
            rig.robot.apply(instead[fault])
    u, y = map(np.array, zip(*rows, strict=True))
    sent = int(np.isfinite(u).all(axis=1).argmax())
    return Recording(u[sent:], y[sent:]), slice(max(first - sent, 0), first + length - sent)


def left_out(recording: Recording) -> np.ndarray:
    mask = np.zeros(len(recording), dtype=bool)
    for stretch in find_unanswered([recording]):
        mask[stretch.ticks] = True
    return mask


def can_be_let_go(rig: Rig) -> bool:
    return not isinstance(rig.robot, healthy_robots.Rotorcraft)


def detection(seeds: range) -> Iterator[tuple[Any, ...]]:
    """Yield, by kind, the false alarms, the share of each fault that is found, and what is lost."""
    for kind, make in KINDS.items():
        alarms = sum(left_out(record(make(seed), seed)[0]).any() for seed in seeds)
        found: dict[str, list[bool]] = {fault: [] for fault in FAULTS}
        lost = []
        for seed in seeds:
            if can_be_let_go(rig := make(seed)):
                fault = FAULTS[seed // 10 % len(FAULTS)]
                recording, ticks = record(rig, seed, fault)
                mask = left_out(recording)
                found[fault].append(mask[ticks].mean() > 0.9)
                lost.append(mask.mean() - mask[ticks].sum() / len(mask))
        yield kind, int(alarms), *(100 * np.mean(found[f]) for f in FAULTS), 100 * np.mean(lost)


def errors(seed: int, fault: str) -> tuple[float, float]:
    """Return the error with the stretch kept and left out, over that after a sound recording."""
    case = random_plant(seed).robot.case
    sound, faulty = (record(random_plant(seed), seed, each)[0] for each in ("", fault))
    weights = Settings(output_weight=case.noise**-2.0, rate_weight=0.0)

    def error(recordings: list[Recording]) -> float:
        controller = Controller.from_data(recordings, Settings(**case.limits))
        cost = closed_loop_cost(case, lambda y, goal, *_: controller.step(y, goal), weights)
        return float(np.sqrt(cost))

    usual = error([sound])
    return error([faulty]) / usual, error(screened([faulty]).recordings) / usual


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    parser.add_argument("--robots", type=int, default=80, help="how many of each kind")
    parser.add_argument("--controlled", type=int, default=32, help="how many are then controlled")
    args = parser.parse_args()
    rows = list(detection(range(args.first, args.first + args.robots)))
    header = ("Robots", "False alarms", *(f"{fault} %" for fault in FAULTS), "Sound data lost %")
    print_table(f"Found in {args.robots} recordings of each kind", header, rows)
    seeds = range(args.first, args.first + args.controlled)
    ratios = [errors(seed, FAULTS[seed // 4 % len(FAULTS)]) for seed in seeds]
    quantiles = np.quantile(ratios, [0.5, 0.9, 1], axis=0).T
    print_table(
        f"The error of {len(ratios)} random plants, over that after a sound recording",
        ("The stretch is", "Median", "90th percentile", "Worst"),
        ((name, *row) for name, row in zip(("kept", "left out"), quantiles, strict=True)),
    )
    print()
    met = [
        judge("False alarms", sum(row[1] for row in rows), most=0),
        judge("Median error with the stretch left out", quantiles[1, 0], most=1.1),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
