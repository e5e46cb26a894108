"""Keeping the reference within reach, so that a far one is approached and not exploited.

Once an input is at its limit, the cost of a far reference outweighs all else. The plan then gives
up the other outputs for any gain on it, also for one that is only an error of the library. A nearer
reference holds the input at its limit just as well.
"""

from __future__ import annotations

import operator

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.control.controller import Controller
from deepc_ros.control.plan import Plan
from deepc_ros.library.drift import main_inputs, speeds

_BEYOND = 1.0  # In spreads: how far ahead of the last plan the reference may be.
_FAR = 2.0  # In reaches.
_PART = 0.5  # An input with less than this share of the largest effect may have none at all.
_BRAKING = 0.8  # Of the robot's own limit. The rest is for its delay, and for corrections.
_STEADY = 0.9  # Of its mean speed. An output that has slowed more by itself needs no braking.
_NO_LIMIT = 1e100


class Reach:
    """An output's reach is how far its inputs can move it in a horizon.

    That is from limit to limit if it settles, as a speed does. If it drifts on, as a position does,
    it is from rest, and so half of that.
    """

    def __init__(self, controller: Controller) -> None:
        library, settings = controller.library, controller.settings
        spans = np.asarray(settings.input_max) - np.asarray(settings.input_min)
        effects = np.max([np.abs(each.response) for each in library.members], axis=(0, 1))
        effects *= np.minimum(spans, _NO_LIMIT)
        effects *= effects >= _PART * effects.max(axis=1, keepdims=True)
        speed = speeds(library)
        self._beyond = _BEYOND * library.scaling.spread[library.layout.kinds[2]]
        self._reach = np.maximum(effects.sum(axis=1) / np.where(speed, 2, 1), self._beyond)

        limits = library.quirks.limits
        steps = np.array([limits[i].braking if limits else np.inf for i in main_inputs(library)])
        self._braked = own = np.flatnonzero((speeds(library, _STEADY) > 0) & np.isfinite(steps))
        deceleration = _BRAKING * speed[own] * steps[own]
        self._slowing = np.outer(np.arange(1, library.horizon + 1), np.sqrt(deceleration / 2))
        near = self._reach.copy()  # Within half a horizon, a plan can see that it has to brake.
        near[own] = np.minimum(near[own], self._slowing[library.horizon // 2] ** 2)
        self._near = near.tolist()
        self._is_far: np.ndarray | bool = False
        self._least = self._reach * np.where(speed, np.linspace(0, 1, library.horizon)[:, None], 1)

    def within(self, reference: Array, y: Array, plan: Plan | None) -> Array:
        """Return `reference`, `(p,)` or `(steps, p)`, but no further from `y` than is of use."""
        if reference.ndim == 1 and self._is_near(reference.tolist(), y.tolist()):
            self._is_far = False
            return reference
        errors = reference - y
        furthest = np.abs(np.atleast_2d(errors)).max(axis=0)
        if (furthest <= self._near).all():
            self._is_far = False
            return reference
        if len(self._braked):
            errors = np.broadcast_to(errors, (len(self._slowing), len(y))).copy()
            errors[:, self._braked] = self._approach(errors[:, self._braked])
        # A move of little more than the reach is left as it is: it would only start more slowly.
        self._is_far = furthest > self._reach * np.where(self._is_far, 1, _FAR)
        reach = self._reach
        if plan is not None:  # Each step is drawn on from where the last plan had it.
            ahead = np.maximum(np.abs(plan.y - y) + self._beyond, self._least)
            reach = np.where(np.abs(errors) > reach, ahead, reach)
        return y + np.where(self._is_far, np.clip(errors, -reach, reach), errors)

    def _is_near(self, reference: list[float], y: list[float]) -> bool:
        return all(map(operator.le, map(abs, map(operator.sub, reference, y)), self._near))

    def _approach(self, errors: Array) -> Array:
        """Turn a reference that stands still into the fastest approach that can stop at it.

        With the deceleration a, the distance left after k ticks is (sqrt(d) - k sqrt(a / 2))^2.
        """
        distance = np.abs(errors[-1])
        most = distance - np.maximum(np.sqrt(distance) - self._slowing, 0) ** 2
        return np.where(np.ptp(errors, axis=0) == 0, np.clip(errors, -most, most), errors)
