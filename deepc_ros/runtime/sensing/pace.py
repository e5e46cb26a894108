"""The check on the time between ticks."""

from __future__ import annotations

import math

from deepc_ros.config import Config
from deepc_ros.runtime.events import Event, Kind

_LONG_JUMP = 4  # In timeouts. After so long, nobody expects the robot to go on by itself.
_ROUNDING = 1.001  # A gap of exactly the timeout is no jump.
_MISSED = 1.5  # In periods: halfway to the tick after the next.


class Pace:
    def __init__(self, config: Config) -> None:
        self._dt = config.dt
        self._timeout = max(config.timeout, 2 * config.dt)
        self._last = math.nan

    def check(self, now: float) -> tuple[int, list[Event]]:
        """Note a tick at `now`. Return how many were missed before it, and any jump."""
        step, self._last = now - self._last, now
        missed = round(step / self._dt) - 1 if step > _MISSED * self._dt else 0
        if step < 0 or step > _ROUNDING * self._timeout:
            is_long = abs(step) > _LONG_JUMP * self._timeout
            return missed, [Event(Kind.LONG_CLOCK_JUMP if is_long else Kind.CLOCK_JUMP, step=step)]
        return missed, []
