"""What the benchmarks share: tables, targets and fresh processes."""

from __future__ import annotations

import importlib
import itertools
import multiprocessing
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar

Result = TypeVar("Result")


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is measured."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)


def judge(
    what: str, value: float, *, least: float | None = None, most: float | None = None
) -> bool:
    """Print a measurement beside its target, and say whether that is met."""
    met = value >= least if most is None else value <= most
    target = f"at least {least:g}" if most is None else f"at most {most:g}"
    print(f"- {what}: {_cell(float(value))}, target {target}: {'met' if met else 'MISSED'}")
    return met


def in_fresh_process(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call `function` where no earlier work has touched the memory or the caches."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


@contextmanager
def hiding_daqp() -> Iterator[None]:
    """A controller that is made meanwhile is that of a default install."""
    module, sys.modules["daqp"] = sys.modules.get("daqp"), None  # Importing it then fails.
    try:
        yield
    finally:
        del sys.modules["daqp"]
        if module:
            sys.modules["daqp"] = module


@contextmanager
def counting_clock() -> Iterator[None]:
    """Let a millisecond pass whenever the controller looks at the clock, on any computer."""
    from unittest.mock import patch  # It brings asyncio, which would count as measured memory.

    readings = itertools.count(1)
    importlib.import_module("deepc_ros.control.solvers.osqp_backend")
    with ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            if name.startswith("deepc_ros.control.") and "perf_counter" in vars(module):
                clock = patch.object(module, "perf_counter", lambda: 1e-3 * next(readings))
                stack.enter_context(clock)
        yield


def memory_mib(process: int | str = "self", field: str = "VmRSS") -> float:
    """Return a process's resident memory, or with "VmHWM" its peak. Linux only."""
    status = Path(f"/proc/{process}/status").read_text()
    return int(re.search(rf"{field}:\s+(\d+)", status)[1]) / 1024


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
