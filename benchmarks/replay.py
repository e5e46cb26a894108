"""`ControlLoop` on this code and on an earlier commit: the same commands, and at what cost?

The earlier loop controls a robot through random faults, pauses and gaps. All that it is given is
recorded, and then given to this loop.
"""

from __future__ import annotations

import argparse
import collections
import gc
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from types import SimpleNamespace
from typing import Any

import numpy as np

import deepc_ros
from benchmarks.against import checkout, package_in
from benchmarks.harness import judge, print_table
from deepc_ros import Config
from deepc_ros.arrays import Array
from deepc_ros.config import bundled_config
from deepc_ros.simulation import rehearsal
from deepc_ros.simulation.simulation import Simulation

SENSOR = ("silence", "not finite", "spike", "leap", "frozen sensor", "stamps stand still")
MOTORS = ("dead", "reversed", "stronger", "overridden")
CALLER = ("pause", "unheard", "missed ticks", "clock jump", "interrupt", "failed solve")
KINDS = (*SENSOR, *MOTORS, *CALLER, "no reference")
_TICKS, _TURN = 500, 100

ROBOTS = {
    "base": ("diff_drive", {}),
    "base with gains": ("diff_drive", {"signals.drive.gains.speed": 0.5}),
    "base with applied_from": ("diff_drive", {"signals.drive.applied_from.topic": "out"}),
    "adapting base": ("diff_drive", {"control.adapt": True}),
    "servo arm": ("forward_command", {}),
}


class Lags:
    """Two outputs, each of which lags behind its input."""

    def __init__(self, config: Config, seed: int) -> None:
        self._rng, holds = np.random.default_rng(seed), config["inputs"][0].startswith("joint")
        self.y = self.u = np.array([0.8, -0.6]) * holds

    def measure(self) -> Array:
        return self.y + self._rng.normal(0, 3e-4, 2)

    def apply(self, u: Array) -> None:
        self.u = np.where(np.isnan(u), self.u, u)
        self.y = self.y + 0.2 * (self.u - self.y)


@dataclass
class Given:
    """All that a loop is given for one tick."""

    now: float
    kind: str
    y: Array | None
    stamp: float
    reference: Array | None
    applied: Array


def give(loop: Any, given: Given) -> tuple[Array, str]:
    loop.paused, loop.external_fault = given.kind == "pause", "unheard" * (given.kind == "unheard")
    for index, value in enumerate(() if given.y is None else given.y.tolist()):
        loop.sensors.put(index, value, given.stamp)
    if loop.applied.signals:
        loop.applied.put(0, given.applied[0])
    if given.reference is not None:
        loop.reference.set(given.reference)
    vars(loop.controller).pop("propose", None)
    if given.kind == "failed solve":
        plan = type("Plan", (), {"ok": False, "status": "timeout", "seconds": 0.0})
        loop.controller.propose = lambda *_: plan
    u = loop.interrupt("paused") if given.kind == "interrupt" else loop.tick(given.now)
    return u.copy(), str(loop.state)


