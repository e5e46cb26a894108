"""The text of a config, in which a name from the graph stays text, whatever it holds."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import yaml

_WIDTH = 100


@dataclass(frozen=True)
class Noted:
    """A value with a comment beside it."""

    value: Any
    comment: str


def printable(text: str) -> str:
    """Return `text` with no line break, and nothing that a terminal would obey."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def comment(paragraphs: Sequence[str]) -> str:
    return "".join(f"# {line}\n" for paragraph in paragraphs for line in wrapped(paragraph))


def wrapped(paragraph: str) -> list[str]:
    return textwrap.wrap(
        printable(paragraph), _WIDTH - 2, break_long_words=False, break_on_hyphens=False
    )


def block(values: Mapping[str, Any], depth: int = 0) -> str:
    """Return a mapping as YAML. Its keys are the package's own, and need no quotes."""
    return "".join(f"{line}\n" for line in _lines(values, "  " * depth))


def _lines(values: Mapping[str, Any], indent: str) -> Iterator[str]:
    for key, value in values.items():
        if isinstance(value, Noted):
            yield f"{indent}{key}: {inline(value.value)}  # {printable(value.comment)}"
        elif isinstance(value, Mapping) and any(
            isinstance(each, Mapping | Noted) for each in value.values()
        ):
            yield f"{indent}{key}:"
            yield from _lines(value, f"{indent}  ")
        else:
            yield f"{indent}{key}: {inline(value)}"


def inline(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {inline(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(inline, value))}]"
    if isinstance(value, str):
        return yaml.safe_dump(value, default_style='"', width=math.inf).strip()
    if isinstance(value, bool):
        return str(value).lower()
    return np.format_float_positional(float(value) + 0.0, trim="0")  # That sum makes -0.0 plain.
