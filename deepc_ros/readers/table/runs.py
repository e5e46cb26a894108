"""The chosen columns of a table, as signals in time."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.errors import DataError
from deepc_ros.readers.bursts import spread
from deepc_ros.readers.selection import Selection
from deepc_ros.readers.series import Assumption, Run, Series, counted, interval, pace, stretches
from deepc_ros.readers.table.clock import UNLIKELY, Clock, find_clock, stated_period
from deepc_ros.readers.table.table import Columns, Table

_SPARSE = 0.1  # In a column with fewer empty cells than this, each is a lost sample.
_RESET = 5  # Periods. A clock that goes back further was restarted.
_LEAP = 1000  # Lengths of the recording. A clock that goes on further was set.


def read_runs(
    table: Table, indices: Sequence[int], selection: Selection, notes: list[str]
) -> tuple[list[Run], float | None]:
    """Return the columns as runs, one unless the clock restarts, and the period if it has none."""
    clock = find_clock(table, selection, indices)
    if clock is not None and set(clock.readers) & set(indices):
        raise DataError(f"{table.path}: the time column cannot be a signal too. Choose another.")
    readers = {index: table.numbers(index) for index in indices}
    columns = table.read({**readers, **(clock.readers if clock else {})}, notes)
    for index in indices:
        if not np.isfinite(columns.values[index]).any():
            raise DataError(f"{table.path}: {table.label(index)} has no numbers. Choose another.")
    times, dt = _times(table, clock, columns, selection, notes)
    rows = _ordered_rows(times, notes)
    timed = dict.fromkeys(indices, np.isfinite(times))
    sent = timed if dt else _sent(columns, indices, rows, notes)
    whole = {index: Series(table.label(index), times, columns.values[index]) for index in indices}
    parts = _between_resets(times, rows, list(sent.values()), columns.lines, notes)
    return [[_in_order(whole[i].part(p[sent[i][p]]), notes) for i in indices] for p in parts], dt


def _times(
    table: Table, clock: Clock | None, columns: Columns, selection: Selection, notes: list[str]
) -> tuple[Array, float | None]:
    """Return each row's time, and the period if the rows are simply taken to be that far apart."""
    indices = [index for index in columns.values if clock is None or index not in clock.readers]
    dt, expected = None, selection.dt or stated_period(table)
    if clock is not None:
        try:
            times = clock.seconds(columns, selection.time_unit, expected, notes)
            if _too_coarse(times, columns.values[indices[-1]]):
                dt = _despite_coarse_time(table, times, columns.lines, selection.dt, notes)
            if dt is None:
                return times, None
        except DataError as doubt:
            if not clock.is_a_guess:
                raise
            notes.append(
                Assumption(f"A column that may be the time is not used after all. {doubt}")
            )
    elif selection.time_unit:
        notes.append(Assumption("--time-unit is not used, as no time is found. Give --time."))
    dt = dt or _row_period(table, selection.dt, notes)
    _check_filled(table, indices, columns)
    times = dt * np.arange(len(columns.lines), dtype=np.float64)
    if all(_ends_with_its_sum(columns.values[index]) for index in indices):
        notes.append(f"Line {columns.lines[-1]:.0f} holds the sums of the columns.")
        times[-1] = np.nan
    return times, dt


def _sent(
    columns: Columns, indices: Sequence[int], rows: np.ndarray, notes: list[str]
) -> dict[int, np.ndarray]:
    """Return in which rows each signal has a message. An export of topics leaves the rest empty."""
    unset = {index: np.isnan(columns.values[index]) for index in indices}
    if any(columns.empty[index][rows].mean() > _SPARSE for index in indices):
        return {index: ~columns.empty[index] for index in indices}
    if any(len(stretches(unset[index][rows])) > _SPARSE * max(len(rows), 100) for index in indices):
        notes.append("NaN comes all the time, so it is read as a row without a new value.")
        return {index: ~unset[index] for index in indices}
    return dict.fromkeys(indices, np.ones(len(columns.lines), dtype=bool))


def _too_coarse(times: Array, values: Array) -> bool:
    known = np.isfinite(times) & np.isfinite(values)
    same = np.diff(times[known]) == 0
    clashes = same & (np.diff(values[known]) != 0)
    times = times[known]
    in_bursts = interval(times) < 1 and spread(times) is not times
    return bool((clashes.sum() > 0.3 * len(same) and not in_bursts) or (same.size and same.all()))


