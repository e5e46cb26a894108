"""Node processes on a ROS domain of their own, for the demo, the tests and the benchmarks."""

from __future__ import annotations

import contextlib
import os
import random
import socket
import subprocess
import sys
import warnings
from collections.abc import Iterator
from typing import Any

from deepc_ros.errors import DeepcError
from deepc_ros.nodes.hosting.children import PACKAGE_PARENT, module_command

_DOMAINS = range(20, 102)  # Higher ones collide with Linux's ephemeral ports.
# These obey ROS_AUTOMATIC_DISCOVERY_RANGE. rmw_zenoh does not: it joins the computer's router.
_LOCAL_MIDDLEWARE = ("rmw_fastrtps_cpp", "rmw_fastrtps_dynamic_cpp", "rmw_cyclonedds_cpp")


class PrivateDomain:
    """A context manager. Its processes end with it, and look for no node on another computer.

    It warns if the middleware cannot be told so. Peers in a DDS profile of the user's still count.
    """

    def __init__(self) -> None:
        self._stack = contextlib.ExitStack()
        self.id = self._claim()
        stay_on_this_computer()
        _warn_unless_local()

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


def stay_on_this_computer() -> None:
    """Set up this process and its children. Call it before rclpy loads its middleware."""
    for name in ("ROS_DISCOVERY_SERVER", "ROS_STATIC_PEERS"):
        os.environ.pop(name, None)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    if "rclpy" not in sys.modules and os.environ.get("RMW_IMPLEMENTATION") not in _LOCAL_MIDDLEWARE:
        os.environ.pop("RMW_IMPLEMENTATION", None)  # ROS then takes its default, Fast DDS.


def _warn_unless_local() -> None:
    try:
        from rclpy.utilities import get_rmw_implementation_identifier
    except ImportError:
        return
    if (middleware := get_rmw_implementation_identifier()) not in _LOCAL_MIDDLEWARE:
        warnings.warn(
            f"With {middleware}, these nodes may reach a robot on another computer that has their "
            "domain id. To prevent that, set RMW_IMPLEMENTATION=rmw_fastrtps_cpp.",
            stacklevel=3,
        )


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
