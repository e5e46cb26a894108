"""The checks on `library.schedule` and `collect.sweep`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from deepc_ros.config.signals import Signal
from deepc_ros.errors import ConfigError, suggest

NOT_BOTH = (
    "control.adapt cannot be combined with a schedule: samples from one operating point would "
    "spoil the libraries of the others. Choose one of the two"
)


def check_schedule(values: Mapping[str, Any], measured: Sequence[Signal]) -> None:
    """Raise unless the schedule names a measured signal, and any sweep of it can be done."""
    name, sweep = values["library.schedule"], values["collect.sweep"]
    signals = {signal.name: signal for signal in measured}
    if name is not None:
        if name not in signals:
            raise ConfigError(
                f"library.schedule is {name!r}, which is no output or disturbance. "
                f"{suggest(name, signals)}"
            )
        if values["control.adapt"]:
            raise ConfigError(f"{NOT_BOTH}.")
        if values["library.method"] == "paper":
            raise ConfigError('library.method "paper" chooses nothing: give no library.schedule.')
    if sweep is None:
        return
    if not any(values.get(f"signals.{each}.gains.{name}") for each in values["inputs"]):
        raise ConfigError(
            "collect.sweep moves the setpoint of the output in library.schedule. Name an output "
            "there, and give an input `gains` on it. To sweep any other signal, move it yourself "
            "during the collection, or add runs with collect.append."
        )
    low, high = signals[name].min, signals[name].max
    if len(set(sweep)) != 2 or not all(low < value < high for value in sweep):
        raise ConfigError(
            f"collect.sweep is {list(sweep)}. Give two different values of {name}, within its "
            f"limits, {low:g} to {high:g}, and with room for the excitation."
        )
