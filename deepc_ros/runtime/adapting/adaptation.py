"""Learning while controlling: when to review the library, when to swap it, and when to go back."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

import numpy as np

from deepc_ros.control.choosing.review import Finding, Review, Version
from deepc_ros.control.controller import Controller
from deepc_ros.control.defaults import tracking_weights
from deepc_ros.errors import DeepcError
from deepc_ros.library.change import Change
from deepc_ros.library.library import Library
from deepc_ros.runtime.adapting.experience import Experience
from deepc_ros.runtime.events import Kind
from deepc_ros.runtime.planning.planner import Planner
from deepc_ros.runtime.supervision.supervisor import Supervisor
from deepc_ros.runtime.tick import Source, State, Tick

Submit = Callable[..., "Future[Finding]"]  # Like an executor's: a function and its arguments.

_ALARM = 0.5  # Of the way to a stop for oscillation or divergence.


def at_once(function: Callable[..., Finding], *arguments: Any) -> Future[Finding]:
    """Do in the calling thread what a node does in the background."""
    done: Future[Finding] = Future()
    try:
        done.set_result(function(*arguments))
    except (DeepcError, np.linalg.LinAlgError) as error:
        done.set_exception(error)
    return done


class Adaptation:
    """What `control.adapt` does. It can outlive a loop, and the next one goes on from it.

    A new library is on trial until the next review, which has samples from under its own control.
    The library before it comes back if that predicts those better, or if meanwhile the loop stops,
    or begins to oscillate or to diverge.

    Attributes:
        recorded: The library that it began with.
        change: How the robot of `library` differs from the recorded one.
        updates, refusals, returns: How often a library was taken, refused, or given up again.
        finding: That of the last review, or the reason for going back.
        resetting: Whether `reset` was called, and the loop is not yet back on `recorded`.
    """

    def __init__(self, controller: Controller, submit: Submit = at_once) -> None:
        self.recorded = controller.library
        self.change = Change(np.ones(self.recorded.m))
        self.updates = self.refusals = self.returns = 0
        self.finding = Finding("waiting for the reference to move")
        self.experience = Experience(self.recorded, _tracked(controller))
        self._controller, self._submit = controller, submit
        self._job: Future[Finding] | None = None
        self.resetting = False
        self._earlier: Version | None = None
        self._alarm = 0.0  # The unrest at which a trial ends.

    @property
    def library(self) -> Library:
        """The library in use."""
        return self._controller.library

    def reset(self) -> None:
        """Forget all that was learnt, and go back to the recorded library. Learning goes on."""
        self.experience.forget()
        self._job = self._earlier = None
        self.resetting = True

    def drop_controllers(self) -> None:
        """Drop those that are kept or being built, as their settings are out of date."""
        self._job = self._earlier = None

    def follow(self, controller: Controller) -> None:
        """Note that the loop has gone over to `controller`, maybe for new settings."""
        if controller is not self._controller:
            self._controller, self.experience.tracked = controller, _tracked(controller)
            self.drop_controllers()

    def note(self, tick: Tick, planner: Planner, supervisor: Supervisor) -> Version | None:
        """Learn from a tick if it can be trusted. Return what the loop must go over to, if any."""
        self.follow(planner.controller)
        experience, stopped = self.experience, tick.state is State.STOPPED
        if tick.applied is not None and not np.isnan(tick.applied).any():
            experience.amend(tick.applied)
        if tick.missed or tick.measured is None:
            experience.cut()
        if stopped:
            self._distrust()
        elif tick.measured is None:
            return None
        elif supervisor.suspects_fault or tick.has(Kind.IGNORED):
            experience.discard()
        elif tick.source is Source.PLAN:
            experience.add(tick.acting, tick.measured, planner.target)
        else:
            experience.cut()
        return self._next_version(supervisor, stopped)

    def _distrust(self) -> None:
        """Drop the samples, and any review of them: the robot may not be obeying."""
        self.experience.forget()
        if not self.resetting:
            self._job = None

    def _next_version(self, supervisor: Supervisor, stopped: bool) -> Version | None:
        if self._earlier:
            unrest = supervisor.unrest
            self._alarm = min(self._alarm, unrest + _ALARM)  # Unrest from before the swap may end.
            if stopped or unrest >= self._alarm:
                self._distrust()
                why = "the loop stopped" if stopped else "the loop began to oscillate or diverge"
                return self._take(Finding(why, go_back=True), supervisor)
        self._job = self._job or self._next_job()
        # A swap restarts the watch on each input, so it waits while one is under suspicion.
        if self._job is None or not self._job.done() or any(supervisor.wound_up()):
            return None
        job, self._job = self._job, None
        error = job.exception()
        finding = Finding(f"a review failed: {error}", refused=True) if error else job.result()
        return self._take(finding, supervisor)

    def _next_job(self) -> Future[Finding] | None:
        experience, controller = self.experience, self._controller
        if not (self.resetting or (experience.new and len(experience.runs) > 1)):
            return None
        earlier = self._earlier.controller.library if self._earlier else None
        review = Review(self.recorded, self.library, earlier, self.change, *controller.given)
        if self.resetting:
            return self._submit(review.reset)
        experience.new = False
        return self._submit(review, list(experience.runs))

    def _take(self, finding: Finding, supervisor: Supervisor) -> Version | None:
        version = self._earlier if finding.go_back else finding.version
        is_update = finding.version is not None and not self.resetting
        self.finding, self._earlier, self.resetting = replace(finding, version=None), None, False
        self.refusals += finding.refused
        if version is None:
            return None
        if is_update:
            self._earlier = Version(self._controller, supervisor.observer, self.change)
            self._alarm = supervisor.unrest + _ALARM
        self.updates += is_update
        self.returns += not is_update
        self._controller, self.change = version.controller, version.change
        return version


def _tracked(controller: Controller) -> np.ndarray:
    return tracking_weights(controller.settings, controller.library) > 0
