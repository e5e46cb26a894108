"""How a table is laid out, judged from its first lines: separator, header and first sample."""

from __future__ import annotations

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from deepc_ros.data.table import cells
from deepc_ros.data.table.dates import is_moment
from deepc_ros.errors import DataError

Row = tuple[int, list[str]]  # A line's number and its cells.

HEAD_LINES = 1000
SPACES = " "

_COMMENT = re.compile(r"\s*(?:#+|%+|//)")
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_UNIT = re.compile(
    r"|[-1%]|[(\[].*[)\]]|\S{1,4}/\S{1,4}|[mun\u00b5\u03bc]?s|secs?|seconds|min|[cmk]?m|[mk]?[VAWN]"
    r"|Nm|rad|deg|rpm|Hz|k?Pa|bar|K|\W[CF]|degC"
)


@dataclass(frozen=True)
class Shape:
    """
    Attributes:
        separator: What stands between cells; `SPACES` is any run of white space.
        titles: The header's rows, the likeliest names first; the others hold units or groups.
        first_line: The line of the first sample.
        sample: The first rows of samples.
        width: The most cells that a row may have.
        numeric: The columns that hold numbers or dates.
        least: The fewest cells that a row may have.
    """

    separator: str
    titles: list[list[str]]
    first_line: int
    sample: list[list[str]]
    width: int
    numeric: list[int]
    least: int

    def column(self, index: int) -> list[str]:
        """Return the filled cells of a column in the sample."""
        return [row[index] for row in self.sample if index < len(row) and row[index].strip()]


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
    if not row or not _COMMENT.match(row[0]):
        return False
    return not (len(row) > 1 and cells.is_missing(row[0]))  # A spreadsheet's #N/A is a cell.


def has_text(row: Sequence[str], columns: Iterable[int]) -> bool:
    """Tell whether any of these columns holds something that is not a value or a missing one."""
    present = (row[index] for index in columns if index < len(row))
    return any(not is_value(cell) and not cells.is_missing(cell) for cell in present)


