"""The real controller node, beside a node that only echoes messages at the same rate.

Both talk to the simulator node. Latency runs from when a tick was due to when DDS wrote its
command, so it includes waking up. CPU is that of the whole process, as a share of one core.
"""

from __future__ import annotations

import argparse
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import memory_mib
from benchmarks.rig import Rig, cpu_seconds
from deepc_ros.nodes.hosting.private import PrivateDomain

WARM_UP = 3.0


@dataclass
class Result:
    cpu: float
    latencies_ms: np.ndarray
    missed: float
    peak_mib: float

    def row(self, rate: float, name: str) -> str:
        p50, p99, worst = np.percentile(self.latencies_ms, [50, 99, 100])
        return (
            f"| {rate:g} | {name} | {self.cpu:.1%} | {p50:.3f} | {p99:.3f} | {worst:.2f} "
            f"| {self.missed:.2%} | {self.peak_mib:.0f} |"
        )


def measure(
    rig: Rig, process: subprocess.Popen[Any], origin: int, rate: float, seconds: float
) -> Result:
    """Watch a node whose ticks are due at `origin` plus whole periods, then end it."""
    rig.command_times()
    while not rig.command_times():
        if process.poll() is not None:
            raise SystemExit("The node did not start.")
        time.sleep(0.1)
    time.sleep(WARM_UP)
    rig.command_times()
    began, cpu, times = time.monotonic(), cpu_seconds(process.pid), []
    while time.monotonic() < began + seconds:
        time.sleep(0.25)
        times += rig.command_times()
    cpu = (cpu_seconds(process.pid) - cpu) / (time.monotonic() - began)
    peak = memory_mib(process.pid, "VmHWM")
    process.kill()
    process.wait()
    periods = (np.array(times) - origin) * rate / 1e9
    slots = np.floor(periods)
    due = np.minimum(slots[:-1] + 1, slots[1:])  # After a stall: the first tick left unserved.
    missed = max(0.0, 1 - len(slots) / (slots[-1] - slots[0] + 1))
    return Result(cpu, 1e3 * (periods[1:] - due) / rate, missed, peak)


def compare(rate: float, seconds: float) -> tuple[Result, Result]:
    with tempfile.TemporaryDirectory() as folder, PrivateDomain() as domain:
        rig = Rig(domain, rate, Path(folder))
        echo = domain.python(Path(__file__).with_name("echo.py"), rate, stdout=subprocess.PIPE)
        assert echo.stdout is not None
        floor = measure(rig, echo, int(echo.stdout.readline()), rate, seconds)
        origin = time.time_ns() - time.monotonic_ns()
        return floor, measure(rig, rig.start_controller(), origin, rate, seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rates", type=float, nargs="+", default=[100.0, 1000.0])
    parser.add_argument("--seconds", type=float, default=20.0, help="per node and rate")
    args = parser.parse_args()
    results = {rate: compare(rate, args.seconds) for rate in args.rates}
    print("| Hz | Node | CPU | p50, ms | p99, ms | Max, ms | Missed ticks | Peak, MiB |")
    print("|---|---|---|---|---|---|---|---|")
    for rate, (echo, ours) in results.items():
        print(echo.row(rate, "echo"), ours.row(rate, "deepc_controller"), sep="\n")
    print()
    for rate, (echo, ours) in results.items():
        print(
            f"{rate:g} Hz: {ours.cpu / echo.cpu:.2f} times the echo node's CPU (target: at most "
            f"1.5), {100 * (ours.missed - echo.missed):+.2f} points of missed ticks (under +1), "
            f"{ours.peak_mib:.0f} MiB (under 110)."
        )


if __name__ == "__main__":
    main()
