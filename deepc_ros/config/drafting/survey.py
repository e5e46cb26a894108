"""What was seen of a ROS graph. Every name in it is other people's text."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

TWIST, STAMPED_TWIST = "geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"
ODOMETRY = "nav_msgs/msg/Odometry"
ARRAY = "std_msgs/msg/Float64MultiArray"
JOINT_STATE = "sensor_msgs/msg/JointState"
PX4_SETPOINT, PX4_ODOMETRY = "px4_msgs/msg/TrajectorySetpoint", "px4_msgs/msg/VehicleOdometry"
CLOCK = "rosgraph_msgs/msg/Clock"


@dataclass(frozen=True)
class Topic:
    """One type of message on one topic. Names are in full, such as `/robot1/cmd_vel`.

    Attributes:
        publishers, subscribers: The nodes at its two ends.
        rate: Messages per second, of simulated time if there is any. 0 if too few were heard.
        joint_rates: The same for each joint that has a position in a JointState.
        version: The MESSAGE_VERSION of its type here, or None if the type is not installed.
    """

    name: str
    type: str
    publishers: tuple[str, ...] = ()
    subscribers: tuple[str, ...] = ()
    rate: float = 0.0
    joint_rates: Mapping[str, float] = field(default_factory=dict)
    version: int | None = 0


@dataclass(frozen=True)
class Survey:
    """The graph.

    Attributes:
        parameters: By node, those of each node that takes commands.
        descriptions: By topic, each URDF.
    """

    topics: Sequence[Topic]
    parameters: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)

    @property
    def clock_rate(self) -> float:
        """Steps of the simulated clock in one of its seconds, or 0 if there is none."""
        return max((t.rate for t in self.published(CLOCK) if t.name == "/clock"), default=0.0)

    def published(self, *types: str) -> list[Topic]:
        return [topic for topic in self.topics if topic.type in types and topic.publishers]

    def subscribed(self, *types: str) -> list[Topic]:
        return [topic for topic in self.topics if topic.type in types and topic.subscribers]

    def receiver(self, command: Topic, key: str) -> tuple[str, Mapping[str, Any]]:
        """Return the subscriber that has the parameter `key`, and all its parameters; or none."""
        nodes = (node for node in command.subscribers if key in self.parameters.get(node, {}))
        node = next(nodes, "")
        return node, self.parameters.get(node, {})


def namespace_of(name: str) -> str:
    """Return `/a/b` for `/a/b/c`, and "" for `/c`."""
    return name.rpartition("/")[0]


def is_within(name: str, namespace: str) -> bool:
    return f"{name}/".startswith(f"{namespace}/")
