"""All that can happen in a tick, and what each leads to. This table is the only place that says so.

A check returns events. `Safety.decide` takes the gravest, and sets the state and the source of the
command from its response.
"""

from __future__ import annotations

import enum
from collections.abc import Iterable


class Response(enum.IntEnum):
    """From the mildest to the gravest."""

    NOTE = 0  # Control goes on.
    WARN = 1  # The same, and the user is told.
    FILL = 2  # Wait for more samples.
    COAST = 3  # Do not act on this measurement. The state stays, and the last plan goes on.
    RIDE = 4  # The last plan goes on for `safety.ride_ticks` such ticks in a row. Then a stop.
    PAUSE = 5  # The safe command. No fault stops the loop meanwhile.
    RESTART = 6  # The last plan is worthless: start afresh.
    HALT = 7  # The same, but a loop that has run stops. With `safety.resume` it goes on.
    STOP = 8  # For good, as only moving the robot could show that the fault is gone.
    GIVE_UP = 9  # The same, and the feedback may not take over.


NOTE, WARN, FILL, COAST, RIDE, PAUSE, RESTART, HALT, STOP, GIVE_UP = Response

_LOOSEN = "If the robot is healthy, raise safety.tolerance"
_JUMPED = "the clock jumped by {step:+.3g} s, or the node was stalled"
_LEAPT = (
    "{name} leapt from {before:.4g} to {after:.4g}, which no command explains. Its sensor was "
    "reset, or has a second publisher, or the robot hit something"
)
_DISOBEYS = "the robot does not follow {input}. {name}"


@enum.unique
class Kind(enum.Enum):
    """Each kind of event, with its response and its words."""

    def __init__(self, response: Response, words: str) -> None:
        self.response, self.words = response, words

    # fmt: off
    # The clock, and the loop's caller.
    CLOCK_JUMP = RESTART, _JUMPED
    LONG_CLOCK_JUMP = HALT, _JUMPED
    INTERRUPTED = RESTART, "{reason}"
    HALTED = HALT, "{reason}"
    STOP_ASKED = STOP, "{reason}"
    PAUSE_ASKED = PAUSE, "a pause was asked for"
    EXTERNAL_FAULT = RIDE, "{reason}"
    LISTENING = RESTART, "listening for another node that commands the robot"
    NOT_IN_CHARGE = STOP, "{reason}, so this node sends nothing"

    # Measurements and references.
    FEW_SAMPLES = FILL, "gathering the first samples"
    LATE = COAST, "a measurement is late"
    SAMPLE_IN_DOUBT = COAST, "the last sample gave no plan"
    ABSENT = RIDE, "{name} has not arrived on topic {topic}"
    STALE = RIDE, "{name} is stale on topic {topic}"
    NOT_FINITE = RIDE, "{name} is {value} on topic {topic}"
    OLD_STAMPS = RIDE, (
        "{name} is stale on topic {topic}: its stamps stand still or fall behind. If they follow a "
        "simulation, set use_sim_time")
    SLOW_STAMPS = WARN, (
        "The stamps on {topic} are slow: they run at {pace:.2f} of this node's clock. If they "
        "follow a simulation, set use_sim_time. If they mean nothing, set check_stamps to false")
    IGNORED = NOTE, "the robot did not get the last command"
    NO_REFERENCE = RIDE, "the reference has not come"
    STALE_REFERENCE = RIDE, "the reference is stale"
    SETPOINT_DROPPED = WARN, (
        "The robot was moved while this node was not in charge, so the old setpoint of {names} is "
        "dropped. It stays where it is until a new one comes")
    AT_REST = NOTE, "the robot is to stop"

    # An input that holds, and cannot start.
    START_OUTSIDE_LIMITS = RIDE, "{input} would start at {value:g}, outside its limits"
    START_AT_ZERO = RIDE, "{name} is exactly 0, but was near {before:g}"
    NOT_STEADY = RIDE, "{name} has not been steady for long enough to start from it"
    MOVED_AWAY = RIDE, "{name} is not where it was held"

    # The solve.
    SOLVE_ENDED = RIDE, "the solve ended as {status!r}"
    SOLVE_FAILED = RIDE, "the solve failed: {error}"
    SOLVE_OVERDUE = RIDE, "the solve took longer than the period"
    SOLVE_UNFINISHED = RIDE, (
        "the solve ended as 'timeout', before its plan met the limits on the outputs. Set "
        "control.moves, or lower the rate")

    # Supervision.
    SPIKE = COAST, "{name} has leapt, and is not believed yet"
    LEAP_BELIEVED = WARN, "{name} leapt: from {before:.4g} to {after:.4g}. That is now believed"
    LEAP = STOP, _LEAPT
    LEAP_OF_A_SPEED = GIVE_UP, _LEAPT  # Feedback on it would drive off. The safe command stops it.
    TOP_SPEED = WARN, (
        "{name} does not reach its reference: it stays at {value:.3g}. That is taken for the "
        "robot's top speed. If it can go faster, check its sensor")
    FROZEN = STOP, (
        _DISOBEYS + " is frozen at {value:.4g}: its sensor is stuck, or nothing moves. " + _LOOSEN)
    FROZEN_AT_REST = STOP, (
        "{name} is frozen at {value:.4g}, though the robot was told to stop: its sensor is stuck")
    WRONG_WAY = STOP, (
        _DISOBEYS + " moves the wrong way: it is reversed{crossed} or far too late. " + _LOOSEN)
    NO_ANSWER = STOP, (
        _DISOBEYS + " does not answer: the motor is off, blocked, slowed{crossed} or overridden. "
        + _LOOSEN)
    OSCILLATION = STOP, (
        "{input} keeps oscillating. The robot answers more strongly or later than it did in the "
        "recording, as behind a new smoother or with another payload. Collect again, or give "
        "applied_from. " + _LOOSEN)
    DIVERGENCE = STOP, (
        "{name} diverges from its reference. The inputs are too weak to bring it back, or the "
        "robot is not as it was recorded. " + _LOOSEN)
    TRESPASS = STOP, "{limit}, and does not come back. Check the limit, and the robot. " + _LOOSEN
    FEEDBACK_FAILED = GIVE_UP, "{earlier}. Then the feedback was stopped too: {reason}"

    # Collection.
    OUTSIDE_LIMITS = HALT, (
        "{name} is {value:g}, outside its limits {low:g} to {high:g}. Lower the amplitude, or "
        "stabilise it with `gains`")
    OUTSIDE_POLYTOPE = HALT, "the outputs are outside control.output_polytope. Lower the amplitude"
    TOO_BROKEN = HALT, (
        "the recording broke into {pieces} pieces, at missed ticks ({missed}) or pauses of a "
        "sensor. Lower the rate, or free the computer")
    FINISHED = COAST, "the collection has ended"
    # fmt: on


class Event:
    """Something of this kind has happened. `details` fill in its words."""

    __slots__ = ("details", "kind", "response")

    def __init__(self, kind: Kind, **details: object) -> None:
        self.kind, self.response, self.details = kind, kind.response, details

    def __str__(self) -> str:
        return self.kind.words.format(**self.details)

    def __repr__(self) -> str:
        return f"<{self.kind.name}: {self}>"


def gravest(events: Iterable[Event]) -> Response:
    return max((event.response for event in events), default=NOTE)
