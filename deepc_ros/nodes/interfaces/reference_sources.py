"""The topics under `reference_from`: streams of numbers, and JointTrajectory messages."""

from __future__ import annotations

import math
from collections.abc import Sequence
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
from deepc_ros.runtime.planning.reference import Reference
from deepc_ros.runtime.planning.trajectory import Trajectory
from deepc_ros.runtime.sending.message import blank_message
from deepc_ros.runtime.tick import State

_LONGEST_WAIT = 3.0  # Seconds for which a trajectory may wait for control to begin.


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
                blank_message([source for _, source in members])  # Checks the fields.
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
                    elif halted:
                        raise DataError("The controller is not running.")
                    else:
                        self._take_trajectory(message, members, now)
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
        if reference.trajectories and (halted or not 0 <= now - self._current <= _LONGEST_WAIT):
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
                self._reference.set_output(index, source.field.read(message))
                self._heard[index] = now
            except (AbsentError, DataError) as error:
                # Another publisher on the topic may have what this one lacks.
                if isinstance(error, DataError) or index not in self._heard:
                    text = f"Passing over a message on {source.topic}, for {source.name}. {error}"
                    self._node.log.warn(text, source.name, every=30)

    def _take_trajectory(self, message: Any, members: Members, now: float) -> None:
        """Follow it with the joints that it names. One with no points stops them all."""
        reference, self._current = self._reference, now
        if not message.points:
            for index, source in members:
                moves = trajectory_column(source)[0] in ("velocities", "accelerations")
                reference.keep(index, 0.0 if moves else reference.present(index), given=moves)
            return
        times = np.array([_seconds(point.time_from_start) for point in message.points])
        if start := _seconds(message.header.stamp):  # Zero means now.
            times += start - 1e-9 * self._node.get_clock().now().nanoseconds
            if times[-1] < (0 if len(times) > 1 else -members[0][1].timeout):
                raise DataError("By its stamp it has ended. Leave that at zero, to start at once.")
        named = [(i, s) for i, s in members if trajectory_column(s)[1] in message.joint_names]
        if not named:
            raise DataError(f"It names no joint of this config, only {message.joint_names}.")
        for index, trajectory in [(i, _trajectory(message, times, s)) for i, s in named]:
            reference.follow(index, trajectory)
            if not _is_position(self._sources[index]):  # The last position stays; a speed may not.
                self._heard[index] = now

    def _time_out(self, index: int, where: float) -> None:
        self._heard.pop(index, None)
        config = self._node.config
        home = config[f"signals.{config.outputs[index].name}.reference"]
        self._reference.keep(index, where if home is None else home, given=home is not None)


def _trajectory(message: Any, times: np.ndarray, source: Signal) -> Trajectory:
    array, joint = trajectory_column(source)

    def column(name: str) -> np.ndarray | None:
        rows = [getattr(point, name) for point in message.points]
        if any(len(row) != len(message.joint_names) for row in rows):
            return None
        return np.array(rows)[:, message.joint_names.index(joint)]

    if (values := column(array)) is None:
        raise DataError(f"Each point needs one of its {array} for each of joint_names.")
    return Trajectory(times, values, column("velocities") if _is_position(source) else None)


def _is_position(source: Signal) -> bool:
    return trajectory_column(source)[0] == "positions"


def _seconds(time: Any) -> float:
    return time.sec + 1e-9 * time.nanosec
