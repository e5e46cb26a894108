"""Step time, set-up time, memory and error of each way to solve the paper's cases.

All get the states of one closed loop under an exact solver. They take turns, a few steps at a time,
so that a change in the computer's pace meets them alike. Times are CPU time, which other
programs hardly change. Our OSQP back end runs as if DAQP were not installed.
"""

from __future__ import annotations

import argparse
import contextlib
import gc
import importlib.util
import io
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from time import thread_time

import numpy as np

from benchmarks import cases, traffic
from benchmarks.harness import hiding_daqp, in_fresh_process, judge, memory_mib, print_table
from benchmarks.reference import Exact, InG, WithSlacks, hankel
from deepc_ros import Controller, Library
from deepc_ros.arrays import Array
from deepc_ros.plants.linear import PAPER_REFERENCE

UNREDUCED, SLACKS, REDUCED = "unreduced QP", "reduced QP, with slacks", "reduced QP, in g"
PEER = "deepctools"
OSQP, DAQP, FLOOR = "ours, OSQP", "ours, DAQP", "bare product"
_MOVES = 7
FEW_OSQP, FEW_DAQP = f"{OSQP}, {_MOVES} moves", f"{DAQP}, {_MOVES} moves"
FREE, FLIPPING = "Linear, no bound active", "Linear, flipping setpoint"
RANDOM = "Linear, random setpoints"
_HEADER = (
    "Method",
    "Steps",
    "Mean µs",
    "p99 µs",
    "Worst µs",
    "Speed-up",
    "Set-up s",
    "Peak MiB",
    "Error",
)
_PATIENCE = 15.0  # Seconds of steps after which the slowest methods are cut short.
_LEAST_STEPS = 3000  # The linear case's states are repeated to this many.
_TURN = 30  # Steps.


@dataclass(frozen=True)
class Workload:
    """The states of one closed loop, their exact first inputs, and which had a bound active."""

    case: cases.Case
    library: Library
    states: list[tuple]
    inputs: Array
    bounded: Array


@dataclass(frozen=True)
class Timing:
    steps: Array
    setup: float
    memory: float
    error: float


def workload(case: cases.Case) -> Workload:
    library = case.library()
    exact, log = Exact(library.matrix, case.past, case.sizes, case.settings), []

    def planner(*state: Array | None) -> Array:
        u = exact(*state)
        log.append((tuple(None if s is None else s.copy() for s in state), u, exact.active > 0))
        return u

    case.loop(planner)
    states, inputs, bounded = zip(*log, strict=True)
    return Workload(case, library, list(states), np.array(inputs), np.array(bounded))


def footprint(method: str, work: Workload) -> tuple[float, float]:
    """Return the set-up's seconds, and the process's peak MiB after a few steps."""
    start = thread_time()
    solve, _ = _prepare(method, work)
    setup = thread_time() - start
    for state in work.states[:3]:
        solve(*state)
    return setup, memory_mib(field="VmHWM")


def measure(methods: list[str], work: Workload) -> dict[str, Timing]:
    """Time one call per state. The error is the first input's, as a share of the input range."""
    repeats = 1 if work.case.name.startswith("Fleet") else _LEAST_STEPS // len(work.states)
    states, prepared = repeats * work.states, {method: _prepare(method, work) for method in methods}
    steps, inputs = {method: [] for method in methods}, {method: [] for method in methods}
    gc.disable()
    for first in range(0, len(states), _TURN):
        for method, (solve, first_input) in prepared.items():
            if method in (UNREDUCED, SLACKS, PEER) and sum(steps[method]) > _PATIENCE:
                continue
            for state in states[first : first + _TURN]:
                start = thread_time()
                answer = solve(*state)
                steps[method].append(thread_time() - start)
                inputs[method].append(first_input(answer))
    gc.enable()
    exact = np.tile(work.inputs, (repeats, 1))
    span = work.case.settings.input_max - work.case.settings.input_min
    return {
        method: Timing(
            np.array(steps[method]),
            *in_fresh_process(footprint, method, work),
            error=np.abs(np.array(found) - exact[: len(found)]).max() / span,
        )
        for method, found in inputs.items()
    }


def _prepare(method: str, work: Workload) -> tuple[Callable, Callable]:
    """Return the call to time, and how to get the first input from its answer."""
    case, library = work.case, work.library
    if method in (OSQP, DAQP, FEW_OSQP, FEW_DAQP):
        settings = replace(case.settings, moves=_MOVES if method in (FEW_OSQP, FEW_DAQP) else None)
        if method in (DAQP, FEW_DAQP):
            controller = Controller(library, settings, "daqp")
        else:
            with hiding_daqp():
                controller = Controller(library, settings)
        return controller.solve, lambda plan: plan.u[0].copy()
    if method == FLOOR:  # From the window and the setpoint to every input and bounded output.
        bounded = np.isfinite(np.broadcast_to(case.settings.output_max, library.p)).sum()
        shape = (library.m + bounded) * case.horizon, sum(case.sizes) * case.past + library.p
        matrix, vector = np.ones(shape), np.ones(shape[1])
        return lambda *_: matrix.dot(vector), lambda _: np.full(library.m, np.nan)
    if method == PEER:
        return _peer(case), lambda answer: np.ravel(answer[0])[: library.m]
    unreduced = method == UNREDUCED
    matrix = hankel(case.recording, case.past + case.horizon) if unreduced else library.matrix
    form = InG if method == REDUCED else WithSlacks
    return form(matrix, case.past, case.sizes, case.settings), np.copy


