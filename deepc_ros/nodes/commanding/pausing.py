"""The ways to pause a node: the service `~/pause`, a pause topic, and flags that must be true."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from std_msgs.msg import Bool

from deepc_ros.config import Signal
from deepc_ros.data.fields import AbsentError, Field
from deepc_ros.nodes.ticking_node import TickingNode
from deepc_ros.nodes.transport.mailbox import Inbox, Mailbox
from deepc_ros.runtime.sending.message import blank_message


class Pausing:
    """The node is paused while the user asks for it, or the receiver does not say that it obeys."""

    def __init__(self, node: TickingNode) -> None:
        config, clock = node.config, node.get_clock()
        self._node = node
        self._now: Callable[[], float] = (
            (lambda: 1e-9 * clock.now().nanoseconds) if node.simulated_time else time.monotonic
        )
        self._pause_topic = config["safety.pause_topic"]
        self._by_service = self._by_topic = self._by_receiver = False
        # An emergency stop may be latched, and pressed before this node began; or best effort.
        self._pause_box = self._pause_topic and Inbox(node, Bool, self._pause_topic, 10, True)
        self._switch = self._receiver = None
        if topic := config["safety.enable_topic"]:
            switch = Signal(
                topic, topic, "std_msgs/msg/Bool", Field("data"), timeout=config.timeout
            )
            self._switch = _Flag(node, switch, f"{topic} is false or silent")
        if flag := config.enable:
            self._receiver = _Flag(node, flag, f"{flag.field.path} is not true on {flag.topic}")
        try:
            from std_srvs.srv import SetBool
        except ImportError:
            node.log.warn("There is no service ~/pause. For that, install the package std_srvs.")
        else:
            node.create_service(SetBool, "~/pause", self._serve)

    @property
    def awaits_receiver(self) -> bool:
        """Whether the user asks for control, and the receiver is there but does not obey yet.

        One whose flag has fallen silent while true may still be obeying the last command.
        """
        flag = self._receiver
        if not (flag and self._by_receiver) or flag.was_true:
            return False
        return bool(self._node.count_publishers(flag.mailbox.subscription.topic_name))

    def poll(self) -> str:
        """Return what asks for a pause, if anything does. Call it at every tick."""
        for message in self._pause_box.messages() if self._pause_box else ():
            self._by_topic = message.data
        switch = self._switch.poll(self._now()) if self._switch else ""
        receiver = self._receiver.poll(self._now()) if self._receiver else ""
        by_user = f"{self._pause_topic} is true" if self._by_topic else switch
        by_user = by_user or "the service ~/pause was called" * self._by_service
        self._by_receiver = bool(receiver and not by_user)
        return by_user or receiver

    def forget_switch(self) -> None:
        """Let only a new message on the enable topic count, as at the start of a loop."""
        if self._switch:
            self._switch.was_true = False

    def _serve(self, request: Any, response: Any) -> Any:
        self._by_service, response.success = request.data, True
        response.message = "Paused." if request.data else "This service no longer pauses the node."
        return response


class _Flag:
    """A field that must keep coming, and be other than 0.

    Attributes:
        was_true: Whether it was in the last message, however old that is.
    """

    def __init__(self, node: TickingNode, signal: Signal, complaint: str) -> None:
        self.mailbox = Mailbox(node, type(blank_message([signal], "")), signal.topic)
        self._signal, self._complaint = signal, complaint
        self._longest_look = max(signal.timeout, node.config.timeout)
        self.was_true, self._heard, self._polled = False, -math.inf, -math.inf

    def poll(self, now: float) -> str:
        """Return the complaint, unless it is true."""
        for message in self.mailbox.messages():
            try:
                self.was_true = abs(self._signal.field.read(message)) > 0
            except AbsentError:
                continue
            # After a long while with no look, it is not known how old the message is.
            self._heard = now if now - self._polled <= self._longest_look else -math.inf
        self._polled = now
        is_fresh = 0 <= now - self._heard <= self._signal.timeout
        return "" if self.was_true and is_fresh else self._complaint
