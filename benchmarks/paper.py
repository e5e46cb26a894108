"""The paper's Tables I and II and its plots, with its figures beside ours."""

from __future__ import annotations

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter

import numpy as np
from matplotlib.figure import Figure

from benchmarks import cases, traffic
from benchmarks.harness import judge, print_table
from benchmarks.reference import Exact, hankel
from benchmarks.traffic import Planner
from deepc_ros import Controller, Library
from deepc_ros.arrays import Array
from deepc_ros.plants.linear import PAPER_REFERENCE

SEEDS = (0, 1, 2)
# From the paper, unreduced and reduced: columns, ms per step, and the cost or fuel and AAVE.
TABLE_I = ((371, 48.34, 169.63), (64, 17.34, 169.64))
TABLE_II = {
    "Fleet 1": ((1931, 1020, 94.83, 10.77), (282, 60, 94.79, 10.78)),
    "Fleet 2": ((2931, 3590, 179.19, 14.32), (424, 250, 179.10, 14.31)),
    "Fleet 3": ((3931, 7410, 303.94, 21.39), (634, 360, 304.06, 21.40)),
}
_KINDS = ("unreduced", "reduced")


@dataclass
class Timed:
    """A planner that keeps its mean time."""

    planner: Planner
    seconds: float = 0.0
    calls: int = 0

    def __call__(self, *state: Array) -> Array:
        start = perf_counter()
        u = self.planner(*state)
        self.seconds, self.calls = self.seconds + perf_counter() - start, self.calls + 1
        return u

    @property
    def milliseconds(self) -> float:
        return 1e3 * self.seconds / self.calls


def both_planners(case: cases.Case, library: Library) -> tuple[Timed, Timed]:
    """Return an independent solver on the raw Hankel matrix, and our controller."""
    matrix = hankel(case.recording, case.past + case.horizon)
    exact = Exact(matrix, case.past, case.sizes, case.settings)
    return Timed(exact), Timed(cases.planner_of(Controller(library, case.settings)))


def linear_study(out: Path) -> tuple[list[bool], Library]:
    case = cases.linear_case("Linear", np.tile(PAPER_REFERENCE, (60, 1)))
    library, depth = case.library(), case.past + case.horizon
    first_columns = Library.build([case.recording[: 64 + depth - 1]], case.past, case.horizon)
    unreduced, reduced = both_planners(case, library)
    truncated = Timed(cases.planner_of(Controller(first_columns, case.settings)))
    planners = {"unreduced": unreduced, "first 64 columns": truncated, "reduced": reduced}
    runs = {name: case.loop(planner) for name, planner in planners.items()}
    costs = {name: cases.linear_cost(*run) for name, run in runs.items()}
    widths = (library.columns, first_columns.columns, library.rank)
    paper = (TABLE_I[0], ("", "", "fails"), TABLE_I[1])
    print_table(
        f"Table I: a {len(library.matrix)} x {library.columns} matrix, 60 steps from rest",
        ("Library", "Columns", "Paper's", "ms per step", "Paper's", "Cost", "Paper's"),
        (
            (
                name,
                width,
                theirs[0],
                planners[name].milliseconds,
                str(theirs[1]),
                f"{costs[name]:.2f}",
                str(theirs[2]),
            )
            for name, width, theirs in zip(planners, widths, paper, strict=True)
        ),
    )
    _plot_loops(runs, out / "paper_loops.png")
    print()
    gap = 100 * abs(costs["reduced"] / costs["unreduced"] - 1)
    return [judge("Reduced against unreduced, %", gap, most=0.05)], library


def traffic_study() -> tuple[list[bool], dict[str, Library]]:
    libraries, rows, misses, gaps, closest, wrong_ranks = {}, [], [], [], [], 0
    for fleet in traffic.FLEETS:
        paper, results, times = TABLE_II[fleet.name], [], []
        for seed in SEEDS:
            case = cases.fleet_case(fleet, seed, stabilised=False)
            library = case.library()
            libraries.setdefault(fleet.name, library)
            wrong_ranks += library.rank != paper[1][0]
            planners = both_planners(case, library)
            outcomes = [case.loop(planner) for planner in planners]
            results.append([(outcome.fuel, 100 * outcome.aave) for outcome in outcomes])
            times.append([planner.milliseconds for planner in planners])
            closest += [outcome.closest for outcome in outcomes]
        ours = np.array(results)  # By seed, kind and measure.
        misses.append(np.abs(ours / np.array(paper)[:, 2:] - 1).max(axis=(0, 1)))
        gaps.append(np.abs(ours[:, 1] / ours[:, 0] - 1).max())
        for i, width in enumerate((library.columns, library.rank)):
            fuel, aave = (f"{each.min():.2f} to {each.max():.2f}" for each in ours[:, i].T)
            size, ms = f"{len(library.matrix)} x {width}", np.mean(times, axis=0)[i]
            theirs = [str(value) for value in paper[i]]
            rows.append(
                (fleet.name, _KINDS[i], size, ms, theirs[1], fuel, theirs[2], aave, theirs[3])
            )
    header = (
        "Fleet",
        "Library",
        "Size",
        "ms per step",
        "Paper's",
        "Fuel mL",
        "Paper's",
        "AAVE 1e-2",
        "Paper's",
    )
    print_table("Table II: the range over three seeds", header, rows)
    print()
    return [
        judge("Knees that differ from the paper's", wrong_ranks, most=0),
        judge("Fuel against the paper's, %", 100 * np.max(misses, axis=0)[0], most=3),
        judge("AAVE against the paper's, %", 100 * np.max(misses, axis=0)[1], most=7),
        judge("Reduced against unreduced, %", 100 * max(gaps), most=0.1),
        judge("Smallest spacing, m", min(closest), least=0),
    ], libraries


def _plot_loops(runs: dict[str, tuple[Array, Array]], path: Path) -> None:
    figure = Figure(figsize=(10, 4.2), constrained_layout=True)
    top, bottom = figure.subplots(2, len(runs), sharex=True, sharey="row")
    for outputs, inputs, (name, (u, y)) in zip(top, bottom, runs.items(), strict=True):
        outputs.plot(y)
        outputs.hlines(PAPER_REFERENCE, 0, len(y), ["C0", "C1"], "--", lw=1)
        outputs.set_title(name)
        inputs.plot(u, drawstyle="steps-post")
        inputs.set_xlabel("step")
    top[0].set_ylabel("outputs and setpoints")
    bottom[0].set_ylabel("inputs")
    figure.savefig(path, dpi=100)


def _plot_singular_values(libraries: dict[str, Library], path: Path) -> None:
    figure = Figure(figsize=(10, 2.8), constrained_layout=True)
    for axes, (name, library) in zip(figure.subplots(1, 4), libraries.items(), strict=True):
        values = library.singular_values
        axes.semilogy(np.arange(1, len(values) + 1), values, ".", ms=2)
        axes.axvline(library.rank, color="C1", ls="--", lw=1)
        axes.set(title=f"{name}: knee at {library.rank}", xlabel="direction")
    figure.axes[0].set_ylabel("singular value")
    figure.savefig(path, dpi=100)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out"), help="the folder for the plots")
    out = parser.parse_args().out
    out.mkdir(parents=True, exist_ok=True)
    linear_met, linear = linear_study(out)
    traffic_met, fleets = traffic_study()
    _plot_singular_values({"Linear": linear, **fleets}, out / "paper_singular_values.png")
    print(f"\nThe plots are in {out}.")
    return 0 if all(linear_met + traffic_met) else 1


if __name__ == "__main__":
    sys.exit(main())
