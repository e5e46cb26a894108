"""`library.schedule`: one recording over a whole range, against one made at each operating point.

The error is the RMS of the true tracked outputs, through steps of the reference about that point.
The car also follows a wave, which shows a sluggish loop more clearly.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from time import thread_time
from typing import Any

import numpy as np

from benchmarks.harness import judge, print_table
from benchmarks.simulators.robots import Car
from benchmarks.simulators.tasks import TASKS
from deepc_ros import CollectionLoop, Config, Controller, ControlLoop, Library, Settings
from deepc_ros.arrays import Array
from deepc_ros.config import bundled_config
from deepc_ros.plants.arm import Arm
from deepc_ros.simulation import rehearsal

SPEEDS, ANGLES = (3.0, 5.0, 10.0, 17.0, 25.0), (0.0, 0.5, 1.0, 1.5, 2.0)
_SAMPLES = 8000  # Of a sweep. A single operating point gets its config's usual number.
_STEPS = np.repeat([0, 1, -1, 0.5, -0.5, 1, 0], 50)
# A slalom, with 2 s for each period. Like the steps, it waits at 0 while the window fills.
_WAVE = np.r_[np.zeros(50), np.sin(np.arange(300) * 2 * np.pi / 100)]
_HOLD = 25.0  # N m / rad. Above the horizontal, gravity tips the arm over, and this must win.
_ARRIVAL = 200  # Ticks to get to an operating point.

Row = tuple[float, float, float]  # The point; the error ratio of one library, and of the schedule.
Result = tuple[list[Row], Library, Settings]


def car_config(changes: dict[str, Any]) -> Config:
    speed = {"topic": "speed", "type": "std_msgs/msg/Float64", "field": "data"}
    signal = {f"signals.speed.{key}": value for key, value in speed.items()}
    return TASKS["Car's yaw rate"].config({"disturbances": ["speed"], **signal, **changes})


def drive(step: Callable[[int, Array, Array], Array], speeds: Array, seed: int) -> Array:
    """Return the true yaw rates of a car that another controller keeps at `speeds`."""
    car, rates = Car(0.02, seed), []
    for tick, speed in enumerate(speeds):
        car.x[3] = speed
        car.apply(step(tick, car.measure(), np.array([speed + car.rng.normal(0, 0.02)])))
        rates.append(car.y[0])
    return np.array(rates)


def car_library(config: Config, low: float, high: float, seed: int) -> Library:
    loop = CollectionLoop(config)
    speeds = np.linspace(low, high, loop.wanted + 20)
    drive(lambda _, y, d: loop.step(y, d), speeds, seed)
    return config.build_library(loop.recordings())


def car_error(config: Config, library: Library, speed: float, shape: Array) -> float:
    """The reference takes a quarter of the steering's range, at any speed."""
    loop, speeds = ControlLoop.from_library(config, library), np.full(len(shape), speed)
    wanted = 0.008 * speed * shape
    rates = drive(lambda tick, y, d: loop.step(y, wanted[tick], d), speeds, 100)
    return np.sqrt(np.mean((rates - wanted) ** 2)) if loop.state == "running" else np.inf


def car(seed: int) -> tuple[Result, Result]:
    """Return the results through steps, and on the wave."""
    plain = car_config({"collect.seed": seed})
    config = plain.changed({"library.schedule": "speed", "collect.samples": _SAMPLES})
    scheduled, steps, wave = car_library(config, SPEEDS[0], SPEEDS[-1], seed), [], []
    single = car_library(plain.changed({"collect.samples": _SAMPLES}), SPEEDS[0], SPEEDS[-1], seed)
    for speed in SPEEDS:
        libraries = car_library(plain, speed, speed, seed), single, scheduled
        for shape, rows in ((_STEPS, steps), (_WAVE, wave)):
            own, *others = (car_error(plain, x, speed, shape) for x in libraries)
            rows.append((speed, others[0] / own, others[1] / own))
    settings = config.settings(real_time=False)
    return (steps, scheduled, settings), (wave, scheduled, settings)


def arm_error(config: Config, library: Library, angle: float) -> float:
    arm, loop = Arm(config.dt, 100), ControlLoop.from_library(config, library)
    pose, errors = np.array([angle, 0.5, 0, 0]), []
    ramp = np.outer(np.minimum(np.linspace(0, 1.5, _ARRIVAL), 1), pose)
    for reference in [*ramp, *(pose + np.outer(_STEPS, [0.1, -0.1, 0, 0]))]:
        arm.apply(loop.step(arm.measure(), reference))
        errors.append((arm.measure() - reference)[:2])
    return np.sqrt(np.mean(np.square(errors[_ARRIVAL:]))) if loop.state == "running" else np.inf


