"""What every back end is given, and what it answers."""

from __future__ import annotations

import abc
from dataclasses import dataclass

from deepc_ros.arrays import Array
from deepc_ros.library.layout import Rows

TOLERANCE = 1e-9  # What a solver aims for, as a share of a row's size.
ACCEPTED_MISS = 1e-4  # By how much rounding may make it miss a bound, when duals are far apart.
RANK_CUT = 1e-8  # A pseudo-inverse of S leaves out singular values below this share of the largest.


@dataclass(frozen=True)
class Geometry:
    """The part of the correction problem that never changes.

    Attributes:
        sensitivity: S, `(limits, unknowns)`, with rows of at most unit length.
        size: How far each row usually moves.
        inputs: How many of the first rows are the planned inputs.
        successor: The row of the same limit one step later, for warm starts.
        time_limit: Seconds that a solve may take.
        soft: Whether some of the unknowns are slacks.
    """

    sensitivity: Array
    size: Array
    inputs: int
    successor: Rows
    time_limit: float
    soft: bool = False


class Backend(abc.ABC):
    """Solves `minimise |e|^2 subject to lower <= S e <= upper`, for bounds that change."""

    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry

    def __reduce__(self) -> tuple[type[Backend], tuple[Geometry]]:
        return type(self), (self._geometry,)  # A solver's own objects cannot be copied.

    @abc.abstractmethod
    def solve(self, lower: Array, upper: Array, deadline: float) -> tuple[str, Array | None]:
        """Return a status and the multipliers w for which e = -S' w, or None if there are none.

        `deadline` is on the clock of `time.perf_counter`. After it, the status is "timeout", and w
        is as far as the solver came. It takes one step at least, so that later solves get further.
        """
