"""What a config may ask for, but what is known to do harm."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from deepc_ros.config.signals import TRAJECTORY, Signal, safe_value

_FORWARDED = "std_msgs/msg/Float64MultiArray"


def cautions(
    values: Mapping[str, Any],
    inputs: Sequence[Signal],
    outputs: Sequence[Signal],
    followed: Sequence[Signal | None],
) -> Iterator[str]:
    """Yield a warning for each. The arguments are those of a checked `Config`."""
    for signal, source in zip(outputs, followed, strict=True):
        yield from _unstopped(values, inputs, signal, source)
    for signal in {signal.topic: signal for signal in reversed(inputs)}.values():
        yield from _other_masters(values, signal)


def _other_masters(values: Mapping[str, Any], signal: Signal) -> Iterator[str]:
    """Yield what this input's kind of receiver is known to do with a node that is not in charge."""
    if signal.type.startswith("px4_msgs/"):
        if not (signal.silent and values["safety.enable_from.topic"]):
            yield (
                f"PX4 takes {signal.topic} in its own flight modes too. As it is, this node may "
                "fight the pilot, and keep the drone from landing and disarming. Give each input "
                'safe: "silent", and set safety.enable_from, as px4_offboard.yaml does.'
            )
        elif not values["safety.enable_topic"]:
            yield (
                "The heartbeat begins as soon as this node starts. If PX4 still intends Offboard "
                "mode, that takes the drone from its pilot. Set safety.enable_topic."
            )
    elif signal.type == TRAJECTORY and not signal.silent:
        yield (
            f"Each message on {signal.topic} replaces the trajectory controller's goal, also in a "
            "pause and after a stop. Such a goal reports success, and the arm stands still. Give "
            'each input safe: "silent", and send goals to this node while it runs.'
        )
    elif signal.type == _FORWARDED and signal.silent and math.isfinite(safe_value(signal, values)):
        yield (
            f"{signal.name} is silent, but a forward command controller keeps its last command for "
            "ever. Unless the receiver has a timeout, give a number as `safe`."
        )


def _unstopped(
    values: Mapping[str, Any], inputs: Sequence[Signal], signal: Signal, source: Signal | None
) -> Iterator[str]:
    """Yield each way in which this output may keep its speed when the robot should stop."""
    key = f"signals.{signal.name}"
    if source and signal.rests_at is not None and values[f"{key}.reference"] is None:
        yield (
            f"{signal.name} has no reference, so it keeps its speed when {source.topic} "
            f"falls silent. For the robot to stop then, set {key}.reference to "
            f"{signal.rests_at}."
        )
    is_held = values["safety.fall_back"] and values[f"{key}.weight"] != 0
    is_held &= any(values[f"signals.{each.name}.gains.{signal.name}"] for each in inputs)
    if is_held and not signal.is_standard and values[f"{key}.rests_at"] is None:
        yield (
            f"After a stop, safety.fall_back may keep {signal.name} at the value it has. "
            f'If it is a speed, set {key}.rests_at to 0.0, and otherwise to "none".'
        )
