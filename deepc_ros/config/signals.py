"""The signals of a robot: where each one is in a message, and its limits."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from deepc_ros.data.fields import EULER, Field
from deepc_ros.errors import ConfigError, suggest

TRAJECTORY = "trajectory_msgs/msg/JointTrajectory"
_TRAJECTORY_ARRAYS = {  # Also as a JointState spells them.
    **dict.fromkeys(("position", "positions"), "positions"),
    **dict.fromkeys(("velocity", "velocities"), "velocities"),
    "accelerations": "accelerations",
    "effort": "effort",
}
_SPEEDS = {  # Where the standard messages have speeds.
    "geometry_msgs/msg/Twist": ("linear", "angular"),
    "geometry_msgs/msg/TwistStamped": ("twist",),
    "geometry_msgs/msg/TwistWithCovariance": ("twist",),
    "geometry_msgs/msg/TwistWithCovarianceStamped": ("twist.twist",),
    "geometry_msgs/msg/VelocityStamped": ("velocity",),
    "nav_msgs/msg/Odometry": ("twist.twist",),
    "sensor_msgs/msg/Imu": ("angular_velocity",),
    "sensor_msgs/msg/JointState": ("velocity",),
    "sensor_msgs/msg/MultiDOFJointState": ("twist",),
    "ackermann_msgs/msg/AckermannDrive": ("speed",),
    "ackermann_msgs/msg/AckermannDriveStamped": ("drive.speed",),
    "px4_msgs/msg/TrajectorySetpoint": ("velocity", "yawspeed"),
    "px4_msgs/msg/VehicleOdometry": ("velocity", "angular_velocity"),
    "px4_msgs/msg/VehicleLocalPosition": ("vx", "vy", "vz"),
    "px4_msgs/msg/VehicleAngularVelocity": ("xyz",),
}


@dataclass(frozen=True)
class Signal:
    """One number on a topic. `type` is in full: `geometry_msgs/msg/Twist`."""

    name: str
    topic: str
    type: str
    field: Field
    min: float = -math.inf
    max: float = math.inf
    angle: bool = False
    timeout: float = math.inf
    check_stamps: bool = True
    rests_at: float | None = None
    silent: bool = False  # An input that is sent only while this node is in charge.
    rate_field: Field | None = None  # Where a reference's change per second is.

    @property
    def is_speed(self) -> bool:
        """Whether the definition of its message says so."""
        names = ".".join(name for name, _ in self.field.steps)
        return f"{names}.".startswith(tuple(f"{path}." for path in _SPEEDS.get(self.type, ())))

    @property
    def is_standard(self) -> bool:
        """Whether its message is one in which speeds can be told from the rest."""
        return self.type in _SPEEDS or self.type.startswith("geometry_msgs/")

    def is_called(self, text: str) -> bool:
        """Whether `text` is this signal's name, or its `TOPIC:FIELD` in any namespace."""
        topic, _, path = text.partition(":")
        return text == self.name or (path == self.field.path and self.is_on(topic))

    def is_on(self, topic: str) -> bool:
        """Whether `topic` is this signal's. A relative name matches in any namespace."""
        return f"/{topic.lstrip('/')}" == self.topic or f"/{topic}".endswith(f"/{self.topic}")


def full_type(name: str) -> str:
    package, *_, message = name.split("/")
    return f"{package}/msg/{message}"


def read_signal(name: str, values: Mapping[str, Any], timeout: float) -> Signal:
    """Make the signal `name` from checked parameters."""

    def get(key: str, default: Any = None) -> Any:
        value = values.get(f"signals.{name}.{key}")
        return default if value is None else value

    field = _field(f"signals.{name}.field", values)
    kind = full_type(get("type"))
    low, high = get("min", -math.inf), get("max", math.inf)
    if not low < high:
        raise ConfigError(f"signals.{name}.min is {low:g}, which is not below its max, {high:g}.")
    angle = get("angle", field.is_angle or (kind.endswith("/Quaternion") and field.path in EULER))
    timeout, check_stamps = get("timeout", timeout), get("check_stamps", True)
    signal = Signal(name, get("topic"), kind, field, low, high, angle, timeout, check_stamps)
    rests_at = get("rests_at", 0.0 if signal.is_speed else "none")
    rests_at = None if rests_at == "none" else rests_at
    return replace(signal, rests_at=rests_at, silent=get("safe") == "silent")


def _field(key: str, values: Mapping[str, Any]) -> Field:
    try:
        return Field(values[key].strip())
    except ConfigError as error:
        raise ConfigError(f"{key}: {error}") from None


def read_enable(values: Mapping[str, Any]) -> Signal | None:
    """Return the flag of `safety.enable_from`, if there is one."""
    name = "safety.enable_from"
    topic, kind, timeout = (values[f"{name}.{key}"] for key in ("topic", "type", "timeout"))
    field = _field(f"{name}.field", values)
    if topic is None and (full_type(kind), field.path) != ("std_msgs/msg/Bool", "data"):
        raise ConfigError(f"{name}.topic is missing. Give it, or remove enable_from.")
    return topic and Signal(name, topic, full_type(kind), field, timeout=timeout)


