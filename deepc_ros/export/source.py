"""The text of the C files: those in `c/`, with a prefix, and with a robot's tables put in."""

from __future__ import annotations

import re
import textwrap
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.errors import ConfigError
from deepc_ros.export.tables import Real, Tables, rounded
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
    """Return a file of `c/`, with `prefix` in its public names."""
    text = (Path(__file__).with_name("c") / name).read_text(encoding="ascii")
    return re.sub("deepc|DEEPC", lambda old: prefix if old[0].islower() else prefix.upper(), text)


def render(
    tables: Tables, trial: Trial, dt: float, comment: Sequence[str], prefix: str
) -> dict[str, str]:
    """Return each file's text by its name. The lines of `comment` go into the header."""
    macro, numbers = prefix.upper(), _tables(tables)
    stamp = f"0x{zlib.crc32(numbers.encode()):08x}UL"
    guard = (
        f"#if {macro}_STAMP != {stamp}\n"
        f'#error "{prefix}.h is from another export. Copy all of its files together."\n#endif\n\n'
    )
    sizes = [
        "/* Written by `deepc export`. Export again instead of editing it.",
        *(f" * {line}".rstrip() for line in ("", *comment)),
        " */",
        f"typedef {'float' if tables.real is np.float32 else 'double'} {prefix}_real;",
        "",
        f"#define {macro}_PERIOD {_number(dt, tables.real)} /* Seconds between steps. */",
        *(f"#define {macro}_{name} {value}" for name, value in _sizes(tables).items()),
        f"#define {macro}_STAMP {stamp}",
    ]
    parts = {
        ".h": ("/* @sizes */", "\n".join(sizes)),
        ".c": ("/* @tables */", guard + numbers),
        "_self_test.c": ("/* @vectors */", guard + _vectors(trial, tables.real, prefix)),
    }
    return {
        prefix + ending: packaged("deepc" + ending, prefix).replace(mark, text)
        for ending, (mark, text) in parts.items()
    }


def quoted(name: str) -> str:
    """Return `name` in quotes, with an escape for all that could end a comment or a line."""
    return '"' + re.sub(r"[^\w .,:/%\[\]()+-]", _escape, name, flags=re.ASCII) + '"'


def _escape(character: re.Match[str]) -> str:
    return f"<U+{ord(character[0]):04X}>"


def _sizes(tables: Tables) -> dict[str, int]:
    return {
        "INPUTS": tables.m,
        "OUTPUTS": tables.p,
        "DISTURBANCES": tables.q,
        "HORIZON": tables.horizon,
        "MAX_ITERATIONS": tables.max_iterations,
        "WINDOW": tables.window,
        "PARAMETERS": tables.gain.shape[1],
        "ROWS": len(tables.rows),
        "UNKNOWNS": tables.unknowns,
        "MOST_ACTIVE": tables.most_active,
    }


def _tables(tables: Tables) -> str:
    real, widths = tables.real, [len(row) for row in tables.sensitivity]
    inputs = (
        f"{{{_numbers(row, real)}, {holds:d}}}"
        for row, holds in zip(tables.inputs, tables.holds, strict=True)
    )
    rows = (
        f"{{{_numbers(row[:3], real)}, {_braced(row[3:], real)}, {end - width}, {width}}}"
        for row, width, end in zip(tables.rows, widths, np.cumsum(widths), strict=True)
    )
    gain = (_braced(row, real) for row in tables.gain)
    return "\n\n".join(
        [
            f"#define HAS_SLACKS {tables.has_slacks:d} /* Whether any output is limited. */\n"
            f"#define MAY_SOFTEN {tables.may_soften:d} /* Whether any such limit is hard. */\n"
            f"#define TOLERANCE {_number(tables.tolerance, real)}",
            _array("Signal signals[]", (_braced(row, real) for row in tables.signals)),
            _array("Input inputs[]", inputs),
            _array("Row rows[]", rows),
            "/* K */\n" + _array(f"real gain[][{tables.gain.shape[1]}]", gain),
            "/* S */\n"
            + _array("real sensitivity[]", (_numbers(row, real) for row in tables.sensitivity)),
        ]
    )


def _vectors(trial: Trial, real: Real, prefix: str) -> str:
    columns = trial.measured, trial.reference, trial.u
    ticks = (
        f"{{{trial.is_first[k]:d}, {', '.join(_braced(column[k], real) for column in columns)}}}"
        for k in range(_SELF_TEST_TICKS)
    )
    tolerance = _array(f"{prefix}_real tolerance[]", [_numbers(AGREEMENT * trial.span, real)])
    return f"{tolerance}\n\n{_array('Tick ticks[]', ticks)}"


def _array(declaration: str, items: Iterable[str]) -> str:
    lines = (
        textwrap.fill(
            f"{item},",
            100,
            initial_indent=" " * 4,
            subsequent_indent=" " * 5,
            break_on_hyphens=False,
        )
        for item in items
    )
    return "\n".join([f"static const {declaration} = {{", *lines, "};"])


def _braced(values: Array, real: Real) -> str:
    return f"{{{_numbers(values, real)}}}"


def _numbers(values: Array, real: Real) -> str:
    return ", ".join(_number(value, real) for value in rounded(values, real).tolist())


def _number(value: float, real: Real) -> str:
    """Return a literal that reads back as just this number."""
    return f"{real(value)!s}f" if real is np.float32 else repr(value)
