"""How fast a servo arm catches up after its driver has ignored the commands for a moment.

python -m benchmarks.outage [--first SEED] [--arms COUNT]
"""

from __future__ import annotations

import argparse
import math
from collections import deque
from typing import Any

import numpy as np

from benchmarks.harness import judge, print_table
from benchmarks.healthy_robots import ARRAY, JOINTS
from deepc_ros import CollectionLoop, Config, ControlLoop, Library

_OUTAGES = (0.06, 0.12, 0.2, 0.28, 0.4)  # Seconds.
_LOAD = 0.1  # rad.


class Joint:
    """A random servo with a delay: a lag, or a spring with little damping."""

    def __init__(self, seed: int) -> None:
        rng = self._rng = np.random.default_rng(seed)
        self.rate, delay = float(rng.choice([30, 50, 100])), int(rng.integers(3))
        self.rate_max = rng.uniform(0.4, 1.5) / self.rate
        self.sag = float(rng.choice([0, rng.uniform(-0.05, 0.05)]))
        self._lag = math.exp(rng.uniform(math.log(0.01), math.log(0.15)))
        self._damping, self._noise = rng.choice([0, rng.uniform(0.3, 1)]), rng.uniform(0, 5e-4)
        self.y, self._speed, self.is_deaf = -0.5, 0.0, False
        self._sent = deque([self.y + self.sag] * (delay + 1), delay + 1)
        command = {"topic": "cmd", "type": ARRAY, "field": "data[0]", "min": -1.5, "max": 1.5}
        command |= {"safe": "hold", "start": "q", "rate_max": self.rate_max, "amplitude": 0.1}
        joint = {"topic": "joint_states", "type": JOINTS, "field": "position[q]"}
        self.config = Config(
            {"rate": self.rate, "inputs": ["u"], "outputs": ["q"], "collect.hold": [3, 30]}
            | {f"signals.u.{key}": value for key, value in command.items()}
            | {f"signals.q.{key}": value for key, value in joint.items()}
        )

    def run(self, loop: Any, seconds: float, *reference: list[float]) -> np.ndarray:
        """Return the position before each tick, and after the last."""
        path = [self.y]
        for _ in range(round(seconds * self.rate)):
            [u] = loop.step([self.y + self._rng.normal(0, self._noise)], *reference)
            self._sent.append(self._sent[-1] if self.is_deaf or math.isnan(u) else u)
            goal, step = self._sent[0] - self.sag, 0.05 / self.rate / self._lag
            for _ in range(20):
                self._speed += step * (goal - self.y - 2 * self._damping * self._speed)
                self.y += step * (self._speed if self._damping else goal - self.y)
            path.append(self.y)
        return np.array(path)


def library_of(seed: int) -> Library:
    joint = Joint(seed)
    loop = CollectionLoop(joint.config)
    while not loop.finished:
        joint.run(loop, 1)
    return joint.config.build_library(loop.recordings())


def started(seed: int, library: Library) -> tuple[Joint, ControlLoop]:
    joint = Joint(seed)
    loop = ControlLoop.from_library(joint.config, library)
    joint.run(loop, 2, [-0.5])
    return joint, loop


def after_outage(
    seed: int, library: Library, seconds: float, goal: float = 1.0
) -> tuple[float, bool]:
    """Return the top speed in a long move, in `rate_max`, and whether the loop stopped.

    The move is to 1, and from the start of the outage to `goal`.
    """
    joint, loop = started(seed, library)
    joint.run(loop, 0.6, [1.0])
    joint.is_deaf = True
    joint.run(loop, seconds, [goal])
    joint.is_deaf = False
    return np.abs(np.diff(joint.run(loop, 1))).max() / joint.rate_max, loop.state == "stopped"


def under_load(seed: int, library: Library) -> float:
    """Return the error 2 s after a load has bent the joint within 2 s, or NaN after a stop."""
    joint, loop = started(seed, library)
    for _ in range(20):
        joint.sag += _LOAD / 20
        joint.run(loop, 0.1)
    error = abs(joint.run(loop, 2)[-1] + 0.5)
    return math.nan if loop.state == "stopped" else error


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=4000)
    parser.add_argument("--arms", type=int, default=40)
    options = parser.parse_args()
    libraries = {s: library_of(s) for s in range(options.first, options.first + options.arms)}
    worst = []
    for move, goal in (("goes on", 1.0), ("turns back", -1.4)):
        runs = [[after_outage(*each, s, goal) for each in libraries.items()] for s in _OUTAGES]
        speeds, stops = np.transpose(runs, (2, 0, 1))
        print_table(
            f"The top speed afterwards, in rate_max, of a move that {move}",
            ("Outage, s", "Median", "Worst", "Stopped"),
            zip(_OUTAGES, np.median(speeds, 1), speeds.max(1), map(int, stops.sum(1)), strict=True),
        )
        worst.append(speeds.max())
    errors = [under_load(*each) for each in libraries.items()]
    print(
        f"\n- Under a load of {_LOAD} rad, {np.isnan(errors).sum()} are stopped. The worst error "
        f"of the others is {np.nanmax(errors):.4f} rad."
    )
    return 0 if judge("The worst speed, in rate_max", max(worst), most=2.5) else 1


if __name__ == "__main__":
    raise SystemExit(main())
