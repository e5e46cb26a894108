"""The config of an arm behind ros2_control's trajectory or forward command controller."""

from __future__ import annotations

import decimal
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from deepc_ros.config.drafting.draft import Draft, body, rivals, timing
from deepc_ros.config.drafting.questions import Questions
from deepc_ros.config.drafting.survey import JOINT_STATE, Survey, Topic
from deepc_ros.config.drafting.urdf import JointLimits, read_limits
from deepc_ros.config.drafting.wording import Noted
from deepc_ros.config.signals import TRAJECTORY
from deepc_ros.errors import ConfigError

_SMALL_MOVE = {"rad": 0.05, "m": 0.01}  # A first collection keeps this near to where it starts.
_OF_RANGE = 1 / 20  # The same, for a joint whose whole range is small.
_GAIN = 2.0  # Per second. On the velocity interface, it pulls a joint back to its start.
_TIMEOUT_MESSAGES = 3  # A joint that is published more slowly than the others is stale after these.
_SLOW = 7.5  # Hz. Above this, the default timeout is that long already.
_DOWNWARDS = decimal.Context(prec=4, rounding=decimal.ROUND_DOWN)


@dataclass(frozen=True)
class _Joint:
    """`signal` is its name as a key, and `element` as it stands in a field, such as `[elbow]`."""

    name: str
    signal: str
    element: str
    unit: str
    low: float
    high: float
    speed: float
    range_from: str
    speed_from: str

    @property
    def move(self) -> float:
        return _short(min(_SMALL_MOVE[self.unit], _OF_RANGE * (self.high - self.low)))


def draft_arm(survey: Survey, command: Topic, home: str, questions: Questions) -> Draft:
    controller, parameters = survey.receiver(command, "joints")
    names = _joint_names(command, parameters, questions)
    by_position = command.type == TRAJECTORY or _takes_positions(command, parameters)
    states = _states(survey, command, names, questions)
    keys = timing(survey, states, max(states.joint_rates[name] for name in names))
    urdf = _urdf(survey, command, names, questions)
    followed = questions.topic_option("--follow") or "~/joint_trajectory"
    rate, is_named = keys["rate"].value, command.type == TRAJECTORY
    inputs, outputs = {}, {}
    for index, (name, signal) in enumerate(zip(names, _signal_names(names), strict=True)):
        joint = _joint(name, signal, urdf.get(name, JointLimits()), questions)
        field = f"points[0].positions{joint.element}" if is_named else f"data[{index}]"
        inputs[f"{signal}_command"] = {
            **{"topic": command.name, "type": command.type, "field": field},
            **(_position(joint, rate, command) if by_position else _velocity(joint)),
        }
        outputs[signal] = _output(joint, states, rate, followed)
    followed = followed.replace("~", f"{home}/deepc_controller")
    notes = [
        f"An arm on {command.name}. Under control, it follows the JointTrajectory that you publish "
        f"on {followed}. The collection shakes every joint about its start: check that there is "
        "room for each `amplitude`.",
        *rivals(command, followed),
    ]
    if command.type == TRAJECTORY:
        notes.append(
            "Send MoveIt's goals to deepc_controller's follow_joint_trajectory while it runs. One "
            "that goes straight to the arm's controller reports success, and does not move it."
        )
    if not by_position:
        notes.append(
            f"CHECK: {controller} keeps its last velocity for ever, and a node that is killed "
            "cannot send a zero. The drive needs a watchdog."
        )
    smooth = [
        key for key in ("interpolate_from_desired_state", "open_loop_control") if key in parameters
    ]
    if smooth and not any(parameters[key] for key in smooth):
        notes.append(
            f"CHECK: set {smooth[0]} to true in {controller}. It now begins each of these short "
            "trajectories from the measured position."
        )
    return Draft(notes, body(keys, inputs, outputs), names)


def _position(joint: _Joint, rate: float, command: Topic) -> dict[str, Any]:
    """A trajectory controller holds the arm by itself, and may have other masters."""
    speed = f"{joint.speed:g} {joint.unit}/s, {joint.speed_from}"
    return {
        "min": joint.low,
        "max": Noted(joint.high, f"{joint.unit}, {joint.range_from}."),
        "safe": "silent" if command.type == TRAJECTORY else "hold",
        "start": joint.signal,
        "rate_max": Noted(_short(joint.speed / rate), f"Per tick: {speed}."),
        "amplitude": joint.move,
    }


def _velocity(joint: _Joint) -> dict[str, Any]:
    amplitude = _short(min(_GAIN * joint.move, joint.speed / 4))
    return {
        "min": -joint.speed,
        "max": Noted(joint.speed, f"{joint.unit}/s, {joint.speed_from}."),
        "safe": 0.0,
        "amplitude": amplitude,
        "gains": Noted(
            {joint.signal: _GAIN}, f"It stays within {amplitude / _GAIN:g} {joint.unit}."
        ),
    }


