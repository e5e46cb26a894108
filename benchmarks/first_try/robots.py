"""Robots from a motor to an oven. A seed draws each one's time scales, gains and noise."""

from __future__ import annotations

import collections
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.linalg import expm
from scipy.signal import tf2ss

from deepc_ros import Config
from deepc_ros.arrays import Array

Path = tuple[int, int, Sequence[float], Sequence[float]]  # Output, input, numerator, denominator.
Draw = Callable[[float], float]  # From a usual value to this robot's.


@dataclass(frozen=True)
class Robot:
    """A sum of transfer functions, behind a dead time and before noisy sensors.

    Attributes:
        rate: That of its fastest sensor.
        scale: About the seconds that it needs for a step of `size`. Only the task uses this.
        limits: Of each input. It is safe at 0.
        size: For each output, the steps that it is asked for; 0 if it is not tracked.
        noise: Each sensor's, as a share of its size, or of `room` if that is 0.
        room: Each output's limit to either side of where it starts.
        home: The middle of the task, where that is not 0.
        slow: The rate of each sensor that is slower.
        gusts: An unmeasured load that wanders, as a share of each input's range.
        load: That of the task, as a share of each input's range.
        keys: What else its config cannot do without.
    """

    rate: float
    scale: float
    paths: Sequence[Path]
    limits: Sequence[tuple[float, float]]
    size: Sequence[float]
    noise: float
    delay: float = 0.0
    room: Sequence[float] = ()
    home: float = 0.0
    slow: dict[int, float] = field(default_factory=dict)
    gusts: float = 0.0
    load: float = 0.05
    keys: dict[str, Any] = field(default_factory=dict)

    def config(self, changes: dict[str, Any] | None = None) -> Config:
        """Return what a newcomer would write: topics, limits and the rate."""
        inputs = {
            f"u{i}": {"min": a, "max": b, "safe": 0.0} for i, (a, b) in enumerate(self.limits)
        }
        outputs = {f"y{j}": {} if size else {"weight": 0.0} for j, size in enumerate(self.size)}
        for keys, room in zip(outputs.values(), self.room, strict=False):
            keys |= {"min": -room, "max": room}
        parameters = {"rate": self.rate, "inputs": list(inputs), "outputs": list(outputs)}
        for name, keys in (inputs | outputs).items():
            place = {"topic": name, "type": "std_msgs/msg/Float64", "field": "data"}
            parameters |= {f"signals.{name}.{key}": x for key, x in (place | keys).items()}
        return Config(parameters | {"collect.auto": True} | self.keys | (changes or {}))


class Running:
    """A robot in motion. `y` holds its true outputs."""

    def __init__(self, robot: Robot, seed: int) -> None:
        m, p, self._rng = len(robot.limits), len(robot.size), np.random.default_rng(seed)
        parts = [(j, i, *tf2ss(top, bottom)[:3]) for j, i, top, bottom in robot.paths]
        n = sum(len(part[2]) for part in parts)
        whole, self._c, first = np.zeros((n + m, n + m)), np.zeros((p, n)), 0
        for j, i, a, b, c in parts:
            own = slice(first, first := first + len(a))
            whole[own, own], whole[own, n + i], self._c[j, own] = a, b[:, 0], c[0]
        self._a, self._b = np.hsplit(expm(whole / robot.rate)[:n], [n])
        self._x, self.y, self._ticks = np.zeros(n), np.zeros(p), 0
        self._queue = collections.deque([np.zeros(m)] * round(robot.delay * robot.rate))
        sizes = [size or robot.room[j] for j, size in enumerate(robot.size)]
        self._noise = robot.noise * np.array(sizes)
        self._slow = {j: round(robot.rate / rate) for j, rate in robot.slow.items()}
        self._fade = math.exp(-1 / (5 * robot.scale * robot.rate))
        self._gust = robot.gusts * np.ptp(robot.limits, axis=1) * math.sqrt(1 - self._fade**2)
        self._load = np.zeros(m)

    def measure(self) -> list[float | None]:
        values = (self.y + self._noise * self._rng.standard_normal(len(self.y))).tolist()
        return [None if self._ticks % self._slow.get(j, 1) else x for j, x in enumerate(values)]

    def apply(self, u: Array) -> None:
        if self._gust[0]:
            self._load = self._fade * self._load + self._gust * self._rng.standard_normal(len(u))
        self._queue.append(np.nan_to_num(u) if math.isnan(u[0]) else u)
        self._x = self._a @ self._x + self._b @ (self._queue.popleft() + self._load)
        self.y, self._ticks = self._c @ self._x, self._ticks + 1


def lags(*seconds: float) -> Array:
    """Return the denominator of lags in series. One of inf seconds is an integrator."""
    product = np.ones(1)
    for each in seconds:
        product = np.convolve(product, [1.0, 0.0] if each == math.inf else [each, 1.0])
    return product


def swing(seconds: float, damping: float) -> Array:
    """Return the denominator of an oscillator with this period."""
    return np.array([(seconds / math.tau) ** 2, damping * seconds / math.pi, 1.0])


def motor(d: Draw) -> Robot:
    lag = d(0.05)
    paths = [(0, 0, [d(20)], lags(lag, 0.002))]
    return Robot(1000.0, lag, paths, [(-12.0, 12.0)], [60], d(0.02))


