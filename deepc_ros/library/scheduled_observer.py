"""The load observer of a scheduled library."""

from __future__ import annotations

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.library.library import Library
from deepc_ros.library.load_observer import LoadObserver
from deepc_ros.library.schedule import Schedule


class ScheduledObserver:
    """Does what a `LoadObserver` does, with the blend of those of the two nearest libraries."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule, self._index = schedule, schedule.index_in_state
        self._observers = [LoadObserver(library) for library in schedule.libraries]
        self._nearest = self._observers[len(self._observers) // 2]
        self.noise: Array = np.max([each.noise for each in self._observers], axis=0)
        self.ringing: Array = np.max([each.ringing for each in self._observers], axis=0)

    def estimate(self, state: Array) -> Array:
        i, share = self._schedule.place(state.item(self._index))
        self._nearest, first = self._observers[i + round(share)], self._observers[i].estimate(state)
        return first + share * (self._observers[i + 1].estimate(state) - first) if share else first

    def doubt(self, i: int, estimates: list[float]) -> float:
        return self._nearest.doubt(i, estimates)

    def at(self, measured: Array) -> LoadObserver:
        """Return the nearest observer, or if the signal is NaN, the one used last."""
        if np.isnan(value := measured[self._schedule.signal]):
            return self._nearest
        i, share = self._schedule.place(value)
        return self._observers[i + round(share)]


Observer = LoadObserver | ScheduledObserver


def observer_of(library: Library) -> Observer:
    return ScheduledObserver(library.schedule) if library.schedule else LoadObserver(library)
