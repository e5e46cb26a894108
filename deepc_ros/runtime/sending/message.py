"""Making the message that carries some signals. It needs the message's package, but no rclpy."""

from __future__ import annotations

import contextlib
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from deepc_ros.config import Signal
from deepc_ros.config.messages import Message
from deepc_ros.config.signals import TRAJECTORY
from deepc_ros.data.fields import EULER, Field, joint_names, message_class
from deepc_ros.errors import ConfigError

_FIXED_ARRAY = re.compile(r"(float|double)\[\d+\]")
_ANGLE = re.compile(r"(\.xyzw)?\.\w+$")  # What follows a quaternion's array in a path.
_REAL = re.compile(r"(sequence<)?(float|double)\b")


def blank_message(signals: Sequence[Signal], group: str = "signals.") -> Any:
    """Return a message with room for these signals, and check each one's field.

    An error names the signal as a key in `group`.
    """
    message = None
    for signal in signals:
        with _about(group + signal.name):
            message = message_class(signal.type)() if message is None else message
            signal.field.prepare(message)
    return message


def command_message(
    inputs: Sequence[Signal],
    extras: Sequence[Message],
    dt: float,
    warn: Callable[[str], None] = warnings.warn,
) -> tuple[Any, set[str]]:
    """Return a message with its constants, and the path of each number that is given.

    A message may command more than was asked for, or lack what its usual receiver needs. Only the
    user knows whether that does harm, so it goes to `warn`. But `extras` are meant to complete the
    message, so with them it is an error.

    Raises:
        ConfigError: A field or a constant is wrong, or `extras` leave such a gap.
    """
    message = blank_message(inputs)
    given: set[str] = set()
    for extra in extras:
        with _about(f"messages.{extra.name}"):
            message = message_class(extra.type)() if message is None else message
            # Text first: the names say how long the arrays are.
            for field, value in sorted(extra.constants, key=lambda pair: not _is_text(pair[1])):
                given.update(_set_constant(message, field, value))
    given.update(path for signal in inputs for path in _places(message, signal.field))
    if inputs and inputs[0].type == TRAJECTORY:
        _time_points(message, dt)
        given.add("header.stamp.sec")  # Zero means "at once", on any computer's clock.
    for gap in _gaps(message, inputs, given):
        if extras:
            raise ConfigError(gap)
        warn(gap)
    return message, given


def own_joints(message: Any, inputs: Sequence[Signal]) -> frozenset[str]:
    """Return the joints that a command names, or none if it may concern the whole robot.

    Each input must stand right beside a list of names, as in a JointState. That is not so in a
    JointTrajectory, which takes the place of the one before it for all joints.
    """
    joints: set[str] = set()
    for signal in inputs:
        owner, _, index = signal.field.reach(message)
        names = joint_names(owner, None)
        if not names or index is None or index >= len(names):
            return frozenset()
        joints.update(names)
    return frozenset(joints)


def _gaps(message: Any, inputs: Sequence[Signal], given: set[str]) -> Iterator[str]:
    if inputs and inputs[0].type == TRAJECTORY:
        joints = len(message.joint_names)
        if not all(0 < len(point.positions) <= joints for point in message.points):
            yield (
                f"signals.{inputs[0].name}.field: joint_trajectory_controller needs each joint's "
                "name and position. Write such as points[0].positions[elbow]."
            )
    meaningful = (path for signal in inputs for path in _meaningful(message, signal.field))
    if unasked := [path for path in dict.fromkeys(meaningful) if path not in given]:
        yield (
            f"The message on {inputs[0].topic} would also command {', '.join(unasked)} to 0, or "
            "lack them. Make each an input, or give it under messages.NAME.constants, with "
            "that topic. Many robots take .nan for a value that is not commanded."
        )


def _meaningful(message: Any, field: Field) -> list[str]:
    """Return the numbers beside `field` for which a zero is a command of its own.

    Those are the elements of each array in use, one for every joint that is named. Where an array
    has a fixed length, it cannot be left empty, and so it is every real number. So it is
    in a position, where zero is a place.
    """
    owner, _, _ = field.reach(message)
    if not hasattr(owner, "get_fields_and_field_types"):  # A quaternion in an array.
        return _meaningful(message, Field(_ANGLE.sub("[0]", field.path)))
    prefix = field.resolved(message).rpartition(".")[0]
    kinds = owner.get_fields_and_field_types()
    kinds = {name: kind for name, kind in kinds.items() if not name.endswith("covariance")}
    every = any(map(_FIXED_ARRAY.fullmatch, kinds.values())) or prefix.split(".")[-1] == "position"
    paths = []
    for name, kind in kinds.items():
        path, value = f"{prefix}.{name}".lstrip("."), getattr(owner, name)
        if not hasattr(value, "__len__"):
            paths += [path] * bool(every and _REAL.match(kind))
        elif len(value) and (_REAL.match(kind) or name == field.steps[-1][0]):
            count = max(len(value), len(joint_names(owner, message) or ()))
            paths += [f"{path}[{index}]" for index in range(count)]
    return paths


def _places(message: Any, field: Field) -> list[str]:
    """Return the numbers that writing to `field` sets."""
    path = field.resolved(message)
    if field.steps[-1][0] not in EULER or hasattr(field.reach(message)[0], field.steps[-1][0]):
        return [path]
    return [_ANGLE.sub(f"[{index}]", path) for index in range(4)]


def _set_constant(message: Any, field: Field, value: Any) -> Iterator[str]:
    """Set a number, a text, or a whole array of either. Yield the path of each number."""
    owner, name, index = field.reach(message)
    present = getattr(owner, name, None)
    is_array = (
        index is None and hasattr(present, "__len__") and not isinstance(present, str | bytes)
    )
    values = value if isinstance(value, tuple) else (value,)
    if _is_text(value):
        kind = owner.get_fields_and_field_types().get(name, "")
        if "string" not in kind or index is not None or (len(values) > 1 and not is_array):
            raise ConfigError(f"{field.path} cannot take the text {value!r}. Check its type.")
        if is_array and present and present != list(values[: len(present)]):
            raise ConfigError(f"{field.path} must begin with the inputs' own, {present}.")
        setattr(owner, name, list(values) if is_array else values[0])
        return
    if is_array and not isinstance(value, tuple):
        values *= max(len(getattr(owner, name)), len(joint_names(owner, message) or ()), 1)
    elif not is_array and len(values) > 1:
        raise ConfigError(f"{field.path} is one number. Give it one value.")
    for position, number in enumerate(values):
        element = Field(f"{field.path}[{position}]") if is_array else field
        kind, write = element.prepare(message), element.writer(message)
        try:
            write(number)
            exact = kind in ("float", "double") or element.read(message) == number
            exact &= "int" not in kind or np.iinfo(kind).min <= number <= np.iinfo(kind).max
        except (ValueError, OverflowError, AssertionError):
            exact = False
        if not exact:
            raise ConfigError(f"{element.path} is of type {kind}, which cannot hold {number}.")
        yield from _places(message, element)


def _time_points(message: Any, dt: float) -> None:
    """Make each point of a trajectory due a period after the one before, unless it has a time."""
    for number, point in enumerate(message.points, 1):
        due = point.time_from_start
        if not due.sec and not due.nanosec:
            due.sec, due.nanosec = divmod(round(1e9 * number * dt), 10**9)


def _is_text(value: Any) -> bool:
    return isinstance(value[0] if isinstance(value, tuple) else value, str)


@contextlib.contextmanager
def _about(key: str) -> Iterator[None]:
    try:
        yield
    except ConfigError as error:
        raise ConfigError(f"{key}: {error}") from None
