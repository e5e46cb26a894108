"""How a table is laid out, judged from its first lines: separator, header and first sample."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from deepc_ros.errors import DataError
from deepc_ros.readers import size_limits
from deepc_ros.readers.table import cells
from deepc_ros.readers.table.header import counts_columns, find_header
from deepc_ros.readers.table.rows import Row, count_values, each_line, has_text, is_comment
from deepc_ros.readers.table.separator import find_separator

HEAD_LINES = 1000
_PREAMBLE_ROWS = 8


@dataclass(frozen=True)
class Shape:
    """The layout of a table."""

    separator: str  # What stands between cells; `SPACES` is any run of white space.
    titles: list[list[str]]  # The header's rows: the likeliest names, then units or groups.
    first_line: int  # The line of the first sample.
    sample: list[list[str]]  # The first rows of samples.
    width: int  # The most cells that a row may have.
    numeric: list[int]  # The columns that hold numbers or dates.
    least: int  # The fewest cells that a row may have.
    preamble: Sequence[str] = ()  # The lines above the samples.

    def column(self, index: int) -> list[str]:
        """Return the filled cells of a column in the sample."""
        return [row[index] for row in self.sample if index < len(row) and row[index].strip()]


def find_shape(path: Path, head: list[str], separator: str | None) -> Shape:
    separator = separator or find_separator(path, head)
    rows = each_line(head, separator)
    valued = [(line, row) for line, row in rows if count_values(row) and not is_comment(row)]
    if not valued:
        raise DataError(f"{path} has no numbers between {separator!r}. Check --separator.")
    typical = [row for _, row in valued[len(valued) // 4 :]]
    usual = Counter(map(len, typical)).most_common(1)[0][0]
    numeric, least = _numeric_columns(typical[:100], usual)
    first = _first_line(rows, valued, numeric, least, usual)
    example = next(row for row in typical if len(row) == usual)
    first, titles = find_header(path, head, rows[: first - 1], separator, example, least)
    sample = [row for line, row in valued if line >= first]
    if not titles and counts_columns(sample):
        titles, first = [sample.pop(0)], first + 1
    if not titles and usual > min(max(100, 10 * len(head)), size_limits.COLUMNS):
        raise DataError(
            f"{path} has {len(sample)} rows of {usual} cells, so its signals seem to run across. "
            "Transpose it: one row per sample. A table without a header has a limit of "
            f"{size_limits.COLUMNS:,} columns, and of ten for each row."
        )
    width = max([usual, *map(len, titles)])
    return Shape(separator, titles, first, sample, width, numeric, least, head[: first - 1])


def _numeric_columns(rows: list[list[str]], usual: int) -> tuple[list[int], int]:
    """Return the columns of values, and the row length that reaches the last that is ever full."""
    numeric, least = [], 1
    for index in range(usual):
        filled = [row[index] for row in rows if index < len(row) and row[index].strip()]
        known = [cell for cell in filled if not cells.is_missing(cell)]
        if 2 * count_values(known, len(known)) >= len(known):
            numeric.append(index)
            least = index + 1 if 2 * len(known) > len(rows) else least
    return numeric, least


def _first_line(
    rows: list[Row], valued: list[Row], numeric: list[int], least: int, usual: int
) -> int:
    """Return the first line of values, passing over a few that stand above a header."""
    clean = [line for line, row in valued if len(row) >= least and not has_text(row, numeric)]
    if not clean:
        return valued[0][0]
    for line, row in rows[clean[0] : clean[0] + _PREAMBLE_ROWS]:
        titled = len(row) == usual and all(has_text(row, [i]) for i in numeric if i < least)
        if titled and not is_comment(row) and line < clean[len(clean) // 2]:
            return next(later for later in clean if later > line)
    return clean[0]
