"""`deepc init`: a first config, from the robot that is running."""

from __future__ import annotations

import argparse
import math
import os
import shlex
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from deepc_ros.errors import ConfigError, DeepcError
from deepc_ros.files import write_safely

if TYPE_CHECKING:
    from deepc_ros.config.drafting.questions import Questions
    from deepc_ros.config.drafting.survey import Survey

_CHOICES = {
    "command": ("TOPIC", "the topic on which the robot takes its commands"),
    "sensor": ("TOPIC", "its Odometry or JointState"),
    "description": ("TOPIC", "its URDF"),
    "follow": ("TOPIC", "what it is to follow (cmd_vel_ref, or ~/joint_trajectory for an arm)"),
    "joints": ("NAME,...", "an arm's joints, if its controller does not tell them"),
}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "init",
        help="write a config for the robot that is running",
        description="Listen to the ROS graph, and write a config for a base, an arm under "
        "ros2_control, or a PX4 drone. Nothing is published, and no file is replaced.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("-o", "--output", metavar="ROBOT.yaml", default="robot.yaml", help="the file (robot.yaml)")
    add("--namespace", default="", help="look only for a robot in this namespace")
    add("--wait", metavar="SECONDS", type=float, default=10.0, help="the longest to listen (10)")
    add = parser.add_argument_group(
        "answers", "Where there is a choice, it asks in a terminal. In a script, give these."
    ).add_argument
    for name, (form, meaning) in _CHOICES.items():
        add(f"--{name}", dest=f"chosen_{name}", metavar=form, help=meaning)
    add(
        "--limit",
        nargs=3,
        action="append",
        default=[],
        metavar=("NAME", "MIN", "MAX"),
        help="the range of a joint, in rad or m; or of a base's drive or turn, in m/s or rad/s",
    )
    add(
        "--max-speed",
        nargs=2,
        action="append",
        default=[],
        metavar=("JOINT", "SPEED"),
        help="a joint's top speed, in rad/s or m/s",
    )


def run(args: argparse.Namespace) -> int:
    from deepc_ros.config.drafting.recognising import draft_config
    from deepc_ros.config.drafting.wording import comment, wrapped

    path, questions = Path(args.output).expanduser(), _questions(args)
    if not 0 < args.wait < math.inf:
        raise ConfigError(f"--wait is {args.wait:g}. Give the seconds as a number above 0.")
    if os.path.lexists(path):
        raise DeepcError(f"{path} exists, and is left as it is. Give another name with -o.")
    draft, namespace = draft_config(_listen(questions.namespace, args.wait), questions)
    text = comment(draft.notes) + draft.body
    warnings = _check(text)
    _write_new(path, text)
    for note in draft.notes:
        print(*wrapped(note), sep="\n", end="\n\n")
    for warning in warnings:
        print(f"deepc: warning: {warning}", file=sys.stderr)
    launch = ["ros2", "launch", "deepc_ros", "collect.launch.py", f"config:={path}"]
    launch += [f"namespace:={namespace}"] * bool(namespace) + ["control:=true"]
    print(f"Wrote {path}. Read it, and check its limits. Then this moves the robot:")
    print(f"  {shlex.join(launch)}")
    return 0


def _questions(args: argparse.Namespace) -> Questions:
    from deepc_ros.config.drafting.questions import Questions

    given = {f"--{name}": word for name in _CHOICES if (word := getattr(args, f"chosen_{name}"))}
    numbers = {("--limit", name): words for name, *words in args.limit}
    numbers |= {("--max-speed", name): words for name, *words in args.max_speed}
    namespace = f"/{args.namespace.strip('/')}".rstrip("/")
    return Questions(given, numbers, namespace, _ask if sys.stdin and sys.stdin.isatty() else None)


def _ask(question: str) -> str:
    print(question, end="", file=sys.stderr, flush=True)
    if not (answer := sys.stdin.readline()):
        raise DeepcError("There was no answer, and nothing was written.")
    return answer


def _listen(namespace: str, seconds: float) -> Survey:
    try:
        from deepc_ros.nodes.surveyor import survey_graph
    except ImportError as error:
        raise DeepcError(
            f"This listens to a running robot, and needs ROS 2, but importing it failed ({error}). "
            "Source it, as in `source /opt/ros/jazzy/setup.bash`, and use its Python."
        ) from None
    print("Listening to the ROS graph...", file=sys.stderr)
    return survey_graph(namespace, seconds)


def _check(text: str) -> list[str]:
    """Read the config as the nodes will, and return its warnings."""
    from deepc_ros.config import Config
    from deepc_ros.config.parameter_file import NODES, read_parameters

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "robot.yaml")
        path.write_text(text, encoding="utf-8")
        return Config(read_parameters(path, NODES[0])).warnings


def _write_new(path: Path, text: str) -> None:
    """Take the name first: a file may have come into being while the questions were asked."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(exist_ok=False)
    except OSError as error:
        raise DeepcError(f"Cannot write {path}: {error.strerror}. Give another with -o.") from None
    try:
        write_safely(path, text, keep=False)
    except DeepcError:
        path.unlink()
        raise
