"""What a config may ask for, but what is known to do harm."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from deepc_ros.config.signals import Signal


def cautions(
    values: Mapping[str, Any],
    inputs: Sequence[Signal],
    outputs: Sequence[Signal],
    followed: Sequence[Signal | None],
) -> Iterator[str]:
    """Yield a warning for each. The arguments are those of a checked `Config`."""
    for signal, source in zip(outputs, followed, strict=True):
        yield from _unstopped(values, inputs, signal, source)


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
