"""Random bases, servo arms and drones that are healthy, with real drivers and sensors."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from deepc_ros import Config
from deepc_ros.arrays import Array

TWIST, ODOMETRY = "geometry_msgs/msg/Twist", "nav_msgs/msg/Odometry"
ARRAY, JOINTS = "std_msgs/msg/Float64MultiArray", "sensor_msgs/msg/JointState"


@dataclass(frozen=True)
class Axis:
    """One command, its driver, its motor and its sensor. Times are in ticks.

    Attributes:
        cap, slew: The driver's limits on the command, and on its change in a tick.
        top: The motor's limit on the change of its value in a tick.
        mean, interval: The sensor is a rolling mean of so many ticks, and comes once in so many.
        blind: It reads 0 below this.
    """

    lag: float
    delay: int = 0
    gain: float = 1.0
    cap: float = math.inf
    slew: float = math.inf
    top: float = math.inf
    dead_band: float = 0.0
    sag: float = 0.0
    noise: float = 0.0
    mean: int = 1
    interval: int = 1
    blind: float = 0.0

    @property
    def is_limited(self) -> bool:
        return min(self.cap, self.slew, self.top) < math.inf


class Drive:
    """An `Axis` in motion. Its `value` follows the command: a speed, or a joint's position."""

    def __init__(self, axis: Axis, value: float = 0.0, is_servo: bool = False) -> None:
        self.axis, self.value, self._is_servo = axis, value, is_servo
        self._ramp = value + axis.sag
        self._sent = deque([self._ramp] * (axis.delay + 1), axis.delay + 1)

    def apply(self, u: float, load: float) -> None:
        axis = self.axis
        self._sent.append(self._sent[-1] if math.isnan(u) else u)
        self._ramp += _clip(_clip(self._sent[0], axis.cap) - self._ramp, axis.slew)
        if self._is_servo:
            error = self._ramp - axis.sag + load - self.value
            error -= _clip(error, axis.dead_band)
        else:
            error = axis.gain * self._ramp * (abs(self._ramp) > axis.dead_band) + load - self.value
        self.value += _clip(-math.expm1(-1 / axis.lag) * error, axis.top)


class Robot:
    """The base class. `y` is the truth, `load` acts on the inputs, and `offset` on the sensors."""

    kind = ""
    goes_straight = True  # Whether its reference could be its command.

    def __init__(self, seed: int) -> None:
        self.seed, self.rng = seed, np.random.default_rng([seed, 1])
        self.parameters: dict[str, Any] = {}
        self.axes: list[Axis] = []
        self.home = self.reach = np.zeros(2)  # References are within `reach` of `home`.
        self.usual_load = self.usual_leap = np.zeros(2)

    @property
    def config(self) -> Config:
        return Config(self.parameters | {"collect.seed": self.seed})

    @property
    def y(self) -> Array:
        return np.array([drive.value for drive in self.drives])

    @property
    def has_fallen(self) -> bool:
        return False

    def start(self, run: int) -> None:
        self.drives = [Drive(axis) for axis in self.axes]
        self.load, self.offset = np.zeros(len(self.axes)), np.zeros(len(self.home))
        self._noise, self._tick = np.random.default_rng([self.seed, 2, run]), 0
        self._recent: list[deque[float]] = [deque(maxlen=axis.mean) for axis in self.axes]

    def measure(self) -> list[float | None]:
        values: list[float | None] = []
        for axis, recent, y in zip(self.axes, self._recent, self.y + self.offset, strict=False):
            recent.append(y + self._noise.normal(0, axis.noise))
            value = sum(recent) / len(recent)
            values.append(None if self._tick % axis.interval else value * (abs(value) > axis.blind))
        self._tick += 1
        return values

    def apply(self, u: Array) -> None:
        for drive, command, load in zip(self.drives, u.tolist(), self.load.tolist(), strict=True):
            drive.apply(command, load)

    def leap(self, size: Array) -> None:
        """Correct the estimate."""
        self.offset = self.offset + size

    def _maybe(self, chance: float, low: float, high: float, otherwise: float = 0.0) -> float:
        value = math.exp(self.rng.uniform(math.log(low), math.log(high)))
        return value if self.rng.random() < chance else otherwise

    def _any(self, low: float, high: float) -> float:
        return self._maybe(1, low, high)

    def _describe(
        self, role: str, name: str, topic: str, kind: str, field: str, **keys: Any
    ) -> None:
        self.parameters.setdefault(role, []).append(name)
        keys |= {"topic": topic, "type": kind, "field": field}
        self.parameters |= {f"signals.{name}.{key}": value for key, value in keys.items()}


