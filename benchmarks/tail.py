"""The worst step: input, rate and output limits all active, under a reference that flips.

Each back end runs the same closed loop several times, by turns, and the least CPU time of each step
counts. So the worst step is that of the method, and not an interruption by the system.
"""

from __future__ import annotations

import contextlib
import copy
import gc
import sys
from dataclasses import dataclass, replace
from time import thread_time

import numpy as np

from benchmarks.harness import hiding_daqp, judge, print_table
from deepc_ros import Controller, Library, Settings
from deepc_ros.arrays import Array
from deepc_ros.plants.linear import LinearPlant, random_plant

DAQP, BOTH, ALONE = "DAQP", "OSQP, DAQP installed", "OSQP alone"
_MOVES = 7
FEW, FEW_ALONE = f"{DAQP}, {_MOVES} moves", f"{ALONE}, {_MOVES} moves"
_METHODS = DAQP, BOTH, ALONE, FEW, FEW_ALONE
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


def run(case: TailCase, method: str) -> tuple[list[float], list[Array], float]:
    """Return the seconds and the command of each step, and the cost of the whole run."""
    settings = replace(case.settings, moves=_MOVES if method in (FEW, FEW_ALONE) else None)
    with hiding_daqp() if method in (ALONE, FEW_ALONE) else contextlib.nullcontext():
        controller = Controller(case.library, settings, "daqp" if method in (DAQP, FEW) else "osqp")
    plant, seconds, commands, errors = copy.deepcopy(case.plant), [], [], []
    gc.disable()
    for reference in case.references:
        y, start = plant.measure(), thread_time()
        u = controller.step(y, reference)
        seconds.append(thread_time() - start)
        commands.append(u)
        errors.append(y - reference)
        plant.apply(u)
    gc.enable()
    weights = controller.settings
    cost = np.sum(weights.output_weight * np.square(errors))
    return seconds, commands, cost + np.sum(weights.rate_weight * np.diff(commands, axis=0) ** 2)


def measure(case: TailCase) -> dict[str, tuple[float, float, float, float]]:
    """Return each method's mean and worst step, its cost, and how far it is from DAQP's commands.

    That is DAQP on the same problem: with as many moves.
    """
    rounds = [{method: run(case, method) for method in _METHODS} for _ in range(_REPEATS)]
    results = {}
    for method, (_, commands, cost) in rounds[0].items():
        seconds = np.min([each[method][0] for each in rounds], axis=0)
        others = rounds[0][FEW if method in (FEW, FEW_ALONE) else DAQP][1]
        difference = np.abs(np.subtract(commands, others)).max()
        results[method] = seconds.mean(), seconds.max(), cost, difference
    return results


def meets_targets() -> bool:
    rows = []
    for inputs in (2, 4):
        plants = [measure(tail_case(inputs, seed)) for seed in range(_PLANTS)]
        daqp = np.array([plant[DAQP][:3] for plant in plants])
        for method in _METHODS:
            figures = np.array([plant[method] for plant in plants])
            times = 1e3 * figures[:, 0].mean(), 1e3 * figures[:, 1].max()
            mean, worst, cost = np.max(figures[:, :3] / daqp, axis=0)
            rest = f"{cost:.3f}", f"{figures[:, 3].max():.0e}"
            rows.append((inputs, method, *times, mean, worst, *rest))
    print_table(
        f"The worst step, over {_PLANTS} plants. A ratio is that on the plant where it is largest",
        (
            *("Inputs", "Solver", "Mean ms", "Worst ms"),
            *("Mean / DAQP's", "Worst / DAQP's", "Cost / DAQP's", "Difference"),
        ),
        rows,
    )
    print()
    met = []
    for inputs, method, _, _, mean, worst, *_ in rows:
        if method in (BOTH, ALONE):
            met.append(judge(f"{method}, {inputs} inputs: mean / DAQP's", mean, most=2))
            met.append(judge(f"{method}, {inputs} inputs: worst / DAQP's", worst, most=3))
    return all(met)


if __name__ == "__main__":
    sys.exit(0 if meets_targets() else 1)
