"""Signals in and out of messages. Signals on one topic share one message."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from deepc_ros.arrays import Array
from deepc_ros.config import Signal
from deepc_ros.data.fields import AbsentError
from deepc_ros.errors import ConfigError
from deepc_ros.nodes.ticking_node import TickingNode
from deepc_ros.nodes.transport import qos
from deepc_ros.nodes.transport.mailbox import Mailbox
from deepc_ros.runtime.sending.message import blank_message, command_message, own_joints

_JOINT_DEPTH = 100  # Several publishers may share a topic, each with joints of its own.

Members = list[tuple[int, Signal]]  # The signals on one topic, each with its index.


class Listener:
    """Reads signals from their topics.

    Attributes:
        absent: By signal index, why the last message had no value for it.
    """

    def __init__(self, node: Node, signals: Sequence[Signal]) -> None:
        self.absent: dict[int, str] = {}
        self._node, self._topics = node, []
        self._latched: set[str] = set()
        for topic, members in by_topic(node, signals).items():
            message, depth = blank_message([signal for _, signal in members]), depth_for(members)
            readers = [(index, signal.field.read) for index, signal in members]
            has_stamp = hasattr(getattr(message, "header", None), "stamp")
            self._topics.append((Mailbox(node, type(message), topic, depth), readers, has_stamp))

    def topics(self) -> dict[str, bool]:
        """Return each topic, and whether its publishers are seen to have joints of their own."""
        return {
            mailbox.subscription.topic_name: any(index in self.absent for index, _ in readers)
            for mailbox, readers, _ in self._topics
        }

    def hear_latched(self, index: int) -> None:
        """Ask for a signal's last value, if its publisher keeps one for late subscribers."""
        mailbox, readers, has_stamp = next(t for t in self._topics if index in dict(t[1]))
        topic, kind = mailbox.subscription.topic_name, mailbox.subscription.msg_type
        for publisher in self._node.get_publishers_info_by_topic(topic):
            offer = publisher.qos_profile
            if offer.durability == DurabilityPolicy.TRANSIENT_LOCAL and topic not in self._latched:
                reliable = offer.reliability == ReliabilityPolicy.RELIABLE
                latched = Mailbox(self._node, kind, topic, _JOINT_DEPTH, reliable, latched=True)
                self._topics.insert(0, (latched, readers, has_stamp))
                self._latched.add(topic)

    def poll(self, put: Callable[..., None], stamped: bool = False) -> None:
        """Call `put(index, value)` for each new value; if `stamped`, with any stamp in seconds."""
        for mailbox, readers, has_stamp in self._topics:
            for message in mailbox.messages():
                stamp = message.header.stamp if stamped and has_stamp else None
                more = () if stamp is None else (stamp.sec + 1e-9 * stamp.nanosec,)
                for index, read in readers:
                    try:
                        put(index, read(message), *more)
                    except AbsentError as error:
                        self.absent[index] = str(error)


@dataclass
class _Outlet:
    """`stamp` is the header's, if it is to be set. `timestamp` says whether there is one in µs."""

    publisher: Any
    message: Any
    writers: list[tuple[int, Callable[[float], None]]]
    stamp: Any
    timestamp: bool


class Sender:
    """Publishes signals on their topics. The config's inputs go with its `messages`.

    Attributes:
        types: The type of each signal's field, such as "double".
        joints: By each topic's full name, the `own_joints` of its message.
    """

    def __init__(self, node: TickingNode, signals: Sequence[Signal]) -> None:
        self.types = ["double"] * len(signals)
        self._clock, config = node.get_clock(), node.config
        self._outlets = []
        self.joints: dict[str, frozenset[str]] = {}
        commands = tuple(signals) == config.inputs
        extras = config.messages if commands else ()
        for topic, members in by_topic(node, (*signals, *extras)).items():
            own = [(index, signal) for index, signal in members if index < len(signals)]
            parts = [signal for _, signal in own]
            constants = [extras[index - len(signals)] for index, _ in members[len(own) :]]
            message, given = (
                command_message(parts, constants, config.dt, node.log.warn)
                if commands
                else (blank_message(parts), set())
            )
            header = getattr(message, "header", None)
            for index, signal in own:
                self.types[index] = signal.field.prepare(message)
                if frame := config.given.get(f"signals.{signal.name}.frame_id"):
                    if header is None:
                        raise ConfigError(f"{signal.type} has no header. Remove its frame_id.")
                    header.frame_id = frame
            publisher = qos.create(node, "publisher", type(message), topic, 1)
            self.joints[publisher.topic_name] = own_joints(message, parts)
            writers = [(index, signal.field.writer(message)) for index, signal in own]
            stamp = None if "header.stamp.sec" in given else getattr(header, "stamp", None)
            counts = message.get_fields_and_field_types().get("timestamp") == "uint64"
            timestamp = counts and "timestamp" not in given
            self._outlets.append(_Outlet(publisher, message, writers, stamp, timestamp))

    @property
    def publishers(self) -> list[Any]:
        return [outlet.publisher for outlet in self._outlets]

    def send(self, values: Array, heartbeat: bool | None = None) -> None:
        """Publish each message whose values are all finite, and then those that have none.

        Those are heartbeats. Unless `heartbeat` says otherwise, they go only with another message.
        """
        numbers, sent = values.tolist(), False
        for outlet in self._outlets:
            for index, write in outlet.writers:
                if not math.isfinite(numbers[index]):
                    break
                write(numbers[index])
            else:
                sent |= bool(outlet.writers)
                if outlet.writers or (sent if heartbeat is None else heartbeat):
                    self._publish(outlet)

    def deliver(self, values: Array, heartbeat: bool | None = None) -> None:
        """Send a last command, and wait until it has arrived."""
        # ros2_control subscribes best effort, and Zenoh acknowledges nothing: hence the repeats.
        for _ in range(5):
            self.send(values, heartbeat)
            time.sleep(0.02)
        for publisher in self.publishers:
            publisher.wait_for_all_acked(Duration(seconds=1))

    def _publish(self, outlet: _Outlet) -> None:
        if (stamp := outlet.stamp) is not None:
            stamp.sec, stamp.nanosec = self._clock.now().seconds_nanoseconds()
        if outlet.timestamp:
            outlet.message.timestamp = self._clock.now().nanoseconds // 1000
        outlet.publisher.handle.publish(outlet.message)  # Spares the checks of each call.


def by_topic(node: Node, signals: Sequence[Any]) -> dict[str, Members]:
    """Group the signals that are on one topic, however each spells it. None is passed over."""
    topics: dict[str, Members] = {}
    for index, signal in enumerate(signals):
        if signal is not None:
            topics.setdefault(node.resolve_topic_name(signal.topic), []).append((index, signal))
    return {members[0][1].topic: members for members in topics.values()}


def depth_for(members: Members) -> int:
    keys = [key for _, signal in members for _, key in signal.field.steps]
    return _JOINT_DEPTH if any(isinstance(key, str) for key in keys) else 1