class Base(Robot):
    kind = "base"

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        rng, maybe = self.rng, self._maybe
        rate, delay = float(rng.choice([20, 30, 40, 50])), int(rng.integers(3))
        mean, interval = round(maybe(0.35, 2, 12, 1)), round(maybe(0.25, 2, 4.4, 1))
        most = np.array([self._any(0.3, 2), self._any(1, 3)])
        self.parameters = {"rate": rate}
        has_slew, has_top = rng.random(2) < [0.5, 0.2]
        for name, field, limit in zip(
            ("drive", "turn"), ("linear.x", "angular.z"), most, strict=True
        ):
            self._describe("inputs", name, "cmd", TWIST, field, min=-limit, max=limit, safe=0.0)
            self._describe("outputs", f"{name}_speed", "odom", ODOMETRY, f"twist.twist.{field}")
            axis = Axis(
                lag=rate * self._any(0.05, 0.4),
                delay=delay,
                gain=rng.uniform(0.9, 1.05),
                cap=limit * maybe(0.3, 0.35, 0.9, math.inf),
                slew=limit / rate * maybe(has_slew, 0.6, 5, math.inf),
                top=limit / rate * maybe(has_top and not has_slew, 0.6, 5, math.inf),
                dead_band=limit * maybe(0.3, 0.02, 0.08),
                noise=limit * self._any(0.001, 0.008),
                mean=mean,
                interval=interval,
                blind=limit * maybe(0.25, 0.01, 0.04),
            )
            self.axes.append(axis)
        self.reach, self.usual_load, self.usual_leap = 0.9 * most, 0.1 * most, 0 * most

    def leap(self, size: Array) -> None:
        """Catch on a sill."""
        self.drives[0].value = 0.0


class Arm(Robot):
    kind = "servo arm"

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        rng, maybe = self.rng, self._maybe
        rate, delay = float(rng.choice([30, 50])), int(rng.integers(3))
        interval, limited = round(maybe(0.2, 2, 3.4, 1)), rng.choice(["", "slew", "top", "top"])
        keys = {"min": -1.5, "max": 1.5, "safe": "hold", "amplitude": self._any(0.08, 0.2)}
        if speed := maybe(0.6, 0.4, 2):
            keys["rate_max"] = speed / rate
        self.parameters = {"rate": rate, "collect.hold": [3, 30], "collect.samples": 1500}
        for i, name in enumerate(("shoulder", "elbow")):
            self._describe("inputs", f"{name}_goal", "cmd", ARRAY, f"data[{i}]", start=name, **keys)
            self._describe("outputs", name, "joint_states", JOINTS, f"position[{name}]")
            axis = Axis(
                lag=rate * self._any(0.04, 0.2),
                delay=delay,
                dead_band=maybe(0.3, 0.001, 0.006),
                sag=maybe(0.4, 0.005, 0.05),
                noise=self._any(1e-4, 1e-3),
                interval=interval,
                **({limited: self._any(0.3, 3) / rate} if limited else {}),
            )
            self.axes.append(axis)
        self._pose, self.reach = rng.uniform(-0.8, 0.8, 2), np.full(2, 1.1)
        self.usual_load, self.usual_leap = np.full(2, 0.03), np.full(2, 0.02)

    def start(self, run: int) -> None:
        super().start(run)
        self.drives = [Drive(a, q, True) for a, q in zip(self.axes, self._pose, strict=True)]


