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

_BEYOND = 0.5  # In spreads: how far past the end of the last plan the reference may be.
_DRIFTS = (
    0.5  # Of its mean speed: an output that is this fast at the horizon's end does not settle.
)
_BRAKING = 0.8  # Of the robot's own limit. The rest is for its delay, and for corrections.
_PART = 0.5  # An input with less than this share of the largest effect may have none at all.
_NO_LIMIT = 1e100


class Reach:
    """An output's reach is how far its inputs can move it in a horizon.

    That is from limit to limit if it settles, as a speed does. If it drifts on, as a position does,
    it is from rest, and so half of that.
    """

    def __init__(self, controller: Controller) -> None:
        library, settings = controller.library, controller.settings
        responses = np.max([np.abs(step_response(each)) for each in library.members], axis=0)
        spread, half = library.scaling.spread[library.layout.kinds[2]], library.horizon // 2
        slopes = (responses[-1] - responses[half - 1]) / (library.horizon - half)  # `(p, m)`
        main = np.argmax(responses[-1] * library.scaling.spread[: library.m], axis=1)
        own = np.arange(library.p), main
        drifts = slopes[own] * library.horizon > _DRIFTS * responses[-1][own]

        spans = np.asarray(settings.input_max) - np.asarray(settings.input_min)
        effects = responses.max(axis=0) * np.minimum(spans, _NO_LIMIT)
        effects *= effects >= _PART * effects.max(axis=1, keepdims=True)
        reach = effects.sum(axis=1) / np.where(drifts, 2, 1)
        self._beyond = _BEYOND * spread
        self._reach = np.maximum(reach, self._beyond)
        steps = np.array([limit.step for limit in library.quirks.limits] or [np.inf] * library.m)
        self._braking = np.flatnonzero(drifts & np.isfinite(steps[main]))
        braking = _BRAKING * slopes[own][self._braking] * steps[main][self._braking]
        self._slowing = np.outer(np.arange(1, library.horizon + 1), np.sqrt(braking / 2))
        near = self._reach.copy()
        near[self._braking] = np.minimum(near[self._braking], self._slowing[half] ** 2)
        self._near = near.tolist()

    def within(self, reference: Array, y: Array, plan: Plan | None) -> Array:
        """Return `reference`, `(p,)` or `(steps, p)`, but no further from `y` than is of use."""
        errors = reference - y
        furthest = errors.tolist() if errors.ndim == 1 else np.abs(errors).max(axis=0).tolist()
        if all(abs(error) <= near for error, near in zip(furthest, self._near, strict=True)):
            return reference
        if len(self._braking):
            errors = self._braked(np.broadcast_to(errors, (len(self._slowing), len(y))).copy())
        reach = self._reach
        if plan is not None:  # A robot that is under way gets further, and needs longer to stop.
            reach = np.maximum(reach, np.abs(plan.y[-1] - y) + self._beyond)
        return y + np.clip(errors, -reach, reach)

    def _braked(self, errors: Array) -> Array:
        """Keep to the fastest approach from which the robot can stop, as a plan is too short to see.

        With the deceleration a, the distance left after k ticks is (sqrt(d) - k sqrt(a / 2))^2.
        """
        wanted = errors[:, self._braking]
        distance = np.abs(wanted[-1])
        most = distance - np.maximum(np.sqrt(distance) - self._slowing, 0) ** 2
        errors[:, self._braking] = np.where(
            wanted == wanted[-1], np.clip(wanted, -most, most), wanted
        )
        return errors