def base(d: Draw) -> Robot:
    lag = d(0.25)
    paths = [(0, 0, [0.9], lags(lag)), (1, 1, [0.8], lags(d(0.2))), (1, 0, [0.2], lags(lag))]
    return Robot(50.0, lag, paths, [(-0.5, 0.5), (-1.5, 1.5)], [0.15, 0.4], d(0.02), d(0.04))


def servo(d: Draw) -> Robot:
    period, keys = d(0.5), {"signals.u0.safe": "hold", "signals.u0.start": "y0"}
    paths = [(0, 0, [1.0], swing(period, d(0.6)))]
    return Robot(
        500.0, period / 4, paths, [(-2.0, 2.0)], [0.15], d(0.002), d(0.008), load=0.015, keys=keys
    )


def base_in_a_room(d: Draw) -> Robot:
    lag, turn, room = lags(math.inf, d(0.2)), 4 * d(1), d(0.5)
    c, s = math.cos(turn), math.sin(turn)
    paths = [(0, 0, [c], lag), (0, 1, [-s], lag), (1, 0, [s], lag), (1, 1, [c], lag)]
    limits, size = [(-1.0, 1.0)] * 2, [0.4 * room] * 2
    return Robot(50.0, 0.3 + room / 2, paths, limits, size, d(0.01), d(0.04), [room] * 2)


def cart_on_a_rail(d: Draw) -> Robot:
    mass, room = d(2), d(0.4)
    paths, scale = [(0, 0, [1.0], [mass, d(0.3), 0.0])], math.sqrt(room * mass / 5)
    return Robot(200.0, scale, paths, [(-5.0, 5.0)], [0.4 * room], d(0.003), room=[room])


def gimbal(d: Draw) -> Robot:
    paths, room = [(0, 0, [-1.0], lags(math.inf, d(0.04)))], d(0.6)
    return Robot(250.0, room / 3, paths, [(-2.0, 2.0)], [0.4 * room], d(0.005), 0.008, [room])


def crane(d: Draw) -> Robot:
    """From the trolley's speed to the load's position."""
    period, room = d(3), d(1)
    paths = [(0, 0, [1.0], np.convolve(lags(math.inf, d(0.15)), swing(period, d(0.02))))]
    return Robot(100.0, period / 3, paths, [(-1.0, 1.0)], [0.4 * room], d(0.005), room=[room])


def crane_with_angle(d: Draw) -> Robot:
    """From the trolley's speed to its position, and to the rope's angle."""
    period, room, lag = d(2.5), d(1), d(0.15)
    angle = (1, 0, [-1 / 9.81, 0.0], np.convolve(lags(lag), swing(period, d(0.02))))
    paths = [(0, 0, [1.0], lags(math.inf, lag)), angle]
    return Robot(50.0, period / 3, paths, [(-1.0, 1.0)], [0.4 * room, 0], d(0.005), 0, [room, 0.3])


def flexible_joint(d: Draw) -> Robot:
    """From the motor's torque to the link's speed."""
    lag = d(0.3)
    paths = [(0, 0, [d(1)], np.convolve(lags(lag), swing(d(0.2), d(0.05))))]
    return Robot(1000.0, lag / 2, paths, [(-4.0, 4.0)], [1.0], d(0.01))


def drone_height(d: Draw) -> Robot:
    paths, room = [(0, 0, [1.0], lags(math.inf, d(0.4)))], d(1)
    limits, size = [(-1.0, 1.0)], [0.4 * room]
    return Robot(30.0, 0.4 + room / 2, paths, limits, size, d(0.04), d(0.1), [room], gusts=0.005)


def boat(d: Draw) -> Robot:
    """Its speed comes from a satellite receiver, and its yaw rate from a gyro."""
    surge, yaw = lags(lag := d(4)), lags(d(1.2))
    paths = [(0, 0, [d(2)], surge), (1, 1, [d(0.5)], yaw), (1, 0, [0.05], yaw)]
    limits = [(-1.0, 1.0)] * 2
    return Robot(50.0, 0.7 * lag, paths, limits, [0.5, 0.12], d(0.02), slow={0: 2.0}, gusts=0.005)


def air_muscle(d: Draw) -> Robot:
    lag, gain = d(0.8), d(4)
    paths = [(0, 0, [gain], lags(lag, d(0.1)))]
    return Robot(100.0, lag, paths, [(0.0, 1.0)], [0.15 * gain], d(0.01), d(0.25), home=0.3 * gain)


def tank(d: Draw) -> Robot:
    lag, gain = d(30), d(0.8)
    paths = [(0, 0, [gain], lags(lag, d(1.5)))]
    return Robot(10.0, lag, paths, [(0.0, 1.0)], [0.12 * gain], d(0.04), home=0.3 * gain)


def oven(d: Draw) -> Robot:
    lag, gain = d(150), d(1.5)
    paths = [(0, 0, [gain], lags(lag, d(20)))]
    return Robot(1.0, lag, paths, [(0.0, 100.0)], [12 * gain], d(0.01), d(5), home=30 * gain)


_ALL = motor, base, servo, base_in_a_room, cart_on_a_rail, gimbal, crane, crane_with_angle
_ALL += flexible_joint, drone_height, boat, air_muscle, tank, oven
ROBOTS = {make.__name__: make for make in _ALL}
_SPREAD = 1.5  # Each drawn value is within this factor of the usual one.


def drawn(name: str, seed: int) -> Robot:
    rng = np.random.default_rng([seed, *name.encode()])
    return ROBOTS[name](lambda usual: usual * _SPREAD ** rng.uniform(-1, 1))
