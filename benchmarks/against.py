"""The cases of `benchmarks.speed` on this code and on an earlier commit, in turns."""

from __future__ import annotations

import argparse
import contextlib
import gc
import importlib
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from time import perf_counter
from types import ModuleType

import numpy as np

from benchmarks.harness import judge, print_table
from benchmarks.speed import Workload, speed_cases, workload
from deepc_ros import Controller

_ROUNDS, _TURN = 20, 30


@contextlib.contextmanager
def checkout(commit: str) -> Iterator[Path]:
    """Give a temporary folder with the package as it was at `commit`."""
    with tempfile.TemporaryDirectory() as name:
        files = subprocess.check_output(["git", "archive", "--end-of-options", commit, "deepc_ros"])
        subprocess.run(["tar", "-x", "-C", name], input=files, check=True)
        yield Path(name)


@contextlib.contextmanager
def package_in(folder: Path) -> Iterator[ModuleType]:
    """Make `deepc_ros` mean the copy in `folder`. What is built meanwhile stays of that copy."""

    def unload() -> dict[str, ModuleType]:
        return {name: sys.modules.pop(name) for name in list(sys.modules) if "deepc_ros" in name}

    ours = unload()
    sys.path.insert(0, str(folder))
    try:
        yield importlib.import_module("deepc_ros")
    finally:
        sys.path.remove(str(folder))
        unload()
        sys.modules.update(ours)


def mean_steps(solvers: list[Callable], work: Workload) -> list[float]:
    """Return each one's mean step in microseconds: the median over rounds of all states."""
    seconds = np.zeros((_ROUNDS, len(solvers)))
    gc.disable()
    for row in seconds:
        for first in range(0, len(work.states), _TURN):
            for index, solve in enumerate(solvers):
                start = perf_counter()
                for state in work.states[first : first + _TURN]:
                    solve(*state)
                row[index] += perf_counter() - start
    gc.enable()
    return (1e6 * np.median(seconds, axis=0) / len(work.states)).tolist()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    commit, rows = parser.parse_args().commit, []
    with checkout(commit) as folder:
        for work in map(workload, speed_cases()):
            work.library.save(folder / "library.yaml")
            given = {k: v for k, v in vars(work.case.settings).items() if v is not None}
            for solver in ("osqp", "daqp"):
                with package_in(folder) as earlier:
                    library = earlier.Library.load(folder / "library.yaml")
                    settings = earlier.Settings(**given)
                    theirs = earlier.Controller(library, settings, solver)
                ours = Controller(work.library, work.case.settings, solver)
                then, now = mean_steps([theirs.solve, ours.solve], work)
                rows.append((work.case.name, solver, then, now, then / now))
    print_table(f"Against {commit}", ("Case", "Solver", "Then µs", "Now µs", "Speed"), rows)
    print()
    return 0 if judge("The least speed", min(row[-1] for row in rows), least=0.9) else 1


if __name__ == "__main__":
    sys.exit(main())
