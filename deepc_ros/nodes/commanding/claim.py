"""Only one collector or controller may command a topic, or a joint that its messages name.

On one computer, a lock settles that at once. It cannot be left to DDS, which takes up to three
seconds to discover a node. Between computers, the one that commands says so several times a second,
on a hidden topic below the command's. A newcomer listens first. Should two begin unaware of each
other, the one that has commanded for longer goes on, and the other gives up.

Each measures that age on its own steady clock, and stops counting while it hears a rival. So both
compare the same two numbers, and just one gives up, however late their messages arrive.
"""

from __future__ import annotations

import json
import math
import secrets
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from std_msgs.msg import String

from deepc_ros.nodes.commanding.locks import Joints, Locks
from deepc_ros.nodes.ticking_node import TickingNode
from deepc_ros.nodes.transport.mailbox import Mailbox

_SILENCE = 0.7  # Seconds of listening after which nobody has a claim.
_IN_FLIGHT = 0.3  # A claim that is heard this soon may be from a node that has just left.
_DEPTH = 100  # Every node on a topic may have spoken since the last look.


@dataclass(frozen=True)
class _Notice:
    """What a node says on the hidden topic: `SINCE TOKEN [AGE, JOINTS] NODE`.

    A node of version 0.2 has no part in brackets. It goes by `since`, which is from the wall clock.
    """

    since: str
    token: str
    node: str
    age: float | None = None
    joints: Joints = frozenset()

    @classmethod
    def read(cls, text: str) -> _Notice:
        since, token, rest, *_ = *text.split(" ", 2), "", ""
        details, _, node = rest.rpartition(" ")
        try:
            age, joints = json.loads(details)
            return cls(since, token, node, float(age), frozenset(joints))
        except (ValueError, TypeError):
            return cls(since, token, node)

    def __str__(self) -> str:
        details = json.dumps([self.age, sorted(self.joints)])
        return f"{self.since} {self.token} {details} {self.node}"

    def is_beside(self, other: _Notice) -> bool:
        return bool(self.joints and other.joints) and self.joints.isdisjoint(other.joints)

    def is_before(self, other: _Notice) -> bool:
        if self.age is None or other.age is None:
            return (self.since, self.token) < (other.since, other.token)
        return (self.age, self.token) > (other.age, other.token)


class Claim:
    """This node's claim on its command topics. On those in `joints`, it claims only these.

    Attributes:
        granted: Whether it may command.
        refusal: Why it may not, until it asks again; empty if that is not settled yet.
    """

    def __init__(
        self, node: TickingNode, topics: Sequence[str], joints: Mapping[str, Joints] | None = None
    ) -> None:
        self._node = node
        self._wanted = {topic: (joints or {}).get(topic, frozenset()) for topic in topics}
        names = {topic: f"{topic}/_deepc_claim" for topic in topics}
        self._publishers = {t: node.create_publisher(String, names[t], 1) for t in topics}
        self._mailboxes = {t: Mailbox(node, String, names[t], _DEPTH) for t in topics}
        self._locks = Locks(node.context.get_domain_id(), self._wanted)
        self._token, self._since = secrets.token_hex(8), ""
        self._rival_heard = self._granted_at = time.monotonic()
        self._neighbours: dict[str, dict[str, float]] = {topic: {} for topic in topics}
        self.release()

    def request(self) -> None:
        self.release()
        self._asked = time.monotonic()
        self.update()

    def release(self) -> None:
        self.granted, self.refusal = False, ""
        self._asked, self._age = math.inf, 0.0
        self._locks.release()

    def take_over(self, earlier: Claim) -> None:
        """Go on with a granted claim on the same topics. Other nodes hear no break in it."""
        self.release()
        self._token, self._since, self._age = earlier._token, earlier._since, earlier._age
        self._granted_at, self._neighbours = earlier._granted_at, earlier._neighbours
        self._locks, earlier._locks = earlier._locks, self._locks
        self.granted = earlier.granted
        earlier.release()

    def neighbours(self, topic: str) -> int:
        """Return how many nodes command other joints on this topic."""
        return len(self._neighbours[topic])

    def update(self) -> None:
        """Listen to the others, and repeat this node's claim. Call it several times a second."""
        now = time.monotonic()
        for topic in self._wanted:
            self._listen(topic, now)
        if now - self._rival_heard > _SILENCE:
            if self.granted:
                self._age = now - self._granted_at
                self._locks.take()  # A neighbour that held the topic's lock may have left.
            elif self._asked <= now:
                self._try_to_begin(now)
        if self.granted:
            for topic, publisher in self._publishers.items():
                publisher.publish(String(data=str(self._notice(topic))))

    def _notice(self, topic: str) -> _Notice:
        name, joints = self._node.full_name, self._wanted[topic]
        return _Notice(self._since, self._token, name, self._age, joints)

    def _listen(self, topic: str, now: float) -> None:
        own = self._notice(topic)
        heard = {token: at for token, at in self._neighbours[topic].items() if now - at < _SILENCE}
        self._neighbours[topic] = heard
        for message in self._mailboxes[topic].messages():
            if (other := _Notice.read(message.data)).token == own.token:
                continue
            if other.is_beside(own):
                heard[other.token] = now
                continue
            self._rival_heard = now
            if other.is_before(own) if self.granted else now > self._asked + _IN_FLIGHT:
                both = ", ".join(sorted(other.joints & own.joints))
                self._give_up(f"{other.node} already commands {both and both + ' on '}{topic}")

    def _try_to_begin(self, now: float) -> None:
        if not (taken := self._locks.take()):
            self.granted, self._granted_at, self._since = True, now, f"{time.time_ns():020d}"
        elif now > self._asked + _SILENCE:
            self._give_up(f"another deepc_ros node here already commands {taken}")
        else:
            self._locks.release()

    def _give_up(self, reason: str) -> None:
        self.release()
        self.refusal = reason