def _output(joint: _Joint, states: Topic, rate: float, followed: str) -> dict[str, Any]:
    heard = states.joint_rates[joint.name]
    timeout = Noted(_short(_TIMEOUT_MESSAGES / heard), f"It comes at {heard:.3g} Hz.")
    return {
        **{"topic": states.name, "type": JOINT_STATE, "field": f"position{joint.element}"},
        **{"min": joint.low, "max": joint.high},
        **({"timeout": timeout} if heard < min(_SLOW, 0.9 * rate) else {}),
        "reference_from": {"topic": followed, "type": TRAJECTORY},
    }


def _joint_names(command: Topic, parameters: Mapping[str, Any], questions: Questions) -> list[str]:
    names = parameters.get("joints")
    if not (isinstance(names, list) and names and all(isinstance(name, str) for name in names)):
        question = f"The controller on {command.name} does not tell its joints. Which are they?"
        names = questions.words("--joints", "NAME,NAME,...", question)
    if len(set(names)) < len(names):
        raise ConfigError(f"A joint is listed twice in {names}. Give each once.")
    return names


def _takes_positions(command: Topic, parameters: Mapping[str, Any]) -> bool:
    if (interface := parameters.get("interface_name")) not in ("position", "velocity"):
        raise ConfigError(
            f"The controller on {command.name} has the interface_name {interface!r}. Only position "
            "and velocity are known: an arm on efforts falls without `gains`, which only you can "
            "give. Start from the bundled forward_command.yaml."
        )
    return interface == "position"


def _states(survey: Survey, command: Topic, names: Sequence[str], questions: Questions) -> Topic:
    published = survey.published(JOINT_STATE)
    topics = {t.name: t for t in published if all(map(t.joint_rates.get, names))}
    if not topics:
        heard = {name for t in published for name, rate in t.joint_rates.items() if rate}
        missing = [name for name in names if name not in heard] or names
        raise ConfigError(
            f"No JointState came with the positions of {missing}. Start joint_state_broadcaster, "
            "or let the simulation run. For a slow sensor, give a longer --wait."
        )
    choices = {name: f"{topic.rate:.3g} Hz" for name, topic in topics.items()}
    question = f"Which topic has the joints of the arm on {command.name}?"
    return topics[questions.topic_near(command.name, "--sensor", question, choices)]


def _urdf(
    survey: Survey, command: Topic, names: Sequence[str], questions: Questions
) -> Mapping[str, JointLimits]:
    robots = {topic: read_limits(text) for topic, text in survey.descriptions.items()}
    choices = {t: f"{len(joints)} joints" for t, joints in robots.items() if joints.keys() & names}
    if not choices:
        return {}
    question = f"Which topic has the URDF of the arm on {command.name}?"
    return robots[questions.topic_near(command.name, "--description", question, choices)]


def _joint(name: str, signal: str, urdf: JointLimits, questions: Questions) -> _Joint:
    """What the user gives comes first. What the URDF lacks is asked for, and never guessed."""
    if not name or not name.isprintable() or re.search(r"""[\[\]]|^['" ]|['" ]$""", name):
        raise ConfigError(f"The joint {name!r} cannot be named in a field. Rename it.")
    element = f"['{name}']" if re.fullmatch(r"-?[0-9]+", name) else f"[{name}]"  # Not an index.
    unit = "m" if urdf.slides else "rad"
    no_range, no_speed = math.isinf(urdf.high - urdf.low), math.isinf(urdf.speed)
    ends = questions.limits(name, f"No URDF gives the range of the joint {name}." * no_range)
    speed = questions.max_speed(name, f"No URDF gives the top speed of {name}." * no_speed)
    origins = ("as you gave it" if given else "from the URDF" for given in (ends, speed))
    low, high = ends or (urdf.low, urdf.high)
    return _Joint(name, signal, element, unit, low, high, min(speed or [urdf.speed]), *origins)


def _signal_names(names: Sequence[str]) -> list[str]:
    """Return a plain key for each joint, which also stays its own with `_command` after it."""
    plain = [re.sub(r"(?a)\W", "_", name)[:80] for name in names]
    if len({*plain, *(f"{name}_command" for name in plain)}) == 2 * len(names):
        return plain
    return [f"{name}_{number}" for number, name in enumerate(plain, 1)]


def _short(value: float) -> float:
    """Round to four digits, and never up: it may be a limit."""
    return float(_DOWNWARDS.create_decimal(f"{value:.12g}"))
