"""From signals on their own clocks to recordings, as a node would have seen them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.data.recording import Recording
from deepc_ros.errors import DataError
from deepc_ros.readers import size_limits, ticks
from deepc_ros.readers.series import Run, Series, counted, interval, stretches
from deepc_ros.readers.spikes import find_spikes

REASONS = {
    "gap": "in gaps",
    "incomplete": "before every signal had started, or after one had ended",
    "missing": "for a value that is missing or not finite",
    "spike": "for a spike",
    "unanswered": "in which the robot did not answer",
}

_SAME_MOMENT = 1e-6  # Seconds. A float holds a date no more exactly.
_HUGE = 1e100  # Such a value stands for "none", and its square would overflow.
_MOST_REPEATS = 20


class Resampler:
    """Samples runs every `dt`, taking the latest value of each signal and never a later one.

    A run holds `m` inputs, `p` outputs, then the disturbances. Nothing is stitched: a gap, a bad
    value or a spike ends a segment.
    """

    def __init__(
        self, m: int, p: int, dt: float, max_gap: float | None = None, keep_spikes: bool = False
    ) -> None:
        self._m, self._p, self._dt, self._outputs = m, p, dt, range(m, m + p)
        self._max_gap, self._keep_spikes = max_gap, keep_spikes
        self.dropped: Counter[str] = Counter()  # Samples left out, for each key of `REASONS`.
        self._remarks: dict[str, None] = {}
        self._spikes: dict[str, list[float]] = {}
        self._gaps: list[float] = []
        self._repeats = 0
        self.starts: list[float] = []  # The time of the first sample of each recording so far.
        self.origins: list[tuple[int, float]] = []  # Its run's number, from 1, and first time.
        self._runs = 0

    @property
    def notes(self) -> list[str]:
        """What was found and assumed, for the user."""
        spikes = [
            f"{name} has {counted(len(values), 'isolated spike')}, up to "
            f"{max(values, key=abs):.4g}. Every window that holds one is left out."
            for name, values in self._spikes.items()
        ]
        notes = list(self._remarks)
        if self._repeats:
            notes.append(f"At {counted(self._repeats, 'tick')}, an output had no new value.")
        if self._gaps:
            count, longest = counted(len(self._gaps), "gap"), max(self._gaps)
            notes.append(f"Split at {count} of up to {longest:.3g} s.")
        return notes + spikes

    def recordings(self, run: Run, names: Sequence[Sequence[str]]) -> list[Recording]:
        """Return the unbroken segments of `run`. `names` are of inputs, outputs, disturbances."""
        m, p, self._runs = self._m, self._p, self._runs + 1
        if not all(len(series.times) for series in run):
            return []
        run = [replace(s, values=np.where(abs(s.values) < _HUGE, s.values, np.nan)) for s in run]
        run = [self._marked(s, run[:m]) if i in self._outputs else s for i, s in enumerate(run)]
        blocks = self._rows(run) if ticks.one_row_per_tick(run, self._dt) else self._held(run)
        segments = [block[part] for block in blocks for part in self._good_parts(block)]
        self.starts += [float(segment[0, -1]) for segment in segments]  # The last column is time.
        self.origins += [(self._runs, float(min(s.times[0] for s in run)))] * len(segments)
        named = {"input_names": names[0], "output_names": names[1], "disturbance_names": names[2]}
        signals = (np.hsplit(segment[:, :-1], [m, m + p]) for segment in segments)
        return [Recording(u, y, self._dt, d, **named) for u, y, d in signals]

    def _marked(self, output: Series, commands: Run) -> Series:
        """Return the output with infinity in place of each spike."""
        if self._keep_spikes:
            return output
        spikes = find_spikes(output, commands)
        for spike in stretches(spikes):
            self._spikes.setdefault(output.name, []).append(max(output.values[spike], key=abs))
        return replace(output, values=np.where(spikes, np.inf, output.values))

    def _good_parts(self, block: Array) -> list[slice]:
        good, missing = np.isfinite(block).all(axis=1), np.isnan(block).any(axis=1)
        self.dropped["missing"] += int(missing.sum())
        self.dropped["spike"] += int((~good & ~missing).sum())
        return stretches(good)

    def _rows(self, run: Run) -> list[Array]:
        steps = np.diff(run[0].times)
        gaps = np.flatnonzero(steps >= ticks.ROW_GAP * self._dt)
        if self._max_gap is not None and (steps[gaps] <= self._max_gap).any():
            return list(self._held(run))
        self._gaps += steps[gaps].tolist()
        self.dropped["gap"] += int(np.round(steps[gaps] / self._dt - 1).sum())
        return np.split(np.column_stack([*(s.values for s in run), run[0].times]), gaps + 1)

    def _held(self, run: Run) -> Iterator[Array]:
        dt, slack = self._dt, min(_SAME_MOMENT, 1e-3 * self._dt)
        spans = _overlap([self._alive(s, i in self._outputs) for i, s in enumerate(run)])
        self._check_rates(run, spans)
        count = np.diff(spans).sum() / dt
        size_limits.check_samples(count, f"ticks of {dt:g} s", "Give a longer --dt.")
        self._count_gaps(run, spans)
        sent = ticks.command_times(run[: self._m], dt)
        for start, stop in spans:
            moments = ticks.between(start, stop - 2 * slack, dt, sent) + slack
            latest = [np.searchsorted(s.times, moments, side="right") - 1 for s in run]
            stale = np.diff(latest[self._m : self._m + self._p]) == 0
            self._repeats += int(stale.any(axis=0).sum())
            values = (s.values[at] for s, at in zip(run, latest, strict=True))
            yield np.column_stack([*values, moments])

    def _alive(self, series: Series, is_output: bool) -> Array:
        """Return the spans in which the latest value can be trusted, as rows of start and stop."""
        times = series.times
        if not is_output and self._max_gap is None and not ticks.is_periodic(times):
            self._remarks[f"{series.name} has no steady rate: each value holds to the next."] = None
            return np.array([[times[0], math.inf]])
        usual = interval(times, 90)
        gaps = np.flatnonzero(np.diff(times) > (self._max_gap or max(3 * usual, 1.5 * self._dt)))
        grace = min(0.75 * interval(times), self._max_gap or math.inf)  # Until the next was due.
        return np.column_stack([times[np.r_[0, gaps + 1]], times[np.r_[gaps, -1]] + grace])

    def _count_gaps(self, run: Run, spans: Array) -> None:
        gaps = spans[1:, 0] - spans[:-1, 1]
        self._gaps += gaps.tolist()
        self.dropped["gap"] += int(np.round(gaps / self._dt).sum())
        whole = max(s.times[-1] for s in run) - min(s.times[0] for s in run)
        if not len(spans):
            raise DataError(
                "The signals were never recorded at the same time: "
                + "; ".join(f"{s.name} from {s.times[0]:.2f} to {s.times[-1]:.2f} s" for s in run)
                + ". Record them together, on one clock."
            )
        self.dropped["incomplete"] += max(round((whole - np.ptp(spans)) / self._dt), 0)

    def _check_rates(self, run: Run, spans: Array) -> None:
        self._remarks["At each tick, each signal has its latest value."] = None
        seconds = np.diff(spans).sum()
        for index, series in enumerate(run):
            is_output, usual = index in self._outputs, interval(series.times)
            mean = seconds / (1 + np.diff(np.searchsorted(series.times, spans)).sum())
            every = usual if 1.2 * usual > mean else mean  # In bursts, most intervals are short.
            text = f"{series.name} arrives only every {every:.3g} s, and dt is {self._dt:g} s"
            if is_output and usual > _MOST_REPEATS * self._dt:
                raise DataError(f"{text}. Give a longer --dt, or the right --time-unit.")
            if every > 1.5 * self._dt and (is_output or ticks.is_periodic(series.times)):
                cure = "Record it more often, or use a longer dt."
                self._remarks[f"{text}: its values repeat, and changes may be lost. {cure}"] = None
        for series in run[: self._m]:
            changes = series.times[1:][np.diff(series.values) != 0]
            if 0 < interval(changes) < 0.6 * self._dt:
                text = f"{series.name} also changes between ticks, where the library cannot see it."
                self._remarks[text] = None


def natural_period(run: Run, m: int, p: int) -> float:
    """Return the period of the rows, or else of the slowest output or steady command."""
    if ticks.shares_rows(run):
        return ticks.period(run[0].times, rows=True)
    # A few commands that never repeat are more likely timed steps than the ticks of a loop.
    looped = (s for s in run[:m] if len(s.times) >= 200 or (np.diff(s.values) == 0).any())
    steady = [series for series in looped if ticks.is_periodic(series.times)]
    return max(ticks.period(series.times) for series in (*steady, *run[m : m + p]))


def _overlap(spans: Sequence[Array]) -> Array:
    """Return the spans that lie within one of each list's spans."""
    edges = np.concatenate(spans)
    moments = np.concatenate([edges[:, 1], edges[:, 0]])  # On a tie, a stop comes before a start.
    order = np.argsort(moments, kind="stable")
    alive = np.cumsum(np.repeat([-1, 1], len(edges))[order])
    starts = np.flatnonzero(alive == len(spans))
    return np.column_stack([moments[order][starts], moments[order][starts + 1]])
