"""The numbers in a table's cells, with either decimal mark."""

from __future__ import annotations

import contextlib
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.errors import DataError
from deepc_ros.readers.table.text import spellings

_NUMBER = re.compile(r"[-+]?(?:\d+(?:[.,' ]\d+)*[.,]?|[.,]\d+)(?:[ed][-+]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[,' ]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[.' ]\d{3})+(?:,\d*)?"),
}
_MISSING = re.compile(r"[-+.]*(?:nan|inf|infinity|\u221e|n/?a|nat|null|none|<na>|\?|#\S*[!?a])?")
_TRUTH = {"true": 1.0, "false": 0.0}
_LOOKALIKES = str.maketrans("\u2212\u2013\u2014\u2019\udca0", "---' ")


def tidy(cell: str) -> str:
    """Return a cell in plain lower case, without padding, list brackets or a comment after it."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_LOOKALIKES)
    return cell.strip().partition(" #")[0].strip(' \t[]"\x1a').lower()


def is_number(cell: str) -> bool:
    text = tidy(cell)
    return text in _TRUTH or _NUMBER.fullmatch(text) is not None


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(tidy(cell)) is not None


def quoted(cell: str) -> str:
    return repr(spellings(cell)[0].strip()[:60])


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the mark of the first cell that can be read in only one way, if there is one."""
    for text in map(tidy, cells):
        marks = re.findall(r"[.,]", text)
        if marks and _NUMBER.fullmatch(text) and not _MAYBE_THOUSANDS.fullmatch(text):
            return marks[-1] if marks.count(marks[-1]) == 1 else {".": ",", ",": "."}[marks[-1]]
    return None


class NumberColumn:
    """Reads one column, block by block, holding every cell to the same decimal mark.

    `mark` is the user's choice. Without one the column's own cells decide, then `usual`, the
    mark of the rest of the table. `where` names the file and the column in errors.
    """

    def __init__(self, where: tuple[str, str], mark: str | None, usual: str | None) -> None:
        self._where, self._mark, self._usual = where, mark, usual

    def read(self, cells: Sequence[str], lines: Sequence[int]) -> Array:
        """Return the cells' values, with NaN for those that are empty or marked as missing."""
        joined = "\n".join(cells)
        if self._mark is None and ("." in joined or "," in joined):
            self._mark = decimal_mark(cells) or self._usual or self._only_reading(cells, lines)
        if ("." if self._mark == "," else ",") not in joined and "_" not in joined:
            plain = [cell.replace(",", ".") for cell in cells] if self._mark == "," else cells
            with contextlib.suppress(ValueError):
                return _finite([float(cell or "nan") for cell in plain])
        return _finite([self._value(*pair) for pair in zip(cells, lines, strict=True)])

    def _only_reading(self, cells: Sequence[str], lines: Sequence[int]) -> str | None:
        """Settle a column in which every mark has three digits after it, as in 1,234."""
        texts = list(map(tidy, cells))
        whole_hundreds = any(re.fullmatch(r"-?\d{3}", text) for text in texts)
        for text, line in zip(texts, lines, strict=True):
            if _MAYBE_THOUSANDS.fullmatch(text):
                if "." in text and not whole_hundreds:
                    return "."
                why = f"{text!r} may have a decimal mark or a thousands separator"
                cure = "Say which mark is the decimal one: --decimal point or --decimal comma."
                raise self._error(line, f"{why}. {cure}")
        return None

    def _value(self, cell: str, line: int) -> float:
        text, mark = tidy(cell), self._mark or "."
        if _MISSING.fullmatch(text):
            return math.nan
        if text in _TRUTH:
            return _TRUTH[text]
        if not _NUMBER.fullmatch(text):
            cure = "Correct it, or choose another column."
            raise self._error(line, f"{quoted(cell)} is not a number. {cure}")
        if _GROUPED[mark].fullmatch(text):
            text = re.sub(rf"[^-+\d{mark}]", "", text)
        if text.count(mark) > 1 or re.search(rf"[^-+\ded{mark}]", text):
            why = f"{quoted(cell)} is not a number with the decimal mark {mark!r}"
            raise self._error(line, f"{why}. Write the numbers in one way, or give --decimal.")
        return float(text.replace(",", ".").replace("d", "e"))

    def _error(self, line: int, text: str) -> DataError:
        file, column = self._where
        return DataError(f"{file}, line {line}, {column}: {text}")


def _finite(numbers: list[float]) -> Array:
    return np.nan_to_num(numbers, nan=np.nan, posinf=np.nan, neginf=np.nan)
