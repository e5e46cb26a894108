"""A node's process: start ROS, tick until it is done or told to stop, and always halt the robot."""

from __future__ import annotations

import gc
import os
import signal
import sys
import time
from collections.abc import Callable

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from deepc_ros.errors import ConfigError
from deepc_ros.nodes.arguments import explain_refusal
from deepc_ros.nodes.base import TickingNode
from deepc_ros.nodes.main import stop_signals

_SECOND = 1_000_000_000
_SERVICE_PERIOD = _SECOND // 10  # How long a parameter or lifecycle request may have to wait.


def run(make_node: Callable[[], TickingNode]) -> int:
    """Run a node to its end, and return the exit status."""
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except (RuntimeError, ValueError) as error:
        raise ConfigError(explain_refusal(sys.argv, error)) from None
    try:
        node = make_node()
        try:
            _enter_real_time(node)
            _spin(node)
        finally:
            node.halt()
        gc.enable()
        status = node.finish()
        node.destroy_node()
        return status
    finally:
        rclpy.try_shutdown()


def _spin(node: TickingNode) -> None:
    """Tick on a fixed grid of the clock, and serve ROS in the time between ticks.

    The executor is kept out of a tick's way, as one pass through it costs more than the tick. The
    grid is the same for every process, so the phase against the robot's own cycle stays as it was
    during collection.
    """
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    simulated = node.get_parameter("use_sim_time").value
    clock = (lambda: node.get_clock().now().nanoseconds) if simulated else time.monotonic_ns
    period = round(_SECOND * node.config.dt)
    # A simulated clock that steps at just this rate may round to a hair before the grid.
    origin = round(period * (node.phase - 0.01 * simulated))
    stops, slot = stop_signals(), -origin // period
    next_service, next_second, last_reading = 0, time.monotonic_ns() + _SECOND, None
    while not node.done:
        if (due := (clock() - origin) // period) != slot:
            slot = due
            node.tick(slot * period / _SECOND)
        now = time.monotonic_ns()
        if now >= next_second:
            next_second = now + _SECOND
            if (reading := clock()) == last_reading:
                node.clock_stands_still()
            last_reading = reading
            node.each_second()
            gc.collect()  # Only over what is new since the freeze, and just after a command.
        elif simulated or now >= next_service:
            next_service = now + _SERVICE_PERIOD
            executor.spin_once(timeout_sec=0.02 if simulated else 0)
        wait = 0 if simulated else origin + (slot + 1) * period - time.monotonic_ns()
        if signal.sigtimedwait(stops, min(max(wait, 0), _SERVICE_PERIOD) / _SECOND):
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
    sys.setswitchinterval(2e-4)  # The longest that another thread may keep a tick waiting.
    gc.collect()
    gc.freeze()
    gc.disable()
