"""The control law of a scheduled library: the two nearest libraries plan, and that is blended."""

from __future__ import annotations

from dataclasses import replace

from deepc_ros.arrays import Array
from deepc_ros.control.blend import blend
from deepc_ros.control.defaults import resolve
from deepc_ros.control.law import Law
from deepc_ros.control.plan import Plan
from deepc_ros.control.recorded_range import within_recorded_range
from deepc_ros.control.settings import Settings
from deepc_ros.control.solvers.backend import Backend
from deepc_ros.library.schedule import Schedule


class ScheduledLaw:
    """Does what a `Law` does. Each library has its own default weights, as if it were alone."""

    def __init__(self, schedule: Schedule, settings: Settings, backend: type[Backend]) -> None:
        """`settings` are as given, not resolved."""
        if settings.time_limit and len(schedule.libraries) > 1:
            settings = replace(settings, time_limit=settings.time_limit / 2)
        self._laws = [
            Law(library, within_recorded_range(resolve(settings, library), library), backend)
            for library in schedule.libraries
        ]
        self._place, self._index = schedule.place, schedule.index_in_state

    def plan(self, x: Array, is_state: bool) -> Plan:
        i, share = self._place(x.item(self._index))
        plan = self._laws[i].plan(x, is_state)
        return blend(plan, self._laws[i + 1].plan(x, is_state), share) if share else plan
