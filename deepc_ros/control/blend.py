"""A plan between two others."""

from __future__ import annotations

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.control.plan import Plan


def blend(first: Plan, second: Plan, share: float) -> Plan:
    """Return (1 - share) first + share second, or the one of them that has failed.

    Limits on the inputs and their changes are convex, so what both plans meet, this one meets too.
    """
    status, unfinished = second.status, first.unfinished or second.unfinished
    if first.status != status or unfinished:
        if not (first.usable and second.usable):
            return second if first.usable else first
        status = "timeout" if unfinished else "softened"
    u = first.u + share * (second.u - first.u)  # In this form, a shared bound is kept exactly.
    seconds = first.seconds + second.seconds
    return Plan(u, status, seconds, _outputs, (first, second, share), unfinished)


def _outputs(first: Plan, second: Plan, share: float) -> Array:
    return np.asarray((1 - share) * first.y + share * second.y)
