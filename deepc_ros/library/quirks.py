"""What a robot does to its commands and its measurements, which no linear library can hold."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from deepc_ros.data.recording import Recording
from deepc_ros.library.own_limits import OwnLimit


@dataclass(frozen=True)
class Quirks:
    """Either may be empty, for none.

    Attributes:
        limits: Each input's own. The library is made of what they let through.
        intervals: For each output, the ticks from one new value to the next.
    """

    limits: tuple[OwnLimit, ...] = ()
    intervals: tuple[float, ...] = ()

    def as_acted(self, recordings: Sequence[Recording]) -> list[Recording]:
        """Return the recordings with what the limits let through of each command."""
        if not self.limits:
            return list(recordings)
        return [
            run.with_u(
                np.transpose([f.acting(u) for f, u in zip(self.limits, run.u.T, strict=True)])
            )
            for run in recordings
        ]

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
                yield (
                    f"slow sensor {name}",
                    f"it has a new value only at {hertz}, slower than the rate",
                )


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
