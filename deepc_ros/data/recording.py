"""One unbroken run of a robot, sampled at a fixed rate."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from deepc_ros.arrays import Array, frozen
from deepc_ros.errors import DataError


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Recording:
    """Samples in the user's units, time first. `y[k]` is sampled just before `u[k]` is applied.

    Attributes:
        u: Commands, `(samples, m)`. A single signal may be given as `(samples,)`.
        y: Outputs, `(samples, p)`.
        dt: Seconds between samples.
        d: Measured inputs that cannot be chosen, `(samples, q)`; `q` is 0 without any.
        input_names, output_names, disturbance_names: One name per column, or none.
    """

    u: Array
    y: Array
    dt: float
    d: Array
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    disturbance_names: tuple[str, ...]

    def __init__(
        self,
        u: ArrayLike,
        y: ArrayLike,
        dt: float = 0.1,
        d: ArrayLike | None = None,
        *,
        input_names: Sequence[str] = (),
        output_names: Sequence[str] = (),
        disturbance_names: Sequence[str] = (),
    ) -> None:
        if not isinstance(dt, numbers.Real) or not 0 < dt < math.inf:
            raise DataError(f"dt is {dt!r}. Give the time between samples, in seconds, above 0.")
        u, y = _samples(u, "u"), _samples(y, "y")
        d = _samples(np.empty((len(u), 0)) if d is None else d, "d")
        if not len(u) == len(y) == len(d):
            name, other = ("y", y) if len(y) != len(u) else ("d", d)
            raise DataError(
                f"u has {len(u)} samples but {name} has {len(other)}. "
                "Give each one row per sample: time is the first axis."
            )
        if not u.size or not y.size:
            raise DataError("A recording needs at least one sample, one input and one output.")
        vars(self).update(
            u=u,
            y=y,
            dt=float(dt),
            d=d,
            input_names=_names(input_names, u, "input_names"),
            output_names=_names(output_names, y, "output_names"),
            disturbance_names=_names(disturbance_names, d, "disturbance_names"),
        )

    def __len__(self) -> int:
        return len(self.u)

    def __getitem__(self, samples: slice) -> Recording:
        """Return a stretch of this recording, such as `recording[:300]`. It shares the samples."""
        if not isinstance(samples, slice) or samples.step not in (None, 1):
            raise DataError("A recording is cut with a plain slice, such as recording[:300].")
        return self._with(u=self.u[samples], y=self.y[samples], d=self.d[samples])

    def with_u(self, u: Array) -> Recording:
        """Return this recording with other values, of the same shape, for its commands."""
        return self._with(u=_samples(u, "u").reshape(self.u.shape))

    def with_d(self, d: Array) -> Recording:
        """Return this recording with other values, of the same shape, for its disturbances."""
        return self._with(d=_samples(d, "d").reshape(self.d.shape))

    def with_samples(self, u: Array, y: Array, d: Array, dt: float) -> Recording:
        """Return a recording of the same signals, with these samples."""
        names = {key: value for key, value in vars(self).items() if key.endswith("_names")}
        return Recording(u, y, dt, d, **names)

    def _with(self, **samples: Array) -> Recording:
        other = object.__new__(Recording)
        vars(other).update(vars(self), **samples)
        return other

    def __repr__(self) -> str:
        m, p, q = self.u.shape[1], self.y.shape[1], self.d.shape[1]
        return f"<Recording: {len(self)} samples at {self.dt:g} s, m={m}, p={p}, q={q}>"


def _samples(values: ArrayLike, name: str) -> Array:
    array = frozen(values, name)
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2:
        raise DataError(f"{name} has shape {array.shape}. Give it as (samples, signals).")
    if not np.isfinite(array).all():
        sample, column = np.argwhere(~np.isfinite(array))[0]
        raise DataError(
            f"{name}[{sample}, {column}] is {array[sample, column]}. "
            "Cut the recording there, and pass the parts as separate recordings."
        )
    return array


def _names(names: Sequence[str], samples: Array, label: str) -> tuple[str, ...]:
    given = (names,) if isinstance(names, str) else tuple(names)
    if len(given) not in (0, samples.shape[1]) or not all(isinstance(n, str) for n in given):
        raise DataError(f"{label} is {given!r}. Give {samples.shape[1]} strings, one per column.")
    return tuple(map(str, given))
