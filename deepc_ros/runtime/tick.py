"""The record of one tick. All who need to know what happened read this."""

from __future__ import annotations

import enum
from collections.abc import Sequence
from dataclasses import dataclass

from deepc_ros.arrays import Array
from deepc_ros.runtime.events import Event, Kind


class _Named(str, enum.Enum):
    def __str__(self) -> str:
        return str(self.value)


class State(_Named):
    """Each state equals its lower-case name."""

    WAITING = "waiting"  # For the robot.
    FILLING = "filling"  # All is well, but there are too few samples to act on.
    RUNNING = "running"
    RIDING = "riding"  # Through a short fault.
    PAUSED = "paused"  # By the user.
    STOPPED = "stopped"  # By a long fault.


UNDER_CONTROL = State.RUNNING, State.RIDING  # It runs, if only through a short fault.


class Source(_Named):
    """Where a command comes from. The collector's plan is its excitation."""

    PLAN = "plan"
    LAST_PLAN = "last plan"  # Made before a measurement that cannot be used.
    FEEDBACK = "feedback"  # The user's `gains` and `base_topic`.
    SAFE = "safe"
    NOTHING = "nothing"

    @property
    def words(self) -> str:
        """What is being sent, for a log."""
        return "nothing" if self is Source.NOTHING else f"the {self}{' command' * (self == 'safe')}"


# Python 3.11 is slow to look a member up, and these are needed at every tick.
PLAN, LAST_PLAN, FEEDBACK = Source.PLAN, Source.LAST_PLAN, Source.FEEDBACK


@dataclass(slots=True)
class Tick:
    """What a loop saw, decided and sent.

    Attributes:
        reason: Why the state is not RUNNING, in words.
        command: `(m,)`. NaN is not to be sent.
        acting: What the robot's own limits let through of it.
        measured: The measurement, if it was believed.
        applied: What acted in place of the tick before, if `applied_from` tells.
        missed: How many ticks were missed just before this one.
    """

    state: State
    source: Source
    reason: str
    command: Array
    acting: Array
    events: Sequence[Event] = ()
    measured: Array | None = None
    applied: Array | None = None
    missed: int = 0

    def has(self, kind: Kind) -> bool:
        return bool(self.events) and any(event.kind is kind for event in self.events)
