"""The real controller node's resident memory over many ticks.

Meanwhile the reference jumps far enough to saturate the inputs, a weight changes live, and every
optional topic has a subscriber. Growth counts from the end of a warm-up that has all of that too.
"""

from __future__ import annotations

import argparse
import itertools
import tempfile
import time
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from std_msgs.msg import Float64MultiArray

from benchmarks.harness import memory_mib
from benchmarks.rig import Rig
from deepc_ros.nodes.hosting.private import PrivateDomain
from deepc_ros.nodes.transport.mailbox import Mailbox

WARM_UP_SECONDS = 15


def soak(rig: Rig, wanted: int) -> None:
    node, controller = rig.node, rig.start_controller()
    reference = node.create_publisher(Float64MultiArray, "deepc_controller/reference", 1)
    parameters = node.create_client(SetParameters, "deepc_controller/set_parameters")
    diagnostics = Mailbox(node, DiagnosticArray, "/diagnostics", depth=10)
    for topic in ("prediction", "tracking_error"):
        Mailbox(node, Float64MultiArray, f"deepc_controller/{topic}")
    ticks, solves, start = 0, 0, 0.0
    for second in itertools.count():
        if controller.poll() is not None:
            raise SystemExit("The controller ended.")
        reference.publish(Float64MultiArray(data=[0.65 * (-1) ** second, 0.77 * (-1) ** second]))
        if second % 5 == 0:
            weight = Parameter("signals.y1.weight", value=50.0 + second % 10).to_parameter_msg()
            parameters.call_async(SetParameters.Request(parameters=[weight]))
        time.sleep(1)
        before, ticks = ticks, ticks + len(rig.command_times())
        for message in diagnostics.messages():
            solves += sum(int(v.value) for v in message.status[0].values if v.key == "solves")
        memory = memory_mib(controller.pid)
        if second <= WARM_UP_SECONDS:
            ticks, solves, start = 0, 0, memory
        elif 10 * ticks // wanted > 10 * before // wanted:
            print(f"{ticks:>9,} ticks: {memory:.2f} MiB", flush=True)
        if ticks >= wanted:
            break
    print(
        f"Over {ticks:,} ticks and {solves:,} solves, resident memory grew by "
        f"{memory - start:.2f} MiB from {start:.2f} (target: under 2). Its peak was "
        f"{memory_mib(controller.pid, 'VmHWM'):.1f} MiB."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ticks", type=int, default=500_000)
    parser.add_argument("--rate", type=float, default=1000.0)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, PrivateDomain() as domain:
        soak(Rig(domain, args.rate, Path(folder)), args.ticks)


if __name__ == "__main__":
    main()
