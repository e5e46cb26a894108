"""Dates and times of day in a table's cells."""

from __future__ import annotations

import datetime
import functools
import math
import re
from collections.abc import Sequence

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.errors import DataError
from deepc_ros.readers.table.cells import is_missing, quoted, tidy

DAY = 86400.0

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|\d\d?[- ]{_MONTH}[- ](?:\d{{4}}|\d\d)|{_MONTH} \d\d?,? \d{{4}}"
)
_MOMENT = re.compile(
    rf"(?:({_DATE})|(\d+) days?)?(?:[t ,_]*(\d\d?):(\d\d)(?::(\d\d))?(?:[.,:](\d+))?"
    r" ?([ap]m)? ?(?:z|utc|gmt)?(?:([-+])(\d\d):?(\d\d)?)?)?"
)


def is_moment(cell: str) -> bool:
    text = tidy(cell)
    return bool(text) and _MOMENT.fullmatch(text) is not None


class DateColumn:
    """Reads a column of dates or times of day, block by block. No local time zone is applied."""

    def __init__(self, where: tuple[str, str]) -> None:
        self._where = where
        self._wraps_at: float | None = None

    def read(self, cells: Sequence[str], lines: Sequence[int]) -> Array:
        """Return seconds, `(cells, 2)`: 01/02 read as the first of February, and of January 2."""
        return np.array([self._seconds(*pair) for pair in zip(cells, lines, strict=True)])

    def settle(self, readings: Array, lines: Array, notes: list[str]) -> Array:
        """Choose between day first and month first: by which is possible, then by which is even."""
        day_first, month_first = readings.T
        known = ~np.isnan(readings).all(axis=1)
        possible = [times for times in readings.T if not np.isnan(times[known]).any()]
        if not possible:
            line = lines[known & np.isnan(readings).any(axis=1)][-1]
            raise self._error(line, "some dates have the day first and others the month first")
        times = min(possible, key=lambda times: np.abs(np.diff(times[known])).sum()).copy()
        if len(possible) == 2 and np.ptp((day_first - month_first)[known]) > 1:
            first = "day" if np.array_equal(times[known], day_first[known]) else "month"
            notes.append(f"Dates are read with the {first} first: the other way, time would jump.")
        if self._wraps_at is not None:
            wraps = np.diff(times[known], prepend=times[known][0]) < -0.9 * self._wraps_at
            times[known] += self._wraps_at * np.cumsum(wraps)
        return times

    def _seconds(self, cell: str, line: int) -> tuple[float, float]:
        text = tidy(cell)
        match = _MOMENT.fullmatch(text)
        if match is None or not text:
            if is_missing(cell):
                return math.nan, math.nan
            raise self._error(line, f"{quoted(cell)} is not a date or a time")
        date, days, hour, minute, second, fraction, half, sign, *zone = match.groups()
        seconds = DAY * int(days or 0) + float(f"0.{fraction or 0}")
        if hour and not second and not date and not half:
            if not fraction:
                raise self._error(line, f"{quoted(cell)} may be hours or minutes")
            self._wraps_at = 3600.0  # A spreadsheet shows fractions of a second as mm:ss.0.
            seconds += 60 * int(hour) + int(minute)
        elif hour:
            hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
            seconds += 3600 * hours + 60 * int(minute) + int(second or 0)
            if not date and not days:
                self._wraps_at = DAY
        if sign:
            seconds -= int(f"{sign}1") * (3600 * int(zone[0]) + 60 * int(zone[1] or 0))
        day_first, month_first = _midnights(date) if date else (0.0, 0.0)
        if math.isnan(day_first) and math.isnan(month_first):
            raise self._error(line, f"{quoted(cell)} is not a day of the calendar")
        return day_first + seconds, month_first + seconds

    def _error(self, line: int, text: str) -> DataError:
        file, column = self._where
        cure = "Write times as 2024-01-31 14:05:00.25, or as seconds."
        return DataError(f"{file}, line {line:.0f}, {column}: {text}. {cure}")


@functools.lru_cache(maxsize=64)
def _midnights(date: str) -> tuple[float, float]:
    numbers = re.findall(r"\d+", date)
    if len(numbers) == 2:
        month = next(number for number, name in enumerate(_MONTHS, 1) if name in date)
        return (_midnight(int(numbers[1]), month, int(numbers[0])),) * 2
    a, b, c = map(int, numbers)
    if len(numbers[0]) == 4:
        return (_midnight(a, b, c),) * 2
    return _midnight(c, b, a), _midnight(c, a, b)


def _midnight(year: int, month: int, day: int) -> float:
    try:
        date = datetime.date(year + 2000 * (year < 100), month, day)
    except ValueError:
        return math.nan
    return DAY * (date - datetime.date(1970, 1, 1)).days
