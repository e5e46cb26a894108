"""How well the defaults control: the same defaults for every plant, and nothing tuned."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace
from time import perf_counter

import numpy as np

from benchmarks import cases, traffic
from benchmarks.harness import judge, print_table
from benchmarks.random_plants import Case, closed_loop_cost, make_case, true_mpc
from deepc_ros import Controller, Library, Settings
from deepc_ros.arrays import Array
from deepc_ros.plants.linear import PAPER_REFERENCE, paper_plant, paper_recording

_FAMILIES = {
    "1 % noise": {},
    "5 % noise": {"noise": 0.05},
    "Delay of 3 samples": {"delay": 3},
    "Integrating": {"integrating": True},
}


def cost_ratio(case: Case, controller: Controller) -> float:
    """Return our closed-loop cost over that of true MPC with the same horizon and weights."""
    settings = controller.settings
    ours = closed_loop_cost(case, lambda y, reference, *_: controller.step(y, reference), settings)
    return ours / closed_loop_cost(
        case, true_mpc(case, settings, controller.library.horizon), settings
    )


def random_plants(count: int) -> list[bool]:
    ratios: dict[str, list[float]] = {}
    slowest = 0.0
    for family, options in _FAMILIES.items():
        for seed in range(count):
            case, start = make_case(seed, **options), perf_counter()
            controller = Controller.from_data([case.recording], Settings(**case.limits))
            slowest = max(slowest, perf_counter() - start)
            ratios.setdefault(family, []).append(cost_ratio(case, controller))
            if not options:
                eager = replace(
                    controller.settings, rate_weight=controller.settings.rate_weight / 10
                )
                ratio = cost_ratio(case, Controller(controller.library, eager))
                ratios.setdefault(f"{family}, a tenth of the rate weight", []).append(ratio)
    plants = [make_case(seed) for seed in range(count)]
    print_table(
        f"Cost against true MPC on {count} plants ({sum(c.resonant for c in plants)} resonant, "
        f"{sum(c.non_minimum_phase for c in plants)} non-minimum-phase)",
        ("Family", "Best", "Median", "90th percentile", "Worst"),
        (
            (name, *(f"{q:.3f}" for q in np.quantile(r, [0, 0.5, 0.9, 1])))
            for name, r in ratios.items()
        ),
    )
    print(f"\n- The slowest `from_data` took {slowest:.1f} s.")
    return [
        judge("Median at 1 % noise", np.median(ratios["1 % noise"]), most=1.05),
        judge("Worst at 1 % noise", max(ratios["1 % noise"]), most=1.3),
    ]


def errors_under_load(seed: int) -> Array:
    """Return the measured errors of the last 1000 of 3000 steps, with a load from step 1000."""
    controller = Controller.from_data([paper_recording(seed)], Settings(input_min=-2, input_max=2))
    plant, errors = paper_plant(seed=100 + seed), []
    for step in range(3000):
        y = plant.measure()
        plant.apply(controller.step(y, PAPER_REFERENCE) + (step >= 1000) * np.array([0.3, -0.2]))
        errors.append(y - PAPER_REFERENCE)
    return np.array(errors[2000:])


def paper_plant_under_load() -> list[bool]:
    errors = np.array([errors_under_load(seed) for seed in range(10)])
    print("\n### The paper's plant under a load: the worst of ten recordings\n")
    return [
        judge("Mean offset", np.abs(errors.mean(axis=1)).max(), most=0.002),
        judge("Largest error", np.abs(errors).max(), most=0.02),
    ]


def noisy_fleets() -> list[bool]:
    def rows() -> Iterator[tuple]:
        for fleet in traffic.FLEETS:
            for stabilised in (False, True):
                ranks, outcomes = [], []
                for seed in range(3):
                    recording = traffic.record(fleet, seed, stabilised, noise=1e-3)
                    library = Library.build([recording], traffic.PAST, traffic.HORIZON, "auto")
                    planner = cases.planner_of(Controller(library, fleet.settings))
                    outcomes.append(traffic.drive(fleet, planner, seed, noise=1e-3))
                    ranks.append(str(library.rank))
                closest.append(min(outcome.closest for outcome in outcomes))
                data, fuel = "stabilised" if stabilised else "open", max(o.fuel for o in outcomes)
                yield fleet.name, data, ", ".join(ranks), f"{fuel:.1f}", closest[-1]

    closest: list[float] = []
    header = ("Fleet", "Data", "Ranks", "Most fuel mL", "Smallest spacing m")
    print_table(
        "Traffic with output noise of 1e-3 and the automatic rank, three seeds", header, rows()
    )
    print()
    return [judge("Smallest spacing, m", min(closest), least=0)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=60, help="how many random plants")
    met = random_plants(parser.parse_args().plants) + paper_plant_under_load() + noisy_fleets()
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
