"""The topics under `reference_from`: streams of numbers, and JointTrajectory messages."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from deepc_ros.config import Signal
from deepc_ros.config.signals import TRAJECTORY, trajectory_column
from deepc_ros.data.fields import AbsentError, message_class
from deepc_ros.errors import DataError
from deepc_ros.nodes.ticking_node import TickingNode
from deepc_ros.nodes.transport.mailbox import Inbox
from deepc_ros.nodes.transport.topics import Members, by_topic, depth_for
from deepc_ros.runtime.control_loop import ControlLoop
from deepc_ros.runtime.planning.joint_limits import limits_of
from deepc_ros.runtime.planning.reference import Reference
from deepc_ros.runtime.planning.trajectory import LONGEST_WAIT, Points
from deepc_ros.runtime.sending.message import blank_message
from deepc_ros.runtime.tick import State

ENDED = "By its stamp it has ended. Leave that at zero, to start at once."
_ARRAYS = ("positions", "velocities", "accelerations", "effort")


class ReferenceSources:
    """Passes their messages on to a reference, and takes back that of a stream which has ended."""

    def __init__(self, node: TickingNode, reference: Reference) -> None:
        self._node, self._reference = node, reference
        self._sources: Sequence[Any] = node.config.followed
        self._heard: dict[int, float] = {}  # By output, when its stream last had a value.
        self._current = math.nan  # When a trajectory last came, or was being followed.
        self._topics = []
        for topic, members in by_topic(node, self._sources).items():
            kind = members[0][1].type
            if kind != TRAJECTORY:
                sources = [source for _, source in members]
                rates = [replace(s, field=s.rate_field) for s in sources if s.rate_field]
                blank_message(sources + rates)  # Checks the fields.
            self._topics.append(
                (Inbox(node, message_class(kind), topic, depth_for(members)), members)
            )

    def poll(self, now: float, loop: ControlLoop | None) -> None:
        if not self._topics:
            return
        halted = loop is None or loop.state in (State.STOPPED, State.PAUSED)
        for inbox, members in self._topics:
            source = members[0][1]
            for message in inbox.messages():
                try:
                    if source.type != TRAJECTORY:
                        self._take_numbers(message, members, now)
                    elif loop is None or halted:
                        raise DataError("The controller is not running.")
                    else:
                        self._take_trajectory(message, members, now, loop)
                except DataError as error:
                    text = f"Passing over a message on {source.topic}. {error}"
                    self._node.log.warn(text, f"{source.topic} {halted}")
        self._expire(now, loop, halted)

    def _expire(self, now: float, loop: ControlLoop | None, halted: bool) -> None:
        """Take back what is too old to be acted on."""
        reference = self._reference
        y = [math.nan] * len(self._sources) if loop is None else loop.y
        if loop is not None and loop.state is State.RUNNING:
            self._current = now
        if reference.trajectories and (halted or not 0 <= now - self._current <= LONGEST_WAIT):
            self._node.log.warn("Dropping the trajectory: the controller is not running.", "drop")
            for index in list(reference.trajectories):
                reference.keep(index, y[index])
                if index in self._heard:
                    self._time_out(index, y[index])
        for index, heard in list(self._heard.items()):
            if index in reference.trajectories:
                self._heard[index] = now
            elif not 0 <= now - heard <= self._sources[index].timeout:
                self._time_out(index, y[index])

    def _take_numbers(self, message: Any, members: Members, now: float) -> None:
        for index, source in members:
            try:
                self._reference.set_output(
                    index, source.field.read(message), _rate(message, source)
                )
                self._heard[index] = now
            except (AbsentError, DataError) as error:
                # Another publisher on the topic may have what this one lacks.
                if isinstance(error, DataError) or index not in self._heard:
                    text = f"Passing over a message on {source.topic}, for {source.name}. {error}"
                    self._node.log.warn(text, source.name, every=30)

    def _take_trajectory(
        self, message: Any, members: Members, now: float, loop: ControlLoop
    ) -> None:
        """Follow it with the joints that it names. One with no points stops them all."""
        reference, self._current = self._reference, now
        if not message.points:
            for index, source in members:
                moves = trajectory_column(source)[0] in ("velocities", "accelerations")
                reference.keep(index, 0.0 if moves else reference.present(index), given=moves)
            return
        points = read_points(message, self._node)
        if has_ended(message, points, members[0][1].timeout):
            raise DataError(ENDED)
        named = [(i, s) for i, s in members if trajectory_column(s)[1] in message.joint_names]
        if not named:
            raise DataError(f"It names no joint of this config, only {message.joint_names}.")
        for index, trajectory in [(i, points.trajectory(*trajectory_column(s))) for i, s in named]:
            start = reference.present(index)
            reference.follow(index, trajectory)
            if trajectory_column(self._sources[index])[0] != "positions":
                self._heard[index] = now  # The last position stays, but a speed may not.
            elif objection := limits_of(loop, index).objection(trajectory, start):
                text = f"The robot cannot keep to the trajectory on {members[0][1].topic}."
                self._node.log.warn(f"{text} {objection}", "beyond the limits")

    def _time_out(self, index: int, where: float) -> None:
        self._heard.pop(index, None)
        config = self._node.config
        home = config[f"signals.{config.outputs[index].name}.reference"]
        self._reference.keep(index, where if home is None else home, given=home is not None)


def read_points(message: Any, node: TickingNode, wait: float = 0.0) -> Points:
    """Return what a JointTrajectory says, for a start in `wait` seconds."""
    times = np.array([seconds(point.time_from_start) for point in message.points])
    if start := seconds(message.header.stamp):  # Zero means now.
        times += start - wait - 1e-9 * node.get_clock().now().nanoseconds
    arrays = {}
    for name in _ARRAYS:
        if all(len(getattr(point, name)) == len(message.joint_names) for point in message.points):
            arrays[name] = np.array([getattr(point, name) for point in message.points])
    return Points(message.joint_names, times, arrays)


def has_ended(message: Any, points: Points, grace: float) -> bool:
    """Say whether its stamp puts it in the past. A single point may be `grace` seconds old."""
    if not (message.points and seconds(message.header.stamp)):
        return False
    return bool(points.times[-1] < (0 if len(points.times) > 1 else -grace))


def seconds(time: Any) -> float:
    return time.sec + 1e-9 * time.nanosec


def _rate(message: Any, source: Signal) -> float:
    """A message may leave the rate out, as a JointState with no velocities does."""
    try:
        return source.rate_field.read(message) if source.rate_field else 0.0
    except AbsentError:
        return 0.0
