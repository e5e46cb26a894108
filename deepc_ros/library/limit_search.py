"""Finding a robot's own limits in a recording.

A limit is real if a short linear model explains the outputs far better from the limited commands
than from those that were sent, and no better if some of what the limit cuts off is let through.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.data.recording import Recording
from deepc_ros.library.input_fit import InputFit, excerpt
from deepc_ros.library.own_limits import NO_LIMIT, OwnLimit
from deepc_ros.library.quirks import Quirks
from deepc_ros.library.slow_sensors import find_intervals

_BETTER = 0.95  # The share of the error that a real limit leaves, at the most.
_LEAK = 0.2  # A robot that only grows weaker fits better if this share passes the limit.
_STEPS = np.geomspace(0.004, 1, 12)  # Of an input's recorded range.
_SHARES = (1.0, 0.3, 0.1)
_LEAST_SHARE = 0.03
_UNEVEN = 9  # So many of those steps are paired. A higher limit is as good as none.
_AS_GOOD = 0.01  # Errors that differ by this share are equal.
_STRIDE, _CAP_STRIDE, _TRIES = 0.25, 0.03, 30  # First steps of a search, and tries for each number.
_CAPS = (0.05, 0.1, 0.17, 0.25, 0.35)  # How far into the recorded range a cap may be.
_DEEPEST_CAP = 0.45
_AT_CAP = 0.02  # Of all ticks. A false cap would slow the robot for good, so it must show often.
_ROUNDS = 2  # One limit may hide another.


def find_quirks(recordings: Sequence[Recording]) -> Quirks:
    return Quirks(find_limits(recordings), find_intervals(recordings))


def find_limits(recordings: Sequence[Recording]) -> tuple[OwnLimit, ...]:
    """Return one limit for each input, or nothing if none has any."""
    if not (runs := excerpt(recordings)):
        return ()
    limits = [NO_LIMIT] * runs[0].u.shape[1]
    for _ in range(_ROUNDS):
        before = limits.copy()
        for i in range(len(limits)):
            limits[i] = _Search(runs, limits, i).improved(limits[i])
        if limits == before:
            break
    return tuple(limits) if set(limits) != {NO_LIMIT} else ()


class _Search:
    """Tries limits on one input, with those of the others as they are."""

    def __init__(self, runs: list[Recording], limits: list[OwnLimit], index: int) -> None:
        self._u = [run.u[:, index] for run in runs]
        self._low, self._high = min(map(np.min, self._u)), max(map(np.max, self._u))
        self._costs = InputFit(Quirks(tuple(limits)).as_acted(runs), index).costs

    def improved(self, limit: OwnLimit) -> OwnLimit:
        """Return `limit` with each of its parts searched for in turn, and kept if it is real."""
        if not self._high > self._low:
            return limit
        for search in (self._best_step, self._best_high, self._best_low):
            without, found = search(limit)
            limit = found if self._is_real(found, without) else without
        return limit

    def _best_step(self, limit: OwnLimit) -> tuple[OwnLimit, OwnLimit]:
        def made(logs: Sequence[float]) -> OwnLimit:
            step = float(self._high - self._low) * math.exp(logs[0])
            share = max(math.exp(min(logs[1], 0)), _LEAST_SHARE)
            return without._replace(rise=step, fall=step, share=share)

        without = OwnLimit(limit.low, limit.high)
        grid = [(math.log(step), math.log(share)) for share in _SHARES for step in _STEPS]
        found = self._refined(made, grid, without, _STRIDE)
        uneven = min((self._uneven(found, mirrored) for mirrored in (False, True)), key=self._error)
        found = uneven if self._error(uneven) < self._error(found) + math.log(_BETTER) else found
        plain = found._replace(share=1.0)
        return without, plain if self._error(plain) < self._error(found) + _AS_GOOD else found

    def _uneven(self, even: OwnLimit, mirrored: bool) -> OwnLimit:
        """Return the best limit that differs between rising and falling, or else `even`."""

        def made(logs: Sequence[float]) -> OwnLimit:
            rise, fall = (np.exp(logs[:2]) * (self._high - self._low)).tolist()
            share = max(math.exp(min(logs[2], 0)), _LEAST_SHARE)
            return OwnLimit(even.low, even.high, rise, fall, share, mirrored)

        stride = 1 if even.step < math.inf else 2  # With no sign of a limit, a coarse look will do.
        steps, shares = np.log(_STEPS[:_UNEVEN:stride]), {0.0, math.log(even.share)}
        grid = [(*pair, share) for pair in itertools.permutations(steps, 2) for share in shares]
        found = self._refined(made, grid, even, _STRIDE)
        if found == even:
            return even
        span = self._high - self._low  # Three numbers need a second start.
        there = np.log([found.rise / span, found.fall / span, found.share])
        return self._refined(made, [tuple(there)], even, _STRIDE / 2)

    def _best_high(self, limit: OwnLimit) -> tuple[OwnLimit, OwnLimit]:
        return self._best_cap(limit, self._high, self._low)

    def _best_low(self, limit: OwnLimit) -> tuple[OwnLimit, OwnLimit]:
        return self._best_cap(limit, self._low, self._high)

    def _best_cap(self, limit: OwnLimit, end: float, other: float) -> tuple[OwnLimit, OwnLimit]:
        """`end` is the side of the recorded range on which it is sought."""

        def capped(at: float) -> OwnLimit:
            return limit._replace(high=at) if end > other else limit._replace(low=at)

        def made(depth: Sequence[float]) -> OwnLimit:
            return capped(float(end + min(depth[0], _DEEPEST_CAP) * (other - end)))

        without = capped(math.copysign(math.inf, end - other))
        found = self._refined(made, [(depth,) for depth in _CAPS], without, _CAP_STRIDE)
        cap, acting = found.high if end > other else found.low, self._acting(found)
        shows = np.mean(acting == cap) >= _AT_CAP and self._recurs(acting, self._acting(without))
        return without, found if shows else without

    def _recurs(self, capped: Array, free: Array) -> bool:
        """Say whether a cap fits better without any one visit to it. A glitch may explain one."""
        cut = capped != free
        visit = np.cumsum(cut & ~np.r_[False, cut[:-1]])
        but_one = [np.where(visit == i, free, capped) for i in range(1, visit[-1] + 1)]
        usual, *others = self._costs([free, *but_one])
        return bool(max(others, default=usual) < usual + math.log(_BETTER))

    def _refined(
        self,
        made: Callable[[Sequence[float]], OwnLimit],
        grid: Sequence[tuple[float, ...]],
        without: OwnLimit,
        stride: float,
    ) -> OwnLimit:
        """Return the best limit near the best of a grid; or `without`, if that is not promising."""
        from scipy.optimize import minimize  # A controller that only loads a library does without.

        def cost(point: Sequence[float]) -> float:
            return self._error(made(point))

        start = grid[int(self._costs([self._acting(made(point)) for point in grid]).argmin())]
        if cost(start) > self._error(without) + math.log(_BETTER) / 4:
            return without
        simplex = np.array(start) - stride * np.eye(len(start) + 1, len(start), k=-1)
        options = {"initial_simplex": simplex, "xatol": stride / 50, "fatol": _AS_GOOD}
        options["maxfev"] = _TRIES * len(start)
        return made(minimize(cost, start, method="Nelder-Mead", options=options).x)

    def _is_real(self, limit: OwnLimit, without: OwnLimit) -> bool:
        if limit == without:
            return False
        limited, free = self._acting(limit), self._acting(without)
        cost, *others = self._costs([limited, free, limited + _LEAK * (free - limited)])
        return bool(cost < others[0] + math.log(_BETTER) and cost < others[1])

    def _error(self, limit: OwnLimit) -> float:
        return float(self._costs([self._acting(limit)])[0])

    def _acting(self, limit: OwnLimit) -> Array:
        return np.concatenate([limit.acting(u) for u in self._u])
