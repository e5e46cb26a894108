"""Which column of a table holds the time, and in which unit."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Collection

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.errors import DataError
from deepc_ros.readers.selection import Selection
from deepc_ros.readers.series import Assumption, interval
from deepc_ros.readers.table import titles
from deepc_ros.readers.table.dates import DAY, DateColumn, is_moment
from deepc_ros.readers.table.table import ColumnReader, Columns, Table
from deepc_ros.readers.table.text import spellings

UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "days": DAY}

_UNIT_WORDS = {
    "ns": "ns|nsecs?|nanos?|nanosec(ond)?s?",
    "us": "[u\u03bc]s|usecs?|micros|microsec(ond)?s?",
    "ms": "ms|msecs?|millis|millisec(ond)?s?",
    "s": "s|secs?|sek|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "days": "days?",
}
_EXPORTED = {"%time": "ns", "__time": "s"}  # By rostopic and PlotJuggler.
_SMALL = ("s", "ms", "us", "ns")
UNLIKELY = 5.0  # Seconds. A longer period may as well be that many of a smaller unit.
_RATES = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "sa/s": 1.0, "ksa/s": 1e3, "msa/s": 1e6}
_PERIOD = re.compile(  # A cell that names a period or a rate, and a number. Either may have a unit.
    r'(?:^|[#%/,;\t|"] *)(?:(delta.?x|x?.?increment|t.?inc|t?interval|dt|ts'
    r"|sampl\w*?.?(?:interval|period|time))|sampl\w*?.?(?:rate|freq[a-z]*)|fs)"
    r'(?:[ _(\[]+([^\W\d]+))?[\s:=,;|"\])]+(\d+(?:\.\d*)?(?:e[-+]?\d+)?)'
    r'(?:[\s,;"(\[]*([^\W\d]+(?:/s)?))?[)\]" ]*(?:$|[,;\t|](?!\d{3}\b))'
)
_CERTAIN = re.compile(r"time|timestamp|time stamp|datetime|date time|zeit|tiempo|temps")
_LIKELY = re.compile(
    r"\b(t|ts|\w*time|times|\w*stamp|date|datum|zeit\w*|temps|tempo|tiempo|tijd|tid|czas|elapsed"
    r"|clock|secs?|seconds|ms|millis|micros|\u0432\u0440\u0435\u043c\u044f|\u65f6\u95f4|\u6642\u9593)\b"
)
_POSSIBLE = re.compile(r"\b(tout|x value|x axis|second)\b")


class Clock:
    """The time of each row, from one column or from a pair of seconds and nanoseconds."""

    def __init__(self, table: Table, index: int, nanoseconds: int | None = None) -> None:
        self._table, self._index, self._nanoseconds = table, index, nanoseconds
        self._label = table.label(index)
        self.is_a_guess = False  # Whether the column may as well be no time at all.
        self._dates = DateColumn((str(table.path), self._label)) if _dated(table, index) else None
        self.readers: dict[int, ColumnReader] = {index: self._dates or table.numbers(index)}
        if nanoseconds is not None:
            self.readers[nanoseconds] = table.numbers(nanoseconds)

    def seconds(
        self, columns: Columns, unit: str | None, dt: float | None, notes: list[str]
    ) -> Array:
        """Return each row's time. `dt` is the period that the user expects, if any."""
        values = columns.values[self._index]
        if not np.isfinite(values).any():
            raise DataError(f"{self._table.path}: {self._label} holds no times. Give --time.")
        if self._dates is not None:
            batched = self._table.serial and not np.diff(values[:, 0]).all()  # Times of arrival.
            notes.append((Assumption if batched else str)(f"Time is {self._label}."))
            return self._dates.settle(values, columns.lines, notes)
        if self._nanoseconds is not None:
            notes.append(f"Time is {self._label}, with nanoseconds in {self._nanoseconds + 1}.")
            return values + 1e-9 * columns.values[self._nanoseconds]
        known = np.sort(values[np.isfinite(values)])
        step, epoch = interval(known), _epoch_unit(known)
        unit = unit or _stated_unit(self._table, self._index)
        if unit := unit or (epoch if epoch and step * UNITS[epoch] < UNLIKELY else None):
            notes.append(f"Time is {self._label}, in {unit}.")
        elif dt is not None and 1e-3 != dt < 1 and step == 1:
            guess = f"{self._label.capitalize()} counts rows, which are taken {dt:g} s apart."
            notes.append(Assumption(f"{guess} If it is a time, give --time-unit."))
            return values * dt
        else:
            unit = self._likely_unit(known, dt, int(columns.lines[0]))
            guess = f"Time is {self._label}, in {unit} (assumed; else give --time-unit)"
            notes.append(Assumption(f"{guess}: rows are {step * UNITS[unit]:.3g} s apart."))
        seconds = values * UNITS[unit]
        return np.round(seconds, 3) if unit == "days" else seconds  # Spreadsheets keep no more.

    def _likely_unit(self, times: Array, dt: float | None, line: int) -> str:
        step, epoch, title = interval(times), _epoch_unit(times), self._table.title(self._index)
        stamps = str(self._table.shape.titles).lower().count("timestamp")
        slow = step * UNITS[epoch] if epoch else math.nan
        dated = slow < 1e4 or (slow + 1) % 60 < 2  # Any other step is that of an uptime.
        guesses = [  # The first that is true counts.
            *((u, dt and 0.9 * step * UNITS[u] < dt < 100 * step * UNITS[u]) for u in _SMALL),
            (epoch, dated and (stamps < 2 or epoch != "s" or step < 100)),
            ("ns", step >= 1e6),
            ("ms", self._table.serial and 1 <= step < 500),  # A board's millis().
            ("us", _words(title) == "timestamp" and (1e4 if stamps == 1 else 100) <= step < 1e6),
            ("s", step < 500 or dated),
        ]
        doubt = f"in any unit, with steps of {step:g}"
        if 25569 < times[0] < 73051 and (re.search(r"\bdat", _words(title)) or _like_days(step)):
            doubt = "a spreadsheet's count of days, or seconds"
        elif unit := next((unit for unit, likely in guesses if likely), None):
            return unit
        raise DataError(
            f"{self._table.path}, line {line}, {self._label}: the time {times[0]:.15g} may be "
            f"{doubt}. Give --time-unit: one of {', '.join(UNITS)}. If it is no time: --time none."
        )


