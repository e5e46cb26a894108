"""Listening to a ROS graph for `deepc init`. It asks for parameters, and publishes nothing."""

from __future__ import annotations

import collections
import contextlib
import math
import os
import time
from collections.abc import Collection, Generator
from dataclasses import replace
from typing import Any, NamedTuple

import rclpy
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.signals import SignalHandlerOptions

from deepc_ros.config import kinds
from deepc_ros.config.drafting.recognising import COMMANDS, commands
from deepc_ros.config.drafting.survey import (
    CLOCK,
    JOINT_STATE,
    ODOMETRY,
    PX4_ODOMETRY,
    Survey,
    Topic,
)
from deepc_ros.data.fields import message_class
from deepc_ros.errors import ConfigError
from deepc_ros.nodes.transport.mailbox import Mailbox

_DISCOVERY = 3.0  # Seconds. DDS may take this long to show a node.
_WINDOW = 1.5  # Seconds for which the graph must stand still, and a sensor be heard.
_FEWEST_MESSAGES = 3
_POLL = 0.1
_DEPTH = 1000  # What a sensor of 1 kHz sends while this process is held up for a second.
_TEXT = "std_msgs/msg/String"
_SENSORS = (ODOMETRY, JOINT_STATE, PX4_ODOMETRY, CLOCK)
# These subscribe to commands, and obey none.
_ONLOOKERS = ("deepc_collector", "deepc_controller", "deepc_init", "_ros2cli", "rosbag2_recorder")


