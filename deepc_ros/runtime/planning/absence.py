"""Setpoints that are out of date, because someone else has moved the robot since they came."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.library.drift import main_inputs, speeds
from deepc_ros.library.library import Library
from deepc_ros.runtime.supervision.supervisor import Supervisor

_ANYWHERE = 2.0  # The largest `surprise` of an integrator. A tilt has 6 or more.
_MOVED = 0.5  # Of a small leap. Less may be noise, sag or wind.


class Positions:
    """The outputs that stay wherever they are left: a servo's, and each integrator.

    A speed, a temperature or a balancer's tilt is none. Its setpoint is as good after a pause.

    Attributes:
        outputs: Their indices.
        coasting: By itself, the robot goes on as far as it came in this many samples.
    """

    def __init__(self, config: Config, library: Library, supervisor: Supervisor) -> None:
        starts = [config[f"signals.{signal.name}.start"] for signal in config.inputs]
        surprise = supervisor.observer.at(np.full(len(config.measured), math.nan)).surprise()
        # A slow lag passes for an integrator. But it is not at rest under the safe command.
        centre, spread = (x[: library.m] for x in (library.scaling.centre, library.scaling.spread))
        rests = np.abs(config.safe - centre) < spread
        rests |= [signal.silent or signal.is_speed for signal in config.inputs]
        stays = (speeds(library) > 0) & (surprise < _ANYWHERE) & rests[main_inputs(library)]
        self.outputs = [
            i
            for i, signal in enumerate(config.outputs)
            if signal.name in starts or (stays[i] and signal.rests_at is None)
        ]
        self.coasting, self._leaps = library.horizon // 2, supervisor.leaps

    def have_left(self, y: Array, start: Array | None, end: Array | None) -> bool:
        """Say whether any is clearly not between these two places, if they are known."""
        if start is None or end is None:
            return False
        beyond = np.maximum(np.minimum(start, end) - y, y - np.maximum(start, end))
        return any(beyond[i] > _MOVED * self._leaps.small[i] for i in self.outputs)


class Absence:
    """Remembers where the robot was when control ended, and when each setpoint came after that."""

    def __init__(self) -> None:
        self._is_on = True  # Whether someone else may have been in charge since the last plan.
        self._path: deque[Array] = deque()  # The last samples under control.
        self._given_at: dict[int, Array | None] = {}  # None until the next measurement.

    def renew(self, outputs: Iterable[int]) -> None:
        """Note that these outputs have new setpoints."""
        for i in outputs:
            self._given_at[i] = None

    def go_on(self, y: Array | None) -> None:
        """Take a tick in which the loop is not in charge, with any measurement."""
        self._is_on = True
        for i, place in self._given_at.items():
            self._given_at[i] = y if place is None else place

    def check(self, y: Array, positions: Positions, is_replaced: bool) -> list[int]:
        """Take a sample to plan from. Return the positions whose setpoints came before a move.

        `is_replaced` says that the robot gets someone else's commands even now.
        """
        old = self._outdated(y, positions) if self._is_on else []
        if is_replaced:
            self.go_on(y)
            return old
        if self._is_on:
            self._is_on, self._path = False, deque(maxlen=1 + positions.coasting)
        self._path.append(y)
        self._given_at.clear()
        return old

    def _outdated(self, y: Array, positions: Positions) -> list[int]:
        path, given = self._path, self._given_at
        since_control = bool(path) and positions.have_left(y, path[-1], 2 * path[-1] - path[0])
        return [
            i
            for i in positions.outputs
            if (positions.have_left(y, given[i], given[i]) if i in given else since_control)
        ]