def find_clock(table: Table, selection: Selection, signals: Collection[int]) -> Clock | None:
    """Return the clock that the user chose, or else the one that the table shows, if any."""
    if (choice := selection.time) is not None:
        if choice.lower() == "none":
            return None
        pair = [choice] if titles.matches(choice, table.shape.titles) else choice.split("+", 1)
        return Clock(table, *(table.find(name.strip()) for name in pair))
    free = [index for index in range(table.shape.width) if index not in signals]
    claims = {index: claim for index in free if (claim := _evidence(table, index, selection))}
    if not claims:
        return None
    index = max(claims, key=lambda index: (_advances(table, index), claims[index]))
    in_seconds = selection.time_unit in (None, "s") or 0 in np.diff(_sample(table, index))
    paired = in_seconds and _has_nanoseconds(table, index)
    clock = Clock(table, index, index + 1 if paired else None)
    clock.is_a_guess = claims[index] < 2 and bool(table.title(index)) and not table.serial
    column = table.shape.column
    for other in sorted({*free} - {*clock.readers}):
        among = min(signals) < other < max(signals)
        timely = _evidence(table, other, Selection(), other) if among else claims.get(other, 0) >= 2
        if timely and _advances(table, other) and column(other) != column(index):
            note = f"The time in {table.label(other)} is not used. --time chooses it for every row."
            table.notes.append(Assumption(note) if among else note)
    return clock


def is_about_time(title: str) -> bool:
    """Tell whether a column or a number with this title may give the time or the period."""
    named = re.search(rf"{_LIKELY.pattern}|{_POSSIBLE.pattern}|\bn(ano)?sec", _words(title))
    return bool(named or _PERIOD.search(f"# {title.casefold()} = 1"))


def stated_period(table: Table) -> float | None:
    """Return the seconds per row, if a name for that has one number beside it or below it."""
    phrases, periods = list(table.shape.preamble), []
    for index in range(table.shape.width):
        if len(below := {*_titles(table, index)[1:], *table.shape.column(index)}) == 1:
            phrases.append(f"{table.title(index)} {below.pop().replace(',', '.')}")
    for phrase in map(str.casefold, phrases):
        dotted = phrase.replace(",", ".") if table.shape.separator != "," else phrase
        if (match := _PERIOD.search(dotted.strip())) and 0 < (size := float(match[3])) < math.inf:
            word = match[2] or match[4] or ("s" if match[1] else "hz")
            if word in _RATES:
                periods.append(1 / (size * _RATES[word]))
            elif unit := next((u for u in UNITS if re.fullmatch(_UNIT_WORDS[u], word)), None):
                periods.append(size * UNITS[unit])
    if others := [f"{other:g} s" for other in periods if abs(other / periods[0] - 1) > 0.01]:
        table.notes.append(Assumption(f"The file also states a period of {others[0]}, not used."))
    return next(iter(periods), None)


