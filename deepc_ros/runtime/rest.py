"""Zero means rest: a robot that is to stop gets the safe command, as it would with no controller.

A plan would go on correcting. Behind a rolling mean it reverses, in a sensor's blind zone it
creeps, and in a dead band it parks on any command at all.
"""

from __future__ import annotations

import math

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.library.drift import main_inputs, speeds
from deepc_ros.library.library import Library
from deepc_ros.runtime.events import Event, Kind
from deepc_ros.runtime.feedback import Feedback
from deepc_ros.runtime.supervision.supervisor import Supervisor

_THERE = 1e-6  # In spreads: a reference may miss its place by rounding.
_STILL = 0.05  # In spreads: a mean within this may be a sensor's bias.
_NOISE = 3.0  # Standard errors of that mean.
_SLOWING = 0.25  # Of the two together, in a look: the least by which a stopping robot slows down.
_LOOKS, _SHORTEST_LOOK = 2, 4  # Looks in a response time, and ticks in a look.
_COASTS = 1.5  # Seconds. A robot that takes longer to respond would roll far, so the plan brakes it
_BRAKED = 0.2  # to within this many spreads first.
_DRIVEN = 0.2  # Tolerances from the safe command. Going back from there must change a speed.
_NO_PART = 0.15  # With less than this share of the largest effect, an input does not steer.


