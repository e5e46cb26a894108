"""The excitation of `collect.auto`, which finds its own pace.

Its levels change only from one sample to the next. Until an output answers, a sample grows longer
with the run. From then on, it is the period that the answers so far call for, and the run ends when
it is long enough for a library of that period.
"""

from __future__ import annotations

import math
import statistics
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.config.schema import MOST_SAMPLES
from deepc_ros.library.arx import Sums
from deepc_ros.library.period import FEWEST_SAMPLES, Finding, common_period, least_period, survey
from deepc_ros.runtime.collecting.excitation import excitation
from deepc_ros.runtime.collecting.room import Room
from deepc_ros.runtime.planning.gap import fill_gap

_PATIENCE = 1200.0  # Seconds for a first answer. An oven with a noisy sensor needs ten minutes.
_PATIENCE_IN_MOTION = 120.0  # A robot that is driven answers in seconds, and must not wander off.
_PROBING_DWELL, _DWELL = (1, 4), (1, 12)  # In samples: before the first answer, and after it.
_SAMPLES, _SAMPLES_PER_SIGNAL = 400, 100
_PROBING_SAMPLES = 80  # Until the first answer, the run is kept at about so many.
_LONGEST_PERIOD = 20.0  # Seconds. That suits a lag of a quarter of an hour.
_SURVEY_EVERY = 1.1  # A factor on the length of the run.
_QUICK = 0.25  # The share of the outputs that may be quicker than the period suits, under feedback.
_VOTES = 3  # So many surveys choose the period, as one may be far out.
_SAME, _LEAP = 1.4, 4  # The period changes by at least and at most these factors.
_SPIKE, _WIDEST_SPIKE = 5, 3  # A factor on the largest change so far, and ticks.
_CHANGES = 20  # The ticks of an output's last so many changes show whether its sensor is slow.
_SURE = 200  # Samples, after which the period is fixed for a sweep to begin.
_PIECE, _MOST_PIECES = 0.004, 20  # A piece of a survey for so many seconds of a tick.
_LEVELS, _MOST_TICKS = 200, 1_000_000  # Before a signal of `collect.hold` repeats.


