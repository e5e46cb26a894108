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
from deepc_ros.runtime.planning.history import History
from deepc_ros.runtime.planning.planner import Planner
from deepc_ros.runtime.planning.reference import Reference
from deepc_ros.runtime.planning.solves import Solves
from deepc_ros.runtime.rest import Rest
from deepc_ros.runtime.sending.lead import Lead
from deepc_ros.runtime.sensing.renewal import Renewal
from deepc_ros.runtime.standby import Standby
from deepc_ros.runtime.supervision.supervisor import Supervisor
from deepc_ros.runtime.tick import LAST_PLAN, PLAN, Source, State, Tick

_LONGEST_FILL = 2.0  # Seconds at the safe command. After that it starts on what is known.
_DUE = 0.95  # In a sensor's usual intervals: a new value should have come by then.


class ControlLoop(Loop):
    """Tracks `reference`. Off `real_time`, no solve is ever overdue.

    A measurement that is believed enters the window, a plan is made from it, and the supervisor
    judges how the robot answers. Each of those steps may add events.

    Attributes:
        solves: The tally so far.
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
        super().__init__(config, config.measured, types, controller.library)
        self.reference = reference or Reference(config)
        self.reference.expire()
        self.solves = Solves()
        self.supervisor = Supervisor(config, controller)
        self.standby = Standby(config, controller.library, self.supervisor)
        if adaptation is None and config["control.adapt"]:
            config.check_adaptable(controller.library)
            adaptation = Adaptation(controller)
        self.adaptation = adaptation
        self._planner = Planner(controller, self.reference, config.dt if real_time else math.inf)
        self._history = History(config, controller.window)
        self._renewal = Renewal(controller.library.quirks.intervals)
        self._rest = Rest(config, controller.library, self.supervisor)
        self._leads = [Lead(servo, controller.library) for servo in self._servos]
        self._anchored = False  # Whether the outputs with no reference have a place to stay at.
        self._reference_timeout = config["safety.reference_timeout"]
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
        got = [] if applied is None else self._arrivals(("applied", applied, self.applied.signals))
        bases = [] if base is None else self._arrivals(("base", base, self.standby.bases.signals))
        if reference is not None:
            self.reference.set(reference)
        for index, value in bases:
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
        return self.last_tick.measured is not None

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
        self.config = config

    def hand_over(self, controller: Controller, fade: bool = False) -> None:
        """Go on with another controller, with the same past, from the same window."""
        self._planner.hand_over(controller, fade)
        self.supervisor.configure(self.config, controller)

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
        history, planner = self._history, self._planner
        if late := self._lateness():
            events.append(late)
            return None
        gap, ended = len(history.gap.commands), self.safety.latched
        predicted = planner.predicted(gap) if gap else None
        if leapt := self._leapt(values):
            events.append(leap := self._judge_leap(leapt, values))
            if leap.response is Response.COAST:
                return None
            ended |= leap.response >= Response.STOP
            predicted = self._take_leap(leapt, values, predicted, ended)
        history.believe(values, predicted)
        y, d = history.split(values)
        if self.paused:
            self._anchored = False
        if not (history.window.full or self._starts_early(y, d)):
            events.append(Event(Kind.FEW_SAMPLES))
        elif not self.paused and (
            event := self._watch_feedback(y, d) if ended else self._plan(y, d, bool(gap))
        ):
            events.append(event)
        return values

    def _lateness(self) -> Event | None:
        """Answering a value that is overdue for renewal would upset the robot."""
        is_late = self.sensors.silence > _DUE and self._history.gap.may_grow and not self.paused
        return Event(Kind.LATE) if is_late and self.state is State.RUNNING else None

    def _leapt(self, values: Array) -> list[int]:
        leaps = self.supervisor.leaps
        if self.applied.ignored:  # The plan says nothing of what another's command will do.
            leaps.restart()
        return leaps.find(values.tolist(), self._history.gap.ticks, self._planner.expected)

    def _judge_leap(self, leapt: list[int], values: Array) -> Event:
        leaps, rest = self.supervisor.leaps, self._rest
        large = [i for i in leapt if not leaps.is_small(i, values[i])]
        in_control = self.state in (State.RUNNING, State.RIDING) or self.standby.active
        # A speed that drops may have met a sill. It gets as long to come back as a late sensor.
        dropped = np.abs(values[leapt] - rest.values[leapt]) < np.abs(self.y - rest.values)[leapt]
        is_early = leaps.ticks <= self.config["safety.ride_ticks"]
        if self.paused or not in_control:
            kind = Kind.LEAP_BELIEVED
        elif is_early or (
            dropped.all() and self._history.gap.may_grow and self._history.gap.commands
        ):
            kind = Kind.SPIKE
        elif not large or not self.supervisor.enabled:
            kind = Kind.LEAP_BELIEVED
        else:
            misleads = rest.is_whole and not set(large).isdisjoint(self.standby.needs)
            kind = Kind.LEAP_OF_A_SPEED if misleads else Kind.LEAP
        i = (large or leapt)[0]
        return Event(kind, name=self.config.outputs[i].name, before=self.y[i], after=values[i])

    def _take_leap(
        self, leapt: list[int], values: Array, predicted: Array | None, ended: bool
    ) -> Array | None:
        """Go on in the new frame, and return `predicted` in it. No window ever has a leap in it."""
        self.supervisor.leaps.restart()
        if ended:
            self._drop_plan()  # While `y` is still the last value that was believed.
            self.supervisor.restart()
            self.standby.let_go()
        if ended or self.state not in (State.RUNNING, State.RIDING):
            self._history.clear()
            return None
        leap = np.zeros(len(self.y))
        leap[leapt] = values[leapt] - (self.y if predicted is None else predicted[-1])[leapt]
        self._history.shift(leap)
        self.supervisor.excuse()
        return None if predicted is None else predicted + leap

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
        planner, rest = self._planner, self._rest
        if not self._anchored:
            self._anchor(y)
        ahead = planner.aim(y)
        if rest.is_possible and rest.update(y, ahead, self.commands.last):
            if rest.frozen is not None and self.supervisor.enabled:
                name = self.config.outputs[rest.frozen].name
                return Event(Kind.FROZEN_AT_REST, name=name, value=y[rest.frozen])
            if rest.is_whole:
                self.reference.advance()
                return Event(Kind.AT_REST)
        if not (after_gap or planner.is_due):
            self._history.window.state(y, d, planner.target)
        elif fault := planner.solve(y, d, ahead, self.solves):
            return fault
        for servo in self._servos:
            servo.settle(self.commands.last[servo.index], planner.target[servo.output])
        return self._supervise(y, d, ahead) if self.supervisor.enabled else None

    def _anchor(self, y: Array) -> None:
        """Keep each output that has no reference where it is."""
        place = self._rest.snapped(self.standby.place(y))
        for servo in self._servos:
            place[servo.output] = servo.place(y[servo.output], self.reference.present(servo.output))
        self.reference.start_at(place)
        self._anchored = True

    def _supervise(self, y: Array, d: Array | None, ahead: Array) -> Event | None:
        planner, supervisor, window = self._planner, self.supervisor, self._history.window
        if self.applied.overridden:
            supervisor.excuse()
        fresh = self._renewal.is_due(y, self.sensors)
        if fault := supervisor.check(window.latest, y, planner.target, self.commands.last, fresh):
            self._unwind(self.commands.holds.tolist())
        elif supervisor.came_back or supervisor.saturated:
            window.shift_inputs(supervisor.phantom_load())
            window.clip_inputs(*supervisor.ceilings())
            self._acting.clip(*supervisor.ceilings())
            self.solves.count -= 1  # This one replaces that of the same tick.
            return planner.solve(y, d, ahead, self.solves)
        return fault

    def _watch_feedback(self, y: Array, d: Array | None) -> Event | None:
        """The feedback too must leave a robot that does not obey it to the safe command."""
        if not (self.standby.active and self.supervisor.enabled):
            return None
        target, fresh = self.standby.place(y), self._renewal.is_due(y, self.sensors)
        state = self._history.window.state(y, d, target)
        fault = self.supervisor.check(state, y, target, self.commands.last, fresh)
        return fault and Event(Kind.FEEDBACK_FAILED, earlier=self.reason, reason=fault)

    # The command, and the record.

    def _offers(self, events: list[Event]) -> list[Source]:
        has_plan = self._planner.has_command
        if has_plan and not events and self.safety.source is PLAN:
            return [PLAN]
        offers = self._safe_offer()
        has_plan |= bool(self.plan) and gravest(events) is Response.COAST
        if has_plan and not (self._rest.active and self._rest.is_whole):
            offers += PLAN, LAST_PLAN
        if not (self.external_fault or self.commands.unsent):
            offers += [Source.FEEDBACK] * self.standby.is_possible(self.sensors)
        return offers

    def _command(self, source: Source, events: list[Event], measured: Array | None) -> Array:
        commands, planner, rest = self.commands, self._planner, self._rest
        if source is PLAN or source is LAST_PLAN:
            if not planner.has_command:
                return commands.send(commands.last)
            wish = planner.next_command()
            if self._leads:
                wish = wish.copy()
                for lead in self._leads:
                    lead.bound(wish, self.y, planner.ahead, self.supervisor.is_slow(lead.index))
            if self.supervisor.restraining:
                wish = self.supervisor.restrain(wish, commands.last)
            return commands.send(np.where(rest.inputs, rest.safe, wish) if rest.active else wish)
        self._drop_plan()
        if self.state not in (State.RUNNING, State.RIDING):
            rest.restart()
        if source is not Source.FEEDBACK:
            return commands.send(rest.safe) if rest.active and rest.is_whole else commands.safe()
        if self.safety.coasting:
            return commands.send(commands.last)
        stopping = rest if rest.active or self.state is State.STOPPED else None
        return commands.send(self.standby.command(self.sensors, commands.last, stopping))

    def _note(self, tick: Tick) -> None:
        if self.sensors.stale:  # Too long a gap to fill.
            self._history.clear()
        self._history.note(tick)
        self.standby.note(tick)
        if self.adaptation and (new := self.adaptation.note(tick, self._planner, self.supervisor)):
            self.supervisor.observe_with(new.observer)
            self.hand_over(new.controller, fade=True)

    def _amend(self, u: Array) -> None:
        if not np.isnan(u).any():
            self._history.amend(u)

    def _relocate(self) -> None:
        self._anchored = False
        self.standby.let_go()
        self._history.clear()

    def _skip(self, ticks: int) -> None:
        self._planner.skip(ticks)
        for _ in range(ticks):
            self._history.skip(1, self._acting.of(self.commands.last))

    def _forget(self) -> None:
        self._drop_plan()
        self._history.clear()

    def _drop_plan(self) -> None:
        if self.plan is not None:
            self._unwind(self.supervisor.wound_up())
            self.supervisor.restart()
            for lead in self._leads:
                lead.restart()
        self._planner.drop()

    def _unwind(self, inputs: list[bool]) -> None:
        """Let those of these inputs that hold go back to where the robot is."""
        commands = self.commands
        where = commands.last + self.supervisor.loads
        for servo in self._servos:
            where[servo.index] = self.y[servo.output] + servo.sag
        for i in np.flatnonzero(commands.holds & inputs & np.isfinite(commands.last)).tolist():
            commands.hold_at(i, where[i])
