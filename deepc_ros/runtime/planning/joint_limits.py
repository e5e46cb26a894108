"""Which outputs are joints, and how far and how fast each can go."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from deepc_ros.config import Config
from deepc_ros.config.signals import TRAJECTORY, trajectory_column
from deepc_ros.library.drift import main_inputs, speeds
from deepc_ros.library.own_limits import NO_LIMIT
from deepc_ros.runtime.control_loop import ControlLoop
from deepc_ros.runtime.planning.trajectory import Trajectory

_JOINT_STATE = "sensor_msgs/msg/JointState"
_NEAR = 0.01  # rad or m. MoveIt begins its next motion only if each joint is this near its start.
_OF_RANGE = 0.01  # The same for a short joint, such as a finger.
# Under a constant speed command, a joint's late speed is within these shares of its mean speed.
# Under a position it is less, and under a torque it is 1.5.
_STEADY = 0.9, 1.3


def joint_columns(config: Config) -> dict[int, tuple[str, str]]:
    """Return, by output, the array and the joint that it has in a JointTrajectory's points.

    Its `reference_from` says so, or else its own field, such as a JointState's `position[elbow]`.
    """
    columns = {}
    for index, (signal, source) in enumerate(zip(config.outputs, config.followed, strict=True)):
        array, joint = signal.field.steps[-1]
        if source and source.type == TRAJECTORY:
            columns[index] = trajectory_column(source)
        elif signal.type == _JOINT_STATE and isinstance(joint, str) and array != "effort":
            columns[index] = trajectory_column(signal)
    return columns


class JointLimits(NamedTuple):
    """The range of the output `name`, and its top speeds upwards and downwards, per second."""

    name: str
    low: float
    high: float
    rise: float
    fall: float
    dt: float

    @property
    def near(self) -> float:
        """The distance at which the joint counts as being at a place."""
        return min(_NEAR, _OF_RANGE * (self.high - self.low))

    def objection(self, trajectory: Trajectory, start: float) -> str:
        """Say why the joint cannot follow `trajectory` from the reference `start`, if it cannot.

        It is too fast if a joint at its top speed would fall behind by more than a tick.
        """
        times, values = trajectory.outline()
        # A joint that is found outside its range may come back.
        low, high = np.fmin(self.low, start) - self.near, np.fmax(self.high, start) + self.near
        if (beyond := np.maximum(low - values, values - high)).max() > 0:
            return (
                f"{self.name} would go to {values[beyond.argmax()]:.3g}, outside its limits of "
                f"{self.low:.3g} to {self.high:.3g}. Give the planner those limits."
            )
        if not math.isnan(start):
            times, values = np.r_[-self.dt, times], np.r_[start, values]
        for top, way in ((self.rise, values), (self.fall, -values)):
            lead = way - top * times if top < math.inf else np.zeros(1)
            if (lead - np.minimum.accumulate(lead)).max() > top * self.dt:
                return (
                    f"{self.name} would move at {(np.diff(way) / np.diff(times)).max():.3g} per "
                    f"second, but its limits allow {top:.3g}. Slow the trajectory down, and begin "
                    "it where the joint is."
                )
        return ""


def limits_of(loop: ControlLoop, output: int) -> JointLimits:
    """Return what the config and the robot's own limits allow a position among the outputs."""
    config, library, signal = loop.config, loop.controller.library, loop.config.outputs[output]
    starts = [config[f"signals.{each.name}.start"] for each in config.inputs]
    is_servo = signal.name in starts
    i = starts.index(signal.name) if is_servo else int(main_inputs(library)[output])
    command, own = config.inputs[i], library.quirks.limits[i] if library.quirks.limits else NO_LIMIT
    least, most = max(command.min, own.low), min(command.max, own.high)
    low, high, rise, fall = signal.min, signal.max, math.inf, math.inf
    if is_servo:  # Its command is a position too.
        low, high = max(low, least), min(high, most)
        allowed = (config[f"signals.{command.name}.rate_max"] or math.inf) * config.rate
        steps = (own.step, own.step) if own.mirrored else (own.rise, own.fall)
        rise, fall = (min(allowed, step / library.dt) for step in steps)
    elif (drift := speeds(library, _STEADY[0])[output]) and not speeds(library, _STEADY[1])[output]:
        rise = fall = float(drift) * max(-least, most) / library.dt  # Its command is a speed.
    if signal.angle:  # Any turn of it will do.
        low, high = -math.inf, math.inf
    return JointLimits(signal.name, low, high, rise, fall, config.dt)
