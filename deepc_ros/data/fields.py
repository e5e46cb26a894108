"""Paths to one number in a message, for rclpy and rosbags messages alike.

twist.twist.linear.x         fields within fields
data[2]                      an array element, counted from 0
position[elbow]              the element that the message's `name` list calls "elbow"
pose.pose.orientation.yaw    roll, pitch or yaw of a quaternion, in radians
"""

from __future__ import annotations

import importlib
import math
import numbers
import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from deepc_ros.errors import ConfigError, suggest

EULER = ("roll", "pitch", "yaw")
_STEP = re.compile(r"([A-Za-z]\w*)(?:\[([^\[\]]+)\])?(?:\.(?!$)|$)")
_LARGEST_INDEX = 100_000

# rclpy aborts the process on a value of the wrong type. Types not named here are integers.
_CONVERTERS: dict[str, Callable[[float], Any]] = {
    "double": float,
    "float": float,
    "boolean": lambda value: bool(round(value)),
    "octet": lambda value: bytes([round(value)]),
}

_Key = int | str | None


class AbsentError(ConfigError):
    """This message lacks an array element or a joint. The next one may have it."""


class Field:
    """A parsed path.

    Attributes:
        path: The text that was given.
        steps: Pairs of a field's name and the index or joint name that follows it, if any.
        is_angle: Whether the path ends in the roll, pitch or yaw of an orientation.
    """

    def __init__(self, path: str) -> None:
        self.path = path
        self.steps = _parse(path)
        names = [name for name, _ in self.steps]
        self.is_angle = names[-1] in EULER and any(
            name in ("orientation", "rotation", "quaternion") for name in names[-2:-1]
        )
        self._plain = operator.attrgetter(path) if "[" not in path else None

    def __repr__(self) -> str:
        return f"Field({self.path!r})"

    def read(self, message: Any) -> float:
        """Return the number, which may be NaN.

        Raises:
            AbsentError: The array is too short, or the joint is not in this message.
            ConfigError: No message of this type has such a number.
        """
        if self._plain is not None:
            try:
                value = self._plain(message)
            except AttributeError:
                pass
            else:
                if type(value) is float:
                    return value
        value = message
        for name, key in self.steps:
            owner, value = value, self._member(value, name)
            if key is not None:
                value = value[self._index(owner, name, value, key)]
        return self._number(value)

    def prepare(self, message: Any) -> str:
        """Make room for this number in an rclpy message, and return its type, such as "int16"."""
        owner, name, _ = self._reach(message)
        self.read(message)
        return _element_type(owner, name) if hasattr(owner, name) else "double"

    def writer(self, message: Any) -> Callable[[float], None]:
        """Return a function that puts a number into this one rclpy message."""
        convert = _CONVERTERS.get(self.prepare(message), round)
        owner, name, index = self._reach(message)
        if index is not None:
            items = getattr(owner, name)
            return lambda value: operator.setitem(items, index, convert(value))
        if hasattr(owner, name):
            return lambda value: setattr(owner, name, convert(value))
        return lambda value: _set_angle(owner, name, value)

    def _reach(self, message: Any) -> tuple[Any, str, int | None]:
        """Return the innermost message on the path, with the last field's name and index."""
        value = message
        for name, key in self.steps:
            owner, value, index = value, self._member(value, name), None
            if key is not None:
                try:
                    index = self._index(owner, name, value, key)
                except AbsentError:
                    if not hasattr(value, "append"):
                        raise
                    index = _grow(owner, name, key)
                value = value[index]
        return owner, name, index

    def _member(self, owner: Any, name: str) -> Any:
        if hasattr(owner, name):
            return getattr(owner, name)
        members = _members(owner)
        if name in EULER and name in members:
            return euler(owner)[EULER.index(name)]
        if _is_array(owner):
            raise self._wrong(f"an array comes before {name!r}. Add an index, such as [0].")
        raise self._wrong(f"{_kind(owner)} has no field {name!r}. {suggest(name, members)}")

    def _index(self, owner: Any, name: str, items: Any, key: int | str) -> int:
        if not _is_array(items):
            raise self._wrong(f"{name!r} is not an array. Remove [{key}].")
        if isinstance(key, str):
            labels = _labels(owner)
            if labels is None:
                raise self._wrong(f"{_kind(owner)} has no list of names. Use an index: {name}[0].")
            if key not in labels:
                raise self._wrong(f"no joint is called {key!r}. {suggest(key, labels)}", True)
            key = labels.index(key)
        if key >= len(items):
            raise self._wrong(f"{name!r} has {len(items)} elements, counted from 0.", True)
        return key

    def _number(self, value: Any) -> float:
        if isinstance(value, numbers.Real | np.bool_):
            return float(value)
        if isinstance(value, bytes) and len(value) == 1:  # How rclpy holds a `byte`.
            return float(value[0])
        if _is_array(value):
            raise self._wrong(f"it is an array. Add an index or a joint name: {self.path}[0].")
        if members := _members(value):
            raise self._wrong(f"it is not one number. Add one of: {', '.join(members)}.")
        raise self._wrong("it is not a number. Choose a numeric field.")

    def _wrong(self, why: str, absent: bool = False) -> ConfigError:
        return (AbsentError if absent else ConfigError)(f"Field {self.path!r}: {why}")


