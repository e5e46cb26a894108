"""The memory of the real controller node, for a two-joint and a seven-joint arm in MuJoCo.

The peak is that of the node's process, from its start until it has run its arm for some seconds.
"""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Float64MultiArray

from benchmarks.harness import judge, memory_mib, print_table
from benchmarks.robots import collect
from benchmarks.simulators.tasks import TASKS
from deepc_ros import Library
from deepc_ros.config import bundled_config, load_config
from deepc_ros.nodes.hosting.private import PrivateDomain
from deepc_ros.simulation import rehearsal

Robot = tuple[Path, Library, Callable[[], None]]  # Its config, its library, and one period of it.
_SECONDS, _PATIENCE = 3.0, 60.0


def two_joints(domain: PrivateDomain, folder: Path) -> Robot:
    path = bundled_config("arm")
    config = load_config(path)
    library = config.build_library(rehearsal.collect(config))
    domain.start("simulator", "--params-file", path, "--log-level", "error")
    return path, library, lambda: time.sleep(config.dt)


def seven_joints(domain: PrivateDomain, folder: Path) -> Robot:
    """The simulator node does not have this arm, so it runs in this process."""
    task, path = TASKS["Arm on torques"], folder / "robot.yaml"
    config = task.config({"library.past": 40, "library.horizon": 26})
    path.write_text(json.dumps({"/**": {"ros__parameters": config.given}}))  # JSON is YAML.
    node, arm, u = domain.node("arm"), task.robot(config.dt, seed=1), np.zeros(7)
    positions = node.create_publisher(Float64MultiArray, "y", 1)
    torques = node.create_subscription(Float64MultiArray, "u", print, qos_profile_sensor_data)

    def period() -> None:
        positions.publish(Float64MultiArray(data=arm.measure().tolist()))
        time.sleep(config.dt)
        while taken := torques.handle.take_message(Float64MultiArray, False):
            u[:] = taken[0].data
        if u.any():  # Until then, a brake holds it.
            arm.apply(u)

    return path, config.build_library(collect(task, seed=0)), period


def measure(make: Callable[[PrivateDomain, Path], Robot]) -> tuple[int, int, int, float, float]:
    """Return the library's past, horizon and rows, and the node's peak and final MiB."""
    with tempfile.TemporaryDirectory() as name, PrivateDomain() as domain:
        folder = Path(name)
        config, library, period = make(domain, folder)
        library.save(folder / "library.yaml")
        files = "--params-file", config, "--params-file", folder / "library.yaml"
        with (folder / "log").open("w") as log:
            resume = "-p", "safety.resume:=true"  # A busy computer must not end the run.
            node = domain.start("controller", *files, *resume, stdout=log, stderr=subprocess.STDOUT)
        deadline = time.monotonic() + _PATIENCE
        while "RUNNING" not in (said := (folder / "log").read_text()).upper():
            if node.poll() is not None or time.monotonic() > deadline:
                raise SystemExit(f"The node did not run. It said:\n{said}")
            period()
        for _ in range(round(_SECONDS / library.dt)):
            period()
        memory = memory_mib(node.pid, "VmHWM"), memory_mib(node.pid)
        return library.past, library.horizon, len(library.matrix), *memory


def main() -> int:
    two, seven = measure(two_joints), measure(seven_joints)
    header = "Arm", "Past", "Horizon", "Rows", "Peak MiB", "Running MiB"
    print_table("The controller node", header, [("Two joints", *two), ("Seven joints", *seven)])
    print()
    met = judge("Two joints: peak MiB", two[-2], most=110)
    return 0 if judge("Seven joints: peak MiB", seven[-2], most=150) and met else 1


if __name__ == "__main__":
    sys.exit(main())
