"""Random robots whose gain or delay changes, and a run on one through random steps."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.faulty_robots import Robot, Subject
from benchmarks.random_plants import Case
from deepc_ros import CollectionLoop, ControlLoop, Library
from deepc_ros.arrays import Array

STAGE = 60  # Ticks at one reference.
REACH = 0.25  # Of the inputs' limits, so that a robot with a third of the gain still gets there.


@dataclass(frozen=True)
class Change:
    gain: float = 1.0
    delay: float = 0.0


CHANGES = {"Gain x 3": Change(gain=3), "Gain / 3": Change(gain=1 / 3), "Delay + 3": Change(delay=3)}


class ChangingRobot(Robot):
    """`progress` goes from 0 to 1 with the change. Part of a tick's delay mixes two commands."""

    def __init__(self, case: Case, seed: int, change: Change, progress: float = 0.0) -> None:
        super().__init__(case, seed)
        self.change, self.progress = change, progress
        self._sent = deque([case.u0] * (int(change.delay) + 2), maxlen=int(change.delay) + 2)

    def apply(self, u: Array) -> None:
        self.gain = 1 + self.progress * (self.change.gain - 1)
        self._sent.appendleft(u)
        whole, part = divmod(self.progress * self.change.delay, 1)
        super().apply((1 - part) * self._sent[int(whole)] + part * self._sent[int(whole) + 1])


def recorded_after(subject: Subject, change: Change) -> Library:
    """Return the library that the collector makes of the changed robot."""
    robot, loop = ChangingRobot(subject.case, 1, change, 1.0), CollectionLoop(subject.config)
    while not loop.finished:
        robot.apply(loop.step(robot.measure()))
    return subject.config.build_library(loop.recordings())


def errors(
    subject: Subject, loop: ControlLoop, robot: Robot, ticks: int, each: Callable[[int], None]
) -> Array:
    """Return each tick's true error, in recorded spreads; inf from a stop on."""
    rng, found = np.random.default_rng(0), np.full(ticks, np.inf)
    for tick in range(ticks):
        if tick % STAGE == 0:
            reference = subject.reference(rng, REACH)
        each(tick)
        robot.apply(loop.step(robot.measure(), reference))
        if loop.state == "stopped":
            break
        found[tick] = np.linalg.norm((robot.y - reference) / subject.spread)
    return found
