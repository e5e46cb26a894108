"""The whole job on a simulated robot, with each node in its own process."""

from __future__ import annotations

import argparse
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Config, bundled_config, load_config
from deepc_ros.errors import DeepcError
from deepc_ros.nodes.hosting.private import PrivateDomain, stay_on_this_computer
from deepc_ros.readers.recording_table import load_recordings
from deepc_ros.report.run_view import save_plot, tracking_errors
from deepc_ros.simulation.rehearsal import Trace

_STAGES = (0.5, 1.25, 1.0)  # The references, as multiples of the config's.
_STAGE_TICKS = 100
_PATIENCE = 30.0  # Seconds for the controller to come up.


@dataclass
class Run:
    """What was seen from outside the controller: a row per tick, and its diagnostics."""

    values: list[Array] = field(default_factory=list)  # Inputs, then outputs.
    references: list[Array] = field(default_factory=list)
    diagnostics: list[dict[str, str]] = field(default_factory=list)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m deepc_ros.nodes.demo", description=__doc__)
    parser.add_argument("config", nargs="?", default="diff_drive", help="a bundled name, or a file")
    parser.add_argument("--out", type=Path, default=Path("out"), help="the folder for the results")
    args = parser.parse_args(argv)
    stay_on_this_computer()
    try:
        import matplotlib  # noqa: F401
        import rclpy  # noqa: F401
    except ImportError as error:
        print(
            f"The demo needs {error.name}. Source ROS 2, and pip install matplotlib.",
            file=sys.stderr,
        )
        return 1
    try:
        path = Path(args.config) if Path(args.config).is_file() else bundled_config(args.config)
        _demo(path, args.out)
    except DeepcError as error:
        print(f"demo: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _demo(path: Path, out: Path) -> None:
    config = load_config(path)
    if config["simulator.plant"] is None:
        raise DeepcError(f"{path} names no simulator.plant. The demo drives no real robot.")
    library, robot = out / "demo_library.yaml", ("--params-file", path)
    with PrivateDomain() as domain:
        domain.start("simulator", *robot)
        print("== Collecting", flush=True)
        quoted = "'" + str(library).replace("'", "''") + "'"
        if domain.start("collector", *robot, "-p", f"library_file:={quoted}").wait():
            raise DeepcError("The collection failed; its message is above.")
        print("== Controlling (the demo runs that command for you)", flush=True)
        controller = domain.start(
            "controller", *robot, "--params-file", library, "--log-level", "warn"
        )
        run = _watch(domain.node("demo"), config, controller)
    u, y = np.hsplit(np.array(run.values), [len(config.inputs)])
    trace = Trace(u, y, np.array(run.references))
    print(*tracking_errors(config, trace, len(_STAGES)), sep="\n")
    print(_step_times(config, run.diagnostics))
    save_plot(config, load_recordings(library.with_suffix(".csv")), trace, out / "demo.png")
    print(f"The plot is {out / 'demo.png'}.")


def _watch(node: Any, config: Config, controller: subprocess.Popen[Any]) -> Run:
    """Step the reference through its stages, and record the topics."""
    from diagnostic_msgs.msg import DiagnosticArray
    from std_msgs.msg import Float64MultiArray

    from deepc_ros.nodes.transport.mailbox import Mailbox
    from deepc_ros.nodes.transport.topics import Listener

    signals = config.inputs + config.outputs
    listener, latest = Listener(node, signals), np.full(len(signals), np.nan)
    diagnostics = Mailbox(node, DiagnosticArray, "/diagnostics", depth=10)
    publisher = node.create_publisher(Float64MultiArray, "deepc_controller/reference", 1)
    run, deadline = Run(), time.monotonic() + _PATIENCE

    def tick() -> None:
        if controller.poll() is not None or (not run.values and time.monotonic() > deadline):
            raise DeepcError("The controller is not running; its message is above.")
        time.sleep((config.dt / 4 - time.monotonic()) % config.dt)  # Just after its tick.
        listener.poll(latest.__setitem__)
        for message in diagnostics.messages():
            run.diagnostics.append({item.key: item.value for item in message.status[0].values})

    while not run.diagnostics or run.diagnostics[-1]["state"] != "running":
        tick()
    for share in _STAGES:
        reference = share * config.column(config.outputs, "reference", 0.0)
        publisher.publish(Float64MultiArray(data=reference.tolist()))
        for _ in range(_STAGE_TICKS):
            tick()
            run.values.append(latest.copy())
            run.references.append(reference)
    return run


def _step_times(config: Config, diagnostics: list[dict[str, str]]) -> str:
    reports = [report for report in diagnostics if int(report.get("solves", 0))]
    counts, means, worsts = (
        [float(report[key]) for report in reports]
        for key in ("solves", "solve_time_mean_ms", "solve_time_max_ms")
    )
    return (
        f"Step time: mean {np.average(means, weights=counts):.3f} ms, worst {max(worsts):.3f} ms, "
        f"of a period of {1e3 * config.dt:g} ms. Missed ticks: {reports[-1]['missed_ticks']}."
    )


if __name__ == "__main__":
    sys.exit(main())
