"""A robot's checked config, and the library and settings that follow from it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config.cautions import cautions
from deepc_ros.config.messages import read_messages
from deepc_ros.config.parameter_file import NODES, read_parameters
from deepc_ros.config.scheduling import NOT_BOTH, check_schedule
from deepc_ros.config.signals import (
    Signal,
    check_input,
    check_reference_source,
    check_silence,
    check_topics,
    read_enable,
    read_signal,
    read_source,
    safe_value,
)
from deepc_ros.config.values import (
    OPTION_PREFIX,
    UNSET,
    described_signals,
    expand,
    is_ours,
    stray_blocks,
)
from deepc_ros.control.choosing.schedule_design import design_along
from deepc_ros.control.settings import Settings
from deepc_ros.data.recording import Recording
from deepc_ros.errors import ConfigError, LibraryError
from deepc_ros.files import PathLike
from deepc_ros.library.building import checked_runs
from deepc_ros.library.effect import inputs_have_effect
from deepc_ros.library.library import Library
from deepc_ros.library.period import checked_samples, choose_period, with_slow_sensors

_TIMEOUT = 0.4  # Fast DDS can hold a publisher up for a third of a second when a node joins.
_SOLVE_SHARE = 0.1  # Of the timeout.
_PLAIN_SETTINGS = (
    "lambda_u lambda_y lambda_g regulariser offset_free terminal_weight steps_per_solve "
    "disturbance_future moves"
)


class Config:
    """The parameters of one robot, checked. `config["collect.samples"]` reads one by name.

    Attributes:
        given: The parameters as they were given.
        schema: Every parameter that this robot has, by full name.
        rate, dt: Ticks per second, and seconds per tick.
        timeout: Seconds after which a measurement is stale.
        inputs, outputs, disturbances: The signals, in the order of the library's columns.
        applied: For each input, the signal of its `applied_from`, or None.
        followed: For each output, the signal of its `reference_from`, or None.
        enable: The flag of `safety.enable_from`, or None.
        messages: The constants in what is sent.
    """

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self.given = {
            name: value
            for name, value in parameters.items()
            if is_ours(name) and not (isinstance(value, str) and value == UNSET)
        }
        self.schema = expand(self.given)
        self._values = {
            name: row.check(name, self.given.get(name)) for name, row in self.schema.items()
        }
        self.rate: float = self["rate"]
        self.dt = 1 / self.rate
        self.timeout: float = self["safety.timeout"] or max(_TIMEOUT, 3 * self.dt)
        self.inputs, self.outputs, self.disturbances = (
            tuple(read_signal(name, self._values, self.timeout) for name in self[role] or ())
            for role in ("inputs", "outputs", "disturbances")
        )
        for signal in self.inputs:
            check_input(signal, self._values)
        check_silence(self.inputs)
        self.enable = read_enable(self._values)
        self.applied = tuple(read_source(s, "applied_from", self._values) for s in self.inputs)
        self.followed = tuple(read_source(s, "reference_from", self._values) for s in self.outputs)
        for source in filter(None, self.followed):
            check_reference_source(source, self.inputs)
        self.messages = read_messages(self._values, self.inputs)
        heard = (*self.measured, *filter(None, (*self.applied, *self.followed, self.enable)))
        check_topics(self.inputs, heard, [message.topic for message in self.messages])
        check_schedule(self._values, self.measured)
        self._library_choices()
        self.settings()

    @classmethod
    def load(
        cls, path: PathLike, overrides: Mapping[str, Any] | None = None, node: str = NODES[0]
    ) -> Config:
        """Read a ROS 2 parameter file as `node` would, with `overrides` on top. Needs no ROS."""
        parameters = read_parameters(path, node)
        try:
            return cls({**parameters, **(overrides or {})})
        except ConfigError as error:
            raise ConfigError(f"{path}: {error}") from None

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def changed(self, parameters: Mapping[str, Any]) -> Config:
        """Return a copy with these parameters set, checked as a whole."""
        return Config({**self.given, **parameters})

    def column(self, signals: Sequence[Signal], key: str, unset: float = math.nan) -> Array:
        """Return one key of each signal, with `unset` wherever it is not a number."""
        values = (self[f"signals.{signal.name}.{key}"] for signal in signals)
        return np.array([value if isinstance(value, float) else unset for value in values])

    @property
    def warnings(self) -> list[str]:
        """What is allowed, but may be a mistake."""
        listed = [signal.name for signal in self.inputs + self.measured]
        unused = [
            f"Signal {name!r} is described, but not listed in inputs, outputs or disturbances. It "
            "is not used, and neither are its limits."
            for name in described_signals(self.given, listed)
            if name not in listed
        ]
        unused += stray_blocks(self.given, self.schema, listed)
        return [*unused, *cautions(self._values, self.inputs, self.outputs, self.followed)]

    @property
    def measured(self) -> tuple[Signal, ...]:
        """The outputs, then the disturbances."""
        return self.outputs + self.disturbances

    @property
    def safe(self) -> Array:
        """Each input's `safe_value`."""
        return np.array([safe_value(signal, self._values) for signal in self.inputs])

    @property
    def input_spans(self) -> list[float]:
        """Each input's maximum minus its minimum."""
        return [signal.max - signal.min for signal in self.inputs]

    @property
    def names(self) -> dict[str, Any]:
        """The signals' names, as keyword arguments for `Recording`."""
        roles = ("input", "output", "disturbance")
        return {f"{role}_names": self[f"{role}s"] or () for role in roles}

    @property
    def library_file(self) -> Path:
        return Path(self["library_file"]).expanduser().absolute()

    @property
    def plant_options(self) -> dict[str, float]:
        return {
            name.removeprefix(OPTION_PREFIX): value
            for name, value in self._values.items()
            if name.startswith(OPTION_PREFIX) and value is not None
        }

    def build_library(self, recordings: Sequence[Recording]) -> Library:
        """Build the library that the `library.*` parameters ask for, from recordings at `rate`."""
        period = self._period(recordings := checked_runs(recordings))
        samples, choices = checked_samples(recordings, period), self._library_choices()
        if self["library.method"] == "paper":
            return Library.build(samples, **choices).with_period(period)
        library = design_along(samples, self.settings(False, period), **choices).with_period(period)
        if choices.get("quirks", True):
            library = with_slow_sensors(library, recordings)
        if (schedule := library.schedule) and self.measured[schedule.signal].angle:
            return replace(library, schedule=replace(schedule, angle=True))
        return library

    def check_library(self, library: Library) -> None:
        """Raise LibraryError if `library` was made for other signals or another rate."""
        library.check_matches(
            _as_named(self.inputs, library.input_names),
            _as_named(self.outputs, library.output_names),
            _as_named(self.disturbances, library.disturbance_names),
            self.dt,
        )

    def check_fit_for_control(self, library: Library) -> None:
        """Do `check_library`, and refuse a library with which a controller could only do harm."""
        self.check_library(library)
        if self["control.adapt"]:
            self.check_adaptable(library)
        if not self["safety.allow_no_effect"] and not inputs_have_effect(library):
            raise LibraryError(
                "In this library, no input has any effect on any output. Were the motors off while "
                "it was recorded? Collect again. To use it anyway, set safety.allow_no_effect."
            )

    def mismatches(self, library: Library) -> list[str]:
        """Return what is allowed about using `library`, but may be a mistake."""
        name, schedule = self["library.schedule"], library.schedule
        if name is None or (schedule and self.measured[schedule.signal].name == name):
            return []
        return [
            f"library.schedule is {name!r}, but this library was not made along that, and is used "
            "as it is. Build it again from its recording, with `deepc build --config`."
        ]

    def check_adaptable(self, library: Library) -> None:
        """Raise LibraryError unless `control.adapt` can update `library`."""
        if library.schedule:
            raise LibraryError(f"{NOT_BOTH}, or build this library again without its schedule.")
        if not (library.tuning and library.predictor.offset_free and library.scaling.applied):
            raise LibraryError(
                "control.adapt needs a scaled, offset-free library, or it would take a load for a "
                "change. Build it again without library.method and library.scaled, or turn "
                "control.adapt off."
            )

    def settings(self, real_time: bool = True, period: int = 1) -> Settings:
        """Return the controller's settings, for a library with `period` ticks in a sample.

        Off `real_time`, a solve has no time limit.
        """
        limit = (
            (self["control.time_limit"] or 0.7 * self.solve_seconds(period)) if real_time else None
        )
        return Settings(time_limit=limit, **self._setting_values(period))

    def settings_for(self, library: Library, real_time: bool = True) -> Settings:
        """Return the settings of a controller on `library`."""
        return self.settings(real_time, library.period)

    def solve_seconds(self, period: int = 1) -> float:
        """Return how long a solve may take: a tick, or a sample if that delays no timeout much."""
        return max(self.dt, min(period * self.dt, _SOLVE_SHARE * self.timeout))

    def polytope(self, kind: str) -> tuple[Array, Array] | None:
        """Return A and b of the "input" or "output" polytope, if there is one."""
        name, n = f"control.{kind}_polytope", len(self[f"{kind}s"])
        a, b = self[f"{name}.a"] or (), self[f"{name}.b"] or ()
        if len(a) != n * len(b):
            raise ConfigError(
                f"{name}.a has {len(a)} values and b has {len(b)}. "
                f"Give a row of {n} values in a for each value in b."
            )
        return (np.reshape(a, (-1, n)), np.array(b)) if b else None

    def _period(self, recordings: Sequence[Recording]) -> int:
        period = self["library.period"] or ("auto" if self["collect.auto"] else 1)
        if period != "auto":
            return int(period)
        keys = ["base_topic", *(f"gains.{output.name}" for output in self.outputs)]
        feedback = any(self[f"signals.{each.name}.{key}"] for each in self.inputs for key in keys)
        rooms = [(each.max - each.min) / 2 for each in self.outputs]
        untracked = np.flatnonzero(self.column(self.outputs, "weight") == 0).tolist()
        return choose_period(recordings, rooms, feedback, untracked)

    def _library_choices(self) -> dict[str, Any]:
        choices = {
            name.removeprefix("library."): value
            for name, value in self._values.items()
            if name.startswith("library.") and value is not None
        }
        paper = choices.pop("method") == "paper"
        choices.pop("period", None)
        if paper and ("ridge" in choices or not {"past", "horizon"} <= set(choices)):
            raise ConfigError(
                'library.method "paper" chooses nothing: give library.past and library.horizon, '
                "and no library.ridge."
            )
        if paper and choices.pop("quirks", False):
            raise ConfigError('library.method "paper" has no quirks. Remove library.quirks.')
        if "schedule" in choices:  # The recordings may have other names, or none.
            choices["schedule"] = [each.name for each in self.measured].index(choices["schedule"])
        return choices

    def _setting_values(self, period: int) -> dict[str, Any]:
        rate_max = period * self.column(self.inputs, "rate_max", math.inf)
        reference = self.column(self.inputs, "reference")
        if np.isnan(reference).any() and not np.isnan(reference).all():
            name = self.inputs[int(np.isnan(reference).argmax())].name
            raise ConfigError(
                f"signals.{name}.reference is missing. Give every input one, or none."
            )
        return {
            **{name: self[f"control.{name}"] for name in _PLAIN_SETTINGS.split()},
            "output_weight": self._weight("output_weight", self.outputs, "weight"),
            "input_weight": self._weight("input_weight", self.inputs, "weight"),
            "rate_weight": self._weight("rate_weight", self.inputs, "rate_weight"),
            "input_min": self.column(self.inputs, "min"),
            "input_max": self.column(self.inputs, "max"),
            "output_min": self.column(self.outputs, "min", -math.inf),
            "output_max": self.column(self.outputs, "max", math.inf),
            "rate_max": rate_max if np.isfinite(rate_max).any() else None,
            "input_reference": None if np.isnan(reference).all() else reference,
            "output_price": self._output_price(),
            "input_polytope": self.polytope("input"),
            "output_polytope": self.polytope("output"),
        }

    def _weight(self, name: str, signals: Sequence[Signal], key: str) -> Array | None:
        """Combine `control.NAME` with the signals' own weights, which take precedence."""
        own, shared, n = self.column(signals, key), self[f"control.{name}"], len(signals)
        if shared is None:
            return None if np.isnan(own).all() else own
        if len(shared) not in (1, n, n * n):
            raise ConfigError(
                f"control.{name} has {len(shared)} values. Give one, one per signal ({n}), "
                f"or a matrix row by row ({n * n})."
            )
        weight = np.reshape(shared, (n, n)) if len(shared) > n else np.diag(np.resize(shared, n))
        np.fill_diagonal(weight, np.where(np.isnan(own), weight.diagonal(), own))
        return weight if len(shared) > n else weight.diagonal().copy()

    def _output_price(self) -> Array | None:
        price, p = self["control.output_price"], len(self.outputs)
        if price and len(price) not in (1, p):
            raise ConfigError(f"control.output_price has {len(price)} values. Give one, or {p}.")
        return np.resize(price, p) if price else None


load_config = Config.load


def _as_named(signals: Sequence[Signal], names: Sequence[str]) -> tuple[str, ...]:
    """Return the signals' names, in a library's own spelling where that means the same signal."""
    return tuple(
        names[i] if i < len(names) and signal.is_called(names[i]) else signal.name
        for i, signal in enumerate(signals)
    )
