"""Setpoints that are out of date, because someone else has moved the robot since they came."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.library.drift import speeds
from deepc_ros.library.library import Library
from deepc_ros.library.scheduled_observer import Observer

_ANYWHERE = 2.0  # The largest `surprise` of an integrator. A tilt has 6 or more.
_MOVED = 0.5  # Of a small leap. Less may be noise, sag or wind.


def positions(config: Config, library: Library, observer: Observer) -> list[int]:
    """Return the outputs that stay wherever they are left: a servo's, and each integrator.

    A speed, a temperature or a balancer's tilt is none. Its setpoint is as good after a pause.
    """
    starts = [config[f"signals.{signal.name}.start"] for signal in config.inputs]
    surprise = observer.at(np.full(len(config.measured), math.nan)).surprise()
    stays = (speeds(library) > 0) & (surprise < _ANYWHERE)
    return [
        i
        for i, signal in enumerate(config.outputs)
        if signal.name in starts or (stays[i] and signal.rests_at is None)
    ]


class Absence:
    """Remembers where the robot was when control ended, and when each setpoint came after that.

    Attributes:
        is_on: Whether someone else may have been in charge since the last tick under control.
    """

    def __init__(self) -> None:
        self.is_on = False
        self._left: tuple[Array, Array] | None = None  # The last two samples under control.
        self._given_at: dict[int, Array | None] = {}  # None until the next measurement.

    def renew(self, outputs: Iterable[int]) -> None:
        """Note that these outputs have new setpoints."""
        for i in outputs:
            self._given_at[i] = None

    def go_on(self, y: Array | None) -> None:
        """Take a tick in which the loop is not in charge, with any measurement."""
        self.is_on = True
        for i, place in self._given_at.items():
            self._given_at[i] = y if place is None else place

    def end(self, y: Array) -> None:
        """Take a sample under control."""
        self._left = y if self.is_on or not self._left else self._left[1], y
        self.is_on = False
        self._given_at.clear()

    def outdated(self, y: Array, small_leaps: Mapping[int, float], coasting: int) -> list[int]:
        """Return those of these positions whose setpoints came before any of them was moved.

        The robot may have gone on by itself, at its last speed, for `coasting` samples.
        """

        def has_moved(start: Array | None, end: Array | None) -> bool:
            if start is None or end is None:
                return False
            return any(
                max(min(start[i], end[i]) - y[i], y[i] - max(start[i], end[i])) > _MOVED * leap
                for i, leap in small_leaps.items()
            )

        given, left = self._given_at, self._left
        since_left = left and has_moved(left[1], left[1] + coasting * (left[1] - left[0]))
        return [
            i for i in small_leaps if (has_moved(given[i], given[i]) if i in given else since_left)
        ]
