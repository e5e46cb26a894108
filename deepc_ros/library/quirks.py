"""What a robot does to its commands and its measurements, which no linear library can hold."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from deepc_ros.data.recording import Recording
from deepc_ros.library.own_limits import OwnLimit
from deepc_ros.library.slow_sensors import filled_in


@dataclass(frozen=True)
class Quirks:
    """A library is made of what is left without them. Either may be empty, for none.

    Attributes:
        limits: Each input's own.
        intervals: For each output, the ticks from one new value to the next.
    """

    limits: tuple[OwnLimit, ...] = ()
    intervals: tuple[float, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.limits or self.intervals)

    def removed_from(self, recordings: Sequence[Recording]) -> list[Recording]:
        """Return the commands as they acted, and the outputs with no repeats. Twice is as once."""
        runs = list(recordings)
        if self.limits:
            acting = ([f.acting(u) for f, u in zip(self.limits, r.u.T, strict=True)] for r in runs)
            runs = [run.with_u(np.transpose(u)) for run, u in zip(runs, acting, strict=True)]
        if self.intervals:
            runs = [run.with_y(filled_in(run, self.intervals)) for run in runs]
        return runs

    def facts(
        self, inputs: Sequence[str], outputs: Sequence[str], dt: float
    ) -> Iterator[tuple[str, str]]:
        """Yield a label and a sentence for each."""
        for name, limit in zip(inputs, self.limits, strict=False):
            if found := " and ".join(_limit_words(limit, dt)):
                yield f"own limit of {name}", f"the robot {found}. Plans stay within that"
        for name, interval in zip(outputs, self.intervals, strict=False):
            if interval > 1:
                hertz = f"{1 / (interval * dt):.3g} Hz"
                yield f"slow sensor {name}", f"it comes at {hertz}. The ticks between are estimated"


def _limit_words(limit: OwnLimit, dt: float) -> Iterator[str]:
    if limit.step < math.inf:
        ways = ("speeding up", "braking") if limit.mirrored else ("up", "down")
        rise, fall = (f"{step / dt:.3g}" for step in (limit.rise, limit.fall))
        rate = rise if rise == fall else f"{rise} ({ways[0]}) or {fall} ({ways[1]})"
        yield f"follows a change of at most {rate} per second"
    if limit.high < math.inf:
        yield f"does no more above {limit.high:.3g}"
    if limit.low > -math.inf:
        yield f"does no more below {limit.low:.3g}"
