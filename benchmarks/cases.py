"""The paper's cases, and closed loops on them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks import traffic
from benchmarks.traffic import Planner
from deepc_ros import Controller, Library, Recording, Settings
from deepc_ros.arrays import Array
from deepc_ros.plants.linear import PAPER_REFERENCE, PAPER_SETTINGS, paper_plant, paper_recording

LINEAR_PAST, LINEAR_HORIZON = 10, 20


@dataclass(frozen=True)
class Case:
    """A problem, and a closed loop that calls a planner on it."""

    name: str
    recording: Recording
    past: int
    horizon: int
    settings: Settings
    loop: Callable[[Planner], object]

    @property
    def sizes(self) -> tuple[int, int, int]:
        return self.recording.u.shape[1], self.recording.y.shape[1], self.recording.d.shape[1]

    def library(self) -> Library:
        return Library.build([self.recording], self.past, self.horizon, rank="knee")


def planner_of(controller: Controller) -> Planner:
    return lambda *state: controller.solve(*state).u[0]


def linear_loop(planner: Planner, references: Array, seed: int = 1) -> tuple[Array, Array]:
    """Run the paper's linear plant from rest, and return its inputs and outputs."""
    plant = paper_plant(seed=seed)
    u, y = np.zeros((2, LINEAR_PAST + len(references), 2))
    for k, reference in enumerate(references):
        now = k + LINEAR_PAST
        y[now] = plant.measure()
        u[now] = planner(u[k:now], y[k:now], reference, None)
        plant.apply(u[now])
    return u[LINEAR_PAST:], y[LINEAR_PAST:]


def linear_cost(u: Array, y: Array) -> float:
    """Return the paper's accumulated cost."""
    errors = np.sum((y - PAPER_REFERENCE) ** 2)
    return PAPER_SETTINGS.output_weight * errors + PAPER_SETTINGS.input_weight * np.sum(u**2)


def linear_case(name: str, references: Array, seed: int = 0) -> Case:
    loop = partial(linear_loop, references=references)
    return Case(name, paper_recording(seed), LINEAR_PAST, LINEAR_HORIZON, PAPER_SETTINGS, loop)


def fleet_case(fleet: traffic.Fleet, seed: int = 0, stabilised: bool = True) -> Case:
    recording = traffic.record(fleet, seed, stabilised)
    loop = partial(traffic.drive, fleet, seed=seed)
    return Case(fleet.name, recording, traffic.PAST, traffic.HORIZON, fleet.settings, loop)