class Rest:
    """Says when the robot is to stop, and gives that up if it keeps moving, as on a slope.

    Attributes:
        values: Where each tracked output rests, `(p,)`. NaN if it has no such place.
        stops_at: The same for the feedback after a stop, which must not keep a likely speed either.
        inputs: Those that get their `safe` value for it. The others steer an output that has none.
        is_whole: Whether that is all of them.
        is_possible: Whether the robot may be left to rest at all.
        active: Whether it now is.
        still, braked_to: How near to its place an output is at rest, and is braked by the plan.
        driven: How far from the safe command an input must be for the robot to be driven.
        look: Ticks from one look at its motion to the next.
    """

    def __init__(self, config: Config, library: Library, supervisor: Supervisor) -> None:
        places = np.array([signal.rests_at for signal in config.outputs], float)
        self.safe = config.safe
        self.values: Array = np.where(supervisor.tracked, places, math.nan)
        self.stops_at = np.where(
            _likely_speeds(config, library) & supervisor.tracked, 0.0, self.values
        )
        self._own = own = np.flatnonzero(np.isfinite(self.values))
        self._names = [config.outputs[i].name for i in own]
        self._is_given = np.isfinite(config.column(config.outputs, "rests_at")[own]).all()
        feedback = Feedback(config)
        self.inputs = np.isfinite(self.safe) & ~_steering(library, supervisor.tracked, own)
        self.inputs &= bool(len(own)) and self._will_do(config, feedback, library, supervisor)
        self.is_whole = bool(self.inputs.all())
        self._exists = self.is_whole or (bool(self.inputs.any()) and not feedback.exists)

        spread = library.scaling.spread[library.layout.kinds[2]][own]
        self._places = list(zip(own.tolist(), places[own].tolist(), _THERE * spread, strict=True))
        self.still, self.driven = _STILL * spread, _DRIVEN * np.array(supervisor.tolerances)
        response = max(_response_time(each) or each.horizon for each in library.members)
        self.look = max(response // _LOOKS, _SHORTEST_LOOK)
        coasts = _response_time(library) * library.dt > _COASTS or speeds(library)[own].any()
        self.braked_to = _BRAKED * spread if coasts and not self._is_given else math.inf
        self.configure(config)

    def configure(self, config: Config) -> None:
        """An output's limits come before its rest."""
        outputs, polytope = config.outputs, config.polytope("output")
        is_allowed = all(outputs[i].min <= at <= outputs[i].max for i, at, _ in self._places)
        is_allowed &= not polytope or not np.any(polytope[0] @ self.values > polytope[1])
        self.is_possible = self._exists and is_allowed
        self._is_supervised = config["safety.supervise"]
        self.restart()

    def restart(self) -> None:
        self.active = self._is_held = self._has_retried = False
        self._distances: list[Array] = []
        self._means: list[Array] = []
        self._stuck = np.full(len(self._own), math.nan)  # Values that were kept since the start.

    def excuse(self) -> None:
        """Do not take the motion so far for a slope: someone else is driving the robot."""
        self._is_held, self._distances, self._means = False, [], []
        self._stuck[:] = math.nan

    def snapped(self, y: Array) -> Array:
        """Return `y`, with each output that is as good as at rest exactly there."""
        near = self._own[self.is_possible & (np.abs(y - self.values)[self._own] < self.still)]
        y = y.copy()
        y[near] = self.values[near]
        return y

    def check(self, y: Array, ahead: Array, last: Array) -> Event | None:
        """Take a tick, the reference `ahead`, `(p,)` or `(steps, p)`, and the last command."""
        for row in (ahead.tolist(),) if ahead.ndim == 1 else ahead.tolist():
            for i, place, near in self._places:
                if abs(row[i] - place) > near:
                    if self.active or self._is_held:
                        self.restart()
                    return None
        own = y[self._own]
        if self.active or self._is_held:
            self._stuck[own != self._stuck] = math.nan
        elif np.any(np.abs(own - self.values[self._own]) > self.braked_to):
            return None
        elif np.any(self.inputs & (np.abs(last - self.safe) > self.driven)):
            self._stuck = own
        self._distances.append(own - self.values[self._own])
        frozen = self._look_back() if len(self._distances) >= self.look else None
        self.active = not self._is_held
        return frozen or (Event(Kind.AT_REST) if self.active and self.is_whole else None)

    def _look_back(self) -> Event | None:
        """Hand the robot back to the plan if it keeps moving, unless a sensor only says so."""
        distances, self._distances = np.array(self._distances), []
        if self._is_held:
            # A sensor that reads exactly rest may be blind. So try without the plan, but only once.
            if not distances.any() and not self._has_retried:
                self._is_held, self._has_retried = False, True
            return None
        self._means = [*self._means[-_LOOKS:], distances.mean(axis=0)]
        if len(self._means) <= _LOOKS:  # It has a response time to begin to stop.
            return None
        noise = np.diff(distances, axis=0).std(axis=0) / math.sqrt(2 * len(distances))
        before, now = np.array(self._means[-2:]) / (self.still + _NOISE * noise)
        before, now = np.sign(now) * before, np.abs(now)
        moving = (before > 1) & (now > 1) & (now > before - _SLOWING)
        if len(frozen := np.flatnonzero(moving & np.isfinite(self._stuck) & self._is_supervised)):
            i = frozen[0]
            return Event(Kind.FROZEN_AT_REST, name=self._names[i], value=self._stuck[i])
        if moving.any():
            self._is_held, self._means = True, []
        return None

    def _will_do(
        self, config: Config, feedback: Feedback, library: Library, supervisor: Supervisor
    ) -> bool:
        """Say whether the safe values bring the robot to rest.

        With no feedback, it is enough that the user gave `rests_at`, or that they command a speed
        of 0. Otherwise the library must show a robot that settles there under about that command:
        a drone's climb is a speed too.
        """
        if feedback.bases or np.isnan(self.values[feedback.gains.any(axis=0)]).any():
            return False
        stops = all(
            config.inputs[i].is_speed and not self.safe[i] for i in np.flatnonzero(self.inputs)
        )
        if (self._is_given or stops) and not feedback.exists:
            return True
        if not all(map(_response_time, library.members)) and speeds(library)[self._own].any():
            return False
        centre = library.scaling.centre[library.layout.kinds[2]]
        y = np.where(np.isnan(self.values), centre, self.values)
        observer = supervisor.observer.at(np.r_[y, np.full(library.q, math.nan)])
        resting = observer.resting_input(observer.complete(y, ~supervisor.tracked))
        return not np.any(self.inputs & (np.abs(resting - self.safe) > supervisor.tolerances))


def _response_time(library: Library) -> int:
    """Return it in ticks, or 0 if some output does not settle."""
    return library.tuning.response_steps if library.tuning else 0


def _likely_speeds(config: Config, library: Library) -> np.ndarray:
    """Say for each output of unknown meaning whether it settles on a speed's command."""
    is_speed = np.array([x.is_speed for x in config.inputs]) & (config.safe == 0)
    is_open = [
        not x.is_standard and config[f"signals.{x.name}.rests_at"] is None for x in config.outputs
    ]
    return is_open & is_speed[main_inputs(library)] & (speeds(library) == 0)


def _steering(library: Library, tracked: np.ndarray, resting: np.ndarray) -> np.ndarray:
    """Say for each input whether it steers a tracked output other than these."""
    effects = np.abs(library.response).max(axis=0) * library.scaling.spread[: library.m]
    effects = effects[np.setdiff1d(np.flatnonzero(tracked), resting)]
    return np.any(effects >= _NO_PART * effects.max(axis=1, keepdims=True), axis=0)
