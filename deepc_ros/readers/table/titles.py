"""Finding a column by the name that a user gives it."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from deepc_ros.readers.table.text import spellings

_UNIT = re.compile(r"\s*[(\[]([^\d()\[\]][^()\[\]]*|1/\w+)[)\]]$")


def matches(name: str, titles: Sequence[Sequence[str]]) -> list[int]:
    """Return the columns that `name` fits most closely. `titles` holds the header's rows."""
    rows = [*titles, *([_joined(titles)] if len(titles) > 1 else [])]
    for form in (str.strip, folded, without_unit, _path, _words):
        wanted = folded(name) if form is without_unit else form(name)
        for row in rows:
            found = [i for i, title in enumerate(row) if wanted in map(form, spellings(title))]
            if found and wanted:
                return found
    return []


def mentions(name: str, variable: str) -> bool:
    """Tell whether `name` may mean this variable, or a part of it."""
    return set(_path(without_unit(variable))) <= set(_path(without_unit(name)))


def folded(title: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", title).casefold().split())


def without_unit(title: str) -> str:
    return _UNIT.sub("", folded(title))


def _path(title: str) -> tuple[str, ...]:
    """Make /cmd_vel:linear.x, PlotJuggler's /cmd_vel/linear/x and rostopic's field.x alike."""
    return tuple(re.findall(r"[^/:.\[\]%]+", folded(title).removeprefix("field.")))


def _words(title: str) -> list[str]:
    """PlotJuggler puts a joint's name before its field, and a field path puts it after."""
    return sorted(_path(title)) if title.startswith("/") else []


def _joined(titles: Sequence[Sequence[str]]) -> list[str]:
    return [f"{group} {name}" for name, group in zip(titles[0], titles[1], strict=False)]
