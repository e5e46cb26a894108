"""The header of a table, among the titles, comments and units above its samples."""

from __future__ import annotations

import re
from pathlib import Path

from deepc_ros.data.table.cells import is_missing, quoted
from deepc_ros.data.table.rows import SPACES, Row, count_values, each_line, is_comment
from deepc_ros.errors import DataError

_MOST_ROWS = 3  # Groups, names and units.
_RULE = re.compile(r"[-=+|:\s]{9,}")
_UNIT = re.compile(
    r"|[-1%]|[(\[].*[)\]]|\w{1,3}/\w{1,3}|[mun\u00b5\u03bc]?s|secs?|seconds|min|[cmk]?m|[mk]?[VAWN]"
    r"|Nm|rad|deg|rpm|Hz|k?Pa|bar|K|\W[CF]|degC"
)


def find_header(
    path: Path, head: list[str], above: list[Row], separator: str, usual: int, least: int
) -> tuple[int, list[list[str]]]:
    """Return the first line of samples, and the header's rows with the likeliest names first.

    `above` holds the rows before the first one that is all values. Most rows have `usual` cells,
    and none may have fewer than `least`.
    """
    titles: list[list[str]] = []
    first = len(above) + 1
    for line, row in reversed(above):
        if all(map(is_missing, row)) or _RULE.fullmatch(head[line - 1]):
            continue
        names = _titles(head[line - 1], separator, usual)
        values = count_values(names, len(names))
        fits = len(names) >= least and (separator != SPACES or len(names) <= usual)
        if is_comment(row) and (values or not fits or not all(map(_is_units, titles))):
            continue
        if not fits and not titles and separator != SPACES:
            _refuse_short_header(path, (line, names), (first, head[first - 1]), usual)
        if not fits or len(titles) == _MOST_ROWS:
            break
        if 2 * values < least or _is_units(names):
            titles.append(names)
        elif not titles:
            first = line  # A sample with a bad cell, which is reported if its column is used.
    return first, sorted(titles, key=lambda row: (_is_units(row), -len(set(filter(None, row)))))


def counts_columns(rows: list[list[str]]) -> bool:
    """Tell whether the first row is 0, 1, 2 and so on above decimals: the header of pandas."""
    first = [cell.strip() for cell in rows[0] if cell.strip()]
    decimals = all(re.search(r"\d[.,]\d", row[-1]) for row in rows[1:4])
    return len(rows) > 4 and first == list(map(str, range(len(first)))) and decimals


def _titles(line: str, separator: str, usual: int) -> list[str]:
    line = re.sub(r"^\s*(#+|//|%+ )", "", line)
    names = each_line([line], separator)[0][1]
    if separator == SPACES and len(names) != usual:  # Titles with spaces in them, as "Time (s)".
        guesses = (re.split(part, line.strip()) for part in (r"\s{2,}|\t|,", r"\s+(?![(\[\d\s])"))
        names = next((guess for guess in guesses if len(guess) == usual), names)
    return [name.strip() for name in names]


def _is_units(row: list[str]) -> bool:
    return all(map(_UNIT.fullmatch, row))


def _refuse_short_header(path: Path, header: Row, sample: tuple[int, str], usual: int) -> None:
    line, names = header
    if len(names) > 1 and not count_values(names):
        raise DataError(
            f"{path}, line {line} has {len(names)} titles but line {sample[0]} has {usual} cells "
            f"({quoted(sample[1])}). If commas are also decimal marks or part thousands, save it "
            f"with semicolons. If line {line} is no header, start it with #."
        )
