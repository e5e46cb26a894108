"""A small model of one output, on any time scale, from however long a run.

It is an ARX model of the means Y and U over steps of several ticks:

    Y(j) = a_1 Y(j - 1) + ... + a_n Y(j - n) + b_0 U(j) + ... + b_n U(j - n) + c

U(j) are the commands that led to Y(j). Running sums give any mean at once, so a fit takes as long
after an hour as after a second.
"""

from __future__ import annotations

from array import array
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dtbtrs

from deepc_ros.arrays import Array
from deepc_ros.data.recording import Recording

ORDER = 5  # An integrator, a swing, a lag, and one to spare for noise or a dead time.
_ROWS = 240  # Of a fit, spread evenly over the run.
_STEPS_PER_UNKNOWN = 2.5
_LUCK = 4  # With this many rows to spare, an error may be half of the true one by chance.
_STILL = 1e-4  # A change below this share of the usual one is only the rounding of the sums.
_RIDGE = 1e-10  # Only for data with no noise, in which the columns depend on each other.


@dataclass(frozen=True, eq=False)
class Arx:
    """The model of one output.

    Attributes:
        step: The ticks in a step.
        a, b, c: As above; `a` is `(n,)` and `b` is `(n + 1, m)`.
        unexplained: Its squared error, as a share of that of a model with no inputs.
    """

    step: int
    a: Array
    b: Array
    c: float
    unexplained: float

    def pulse_response(self, steps: int) -> Array:
        """Return Y after one step with a U of 1, for each input, `(steps, m)`."""
        drive = np.zeros((max(steps, len(self.b)), self.b.shape[1]))
        drive[: len(self.b)] = self.b
        return self._driven(drive)[:steps]

    def free_response(self, steps: int) -> Array:
        """Return F, with which the coming Y are F (Y, U, 1) of the last n steps if U stays 0.

        In those, the newest step comes first.
        """
        n, m = len(self.a), self.b.shape[1]
        drive = np.zeros((steps, n + n * m + 1))
        for j in range(n):
            drive[j, : n - j], drive[j, n : n + (n - j) * m] = self.a[j:], self.b[j + 1 :].ravel()
        drive[:, -1] = self.c
        return self._driven(drive)

    def _driven(self, drive: Array) -> Array:
        """Solve Y(j) - a_1 Y(j - 1) - ... = drive(j) from rest: a banded triangular system."""
        bands = np.tile(np.r_[1.0, -self.a], (len(drive), 1)).T
        return np.asarray(dtbtrs(bands, drive, uplo="L", diag="U")[0])


class Sums:
    """The running sums of m commands and then p outputs. A row has a command and what followed."""

    def __init__(self, m: int, p: int) -> None:
        self.m, self.p = m, p
        self._last = np.zeros(m + p)
        self._sums = array("d", self._last)  # Unlike NumPy's, it grows without being copied.
        self._starts = [0]

    @classmethod
    def of(cls, recordings: Iterable[Recording], centre: Array) -> Sums:
        """Return those of the recordings, less `centre`, `(m + p,)`."""
        runs = list(recordings)
        sums = cls(runs[0].u.shape[1], runs[0].y.shape[1])
        for run in (run for run in runs if len(run) > 1):
            sums.extend(np.hstack([run.u[:-1], run.y[1:]]) - centre)
            sums.split()
        return sums

    def __len__(self) -> int:
        return len(self._sums) // len(self._last) - 1

    def append(self, row: Array) -> None:
        self._last = self._last + row
        self._sums.frombytes(self._last.tobytes())

    def extend(self, rows: Array) -> None:
        sums = self._last + np.cumsum(rows, axis=0)
        self._sums.frombytes(sums.tobytes())
        self._last = sums[-1]

    def split(self) -> None:
        """Note a gap. No fit reaches across it."""
        if self._starts[-1] < len(self):
            self._starts.append(len(self))

    def longest_step(self) -> int:
        """Return about the longest step for which there are enough data; 0 if there is none."""
        return int(len(self) / (ORDER + _STEPS_PER_UNKNOWN * self._unknowns(ORDER)))

    def recent(self, step: int, y: Array) -> Array:
        """Return the means over the last steps, newest first, `(ORDER, m + p)`. `y` is the newest.

        Before a gap, the outputs are taken to have stood still, under commands of 0.
        """
        table, start = self._table(), self._starts[-1]
        edges = len(self) - step * np.arange(ORDER + 1)
        sums = table[np.maximum(edges, start)]
        first = (table[start + 1] - table[start])[self.m :] if start < len(self) else y
        sums[:, self.m :] += np.outer(np.minimum(edges - start, 0), first)
        return np.asarray(sums[:-1] - sums[1:]) / step

    def fit(self, output: int, step: int) -> Arx | None:
        """Return the model by least squares, of a lower order if the data are few; or None."""
        starts = np.array(self._starts)
        lengths = np.diff(starts, append=len(self))
        for n in range(ORDER, 0, -1):
            places = np.maximum(lengths - (n + 1) * step + 1, 0)  # For a row, in each stretch.
            if (steps := places.sum() / step) >= 0.8 * _STEPS_PER_UNKNOWN * self._unknowns(n):
                break
        else:
            return None
        counted = np.cumsum(places)
        chosen = np.linspace(0, counted[-1] - 1, min(_ROWS, counted[-1])).astype(int)
        ends = chosen + (starts + lengths + 1 - counted)[np.searchsorted(counted, chosen, "right")]
        sums = self._table()[ends[:, None] - step * np.arange(n + 2)]
        means = (sums[:, :-1] - sums[:, 1:]) / step
        u, y = means[:, :, : self.m].reshape(len(ends), -1), means[:, :, self.m + output]
        return _least_squares(step, y, u, min(steps, len(ends)))

    def _unknowns(self, order: int) -> int:
        return order + (order + 1) * self.m + 1

    def _table(self) -> Array:
        return np.frombuffer(self._sums).reshape(-1, len(self._last))


def _least_squares(step: int, y: Array, u: Array, independent: float) -> Arx | None:
    """Each row has Y(j) ... Y(j - n), and U(j) ... U(j - n). Rows overlap, so fewer count."""
    n = y.shape[1] - 1
    table = np.hstack([y[:, 1:], u, y[:, :1] - y[:, 1:2]])  # The change, so that a ridge keeps Y.
    mean, size = table.mean(axis=0), table.std(axis=0)
    if not size[-1] > 1e-9 * np.abs(y).max():
        return None
    # A slow or a coarse sensor repeats its values, and a few jumps are easily explained by chance.
    independent = min(independent, int(np.count_nonzero(np.abs(table[:, -1]) > _STILL * size[-1])))
    if independent <= len(mean):
        return None
    size[size < 1e-9 * np.abs(mean) + 1e-300] = np.inf
    scaled = (table - mean) / size
    factor = np.linalg.cholesky(scaled.T @ scaled / len(y) + _RIDGE * np.eye(len(mean)))
    weights = np.linalg.solve(factor[:-1, :-1].T, factor[-1, :-1]) * size[-1] / size[:-1]
    freedom = independent - len(mean)
    errors = factor[-1, -1] ** 2 / freedom * (1 + _LUCK / freedom)
    without_inputs = np.sum(factor[-1, n:] ** 2) / (independent - n - 1)
    a, b = weights[:n] + np.eye(n)[0], weights[n:].reshape(n + 1, -1)
    return Arx(step, a, b, float(mean[-1] - weights @ mean[:-1]), float(errors / without_inputs))
