"""Several libraries along one measured signal, for a robot whose response depends on it."""

from __future__ import annotations

import math
from bisect import bisect
from dataclasses import dataclass
from typing import Any

_BEYOND = 0.05  # Of the recorded range: so far outside it counts as within.


@dataclass(frozen=True, eq=False)
class Schedule:
    """All the libraries have the same signals, past and horizon.

    Attributes:
        signal: Its index among the outputs and then the disturbances.
        name: What to call it.
        edges: Library i is made from the samples between `edges[i]` and `edges[i + 1]`.
        points: The mean of the signal in each library, rising.
        libraries: A `Library` for each point. That class holds this one, so it is not named below.
        angle: Whether whole turns of the signal make no difference.
    """

    signal: int
    name: str
    edges: tuple[float, ...]
    points: tuple[float, ...]
    libraries: tuple[Any, ...]
    angle: bool = False

    @property
    def index_in_state(self) -> int:
        """Where the signal's newest value stands in (u_ini, y_ini, d_ini, ...)."""
        layout = self.libraries[0].layout
        if self.signal < layout.p:
            return layout.past * (layout.m + layout.p) - layout.p + self.signal
        return layout.past * layout.signals - layout.q + self.signal - layout.p

    def place(self, value: float) -> tuple[int, float]:
        """Return i and w: at `value`, the robot is (1 - w) library i + w library i + 1.

        w is linear between two points, so nothing switches. Beyond the outer points it is 0.
        """
        value = self.as_recorded(value)
        points, above = self.points, bisect(self.points, value)
        if not 0 < above < len(points):
            return max(above - 1, 0), 0.0
        return above - 1, (value - points[above - 1]) / (points[above] - points[above - 1])

    def outside(self, value: float) -> str:
        """Return a warning if the recording did not reach `value`."""
        low, high = self.edges[0], self.edges[-1]
        value = self.as_recorded(value)
        if not abs(value - (low + high) / 2) > (0.5 + _BEYOND) * (high - low):
            return ""
        return (
            f"{self.name} is outside the libraries: it is {value:.4g}, and they cover {low:.4g} to "
            f"{high:.4g}. The nearest one is in use. Record there too, with collect.append."
        )

    def as_recorded(self, value: float) -> float:
        """Return `value`, but an angle outside the recorded range on the turn nearest to that."""
        low, high = self.edges[0], self.edges[-1]
        if not self.angle or low <= value <= high:
            return value
        return (value - (low + high) / 2 + math.pi) % math.tau + (low + high) / 2 - math.pi
