"""What every back end is given, and what it answers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from deepc_ros.arrays import Array
from deepc_ros.library.layout import Rows


@dataclass(frozen=True)
class Geometry:
    """The part of the correction problem that never changes.

    Attributes:
        freedom: One row per limit, at most of unit length.
        tolerance: By how much each row may miss its bounds.
        inputs: How many of the first rows are the planned inputs.
        successor: The row of the same limit one step later, for warm starts.
        time_limit: Seconds that a solve may take.
    """

    freedom: Array
    tolerance: Array
    inputs: int
    successor: Rows
    time_limit: float


class Backend(Protocol):
    def __init__(self, geometry: Geometry) -> None: ...

    def solve(self, lower: Array, upper: Array, deadline: float) -> tuple[str, Array | None]:
        """Return a status and, if "solved", the multipliers w for which e = freedom' w.

        `deadline` is on the clock of `time.perf_counter`.
        """
