"""Robots, what they are asked to do, and their closed loops under the exported C."""

from __future__ import annotations

import copy
import math
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from benchmarks.embedded.hosted import Hosted, build
from deepc_ros import Config, Controller, Library
from deepc_ros.arrays import Array
from deepc_ros.config import bundled_config
from deepc_ros.export.firmware import make_firmware
from deepc_ros.plants.linear import LinearPlant, paper_plant, random_plant
from deepc_ros.simulation import rehearsal
from deepc_ros.simulation.simulation import Simulation

PAST, HORIZON, NOISE = 15, 20, 0.002
# Each reference is where these inputs would take the plant, in turn for even and odd inputs. The
# limits are 1, so many are out of reach. The last stays longer, to show that it is tracked.
LEVELS = [(0.05, 0.05), (-0.05, 0), (0.8, 0.8), (-0.8, -0.8), (1.5, 1.5), (-1.5, -1.5)]
LEVELS += [(1.5, -1.5), (-1.5, 1.5), (4, 4), (-4, -4), (0.3, 1.2), *[(0.5, 0.5)] * 4]
REACHABLE = [level for level in LEVELS if max(map(abs, level)) < 1] + [(0.8, -0.8), (-0.6, 0.9)]
_TICKS_PER_LEVEL = 50
_STAGES, _STAGE = 4, 100  # Each has a step of the reference, and half-way through it a push.
_FALLEN = 1.2  # Radians of tilt.

SetUp = tuple[Library, Config]


class Course(NamedTuple):
    """A robot at rest under the input `start`, and its reference at each tick.

    `disturb` comes before each tick, and says whether the robot is lost.
    """

    robot: Any
    start: Array
    reference: Array
    disturb: Callable[[int], bool] = lambda tick: False


@dataclass(frozen=True)
class Trip:
    """A closed loop, with a row for each tick until it ended or the robot was lost."""

    cap: int | None
    start: Array
    y: Array
    reference: Array
    u: Array
    cost: float
    is_lost: bool


class Exported:
    """A controller in C, in a folder of its own in `scratch`."""

    def __init__(
        self, library: Library, config: Config, scratch: Path, moves: int | None = None
    ) -> None:
        self.library = library
        self.config = config.changed({"control.moves": moves}) if moves else config
        self.firmware = make_firmware(library, self.config)
        self.folder = Path(tempfile.mkdtemp(dir=scratch))
        self.settings = Controller(library, self.config.settings_for(library)).settings
        self._code = build(self.firmware, self.folder)

    def start(self, cap: int | None = None) -> Hosted:
        return Hosted(self.firmware, self._code, cap)

    def drive(self, course: Course, cap: int | None = None) -> Trip:
        """The cost is the controller's own, of the errors and the changes of the inputs."""
        controller, rows = self.start(cap), []
        controller.applied(course.start)
        for tick, reference in enumerate(course.reference):
            if is_lost := course.disturb(tick):
                break
            y = course.robot.measure()
            rows.append((y, reference, controller.step(y, reference)))
            course.robot.apply(rows[-1][2])
        y, reference, u = map(np.array, zip(*rows, strict=True))
        changes = np.diff(u, axis=0, prepend=[course.start])
        cost = np.sum((y - reference) ** 2 * self.settings.output_weight)
        cost += np.sum(changes**2 * self.settings.rate_weight)
        return Trip(cap, course.start, y, reference, u, cost, is_lost)


def plain_config(m: int, p: int, rate: float, **keys: object) -> Config:
    """Return that of inputs from -1 to 1. In `keys`, u0__weight is signals.u0.weight."""
    parameters: dict[str, object] = {"rate": rate}
    limits = {"min": -1.0, "max": 1.0, "safe": 0.0}
    for role, letter, count, own in ("inputs", "u", m, limits), ("outputs", "y", p, {}):
        parameters[role] = names = [f"{letter}{i}" for i in range(count)]
        for name in names:
            place = {"topic": name, "type": "std_msgs/msg/Float64", "field": "data"}
            parameters |= {f"signals.{name}.{key}": value for key, value in (place | own).items()}
    return Config(parameters | {f"signals.{k.replace('__', '.')}": v for k, v in keys.items()})