class Drone(Robot):
    """On the speed setpoints of its autopilot. It is recorded in gusts."""

    kind, goes_straight = "drone", False

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        rng, maybe = self.rng, self._maybe
        self.parameters = {"rate": 20.0, "collect.hold": [4, 30], "collect.samples": 1200}
        axis = Axis(
            lag=20 * self._any(0.25, 0.7),
            delay=int(rng.integers(3)),
            cap=maybe(0.3, 0.8, 1.8, math.inf),
            top=maybe(0.6, 1, 4, math.inf) / 20,
            noise=self._any(0.001, 0.01),
            interval=round(maybe(0.25, 2, 4.4, 1)),
        )
        self.axes, self.gust = [axis] * 2, maybe(0.7, 0.02, 0.15)
        for name, part in (("north", "x"), ("east", "y")):
            keys = {"min": -2.0, "max": 2.0, "safe": 0.0, "amplitude": 0.6, f"gains.{name}": 0.5}
            self._describe("inputs", f"{name}_speed", "cmd", TWIST, f"linear.{part}", **keys)
            self._describe("outputs", name, "odom", ODOMETRY, f"pose.pose.position.{part}")
        self.reach, self.usual_load, self.usual_leap = np.array([[6.0], [0.3], [0.2]]) * np.ones(2)

    @property
    def y(self) -> Array:
        return self._place

    def start(self, run: int) -> None:
        super().start(run)
        self._place, self._wind = np.zeros((2, 2))

    def apply(self, u: Array) -> None:
        super().apply(u)
        self._wind = 0.95 * self._wind + 0.3 * self.gust * self._noise.normal(size=2)
        self._place = self._place + (super().y + self._wind) / 20


class Rotorcraft(Robot):
    """On thrust and a moment, in a plane. Without its feedback it falls."""

    kind, goes_straight = "drone on thrust", False
    _FIELDS = (
        *("pose.pose.position.x", "pose.pose.position.z", "pose.pose.orientation.pitch"),
        *("twist.twist.linear.x", "twist.twist.linear.z", "twist.twist.angular.y"),
    )

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self.parameters = {"rate": 50.0, "collect.samples": 1500, "safety.fall_back": True}
        lag, wrench = 50 * self._any(0.015, 0.04), "geometry_msgs/msg/Wrench"
        self.axes = [Axis(lag, slew=self._maybe(0.4, 1.5, 4, math.inf), sag=0.0), Axis(lag)]
        self._sigma = self._any(3e-4, 2e-3) * np.repeat([1, 5], 3)
        thrust = {"min": 0.0, "max": 20.0, "safe": 0.0, "centre": 9.8, "amplitude": 4.0}
        thrust |= {"gains.z": 8.0, "gains.climb": 5.0}
        moment = {"min": -80.0, "max": 80.0, "safe": 0.0, "amplitude": 20.0}
        moment |= {"gains.x": 20.0, "gains.speed": 18.0, "gains.pitch": 95.0, "gains.spin": 16.0}
        self._describe("inputs", "thrust", "cmd", wrench, "force.z", **thrust)
        self._describe("inputs", "moment", "cmd", wrench, "torque.y", **moment)
        names = ("x", "z", "pitch", "speed", "climb", "spin")
        for i, (name, field) in enumerate(zip(names, self._FIELDS, strict=True)):
            untracked = {"weight": 0.0} if i > 1 else {}
            self._describe("outputs", name, "odom", ODOMETRY, field, centre=0.0, **untracked)
        self.reach, self.usual_leap = np.array([2.0, 1.0]), np.full(2, 0.15)
        self.usual_load = np.array([1.0, 2.0])

    @property
    def y(self) -> Array:
        return self._state[:2]

    @property
    def has_fallen(self) -> bool:
        return bool(self._state[1] < -3 or abs(self._state[2]) > 1.5)

    def start(self, run: int) -> None:
        super().start(run)
        self._state, self.drives[0] = np.zeros(6), Drive(self.axes[0], 9.81)

    def measure(self) -> list[float | None]:
        return (
            self._state + np.pad(self.offset, (0, 4)) + self._noise.normal(0, self._sigma)
        ).tolist()

    def apply(self, u: Array) -> None:
        super().apply(u)
        (thrust, moment), pitch, speeds = super().y, self._state[2], self._state[3:]
        push = np.array([thrust * math.sin(pitch), thrust * math.cos(pitch) - 9.81, moment])
        after = speeds + (push - 0.24 * speeds) / 50
        self._state = np.r_[self._state[:3] + (speeds + after) / 100, after]


KINDS = (Base, Arm, Drone, Base, Arm, Base, Drone, Base, Arm, Rotorcraft)


def make_robot(seed: int) -> Robot:
    return KINDS[seed % len(KINDS)](seed)


def _clip(value: float, most: float) -> float:
    return max(-most, min(most, value))
