"""What parts a table's cells, or why a file is no table."""

from __future__ import annotations

import re
from pathlib import Path

from deepc_ros.errors import DataError
from deepc_ros.readers.table.cells import quoted
from deepc_ros.readers.table.rows import COMMENT, SPACES, count_values, each_line

_SEPARATORS = ("\t", ";", "|", ",", SPACES)  # Each can stand inside the cells of those before it.
_TWO_NUMBERS = re.compile(r"\s*[\d.eE+-]+\s+[\d.eE+-]+\s*")
_YAML_LINE = re.compile(r"\s*(- |[\w/*\"'.]+:(\s|$))")


def find_separator(path: Path, head: list[str]) -> str:
    """Return the separator that gives most of the first lines two values or more."""
    filled = [line for line in head if re.search(r"\w", line) and not COMMENT.match(line)]
    _refuse_other_formats(path, head, filled)
    lines = filled[len(filled) // 4 :][-100:]
    # One value is enough to go on, so that the bad cells beside it are named when they are read.
    for values, separators in ((2, _SEPARATORS), (1, _SEPARATORS[:-1])):
        shares = {separator: _share(lines, separator, values) for separator in separators}
        if (best := max(shares.values())) >= 0.3:
            return next(separator for separator, share in shares.items() if share >= 0.7 * best)
    if len(filled) <= 1:
        raise DataError(
            f"{path} has no rows of numbers up to line {len(head)}, only a header or text. "
            "Export it again, or delete the text."
        )
    raise DataError(
        f"{path} is not a table with two or more columns of numbers: line "
        f"{head.index(filled[1]) + 1} is {quoted(filled[1])}. For a command and a "
        "measurement, put them in one file. If cells are parted in a rare way, give --separator."
    )


def _share(lines: list[str], separator: str, values: int) -> float:
    rows = [row for _, row in each_line(lines, separator) if len(row) > 1]
    if separator == SPACES:  # In "1, 2" and "1 ,2" the comma separates.
        rows = [row for row in rows if all(cell.strip(",") == cell for cell in row)]
    elif separator == ",":  # In "1,5 2,5" it does not.
        rows = [row for row in rows if not any(map(_TWO_NUMBERS.fullmatch, row))]
    return sum(count_values(row) >= values for row in rows) / max(len(lines), 1)


def _refuse_other_formats(path: Path, head: list[str], filled: list[str]) -> None:
    start = "".join(head[:100]).lstrip()
    if not any(line.strip() for line in head):
        raise DataError(f"{path} is empty. Export or record it again.")
    if re.match(r'(\[\s*)?\{\s*"|<[?!]|<html', start):
        kind = "XML or HTML" if start[0] == "<" else "JSON"
        raise DataError(f"{path} is {kind}, not a table. Save the data as CSV.")
    keyed = [line for line in filled if _YAML_LINE.match(line)]
    if len(keyed) > 0.7 * len(filled) and len(set(map(len, map(str.split, keyed)))) > 1:
        raise DataError(
            f"{path} is YAML, not a table: line {head.index(keyed[0]) + 1} is {quoted(keyed[0])}. "
            "If it came from `ros2 topic echo`, add --csv there, or better, record a bag of the "
            "commands and the measurements."
        )
