"""From a library and a config to checked C source."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from deepc_ros.config import Config, Signal
from deepc_ros.control.controller import Controller
from deepc_ros.errors import ConfigError
from deepc_ros.export.check import check
from deepc_ros.export.folder import Folder, library_files
from deepc_ros.export.source import check_prefix, quoted, render, signal_lines
from deepc_ros.export.tables import LARGEST, Real, Tables, input_starts, make_tables, signal_order
from deepc_ros.export.trial import AGREEMENT, run_trial
from deepc_ros.export.watch_tables import waits, watch_tables
from deepc_ros.library.library import Library

_COARSEST_MEASUREMENT = 0.05  # The step between two numbers, as a share of a signal's spread ...
_COARSEST_RATE = 0.1  # ... and as a share of an input's `rate_max`.


@dataclass(frozen=True)
class Firmware:
    """A controller in C.

    Attributes:
        files: Each file's text, by its name.
        checked: What was compared with Python, and how near it was.
        duties: What this config has a node do, and the C code leaves to its caller.
        starters: The manifests and the example, which are written only where there are none.
    """

    files: dict[str, str]
    tables: Tables
    checked: str
    duties: list[str]
    starters: dict[str, str] = field(default_factory=dict)

    def write(self, folder: Path) -> list[Path]:
        """Write the files that differ. Return where those that they replace were kept."""
        return Folder(self.files, self.starters).write(folder)


def make_firmware(
    library: Library, config: Config, prefix: str = "deepc", double: bool = False
) -> Firmware:
    """Return the C source of `Controller(library, config.settings_for(library))`. Write nothing.

    Raises:
        ConfigError: Something in the config cannot be exported.
        LibraryError: The library does not suit the config.
        SolveError: The C code does not agree with Python.
    """
    real: Real = np.float64 if double else np.float32
    check_prefix(prefix)
    config.check_fit_for_control(library)
    if reasons := list(_refusals(library, config, real)):
        raise ConfigError(" ".join(reasons))
    settings = config.settings_for(library, real_time=False)
    controller = Controller(library, settings, config["control.solver"])
    tables = make_tables(controller, config.safe, real, input_starts(config))
    trial, duties = run_trial(controller, real), list(_duties(config, prefix))
    watch = watch_tables(config, controller, tables)
    patience = library.period * (1 + max(waits(config, library)))
    files = render(
        tables, trial, config.dt, list(_comment(config, duties)), prefix, watch, patience
    )
    checked = check(library, tables, trial, files, prefix)
    return Firmware(files, tables, checked, duties, library_files(prefix, "control"))


def _refusals(library: Library, config: Config, real: Real) -> Iterator[str]:
    """Yield all that cannot be exported, each with its cure."""
    for kind in ("input", "output"):
        if config.polytope(kind):
            yield (
                f"control.{kind}_polytope cannot be exported. Remove it, and give each {kind} a "
                "min and a max that lie inside it."
            )
    if (config["control.steps_per_solve"] or 1) > 1:
        yield "control.steps_per_solve cannot be exported: C plans at every step. Remove it."
    if config["control.adapt"]:
        yield (
            "control.adapt cannot be exported: C does not learn. Remove it. You can export a "
            "library that ~/save_library wrote."
        )
    if library.schedule:
        yield (
            "library.schedule cannot be exported: C has one library. Build one without it for each "
            "operating point, and export each with a --prefix of its own."
        )

    order = signal_order(library)
    centre, spread = library.scaling.centre[order], library.scaling.spread[order]
    rates = config.column(config.inputs, "rate_max", np.inf)
    needed = np.r_[
        np.minimum(AGREEMENT * np.array(config.input_spans), _COARSEST_RATE * rates),
        _COARSEST_MEASUREMENT * spread[library.m :],
    ]
    for i, signal in enumerate(config.inputs + config.measured):
        size = abs(centre[i]) + spread[i]
        if not (spread[i] > LARGEST**-0.5 and size < LARGEST**0.5):
            yield f"{signal.name} has values near {size:.3g}. Record it in another unit."
        elif (step := float(np.spacing(real(size)))) > needed[i]:
            yield (
                f"{signal.name} works near {centre[i]:.7g}, where numbers of this precision are "
                f"{step:.2g} apart, and it needs {needed[i]:.2g}. Count it from a nearer zero"
                + ", or export with --double" * (real is np.float32)
                + "."
            )


def _duties(config: Config, prefix: str) -> Iterator[str]:
    """Yield what a node does for this config outside of `Controller.step`."""

    def names(signals: Sequence[Signal]) -> str:
        return ", ".join(quoted(signal.name) for signal in signals)

    def inputs_with(*keys: str) -> list[Signal]:
        return [
            signal
            for signal in config.inputs
            if any(
                name.startswith(f"signals.{signal.name}.{k}") for name in config.given for k in keys
            )
        ]

    yield "Timeouts, the emergency stop and the answer to an alarm are the firmware's job."
    if angles := [signal for signal in config.measured if signal.angle]:
        yield (
            f"Unwrap the angles {names(angles)}, so that they never jump by 2 pi, and give each "
            "reference on the same turn."
        )
    if holding := [x for x in config.inputs if isinstance(config[f"signals.{x.name}.start"], str)]:
        yield (
            f"The first measurement is the start of {names(holding)}. Give none until the sensor "
            "is ready, and send nothing while state.has_command is 0."
        )
    if limited := [x for x in config.outputs if np.isfinite([x.min, x.max]).any()]:
        yield (
            f"Watch the limits of {names(limited)} yourself. A plan that is cut short by "
            "state.max_iterations may break them, so lower that cap no more than you must."
        )
    if stabilised := inputs_with("gains.", "base_topic"):
        yield (
            f"The stabilising feedback on {names(stabilised)} is not exported. Keep the robot at "
            f"rest with your own until the first step. Pass its last command to {prefix}_applied."
        )
    if overridden := inputs_with("applied_from."):
        yield f"Pass what really reached the robot for {names(overridden)} to {prefix}_applied."


def _comment(config: Config, duties: list[str]) -> Iterator[str]:
    """Yield the lines that say in the header which signal is where, and what is left to do."""
    yield from signal_lines(config)
    for duty in duties:
        yield from ("", *textwrap.wrap(duty, 96))
