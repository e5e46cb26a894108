"""A differential-drive base whose wheels lag, and do not quite do as they are told."""

from __future__ import annotations

import math

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.errors import ConfigError

_HALF_TRACK = 0.15  # Metres from the middle to a wheel.
_WHEEL_GAINS = np.array([0.8, 0.9])  # Left and right, so that it is slow and pulls to the left.
_MOTOR_LAG = 0.05


class DiffDrive:
    """Twist in, Odometry out.

    Args:
        lag: Time constant of the wheels' speed, in seconds. The motors add a shorter one.
        noise: Standard deviation of each wheel's measured speed, in m/s.
        drag: Speed that each wheel loses to a constant load, such as a slope, in m/s.
    """

    inputs = ("linear.x", "angular.z")
    outputs = (
        "linear.x",
        "angular.z",
        "position.x",
        "position.y",
        "orientation.yaw",
        "angular_velocity.z",
    )

    def __init__(
        self, dt: float, seed: int, *, lag: float = 0.25, noise: float = 0.001, drag: float = 0.0
    ) -> None:
        if lag <= 0 or noise < 0:
            raise ConfigError("The base needs a lag above 0, and a noise of 0 or more.")
        self._dt, self._noise, self._drag = dt, noise, drag
        self._shares = -math.expm1(-dt / _MOTOR_LAG), -math.expm1(-dt / lag)
        self._rng = np.random.default_rng(seed)
        self._motors, self._wheels, self._pose = np.zeros(2), np.zeros(2), np.zeros(3)

    def measure(self) -> Array:
        speed, yaw_rate = _twist(self._wheels + self._rng.normal(0, self._noise, 2))
        x, y, yaw = self._pose
        return np.array([speed, yaw_rate, x, y, math.remainder(yaw, math.tau), yaw_rate])

    def apply(self, u: Array) -> None:
        wanted = _WHEEL_GAINS * (u[0] + _HALF_TRACK * u[1] * np.array([-1, 1])) - self._drag
        self._motors += self._shares[0] * (wanted - self._motors)
        self._wheels += self._shares[1] * (self._motors - self._wheels)
        speed, yaw_rate = _twist(self._wheels)
        yaw = self._pose[2] + yaw_rate * self._dt / 2
        self._pose += self._dt * np.array([speed * math.cos(yaw), speed * math.sin(yaw), yaw_rate])


def _twist(wheels: Array) -> tuple[float, float]:
    left, right = wheels
    return (left + right) / 2, (right - left) / (2 * _HALF_TRACK)