def message_class(type_name: str) -> Any:
    """Import an installed message type, given as `geometry_msgs/msg/Twist`."""
    package, name = type_name.split("/")[0], type_name.split("/")[-1]
    try:
        module = importlib.import_module(f"{package}.msg")
    except ImportError:
        raise ConfigError(
            f"Message type {type_name!r}: no package {package!r} is installed. Check the name "
            "with `ros2 topic type TOPIC`, and source the workspace that holds it."
        ) from None
    types = [key for key in vars(module) if key[0].isupper()]
    if name not in types:
        raise ConfigError(f"Message type {type_name!r} does not exist. {suggest(name, types)}")
    return getattr(module, name)


def euler(q: Any) -> tuple[float, float, float]:
    """Return roll, pitch and yaw about the fixed x, y and z axes; NaN for a zero quaternion."""
    x, y, z, w = float(q.x), float(q.y), float(q.z), float(q.w)
    norm = x * x + y * y + z * z + w * w
    if not 1e-12 < norm < math.inf:
        return math.nan, math.nan, math.nan
    return (
        math.atan2(2 * (w * x + y * z), norm - 2 * (x * x + y * y)),
        math.asin(max(-1.0, min(1.0, 2 * (w * y - z * x) / norm))),
        math.atan2(2 * (w * z + x * y), norm - 2 * (y * y + z * z)),
    )


def quaternion(roll: float, pitch: float, yaw: float) -> tuple[float, float, float, float]:
    """Return x, y, z and w: the inverse of `euler`."""
    cr, cp, cy = (math.cos(angle / 2) for angle in (roll, pitch, yaw))
    sr, sp, sy = (math.sin(angle / 2) for angle in (roll, pitch, yaw))
    return (
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
        cr * cp * cy + sr * sp * sy,
    )


def _parse(path: str) -> tuple[tuple[str, _Key], ...]:
    steps: list[tuple[str, _Key]] = []
    end = 0
    while match := _STEP.match(path, end):
        name, text = match.groups()
        key: _Key = text and text.strip("'\" ")
        if text and re.fullmatch(r"\s*-?[0-9]{1,18}\s*", text):
            key = int(text)
            if not 0 <= key <= _LARGEST_INDEX:
                raise ConfigError(f"Field {path!r}: an index is from 0 to {_LARGEST_INDEX}.")
        steps.append((name, key))
        end = match.end()
    if not steps or end < len(path):
        raise ConfigError(
            f"Field {path!r} is not a path. "
            "Write it like linear.x, data[0], position[elbow] or orientation.yaw."
        )
    return tuple(steps)


def _members(owner: Any) -> list[str]:
    if hasattr(owner, "get_fields_and_field_types"):
        names = list(owner.get_fields_and_field_types())
    else:
        names = [name for name in getattr(owner, "__dataclass_fields__", ()) if name[0].islower()]
    return [*names, *EULER] if set(names) == set("xyzw") else names


def _kind(owner: Any) -> str:
    return type(owner).__name__.split("__")[-1]


def _is_array(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str)


def _labels(owner: Any) -> list[str] | None:
    for name in ("name", "joint_names"):
        if isinstance(labels := getattr(owner, name, None), list):
            return labels
    return None


def _element_type(owner: Any, name: str) -> str:
    declared = owner.get_fields_and_field_types()[name]
    return re.split(r"[,>\[]", declared.removeprefix("sequence<"))[0]


def _grow(owner: Any, name: str, key: int | str) -> int:
    if isinstance(key, str):
        labels: Any = _labels(owner)
        if key not in labels:
            labels.append(key)
        key = int(labels.index(key))
    kind, items = _element_type(owner, name), getattr(owner, name)
    blanks = {"double": 0.0, "float": 0.0, "boolean": False, "octet": b"\0", "string": ""}
    while len(items) <= key:
        items.append(message_class(kind)() if "/" in kind else blanks.get(kind, 0))
    return key


def _set_angle(q: Any, name: str, value: float) -> None:
    angles = dict(zip(EULER, euler(q), strict=True)) | {name: value}
    q.x, q.y, q.z, q.w = quaternion(**angles)
