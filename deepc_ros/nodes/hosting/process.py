"""A node's process: start ROS, tick until it is done or told to stop, and always halt the robot."""

from __future__ import annotations

import contextlib
import gc
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from deepc_ros.errors import ConfigError
from deepc_ros.nodes.hosting.arguments import explain_refusal, without_libraries
from deepc_ros.nodes.hosting.console import never_blocking
from deepc_ros.nodes.hosting.launcher import Launcher
from deepc_ros.nodes.hosting.stop_signals import stop_signals
from deepc_ros.nodes.ticking_node import TickingNode, release_memory

_SECOND = 1_000_000_000
_HEARTBEAT = _SECOND // 6


def run(make_node: Callable[[], TickingNode], launcher: Launcher | None = None) -> int:
    """Run a node to its end, or to that of its launcher, and return the exit status."""
    try:
        rclpy.init(args=without_libraries(sys.argv), signal_handler_options=SignalHandlerOptions.NO)
    except (RuntimeError, ValueError) as error:
        raise ConfigError(explain_refusal(sys.argv, error)) from None
    try:
        host = _Host(make_node())
        with contextlib.ExitStack() as stack:
            stack.enter_context(never_blocking(1))
            stack.enter_context(never_blocking(2))
            if not host.node.simulated_time:
                stack.enter_context(_serving(host))
            stack.callback(lambda: host.node.halt())
            _enter_real_time(host.node)
            _keep_ticking(host, launcher or Launcher())
        gc.enable()
        status = host.node.finish()
        host.node.destroy_node()
        return status
    finally:
        rclpy.try_shutdown()


class _Host:
    """The node that has the ticks, and the executor that answers its requests."""

    def __init__(self, node: TickingNode) -> None:
        self.node, self.executor = node, SingleThreadedExecutor()
        self.executor.add_node(node)

    def pass_to(self, successor: TickingNode) -> None:
        earlier, self.node = self.node, successor
        self.executor.add_node(successor)
        self.executor.remove_node(earlier)
        self.executor.create_task(earlier.destroy_node)  # Then none of its requests is under way.
        _enter_real_time(successor)


@contextlib.contextmanager
def _serving(host: _Host) -> Iterator[None]:
    """Answer requests in another thread: a pass through the executor costs more than a tick."""

    def serve() -> None:
        try:
            while not host.node.done:
                host.executor.spin_once()
        finally:
            host.node.done = True

    with ThreadPoolExecutor(1) as thread:
        server = thread.submit(serve)
        try:
            yield
        finally:
            host.node.done = True
            host.executor.create_task(lambda: None)  # It ends the wait.
        server.result()


def _keep_ticking(host: _Host, launcher: Launcher) -> None:
    """Tick on a fixed grid of the clock.

    The grid is the same for every process, so the phase against the robot's own cycle stays as it
    was during collection.
    """
    node, simulated = host.node, host.node.simulated_time
    clock = (lambda: node.get_clock().now().nanoseconds) if simulated else time.monotonic_ns
    period = round(_SECOND * node.config.dt)
    # A simulated clock that steps at just this rate may round to a hair before the grid.
    origin = round(period * (node.phase - 0.01 * simulated))
    stops, slot = stop_signals(), -origin // period
    next_second, last_reading = time.monotonic_ns() + _SECOND, None
    next_beat = 0
    if launcher.hidden:
        node.log.warn(
            "This node cannot see the process that launched it, as from a container, and will go "
            "on if that is killed. To end this node, send the signal to the node itself."
        )
    while not node.done:
        with node.lock:
            if (due := (clock() - origin) // period) != slot:
                slot = due
                node.tick(slot * period / _SECOND)
                if node.successor:
                    host.pass_to(node := node.successor)
                    continue
            if (now := time.monotonic_ns()) >= next_beat:
                next_beat = now + _HEARTBEAT
                if launcher.gone:
                    node.log.warn("The process that launched this node is gone, so it ends too.")
                    return
                node.heartbeat()
            if now >= next_second:
                next_second = max(next_second + _SECOND, now + _SECOND // 2)
                if (reading := clock()) == last_reading:
                    node.clock_stands_still()
                last_reading = reading
                node.each_second()
                gc.collect()  # Only over what is new since the freeze, and just after a command.
        if simulated:
            host.executor.spin_once(timeout_sec=0.02)  # It brings /clock.
        wait = 0 if simulated else origin + (slot + 1) * period - time.monotonic_ns()
        time.sleep(min(max(wait / _SECOND, 0), 0.05))
        if signal.sigtimedwait(stops, 0):  # If it waited, SIGCONT could make it report a signal.
            return


def _enter_real_time(node: TickingNode) -> None:
    cpus, priority = node.config["realtime.cpus"], node.config["realtime.priority"]
    try:
        if cpus:
            os.sched_setaffinity(0, cpus)
    except OSError:
        cores = sorted(os.sched_getaffinity(0))
        node.log.warn(f"Going on without realtime.cpus {list(cpus)}: the cores here are {cores}.")
    try:
        if priority:
            # Threads started later, such as the one that rebuilds a controller, do not inherit it.
            policy = os.SCHED_FIFO | os.SCHED_RESET_ON_FORK
            os.sched_setscheduler(0, policy, os.sched_param(priority))
    except OSError as error:
        node.log.warn(
            f"Going on without realtime.priority: {error.strerror}. Raise the user's rtprio limit "
            "(`ulimit -r`), or set LimitRTPRIO in the systemd unit."
        )
    sys.setswitchinterval(5e-5)  # The longest that another thread may keep a tick waiting.
    gc.collect()
    release_memory()
    gc.freeze()
    gc.disable()
