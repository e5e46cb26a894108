"""The config of a wheeled base: a Twist in, Odometry out, and a Twist to follow."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from deepc_ros.config.drafting.draft import Draft, body, rivals, timing
from deepc_ros.config.drafting.questions import Questions
from deepc_ros.config.drafting.survey import ODOMETRY, STAMPED_TWIST, TWIST, Survey, Topic
from deepc_ros.config.drafting.wording import Noted
from deepc_ros.errors import ConfigError

_FOLLOWED = "cmd_vel_ref"


class _Axis(NamedTuple):
    """`slow` is the limit where none is known, and the most that a first collection asks for."""

    input: str
    output: str
    field: str
    unit: str
    slow: float


_AXES = (
    _Axis("drive", "speed", "linear.x", "m/s", 0.3),
    _Axis("turn", "yaw_rate", "angular.z", "rad/s", 1.0),
)


def draft_base(survey: Survey, command: Topic, home: str, questions: Questions) -> Draft:
    odometry, followed = _odometry(survey, command, questions), _followed(survey, home, questions)
    last = _last_topic(survey, command, odometry)
    driver, parameters = survey.receiver(last, "linear.x.max_velocity")
    inputs, outputs, guessed = {}, {}, []
    for axis in _AXES:
        given = questions.limits(axis.input)
        low, high = given or _published_limits(parameters, axis.field)
        origin = "as you gave it" if given else f"from {driver}"
        if math.isnan(high):
            low, high = low if low > -axis.slow else -axis.slow, axis.slow
            origin = "a SLOW GUESS: put in your own limits"
            guessed.append(axis.input)
        if not low <= 0 <= high or low == high:
            raise ConfigError(
                f"The limits of {axis.input}, {origin}, are {low:g} to {high:g}, so the base could "
                f"not stop, or not move. Give --limit {axis.input} MIN MAX with 0 between them."
            )
        inputs[axis.input] = {
            **_place(command, axis),
            "min": low,
            "max": Noted(high, f"{axis.unit}, {origin}."),
            "safe": 0.0,
            "amplitude": Noted(min((high - low) / 4, axis.slow), "How hard the collector shakes."),
            **({} if last is command else {"applied_from": _place(last, axis)}),
        }
        outputs[axis.output] = {
            "topic": odometry.name,
            "type": ODOMETRY,
            "field": f"twist.twist.{axis.field}",
            "reference": 0.0,
            "reference_from": _place(followed, axis),
        }
    notes = [
        f"A base on {command.name}. Under control, it follows the "
        f"{followed.type.rpartition('/')[2]} that you publish on {followed.name}, and stops when "
        "that falls silent. The collection moves it about: give it clear floor on every side.",
        *rivals(command, followed.name),
    ]
    if guessed:
        notes.append(
            f"CHECK: no limits are known for {' and '.join(guessed)}. These are slow ones."
        )
    if parameters.get("open_loop") is True:
        notes.append(
            f"CHECK: {driver} has open_loop: true, so its odometry only repeats the command, and "
            "there is nothing to learn from it. Set that to false."
        )
    elif parameters.get("velocity_rolling_window_size", 1) != 1:
        notes.append(
            f"With velocity_rolling_window_size: 1 in {driver}, the odometry would be less late."
        )
    keys = timing(survey, odometry, odometry.rate)
    return Draft(notes, body(keys, inputs, outputs), list(inputs))


def _odometry(survey: Survey, command: Topic, questions: Questions) -> Topic:
    topics = {topic.name: topic for topic in survey.published(ODOMETRY)}
    if not topics:
        raise ConfigError(
            f"A base listens on {command.name}, but nothing publishes Odometry. Start that."
        )
    choices = {name: f"{topic.rate:.3g} Hz" for name, topic in topics.items()}
    question = f"Which topic has the speed of the base on {command.name}?"
    return topics[questions.topic_near(command.name, "--sensor", question, choices)]


def _last_topic(survey: Survey, command: Topic, odometry: Topic) -> Topic:
    """Return the topic that the base itself hears, if a monitor or a multiplexer comes between.

    That is so if the node that gives the odometry hears one other topic, on which a subscriber of
    `command` publishes.
    """
    heard = [
        t
        for t in survey.subscribed(TWIST, STAMPED_TWIST)
        if {*t.subscribers} & {*odometry.publishers}
    ]
    is_passed_on = len(heard) == 1 and {*heard[0].publishers} & {*command.subscribers}
    return heard[0] if is_passed_on else command


def _followed(survey: Survey, home: str, questions: Questions) -> Topic:
    """Return the topic to follow. If it is published already, that settles its type."""
    name = questions.topic_option("--follow") or f"{home}/{_FOLLOWED}"
    published = (topic for topic in survey.published(TWIST, STAMPED_TWIST) if topic.name == name)
    return next(published, Topic(name, TWIST))


def _place(topic: Topic, axis: _Axis) -> dict[str, str]:
    prefix = "twist." * (topic.type == STAMPED_TWIST)
    return {"topic": topic.name, "type": topic.type, "field": prefix + axis.field}


def _published_limits(parameters: Mapping[str, Any], axis: str) -> tuple[float, float]:
    """Read them as diff_drive_controller does: NaN is no limit, and the minimum is then -max."""
    keys = (f"{axis}.min_velocity", f"{axis}.max_velocity")
    is_limited = parameters.get(f"{axis}.has_velocity_limits") is not False
    low, high = (
        parameters[k] if is_limited and _is_number(parameters.get(k)) else math.nan for k in keys
    )
    return -high if math.isnan(low) else low, high


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
