"""Keeping the reference within reach, so that a far one is approached and not exploited.

Once an input is at its limit, the cost of a far reference outweighs all else. The plan then gives up
the other outputs for any gain on it, also for one that is only an error of the library. A nearer
reference holds the input at its limit just as well.
"""

from __future__ import annotations

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.control.controller import Controller
from deepc_ros.control.plan import Plan
from deepc_ros.library.prediction import step_response

_BEYOND = 1.0  # In spreads: how far past the end of the last plan the reference may be.


class Reach:
    """An output's reach is how far its inputs can move it in a horizon, from limit to limit."""

    def __init__(self, controller: Controller) -> None:
        library, settings = controller.library, controller.settings
        spans = np.asarray(settings.input_max) - np.asarray(settings.input_min)
        with np.errstate(invalid="ignore"):  # No effect times no limit.
            reach = np.nanmax(
                [np.abs(step_response(x)) * spans for x in library.members], axis=(0, 1)
            )
        self._beyond = _BEYOND * library.scaling.spread[library.layout.kinds[2]]
        self._reach = np.maximum(np.nansum(reach, axis=1), self._beyond)
        self._most = self._reach.tolist()

    def within(self, reference: Array, y: Array, plan: Plan | None) -> Array:
        """Return `reference`, `(p,)` or `(steps, p)`, but no further from `y` than is of use."""
        errors = reference - y
        furthest = errors.tolist() if errors.ndim == 1 else np.abs(errors).max(axis=0).tolist()
        if all(abs(error) <= most for error, most in zip(furthest, self._most, strict=True)):
            return reference
        reach = self._reach
        if plan is not None:  # A robot that is under way gets further, and needs longer to stop.
            reach = np.maximum(reach, np.abs(plan.y[-1] - y) + self._beyond)
        return y + np.clip(errors, -reach, reach)
