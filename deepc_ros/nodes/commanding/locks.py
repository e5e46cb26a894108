"""Locks on command topics, between the nodes of one computer.

A lock is a socket with an abstract name, which Linux frees however its process ends. Nodes with
joints of their own lock each joint. One of them also holds the topic's lock for all of them, to
keep out a node that wants the whole topic. That it holds it for all shows in that it listens.
"""

from __future__ import annotations

import hashlib
import socket
from collections.abc import Mapping

Joints = frozenset[str]  # Those that a node commands on a topic. None at all means the whole topic.


class Locks:
    def __init__(self, domain: int, wanted: Mapping[str, Joints]) -> None:
        self._domain, self._wanted = domain, wanted
        self._held: dict[str, socket.socket] = {}

    def take(self) -> str:
        """Take each lock that is wanted and free. Return what another node has, or ""."""
        for topic, joints in self._wanted.items():
            for joint in sorted(joints):
                if not self._take(f"{topic} {joint}"):
                    return f"{joint} on {topic}"
            if not self._take(topic, shared=bool(joints)):
                return topic
        return ""

    def release(self) -> None:
        while self._held:
            self._held.popitem()[1].close()

    def _take(self, name: str, shared: bool = False) -> bool:
        if name in self._held:
            return True
        digest = hashlib.sha256(f"{self._domain} {name}".encode()).hexdigest()
        address, lock = f"\0deepc_ros_command_{digest}", socket.socket(socket.AF_UNIX)
        try:
            lock.bind(address)
        except OSError:
            with lock:
                return shared and _is_listening(lock, address)
        if shared:
            lock.listen(0)
        self._held[name] = lock
        return True


def _is_listening(probe: socket.socket, address: str) -> bool:
    probe.setblocking(False)
    try:
        probe.connect(address)
    except OSError as error:
        return isinstance(error, BlockingIOError)  # Its queue is full, as it accepts nobody.
    return True
