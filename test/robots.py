"""A robot for the tests of the config, the loops and the nodes: speed lags behind drive."""

import functools
import math

import numpy as np

from deepc_ros import Library, Recording
from deepc_ros.config import Config

RATE, LAG, GAIN = 40.0, 0.2, 0.8

MINIMAL_FILE = """\
/**:
  ros__parameters:
    rate: 40.0
    inputs: ["drive"]
    outputs: ["speed"]
    signals:
      drive: {topic: "cmd_vel", type: "geometry_msgs/msg/Twist", field: "linear.x", min: -0.5, max: 0.5, safe: 0.0}
      speed: {topic: "odom", type: "nav_msgs/msg/Odometry", field: "twist.twist.linear.x", reference: 0.2}
    collect: {samples: 500}
"""  # noqa: E501


def signal(name, topic, kind, field, **more):
    keys = {"topic": topic, "type": kind, "field": field, **more}
    return {f"signals.{name}.{key}": value for key, value in keys.items()}


MINIMAL = {
    "rate": RATE,
    "inputs": ["drive"],
    "outputs": ["speed"],
    **signal(
        "drive", "cmd_vel", "geometry_msgs/msg/Twist", "linear.x", min=-0.5, max=0.5, safe=0.0
    ),
    **signal("speed", "odom", "nav_msgs/msg/Odometry", "twist.twist.linear.x", reference=0.2),
    "collect.samples": 500,
}


def config(changes=None):
    """Return the minimal config with `changes`. None removes a key."""
    merged = MINIMAL | (changes or {})
    return Config({name: value for name, value in merged.items() if value is not None})


class Lag:
    def __init__(self, speed=0.0):
        self.speed = speed
        self._rng = np.random.default_rng(1)

    def measure(self):
        return np.array([self.speed + self._rng.normal(0, 5e-4)])

    def apply(self, u, seconds=1 / RATE):
        self.speed += -math.expm1(-seconds / LAG) * (GAIN * u[0] - self.speed)


@functools.cache
def library():
    """Return an unnamed library of `Lag`."""
    robot, u, y = Lag(), np.random.default_rng(0).uniform(-0.3, 0.3, (150, 1)).repeat(3, 0), []
    for command in u:
        y.append(robot.measure())
        robot.apply(command)
    return Library.from_data([Recording(u, y, 1 / RATE)], past=6, horizon=15)


class Bench:
    """Runs a loop against a robot on a made-up clock."""

    def __init__(self, loop, robot=None):
        self.loop, self.robot, self.now = loop, robot or Lag(), 0.0
        self.sent, self.seen, self.states = [], [], []

    def run(self, ticks, sensor=lambda y: y):
        """`sensor` may spoil each measurement, or return None for silence. Return the commands."""
        for _ in range(ticks):
            self.seen.append(self.robot.measure())
            if (values := sensor(self.seen[-1])) is not None:
                self.loop.sensors.put_all(values)
            self.sent.append(self.loop.tick(self.now).copy())
            self.states.append(self.loop.safety.state.value)
            self.skip(1)
        return np.array(self.sent[-ticks:])

    def skip(self, ticks):
        for _ in range(ticks):
            self.robot.apply(self.sent[-1])
            self.now += self.loop.config.dt


def silent(y):
    return None


def not_a_number(y):
    return y * math.nan
