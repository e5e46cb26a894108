"""The user's QoS for a topic, given as `qos_overrides./TOPIC.subscription.POLICY`."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.qos import QoSCompatibility, QoSPolicyKind, qos_check_compatible
from rclpy.qos_overriding_options import QoSOverridingOptions

_PREFIX = "qos_overrides."


def create(node: Any, entity: str, kind: Any, topic: str, *arguments: Any, **more: Any) -> Any:
    """Create a "publisher" or a "subscription". Only the policies that are given get declared."""
    prefix = f"{_PREFIX}{node.resolve_topic_name(topic)}.{entity}."
    given = getattr(node, "overrides", {})
    policies = [
        policy
        for policy in QoSPolicyKind.__members__.values()
        if prefix + policy.name.lower() in given
    ]
    make: Callable[..., Any] = getattr(node, f"create_{entity}")
    if policies:
        options = QoSOverridingOptions(policies)
        try:  # rclpy writes into the profile, hence the copies.
            return make(
                kind, topic, *map(copy.copy, arguments), **more, qos_overriding_options=options
            )
        except Exception as error:  # rclpy has several kinds for a wrong value.
            node.log.warn(
                f"Going on without {prefix.rstrip('.')}: {error}. Write it like reliability: "
                "best_effort, durability: transient_local or depth: 10.",
                prefix,
            )
    return make(kind, topic, *arguments, **more)


def mismatches(node: Any) -> Iterator[str]:
    """Yield a warning for each publisher that an override keeps this node from hearing.

    rclpy would warn only if its executor waited on the subscription. With Fast DDS, the executor
    would then spin for as long as a message waits for its tick.
    """
    asked: dict[str, list[Any]] = {}
    for subscription in node.subscriptions:
        asked.setdefault(subscription.topic_name, []).append(subscription.qos_profile)
    for topic, profiles in asked.items():
        key = f"{_PREFIX}{topic}.subscription"
        if not any(name.startswith(key) for name in node.overrides):
            continue  # By default, every publisher is heard.
        for publisher in node.get_publishers_info_by_topic(topic):
            checks = [qos_check_compatible(publisher.qos_profile, each) for each in profiles]
            if all(result == QoSCompatibility.ERROR for result, _ in checks):
                why = min((text for _, text in checks), key=len).replace("ERROR: ", "").strip("; ")
                yield (
                    f"The QoS on {topic} does not fit, so nothing arrives from "
                    f"{publisher.node_name}: {why}. Change or remove {key}."
                )


def unused_overrides(node: Any) -> list[str]:
    """Return a warning for each override that no topic has taken."""
    return [
        f"{name} has no effect on this node. The form is {_PREFIX}/FULL/TOPIC.subscription.POLICY, "
        "or .publisher.POLICY."
        for name in node.overrides
        if name.startswith(_PREFIX) and not node.has_parameter(name)
    ]
