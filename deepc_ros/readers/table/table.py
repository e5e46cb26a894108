"""A table in a file: its columns' names, and their cells as numbers."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.errors import DataError, suggest
from deepc_ros.progress import progress
from deepc_ros.readers.series import counted
from deepc_ros.readers.table import cells, shape, text, titles
from deepc_ros.readers.table.rows import Row, UnclosedQuote, has_text, is_comment, is_value, split
from deepc_ros.readers.table.serial import Serial

_BLOCK_CELLS = 6000
_FOOTER_ROWS = 10
_TOTAL = re.compile(r"(grand |sub)?totals?|sum(me|ma)?|gesamt|mean|average|avg|min|max|std")
_PLAIN_START = re.compile(r"\s*-?\d")


class ColumnReader(Protocol):
    def read(self, cells: Sequence[str], lines: Sequence[int]) -> Array: ...


@dataclass(frozen=True)
class Columns:
    """Chosen columns by index: their values, which cells were empty, and each row's line."""

    values: dict[int, Array]
    empty: dict[int, np.ndarray]
    lines: Array


class Table:
    """A text file of samples. What is not given is detected, and what is ambiguous is refused."""

    def __init__(
        self,
        path: Path,
        *,
        encoding: str | None = None,
        separator: str | None = None,
        decimal: str | None = None,
        lines: Callable[[], Iterator[str]] | None = None,
        plain: bool = False,
    ) -> None:
        """`lines` gives the text of a file that is not text. `plain` rules out a serial monitor."""
        self.path, self._decimal = path, decimal
        self.notes: list[str] = []  # What is found out before its columns are read.
        self.unread: Sequence[str] = ()  # The names of an array file's other variables.
        self._text = raw = lines or (lambda: text.lines(path, encoding))
        head = list(itertools.islice(raw(), shape.HEAD_LINES))
        self._other = text.other_format(path, head)
        serial = Serial([line for line in head[-200:] if len(line) < 2000 and not plain])
        self.serial = serial.found
        if serial.found:
            self._text, head = lambda: map(serial.row, raw()), list(map(serial.row, head))
        try:
            self.shape = shape.find_shape(path, head, "\t" if serial.titles else separator)
        except DataError as error:
            raise DataError(self._other or error) from None
        if serial.titles:
            self.shape = replace(self.shape, titles=[serial.titles])
        numbers = (cell for index in self.shape.numeric for cell in self.shape.column(index)[:200])
        self._usual_mark = cells.decimal_mark(numbers)
        self._lines = 0 if lines else text.count_lines(path)

    def title(self, index: int) -> str:
        """Return a column's name in the header, or "" if it has none."""
        names = self.shape.titles[0] if self.shape.titles else []
        return text.spellings(names[index])[0] if index < len(names) else ""

    def label(self, index: int) -> str:
        title = self.title(index)
        return f"column {index + 1}" + (f" ({title})" if title else "")

    def find(self, *names: str) -> int:
        """Return the index of the column with the first of these names, or of a 1-based number."""
        for name in names:
            if name.isascii() and name.isdigit():
                if not 1 <= float(name) <= (width := self.shape.width):
                    wrong = f"{self.path} has no column {name}: they go from 1 to {width}."
                    raise DataError(self._other or wrong)
                return int(name) - 1
            found = titles.matches(name, self.shape.titles)
            if len(found) > 1:
                labels = " and ".join(map(self.label, found[:5]))
                raise DataError(f"{self.path}: {name!r} fits {labels}. Give the column's number.")
            if found:
                return found[0]
        missing = f"{self.path} has no column {names[0]!r}. {self._choices(names[0])}"
        raise MissingColumn(self._other or missing)

    def numbers(self, index: int) -> cells.NumberColumn:
        where = (str(self.path), self.label(index))
        return cells.NumberColumn(where, self._decimal, self._usual_mark)

    def read(self, readers: Mapping[int, ColumnReader], notes: list[str]) -> Columns:
        """Read the columns. A line of text among the samples becomes a row of NaN."""
        values: dict[int, list[Array]] = {index: [] for index in readers}
        empty: dict[int, list[np.ndarray]] = {index: [] for index in readers}
        lines: list[Array] = []
        text_lines: list[int] = []
        for block in self._blocks(notes):
            numbers = [line for line, _ in block]
            rows = self._whole_rows(block, text_lines)
            for index, reader in readers.items():
                column = [row[index] for row in rows]
                values[index].append(reader.read(column, numbers))
                empty[index].append(np.array([not cell or cell.isspace() for cell in column]))
            lines.append(np.array(numbers, dtype=float))
        if not lines:
            raise DataError(f"{self.path} has no whole row of numbers. Export it again.")
        if text_lines:
            notes.append(
                f"{counted(len(text_lines), 'line')} of text among the samples, the first on line "
                f"{text_lines[0]}, held no sample."
            )
        whole, blank = ({i: np.concatenate(of[i]) for i in readers} for of in (values, empty))
        return Columns(whole, blank, np.concatenate(lines))

    def _choices(self, name: str) -> str:
        if not self.shape.titles:
            return f"It has no header that fits: give a number from 1 to {self.shape.width}."
        names = [*map(self.title, range(self.shape.width)), *self.unread]
        return suggest(name, filter(None, names))

    def _rows(self) -> Iterator[Row]:
        first = self.shape.first_line
        lines = progress(self._text(), self.path.name, self._lines)
        body = itertools.islice(lines, first - 1, None)
        try:
            for line, row in split(body, self.shape.separator, first):
                plain = row and _PLAIN_START.match(row[0])
                if plain or ("".join(row).strip() and not is_comment(row)):
                    yield line, row
        except UnclosedQuote as quote:
            where = f"{self.path}, line {quote.args[0]}"
            raise DataError(f"{where}: a quotation mark is not closed. Remove it.") from None

    def _blocks(self, notes: list[str]) -> Iterator[list[Row]]:
        """Yield the rows in blocks, without the totals or the cut-off row that may end a file."""
        rows, size = self._rows(), max(_BLOCK_CELLS // self.shape.width, 2 * _FOOTER_ROWS)
        block = list(itertools.islice(rows, size + _FOOTER_ROWS))
        while len(block) == size + _FOOTER_ROWS:
            yield block[:size]
            block = [*block[size:], *itertools.islice(rows, size)]
        footer = list(itertools.takewhile(self._is_footer, block[: -_FOOTER_ROWS - 1 : -1]))
        if footer:
            notes.append(f"From line {footer[-1][0]} on, there is no whole sample: passed over.")
        if len(block) > len(footer):
            yield block[: len(block) - len(footer)]

    def _is_footer(self, numbered: Row) -> bool:
        row = numbered[1]
        total = _TOTAL.fullmatch(cells.tidy(row[0]).rstrip(":"))
        return bool(total) or len(row) < self.shape.least or has_text(row, self.shape.numeric)

    def _whole_rows(self, block: list[Row], text_lines: list[int]) -> list[list[str]]:
        width, key = self.shape.width, self.shape.least - 1
        rows = []
        for line, row in block:
            if len(row) != width or not _PLAIN_START.match(row[key]):
                if self._is_text(line, row):
                    text_lines.append(line)
                    row = ["nan"] * width
                row = self._padded(line, row)
            rows.append(row)
        return rows

    def _is_text(self, line: int, row: list[str]) -> bool:
        if any(map(is_value, filter(None, row))) or all(map(cells.is_missing, row)):
            return False
        names = [titles.folded(cell) for cell in row]
        header = [titles.folded(cell) for cell in (self.shape.titles or [[]])[0]]
        if names != header and sorted(names) == sorted(header):
            raise DataError(
                f"{self.path}, line {line}: a second header has the columns in another order. "
                "Save each table in a file of its own."
            )
        return True

    def _padded(self, line: int, row: list[str]) -> list[str]:
        width = self.shape.width
        if len(row) < self.shape.least or "".join(row[width:]).strip():
            raise DataError(
                self._other
                or f"{self.path}, line {line} has {counted(len(row), 'cell')} where others have "
                f"{width}, so its columns cannot be told apart. Correct or delete that line."
            )
        return row + [""] * (width - len(row))


class MissingColumn(DataError):
    """No column has the name asked for."""
