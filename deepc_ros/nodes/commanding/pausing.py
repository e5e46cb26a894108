"""The ways to pause a node: the service `~/pause`, a pause topic and an enable topic."""

from __future__ import annotations

import math
from typing import Any

from std_msgs.msg import Bool

from deepc_ros.nodes.ticking_node import TickingNode
from deepc_ros.nodes.transport.mailbox import Inbox, Mailbox


class Pausing:
    """The node is paused while any of the three asks for it."""

    def __init__(self, node: TickingNode) -> None:
        self._timeout = node.config.timeout
        self._pause_topic = node.config["safety.pause_topic"]
        self._enable_topic = node.config["safety.enable_topic"]
        self._by_service = self._by_topic = False
        self._enabled_at = -math.inf
        # An emergency stop may be latched, and pressed before this node began; or best effort.
        self._pause_box = self._pause_topic and Inbox(node, Bool, self._pause_topic, 10, True)
        self._enable_box = self._enable_topic and Mailbox(node, Bool, self._enable_topic)
        try:
            from std_srvs.srv import SetBool
        except ImportError:
            node.log.warn("There is no service ~/pause. For that, install the package std_srvs.")
        else:
            node.create_service(SetBool, "~/pause", self._serve)

    def poll(self, now: float) -> str:
        """Return what asks for a pause, if anything does."""
        for message in self._pause_box.messages() if self._pause_box else ():
            self._by_topic = message.data
        if self._by_topic:
            return f"{self._pause_topic} is true"
        if self._enable_box:
            for message in self._enable_box.messages():
                self._enabled_at = now if message.data else -math.inf
            if not 0 <= now - self._enabled_at <= self._timeout:
                return f"{self._enable_topic} is false or silent"
        return "the service ~/pause was called" if self._by_service else ""

    def drain(self) -> None:
        """Drop what the enable topic has said while no loop ran: it may be old by the next one."""
        if self._enable_box:
            list(self._enable_box.messages())

    def _serve(self, request: Any, response: Any) -> Any:
        self._by_service, response.success = request.data, True
        response.message = "Paused." if request.data else "This service no longer pauses the node."
        return response
