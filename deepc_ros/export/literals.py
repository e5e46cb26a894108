"""Numbers, arrays and users' names, as text in C."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable, Mapping

from numpy import float32
from numpy.typing import ArrayLike

from deepc_ros.export.tables import Real, rounded


def defines(values: Mapping[str, object], start: str = "") -> str:
    """Return a macro for each value. `start` goes before each name."""
    return "\n".join(
        f"#define {start}{name} {int(value) if isinstance(value, bool) else value}"
        for name, value in values.items()
    )


def array(declaration: str, items: Iterable[str]) -> str:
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


def matrix(name: str, rows: ArrayLike, real: Real, kind: str = "real") -> str:
    values = rounded(rows, real)
    return array(f"{kind} {name}[][{values.shape[1]}]", (braced(row, real) for row in values))


def structs(declaration: str, reals: ArrayLike, integers: ArrayLike, real: Real) -> str:
    """Return an array of structs, each of a row of `reals` and then a row of `integers`."""
    rows = zip(rounded(reals, real), rounded(integers, real).astype(int).tolist(), strict=True)
    return array(declaration, (f"{{{numbers(a, real)}, {str(b)[1:-1]}}}" for a, b in rows))


def braced(values: ArrayLike, real: Real) -> str:
    return f"{{{numbers(values, real)}}}"


def numbers(values: ArrayLike, real: Real) -> str:
    return ", ".join(number(value, real) for value in rounded(values, real).tolist())


def number(value: float, real: Real) -> str:
    """Return a literal that reads back as just this number."""
    return f"{real(value)!s}f" if real is float32 else repr(value)


def string(text: str) -> str:
    """Return a literal for the UTF-8 of `text`, in ASCII, with no trigraph."""
    plain = re.sub(rb"[^\w ,.:/%()+-]", lambda byte: b"\\%03o" % ord(byte[0]), text.encode())
    return f'"{plain.decode()}"'