def arm(seed: int) -> Result:
    """The bundled arm, with limits and a hold for the whole range. It always starts hanging."""
    wide = {f"signals.{joint}.max": 3.5 for joint in ("shoulder", "elbow")}
    wide |= {
        "signals.shoulder_torque.gains.shoulder": _HOLD,
        "signals.elbow_torque.gains.elbow": 8.0,
    }
    plain = Config.load(bundled_config("arm"), {**wide, "collect.seed": seed})
    sweep = {"library.schedule": "shoulder", "collect.sweep": [-0.4, 2.1]}
    config = plain.changed({**sweep, "collect.samples": _SAMPLES})
    recordings, rows = rehearsal.collect(config), []
    scheduled, single = config.build_library(recordings), plain.build_library(recordings)
    for angle in ANGLES:
        gravity = 7.3 * np.sin(angle) + 2.6 * np.sin(angle + 0.5), 2.6 * np.sin(angle + 0.5)
        here = {"signals.shoulder.centre": angle, "signals.elbow_torque.centre": gravity[1]}
        # The arm falls short of its limit by the amplitude, and its hold makes up the rest.
        torque = min(gravity[0], 8.0)
        here |= {"signals.shoulder_torque.centre": torque, "collect.samples": 1700}
        here["signals.shoulder.centre"] += (gravity[0] - torque) / _HOLD
        there = plain.build_library([rehearsal.collect(plain.changed(here))[0][_ARRIVAL:]])
        own, *others = (arm_error(plain, x, angle) for x in (there, single, scheduled))
        rows.append((angle, others[0] / own, others[1] / own))
    return rows, scheduled, config.settings(real_time=False)


def step_times(library: Library, settings: Settings) -> tuple[float, float]:
    """Return the CPU time in µs of a `Controller.step` between two libraries: alone, scheduled."""
    schedule, p = library.schedule, library.p
    assert schedule is not None
    middle = len(schedule.points) // 2
    alone = replace(schedule.libraries[middle])
    inputs, disturbances, outputs = (alone.scaling.centre[kind] for kind in alone.layout.kinds)
    measured = np.concatenate([outputs, disturbances])
    measured[schedule.signal] = np.mean(schedule.points[middle - 1 : middle + 1])
    y, d = measured[:p], measured[p:] if library.q else None
    controllers = [Controller(each, settings) for each in (alone, library)]
    seconds = np.zeros((200, 2))
    for row in seconds:
        for index, controller in enumerate(controllers):
            controller.window.clear()
            controller.window.record(y, inputs, d)
            start = thread_time()
            for _ in range(20):
                controller.step(y, y, d)
            row[index] = thread_time() - start
    plain, scheduled = np.median(seconds, axis=0) / 20 * 1e6
    return plain, scheduled


def report_errors(name: str, unit: str, results: Sequence[Result]) -> bool:
    ratios = np.array([rows for rows, _, _ in results])
    header = (unit, "One library, median", "Scheduled, median", "Scheduled, worst")
    table = np.column_stack([np.median(ratios, axis=0), ratios[..., 2].max(axis=0)])
    counts = [len(library.members) for _, library, _ in results]
    print_table(f"{name}, with {counts} libraries", header, table.tolist())
    print()
    return judge("Worst error over that of the point's own library", table[:, -1].max(), most=1.25)


def report_time(library: Library, settings: Settings) -> bool:
    plain, scheduled = step_times(library, settings)
    print(f"- A step takes {plain:.1f} µs alone, and {scheduled:.1f} µs scheduled.")
    return judge("A scheduled step over a plain one", scheduled / plain, most=2.5)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.seeds)
    with ProcessPoolExecutor() as pool:
        cars, arms = (list(pool.map(robot, seeds)) for robot in (car, arm))
    steps, waves = zip(*cars, strict=True)
    met = [
        report_errors("A car's steering", "m/s", steps),
        report_time(*steps[0][1:]),
        report_errors("The car on a wave", "m/s", waves),
        report_errors("The arm", "Shoulder, rad", arms),
        report_time(*arms[0][1:]),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
