"""What the ROS graph shows about a robot's topics, in words."""

from __future__ import annotations

from rclpy.node import Node

from deepc_ros.config import Signal
from deepc_ros.errors import suggest


def several_publishers(node: Node, topic: str, expected: int = 1) -> str:
    """Return a sentence that names the publishers on a topic, if there are too many."""
    if node.count_publishers(topic) <= expected:
        return ""
    names = sorted(info.node_name for info in node.get_publishers_info_by_topic(topic))
    return f"A second publisher is on {topic}: it has {', '.join(names)}."


def look_for(node: Node, signal: Signal, publishers: bool) -> str:
    """Say what is wrong with the robot's end of a signal's topic, if anything."""
    ends = node.get_publishers_info_by_topic if publishers else node.get_subscriptions_info_by_topic
    topic = node.resolve_topic_name(signal.topic)
    types = sorted({end.topic_type for end in ends(topic)})
    if not types:
        others = [
            name
            for name, _ in node.get_topic_names_and_types()
            if name not in ("/rosout", "/parameter_events")
            and any(end.node_name != node.get_name() for end in ends(name))
        ]
        return f"No {'publisher' if publishers else 'subscriber'} is on {topic}. " + suggest(
            topic, others
        )
    if signal.type not in types:
        return f"The robot's {topic} is {' or '.join(types)}, but the config says {signal.type}."
    return ""