def _peer(case: cases.Case) -> Callable:
    """Return deepctools' robust DeePC, the nearest to the paper's: it has no slack on u_ini."""
    import deepctools

    (m, p, _), s, data, horizon = case.sizes, case.settings, case.recording, case.horizon
    with contextlib.redirect_stdout(io.StringIO()):
        peer = deepctools.deepctools(
            *(m, p, len(data), case.past, horizon, data.u, data.y),
            Q=s.output_weight * np.eye(p * horizon),
            R=s.input_weight * np.eye(m * horizon),
            lambda_g=s.lambda_g * np.eye(len(data)),
            lambda_y=s.lambda_y * np.eye(p * case.past),
            sp_change=True,
            ineqconidx={"u": list(range(m)), "y": list(range(p))},
            ineqconbd={
                "lbu": [s.input_min] * m,
                "ubu": [s.input_max] * m,
                "lby": [s.output_min] * p,
                "uby": [s.output_max] * p,
            },
            svd=True,
        )
        peer.init_RDeePCsolver("u", {"ipopt.print_level": 0, "ipopt.sb": "yes", "print_time": 0})
    return lambda u, y, reference, _: peer.solver_step(
        u.reshape(-1, 1),
        y.reshape(-1, 1),
        np.zeros((m * horizon, 1)),
        np.tile(reference, horizon)[:, None],
    )


def _baseline(timings: dict[str, Timing]) -> float:
    """Return the mean step of the reduced QP as written, in the faster of its two forms."""
    return min(timings[method].steps.mean() for method in (SLACKS, REDUCED))


def compare(work: Workload, methods: list[str]) -> dict[str, Timing]:
    timings = measure(methods, work)
    baseline = _baseline(timings)
    print_table(
        f"{work.case.name}: a bound is active in {work.bounded.sum()} of {len(work.states)} steps",
        _HEADER,
        (
            (
                *(method, len(t.steps)),
                *(1e6 * x for x in (t.steps.mean(), np.quantile(t.steps, 0.99), t.steps.max())),
                *(baseline / t.steps.mean(), f"{t.setup:.2f}", t.memory),
                "" if method == FLOOR else f"{t.error:.0e}",
            )
            for method, t in timings.items()
        ),
    )
    return timings


def meets_targets(work: Workload, timings: dict[str, Timing]) -> bool:
    name, baseline, met = work.case.name, _baseline(timings), []
    targets = {FREE: (20, 20), FLIPPING: (12, 10), RANDOM: (5, 10), "Fleet 3": (100, 400)}
    print()
    for method, target in zip((OSQP, DAQP), targets.get(name, (200, 200)), strict=True):
        steps = timings[method].steps
        met.append(judge(f"{method}: speed-up", baseline / steps.mean(), least=target))
        met.append(judge(f"{method}: error", timings[method].error, most=1e-3))
        if name.startswith("Fleet"):
            met.append(judge(f"{method}: worst / baseline's mean", steps.max() / baseline, most=1))
        if name == "Fleet 3":
            ratio = steps[~np.resize(work.bounded, len(steps))].mean() / timings[FLOOR].steps.mean()
            met.append(judge(f"{method}: free step / bare product", ratio, most=3))
        if PEER in timings:
            ratio = timings[PEER].steps.mean() / steps.mean()
            met.append(judge(f"{method}: speed-up over {PEER}", ratio, least=100))
    return all(met)


def speed_cases(quick: bool = False) -> list[cases.Case]:
    flipping = np.repeat([1, -1] * 10, 15)[:, None] * PAPER_REFERENCE
    linear = [cases.linear_case(FREE, 0.05 * flipping), cases.linear_case(FLIPPING, flipping)]
    setpoints = np.random.default_rng(0).uniform(-1, 1, (_LEAST_STEPS // 15, 2))
    linear.append(cases.linear_case(RANDOM, setpoints.repeat(15, axis=0)))  # No state comes twice.
    return linear + [cases.fleet_case(fleet) for fleet in traffic.FLEETS if not quick]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only the linear case")
    quick = parser.parse_args().quick
    peer = [PEER] if importlib.util.find_spec(PEER) else []
    if not peer:
        print(f"For the comparison with {PEER}, `pip install {PEER}`.")
    met = True
    for case in speed_cases(quick):
        work = workload(case)
        others = peer if case.name in (FREE, FLIPPING) else []
        ours = [OSQP, DAQP, FEW_OSQP, FEW_DAQP, FLOOR]
        met &= meets_targets(work, compare(work, [UNREDUCED, *others, SLACKS, REDUCED, *ours]))
    if not quick:
        from benchmarks import growth, tail

        met &= tail.meets_targets()
        growth.main()
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
