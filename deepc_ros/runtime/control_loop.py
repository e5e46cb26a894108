"""The control loop: a controller, kept safe from the faults of a real robot."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.control.controller import Controller
from deepc_ros.control.plan import Plan
from deepc_ros.errors import DataError
from deepc_ros.library.library import Library
from deepc_ros.runtime.adaptation import Adaptation
from deepc_ros.runtime.gap import Gap
from deepc_ros.runtime.loop import Loop
from deepc_ros.runtime.reference import Reference
from deepc_ros.runtime.safety import State
from deepc_ros.runtime.solves import Solves
from deepc_ros.runtime.standby import Standby
from deepc_ros.runtime.supervision.supervisor import Supervisor

_LONGEST_FILL = 2.0  # Seconds at the safe command. After that it starts on what is known.
_DUE = 0.95  # In a sensor's usual intervals: a new value should have come by then.


class ControlLoop(Loop):
    """Tracks `reference`. Off `real_time`, no solve is ever overdue.

    At each tick, one of three things happens:

        plan    The measurement is good. It enters the window, the supervisor judges it, and a
                new plan is made.
        coast   It is late, or has leapt. The last plan goes on, and the state stays RUNNING.
        endure  There is a fault. The state machine says whether the last plan may go on.

    The last two leave a gap in the window, which the next good measurement fills if it is short.

    Attributes:
        plan: The last good plan, if it still applies.
        measured, y: The last good measurement: of the outputs and disturbances, and the outputs.
        solves: The tally so far. Replace it to start another.
        adaptation: With `control.adapt`, what has been learnt; or else None.
    """

    def __init__(
        self,
        config: Config,
        controller: Controller,
        reference: Reference | None = None,
        *,
        types: Sequence[str] = (),
        real_time: bool = True,
        adaptation: Adaptation | None = None,
    ) -> None:
        """`adaptation` is that of an earlier loop, which ended on `controller`."""
        super().__init__(config, config.measured, types)
        self.controller = controller
        self.reference = reference or Reference(config)
        self.plan: Plan | None = None
        self.solves = Solves()
        self._real_time = real_time
        self._p = len(config.outputs)
        self.measured = np.full(len(config.measured), math.nan)
        self._used = 0  # Rows of the plan whose tick has passed.
        self._gap = Gap(config)
        self._anchored = False
        self._target = self.measured[: self._p]  # The reference of the last solve's tick.
        self._reference_timeout = config["safety.reference_timeout"]
        self.reference.age = math.inf
        self.supervisor = Supervisor(config, controller)
        self.standby = Standby(config, controller.library, self.supervisor.observer)
        if adaptation is None and config["control.adapt"]:
            config.check_adaptable(controller.library)
            adaptation = Adaptation(controller)
        self.adaptation = adaptation
        self._fill_ticks = int(_LONGEST_FILL * config.rate)
        self._forget()

    @classmethod
    def from_library(cls, config: Config, library: Library) -> ControlLoop:
        """Return the controller node's loop, for `step`. It does not look at the real time."""
        config.check_fit_for_control(library)
        controller = Controller(library, config.settings(real_time=False), config["control.solver"])
        return cls(config, controller, real_time=False)

    def step(
        self,
        y: ArrayLike | None,
        reference: ArrayLike | None = None,
        d: ArrayLike | None = None,
        *,
        applied: ArrayLike | None = None,
        base: ArrayLike | None = None,
    ) -> Array:
        """Do one tick of the controller, and return the command, `(m,)`. NaN is not to be sent.

        Args:
            y, d: The outputs and the disturbances just measured, or None if nothing came.
            reference: `(p,)`, or a row for each coming tick, `(steps, p)`. None keeps the last.
            applied: What reached the robot since the last step, for each with an `applied_from`.
            base: Your own controller's command, for each input that has a `base_topic`.

        Raises:
            DataError: An argument has the wrong shape, or the reference is not finite. Nothing has
                changed then. A measurement that is not finite is a fault, and no error.
        """
        arrivals = self._arrivals(("y", y, self.config.outputs), ("d", d, self.config.disturbances))
        self._arrivals(("applied", applied, self.applied.signals))
        bases = self._arrivals(("base", base, self.standby.bases.signals))
        if reference is not None:
            self.reference.set(reference)
        for index, value in bases:
            self.standby.bases.put(index, value)
        return self._step(arrivals, applied)

    @property
    def y(self) -> Array:
        return self.measured[: self._p]

    @property
    def outside_schedule(self) -> str:
        """A warning while the last measurement is outside a scheduled library's range, or ""."""
        schedule = self.controller.library.schedule
        return schedule.outside(self.measured[schedule.signal]) if schedule else ""

    def reconfigure(self, config: Config) -> None:
        """Obey new input limits and new `safety` keys at once."""
        self.commands.set_limits(config)
        self.safety.resume = config["safety.resume"]
        self.supervisor.configure(config, self.controller)
        self.config = config

    def hand_over(self, controller: Controller) -> None:
        """Go on with another controller, with the same past, from the same window."""
        controller.window = self.controller.window
        self.controller = controller
        self.supervisor.configure(self.config, controller)
        self.reference.changed = True
        if self.adaptation:
            self.adaptation.follow(controller)

    @property
    def fresh(self) -> bool:
        """Whether `y` is from the latest tick."""
        return not self._gap.commands

    def expected(self) -> Array | None:
        """Return the outputs that the plan expects at the next tick, if it is being followed."""
        row = self._used - self.controller.library.paired
        return None if self.plan is None or row >= len(self.plan.u) else self.plan.y[row]

    def _fault(self, elapsed: float) -> str:
        fault = super()._fault(elapsed)
        if self.standby.bases.signals:
            self.standby.bases.check(elapsed)
        if self._reference_timeout:
            age = self.reference.grow_older(elapsed)
            if age > self._reference_timeout:
                return fault or f"the reference {'is stale' if age < math.inf else 'has not come'}"
        return fault

    def _act(self, values: Array) -> Array:
        if self.safety.state is State.RUNNING and not self.paused and self._is_late():
            return self._coast()
        if self.applied.ignored:  # The plan says nothing of what another's command will do.
            self.supervisor.leaps.restart()
        leapt = self.supervisor.leaps.find(values.tolist(), self._gap.ticks, self.expected)
        if leapt is not None and (u := self._mistrust(leapt, values)) is not None:
            return u
        after_gap = bool(self._gap.commands)
        if after_gap:
            self._fill_gap(values)
        self.measured, self._gap.ticks = values, 0
        y, d = self._split(values)
        window = self.controller.window
        ready, fault = window.full or self._starts_early(y, d), ""
        if self.paused:
            self._anchored = False
        elif ready and not self.safety.latched:
            if after_gap or self._plan_is_spent():
                fault = self._solve(y, d)
            else:
                window.state(y, d, self._target)
            if self.supervisor.enabled and self.plan is not None and not fault:
                fault = self._supervise(y, d)
        elif ready and self.standby.active and self.supervisor.enabled:
            self._supervise_fallback(y, d)
        u = self._follow(self.safety.update(fault, ready))
        window.record(y, u, d)
        if self.adaptation:
            self._adapt(self.adaptation, u)
        return u

    def _adapt(self, adaptation: Adaptation, u: Array) -> None:
        """Pass on this tick if it can be trusted, and go over to a new library if there is one."""
        supervisor, stopped = self.supervisor, self.state is State.STOPPED
        if stopped:
            adaptation.distrust()
        elif supervisor.suspects_fault or self.applied.ignored:
            adaptation.experience.discard()
        elif self.state is State.RUNNING and self.plan is not None:
            adaptation.experience.add(u, self.measured, self._target)
        else:
            adaptation.experience.cut()
        if version := adaptation.next_version(supervisor, stopped):
            supervisor.observe_with(version.observer)
            self.standby.observer = version.observer
            self.hand_over(version.controller)

    def _starts_early(self, y: Array, d: Array | None) -> bool:
        """Say whether a slow robot has waited long enough for its window, with no feedback on it.

        Before its first sample, it is taken to have been at rest, under the input that keeps it so.
        """
        window = self.controller.window
        if self._fill_ticks >= self.controller.library.past or self.standby.is_possible(
            self.sensors
        ):
            return False
        if not len(window):
            observer = self.supervisor.observer.at(self.measured)
            resting = self.commands.within_limits(observer.resting_input(y, d))
            window.record(y, np.where(self.commands.holds, self.commands.last, resting), d)
        return len(window) > self._fill_ticks

    def _rest(self) -> Array:
        barred = self.paused or (
            self.state is State.STOPPED and not self.config["safety.fall_back"]
        )
        if barred or self.external_fault or not self.standby.is_possible(self.sensors):
            self.standby.active = False
            return self.commands.safe()
        tracked, last = self.supervisor.tracked, self.commands.last
        stopped = self.state is State.STOPPED
        return self.commands.send(self.standby.command(self.sensors, tracked, last, stopped))

    def _supervise_fallback(self, y: Array, d: Array | None) -> None:
        """The feedback too must leave a robot that does not obey it to the safe command."""
        target = y if self.standby.feedback.bases else self.standby.feedback.setpoint
        state = self.controller.window.state(y, d, target)
        if reason := self.supervisor.check(
            state, y, target, self.commands.last, not self.sensors.silence
        ):
            self.standby.given_up = True
            self.safety.stop(f"{self.reason}. Then the feedback was stopped too: {reason}")

    def _is_late(self) -> bool:
        """Whether a sensor's next value is overdue, and the gap can still be filled."""
        return self.sensors.silence > _DUE and self._gap.may_grow

    def _mistrust(self, output: int, values: Array) -> Array | None:
        """Return the command of a tick in which `output` has leapt, or None to believe that."""
        leaps = self.supervisor.leaps
        if (self.plan is not None or self.standby.active) and not self.paused:
            if leaps.ticks <= self.config["safety.ride_ticks"]:
                return self._coast()
            if self.supervisor.enabled:
                self.standby.given_up |= output in self.standby.needs
                self.safety.stop(
                    f"{self.config.outputs[output].name} leapt from {self.y[output]:.4g} to "
                    f"{values[output]:.4g}, which no command explains. Its sensor was reset, or "
                    "has a second publisher, or the robot hit something"
                )
                self._drop_plan()  # While `y` is still the last value that was believed.
        if self.plan is None or self.safety.latched:
            self._clear_window()  # No plan is ever made from a window with a leap in it.
        leaps.restart()
        return None

    def _supervise(self, y: Array, d: Array | None) -> str:
        """Stop a robot that does not obey. Return the fault of a solve, if one had to be redone."""
        supervisor, window = self.supervisor, self.controller.window
        if self.applied.overridden:
            supervisor.excuse()
        fresh = not self.sensors.silence
        if reason := supervisor.check(window.latest, y, self._target, self.commands.last, fresh):
            self.safety.stop(reason)
            self._unwind(self.commands.holds.tolist())
        elif supervisor.came_back:
            window.shift_inputs(supervisor.phantom_load())
            self.solves.count -= 1  # This one replaces that of the same tick.
            return self._solve(y, d)
        return ""

    def _unwind(self, inputs: list[bool]) -> None:
        """Let those of these inputs that hold go back to where the robot is."""
        where = self.commands.last + self.supervisor.loads
        for servo in self._servos:
            where[servo.index] = self.y[servo.output]
        for i in np.flatnonzero(
            self.commands.holds & inputs & np.isfinite(self.commands.last)
        ).tolist():
            self.commands.hold_at(i, where[i])

    def _coast(self) -> Array:
        """Go on without a solve: answering a frozen or false value would upset the robot."""
        self.safety.coast()
        planned = self.plan is not None and self._used < len(self.plan.u)
        u = self._follow(State.RUNNING) if planned else self.commands.send(self.commands.last)
        self._widen_gap(1)
        return u

    def _endure(self, fault: str) -> Array:
        if self.sensors.stale:  # Too long a gap to fill.
            self._clear_window()
        u = self._follow(self.safety.update(fault))
        self._widen_gap(1)
        return u

    def _amend(self, u: Array) -> None:
        if np.isnan(u).any():
            return
        if self.adaptation:
            self.adaptation.experience.amend(u)
        if self._gap.commands:
            self._gap.commands[-1] = u
        elif len(self.controller.window):
            self.controller.window.amend(u)

    def _relocate(self) -> None:
        self._anchored = self.standby.active = False
        self._clear_window()

    def _skip(self, ticks: int) -> None:
        self._used += ticks
        if self.plan is not None:
            self.reference.advance(ticks)
        self._widen_gap(ticks)

    def _forget(self) -> None:
        self._drop_plan()
        self._clear_window()

    def _drop_plan(self) -> None:
        if self.plan is not None:
            self._unwind(self.supervisor.wound_up())
            self.supervisor.restart()
        self.plan = None
        if self.adaptation:
            self.adaptation.end_fade()

    def _clear_window(self) -> None:
        self.controller.window.clear()
        self._gap.commands.clear()
        if self.adaptation:
            self.adaptation.experience.cut()

    def _widen_gap(self, ticks: int) -> None:
        if self.adaptation:
            self.adaptation.experience.cut()
        self._gap.widen(ticks, self.commands.last, self.controller.window)

    def _fill_gap(self, values: Array) -> None:
        """Record the gap's ticks: the commands that applied, and estimates of the measurements."""
        library, ticks = self.controller.library, len(self._gap.commands)
        predicted = None
        if self.plan is not None and ticks < self._used < library.horizon:  # It spans the gap.
            now = self._used - library.paired
            predicted = self.plan.y[now - ticks : now + 1]
        for u, estimate in self._gap.close(self.measured, values, predicted)[-library.past :]:
            y, d = self._split(estimate)
            self.controller.window.record(y, u, d)

    def _split(self, values: Array) -> tuple[Array, Array | None]:
        return (values, None) if len(values) == self._p else (values[: self._p], values[self._p :])

    def _plan_is_spent(self) -> bool:
        steps = self.controller.settings.steps_per_solve or 1
        return self.plan is None or self._used >= steps or self.reference.changed

    def _solve(self, y: Array, d: Array | None) -> str:
        """Plan anew. Return the fault if that fails; the last plan then stays."""
        if not self._anchored:
            found = self.standby.active and not self.standby.feedback.bases
            self.reference.start_at(self.standby.feedback.setpoint if found else y)
            self._anchored = True
        target = self.reference.ahead(y, self.controller.library.horizon)
        self._target = target if target.ndim == 1 else target[0]
        began = time.perf_counter()
        try:
            plan = self.controller.propose(y, target, d)
            if self.adaptation:
                plan = self.adaptation.faded(plan, y, target, d)
            fault = "" if plan.ok else f"the solve ended as {plan.status!r}"
        except DataError as error:
            fault = f"the solve failed: {error}"
        seconds = time.perf_counter() - began
        if self._real_time and seconds > self.config.dt and not fault:
            fault = "the solve took longer than the period"
        self.solves.add(seconds, bool(fault), not fault and plan.status == "softened")
        if not fault:
            self.plan, self._used, self.reference.changed = plan, 0, False
        return fault

    def _follow(self, state: State) -> Array:
        """Return the plan's next command, if the state allows it and the plan has one."""
        plan = self.plan
        if plan is None or state not in (State.RUNNING, State.RIDING) or self._used >= len(plan.u):
            self._drop_plan()
            return self._rest()
        self._used, self.standby.active = self._used + 1, False
        self.reference.advance()
        wish = plan.u[self._used - 1]
        if self.supervisor.restraining:
            wish = self.supervisor.restrain(wish, self.commands.last)
        return self.commands.send(wish)
