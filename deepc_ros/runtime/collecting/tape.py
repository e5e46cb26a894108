"""What a collection has recorded: unbroken segments of ticks."""

from __future__ import annotations

import itertools
from array import array

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.data.recording import Recording
from deepc_ros.runtime.planning.gap import fill_gap

_USEFUL_LENGTH = 40  # Samples. Shorter segments hardly fill a window, and are no progress.
_HICCUP = 0.005  # Seconds. A computer with no real-time priority often stalls for so long.


class Tape:
    """A gap ends a segment. With `collect.auto` or a period, one of up to a sample is filled in.

    Its commands are known, and the measurements are a straight line from one side to the other.

    Attributes:
        samples: How many useful ticks there are, of the `wanted`.
    """

    def __init__(self, config: Config) -> None:
        self._config, self._m = config, len(config.inputs)
        self._width = self._m + len(config.measured)
        self._rows = array("d")  # Unlike NumPy's, it grows without being copied.
        self._starts, self._count = [0], 0
        self._gap: list[Array] = []  # The commands since the last row.
        period = config["library.period"]
        self._period: int = period if isinstance(period, int) else 1
        self._fills = config["collect.auto"] or self._period > 1
        self.wanted: int = config["collect.samples"]
        self.samples = 0

    @property
    def is_full(self) -> bool:
        """Whether there is enough. Nothing takes that back."""
        return self.samples >= self.wanted

    @property
    def pieces(self) -> int:
        return len(self._starts)

    def aim(self, wanted: int, period: int) -> None:
        """Go on to `wanted` ticks, for samples of `period` ticks."""
        self.wanted = wanted
        if period != self._period:
            self._period, lengths = period, np.diff(self._starts)
            useful = lengths[lengths >= _USEFUL_LENGTH * period]
            self.samples = int(useful.sum()) + self._length

    def add(self, command: Array, measured: Array) -> None:
        if gap := self._gap:
            between = fill_gap(self._last_row()[self._m :], measured, len(gap))
            self._write(np.hstack([gap, between]), len(gap))
            self._gap = []
        self._write(np.concatenate([command, measured]), 1)

    def skip(self, ticks: int, command: Array | None = None) -> None:
        """Pass ticks that have no measurement, under `command` or else under the last one."""
        longest = max(self._period, _HICCUP * self._config.rate) * self._fills
        if not self._length or len(self._gap) + ticks > longest:
            self.split()
        else:
            self._gap += [self._last_command() if command is None else command.copy()] * ticks

    def amend(self, u: Array) -> None:
        """Replace the last tick's command by `u`, where that is not NaN."""
        if self._length:
            u = np.where(np.isnan(u), self._last_command(), u)
            if self._gap:
                self._gap[-1] = u
            else:
                self._rows[-self._width : self._m - self._width] = array("d", u)

    def split(self) -> None:
        length, self._gap = self._length, []
        if length:
            self._starts.append(self._count)
        if length < _USEFUL_LENGTH * self._period and not self.is_full:
            self.samples -= length

    def recordings(self) -> list[Recording]:
        config, m, p = self._config, self._m, len(self._config.outputs)
        rows = np.array(self._rows).reshape(-1, self._width)
        return [
            Recording(u, y, config.dt, d, **config.names)
            for start, end in itertools.pairwise([*self._starts, self._count])
            if end > start
            for u, y, d in [np.split(rows[start:end], [m, m + p], axis=1)]
        ]

    @property
    def _length(self) -> int:
        """That of the segment that is being recorded."""
        return self._count - self._starts[-1]

    def _last_row(self) -> Array:
        return np.array(self._rows[-self._width :])

    def _last_command(self) -> Array:
        return self._gap[-1] if self._gap else self._last_row()[: self._m]

    def _write(self, rows: Array, count: int) -> None:
        self._rows.frombytes(rows.tobytes())
        self._count += count
        self.samples += count
