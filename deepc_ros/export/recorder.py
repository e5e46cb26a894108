"""From a config alone to C that excites the robot, for a recording on its own board."""

from __future__ import annotations

import csv
import io
import textwrap
from collections.abc import Iterator

import numpy as np

from deepc_ros.config import Config
from deepc_ros.data.recording import Recording
from deepc_ros.data.recording_file import header
from deepc_ros.errors import ConfigError
from deepc_ros.export import literals
from deepc_ros.export.folder import Folder, library_files
from deepc_ros.export.source import check_prefix, packaged, signal_lines, written_by
from deepc_ros.export.tables import LARGEST, input_starts, inwards
from deepc_ros.runtime.collecting.experiment import Experiment
from deepc_ros.runtime.feedback import Feedback

_DWELLS = 32  # Equally likely ones, on a log scale between the two of `collect.hold`.
_BAUDS = (115_200, 230_400, 460_800, 921_600, 2_000_000)
_BITS_PER_VALUE = 200  # Up to 13 characters of 10 bits each, and half as much again to spare.
_ROUNDING = 1e-3  # Of an input's amplitude: how far apart two floats may be.


def make_recorder(config: Config, prefix: str = "deepc") -> tuple[Folder, list[str]]:
    """Return the files, and what the user has to know about them. Write nothing.

    Raises:
        ConfigError: Something in the config cannot be exported.
    """
    check_prefix(prefix)
    amplitude, macro = (
        Experiment(config.changed({"collect.auto": False})).amplitude,
        f"{prefix.upper()}_RECORD_",
    )
    if reasons := list(_refusals(config, amplitude)):
        raise ConfigError(" ".join(reasons))
    bits = _BITS_PER_VALUE * (1 + len(config.inputs + config.measured)) * config.rate
    baud = next((baud for baud in _BAUDS if baud >= bits), _BAUDS[-1])
    notes = list(_notes(config, prefix, baud, bits))
    sizes = {
        "INPUTS": len(config.inputs),
        "OUTPUTS": len(config.outputs),
        "DISTURBANCES": len(config.disturbances),
        "SAMPLES": f"{config['collect.samples']}L",
        "MICROS": f"{round(1e6 * config.dt)}UL /* Between steps. */",
        "BAUD": f"{baud}L /* Enough for a line at each step. */",
        "TITLES": literals.string(_titles(config)),
    }
    comment = [*signal_lines(config), "", *textwrap.wrap(" ".join(notes), 96)]
    own = f"{written_by('`deepc export --record`', comment)}\n{literals.defines(sizes, macro)}"
    files = {
        f"{prefix}_record.h": packaged("deepc_record.h", prefix).replace("/* @sizes */", own),
        f"{prefix}_record.c": packaged("deepc_record.c", prefix).replace(
            "/* @tables */", _tables(config, amplitude)
        ),
    }
    return Folder(files, library_files(prefix, "record")), notes


def _refusals(config: Config, amplitude: np.ndarray) -> Iterator[str]:
    if config["collect.excitation"] == "multisine":
        yield 'collect.excitation "multisine" cannot be exported. Use "uniform" or "prbs".'
    if config["collect.sweep"]:
        yield "collect.sweep cannot be exported. Record at each operating point in turn."
    for kind in ("input", "output"):
        if config.polytope(kind):
            yield f"control.{kind}_polytope cannot be exported. Give each {kind} a min and a max."
    for signal, size in zip(config.inputs, amplitude, strict=True):
        if not max(-signal.min, signal.max) * np.finfo(np.float32).eps < _ROUNDING * size:
            yield (
                f"{signal.name} has limits too far from zero for an amplitude of {size:g} in "
                "single precision. Count it from a nearer zero."
            )


def _notes(config: Config, prefix: str, baud: int, bits: float) -> Iterator[str]:
    samples = config["collect.samples"]
    yield (
        f"Call {prefix}_record_step every {1e3 * config.dt:.6g} ms. It moves the robot for "
        f"{samples * config.dt:.4g} s, and the sketch prints at {baud} baud."
    )
    if bits > baud:
        yield "That is too slow for this rate: use a board with USB of its own, or write to a card."
    if config["collect.auto"]:
        yield (
            "collect.auto is not exported: each level stays for collect.hold ticks, and an output "
            "that leaves its limits ends the recording."
        )
    if any(signal.angle for signal in config.outputs):
        yield "Unwrap the angles, so that they never jump by 2 pi."


def _titles(config: Config) -> str:
    """Return the first line of the CSV file, with the names as the collector writes them."""
    u, y, d = (
        np.zeros((2, len(each))) for each in (config.inputs, config.outputs, config.disturbances)
    )
    text = io.StringIO()
    names = header(Recording(u, y, config.dt, d, **config.names))[1:-1]
    csv.writer(text, lineterminator="").writerow(["time_us", *names])
    return text.getvalue()


def _tables(config: Config, amplitude: np.ndarray) -> str:
    real, inputs, outputs, feedback = np.float32, config.inputs, config.outputs, Feedback(config)
    low, high, rate = (
        inwards(config.column(inputs, key, LARGEST), direction, real)
        for key, direction in (("min", 1), ("max", -1), ("rate_max", -1))
    )
    values, starts = np.transpose(input_starts(config))
    first = np.clip(np.nan_to_num(values), low, high)
    centre, setpoint = (config.column(each, "centre", LARGEST) for each in (inputs, outputs))
    limits = [[signal.min, signal.max] for signal in outputs]
    shortest, longest = min(config["collect.hold"]), max(config["collect.hold"])
    dwells = np.geomspace(shortest, longest + 1, 2 * _DWELLS + 1)[1::2].astype(int)
    constants = {
        "TWO_LEVELS": config["collect.excitation"] == "prbs",
        "RIDE_TICKS": config["safety.ride_ticks"],
        "SEED": f"{np.random.default_rng(config['collect.seed']).integers(1, 2**32)}UL",
    }
    return "\n\n".join(
        [
            literals.defines(constants),
            literals.structs(
                "Input inputs[]",
                np.c_[low, high, rate, first, centre, amplitude],
                np.c_[np.isnan(config.safe), starts, feedback.based],
                real,
            ),
            literals.array(
                "Output outputs[]", (literals.braced(row, real) for row in np.c_[limits, setpoint])
            ),
            literals.matrix("gains", feedback.gains, real, "float"),
            literals.array("long dwells[]", [", ".join(map(str, dwells))]),
        ]
    )