def find_shape(path: Path, head: list[str], separator: str | None) -> Shape:
    separator = separator or _separator(path, head)
    rows = _each_line(head, separator)
    valued = [(line, row) for line, row in rows if _values(row) and not is_comment(row)]
    if not valued:
        raise DataError(f"{path} has no numbers between {separator!r}. Check --separator.")
    typical = [row for _, row in valued[len(valued) // 4 :]]
    usual = Counter(map(len, typical)).most_common(1)[0][0]
    numeric, least = _numeric_columns(typical[:100], usual)
    first = _first_line(valued, numeric, least)
    above = rows[: first - 1]
    first, titles = _header(path, head, above, separator, usual, least)
    sample = [row for line, row in valued if line >= first]
    if not titles and _counts_columns(sample):
        titles, first = [sample.pop(0)], first + 1
    width = max([usual, *map(len, titles)])
    return Shape(separator, titles, first, sample, width, numeric, least)


def _words(line: str) -> list[str]:
    line = line.partition(" #")[0] if line.lstrip()[:1] != "#" else line
    return [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()


def _holds_rows(cell: str, separator: str) -> bool:
    return any(
        separator in line and _values(line.split(separator)) for line in cell.split("\n")[1:]
    )


def _each_line(head: list[str], separator: str) -> list[Row]:
    """Split each line alone, so that a stray quotation mark in a title does no harm."""
    if separator == SPACES:
        return list(enumerate(map(_words, head), 1))
    most = csv.field_size_limit() - 1
    readers = (
        csv.reader([line[:most]], delimiter=separator, skipinitialspace=True) for line in head
    )
    return [(number, next(reader, [])) for number, reader in enumerate(readers, 1)]


def _values(row: Sequence[str], enough: int = 2) -> int:
    """Count the row's numbers and dates, up to `enough`."""
    return len(list(itertools.islice(filter(is_value, filter(None, row)), enough)))


def _separator(path: Path, head: list[str]) -> str:
    filled = [line for line in head if re.search(r"\w", line) and not _COMMENT.match(line)]
    lines = filled[len(filled) // 4 :][-100:]

    def share(separator: str) -> float:
        rows = [row for _, row in _each_line(lines, separator)]
        if separator == SPACES:  # In "1, 2" and "1 ,2" the comma separates.
            rows = [row for row in rows if not any(cell.strip(",") != cell for cell in row)]
        elif separator == ",":  # In "1,5 2,5" it does not.
            rows = [row for row in rows if not any(map(_TWO_NUMBERS.fullmatch, row))]
        return sum(_values(row) >= 2 for row in rows) / max(len(lines), 1)

    shares = {separator: share(separator) for separator in ("\t", ";", "|", ",", SPACES)}
    best = max(shares.values())
    if best < 0.3:
        raise DataError(f"{path} {_why_no_table(head, filled)}")
    return next(separator for separator, value in shares.items() if value >= 0.7 * best)


_TWO_NUMBERS = re.compile(r"\s*[\d.eE+-]+\s+[\d.eE+-]+\s*")


def _why_no_table(head: list[str], filled: list[str]) -> str:
    if not any(line.strip() for line in head):
        return "is empty. Export or record it again."
    start = next(line for line in head if line.strip()).lstrip()[0]
    if start in "{<":
        return f"is {'JSON' if start == '{' else 'XML or HTML'}, not a table. Save it as CSV."
    keyed = [bool(re.match(r"\s*(- |[\w/*\"'.]+:(\s|$))", line)) for line in filled]
    if sum(keyed) > 0.7 * len(keyed):
        return (
            f"is YAML, not a table (line {head.index(filled[keyed.index(True)]) + 1} is "
            f"{cells.quoted(filled[keyed.index(True)])}). `ros2 topic echo` prints that without "
            "--csv. Record a bag of the commands and the measurements instead."
        )
    if len(filled) <= 1:
        return "has no rows of numbers: only a header or comments. Export or record it again."
    return (
        f"is not a table with two or more columns of numbers: line {head.index(filled[-1]) + 1} "
        f"is {cells.quoted(filled[-1])}. If its cells are parted in a rare way, give --separator."
    )


def _numeric_columns(rows: list[list[str]], usual: int) -> tuple[list[int], int]:
    """Return the columns of values, and the row length that reaches the last that is ever full."""
    numeric, least = [], 1
    for index in range(usual):
        filled = [row[index] for row in rows if index < len(row) and row[index].strip()]
        known = [cell for cell in filled if not cells.is_missing(cell)]
        if 2 * sum(map(is_value, known)) >= len(known):
            numeric.append(index)
            least = index + 1 if 2 * len(known) > len(rows) else least
    return numeric, least


def _first_line(valued: list[Row], numeric: list[int], least: int) -> int:
    """Return the first line of values that is not cut off from the rest by a header."""
    clean = (line for line, row in valued if len(row) >= least and not has_text(row, numeric))
    return next(clean, valued[0][0])


def _header(
    path: Path, head: list[str], above: list[Row], separator: str, usual: int, least: int
) -> tuple[int, list[list[str]]]:
    """Return the line after the header, and the header's rows."""
    titles: list[list[str]] = []
    first, stray = len(above) + 1, None
    for line, row in reversed(above):
        if not any(cell.strip() for cell in row) or re.fullmatch(r"[-=+|:\s]{9,}", head[line - 1]):
            continue
        names = _titles(head[line - 1], separator, usual)
        if is_comment(row) and (titles or _values(names) or len(names) < least):
            continue
        if len(names) < least or len(titles) == 3 or (separator == SPACES and len(names) > usual):
            stray = stray or (None if titles else (line, names))
            break
        if not _values(names) or _units(names) or 2 * _values(names, len(names)) < least:
            titles.insert(0, names)
        elif not titles:
            first = line  # A sample with a bad cell, which is reported if its column is used.
    if stray and not titles and len(stray[1]) > 1 and separator != SPACES:
        _refuse_short_header(path, stray, head[first - 1], first, usual)
    titles.reverse()
    return first, sorted(titles, key=lambda row: (_units(row), -len(set(filter(None, row)))))


def _titles(line: str, separator: str, usual: int) -> list[str]:
    line = re.sub(r"^\s*(#+|//|%+ )", "", line) if separator != SPACES else line.lstrip("#%/ ")
    names = _each_line([line], separator)[0][1]
    if separator == SPACES and len(names) != usual:  # Titles with spaces in them, as "Time (s)".
        guesses = (
            re.split(r"\s{2,}|\t|,", line.strip()),
            re.split(r"\s+(?![(\[\d])", line.strip()),
        )
        names = next((guess for guess in guesses if len(guess) == usual), names)
    return [name.strip() for name in names]


def _units(row: list[str]) -> bool:
    return all(map(_UNIT.fullmatch, row))


def _refuse_short_header(path: Path, header: Row, text: str, line: int, usual: int) -> None:
    if not _values(header[1]) and all(len(name) < 30 for name in header[1]):
        raise DataError(
            f"{path}, line {header[0]} has {len(header[1])} titles but line {line} has {usual} "
            f"cells ({cells.quoted(text)}). If commas are also decimal marks or part thousands, "
            f"save it with semicolons. If line {header[0]} is no header, start it with #."
        )


def _counts_columns(rows: list[list[str]]) -> bool:
    """Tell whether the first row is 0, 1, 2 and so on above decimals: the header of pandas."""
    first = [cell.strip() for cell in rows[0] if cell.strip()]
    decimals = all(
        re.search(r"\d[.,]\d", row[len(rows[0]) - 1 :][0])
        for row in rows[1:4]
        if len(row) >= len(rows[0])
    )
    return len(rows) > 4 and first == list(map(str, range(len(first)))) and decimals