def record(loop: Any, seed: int, kinds: list[str]) -> Iterator[tuple[Given, Array, str]]:
    """Let troubles of these kinds come in turn, for a tick or for many."""
    rng, robot, dt = np.random.default_rng(seed), Lags(loop.config, seed), loop.config.dt
    schedule = [""] * _TICKS
    for kind in kinds:
        start = int(rng.integers(_TICKS - 100))
        ticks = 1 if kind in ("spike", "clock jump") else int(np.exp(rng.uniform(0, 4.4)))
        schedule[start : start + ticks] = [kind] * ticks
    offsets = rng.uniform(-0.2, 0.2, (_TICKS, 2))
    now, stamp, y, home = 0.0, 5.0, robot.measure(), robot.y
    for tick, kind in enumerate(schedule):
        step = dt * (3 if kind == "missed ticks" else 1)
        now += rng.choice([-3, -0.5, 0.6, 9]) if kind == "clock jump" else step
        stamp += step * (kind != "stamps stand still")
        y = y if kind == "frozen sensor" else robot.measure()
        spoilt = {"silence": None, "not finite": y * np.nan, "spike": y + 9, "leap": y + 0.6}
        asked = None if kind == "no reference" else home + offsets[tick // 60]
        given = Given(now, kind, spoilt.get(kind, y), stamp, asked, robot.u)
        u, state = give(loop, given)
        yield given, u, state
        gain = {"dead": 0, "reversed": -1, "stronger": 9}.get(kind, 1)
        robot.apply(home + (0.3 if kind == "overridden" else gain * (u - home)))


def loop_of(package: Any, parameters: dict[str, Any], library: Path) -> Any:
    config = package.Config(parameters)
    return package.ControlLoop.from_library(config, package.Library.load(library))


def compare(folder: Path, robot: str, runs: int, kinds: list[str]) -> tuple[object, ...]:
    """Return the runs, how many differ, and how many ticks were in each state."""
    name, changes = ROBOTS[robot]
    config, path = Config.load(bundled_config(name), changes), folder / "library.yaml"
    with package_in(folder) as earlier:
        collector, lags = earlier.CollectionLoop(earlier.Config(config.given)), Lags(config, 0)
        while not collector.finished:
            lags.apply(collector.step(lags.measure()))
        collector.config.build_library(collector.recordings()).save(path)
        loop_of(earlier, config.given, path)  # Now it has imported all that it needs.
        earlier = SimpleNamespace(**{name: getattr(earlier, name) for name in earlier.__all__})
    differing, states = [], collections.Counter[str]()
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        keys = ("safety.resume", "safety.fall_back", "safety.supervise")
        parameters = config.given | {key: bool(rng.random() < 0.6) for key in keys}
        parameters["control.steps_per_solve"] = int(rng.choice([1, 1, 4]))
        parameters["safety.reference_timeout"] = 0.3
        parameters["safety.resume"] &= not config["control.adapt"]  # A stop now ends a trial.
        troubles = [kinds[seed % len(kinds)], *rng.choice(kinds, rng.integers(4))]
        ticks = list(record(loop_of(earlier, parameters, path), seed, troubles))
        loop = loop_of(deepc_ros, parameters, path)
        states.update(state for _, _, state in ticks)
        for tick, (given, u, state) in enumerate(ticks):
            ours, our_state = give(loop, given)
            if our_state != state or not np.array_equal(ours, u, equal_nan=True):
                differing.append(f"seed {seed} at tick {tick} ({', '.join(troubles)})")
                break
    counts = ", ".join(f"{state} {count}" for state, count in sorted(states.items()))
    return robot, runs, counts, "; ".join(differing[:5]), len(differing)


def tick_costs(folder: Path, name: str) -> tuple[str, float, float, float]:
    """Return the microseconds of a healthy tick, then and now, timed in turns."""
    config, path = Config.load(bundled_config(name)), folder / "library.yaml"
    config.build_library(rehearsal.collect(config)).save(path)
    with package_in(folder) as earlier:
        loops = [loop_of(earlier, config.given, path)]
    runs = [(Simulation(config), loop) for loop in (*loops, loop_of(deepc_ros, config.given, path))]
    reference, seconds = config.column(config.outputs, "reference", 0.0), np.zeros((200, 2))
    gc.disable()
    for turn, row in enumerate(seconds):
        for index, (robot, loop) in enumerate(runs):
            loop.reference.set(reference * (1 - 0.5 * (turn // 2 % 2)))
            for _ in range(_TURN):
                y, start = robot.measure(), perf_counter()
                u = loop.step(y)
                row[index] += perf_counter() - start
                robot.apply(u)
    gc.enable()
    assert all(loop.state == "running" for _, loop in runs)
    then, now = np.median(seconds, axis=0) * 1e6 / _TURN
    return name, then, now, float(np.median(seconds[:, 1] / seconds[:, 0]))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("commit")
    parser.add_argument("--runs", type=int, default=100, help="how many for each robot")
    parser.add_argument(
        "--without", nargs="*", default=[], choices=KINDS, help="kinds to leave out"
    )
    args = parser.parse_args()
    kinds = [kind for kind in KINDS if kind not in args.without]
    with checkout(args.commit) as folder:
        rows = [compare(folder, robot, args.runs, kinds) for robot in ROBOTS if args.runs]
        header = ("Robot", "Runs", "Ticks", "The first that differ", "Runs that differ")
        print_table(f"Against {args.commit}", header, rows)
        costs = [tick_costs(folder, name) for name in ("diff_drive", "linear", "arm")]
    print_table("A tick", ("Config", "Then µs", "Now µs", "Ratio"), costs)
    print()
    met = [
        judge("Runs that differ", sum(row[-1] for row in rows), most=0),
        judge("The largest ratio", max(row[-1] for row in costs), most=1.1),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
