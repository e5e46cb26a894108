"""The exported controller, on an emulated Cortex-M4F and beside OSQP's and TinyMPC's code.

apt install gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm g++
pip install --no-deps tinympc==0.0.8
python -m benchmarks.embedded
"""

from __future__ import annotations

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.embedded import cortex_m4, rivals
from benchmarks.embedded.loops import HORIZON, PAST, Case, make_case
from benchmarks.harness import judge, print_table

_PLANTS, _RATE_MAX, _LOW_CAP = 5, 0.1, 10
_TARGETS = {
    "Instructions with no bound active": 15_000,
    "Instructions when saturated, mean": 80_000,
    "Instructions at worst": 400_000,
    "Flash, KiB": 32,
    "RAM, KiB": 8,
    "Steps not solved": 0,
}


def main() -> int:
    if missing := [tool for tool in (*cortex_m4.TOOLS, "cc", "c++") if not shutil.which(tool)]:
        sys.exit(f"Missing: {', '.join(missing)}.\n\n{__doc__}")
    with tempfile.TemporaryDirectory() as name:
        cases = {
            (m, rate_max): [
                make_case(Path(name, f"{m}_{rate_max}_{seed}"), seed + (m > 2), m, rate_max)
                for seed in range(_PLANTS)
            ]
            for m in (2, 4)
            for rate_max in (np.inf, _RATE_MAX)
        }
        return int(not all([_on_the_emulator(cases), _on_this_computer(cases[2, np.inf][0])]))


def _on_the_emulator(cases: dict[tuple[int, float], list[Case]]) -> bool:
    rows = [
        [f"{m} inputs{', rate limits' * (rate_max < np.inf)}", *_figures(plants, rate_max)]
        for (m, rate_max), plants in cases.items()
    ]
    rows.append([f"2 inputs, a cap of {_LOW_CAP}", *_figures(cases[2, np.inf], np.inf, _LOW_CAP)])
    title = f"Cortex-M4F, past {PAST}, horizon {HORIZON}: the worst of {_PLANTS} plants"
    print_table(title, ["Controller", *_TARGETS], rows)
    print("\nThese are counts from an emulator, not times on a board. With 2 inputs:\n")
    figures = zip(_TARGETS.items(), rows[0][1:], strict=True)
    met = [judge(what, figure, most=most) for (what, most), figure in figures]
    return all(met)


def _figures(cases: list[Case], rate_max: float, cap: int | None = None) -> list[float]:
    """Return the figures of `_TARGETS`, each for the plant on which it is worst."""
    figures = []
    for case in cases:
        run = cortex_m4.emulate(case, cap)
        free, saturated = run.cost[run.iterations == 0], run.cost[run.at_a_limit(rate_max)]
        counts = free.max(), saturated.mean(), run.cost.max()
        figures.append([*counts, *cortex_m4.memory(case), np.sum(run.iterations < 0)])
    return np.max(figures, axis=0).tolist()


def _on_this_computer(case: Case) -> bool:
    default, tuned = rivals.generated_by_osqp(case)
    programs = {"deepc export": rivals.exported(case), "OSQP": default, "OSQP, tuned": tuned}
    if tinympc := rivals.tinympc(case):
        programs["TinyMPC, true model"] = tinympc
    runs = dict(zip(programs, rivals.take_turns(list(programs.values()), 20), strict=True))
    ours, last = runs["deepc export"], case.references[-1]
    parts = ours.iterations == 0, ours.at_a_limit(), slice(None)
    ratios = {name: run.cost.mean() / ours.cost.mean() for name, run in runs.items()}
    errors = {
        name: 100 * np.abs(run.y[-20:].mean(axis=0) / last - 1).max() for name, run in runs.items()
    }
    header = ["Solver", "No bound active, µs", "Saturated, µs", "Mean, µs", "Worst, µs"]
    header += ["Mean / ours", "Not solved", "Inputs from ours, of range", "Final error, %"]
    rows = (
        [
            name,
            *(run.cost[part].mean() / 1e3 for part in parts),
            run.cost.max() / 1e3,
            ratios[name],
            np.sum(run.iterations < 0),
            np.abs(run.u - ours.u).max() / 2,
            errors[name],
        ]
        for name, run in runs.items()
    )
    print_table("This computer: the paper's plant, with input limits", header, rows)
    print("" if tinympc else "\nTinyMPC is not installed.\n")
    met = [
        judge("Times faster than OSQP's generated C", ratios["OSQP"], least=10),
        judge("Largest final error of any, %", max(errors.values()), most=5),
    ]
    return all(met)


if __name__ == "__main__":
    sys.exit(main())
