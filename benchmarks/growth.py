"""How a step grows with the horizon, the signals and the recording's length, on the defaults.

The controller is the one that `from_data` and the nodes use: offset-free, with a terminal cost.
"""

from __future__ import annotations

from time import perf_counter

import numpy as np

from benchmarks.harness import print_table
from deepc_ros import Controller, Library, Settings
from deepc_ros.plants.linear import random_plant

_SIZES = [
    *((horizon, 2, 4000) for horizon in (10, 20, 40, 80)),
    *((20, signals, 4000) for signals in (1, 4, 8)),
    *((20, 2, samples) for samples in (1000, 16_000, 256_000)),
]


def step_times(horizon: int, signals: int, samples: int) -> list[float]:
    """Return the set-up in ms, then mean steps in µs: free, and saturating on OSQP and on DAQP."""
    rng = np.random.default_rng(signals)
    plant = random_plant(rng, signals, signals, order=2 * signals, noise=0.01)
    recording = plant.record(rng.uniform(-1, 1, (samples, signals)))
    library = Library.from_data([recording], past=15, horizon=horizon)
    references = np.repeat([1.0, -1.0] * 20, 15)[:, None] * np.ones(signals)
    results = []
    for solver, limit in (("osqp", 1e6), ("osqp", 0.3), ("daqp", 0.3)):
        settings = Settings(input_min=-limit, input_max=limit)
        Controller(library, settings, solver)  # So that no import is timed.
        start = perf_counter()
        controller = Controller(library, settings, solver)
        setup, total = perf_counter() - start, 0.0
        plant.x[:] = 0
        for reference in references:
            y = plant.measure()
            start = perf_counter()
            u = controller.step(y, reference)
            total += perf_counter() - start
            plant.apply(u)
        results.append(1e6 * total / len(references))
    return [1e3 * setup, *results]


def main() -> None:
    print_table(
        "Growth of `Controller.step` on the defaults, with a past of 15",
        ("Horizon", "Inputs = outputs", "Samples", "Set-up ms", "Free µs", "OSQP µs", "DAQP µs"),
        ((*size, *step_times(*size)) for size in _SIZES),
    )


if __name__ == "__main__":
    main()