def _despite_coarse_time(
    table: Table, times: Array, lines: Array, dt: float | None, notes: list[str]
) -> float:
    """Return `dt` if rows that far apart agree with the times, as far as those can tell."""
    if dt is not None:
        drift = (times - dt * np.arange(len(times)))[np.isfinite(times)]
        if np.ptp(drift) <= 1.5 * (interval(times) or np.inf):
            notes.append(f"That time is too coarse, but agrees with rows {dt:g} s apart.")
            return dt
    raise DataError(
        f"{table.path}, line {lines[np.argmax(np.diff(times) == 0) + 1]:.0f}: the time is too "
        "coarse, as many rows have the same one. A spreadsheet may have rounded it, or they "
        "came in bursts. Export more digits or, for evenly spaced rows, give --time none and --dt."
    )


def _check_filled(table: Table, indices: Sequence[int], columns: Columns) -> None:
    for index in indices:
        empty = columns.empty[index]
        if len(stretches(empty)) > max(_SPARSE * len(empty), 1):
            raise DataError(
                f"{table.path}: {table.label(index)} is often empty, first on line "
                f"{columns.lines[empty][0]:.0f}, and no column gives the time. Give --time."
            )


def _ends_with_its_sum(values: Array) -> bool:
    last = values[-1]
    return len(values) > 30 and last != 0 and math.isclose(values[:-1].sum(), last, rel_tol=1e-4)


def _row_period(table: Table, dt: float | None, notes: list[str]) -> float:
    stated = stated_period(table)
    if dt is not None:
        differs = f", though the file says {stated:g} s" if stated not in (None, dt) else ""
        notes.append(f"There is no time column: rows are taken {dt:g} s apart{differs}.")
    elif stated is not None:
        note = f"Rows are {stated:g} s apart, as the file says."
        notes.append(note if stated < UNLIKELY else Assumption(note))
    else:
        guess = "There is no time column, so rows are assumed to be 1 s apart. The fit does not "
        cure = "depend on that, but a robot needs the true period: give --dt or --time."
        notes.append(Assumption(guess + cure))
    return dt or stated or 1.0


def _ordered_rows(times: Array, notes: list[str]) -> np.ndarray:
    rows = np.flatnonzero(np.isfinite(times))
    if len(rows) < len(times):
        notes.append(f"Passed over {counted(len(times) - len(rows), 'row')} without a time.")
    steps = np.diff(times[rows])
    if np.sum(steps < 0) > 9 * np.sum(steps > 0):
        notes.append("The newest row comes first, so the rows are read from the bottom up.")
        return rows[::-1]
    return rows


def _between_resets(
    times: Array, rows: np.ndarray, sent: list[np.ndarray], lines: Array, notes: list[str]
) -> list[np.ndarray]:
    """Split the rows where the most frequent signal's time jumps back, or absurdly far on."""
    own = np.flatnonzero(max(sent, key=np.sum)[rows])
    steps = np.diff(times[rows[own]])
    resets = own[1:][steps < -_RESET * interval(times[rows[own]])]
    if resets.size:
        notes.append(
            f"Time jumps back {counted(len(resets), 'time')}, first on line "
            f"{lines[rows[resets[0]]]:.0f}. Each jump starts a new run."
        )
        # The other signals may have a row from after the jump just before that signal's.
        falls = np.flatnonzero(np.diff(times[rows], prepend=np.inf) < 0)
        resets = falls[np.searchsorted(falls, resets, side="right") - 1]
    usual = max(interval(times[rows[own]], 10), pace(times[rows[own]]))
    leaps = own[1:][steps > _LEAP * len(own) * usual]
    if leaps.size:
        before, after = rows[leaps[0] - 1], rows[leaps[0]]
        notes.append(
            f"Time leaps from {times[before]:.15g} s on line {lines[before]:.0f} to "
            f"{times[after]:.15g} s on line {lines[after]:.0f}. Each leap starts a new run."
        )
    return np.split(rows, np.union1d(resets, leaps))


def _in_order(series: Series, notes: list[str]) -> Series:
    if (np.diff(series.times) < 0).any():
        notes.append("Some rows are out of order, and were sorted by time.")
    return series.part(np.argsort(series.times, kind="stable"))
