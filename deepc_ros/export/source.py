"""The text of the C files: those in `c/`, with a prefix, and with a robot's tables put in."""

from __future__ import annotations

import re
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from deepc_ros.config import Config
from deepc_ros.errors import ConfigError
from deepc_ros.export import work
from deepc_ros.export.literals import array, braced, defines, matrix, number, numbers, structs
from deepc_ros.export.tables import NO_OUTPUT, Real, Tables, in_blocks
from deepc_ros.export.trial import AGREEMENT, Trial

_SELF_TEST_TICKS = 48
_C_HEADERS = (
    "assert complex ctype errno features fenv float inttypes iso646 limits locale math setjmp "
    "signal stdalign stdarg stdatomic stdbool stddef stdint stdio stdlib stdnoreturn string "
    "strings tgmath threads time uchar wchar wctype"
)


def check_prefix(prefix: str) -> None:
    if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", prefix) or len(prefix) > 40:
        raise ConfigError(
            f"The prefix cannot be {prefix!r}. Give up to 40 letters and digits, starting with a "
            "letter, with single underscores between them: such as left_wheel."
        )
    if prefix.lower() in _C_HEADERS.split():
        raise ConfigError(
            f"The prefix cannot be {prefix!r}: {prefix}.h would hide a header of C itself. "
            f"Give another, such as {prefix}_control."
        )


def packaged(name: str, prefix: str) -> str:
    """Return a file of `c/`, with the parts that it includes, and `prefix` in its public names."""

    def read(file: str) -> str:
        return (Path(__file__).with_name("c") / file).read_text(encoding="ascii")

    text = re.sub(r'#include "(\w+\.c)"\n', lambda part: read(part[1]), read(name))
    return re.sub("deepc|DEEPC", lambda old: prefix if old[0].islower() else prefix.upper(), text)


def render(
    tables: Tables,
    trial: Trial,
    dt: float,
    comment: Sequence[str],
    prefix: str,
    watch: str = "",
    patience: int = 0,
) -> dict[str, str]:
    """Return each file's text by its name. The lines of `comment` go into the header.

    `watch` has the supervisor's tables, and `patience` is the ticks that it may leave out.
    """
    macro, own, ahead = prefix.upper(), _tables(tables), _preview(tables)
    whole = f"{_sizes(tables)}{own}{watch}"
    stamp = f"0x{zlib.crc32(whole.encode()):08x}UL"
    guard = (
        f"#if {macro}_STAMP != {stamp}\n"
        f'#error "{prefix}.h is from another export. Copy all of its files together."\n#endif\n\n'
    )
    sizes = [
        written_by("`deepc export`", comment),
        f"typedef {'float' if tables.real is np.float32 else 'double'} {prefix}_real;",
        "",
        f"#define {macro}_PERIOD {number(dt, tables.real)} /* Seconds between steps. */",
        f"#define {macro}_PATIENCE {patience}L /* Stop after more bad steps in a row. */",
        defines(_sizes(tables) | {"STAMP": stamp}, f"{macro}_"),
    ]
    parts = {
        ".h": ("/* @sizes */", "\n".join(sizes)),
        ".c": ("/* @tables */", guard + own),
        "_self_test.c": ("/* @vectors */", guard + _vectors(trial, tables.real, prefix)),
        **({"_supervisor.c": ("/* @tables */", guard + watch)} if watch else {}),
        "_preview.c": ("/* @tables */", guard + ahead),
    }
    return {
        prefix + ending: packaged("deepc" + ending, prefix).replace(mark, text)
        for ending, (mark, text) in parts.items()
    }


def written_by(command: str, comment: Sequence[str]) -> str:
    """Return the comment that begins a header's own part."""
    lines = (f" * {line}".rstrip() for line in ("", *comment))
    return "\n".join(
        [f"/* Written by {command}. Export again instead of editing it.", *lines, " */"]
    )


