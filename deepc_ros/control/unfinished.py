"""The plan of an unfinished solve: making its inputs fit to send, and judging its outputs."""

from __future__ import annotations

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.control.defaults import ranges
from deepc_ros.control.moves import lines
from deepc_ros.control.settings import Settings
from deepc_ros.library.layout import Rows
from deepc_ros.library.library import Library

_ROUNDING = 1e-9  # By how much a polytope may be missed, as a share of the inputs' spreads.
_MARGIN = 0.1  # The same for a limit on outputs, in their ranges. Noise moves a prediction too.


def breaks_hard_limits(y: Array, library: Library, settings: Settings) -> bool:
    """Say whether outputs `y`, `(horizon, p)`, clearly pass a limit that has no price."""
    low, high = np.asarray(settings.output_min), np.asarray(settings.output_max)
    hard = np.isinf(np.asarray(settings.output_price))
    margin = _MARGIN * ranges(settings, library, "output")
    if np.any(hard & ((y + margin < low) | (y - margin > high))):
        return True
    if not (settings.output_polytope and hard.any()):
        return False
    A, b = map(np.asarray, settings.output_polytope)
    excess = y.reshape(-1, A.shape[1]) @ A.T - b
    return bool(np.any(excess > np.abs(A) @ np.resize(margin, A.shape[1])))


class InputLimits:
    """The bounds, the rate limits and the polytope A u <= b, on the inputs at the steps `at`."""

    def __init__(self, library: Library, settings: Settings, at: Rows) -> None:
        m, spread = library.m, library.scaling.spread[: library.m]
        self._low, self._high = np.asarray(settings.input_min), np.asarray(settings.input_max)
        self._last = slice((library.past - 1) * m, library.past * m)
        self._reaches = np.outer(np.diff(at, prepend=-1), np.asarray(settings.rate_max))
        self._each_step: _Polytope | None = None
        self._whole: _Polytope | None = None
        if settings.input_polytope:
            A, b = map(np.asarray, settings.input_polytope)
            if A.shape[1] == m:
                self._each_step = _Polytope(A, b, spread)
            else:
                A = A @ np.kron(lines(library.horizon, at), np.eye(m))
                self._whole = _Polytope(A, b, np.tile(spread, len(at)))

    def enforce(self, u: Array, x: Array) -> bool:
        """Bring `u`, `(points, m)`, within the limits, point by point, after the window in `x`.

        Say whether that worked. It always does if keeping the last input would be allowed.
        """
        before = origin = np.minimum(np.maximum(x[self._last], self._low), self._high)
        for point, reach in zip(u, self._reaches, strict=True):
            low, high = (
                np.maximum(before - reach, self._low),
                np.minimum(before + reach, self._high),
            )
            np.minimum(np.maximum(point, low), high, out=point)
            if self._each_step and not self._each_step.enforce(point, before, low, high):
                return False
            before = point
        if self._whole:
            return self._whole.retreat(u.reshape(-1), np.tile(origin, len(u)))
        return True


class _Polytope:
    """A v <= b. Distances count in `spread`s."""

    def __init__(self, A: Array, b: Array, spread: Array) -> None:
        lengths = np.linalg.norm(A * spread, axis=1)
        lengths[lengths == 0] = 1.0
        self._A, self._b = A / lengths[:, None], b / lengths
        self._normals = self._A * spread**2

    def enforce(self, v: Array, before: Array, low: Array, high: Array) -> bool:
        """Move `v` inside, and within the bounds. Going back to `before` alone would stick."""
        for _ in range(len(v)):  # So many faces meet in a corner.
            excess = self._A.dot(v) - self._b
            if excess[worst := excess.argmax()] <= _ROUNDING:
                return True
            np.minimum(np.maximum(v - excess[worst] * self._normals[worst], low), high, out=v)
        return self.retreat(v, before)

    def retreat(self, v: Array, inside: Array) -> bool:
        """Move `v` towards `inside` until it is inside too. False if neither is."""
        excess = self._A.dot(v) - self._b
        if not (outside := excess > _ROUNDING).any():
            return True
        room = self._b - self._A.dot(inside)
        if room.min() < -2 * _ROUNDING:
            return False
        room = np.maximum(room[outside], 0)
        v[:] = inside + np.min(room / (room + excess[outside])) * (v - inside)
        return True
