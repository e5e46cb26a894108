"""The worst step: input, rate and output limits all active, under a reference that flips.

Each back end runs the same closed loop several times, by turns, and the least CPU time of each step
counts. So the worst step is that of the method, and not an interruption by the system.
"""

from __future__ import annotations

import contextlib
import copy
import gc
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from time import thread_time

import daqp
import numpy as np

from benchmarks.harness import judge, print_table
from deepc_ros import Controller, Library, Settings
from deepc_ros.arrays import Array
from deepc_ros.plants.linear import LinearPlant, random_plant

DAQP, BOTH, ALONE = "DAQP", "OSQP, DAQP installed", "OSQP alone"
_PLANTS, _REPEATS = 5, 5
_SIGNS = np.repeat([1, -1] * 2, 50)


@dataclass(frozen=True)
class TailCase:
    plant: LinearPlant
    library: Library
    settings: Settings
    references: Array


def tail_case(inputs: int, seed: int) -> TailCase:
    """Return a random square plant, whose outputs may go 70 % of the way to the reference."""
    rng = np.random.default_rng([inputs, seed])
    plant = random_plant(rng, inputs, inputs, order=2 * inputs, noise=0.01)
    recording = copy.deepcopy(plant).record(rng.uniform(-1, 1, (2000, inputs)))
    steady_gain = plant.C @ np.linalg.solve(np.eye(len(plant.A)) - plant.A, plant.B)
    reference = steady_gain @ rng.choice([-0.8, 0.8], inputs)
    limit = 0.7 * np.abs(reference)
    settings = Settings(
        input_min=-1, input_max=1, rate_max=0.05, output_min=-limit, output_max=limit
    )
    library = Library.from_data([recording], past=15, horizon=30)
    return TailCase(plant, library, settings, np.outer(_SIGNS, reference))


def run(case: TailCase, method: str) -> tuple[list[float], list[Array]]:
    """Return the seconds and the command of each step."""
    with _hiding_daqp() if method == ALONE else contextlib.nullcontext():
        controller = Controller(case.library, case.settings, "daqp" if method == DAQP else "osqp")
    plant, seconds, commands = copy.deepcopy(case.plant), [], []
    gc.disable()
    for reference in case.references:
        y, start = plant.measure(), thread_time()
        u = controller.step(y, reference)
        seconds.append(thread_time() - start)
        commands.append(u)
        plant.apply(u)
    gc.enable()
    return seconds, commands


@contextlib.contextmanager
def _hiding_daqp() -> Iterator[None]:
    sys.modules["daqp"] = None  # Importing it then fails.
    try:
        yield
    finally:
        sys.modules["daqp"] = daqp


def measure(case: TailCase) -> dict[str, tuple[float, float, float]]:
    """Return each method's mean and worst step, and how far its commands are from DAQP's."""
    rounds = [{m: run(case, m) for m in (DAQP, BOTH, ALONE)} for _ in range(_REPEATS)]
    results = {}
    for method, (_, commands) in rounds[0].items():
        seconds = np.min([each[method][0] for each in rounds], axis=0)
        difference = np.abs(np.subtract(commands, rounds[0][DAQP][1])).max()
        results[method] = seconds.mean(), seconds.max(), difference
    return results


def meets_targets() -> bool:
    rows = []
    for inputs in (2, 4):
        plants = [measure(tail_case(inputs, seed)) for seed in range(_PLANTS)]
        daqp_mean, daqp_worst, _ = np.transpose([plant[DAQP] for plant in plants])
        for method in (DAQP, BOTH, ALONE):
            mean, worst, difference = np.transpose([plant[method] for plant in plants])
            times = 1e3 * mean.mean(), 1e3 * worst.max()
            ratios = np.max(mean / daqp_mean), np.max(worst / daqp_worst)
            rows.append((inputs, method, *times, *ratios, f"{difference.max():.0e}"))
    print_table(
        f"The worst step, over {_PLANTS} plants. A ratio is that on the plant where it is largest",
        (
            "Inputs",
            "Solver",
            "Mean ms",
            "Worst ms",
            "Mean / DAQP's",
            "Worst / DAQP's",
            "Difference",
        ),
        rows,
    )
    print()
    met = []
    for inputs, method, _, _, mean, worst, _ in rows:
        if method != DAQP:
            met.append(judge(f"{method}, {inputs} inputs: mean / DAQP's", mean, most=2))
            met.append(judge(f"{method}, {inputs} inputs: worst / DAQP's", worst, most=3))
    return all(met)


if __name__ == "__main__":
    sys.exit(0 if meets_targets() else 1)
