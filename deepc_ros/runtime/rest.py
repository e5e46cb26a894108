"""Zero means rest: a robot that is to stop gets the safe command, as it would with no controller.

A plan would go on correcting. Behind a rolling mean it reverses, in a sensor's blind zone it creeps,
and in a dead band it parks on any command at all.
"""

from __future__ import annotations

import math

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.library.library import Library
from deepc_ros.library.model import Model
from deepc_ros.library.prediction import step_response
from deepc_ros.runtime.feedback import Feedback
from deepc_ros.runtime.supervision.supervisor import Supervisor

_THERE = 1e-6  # In spreads: a reference may miss its place by rounding.
_STILL, _STILL_NOISE = 0.05, 2.0  # A mean within these spreads, or noises, may be a sensor's bias.
_SLOWING = 0.25  # Of that, in a look: the least by which a robot that is stopping slows down.
_LOOKS, _SHORTEST_LOOK = 2, 4  # Looks in a response time, and ticks in a look.
_DRIVEN = 0.2  # Tolerances from the safe command. Going back from there must change a speed.
_NO_PART = (
    0.15  # An input with less than this share of the largest effect does not steer an output.
)


class Rest:
    """Says when the robot is to stop, and gives that up if it keeps moving, as on a slope.

    Attributes:
        values: Where each tracked output rests, `(p,)`. NaN if it has no such place.
        inputs: Those that get their safe value for it. The others steer an output that has none.
        is_whole: Whether that is all of them.
        active: Whether the robot is now left to rest.
        frozen: An output that has kept exactly its value since it was driven. Its sensor is stuck.
    """

    def __init__(self, config: Config, library: Library, supervisor: Supervisor) -> None:
        places = np.array([signal.rests_at for signal in config.outputs], float)
        self.values: Array = np.where(supervisor.tracked, places, math.nan)
        self.safe = config.column(config.inputs, "safe")
        self._own = np.flatnonzero(np.isfinite(self.values))
        self.inputs, self.active = np.zeros(library.m, bool), False
        if len(self._own) and self._is_borne_out(config, library, supervisor):
            self.inputs = np.isfinite(self.safe) & ~_steering(
                library, supervisor.tracked, self._own
            )
        self.is_whole = bool(self.inputs.all())
        self.is_possible = self.is_whole or (self.inputs.any() and not Feedback(config).exists)
        if self.is_possible:
            spread = library.scaling.spread[library.layout.kinds[2]]
            noise = np.max([Model.of(each).noise for each in library.members], axis=0)
            self._still = np.maximum(_STILL * spread, _STILL_NOISE * noise)[self._own]
            self._driven = _DRIVEN * np.array(supervisor.tolerances)
            self._places = [(i, self.values.item(i), _THERE * spread.item(i)) for i in self._own]
            response = max(_response(each) or each.horizon for each in library.members)
            self._look = max(response // _LOOKS, _SHORTEST_LOOK)
        self.restart()

    def restart(self) -> None:
        self.active = self._is_held = self._retried = False
        self._distances: list[Array] = []
        self._means: list[Array] = []
        self._stuck_at: Array | None = None  # Where the outputs were, if it had been driven there.
        self.frozen: int | None = None

    def snapped(self, y: Array) -> Array:
        """Return `y`, with each output that is as good as at rest exactly there."""
        y = y.copy()
        if self.is_possible:
            own = self._own[np.abs(y - self.values)[self._own] < self._still]
            y[own] = self.values[own]
        return y

    def update(self, y: Array, reference: Array, last: Array) -> bool:
        """Take a tick and the command before it. Return `active`.

        `reference` is `(p,)`, or a row for each coming tick.
        """
        rows = [reference.tolist()] if reference.ndim == 1 else reference.tolist()
        if any(abs(row[i] - place) > near for row in rows for i, place, near in self._places):
            if self.active or self._is_held:
                self.restart()
            return False
        if not (self.active or self._is_held):
            is_driven = np.any(self.inputs & (np.abs(last - self.safe) > self._driven))
            self._stuck_at = y[self._own] if is_driven else None
        elif self._stuck_at is not None:
            self._stuck_at = np.where(y[self._own] == self._stuck_at, self._stuck_at, math.nan)
        self._distances.append((y - self.values)[self._own] / self._still)
        if len(self._distances) >= self._look:
            self._judge(np.array(self._distances))
            self._distances.clear()
        self.active = not self._is_held
        return self.active

    def _judge(self, distances: Array) -> None:
        if self._is_held:
            # The sensor cannot tell whether the command is still needed. So find out, but only once.
            if not distances.any() and not self._retried:
                self._is_held, self._retried = False, True
            return
        self._means = [*self._means[-_LOOKS:], distances.mean(axis=0)]
        if len(self._means) > _LOOKS:  # It has had a response time to begin to stop.
            before, now = self._means[-2:]
            before, now = np.sign(now) * before, np.abs(now)
            moving = (before > 1) & (now > 1) & (now > before - _SLOWING)
            stuck = moving & np.isfinite(math.nan if self._stuck_at is None else self._stuck_at)
            if stuck.any():
                self.frozen = int(self._own[stuck][0])
            elif moving.any():
                self._is_held, self._means = True, []

    def _is_borne_out(self, config: Config, library: Library, supervisor: Supervisor) -> bool:
        """Say whether the safe command will do. The user's word is enough, but for feedback.

        Otherwise the library must show a robot that settles, and there under about that command. A
        drone's rate of climb is a speed too.
        """
        feedback = Feedback(config)
        if feedback.bases or np.isnan(self.values[feedback.gains.any(axis=0)]).any():
            return False
        declared = np.isfinite(config.column(config.outputs, "rests_at")[self._own]).all()
        if declared and not feedback.exists:
            return True
        if not all(_response(each) for each in library.members):
            return False
        centre = library.scaling.centre[library.layout.kinds[2]]
        y = np.where(np.isnan(self.values), centre, self.values)
        observer = supervisor.observer.at(np.r_[y, np.full(library.q, math.nan)])
        resting = observer.resting_input(observer.complete(y, ~supervisor.tracked))
        steering = _steering(library, supervisor.tracked, self._own)
        return not np.any((np.abs(resting - self.safe) > supervisor.tolerances) & ~steering)


def _response(library: Library) -> int:
    return library.tuning.response_steps if library.tuning else 0


def _steering(library: Library, tracked: np.ndarray, resting: np.ndarray) -> np.ndarray:
    """Say for each input whether it steers a tracked output other than these."""
    others = np.setdiff1d(np.flatnonzero(tracked), resting)
    if not len(others):
        return np.zeros(library.m, bool)
    effects = (
        np.abs(step_response(library)).max(axis=0)[others] * library.scaling.spread[: library.m]
    )
    return np.any(effects >= _NO_PART * effects.max(axis=1, keepdims=True), axis=0)
