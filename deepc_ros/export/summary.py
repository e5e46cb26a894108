"""What an exported controller needs of a chip, and what would make that less."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from deepc_ros.config import Config
from deepc_ros.control.controller import Controller
from deepc_ros.export import work
from deepc_ros.export.source import quoted
from deepc_ros.export.tables import LARGEST, Tables, in_blocks, make_tables
from deepc_ros.export.watch_tables import watch_bytes
from deepc_ros.library.library import Library

# KiB on a Cortex-M4F with GCC's -O2, rounded up: the code, the supervisor's code, and the stack.
_KIB = {np.float32: (8, 5, 0.7), np.float64: (12, 8, 1.2)}
_MOVES, _CAP = 7, 20  # The example of a small controller.
_WORTH_IT = 0.75  # Of the flash. Above this, `control.moves` is not worth a word.


def summary(tables: Tables, library: Library, config: Config, prefix: str) -> Iterator[str]:
    """Yield the lines that `deepc export` prints about memory and work."""
    code, supervisor, stack = _KIB[tables.real]
    flash, factor = _kib(tables.flash_bytes), _kib(tables.factor_bytes)
    yield f"Flash: {flash} of tables, and about {code} KiB of code on a Cortex-M4F."
    for what, size in _flash_by_limit(tables, config).items():
        yield f"  {_kib(size)} for {what}"
    preview = len(tables.tracked) * tables.horizon * len(in_blocks(tables.rows[:, 0]))
    yield (
        f"  If you call them, {prefix}_supervised_step adds about "
        f"{_kib(watch_bytes(tables) + 1024 * supervisor)}, and {prefix}_preview "
        f"{_kib(tables.real().itemsize * preview + 512)}."
    )
    yield f"RAM: {_kib(tables.ram_bytes)} for {prefix}_state, and about {stack} KiB of stack."
    yield f"  {factor} for the solver's factor, of up to {tables.most_active} active limits"
    yield from _work(tables, prefix)
    if config["control.moves"] is None and tables.horizon > _MOVES:
        yield from _with_moves(tables, library, config)


def _flash_by_limit(tables: Tables, config: Config) -> dict[str, int]:
    """Return the bytes of each kind of limit that there is, the largest first."""
    limited = [config.outputs[j] for j in tables.limited_outputs]
    unset = [signal for signal in limited if np.isinf([signal.min, signal.max]).all()]
    names = ", ".join(quoted(signal.name) for signal in unset)
    never_set = f"limits that you did not set, which keep {names} near the recorded range"
    own = "the robot's own limits, which the library has learnt"
    rates, steps = tables.inputs[:, 2:4].T
    kinds = [
        *["the limits on the inputs"] * tables.m,
        *("the rate limits" if rate < LARGEST else own for rate in rates[steps < LARGEST]),
        *[own] * int(np.count_nonzero(tables.own_limits[:, 5] < LARGEST)),
        *(never_set if signal in unset else "your limits on outputs" for signal in limited),
    ]
    sizes = tables.row_bytes.reshape(len(tables.points), -1).sum(axis=0)
    totals = {kind: int(sizes[np.array(kinds) == kind].sum()) for kind in kinds}
    return dict(sorted(totals.items(), key=lambda item: -item[1]))


def _work(tables: Tables, prefix: str) -> Iterator[str]:
    cap = tables.max_iterations
    yield (
        f"Work: a step takes at most {work.fixed(tables):,} instructions, and "
        f"{work.iteration(tables):,} more for each iteration, on a Cortex-M4F with -O2."
    )
    yield (
        f"  That is {work.step(tables, cap):,} at the default cap of {cap}, and "
        f"{work.step(tables, _CAP):,} if you set state.max_iterations to {_CAP}."
    )
    yield (
        f"  {prefix}_supervised_step adds at most {work.supervision(tables):,}, and "
        f"{prefix}_preview {work.preview(tables):,}."
    )
    if tables.real is np.float64:
        yield "  These count as if it had hardware for double. Without, it takes many times more."


def _with_moves(tables: Tables, library: Library, config: Config) -> Iterator[str]:
    settings = replace(config.settings_for(library, real_time=False), moves=_MOVES)
    small = make_tables(Controller(library, settings), config.safe, tables.real)
    if small.flash_bytes < _WORTH_IT * tables.flash_bytes:
        yield (
            f"With control.moves: {_MOVES}, the tables would take {_kib(small.flash_bytes)}, the "
            f"state {_kib(small.ram_bytes)}, and a step at most {work.step(small, _CAP):,} "
            f"instructions at a cap of {_CAP}."
        )


def _kib(size: int) -> str:
    return f"{size / 1024:.1f} KiB"
