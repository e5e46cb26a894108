"""Making plans, and stepping along the last good one."""

from __future__ import annotations

import math
import time

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.control.blend import blend
from deepc_ros.control.controller import Controller
from deepc_ros.control.plan import Plan
from deepc_ros.control.unfinished import breaks_hard_limits
from deepc_ros.errors import DataError
from deepc_ros.runtime.events import Event, Kind
from deepc_ros.runtime.planning.reach import Reach
from deepc_ros.runtime.planning.reference import Reference
from deepc_ros.runtime.planning.solves import Solves

_FADE = 10  # Solves over which one controller gives way to the next.
_TIME_TO_FADE = 3  # A fade takes a second solve. The time limit must hold this many of the first.


class Planner:
    """A controller on its way along a reference.

    Attributes:
        plan: The last good plan, if it still applies.
        ahead, target: The reference over a horizon, `(p,)` or `(steps, p)`, and its first row.
    """

    def __init__(self, controller: Controller, reference: Reference, deadline: float) -> None:
        """A solve that takes more than `deadline` seconds has failed."""
        self.controller, self.reference, self._deadline = controller, reference, deadline
        self.plan: Plan | None = None
        self.ahead = self.target = np.full(controller.library.p, math.nan)
        self._used = 0  # Rows of the plan whose tick has passed.
        self._fading: Controller | None = None
        self._fades = 0
        self._reach = Reach(controller)

    @property
    def is_due(self) -> bool:
        """Whether it is time for a new plan."""
        steps = self.controller.settings.steps_per_solve or 1
        plan = self.plan
        return plan is None or self._used >= steps or plan.unfinished or self.reference.changed

    @property
    def has_command(self) -> bool:
        return self.plan is not None and self._used < len(self.plan.u)

    def hand_over(self, controller: Controller, fade: bool = False) -> None:
        """Go on with another controller, from the same window. With `fade`, do so gradually."""
        controller.window = self.controller.window
        self._fading, self._fades = self.controller if fade else None, 0
        self.controller, self._reach = controller, Reach(controller)
        self.reference.changed = True

    def aim(self, y: Array) -> None:
        """Set `ahead` and `target` for this tick."""
        library = self.controller.library
        ahead = self.ahead = self.reference.ahead(y, library.horizon, library.period)
        self.target = ahead if ahead.ndim == 1 else ahead[0]

    def solve(self, y: Array, d: Array | None, tally: Solves, again: bool = False) -> Event | None:
        """Plan anew, or `again` in one tick. If that fails, say why; the last plan then stays.

        An unfinished plan is taken. It is a fault only if it would pass a hard limit on an output.
        """
        began, target = time.perf_counter(), self._reach.within(self.ahead, y, self.plan)
        try:
            plan = self.controller.propose(y, target, d)
            if self._fading:
                plan = self._faded(self._fading, plan, y, target, d)
            fault = None if plan.usable else Event(Kind.SOLVE_ENDED, status=plan.status)
        except DataError as error:
            fault = Event(Kind.SOLVE_FAILED, error=error)
        seconds = time.perf_counter() - began
        if seconds > self._deadline and not fault:
            fault = Event(Kind.SOLVE_OVERDUE)
        tally.add(seconds, bool(fault), not fault and plan.status == "softened", again)
        if fault:
            return fault
        self.plan, self._used, self.reference.changed = plan, 0, False
        if plan.unfinished:
            tally.unfinished += 1
            if breaks_hard_limits(plan.y, self.controller.library, self.controller.settings):
                return Event(Kind.SOLVE_UNFINISHED)
        return None

    def next_command(self) -> Array:
        assert self.plan is not None
        self._used += 1
        self.reference.advance()
        return self.plan.u[self._used - 1]

    def following(self) -> Array:
        """Return what `next_command` would, or after the plan's end its last command."""
        assert self.plan is not None
        return self.plan.u[min(self._used, len(self.plan.u) - 1)]

    def skip(self, ticks: int, samples: int) -> None:
        self._used += samples
        if self.plan is not None:
            self.reference.advance(ticks)

    def drop(self) -> None:
        self.plan = self._fading = None

    def expected(self) -> Array | None:
        """Return the outputs that the plan expects at the next tick, if it is being followed."""
        row = self._used - self.controller.library.paired
        return None if self.plan is None or row >= len(self.plan.u) else self.plan.y[row]

    def predicted(self, ticks: int) -> Array | None:
        """Return the plan's outputs for the last `ticks` ticks and this one, if it spans those."""
        library = self.controller.library
        if self.plan is None or not ticks < self._used < library.horizon:
            return None
        now = self._used - library.paired
        return self.plan.y[now - ticks : now + 1]

    def _faded(
        self, earlier: Controller, plan: Plan, y: Array, target: Array, d: Array | None
    ) -> Plan:
        """Return a blend of `plan` with that of the `earlier` controller, until the fade ends."""
        self._fades += 1
        time_limit = earlier.settings.time_limit or math.inf
        if self._fades >= _FADE or _TIME_TO_FADE * plan.seconds > time_limit:
            self._fading = None
            return plan
        old = earlier.propose(y, target, d)
        return blend(old, plan, self._fades / _FADE) if old.usable else plan
