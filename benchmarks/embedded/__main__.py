"""The exported controller, on emulated Cortex-M chips and beside OSQP's and TinyMPC's code.

apt install gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm g++
pip install mujoco
pip install --no-deps tinympc==0.0.8
python -m benchmarks.embedded
"""

from __future__ import annotations

import argparse
import functools
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.embedded import alarms, courses, emulator, falls, rivals, steps
from benchmarks.embedded.loops import make_case
from benchmarks.harness import judge, print_table

_PARTS = ("steps", "falls", "alarms", "healthy", "rivals")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--only", nargs="+", choices=_PARTS, default=_PARTS, help="which parts")
    parser.add_argument("--first", type=int, default=0, help="the seed of the first plant")
    parser.add_argument("--plants", type=int, default=40, help="how many, for alarms and healthy")
    args = parser.parse_args()
    tools = (*emulator.TOOLS * ("steps" in args.only), "cc", "c++")
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        sys.exit(f"Missing: {', '.join(missing)}.\n\n{__doc__}")
    with tempfile.TemporaryDirectory() as name:
        scratch, bundled = Path(name), functools.cache(courses.bundled)
        parts = {
            "steps": lambda: steps.report(
                scratch, args.first, bundled("arm"), bundled("quadrotor")
            ),
            "falls": lambda: falls.report(scratch, args.first, bundled("quadrotor")),
            "alarms": lambda: alarms.report(scratch, args.first, args.plants),
            "healthy": lambda: alarms.report_healthy(scratch, args.first, args.plants),
            "rivals": lambda: _on_this_computer(scratch),
        }
        met = [parts[part]() for part in args.only]
    return int(not all(met))


def _on_this_computer(scratch: Path) -> bool:
    case = make_case(scratch)
    default, tuned = rivals.generated_by_osqp(case)
    programs = {"deepc export": rivals.exported(case)}
    programs[f"The same, {steps.MOVES} moves"] = rivals.exported(make_case(scratch, steps.MOVES))
    programs |= {"OSQP": default, "OSQP, tuned": tuned}
    if tinympc := rivals.tinympc(case):
        programs["TinyMPC, true model"] = tinympc
    runs = dict(zip(programs, rivals.take_turns(list(programs.values()), 20), strict=True))
    ours, last = runs["deepc export"], case.references[-1]
    parts = ours.iterations == 0, (np.abs(ours.u) > 0.9999).any(axis=1), slice(None)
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
