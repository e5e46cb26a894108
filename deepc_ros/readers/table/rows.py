"""From lines to rows of cells, and what kind of row each one is."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

from deepc_ros.readers.table import cells
from deepc_ros.readers.table.dates import is_moment

Row = tuple[int, list[str]]  # A line's number and its cells.

SPACES = " "  # As a separator: any run of white space.
COMMENT = re.compile(r"\s*(?:#+|%+|//)")

_WORD = re.compile(r'"([^"]*)"|(\S+)')


def split(lines: Iterable[str], separator: str, first_line: int = 1) -> Iterator[Row]:
    """Yield the cells of each line. A quoted cell may span lines."""
    if separator == SPACES:
        yield from enumerate(map(_words, lines), first_line)
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = first_line
    try:
        for row in reader:
            end = first_line + reader.line_num
            if end > line + 1 and any(_holds_rows(cell, separator) for cell in row):
                raise csv.Error
            yield line, row
            line = end
    except csv.Error:
        raise UnclosedQuote(line) from None


class UnclosedQuote(Exception):
    """A quotation mark on the line `args[0]` would swallow the rows after it."""


def is_value(cell: str) -> bool:
    return cells.is_number(cell) or is_moment(cell)


def is_comment(row: Sequence[str]) -> bool:
    if not row or not COMMENT.match(row[0]):
        return False
    return not (len(row) > 1 and cells.is_missing(row[0]))  # A spreadsheet's #N/A is a cell.


def has_text(row: Sequence[str], columns: Iterable[int]) -> bool:
    """Tell whether any of these columns holds something that is not a value or a missing one."""
    present = (row[index] for index in columns if index < len(row))
    return any(not is_value(cell) and not cells.is_missing(cell) for cell in present)


def _words(line: str) -> list[str]:
    line = line.partition(" #")[0] if line.lstrip()[:1] != "#" else line
    return [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()


def _holds_rows(cell: str, separator: str) -> bool:
    later = cell.split("\n")[1:]
    return any(separator in line and count_values(line.split(separator)) for line in later)


def each_line(head: list[str], separator: str) -> list[Row]:
    """Split each line alone, so that a stray quotation mark in a title does no harm."""
    if separator == SPACES:
        return list(enumerate(map(_words, head), 1))
    lines = (line[: csv.field_size_limit() - 1] for line in head)
    readers = (csv.reader([line], delimiter=separator, skipinitialspace=True) for line in lines)
    return [(number, next(reader, [])) for number, reader in enumerate(readers, 1)]


def count_values(row: Sequence[str], enough: int = 2) -> int:
    """Count the row's numbers and dates, up to `enough`."""
    return len(list(itertools.islice(filter(is_value, filter(None, row)), enough)))
