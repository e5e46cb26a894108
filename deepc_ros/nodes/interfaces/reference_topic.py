"""The controller's `~/reference` topic."""

from __future__ import annotations

import math

import numpy as np
from std_msgs.msg import Float64MultiArray

from deepc_ros.arrays import Array
from deepc_ros.errors import DataError
from deepc_ros.nodes.ticking_node import TickingNode
from deepc_ros.nodes.transport.mailbox import Mailbox
from deepc_ros.runtime.planning.reference import Reference

_IDLE_AFTER = 1.0  # Seconds. While messages come, the topic is read at every tick.
_IDLE_PERIOD = 0.024


class ReferenceTopic:
    """Passes good messages on to a reference, and warns about the others."""

    def __init__(self, node: TickingNode, reference: Reference) -> None:
        self._log, self._reference = node.log, reference
        # Reliable, so that a reference sent once is not lost; best effort, for who offers no more.
        # The reliable one is read last: with a depth of one, the other may hold an older message.
        self._mailboxes = [
            Mailbox(node, Float64MultiArray, "~/reference", reliable=reliable)
            for reliable in (False, True)
        ]
        self._polled = self._heard = -math.inf

    def poll(self, now: float) -> None:
        if 0 <= now - self._polled < _IDLE_PERIOD and now - self._heard > _IDLE_AFTER:
            return
        self._polled = now
        for mailbox in self._mailboxes:
            for message in mailbox.messages():
                self._heard = now
                try:
                    self._reference.set(_shaped(message))
                except DataError as error:
                    self._log.warn(f"Passing over a message on ~/reference. {error}", "reference")


def _shaped(message: Float64MultiArray) -> Array:
    """Return a message's numbers, in the shape that its layout gives, if it gives a table."""
    shape = [dimension.size for dimension in message.layout.dim]
    values = np.array(message.data)
    is_table = len(shape) == 2 and shape[0] * shape[1] == len(values)
    return values.reshape(shape) if is_table else values
