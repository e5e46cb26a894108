"""Which robots a graph has, and the config of the one that is chosen."""

from __future__ import annotations

from deepc_ros.config.drafting.arm_draft import draft_arm
from deepc_ros.config.drafting.base_draft import draft_base
from deepc_ros.config.drafting.draft import Draft, home_of
from deepc_ros.config.drafting.px4_draft import draft_px4, px4_topic, unversioned
from deepc_ros.config.drafting.questions import Questions
from deepc_ros.config.drafting.survey import (
    ARRAY,
    PX4_SETPOINT,
    STAMPED_TWIST,
    TWIST,
    Survey,
    Topic,
    is_within,
)
from deepc_ros.config.signals import TRAJECTORY
from deepc_ros.errors import ConfigError

COMMANDS = {
    TWIST: "a base",
    STAMPED_TWIST: "a base",
    TRAJECTORY: "an arm",
    ARRAY: "an arm",
    PX4_SETPOINT: "a PX4 drone",
}
_PX4_COMMAND = "/fmu/in/trajectory_setpoint"


def commands(survey: Survey, namespace: str) -> dict[str, Topic]:
    """Return the topics in `namespace` on which a robot may take its commands."""
    found = {}
    for topic in sorted(survey.subscribed(*COMMANDS), key=lambda topic: topic.type):
        if topic.type == ARRAY:  # Any numbers may be in one. Only `joints` tells what they are.
            is_command = bool(survey.receiver(topic, "joints")[0])
        elif topic.type == PX4_SETPOINT:
            name = unversioned(topic.name)
            is_command = name.endswith(_PX4_COMMAND) and topic is px4_topic(survey, name)
        else:
            is_command = True
        if is_command and is_within(topic.name, namespace):
            found[topic.name] = topic  # Of Twist and TwistStamped on one topic, the latter.
    return found


def draft_config(survey: Survey, questions: Questions) -> tuple[Draft, str]:
    """Return the config, and the namespace for its nodes."""
    if not (topics := commands(survey, questions.namespace)):
        where = f" in {questions.namespace}" * bool(questions.namespace)
        raise ConfigError(
            f"No robot was found{where}: nothing subscribes to a Twist, a TwistStamped, a "
            "JointTrajectory, the commands of a forward command controller or PX4's setpoints. "
            "Start the robot, and check ROS_DOMAIN_ID. For another kind of robot, copy a bundled "
            "config."
        )
    choices = {
        name: f"{COMMANDS[topic.type]}, heard by {', '.join(topic.subscribers)}"
        for name, topic in topics.items()
    }
    command = topics[
        questions.topic("--command", "Which topic is to be commanded?", choices, topics)
    ]
    home = questions.namespace or home_of(command)
    if command.type == PX4_SETPOINT:
        home = unversioned(command.name).removesuffix(_PX4_COMMAND)
        draft = draft_px4(survey, home)
    elif command.type in (TWIST, STAMPED_TWIST):
        draft = draft_base(survey, command, home, questions)
    else:
        draft = draft_arm(survey, command, home, questions)
    questions.check_all_used(draft.names)
    return draft, home
