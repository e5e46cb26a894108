"""How a step grows with the horizon, the signals and the recording's length, on the defaults.

The controller is the one that `from_data` and the nodes use: offset-free, with a terminal cost.
"""

from __future__ import annotations

import copy
from time import thread_time

import numpy as np

from benchmarks.harness import print_table
from deepc_ros import Controller, Library, Settings
from deepc_ros.plants.linear import random_plant

_SIZES = [
    *((horizon, 2, 4000) for horizon in (10, 20, 40, 80)),
    *((20, signals, 4000) for signals in (1, 4, 8)),
    *((20, 2, samples) for samples in (1000, 16_000, 256_000)),
]
_REFERENCES = np.repeat([1.0, -1.0] * 2, 15)
_TURNS = 25


class Run:
    """One size under three controllers: with no limit, and saturating on OSQP and on DAQP."""

    def __init__(self, horizon: int, signals: int, samples: int) -> None:
        rng = np.random.default_rng(signals)
        plant = random_plant(rng, signals, signals, order=2 * signals, noise=0.01)
        recording = plant.record(rng.uniform(-1, 1, (samples, signals)))
        library = Library.from_data([recording], past=15, horizon=horizon)
        self._loops, self._totals = [], np.zeros(3)
        for solver, limit in (("osqp", 1e6), ("daqp", 0.3), ("osqp", 0.3)):
            start = thread_time()
            controller = Controller(library, Settings(input_min=-limit, input_max=limit), solver)
            self._setup = thread_time() - start
            self._loops.append((controller, copy.deepcopy(plant)))

    def take_turn(self) -> None:
        for index, (controller, plant) in enumerate(self._loops):
            for reference in np.outer(_REFERENCES, np.ones(len(plant.C))):
                y, start = plant.measure(), thread_time()
                u = controller.step(y, reference)
                self._totals[index] += thread_time() - start
                plant.apply(u)

    def results(self) -> list[float]:
        return [1e3 * self._setup, *(1e6 * self._totals / (_TURNS * len(_REFERENCES)))]


def main() -> None:
    runs = {size: Run(*size) for size in _SIZES}
    for _ in range(_TURNS):
        for run in runs.values():
            run.take_turn()
    print_table(
        "Growth of the mean `Controller.step` on the defaults, with a past of 15",
        ("Horizon", "Inputs = outputs", "Samples", "Set-up ms", "Free µs", "DAQP µs", "OSQP µs"),
        ((*size, *run.results()) for size, run in runs.items()),
    )


if __name__ == "__main__":
    main()
