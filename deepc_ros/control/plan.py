"""The answer of one solve."""

from __future__ import annotations

from collections.abc import Callable

from deepc_ros.arrays import Array


class Plan:
    """The best inputs over the horizon, and the outputs that they should give.

    Attributes:
        u: Inputs, `(horizon, m)`. They are finite and inside the input bounds, whatever the status.
        status: "solved"; "softened" if the output limits could not be met and gave way; or a
            failure: "timeout", "interrupted" or "infeasible".
        unfinished: Whether a "timeout" left inputs that are within all of their limits. They are
            not the best, and the outputs may pass theirs. But they beat following an older plan.
        seconds: How long the solve took.
    """

    __slots__ = ("_predict", "_solution", "_y", "seconds", "status", "u", "unfinished")

    def __init__(
        self,
        u: Array,
        status: str,
        seconds: float,
        predict: Callable[..., Array],
        solution: tuple[object, ...],
        unfinished: bool = False,
    ) -> None:
        self.u = u
        self.status = status
        self.unfinished = unfinished
        self.seconds = seconds
        self._predict = predict
        self._solution = solution
        self._y: Array | None = None

    @property
    def y(self) -> Array:
        """Predicted outputs, `(horizon, p)`. They cost nothing until they are read."""
        if self._y is None:
            self._y = self._predict(*self._solution)
        return self._y

    @property
    def ok(self) -> bool:
        """Whether the solve came to its end with a plan."""
        return self.status in ("solved", "softened")

    @property
    def usable(self) -> bool:
        """Whether the plan is fit to apply: it is `ok`, or `unfinished`."""
        return self.unfinished or self.ok

    def __repr__(self) -> str:
        return f"<Plan: {self.status}, first input {self.u[0].tolist()}>"
