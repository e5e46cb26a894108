"""Stretches in which the robot did not answer its commands, though it does elsewhere.

Two short linear models predict each change of the outputs: one from the past of all signals, and
one without the commands in question. The difference r between them is the answer that is due.
With e as the error of the second, a stretch has the gain

    g = sum e'r / sum r'r,    which is 1 if the robot answers, and 0 if it does not.

A stretch is unanswered if g is clearly not 1, and not clearly above 0, over many changes of
commands that are answered elsewhere. So a dead band, a limit, a load or a weak spot is none.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from deepc_ros.arrays import Array
from deepc_ros.data.recording import Recording
from deepc_ros.readers.series import stretches

_FEWEST_ROWS, _MOST_ROWS = 100, 20_000
_FEWEST_LAGS, _MOST_LAGS, _MOST_REGRESSORS, _ROWS_PER_REGRESSOR = 2, 8, 128, 8
_MODEL_ERROR = 0.01  # No output counts as predicted better than this share of its variance.
_FAINT = 0.2  # Commands whose squared answer is below this share of the noise's are not judged.
_END = 0.12  # The share of a suspect stretch, at each end, that is not judged.
_ROUNDS = 4  # Of fitting the models without the suspects, and looking again.
_MISSED = 0.3  # A squared error above this share of the squared answer speaks for no answer.
# In usual squared answers: what says nothing, the most that a row says, and what makes a suspect.
_IDLE, _LARGEST, _SUSPECT = 0.1, 3.0, 6.0
_FEWEST_SWINGS = 7.0  # How far a command must travel, in its spreads: about six random levels.
_NO_GAIN, _MOST_GAIN, _ANSWERED = 0.05, 0.4, 0.6
# Standard errors of g: at most from 0, at least from 1, and at least from 1 in the usual noise.
_CHANCE, _CLEARLY, _CERTAINLY = 2.5, 3.5, 8.0


class Unanswered(NamedTuple):
    """The `ticks` of one of the recordings, in which these inputs had no effect."""

    recording: int
    ticks: slice
    inputs: tuple[int, ...]


def find_unanswered(recordings: Sequence[Recording]) -> list[Unanswered]:
    """Return the stretches in the order of time."""
    if (table := max(_tables(recordings), key=_Table.clarity, default=None)) is None:
        return []
    m, period = recordings[0].u.shape[1], table.period
    silent = np.zeros((len(table.run), m), dtype=bool)
    for inputs in dict.fromkeys([tuple(range(m)), *((i,) for i in range(m))]):
        for rows in table.unanswered(inputs, known=np.asarray(silent.any(axis=1))):
            silent[rows, inputs] = True
    found = []
    for index in np.unique(table.run[silent.any(axis=1)]).tolist():
        own, length = silent[table.run == index], len(recordings[index])
        for rows in stretches(own.any(axis=1)):
            start = (rows.start + table.lags) * period if rows.start else 0
            stop = (rows.stop + table.lags + 1) * period if rows.stop < len(own) else length
            inputs = tuple(np.flatnonzero(own[rows].any(axis=0)).tolist())
            found.append(Unanswered(index, slice(start, stop), inputs))
    return found


def _tables(recordings: Sequence[Recording]) -> Iterator[_Table]:
    """Yield the recordings at ever longer periods, as the robot's own pace is not known."""
    period = 1 + sum(map(len, recordings)) // _MOST_ROWS
    while recordings:
        signals = sum(part.shape[1] for part in (recordings[0].u, recordings[0].y, recordings[0].d))
        counts = [(len(run) - 1) // period for run in recordings]
        most = np.clip(_MOST_REGRESSORS // signals, _FEWEST_LAGS, _MOST_LAGS)
        lags = min(int(most), sum(counts) // (_ROWS_PER_REGRESSOR * signals))
        rows = sum(max(count - lags - 1, 0) for count in counts)
        if lags < _FEWEST_LAGS or rows < max(_FEWEST_ROWS, 2 * lags * signals):
            return
        yield _Table(recordings, period, lags)
        period *= 2


class _Table:
    """A regression with a row for each `period` ticks, on the changes of each signal's mean.

    Attributes:
        run: The recording that each row is from.
    """

    def __init__(self, recordings: Sequence[Recording], period: int, lags: int) -> None:
        self.period, self.lags = period, lags
        m, p = recordings[0].u.shape[1], recordings[0].y.shape[1]
        parts = [_windows(run, period, lags + 2) for run in recordings]
        self.run = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        windows = np.concatenate(parts)
        windows /= np.abs(windows).max(axis=(0, 2), keepdims=True) + 1e-300
        changes = np.diff(windows)
        changes /= np.sqrt(np.mean(changes**2, axis=(0, 2), keepdims=True)) + 1e-12
        self._u, self._y = windows[:, :m, 1:], changes[:, m : m + p, -1]
        self._x = np.hstack([changes[:, :m, 1:], changes[:, m:, :-1]]).reshape(len(windows), -1)
        self._signal = np.repeat(np.arange(windows.shape[1]), lags)

    def clarity(self) -> float:
        """Return how well this period shows the answer: above the noise, in many rows, and soon."""
        (rows, regressors), m = self._x.shape, self._u.shape[1]
        r, _ = self._answers(range(m), np.ones(rows, dtype=bool))
        information = np.sum(np.log1p(np.mean(r**2, axis=0)) - m * self.lags / (rows - regressors))
        evenness = _squares(r).mean() / np.sqrt(np.mean(_squares(r) ** 2) + 1e-300)
        return float(information * evenness / np.sqrt(self.period))

    def unanswered(self, inputs: tuple[int, ...], known: np.ndarray) -> list[slice]:
        """Return the stretches for these inputs. The `known` rows are not learnt from.

        While the models are still spoilt, a row is suspect if the second predicts it better. After
        that, it is enough that the first misses: another master's commands spoil both.
        """
        good, fitted = ~known, None
        for attempt in range(_ROUNDS):
            if good.sum() < 2 * self._x.shape[1]:
                return []
            if fitted is None or np.any(fitted != good):
                (r, e), fitted = self._answers(inputs, good), good
            due, miss = _squares(r), _squares(e - r)
            usual, chance = due[good].mean(), e.shape[1] * len(inputs) * self.lags / good.sum()
            if usual < _FAINT + 2 * chance:
                return []
            allowed = _squares(e) if attempt < _ROUNDS / 2 else miss[good].mean() + _MISSED * due
            evidence = np.clip((miss - allowed) / usual, -_LARGEST, _LARGEST)
            evidence *= due / (due + _IDLE * usual)
            suspects = [rows for rows in _rises(evidence, self.run) if self._swings(inputs, rows)]
            good = ~known
            for rows in suspects:
                good[rows] = False
        return [
            _widened(rows, evidence, self.run)
            for rows, core in ((rows, _core(rows, self.lags)) for rows in suspects)
            if _has_no_gain(r[core], e[core]) and not self._is_its_nature(inputs, core, good)
        ]

    def _answers(self, inputs: Sequence[int], good: np.ndarray) -> tuple[Array, Array]:
        """Return r and e, `(rows, p)`, in units of the usual e - r. Only `good` rows are fitted."""
        first, second = (
            x @ _weights(x, self._y, good)
            for x in (self._x, self._x[:, ~np.isin(self._signal, inputs)])
        )
        r, e = first - second, self._y - second
        unit = _unit(r[good], e[good])
        return r / unit, e / unit

    def _is_its_nature(self, inputs: tuple[int, ...], rows: slice, good: np.ndarray) -> bool:
        """Say whether the robot answers there after all, or ignores such commands elsewhere too.

        An r that draws on the outputs' past hides a weak answer. This one is from commands alone.
        """
        is_input, own = self._signal < self._u.shape[1], np.isin(self._signal, inputs)
        e = self._y - self._x[:, ~is_input] @ _weights(self._x[:, ~is_input], self._y, good)
        u, weights = self._x[:, is_input], _weights(self._x[:, is_input], e, good)
        unit = _unit(u[good] @ weights, e[good])
        r, others = (u @ (weights * part[is_input, None]) / unit for part in (own, ~own))
        there, elsewhere = (
            [x[at] - _gain(others[at], x[at])[0] * others[at] for x in (r, e / unit)]
            for at in (rows, good & self._alike(inputs, rows))
        )
        (gain, error), (usual, doubt) = _gain(*there), _gain(*elsewhere)
        doubt = max(doubt, 1 / np.sqrt(np.sum(elsewhere[0] ** 2) + 1e-300))
        return gain > _NO_GAIN + _CHANCE * error or usual <= max(_ANSWERED, _CLEARLY * doubt)

    def _swings(self, inputs: tuple[int, ...], rows: slice) -> bool:
        u = self._u[:, inputs, -1]
        travel = np.abs(np.diff(u[rows], axis=0)).sum(axis=0)
        return bool(np.any(travel > _FEWEST_SWINGS * u.std(axis=0)))

    def _alike(self, inputs: tuple[int, ...], rows: slice) -> np.ndarray:
        """Return which rows have only commands within the range of those in `rows`."""
        u = self._u[:, inputs]
        low, high = (end(u[rows, :, -1], axis=0)[:, None] for end in (np.min, np.max))
        return np.asarray(np.all((u >= low) & (u <= high), axis=(1, 2)))


def _windows(run: Recording, period: int, depth: int) -> Array:
    """Return `(windows, signals, depth)` of means. A command stands with the output after it."""
    parts, count = (run.u, run.y[1:], run.d[1:]), (len(run) - 1) // period
    if count < depth:
        return np.empty((0, sum(part.shape[1] for part in parts), depth))
    means = [x[: count * period].reshape(count, period, x.shape[1]).mean(axis=1) for x in parts]
    return sliding_window_view(np.hstack(means), depth, axis=0)


def _rises(evidence: Array, run: np.ndarray) -> Iterator[slice]:
    """Yield each stretch over which the sum of `evidence` rises far, from its foot to its peak."""
    start = stop = 0
    total = peak = 0.0
    ends = np.diff(run, append=-1) != 0
    for row, (value, last) in enumerate(zip(evidence.tolist(), ends.tolist(), strict=True), 1):
        total += value
        if total >= peak:
            peak, stop = total, row
        if last or total <= 0 or total < peak - 2 * _SUSPECT:
            if peak > _SUSPECT:
                yield slice(start, stop)
            start, total, peak = row, 0.0, 0.0


def _core(rows: slice, lags: int) -> slice:
    """Return `rows` without their ends, which may still be answered, or show the fault's onset."""
    length = rows.stop - rows.start
    end = min(max(lags, round(_END * length)), length // 3)
    return slice(rows.start + end, rows.stop - end)


def _weights(x: Array, y: Array, good: np.ndarray) -> Array:
    """Return W for the least squares of y - x W in the `good` rows."""
    known = x[good]
    gram = known.T @ known + 1e-9 * len(x) * np.eye(x.shape[1])
    return np.asarray(np.linalg.solve(gram, known.T @ y[good]), dtype=float)


def _unit(r: Array, e: Array) -> Array:
    return np.asarray(np.sqrt(np.mean((e - r) ** 2 + _MODEL_ERROR * e**2, axis=0) + 1e-8))


def _gain(r: Array, e: Array) -> tuple[float, float]:
    """Return g and its standard error."""
    due = np.sum(r**2) + 1e-300
    gain = np.sum(e * r) / due
    return float(gain), float(np.linalg.norm(np.sum((e - gain * r) * r, axis=1)) / due)


def _has_no_gain(r: Array, e: Array) -> bool:
    (gain, error), due = _gain(r, e), np.sum(r**2)
    like_none = gain < min(_NO_GAIN + _CHANCE * error, _MOST_GAIN)
    return bool(like_none and 1 - gain > _CLEARLY * error and (1 - gain) ** 2 * due > _CERTAINLY**2)


def _widened(rows: slice, evidence: Array, run: np.ndarray) -> slice:
    """Return `rows` back to the last answer before them, as a fault may have begun unseen."""
    earlier = evidence[np.searchsorted(run, run[rows.start]) : rows.start][::-1]
    return slice(rows.start - int(np.argmax(np.r_[np.cumsum(earlier) < -1, True])), rows.stop)


def _squares(values: Array) -> Array:
    return np.asarray(np.sum(values**2, axis=1))