def _stated_unit(table: Table, index: int) -> str | None:
    if exported := _EXPORTED.get(table.title(index).lower()):
        return exported
    names = [_words(title) for title in _titles(table, index)]
    for unit, pattern in _UNIT_WORDS.items():
        if any(re.search(rf"(^| )({pattern})$", name) for name in names):
            return unit
    return None


def _evidence(table: Table, index: int, selection: Selection, first: int = 0) -> float:
    """Rank a column's claim to be the time. 0 is none, under 2 a guess, as for the `first`."""
    names = [_words(title) for title in _titles(table, index)]
    column = table.shape.column(index)
    if 2 * len(column) < len(table.shape.sample):
        return 0
    if _dated(table, index):
        return (1 if table.serial else 5) if ":" in column[0] else 3 * (len(set(column)) > 1)
    if any(_CERTAIN.fullmatch(_words(titles.without_unit(t))) for t in _titles(table, index)[:1]):
        return 4
    steps = np.diff(_sample(table, index))
    if _has_nanoseconds(table, index):
        return 3
    if not steps.any() or max(np.mean(steps >= 0), np.mean(steps <= 0)) < 0.95:
        return 0
    if (likely := any(map(_LIKELY.search, names))) or any(map(_POSSIBLE.search, names)):
        return 2 if likely else 1.5
    even = np.mean(np.abs(steps / (np.median(steps) or math.inf) - 1) < 0.5) > 0.8
    if index > first or not even or selection.time_unit:
        return int(index == first and even)
    known = names and (selection.dt or stated_period(table))  # Then a guess is not needed.
    return int(not known and 0 < np.median(steps) != 1)  # 1 counts rows.


def _advances(table: Table, index: int) -> bool:
    """Tell whether most rows have a time of their own, as a date alone or a rounded one has not."""
    column = table.shape.column(index)
    return len(set(column)) > 0.7 * len(column) or _has_nanoseconds(table, index)


def _has_nanoseconds(table: Table, index: int) -> bool:
    """Tell whether this column and the next are the two halves of a ROS time stamp."""
    seconds, rest = _sample(table, index), _sample(table, index + 1)
    if len(seconds) != len(rest) or len(rest) < 3 or not 1e6 < rest.max() < 1e9 or rest.min() < 0:
        return False
    whole = not (np.mod(seconds, 1).any() or np.mod(rest, 1).any()) and seconds.max() < 2**32
    # Any large count beside a clock passes those tests. Seconds repeat, unless rows come slowly.
    slow = _stated_unit(table, index + 1) == "ns" or (seconds[0] > 1e9 and not table.shape.titles)
    fits = np.mean(np.diff(seconds) == 0) > 0.1 or (slow and interval(seconds) < 100)
    return bool(whole and fits and np.mean(np.diff(seconds + 1e-9 * rest) > 0) > 0.9)


def _sample(table: Table, index: int) -> Array:
    column = table.shape.column(index)
    for cells in (column, column[:20]):  # A bad cell or a row of totals need not hide a clock.
        with contextlib.suppress(DataError):
            values = table.numbers(index).read(cells, [0] * len(cells))
            return values[np.isfinite(values)]
    return np.empty(0)


def _dated(table: Table, index: int) -> bool:
    column = table.shape.column(index)[:50]
    return 2 * sum(map(is_moment, column)) > len(column)


def _titles(table: Table, index: int) -> list[str]:
    return [spellings(row[index])[0] for row in table.shape.titles if row[index : index + 1] > [""]]


def _words(title: str) -> str:
    joint = r"(?<=[a-z])(?=[A-Z][a-z])|(?i:(?<=time|tamp)(?=[mnu]s(ec)?\b|sec))"
    return " ".join(re.findall(r"[^\W_\d]+", titles.folded(re.sub(joint, " ", title))))


def _epoch_unit(times: Array) -> str | None:
    """Return the unit in which these times fall between the years 2001 and 2096, if any does."""
    middle = times[len(times) // 2]
    narrow = np.ptp(times[len(times) // 10 :]) < 0.2 * middle
    return next((u for u in _SMALL if narrow and 1e9 < middle * UNITS[u] < 4e9), None)


def _like_days(step: float) -> bool:
    whole_seconds = abs(step * DAY - round(step * DAY)) < 0.01
    return step < 5e-4 or (whole_seconds and abs(step - round(step, 3)) > 1e-6)
