"""Turning a guess of which bounds are active into the exact optimum.

OSQP's "solved" only says that residuals are small, and on this problem the inputs can then still be
far off. So its answer is used as a guess, and a plan counts as solved when the optimality
conditions are met: every bound is met, and every multiplier has the right sign.
"""

from __future__ import annotations

from time import perf_counter

import numpy as np
from scipy.linalg.lapack import dposv

from deepc_ros.arrays import Array
from deepc_ros.control.solvers.backend import ACCEPTED_MISS, TOLERANCE, Geometry
from deepc_ros.library.layout import Rows

_DAMPING = 1e-13  # Lets dependent rows be active together, and makes each give a little.
_INPUT_DAMPING = 1e-15  # Bounds on inputs are independent, and may take far larger multipliers.


class ActiveSet:
    """Lawson and Hanson's method on the dual problem, in the multipliers w:

        minimise  w' G w / 2 - violations' w  over w >= 0,     G = [S; -S] [S; -S]'

    A row has two one-sided bounds here: all lower ones come first, then all upper ones.
    """

    def __init__(self, gram: Array, geometry: Geometry) -> None:
        self._gram = np.block([[gram, -gram], [-gram, gram]])
        damping = np.where(np.arange(len(gram)) < geometry.inputs, _INPUT_DAMPING, _DAMPING)
        self._gram[np.diag_indices_from(self._gram)] += np.tile(damping, 2)
        # With equal limits, rounding can make the other bound of an active row look violated.
        self._opposite = np.roll(np.arange(2 * len(gram)), len(gram))
        self._tolerance = np.tile(TOLERANCE * geometry.size, 2)
        # Multipliers grow without end if the bounds conflict. Beyond this, they are not being met.
        self._largest_multiplier = np.max(ACCEPTED_MISS * geometry.size / damping)

    def settle(
        self, violations: Array, active: Rows, pivots: int, deadline: float
    ) -> tuple[str, Rows, Array]:
        """Return a status, the active bounds and their multipliers, in at most `pivots` rounds.

        `violations`, `(2 limits,)`, is by how much each bound is missed without a correction.
        """
        multipliers = np.zeros(len(active))
        enough = violations - self._tolerance
        for _ in range(pivots):
            rows = self._gram.take(active, axis=0)
            target = multipliers
            if len(active):
                gram = rows.take(active, axis=1).T  # Symmetric, and so in the order LAPACK needs.
                _, target, singular = dposv(gram, violations[active], 1, 1)  # Lower, in place.
                if singular:
                    return "infeasible", active, multipliers
            wrong = (target < 0).nonzero()[0]
            if len(wrong):
                active, multipliers = _retreat(active, multipliers, target, wrong)
            else:
                violated = target.dot(rows) < enough
                violated[active] = violated[self._opposite[active]] = False
                added = violated.nonzero()[0]
                if not len(added):
                    return "solved", active, target
                if target.dot(target) > self._largest_multiplier**2:
                    return "infeasible", active, multipliers
                active = np.concatenate((active, added))
                multipliers = np.concatenate((target, np.zeros(len(added))))
            if perf_counter() > deadline:
                break
        return "timeout", active, multipliers


def _retreat(active: Rows, multipliers: Array, target: Array, wrong: Rows) -> tuple[Rows, Array]:
    """Move towards `target` until multipliers reach zero, and release their bounds."""
    start = multipliers[wrong]
    shares = start / (start - target[wrong])
    share = shares[shares.argmin()]
    kept = np.ones(len(active), dtype=bool)
    kept[wrong[shares <= share]] = False
    return active[kept], np.maximum(multipliers + share * (target - multipliers), 0)[kept]