def survey_graph(namespace: str, seconds: float) -> Survey:
    """Listen until a robot is seen in `namespace` and all have answered, or for `seconds`."""
    context = rclpy.Context()
    no_logs = ["--ros-args", "--disable-rosout-logs", "--disable-external-lib-logs"]
    try:
        rclpy.init(args=no_logs, context=context, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise ConfigError(f"ROS did not start. Check its environment variables: {error}") from None
    with contextlib.ExitStack() as stack:
        stack.callback(context.try_shutdown)
        node = _Surveyor(context)
        stack.callback(node.destroy_node)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        start = time.monotonic()
        while True:
            time.sleep(_POLL)
            for _ in node.clients:
                executor.spin_once(timeout_sec=0)
            survey, waited = node.look(), time.monotonic() - start
            is_whole = waited > _DISCOVERY and node.is_settled and commands(survey, namespace)
            if is_whole or waited > seconds:
                return survey


class _Times(NamedTuple):
    """When a message was sent, and the time that it bears, in seconds."""

    sent: float
    stamp: float


class _Sensor:
    """The times of each message on a topic, and of those that have each joint."""

    def __init__(self, node: Node, topic: Topic) -> None:
        self._mailbox = Mailbox(node, message_class(topic.type), topic.name, _DEPTH)
        self.type = topic.type
        self.times: list[_Times] = []
        self.joint_times: dict[str, list[_Times]] = collections.defaultdict(list)

    @property
    def is_measured(self) -> bool:
        return all(
            len(times) >= _FEWEST_MESSAGES and times[-1].sent - times[0].sent >= _WINDOW
            for times in (self.times, *self.joint_times.values())
        )

    def poll(self) -> None:
        for message, sent in self._mailbox.timed_messages():
            self.times.append(_Times(1e-9 * sent or time.time(), _stamp(message, self.type)))
            if self.type == JOINT_STATE:
                for name, position in zip(message.name, message.position, strict=False):
                    self.joint_times[name] += self.times[-1:] * math.isfinite(position)


class _Mute:
    """Takes the place of the publisher on /parameter_events, which rclpy gives to every node."""

    def publish(self, message: Any) -> None:
        pass


class _Surveyor(Node):
    def __init__(self, context: Any) -> None:
        super().__init__(
            f"deepc_init_{os.getpid()}",
            context=context,
            enable_rosout=False,
            start_parameter_services=False,
            parameter_overrides=[Parameter("start_type_description_service", value=False)],
        )
        self._topics: list[Topic] = []
        self._changed = time.monotonic()
        self._sensors: dict[str, _Sensor] = {}
        self._urdf_boxes: dict[str, Mailbox] = {}
        self._urdfs: dict[str, str] = {}
        self._inquiries: dict[str, Generator[None, None, None]] = {}
        self._answers: dict[str, dict[str, Any]] = {}

    def create_publisher(self, *arguments: Any, **options: Any) -> Any:
        return _Mute()

    @property
    def is_settled(self) -> bool:
        """Whether listening for longer would add nothing."""
        return (
            time.monotonic() - self._changed > _WINDOW
            and all(sensor.is_measured for sensor in self._sensors.values())
            and self._urdfs.keys() == self._urdf_boxes.keys()
            and self._answers.keys() == self._inquiries.keys()
        )

    def look(self) -> Survey:
        """Take in what has come, begin to listen to what is new, and return all that is known."""
        if (topics := self._graph()) != self._topics:
            self._topics, self._changed = topics, time.monotonic()
        services = {name for name, _ in self.get_service_names_and_types()}
        for topic in topics:
            self._attend_to(topic, services)
        for sensor in self._sensors.values():
            sensor.poll()
        for name, mailbox in self._urdf_boxes.items():
            for message in mailbox.messages():
                self._urdfs[name] = message.data
        for inquiry in self._inquiries.values():
            next(inquiry, None)
        return Survey([self._measured(topic) for topic in topics], self._answers, self._urdfs)

    def _graph(self) -> list[Topic]:
        topics = []
        for name, types in sorted(self.get_topic_names_and_types()):
            for kind in sorted(types) if _is_name(name) else ():
                if _is_of_interest(name, kind):
                    publishers = _nodes(self.get_publishers_info_by_topic(name), kind)
                    subscribers = _nodes(self.get_subscriptions_info_by_topic(name), kind)
                    topics.append(
                        Topic(name, kind, publishers, subscribers, version=_version(kind))
                    )
        return topics

    def _attend_to(self, topic: Topic, services: set[str]) -> None:
        if topic.type in COMMANDS:
            for node in set(topic.subscribers) - self._inquiries.keys():
                if f"{node}/get_parameters" in services and _is_name(node):
                    self._inquiries[node] = self._inquire(node)
        if not topic.publishers or topic.version is None:
            return
        if topic.type == _TEXT and topic.name not in self._urdf_boxes:
            kind = message_class(_TEXT)
            self._urdf_boxes[topic.name] = Mailbox(self, kind, topic.name, 1, True, latched=True)
        elif topic.type in _SENSORS and topic.name not in self._sensors:
            self._sensors[topic.name] = _Sensor(self, topic)

    def _inquire(self, node: str) -> Generator[None, None, None]:
        """List the parameters first: asked for one that it lacks, a node gives none."""
        listed = yield from self._call(f"{node}/list_parameters", ListParameters)
        names = list(listed.result.names)
        answer = yield from self._call(f"{node}/get_parameters", GetParameters, names=names)
        values = map(parameter_value_to_python, answer.values)
        self._answers[node] = dict(zip(names, values, strict=False))

    def _call(self, service: str, kind: Any, **fields: Any) -> Generator[None, None, Any]:
        """Ask again each second: the first answer is lost if its sender has not yet seen us."""
        client, futures, asked = self.create_client(kind, service), [], -math.inf
        while True:
            if time.monotonic() > asked + 1 and client.service_is_ready():
                futures.append(client.call_async(kind.Request(**fields)))
                asked = time.monotonic()
            yield
            if answered := [future for future in futures if future.done()]:
                return answered[0].result()

    def _measured(self, topic: Topic) -> Topic:
        if (sensor := self._sensors.get(topic.name)) is None or sensor.type != topic.type:
            return topic
        joints = {name: self._rate(times) for name, times in sensor.joint_times.items()}
        rate = self._rate(sensor.times)
        if topic.type == CLOCK:  # One that stands still is no clock to follow.
            rate = _mean_rate({each.stamp for each in sensor.times})
        return replace(topic, rate=rate, joint_rates=joints)

    def _rate(self, times: list[_Times]) -> float:
        """Return the messages in a second of /clock if that runs, or else in a real one."""
        clock = self._sensors["/clock"].times if "/clock" in self._sensors else []
        real, simulated = _mean_rates(times)
        steps_real, steps_simulated = _mean_rates(clock)
        if not (steps_real and steps_simulated):
            return real
        return simulated or real * steps_simulated / steps_real


def _mean_rates(times: list[_Times]) -> tuple[float, float]:
    return _mean_rate([each.sent for each in times]), _mean_rate([each.stamp for each in times])


def _mean_rate(times: Collection[float]) -> float:
    """The rate of the usual interval would be far too high for messages that come in bursts."""
    span = max(times) - min(times) if len(times) >= _FEWEST_MESSAGES else 0.0
    return span and (len(times) - 1) / span


def _stamp(message: Any, kind: str) -> float:
    if kind == PX4_ODOMETRY:  # It has no header.
        return 0.0
    stamp = message.clock if kind == CLOCK else message.header.stamp
    return float(stamp.sec + 1e-9 * stamp.nanosec)


def _is_of_interest(name: str, kind: str) -> bool:
    if kind == _TEXT:
        return name.endswith("robot_description")
    return kind in COMMANDS or kind in _SENSORS or kind.startswith("px4_msgs/")


def _is_name(name: str) -> bool:
    """A program that uses DDS without ROS can give any name, and rclpy refuses many."""
    try:
        return bool(kinds.TOPIC.convert(name))
    except ValueError:
        return False


def _nodes(ends: list[Any], kind: str) -> tuple[str, ...]:
    names = {
        f"{end.node_namespace.rstrip('/')}/{end.node_name}"
        for end in ends
        if end.topic_type == kind and not end.node_name.startswith(_ONLOOKERS)
    }
    return tuple(sorted(names))


def _version(kind: str) -> int | None:
    try:
        return getattr(message_class(kind), "MESSAGE_VERSION", 0)
    except ConfigError:
        return None
