"""The entry points. Each prepares the process before numpy or rclpy can start a thread."""

from __future__ import annotations

import importlib
import os
import signal
import sys

from deepc_ros.errors import DeepcError
from deepc_ros.nodes.hosting.footprint import defer_unused_numpy, map_large_blocks
from deepc_ros.nodes.hosting.launcher import Launcher
from deepc_ros.nodes.hosting.stop_signals import stop_signals

_USAGE = """\
usage: deepc_collector  --ros-args --params-file robot.yaml -p library_file:=library.yaml
       deepc_collector  --control --ros-args --params-file robot.yaml
       deepc_controller --ros-args --params-file robot.yaml --params-file library.yaml
       deepc_simulator  --ros-args --params-file robot.yaml

The collector excites a robot and writes its library; the controller then tracks a reference.
With --control, the collector goes on to control if its verdict is good.
`python3 -m deepc_ros.config.page` lists what robot.yaml may hold."""

_NO_ROS = """\
This node needs ROS 2, but importing it failed ({error}).
Source your installation, as in `source /opt/ros/jazzy/setup.bash`, and use its Python. On a
computer without ROS, and only there, wheels will do: pip install ros-jazzy-rclpy
ros-jazzy-rmw-fastrtps-cpp ros-jazzy-diagnostic-msgs ros-jazzy-std-msgs, and likewise the robot's
own message packages. `deepc` needs no ROS."""


def collector() -> int:
    if "--control" in sys.argv:
        return _run("collector", "succession", "SucceededCollector")
    return _run("collector", "collector_node", "CollectorNode")


def controller() -> int:
    return _run("controller", "controller_node", "ControllerNode")


def simulator() -> int:
    return _run("simulator", "simulator_node", "SimulatorNode")


def _run(role: str, module: str, node: str) -> int:
    if {"-h", "--help"} & set(sys.argv[1:2]):
        print(_USAGE)
        return 0
    if not hasattr(signal, "sigtimedwait"):
        return _fail(role, "The nodes need Linux. The library and `deepc` run anywhere.")
    launcher = Launcher()
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    # Every thread inherits this, so a signal waits for the loop to take it. No handler runs, and
    # neither OSQP's nor rclpy's can swallow it or cut the safe command off.
    signal.pthread_sigmask(signal.SIG_BLOCK, stop_signals())
    # A background job starts with SIGINT ignored. OSQP would restore that after a solve, which
    # discards a waiting signal.
    for stop in stop_signals():
        signal.signal(stop, signal.default_int_handler)
    try:
        importlib.import_module("rclpy.node")
    except ImportError as error:
        return _fail(role, _NO_ROS.format(error=error))
    try:
        map_large_blocks()
        defer_unused_numpy()
        from deepc_ros.nodes.hosting.process import run

        return run(getattr(importlib.import_module(f"deepc_ros.nodes.{module}"), node), launcher)
    except ModuleNotFoundError as error:
        return _fail(role, f"{error}. Install it: {_how_to_install(str(error.name))}.")
    except DeepcError as error:
        return _fail(role, str(error))


def _how_to_install(module: str) -> str:
    package = module.partition(".")[0]
    if package.endswith(("_msgs", "_srvs", "_interfaces")):
        name = f"ros-{os.environ.get('ROS_DISTRO', 'jazzy')}-{package.replace('_', '-')}"
        return f"apt install {name}, or pip install it if your ROS is from wheels"
    return f"pip install {'PyYAML' if package == 'yaml' else package}"


def _fail(role: str, message: str) -> int:
    print(f"deepc_{role}: error: {message}", file=sys.stderr)
    return 1
