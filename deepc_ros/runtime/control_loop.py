"""The control loop: a controller, kept safe from the faults of a real robot."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.control.controller import Controller
from deepc_ros.control.plan import Plan
from deepc_ros.library.library import Library
from deepc_ros.runtime.adapting.adaptation import Adaptation
from deepc_ros.runtime.events import Event, Kind, Response, gravest
from deepc_ros.runtime.loop import Loop
from deepc_ros.runtime.planning.absence import Positions
from deepc_ros.runtime.planning.history import History
from deepc_ros.runtime.planning.planner import Planner
from deepc_ros.runtime.planning.reference import Reference
from deepc_ros.runtime.planning.sample_ticks import Period
from deepc_ros.runtime.planning.solves import Solves
from deepc_ros.runtime.rest import Rest
from deepc_ros.runtime.sending.joints import Joints
from deepc_ros.runtime.sensing.renewal import Renewal
from deepc_ros.runtime.standby import Standby
from deepc_ros.runtime.supervision.leaps import Setting
from deepc_ros.runtime.supervision.supervisor import Supervisor
from deepc_ros.runtime.tick import LAST_PLAN, PLAN, Source, State, Tick

_LONGEST_FILL = 2.0  # Seconds at the safe command. After that it starts on what is known.
_DUE = 0.95  # In a sensor's usual intervals: a new value should have come by then.
_AWAY = State.PAUSED, State.STOPPED  # In these, someone else may move the robot.


class ControlLoop(Loop):
    """Tracks `reference`. Off `real_time`, no solve is ever overdue.

    A measurement that is believed enters the window, a plan is made from it, and the supervisor
    judges how the robot answers. Each of those steps may add events.

    If the library has a period, they are done once in a sample, on the means over its ticks. The
    checks on the sensors and the clock, pauses, the feedback and the limits still act at each tick.

    Attributes:
        solves: The tally so far.
        adaptation: With `control.adapt`, what has been learnt; or else None.
        is_between_samples: Whether the latest tick was one of those in which no plan is made.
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
        library = controller.library
        super().__init__(config, config.measured, types, library)
        self.reference = reference or Reference(config)
        self.reference.expire()
        self.reference.absence.go_on(None)
        self.solves = Solves()
        self.supervisor = Supervisor(config, controller)
        self.standby = Standby(config, library, self.supervisor)
        if adaptation is None and config["control.adapt"]:
            config.check_adaptable(library)
            adaptation = Adaptation(controller)
        self.adaptation = adaptation
        deadline = config.solve_seconds(library.period) if real_time else math.inf
        self._planner = Planner(controller, self.reference, deadline)
        self._history = History(config, controller.window, library.period)
        self._period, self._limiter = None, self._acting
        if library.period > 1:
            changes = np.array(self.supervisor.leaps.sizes)[:, 1]
            self._period = Period(config, library, self._history, changes)
            self._limiter = self._period.limiter
        self._slack = (library.period - 1) * config.dt  # From a sample's first tick to its last.
        self.is_between_samples = False
        self._renewal = Renewal(library.quirks.intervals, self._slack)
        self._rest = Rest(config, library, self.supervisor)
        self._joints = Joints(config, self._servos, library)
        self._positions = Positions(config, library, self.supervisor)
        self._anchored = False  # Whether the outputs with no reference have a place to stay at.
        self._has_leapt = False  # Whether a leap has stopped it, or has come since a stop.
        self._reference_timeout = config["safety.reference_timeout"]
        self._fill_ticks = int(_LONGEST_FILL * config.rate / library.period)
        self._forget()

    @classmethod
    def from_library(cls, config: Config, library: Library) -> ControlLoop:
        """Return the controller node's loop, for `step`. It does not look at the real time."""
        config.check_fit_for_control(library)
        settings = config.settings_for(library, real_time=False)
        return cls(config, Controller(library, settings, config["control.solver"]), real_time=False)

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
            y, d: The outputs and the disturbances just measured, or None if nothing came. An
                element is None if that sensor has no new value.
            reference: `(p,)`, or a row for each coming tick, `(steps, p)`. None keeps the last.
            applied: What reached the robot since the last step, for each with an `applied_from`.
            base: Your own controller's command, for each input that has a `base_topic`.

        Raises:
            DataError: An argument has the wrong shape, or the reference is not finite. Nothing has
                changed then. A measurement that is not finite is a fault, and no error.
        """
        arrivals = self._arrivals(("y", y, self.config.outputs), ("d", d, self.config.disturbances))
        got = [] if applied is None else self._arrivals(("applied", applied, self.applied.signals))
        bases = [] if base is None else self._arrivals(("base", base, self.standby.bases.signals))
        if reference is not None:
            self.reference.set(reference)
        for index, value in bases:
            if value is not None:
                self.standby.bases.put(index, value)
        return self._step(arrivals, got)

    @property
    def controller(self) -> Controller:
        return self._planner.controller

    @property
    def plan(self) -> Plan | None:
        """The last good plan, if it still applies."""
        return self._planner.plan

    @property
    def measured(self) -> Array:
        """The last measurement that was believed: the outputs, then the disturbances."""
        return self._history.measured

    @property
    def y(self) -> Array:
        return self.measured[: len(self.config.outputs)]

    @property
    def fresh(self) -> bool:
        """Whether `y` is from the latest tick."""
        return self.last_tick.measured is not None and not self.is_between_samples

    @property
    def outside_schedule(self) -> str:
        """A warning while the last measurement is outside a scheduled library's range, or ""."""
        schedule = self.controller.library.schedule
        return schedule.outside(self.measured[schedule.signal]) if schedule else ""

    def expected(self) -> Array | None:
        """Return the outputs that the plan expects at the next tick, if it is being followed."""
        return self._planner.expected()

    def reconfigure(self, config: Config) -> None:
        """Obey new input limits and new `safety` keys at once."""
        self.commands.set_limits(config)
        self.safety.configure(config)
        self.supervisor.configure(config, self.controller)
        self._rest.configure(config)
        self._joints.configure(config)
        self.config = config

    def hand_over(self, controller: Controller, fade: bool = False) -> None:
        """Go on with another controller, with the same past, from the same window."""
        self._planner.hand_over(controller, fade)
        tracked = self.supervisor.tracked
        self.supervisor.configure(self.config, controller)
        if not np.array_equal(tracked, self.supervisor.tracked):
            self._rest = Rest(self.config, controller.library, self.supervisor)

    # The checks.

    def _check(self, elapsed: float) -> list[Event]:
        events = super()._check(elapsed)
        if self.standby.bases.signals:
            self.standby.bases.check(elapsed)
        if self._reference_timeout:
            age = self.reference.grow_older(elapsed)
            if age > self._reference_timeout:
                events.append(Event(Kind.STALE_REFERENCE if age < math.inf else Kind.NO_REFERENCE))
        return events

    def _examine(self, values: Array, events: list[Event]) -> Array | None:
        if not (period := self._period):
            return self._examine_sample(values, events)
        if (sample := period.measure(values)) is not None:
            measured = self._examine_sample(sample, events)
            period.is_in_doubt = gravest(events) in (Response.COAST, Response.RIDE)
            return measured
        if period.is_in_doubt:
            events.append(Event(Kind.SAMPLE_IN_DOUBT))
        elif not (self.plan or self._rest.active):
            events.append(Event(Kind.FEW_SAMPLES))
        return values

    def _examine_sample(self, values: Array, events: list[Event]) -> Array | None:
        history, planner, leaps = self._history, self._planner, self.supervisor.leaps
        is_late = self.sensors.silence > _DUE and self.sensors.is_late(_DUE, self._slack / 2)
        if is_late and self._may_coast():
            events.append(Event(Kind.LATE))  # Answering an overdue value would upset the robot.
            return None
        gap, ended = len(history.gap.commands), self.safety.latched
        predicted = planner.predicted(gap) if gap else None
        if self.applied.ignored:  # The plan says nothing of what another's command will do.
            leaps.restart()
        if leapt := leaps.find(values.tolist(), history.gap.ticks, planner.expected):
            events.append(leap := leaps.judge(leapt, values, self._setting()))
            if leap.response is Response.COAST:
                return None
            ended |= leap.response >= Response.STOP
            self._change_frame(ended)
            predicted = history.take_leap(leapt, values, predicted)
        history.believe(values, predicted)
        y, d = history.split(values)
        if paused := self.safety.paused:
            self._anchored = False
        if not (history.window.full or self._starts_early(y, d)):
            events.append(Event(Kind.FEW_SAMPLES))
        elif not paused:
            if self._positions.outputs and not ended:
                events += self._drop_old_setpoints(y)
            if event := self._watch_feedback(y, d) if ended else self._plan(y, d, bool(gap)):
                events.append(event)
        return values

    def _drop_old_setpoints(self, y: Array) -> list[Event]:
        """Keep the robot where it is, if someone else has taken it there."""
        old = self.reference.absence.check(y, self._positions, self.applied.replaced)
        given = [self.config.outputs[i].name for i in old if self.reference.drop(i)]
        self._anchored &= not old
        return [Event(Kind.SETPOINT_DROPPED, names=", ".join(given))] if given else []

    def _may_coast(self) -> bool:
        return self.state is State.RUNNING and self._history.gap.may_grow and not self.paused

    def _setting(self) -> Setting:
        in_control = (self._is_running or self.standby.active) and not self.paused
        may_wait = self._may_coast() and bool(len(self._history.window))
        return Setting(in_control, may_wait, self.standby.needs if self._rest.is_whole else ())

    def _change_frame(self, ended: bool) -> None:
        """Take the measurement after a leap for the truth. No plan is made across that leap."""
        self.supervisor.leaps.restart()
        self.supervisor.excuse()
        if ended:
            self._drop_plan()  # While `y` is still the last value that was believed.
            self.supervisor.restart()
            self.standby.let_go()
            self._has_leapt = True
        if ended or not self._is_running:
            self._history.clear()

    def _starts_early(self, y: Array, d: Array | None) -> bool:
        """Say whether a slow robot has waited long enough for its window, with no feedback on it.

        Before its first sample, it is taken to have been at rest, under the input that keeps it so.
        """
        window, past = self._history.window, self.controller.library.past
        if self._fill_ticks >= past or self.standby.is_possible(self.sensors):
            return False
        if not len(window):
            observer = self.supervisor.observer.at(self.measured)
            resting = self.commands.within_limits(observer.resting_input(y, d))
            window.record(y, np.where(self.commands.holds, self.commands.last, resting), d)
        return len(window) > self._fill_ticks

    def _plan(self, y: Array, d: Array | None, after_gap: bool) -> Event | None:
        """Plan if that is due, and judge how the robot answers."""
        planner, supervisor, window = self._planner, self.supervisor, self._history.window
        if not self._anchored:
            place = self._rest.snapped(self.standby.place(y))
            self.reference.start_at(self._joints.placed(place, self.reference.present))
            self._anchored = True
        planner.aim(y)
        if self.applied.overridden:
            self._rest.excuse()
        if self._rest.is_possible and (
            event := self._rest.check(y, planner.ahead, self.commands.last)
        ):
            self.reference.advance()
            return event
        if not (after_gap or planner.is_due):
            window.state(y, d, planner.target)
        elif fault := planner.solve(y, d, self.solves):
            return fault
        if not supervisor.enabled:
            return None
        if self.applied.overridden:
            supervisor.excuse()
        fresh = self._renewal.is_due(y, self.sensors)
        event = supervisor.check(window.latest, y, planner.target, self.commands.last, fresh)
        if event and event.response >= Response.STOP:
            self._joints.unwind(self.commands, self.commands.holds.tolist(), y, supervisor.loads)
        elif supervisor.misled:
            supervisor.correct(window, self._limiter)
            return planner.solve(y, d, self.solves, again=True) or event
        return event

    def _watch_feedback(self, y: Array, d: Array | None) -> Event | None:
        """The feedback too must leave a robot that does not obey it to the safe command."""
        if not (self.standby.active and self.supervisor.enabled):
            return None
        target, fresh = self.standby.place(y), self._renewal.is_due(y, self.sensors)
        state = self._history.window.state(y, d, target)
        if self._has_leapt:  # On a sensor that is off, the feedback finds a new place to rest at.
            self.supervisor.excuse()
        fault = self.supervisor.check(state, y, target, self.commands.last, fresh)
        if fault and fault.response >= Response.STOP:
            return Event(Kind.FEEDBACK_FAILED, earlier=self.reason, reason=fault)
        return None

    # The command, and the record.

    def _offers(self, events: list[Event]) -> list[Source]:
        has_plan = self._planner.has_command or bool(
            self._period and self.plan and not self._period.is_due
        )
        if has_plan and not events and self.safety.source is PLAN:
            return [PLAN]
        offers = self._safe_offer()
        has_plan |= bool(self.plan) and gravest(events) is Response.COAST
        if has_plan and not (self._rest.active and self._rest.is_whole):
            offers += PLAN, LAST_PLAN
        if not (self.external_fault or self.commands.unsent):
            offers += [Source.FEEDBACK] * self.standby.is_possible(self.sensors)
        return offers

    @property
    def _is_wound_up(self) -> bool:
        pushed = self.commands.holds & self.supervisor.wound_up()
        return super()._is_wound_up or bool(pushed.any())

    def _command(self, source: Source, events: list[Event], measured: Array | None) -> Array:
        commands, rest = self.commands, self._rest
        if source is PLAN or source is LAST_PLAN:
            if not (period := self._period):
                return commands.send(self._planned())
            if period.is_due:
                period.aim(self._planned(), self._planner.following())
            return commands.send(period.wish())
        self._drop_plan()
        if not self._is_running:
            rest.restart()
        if source is not Source.FEEDBACK:
            return commands.send(rest.safe) if rest.active and rest.is_whole else commands.safe()
        if self.safety.coasting:
            return commands.send(commands.last)
        stopping = rest if rest.active or self.state is State.STOPPED else None
        return commands.send(self.standby.command(self.sensors, commands.last, stopping))

    def _planned(self) -> Array:
        """Return the plan's next command, less what would only wind it up."""
        planner, supervisor, rest = self._planner, self.supervisor, self._rest
        if not planner.has_command:
            return self.commands.last
        wish = planner.next_command()
        if self._servos:
            wish = self._joints.bounded(wish, self.y, planner.ahead, supervisor.is_slow)
            wish = self._joints.within_lead(wish, self.commands.last, self.y)
        if self.commands.whole:
            wish = self._limiter.rounded(wish, self.commands.whole)
        if supervisor.restraining:
            wish = supervisor.restrain(wish, self.commands.last)
        return np.where(rest.inputs, rest.safe, wish) if rest.active else wish

    def _note(self, tick: Tick) -> None:
        if self.sensors.stale:  # Too long a gap to fill.
            self._history.clear()
        if tick.source is not PLAN and tick.state in _AWAY:
            self.reference.absence.go_on(None if tick.measured is None else self.y)
        self.standby.note(tick)
        self.is_between_samples = self._period is not None and not self._period.is_due
        sample = self._period.note(tick) if self._period else tick
        if not self.is_between_samples:
            self._history.note(sample)
        elif self._is_running:
            self.reference.advance()
        if self.commands.silent and not self.safety.in_charge:  # What acted is not known.
            self._history.clear()
        adaptation = None if self.is_between_samples and self._is_running else self.adaptation
        if adaptation and (new := adaptation.note(sample, self._planner, self.supervisor)):
            self.supervisor.observe_with(new.observer)
            self.hand_over(new.controller, fade=True)

    def _amend(self, u: Array) -> None:
        if not np.isnan(u).any():
            (self._period or self._history).amend(u)

    def _relocate(self) -> None:
        self._anchored = False
        self.reference.absence.go_on(None)
        self.standby.let_go()
        self._history.clear()

    def _skip(self, ticks: int) -> None:
        samples = self._period.skip(ticks) if self._period else ticks
        self._planner.skip(ticks, samples)
        for _ in range(samples):
            self._history.skip(1, self._limiter.of(self.commands.last))

    def _forget(self) -> None:
        self._drop_plan()
        self._history.clear()
        if self._period:
            self._period.restart()

    def _drop_plan(self) -> None:
        if self.plan is not None:
            supervisor = self.supervisor
            self._joints.unwind(self.commands, supervisor.wound_up(), self.y, supervisor.loads)
            supervisor.restart()
        self._planner.drop()
