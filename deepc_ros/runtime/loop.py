"""What the collection loop and the control loop share. Neither needs ROS, or a real clock."""

from __future__ import annotations

import abc
import warnings
from collections.abc import Sequence

from numpy.typing import ArrayLike

from deepc_ros.arrays import Array, as_floats
from deepc_ros.config import Config, Signal
from deepc_ros.errors import DataError
from deepc_ros.library.library import Library
from deepc_ros.runtime.events import Event, Kind, Response, gravest
from deepc_ros.runtime.safety import Safety
from deepc_ros.runtime.sending.acting import Acting
from deepc_ros.runtime.sending.commands import Commands
from deepc_ros.runtime.sending.holding import servos
from deepc_ros.runtime.sensing.applied import Applied
from deepc_ros.runtime.sensing.pace import Pace
from deepc_ros.runtime.sensing.sensors import Sensors
from deepc_ros.runtime.sensing.timeouts import Timeouts
from deepc_ros.runtime.tick import UNDER_CONTROL, Source, State, Tick

Arrivals = list[tuple[int, float | None]]  # A signal's index, and its new value if it has one.


class Loop(abc.ABC):
    """Turns measurements into one command per tick:

        measurements -> checks -> events -> `Safety.decide` -> state and source -> command -> `Tick`

    A node puts each message into `sensors` or `applied`, and calls `tick` by its clock. Without
    ROS, `step` does both, on a clock of its own.

    Attributes:
        external_fault: One that only the caller can see, such as a command topic that nobody hears.
        last_tick: The record of the latest tick.
    """

    def __init__(
        self,
        config: Config,
        signals: Sequence[Signal],
        types: Sequence[str],
        library: Library | None = None,
    ) -> None:
        self.config = config
        self.sensors = Sensors(signals, len(config.outputs))
        self.commands = Commands(config, types)
        self.safety = Safety(config)
        self.external_fault = ""
        self.applied = Applied(config)
        self._acting = Acting(library.quirks.limits if library and library.period == 1 else ())
        self._timeouts = Timeouts(config)
        self._servos = servos(config, library)
        for servo in self._servos:
            self.sensors.observers[servo.output].append(servo.observe)
        self._pace, self._steps = Pace(config), 0
        u = self.commands.hands_off(self.commands.last)
        self.last_tick = Tick(self.state, self.source, self.reason, u, u)

    @property
    def state(self) -> State:
        """What the loop is doing. It equals its lower-case name: `loop.state == "stopped"`."""
        return self.safety.state

    @property
    def source(self) -> Source:
        """Where the last command came from. It equals its name: `loop.source == "feedback"`."""
        return self.safety.source

    @property
    def reason(self) -> str:
        """Why the state is not "running", in words."""
        return self.safety.reason

    @property
    def paused(self) -> bool:
        """Set this for the safe command, or silence, from the next tick on. Clear it to go on."""
        return self.safety.paused

    @paused.setter
    def paused(self, paused: bool) -> None:
        self.safety.paused = bool(paused)

    @property
    def obstacle(self) -> str:
        """The released name of `external_fault`."""
        warnings.warn("obstacle is now external_fault.", DeprecationWarning, stacklevel=2)
        return self.external_fault

    @obstacle.setter
    def obstacle(self, fault: str) -> None:
        warnings.warn("obstacle is now external_fault.", DeprecationWarning, stacklevel=2)
        self.external_fault = fault

    def tick(self, now: float) -> Array:
        """Return the command for the tick that was due at `now` seconds. It must be sent."""
        missed, events = self._pace.check(now)
        kept = 0 if events else missed  # The ticks through which the robot kept the last command.
        elapsed = (1 + kept) * self.config.dt
        jumped = bool(events)
        events += self._check(elapsed)
        applied = self._applied(elapsed, jumped) if self.applied.signals else None
        if self.applied.ignored:
            events.append(Event(Kind.IGNORED))
        if self._servos:
            events += self._check_servos(elapsed)
        if jumped:
            self._forget()
        elif missed:
            self._skip(missed)
        is_faulty = bool(events) and gravest(events) > Response.WARN
        measured = None if is_faulty else self._examine(self.sensors.values(), events)
        if self.safety.paused:
            events.append(Event(Kind.PAUSE_ASKED))
        return self._conclude(events, self._offers(events), measured, applied, missed)

    def carry_on_from(self, earlier: Loop) -> None:
        """Take over what a restart must not lose: inputs that hold, and each angle's turns."""
        self.commands.hold_as(earlier.commands)
        self.sensors.turn_as(earlier.sensors)
        self._timeouts.take_over(self.sensors, earlier._timeouts)
        for servo, before in zip(self._servos, earlier._servos, strict=False):
            servo.carry_on_from(before, earlier.commands)

    def interrupt(self, reason: str) -> Array:
        """Return the safe command between ticks. The loop starts afresh at its next tick."""
        self._forget()
        return self._conclude([Event(Kind.INTERRUPTED, reason=reason)], self._safe_offer())

    def stand_aside(self, refusal: str = "") -> None:
        """Pass a tick with no command: another node may be in charge, or is, by this `refusal`."""
        event = Event(Kind.NOT_IN_CHARGE, reason=refusal) if refusal else Event(Kind.LISTENING)
        self._conclude([event], [])

    def leave(self) -> Array:
        """Return the last command that the robot gets from this loop."""
        self._forget()
        is_due = self.safety.in_charge and self._is_wound_up
        u = self.commands.safe(final=True)
        return u if is_due else self.commands.hands_off(u)

    @property
    def _is_wound_up(self) -> bool:
        """Whether an input that holds would go on pushing, if it were left as it is."""
        return self.commands.unwinding

    @property
    def _is_running(self) -> bool:
        return self.state in UNDER_CONTROL

    def _conclude(
        self,
        events: list[Event],
        offers: list[Source],
        measured: Array | None = None,
        applied: Array | None = None,
        missed: int = 0,
    ) -> Array:
        """End a tick, as every path does: decide, command, and make the record."""
        safety = self.safety
        safety.decide(events, offers, missed, bool(self.commands.silent) and self._is_wound_up)
        u = self._command(safety.source, events, measured)
        decided, acting = (safety.state, safety.source, safety.reason), self._acting.of(u)
        if self.commands.silent and not safety.in_charge:
            u = self.commands.hands_off(u)
        tick = Tick(*decided, u, acting, events, measured, applied, missed)
        self.last_tick = tick
        self._note(tick)
        return u

    def _check(self, elapsed: float) -> list[Event]:
        """Let `elapsed` seconds pass, and return what is wrong with what comes in."""
        events = self.sensors.check(elapsed) + self._timeouts.check(self.sensors, elapsed)
        if self.external_fault:
            events.append(Event(Kind.EXTERNAL_FAULT, reason=self.external_fault))
        return events

    def _applied(self, elapsed: float, jumped: bool) -> Array:
        """Return what acted on the robot since the last tick, and go on from that."""
        applied = self.applied.instead_of(self.commands.last, elapsed)
        self._amend(acted := self._acting.instead(applied))
        if self.applied.overridden and self.state is State.RUNNING and not jumped:
            self.commands.go_on_from(applied)
        return acted

    def _check_servos(self, elapsed: float) -> list[Event]:
        idle = self.paused or self.safety.latched
        is_running, sensors = self._is_running, self.sensors
        waits = (
            servo.update(
                elapsed, self.commands, not is_running and sensors.is_stale(servo.output), idle
            )
            for servo in self._servos
        )
        if events := list(filter(None, waits)):
            self._relocate()
        return events

    def _safe_offer(self) -> list[Source]:
        return [Source.SAFE] * (self.commands.unsent < len(self.config.inputs))

    def _arrivals(self, *groups: tuple[str, ArrayLike | None, Sequence[Signal]]) -> Arrivals:
        """Check the arguments of a `step`: each name, its values or None, and its signals."""
        arrivals: Arrivals = []
        first = 0
        for name, given, signals in groups:
            if given is not None:
                values = as_floats(given, name)
                if len(values) != len(signals):
                    raise DataError(
                        f"{name} has {len(values)} values. Give one for each of "
                        f"{[signal.name for signal in signals]}, or None if nothing was measured."
                    )
                arrivals += enumerate(values, first)
            first += len(signals)
        return arrivals

    def _step(self, arrivals: Arrivals, applied: Arrivals) -> Array:
        """Take in what has arrived, and tick one period after the last step."""
        for index, value in applied:
            if value is not None:
                self.applied.put(index, value)
        for index, value in arrivals:
            if value is not None:
                self.sensors.put(index, value)
        self._steps += 1
        return self.tick((self._steps - 1) * self.config.dt).copy()

    @abc.abstractmethod
    def _examine(self, values: Array, events: list[Event]) -> Array | None:
        """Go on with fresh and finite `values`, and add to `events`. Return them if believed."""

    @abc.abstractmethod
    def _offers(self, events: list[Event]) -> list[Source]:
        """Return the sources that have a command for this tick."""

    @abc.abstractmethod
    def _command(self, source: Source, events: list[Event], measured: Array | None) -> Array:
        """Return the command of this source."""

    @abc.abstractmethod
    def _note(self, tick: Tick) -> None:
        """Pass the record of a tick on to all who keep something of it."""

    @abc.abstractmethod
    def _amend(self, u: Array) -> None:
        """Replace the last tick's command by `u`, which is what reached the robot."""

    @abc.abstractmethod
    def _relocate(self) -> None:
        """Start again from wherever the robot is found: it may have been moved."""

    @abc.abstractmethod
    def _skip(self, ticks: int) -> None:
        """Account for a few missed ticks, through which the robot kept the last command."""

    @abc.abstractmethod
    def _forget(self) -> None:
        """Break with the samples so far: a gap follows them."""
