"""What the node benchmarks share: the paper's plant in the simulator node, seen from outside."""

from __future__ import annotations

import os
import subprocess
from pathlib import Path
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64MultiArray

from deepc_ros.config import bundled_config, load_config
from deepc_ros.nodes.hosting.private import PrivateDomain
from deepc_ros.simulation import rehearsal

CONFIG = bundled_config("linear")


class Rig:
    """A running simulator, a library for it, and a record of when commands were published."""

    def __init__(self, domain: PrivateDomain, rate: float, folder: Path) -> None:
        self._domain, self._library = domain, folder / "library.yaml"
        self._arguments = ("--params-file", CONFIG, "-p", f"rate:={rate}", "--log-level", "error")
        config = load_config(CONFIG, {"rate": rate})
        config.build_library(rehearsal.collect(config)).save(self._library)
        domain.start("simulator", *self._arguments)
        self.node = domain.node("benchmark")
        qos = QoSProfile(depth=4000, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._commands = self.node.create_subscription(Float64MultiArray, "sim/u", print, qos)

    def start_controller(self, *more: str) -> subprocess.Popen[Any]:
        resume = ("-p", "safety.resume:=true")  # A busy computer must not end the run.
        return self._domain.start(
            "controller", *self._arguments, *resume, *more, "--params-file", self._library
        )

    def command_times(self) -> list[int]:
        """Return when each command since the last call was written, in ns of the system clock."""
        times = []
        while taken := self._commands.handle.take_message(Float64MultiArray, True):
            times.append(taken[1]["source_timestamp"])
        return times


def cpu_seconds(pid: int) -> float:
    """Return the CPU time of all of a process's threads."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