class Linear:
    """A random square plant, or the paper's if `seed` is 0."""

    def __init__(self, seed: int, m: int) -> None:
        rng, self.m = np.random.default_rng(seed), m
        self.plant: LinearPlant = (
            random_plant(rng, m, m, 2 * m, NOISE) if seed else paper_plant(NOISE)
        )
        recording = copy.deepcopy(self.plant).record(rng.uniform(-1, 1, (250, m)).repeat(4, axis=0))
        self.library = Library.from_data([recording], PAST, HORIZON)

    def config(self, rate_max: float = math.inf) -> Config:
        return plain_config(
            self.m, self.m, 10.0, **{f"u{i}__rate_max": rate_max for i in range(self.m)}
        )

    def course(self, levels: list[tuple[float, float]] = LEVELS) -> Course:
        A, B, C = self.plant.A, self.plant.B, self.plant.C
        steady_gain = C @ np.linalg.solve(np.eye(len(A)) - A, B)
        reference = (np.tile(levels, self.m // 2) @ steady_gain.T).repeat(_TICKS_PER_LEVEL, axis=0)
        return Course(copy.deepcopy(self.plant), np.zeros(self.m), reference)

    def reachable_course(self) -> Course:
        return self.course(REACHABLE)


class Balancer:
    """A pole of random length on a cart whose acceleration is commanded, at 50 Hz.

    It measures its position, tilt, speed and rate of tilt, and tracks the first. It is recorded
    under a state feedback, by the collector's defaults.
    """

    dt, noise = 0.02, np.array([1e-3, 1e-3, 5e-3, 1e-2])

    def __init__(self, seed: int) -> None:
        self.rng, self.x = np.random.default_rng(seed), np.zeros(4)
        self.length, self.most = self.rng.uniform([0.15, 4], [0.5, 8])  # m, and m/s^2.

    def measure(self) -> Array:
        return self.x + self.noise * self.rng.normal(size=4)

    def apply(self, u: Array) -> None:
        position, tilt, speed, turning = self.x.tolist()
        push, step = self.most * u.item(0), self.dt / 4
        for _ in range(4):
            speed += step * push
            turning += step * (9.81 * math.sin(tilt) - push * math.cos(tilt)) / self.length
            position, tilt = position + step * speed, tilt + step * turning
        self.x = np.array([position, tilt, speed, turning])

    def set_up(self) -> SetUp:
        A, B = np.eye(4, k=2), np.array([[0, 0, self.most, -self.most / self.length]]).T
        A[3, 1] = 9.81 / self.length
        X = scipy.linalg.solve_continuous_are(A, B, np.diag([1, 1, 0.1, 0.01]), 2 * np.eye(1))
        keys = {f"u0__gains__y{j}": float(gain) for j, gain in enumerate((B.T @ X)[0] / 2)}
        keys |= {f"y{j}__weight": 0.0 for j in (1, 2, 3)} | {f"y{j}__centre": 0.0 for j in range(4)}
        config = plain_config(1, 4, 1 / self.dt, u0__amplitude=0.3, **keys)
        return config.build_library(rehearsal.collect(config, lambda: copy.deepcopy(self))), config

    def course(self, seed: int) -> Course:
        """Steps of up to a metre, and pushes of up to half of what its motor could catch."""
        robot, rng = copy.deepcopy(self), np.random.default_rng(seed)
        robot.rng, catchable = rng, self.most / math.sqrt(9.81 * self.length)
        steps, pushes = rng.uniform(-0.5, 0.5, (2, _STAGES))

        def disturb(tick: int) -> bool:
            robot.x[3] += catchable * pushes[tick // _STAGE] * (tick % _STAGE == _STAGE // 2)
            return abs(robot.x.item(1)) > _FALLEN

        return Course(robot, np.zeros(1), np.outer(steps, [1, 0, 0, 0]).repeat(_STAGE, 0), disturb)


def bundled(name: str) -> SetUp:
    config = Config.load(bundled_config(name))
    return config.build_library(rehearsal.collect(config)), config


def flight(config: Config, seed: int) -> Course:
    """The bundled quadrotor in the air: steps of up to 3 m, and pushes on its speed and spin."""
    robot, rng = Simulation(config.changed({"simulator.seed": seed})), np.random.default_rng(seed)
    goals = np.pad(
        rng.uniform([-1.5, -1.5, 1, -0.3], [1.5, 1.5, 3, 0.3], (_STAGES, 4)), ((0, 0), (0, 8))
    )
    pushes, body = rng.uniform(-1, 1, (_STAGES, 6)) * [1, 1, 1, 3, 3, 1], robot.plant._data
    body.qpos[2] = 1.0

    def disturb(tick: int) -> bool:
        body.qvel += pushes[tick // _STAGE] * (tick % _STAGE == _STAGE // 2)
        uprightness = 1 - 2 * (body.qpos[4] ** 2 + body.qpos[5] ** 2)
        return bool(uprightness < math.cos(_FALLEN) or body.qpos[2] < 0.05)

    return Course(
        robot, config.column(config.inputs, "centre", 0.0), goals.repeat(_STAGE, 0), disturb
    )


def reaching(config: Config, seed: int) -> Course:
    """The bundled arm goes from hanging down to one target after the other."""
    goals = np.pad(
        np.random.default_rng(seed).uniform(-0.2, 1.4, (2 * _STAGES, 2)), ((0, 0), (0, 2))
    )
    return Course(Simulation(config), np.zeros(2), goals.repeat(_STAGE, 0))
