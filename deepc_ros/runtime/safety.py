"""The state machine of both loops. docs/safety.md draws it."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from deepc_ros.config import Config
from deepc_ros.runtime.events import Event, Kind, Response
from deepc_ros.runtime.tick import PLAN, UNDER_CONTROL, Source, State

__all__ = ["Safety", "Source", "State"]

_FAULTS = {Response.COAST, Response.RIDE, Response.RESTART, Response.HALT}  # These prolong a stop.
_IN_CHARGE = {State.FILLING, *UNDER_CONTROL}


class Safety:
    """Turns a tick's events into the state and the source of the command. Only `decide` sets them.

    Attributes:
        reason: Why the state is not RUNNING, in words.
        paused: Whether the user asks for a pause.
        missed, coasted: How many ticks were missed, and coasted, in all.
        coasting: Whether this tick coasts.
        in_charge: Whether the robot is this loop's to command. Only then is a silent input sent.
    """

    def __init__(self, config: Config) -> None:
        self.state, self.source, self.reason = State.WAITING, Source.NOTHING, "no tick yet"
        self.missed = self.coasted = 0
        self.coasting = self.paused = self.in_charge = self._for_good = False
        self._silent = [signal.silent for signal in config.inputs]
        self._faults = 0  # In a row, since it last ran.
        self._has_run = False
        self.configure(config)

    def configure(self, config: Config) -> None:
        self.resume: bool = config["safety.resume"]
        self._fall_back: bool = config["safety.fall_back"]
        self._ride_ticks: int = config["safety.ride_ticks"]

    @property
    def latched(self) -> bool:
        """Whether it stays STOPPED whatever happens."""
        return self.state is State.STOPPED and (self._for_good or not self.resume)

    def decide(
        self,
        events: Sequence[Event],
        offers: Collection[Source],
        missed: int = 0,
        wound_up: bool = False,
    ) -> None:
        """Take a tick's events, and the sources that have a command. `missed` ticks came before.

        A loop stays in charge while a position's command is `wound_up`, to take that back.
        """
        if not events and self.source is PLAN and PLAN in offers:  # As at nearly every tick.
            self.missed += missed
            return
        responses = [event.response for event in events]
        response = max(responses) if events else Response.NOTE
        if state := self._next_state(response, responses):
            self.state = state
            self.reason = "" if state is State.RUNNING else str(events[responses.index(response)])
        source = self._source(response, offers)
        has_ended = any(event.kind is Kind.FINISHED for event in events)
        self.in_charge = (
            (self.state in _IN_CHARGE and not has_ended)
            or source is Source.FEEDBACK
            or (self.in_charge and wound_up)
        )
        self.source = source if self.in_charge or not all(self._silent) else Source.NOTHING
        self.coasting = response is Response.COAST and source is not Source.SAFE
        self.coasted += self.coasting
        if self._has_run or response < Response.RESTART:  # A stall in starting up misses nothing.
            self.missed += missed

    def stop(self, reason: str) -> None:
        """Stop for good, between ticks."""
        self.decide([Event(Kind.STOP_ASKED, reason=reason)], [Source.SAFE])

    def interrupt(self, reason: str, stop: bool = False) -> None:
        """Go to WAITING between ticks, or with `stop` to STOPPED."""
        self.decide(
            [Event(Kind.HALTED if stop else Kind.INTERRUPTED, reason=reason)], [Source.SAFE]
        )

    def _next_state(self, response: Response, responses: list[Response]) -> State | None:
        """Return the state that the gravest of these responses leads to, or None for no change."""
        if response >= Response.STOP:
            self._for_good = True
            return State.STOPPED
        if self.state is State.STOPPED and (self.latched or not _FAULTS.isdisjoint(responses)):
            return None
        if response <= Response.WARN:
            self._faults, self._has_run = 0, True
            return State.RUNNING
        if response is Response.FILL:
            self._faults = 0
            return State.FILLING
        if response is Response.COAST:
            return None
        if response is Response.RIDE:
            self._faults += self._has_run
            if self._faults > self._ride_ticks:
                return State.STOPPED
            return State.RIDING if self.state in UNDER_CONTROL else State.WAITING
        if response is Response.PAUSE:
            self._faults, self._has_run = 0, False
            return State.PAUSED
        return State.STOPPED if response is Response.HALT and self._has_run else State.WAITING

    def _source(self, response: Response, offers: Collection[Source]) -> Source:
        """Return the first that is on offer and allowed: a plan, the feedback, the safe command."""
        if self.state in UNDER_CONTROL:
            plan = Source.PLAN if response <= Response.WARN else Source.LAST_PLAN
            if plan in offers:
                return plan
        barred = self.paused or response is Response.GIVE_UP
        barred |= self.state is State.WAITING and any(self._silent)
        allowed = not barred and (self._fall_back or self.state is not State.STOPPED)
        if allowed and Source.FEEDBACK in offers:
            return Source.FEEDBACK
        return Source.SAFE if Source.SAFE in offers else Source.NOTHING