class Exploration:
    """Gives the excitation tick by tick. `collect.samples`, `.hold` and `library.period` win.

    Attributes:
        period: The ticks in a sample, for now.
        answered: Whether an output has clearly answered.
        patience: The seconds for which it waits for an output to answer.
        sweep_ticks: How long a sweep is to take; 0 until the period is sure enough to begin one.
    """

    def __init__(self, config: Config, seed: Sequence[int], stabilised: bool) -> None:
        m, kind = len(config.inputs), config["collect.excitation"]
        self._config, self._stabilised = config, stabilised
        self._samples = _SAMPLES + _SAMPLES_PER_SIGNAL * (m + len(config.measured))
        self._length: int = config["collect.samples"] * ("collect.samples" in config.given)
        self._is_fixed = isinstance(config["library.period"], int)
        self.period: int = config["library.period"] if self._is_fixed else 1
        most = self._length // FEWEST_SAMPLES if self._length else MOST_SAMPLES // self._samples
        longest = max(1, min(most, int(_LONGEST_PERIOD * config.rate)))
        self._longest = self.period if self._is_fixed else longest
        self.answered, self.sweep_ticks = False, 0
        self.patience = max(_PATIENCE, self._samples * config.dt)
        if any(signal.is_speed for signal in config.inputs + config.outputs):
            self.patience = _PATIENCE_IN_MOTION
        self._tracked = set(np.flatnonzero(config.column(config.outputs, "weight") != 0).tolist())
        self._changes = {output: deque[int](maxlen=_CHANGES) for output in self._tracked}
        self._is_long = False  # Twice the data tell a slow lag from an integrator.

        self._by_tick = "collect.hold" in config.given
        if self._by_tick:
            dwell = config["collect.hold"]
            ticks = min(max(self._length, self._samples, _LEVELS * max(dwell)), _MOST_TICKS)
            self._signals = [excitation(kind, ticks, m, dwell, seed)] * 2
        else:
            dwells = _PROBING_DWELL, _DWELL
            self._signals = [excitation(kind, 4 * self._samples, m, d, seed) for d in dwells]
        self.room = Room(config, leashed=not (stabilised or self._by_tick))
        self._sums = Sums(m, len(self.room.rooms))
        self._level, self._largest_change = np.zeros(m), np.zeros(self._sums.p)
        self._seen: Array | None = None  # At the last tick, unless a gap followed.
        self._skipped = self._index = self._due = self._since = 0
        self._work = self._surveys()
        self._pieces = min(math.ceil(config.dt / _PIECE), _MOST_PIECES)

    @property
    def wanted(self) -> int:
        """The ticks to record, by what is known so far."""
        ticks = self._samples * self.period  # At least half of them come after it last changed.
        ticks = max(ticks * (1 + self._is_long), self._since + ticks // 2)
        return self._length or min(ticks, self._samples * self._longest)

    @property
    def is_searching(self) -> bool:
        """Whether the length is still open."""
        return not (self._length or self._is_fixed)

    @property
    def bounds(self) -> tuple[int, int]:
        """The fewest and the most ticks that it may come to want."""
        if self._length:
            return self._length, self._length
        ticks = self._samples * (2 if self._config["collect.sweep"] else 1)
        return ticks * (self.period if self._is_fixed else 1), ticks * self._longest

    @property
    def in_vain(self) -> str:
        """Why there is no use in going on, or ""."""
        if self.answered or self._is_patient or not self.is_searching:
            return ""
        return (
            "no output has answered the excitation. Check that the motors are on, and that the "
            "outputs are the right ones. If the robot has a dead band, raise the amplitude. If it "
            "is very slow, give collect.samples: it then records that many ticks in any case"
        )

    @property
    def _is_patient(self) -> bool:
        return len(self._sums) < self.patience * self._config.rate

    def level(self, y: Array) -> Array:
        """Take the outputs of a tick, and return the level of each input, within [-1, 1]."""
        seen, ticks = self.room.seen(y), 1 + self._skipped
        if self._is_spike(seen):
            self.skip(1)
            return self._level
        if self._seen is not None:
            for between in fill_gap(self._seen, seen, self._skipped) if self._skipped else ():
                self._sums.append(np.concatenate([self._level, between]))
            self._sums.append(np.concatenate([self._level, seen]))
            for output, changes in self._changes.items():
                if seen[output] != self._seen[output]:
                    changes.append(len(self._sums))
        is_whole, self._seen, self._skipped = self._seen is not None, seen, 0
        self._due = self._due - ticks if is_whole else 0
        if self._due <= 0 or self._by_tick:
            self._next_level(ticks, seen)
        for _ in range(self._pieces):
            next(self._work)
        return self._level

    def skip(self, ticks: int) -> None:
        """Count ticks with no measurement, through which the level stayed."""
        self._skipped += ticks * (self._seen is not None)

    def split(self) -> None:
        """Note a gap, in which the robot had other commands."""
        self._seen, self._skipped = None, 0
        self._sums.split()

    def _is_spike(self, seen: Array) -> bool:
        """Say whether to pass over a leap, for a few ticks. One spike would spoil every model."""
        if self._seen is None:
            return False
        change = np.abs(seen - self._seen)
        if not (change > self._largest_change).any():
            return False
        is_far = (change > _SPIKE * self._largest_change).any()
        if is_far and self._skipped < _WIDEST_SPIKE and len(self._sums) > _WIDEST_SPIKE:
            return True
        self._largest_change = np.maximum(self._largest_change, change)
        return False

    def _next_level(self, ticks: int, seen: Array) -> None:
        if self._due <= 0:
            self._due = self._due % self.period or self.period  # Late, it keeps to the samples.
            self.room.pass_sample(seen)
        self._index += ticks if self._by_tick else 1
        signal = self._signals[self.answered]
        self._level = self.room.level(
            signal[self._index % len(signal)], self._due, self._sums, seen
        )

    def _surveys(self) -> Iterator[None]:
        """Learn from the run so far, again and again, in pieces that each fit in a tick."""
        due, periods, misses = 0.0, [], 0
        while True:
            while (ticks := len(self._sums)) <= due:
                yield
            due, findings = _SURVEY_EVERY * ticks, []
            for finding in survey(self._sums, np.ones(self._sums.m), self.room.rooms):
                if finding:
                    findings.append(finding)
                    yield
                    self.room.learn(finding, self.period)
                yield
            self.room.doubt([finding.output for finding in findings])
            misses = 0 if findings else misses + 1
            if findings:
                periods.append(self._called_for(findings))
                self._move_period(statistics.median(periods[-_VOTES:]))
                self.answered = True
            elif not self.answered or misses > _VOTES:  # An answer may have been chance.
                periods, self.answered = [], False
                self._move_period(ticks / _PROBING_SAMPLES)
            if self._config["collect.sweep"] and not self.sweep_ticks:
                self._begin_sweep_if_sure()

    def _called_for(self, findings: list[Finding]) -> float:
        """Return the period by one survey, and note whether the run should be a long one."""
        if self._stabilised:  # The slow outputs show the gains, and not the robot.
            return float(np.quantile([finding.period for finding in findings], _QUICK))
        self._is_long = self.is_searching and any(finding.is_open for finding in findings)
        is_awaited = self._is_patient and not self._tracked <= {each.output for each in findings}
        period = common_period(findings, *[len(self._sums) / _PROBING_SAMPLES] * is_awaited)
        return max(period, least_period(self._changes.values()))

    def _move_period(self, wanted: float) -> None:
        period = max(1, min(round(wanted), _LEAP * self.period, self._longest))
        is_same = period == self.period or 1 / _SAME < wanted / self.period < _SAME
        if not (is_same or self._is_fixed):
            self.period, self._since = period, len(self._sums)

    def _begin_sweep_if_sure(self) -> None:
        """A sweep would mislead the survey, and a change of the length would jerk the sweep."""
        ticks = len(self._sums)
        is_sure = self._is_fixed or (self.answered and ticks >= _SURE * self.period)
        if is_sure or (self._length and 4 * ticks >= self._length):
            self._is_fixed, self._length = True, self._length or 2 * self.wanted
            self.sweep_ticks = max(self._length - ticks, 1)