def signal_lines(config: Config) -> Iterator[str]:
    """Yield the lines that say in a header which signal is where."""
    for letter, signals in ("u", config.inputs), ("y", config.outputs), ("d", config.disturbances):
        for i, signal in enumerate(signals):
            limits = f", from {signal.min:.9g} to {signal.max:.9g}"
            is_limited = np.isfinite([signal.min, signal.max]).any()
            yield f"{letter}[{i}]  {quoted(signal.name)}{limits if is_limited else ''}"


def quoted(name: str) -> str:
    """Return `name` in quotes, with an escape for all that could end a comment or a line."""
    return '"' + re.sub(r"[^\w .,:/%\[\]()+-]", _escape, name, flags=re.ASCII) + '"'


def _escape(character: re.Match[str]) -> str:
    return f"<U+{ord(character[0]):04X}>"


def _sizes(tables: Tables) -> dict[str, object]:
    return {
        "INPUTS": tables.m,
        "OUTPUTS": tables.p,
        "DISTURBANCES": tables.q,
        "HORIZON": tables.horizon,
        "TICKS_PER_SAMPLE": tables.period,
        "MAX_ITERATIONS": tables.max_iterations,
        "POINTS": len(tables.points),
        "WINDOW": tables.window,
        "PARAMETERS": tables.gain.shape[1],
        "ROWS": len(tables.rows),
        "UNKNOWNS": tables.unknowns,
        "MOST_ACTIVE": tables.most_active,
    }


def _tables(tables: Tables) -> str:
    real, widths = tables.real, [len(row) for row in tables.sensitivity]
    rows = (
        f"{{{numbers(row[:3], real)}, {braced(row[3:], real)}, {end - width}, {width}}}"
        for row, width, end in zip(tables.rows, widths, np.cumsum(widths), strict=True)
    )
    constants = {
        "HAS_SLACKS": f"{tables.has_slacks:d} /* Whether any output is limited. */",
        "MAY_SOFTEN": f"{tables.may_soften:d} /* Whether any such limit is hard. */",
        "HAS_OWN_LIMITS": tables.has_own_limits,
        "STARTS_FROM_OUTPUTS": max(tables.starts) != NO_OUTPUT,
        "TOLERANCE": number(tables.tolerance, real),
        "PAST": tables.past,
        "WIDTH": f"{tables.width} /* The entries of S. */",
    }
    own = tables.own_limits
    return "\n\n".join(
        [
            defines(constants),
            defines({f"{name}_WORK": price for name, price in work.prices(tables).items()}),
            array("int points[]", [", ".join(map(str, tables.points))]),
            array("Signal signals[]", (braced(row, real) for row in tables.signals)),
            structs("Input inputs[]", tables.inputs, np.c_[tables.holds, tables.starts], real),
            structs("OwnLimit own_limits[]", own[:, :-1], own[:, -1:], real),
            array("Row rows[]", rows),
            "/* K */\n" + matrix("gain", tables.gain, real),
            "/* S */\n"
            + array("real sensitivity[]", (numbers(row, real) for row in tables.sensitivity)),
        ]
    )


def _preview(tables: Tables) -> str:
    tracked, real = tables.tracked, tables.real
    scale = tables.signals[tables.m + tracked, 1:]
    columns = tables.ahead.T[tracked].reshape(-1, len(tables.rows))
    return "\n\n".join(
        [
            defines({"TRACKED": len(tracked)}),
            structs("Tracked tracked[]", scale, np.c_[tracked], real),
            "/* G */\n" + matrix("preview_gain", [in_blocks(each) for each in columns], real),
        ]
    )


def _vectors(trial: Trial, real: Real, prefix: str) -> str:
    columns = trial.measured, trial.reference, trial.u
    ticks = (
        f"{{{trial.is_first[k]:d}, {', '.join(braced(column[k], real) for column in columns)}}}"
        for k in range(_SELF_TEST_TICKS)
    )
    return "\n\n".join(
        [
            array(f"{prefix}_real tolerance[]", [numbers(AGREEMENT * trial.span, real)]),
            array(f"{prefix}_real start[]", [numbers(trial.start, real)]),
            array("Tick ticks[]", ticks),
        ]
    )
