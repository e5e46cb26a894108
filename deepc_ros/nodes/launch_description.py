"""What both launch files do. Only they import this."""

from __future__ import annotations

import signal
from collections.abc import Mapping
from typing import Any

from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.event_handlers import OnShutdown
from launch.events.process import SignalProcess
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

from deepc_ros.nodes.hosting.launcher import VARIABLE, identity

_TRUE, _FALSE = ("true", "yes", "on", "1"), ("false", "no", "off", "0")


def describe(executable: str) -> LaunchDescription:
    """Run this node, beside the simulator if the config has a plant, until the node ends."""
    bundled = [FindPackageShare("deepc_ros"), "/config/diff_drive.yaml"]
    arguments = {
        "config": (bundled, "The robot's config. The default is a simulated base."),
        "library": ("", "The library file. The default is the config's library_file."),
        "namespace": ("", "The namespace of the nodes and of the config's relative topics."),
        "use_sim_time": ("", "Whether to follow /clock. The default is as the config says."),
    }
    if executable == "deepc_collector":
        arguments["control"] = ("false", "Whether to go on to control, if the verdict is good.")
    declared = (
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    )
    return LaunchDescription([*declared, OpaqueFunction(function=_start, args=[executable])])


def _start(context: Any, executable: str) -> list[Any]:
    given = context.launch_configurations
    overrides = {}
    if given["library"]:
        overrides["library_file"] = ParameterValue(given["library"], value_type=str)
    if given["use_sim_time"]:
        overrides["use_sim_time"] = _flag(given, "use_sim_time")
    goes_on = executable == "deepc_collector" and _flag(given, "control")

    def main_ended(event: Any, _: Any) -> list[Any]:
        if event.returncode:  # An exception is the only way to make launch exit non-zero.
            raise RuntimeError(f"{executable} failed, and has said why above.")
        return [Shutdown()]

    def simulator_ended(event: Any, context: Any) -> list[Any]:
        """The robot may be a real one, whose config still names a plant."""
        text = f"deepc_simulator failed. {executable} goes on without it. Ctrl-C ends it."
        return [LogInfo(msg=text)] if event.returncode and not context.is_shutdown else []

    def node(name: str, ended: Any, *arguments: str) -> Node:
        return Node(
            package="deepc_ros",
            executable=name,
            arguments=arguments,
            namespace=given["namespace"],
            parameters=[given["config"], *filter(None, [overrides])],
            additional_env={VARIABLE: identity()},
            output="screen",
            on_exit=ended,
        )

    main = node(executable, main_ended, *["--control"] * goes_on)
    # With a terminal, launch takes any SIGINT for a Ctrl-C that its nodes got too, and waits 5 s.
    interrupt = SignalProcess(signal_number=signal.SIGINT, process_matcher=lambda p: p is main)

    def shutting_down(event: Any, _: Any) -> list[Any]:
        started = main.process_details is not None
        return [EmitEvent(event=interrupt)] if event.due_to_sigint and started else []

    handler = RegisterEventHandler(OnShutdown(on_shutdown=shutting_down))
    return [handler, node("deepc_simulator", simulator_ended), main]


def _flag(given: Mapping[str, str], name: str) -> bool:
    if (text := given[name]).lower() not in _TRUE + _FALSE:
        raise ValueError(f"{name} is {text!r}. Give true or false.")
    return text.lower() in _TRUE
