"""Node processes on a ROS domain of their own, for the demo, the tests and the benchmarks."""

from __future__ import annotations

import contextlib
import os
import random
import socket
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

from deepc_ros.errors import DeepcError
from deepc_ros.nodes.children import PACKAGE_PARENT, module_command

_DOMAINS = range(20, 102)  # Higher ones collide with Linux's ephemeral ports.


class PrivateDomain:
    """A context manager. Nothing in it reaches another computer, and its processes end with it."""

    def __init__(self) -> None:
        self._stack = contextlib.ExitStack()
        self.id = self._claim()
        for name in ("ROS_DISCOVERY_SERVER", "ROS_STATIC_PEERS"):
            os.environ.pop(name, None)
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        if os.environ.get("ROS_DISTRO") == "humble":
            os.environ["ROS_LOCALHOST_ONLY"] = "1"

    def __enter__(self) -> PrivateDomain:
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def start(self, role: str, *ros_args: object, **options: Any) -> subprocess.Popen[Any]:
        """Start the "collector", "controller" or "simulator". `options` are those of Popen."""
        command = module_command("deepc_ros.nodes")
        return self.program(*command, role, "--ros-args", *ros_args, **options)

    def python(self, *arguments: object, **options: Any) -> subprocess.Popen[Any]:
        """Start this Python, with this copy of the package, on the domain."""
        return self.program(sys.executable, *arguments, **options)

    def program(self, *command: object, **options: Any) -> subprocess.Popen[Any]:
        paths = [str(PACKAGE_PARENT), os.environ.get("PYTHONPATH", "")]
        added = {"ROS_DOMAIN_ID": str(self.id), "PYTHONPATH": os.pathsep.join(filter(None, paths))}
        process = subprocess.Popen(list(map(str, command)), env=os.environ | added, **options)
        self._stack.callback(_end, process)
        return process

    def node(self, name: str) -> Any:
        """Return an rclpy node in this process, on the domain."""
        return self._stack.enter_context(_node(name, self.id))

    def _claim(self) -> int:
        for domain in random.SystemRandom().sample(_DOMAINS, len(_DOMAINS)):
            lock = socket.socket(socket.AF_UNIX)
            try:
                lock.bind(f"\0deepc_ros_domain_{domain}")
                with socket.socket(type=socket.SOCK_DGRAM) as probe:
                    probe.bind(("127.0.0.1", 7410 + 250 * domain))  # Its first participant's port.
            except OSError:
                lock.close()
            else:
                self._stack.enter_context(lock)
                return domain
        raise DeepcError("No ROS domain is free on this computer. End some ROS processes.")


@contextlib.contextmanager
def _node(name: str, domain: int) -> Iterator[Any]:
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    context = rclpy.Context()
    options = SignalHandlerOptions.NO
    rclpy.init(args=[], context=context, domain_id=domain, signal_handler_options=options)
    node = rclpy.create_node(name, context=context, start_parameter_services=False)
    try:
        yield node
    finally:
        node.destroy_node()
        context.try_shutdown()


def _end(process: subprocess.Popen[Any]) -> None:
    process.terminate()
    try:
        process.wait(10)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