def read_source(signal: Signal, key: str, values: Mapping[str, Any]) -> Signal | None:
    """Return the topic under `signals.NAME.KEY`, with the signal's type and field or its own."""
    name = f"{signal.name}.{key}"
    own = {part: values[f"signals.{name}.{part}"] for part in ("topic", "type", "field")}
    rate_key = f"signals.{name}.rate_field"
    if not any(own.values()) and not values.get(rate_key):
        return None
    is_itself = own["topic"] == signal.topic and (key == "applied_from" or not own["field"])
    if own["topic"] is None or is_itself:
        raise ConfigError(
            f"signals.{name}.topic is {own['topic'] or 'missing'}. Give a topic other than the "
            f"signal's own, or remove {key}."
        )
    inherited = {"type": signal.type, "field": signal.field.path}
    merged = {f"signals.{name}.{part}": own[part] or inherited[part] for part in own}
    source = read_signal(name, merged, values.get(f"signals.{name}.timeout", signal.timeout))
    return replace(source, rate_field=_field(rate_key, values)) if values.get(rate_key) else source


def check_reference_source(source: Signal, inputs: Sequence[Signal]) -> None:
    if any(source.topic == signal.topic for signal in inputs):
        raise ConfigError(
            f"signals.{source.name}.topic is {source.topic!r}, on which this controller commands. "
            "It would follow itself. Let the robot listen on another topic."
        )
    if source.type == TRAJECTORY:
        trajectory_column(source)
        if source.rate_field:
            raise ConfigError(
                f"signals.{source.name}.rate_field is for a stream of single values. A "
                "JointTrajectory is previewed from its points. Remove it."
            )


def trajectory_column(source: Signal) -> tuple[str, str]:
    """Return the array in a JointTrajectory's points that `source` means, and its joint."""
    name, joint = source.field.steps[-1]
    if name not in _TRAJECTORY_ARRAYS or not isinstance(joint, str):
        raise ConfigError(
            f"signals.{source.name}.field is {source.field.path!r}, but a JointTrajectory is read "
            "by a joint's name. Give such as positions[elbow] or velocities[elbow]."
        )
    return _TRAJECTORY_ARRAYS[name], joint


def check_input(signal: Signal, values: Mapping[str, Any]) -> None:
    """Check that what an input may be sent lies within its limits."""
    prefix = f"signals.{signal.name}"
    safe, start, base = (values[f"{prefix}.{key}"] for key in ("safe", "start", "base_topic"))
    for key, value in (("safe", safe), ("start", start)):
        if isinstance(value, float) and not signal.min <= value <= signal.max:
            raise ConfigError(
                f"{prefix}.{key} is {value:g}, outside the limits {signal.min:g} to "
                f"{signal.max:g}. No command may leave them: change the value or the limits."
            )
    if safe == "hold" and start is None:
        raise ConfigError(
            f'{prefix}.start is missing. An input with safe: "hold" needs a first command to hold: '
            "give a value, or the name of the output that measures it."
        )
    if isinstance(safe, float) and start is not None:
        raise ConfigError(
            f'{prefix}.start is only for an input with safe: "hold" or "silent". Remove it.'
        )
    if isinstance(start, str) and start not in values["outputs"]:
        raise ConfigError(
            f"{prefix}.start is {start!r}, which is no output. {suggest(start, values['outputs'])}"
        )
    if base == signal.topic:
        raise ConfigError(
            f"{prefix}.base_topic is the input's own topic. Remap your controller to another one."
        )


def safe_value(signal: Signal, values: Mapping[str, Any]) -> float:
    """Return what an input rests at: its `safe`, or NaN if it holds.

    A silent input that does not hold is taken to rest at 0, or as near to that as its limits allow.
    """
    safe, start = (values[f"signals.{signal.name}.{key}"] for key in ("safe", "start"))
    if start is not None:
        return math.nan
    return min(max(0.0, signal.min), signal.max) if signal.silent else safe


def check_silence(inputs: Sequence[Signal]) -> None:
    """A message goes out whole, so one silent input would keep back the safe command of another."""
    for quiet in (signal for signal in inputs if signal.silent):
        for other in inputs:
            if not other.silent and other.topic.lstrip("/") == quiet.topic.lstrip("/"):
                raise ConfigError(
                    f"{quiet.name} is silent, but {other.name} is in the same message and is not. "
                    f'Give both safe: "silent", or neither.'
                )


def check_topics(
    inputs: Sequence[Signal], measured: Sequence[Signal], filled: Collection[str] = ()
) -> None:
    """Check that the signals on each topic can share one message. `filled` ones have constants."""
    first: dict[str, Signal] = {}
    for signal in (*inputs, *measured):
        other = first.setdefault(signal.topic, signal)
        if other.type != signal.type:
            raise ConfigError(
                f"Topic {signal.topic!r} is {other.type} for {other.name!r} but {signal.type} for "
                f"{signal.name!r}. A topic has one type."
            )
    written: dict[Any, Signal] = {}
    for signal in inputs:
        other = written.setdefault((signal.topic, signal.field.steps), signal)
        if other is not signal:
            raise ConfigError(
                f"Inputs {other.name!r} and {signal.name!r} are the same field of one topic. "
                "Give each its own."
            )
    for signal in inputs:
        *path, (name, index) = signal.field.steps
        # Covariances have a fixed length, so nothing is added to them.
        if isinstance(index, int) and index > 0 and not name.endswith("covariance"):
            before = (signal.topic, (*path, (name, index - 1)))
            if before not in written and signal.topic not in filled:
                raise ConfigError(
                    f"Input {signal.name!r} is {name}[{index}], but no input is {name}[{index - 1}]"
                    ", which would be sent as 0. Describe every element, counting from 0."
                )
