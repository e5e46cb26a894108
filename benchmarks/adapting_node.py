"""The real controller node with `control.adapt`: its missed ticks, and its memory over an hour's.

The library is of a robot with 0.8 times the gain, the reference keeps jumping, and
`~/reset_library` is called every 1000 ticks. So the node keeps swapping libraries.
"""

from __future__ import annotations

import argparse
import itertools
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

from benchmarks.harness import judge, memory_mib, print_table
from benchmarks.rig import Rig
from deepc_ros import Library
from deepc_ros.library.change import Change, changed_columns
from deepc_ros.library.updating import reduced, with_columns
from deepc_ros.nodes.hosting.private import PrivateDomain
from deepc_ros.nodes.transport.mailbox import Mailbox

_STAGE, _RESET, _WARM_UP = 50, 1000, 500  # In ticks.


class Session:
    """One controller process on a rig. `status` has its latest diagnostic values."""

    def __init__(self, rig: Rig, rate: float, adapt: bool) -> None:
        self._rig, self._rate, self.status = rig, rate, {}
        self._reference = rig.node.create_publisher(
            Float64MultiArray, "deepc_controller/reference", 1
        )
        self._reset = rig.node.create_client(Trigger, "deepc_controller/reset_library")
        self._diagnostics = Mailbox(rig.node, DiagnosticArray, "/diagnostics", depth=10)
        self.process = rig.start_controller("-p", f"control.adapt:={str(adapt).lower()}")
        self._rng, self._stages = np.random.default_rng(0), itertools.count(1)

    def run(self, ticks: int) -> None:
        while ticks > 0:
            if self.process.poll() is not None or self.status.get("state") == "stopped":
                raise SystemExit(f"The controller ended or stopped: {self.status}")
            self._reference.publish(Float64MultiArray(data=[self._rng.uniform(-0.5, 0.5)] * 2))
            if next(self._stages) % (_RESET // _STAGE) == 0 and self._reset.service_is_ready():
                self._reset.remove_pending_request(self._reset.call_async(Trigger.Request()))
            time.sleep(_STAGE / self._rate)
            ticks -= len(self._rig.command_times())
            for message in self._diagnostics.messages():
                self.status = {item.key: item.value for item in message.status[0].values}

    def count(self, key: str) -> int:
        return int(self.status.get(key, 0))

    def memory(self) -> list[float]:
        """Return the resident MiB of the node, and of its second process."""
        lists = Path(f"/proc/{self.process.pid}/task").glob("*/children")
        children = [int(child) for each in lists for child in each.read_text().split()]
        return [memory_mib(pid) for pid in (self.process.pid, *children)]


@contextmanager
def session(rate: float, adapt: bool) -> Iterator[Session]:
    with tempfile.TemporaryDirectory() as folder, PrivateDomain() as domain:
        rig, path = Rig(domain, rate, Path(folder)), Path(folder, "library.yaml")
        library = Library.load(path)
        reduced(with_columns(library, changed_columns(library, Change(np.full(2, 0.8))))).save(path)
        running = Session(rig, rate, adapt)
        running.run(_WARM_UP)
        yield running


def missed(adapt: bool, ticks: int) -> tuple[int, int]:
    """Return the ticks missed at 100 Hz, and the swaps meanwhile."""
    keys = ("missed_ticks", "adaptation.updates", "adaptation.returns")
    with session(100.0, adapt) as running:
        before = np.array([running.count(key) for key in keys])
        running.run(ticks)
        counts = [running.count(key) for key in keys] - before
    return int(counts[0]), int(counts[1:].sum())


def growth(rate: float, ticks: int) -> float:
    """Print the memory over `ticks`, and return its growth after the first tenth."""
    with session(rate, True) as running:
        rows = []
        for tenth in range(1, 11):
            running.run(ticks // 10)
            updates = running.count("adaptation.updates")
            rows.append((tenth * ticks // 10, updates, *(f"{x:.1f}" for x in running.memory())))
    print_table(f"At {rate:g} Hz", ("Ticks", "Updates", "Node, MiB", "Second process, MiB"), rows)
    return sum(map(float, rows[-1][2:])) - sum(map(float, rows[0][2:]))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--turn", type=int, default=3000, help="ticks at 100 Hz, twice per node")
    parser.add_argument("--ticks", type=int, default=360_000, help="for the memory")
    parser.add_argument("--rate", type=float, default=500.0, help="for the memory")
    args, met = parser.parse_args(), []
    if args.turn:
        turns = [[missed(adapt, args.turn) for adapt in (False, True)] for _ in range(2)]
        plain, adapting = np.sum(turns, axis=0).tolist()
        rows = [("plain", *plain), ("adapting", *adapting)]
        print_table(f"{2 * args.turn} ticks at 100 Hz", ("Node", "Missed", "Swaps"), rows)
        met.append(judge("Ticks missed while adapting", adapting[0], most=plain[0]))
    if args.ticks:
        met.append(judge("Growth of both, MiB", growth(args.rate, args.ticks), most=2))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
