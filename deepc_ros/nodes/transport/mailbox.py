"""Subscriptions that are read at each tick, and not by callbacks."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from deepc_ros.nodes.transport import qos


class _NeverExecuted(ReentrantCallbackGroup):
    """Keeps the executor away from a subscription, so that only ticks take its messages."""

    def can_execute(self, entity: Any) -> bool:
        return False


class Mailbox:
    """A subscription that is read at each tick. Messages that are superseded cost nothing."""

    def __init__(
        self,
        node: Node,
        kind: Any,
        topic: str,
        depth: int = 1,
        reliable: bool = False,
        latched: bool = False,
    ) -> None:
        # A best-effort subscription hears both kinds of publisher.
        policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
        self._group = _NeverExecuted()
        self.subscription = qos.create(
            node,
            "subscription",
            kind,
            topic,
            lambda message: None,
            QoSProfile(depth=depth, reliability=policy, durability=durability),
            callback_group=self._group,
        )
        self._take, self._kind = self.subscription.handle.take_message, kind
        self._depth = max(depth, self.subscription.qos_profile.depth)

    def messages(self) -> Iterator[Any]:
        """Yield what has arrived, oldest first."""
        for _ in range(self._depth):
            if (taken := self._take(self._kind, False)) is None:
                return
            yield taken[0]

    def timed_messages(self) -> Iterator[tuple[Any, int]]:
        """Yield the same, each with the nanosecond at which it was published."""
        while (taken := self._take(self._kind, False)) is not None:
            yield taken[0], taken[1]["source_timestamp"]


class Inbox:
    """Hears any publisher, loses nothing that a reliable one sends, and gives each message once."""

    def __init__(
        self, node: Node, kind: Any, topic: str, depth: int, latched: bool = False
    ) -> None:
        styles = [(True, True)] * latched + [(True, False), (False, False)]
        self._mailboxes = [Mailbox(node, kind, topic, depth, *style) for style in styles]
        self._seen: deque[int] = deque(maxlen=2 * depth + 100)

    def messages(self) -> Iterator[Any]:
        for mailbox in self._mailboxes:  # Each message may come in all of them, in any order.
            new = False  # After one that came late, those that follow it must have the last word.
            for message, sent in mailbox.timed_messages():
                if new := new or not sent or sent not in self._seen:
                    self._seen.append(sent)
                    yield message
