"""What every check on a running loop is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from deepc_ros.arrays import Array
from deepc_ros.runtime.events import Event
from deepc_ros.runtime.supervision.thresholds import Thresholds


@dataclass(slots=True)
class Seen:
    """One tick under control.

    Attributes:
        y, reference: This tick's, `(p,)`.
        recent: The last few `y` that were fresh.
        ticks: How many ticks those span.
        earlier: `y` as it was a few periods ago.
        u: The last command, as it reached the robot.
        estimates, loads: All that the `LoadObserver` gives, and its load on each input.
        fresh: Whether every output has a new value. An old one cannot show an answer.
    """

    y: Array
    reference: Array
    recent: Sequence[Array]
    ticks: int
    earlier: Array
    u: list[float]
    estimates: list[float]
    loads: list[float]
    fresh: bool


class Check(Protocol):
    @property
    def nearness(self) -> float:
        """How near it is to an event. At 1 it is there."""

    def restart(self) -> None:
        """Forget what was seen."""

    def check(self, seen: Seen, limits: Thresholds) -> Event | None: ...
