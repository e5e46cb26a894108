"""The most work that a step of the C code can take.

Work is counted in the instructions of a Cortex-M4F, in single precision and with GCC's -O2. Each
price is rounded up from the compiler's output, and `benchmarks.embedded` checks them on an
emulator. The solver pays these prices as it goes (see `c/work.c`), so a step takes at most

    fixed + max_iterations x iteration
"""

from __future__ import annotations

from deepc_ros.export.tables import Tables

_DOT, _ADD, _COPY, _UPDATE = 4, 5, 5, 10  # For each number of a vector.
_LOOP = 25  # To begin and end a loop over a vector.
_CORRECTION, _SEARCH = 85, 50  # For each row, besides its numbers.


def prices(tables: Tables) -> dict[str, int]:
    """Return the constants of `c/work.c`. Each is for a call, a row or a number, as it says."""
    unknowns, active, slack = tables.unknowns, tables.most_active, 15 * tables.has_slacks
    return {
        "ITERATION": iteration(tables),
        "DOT": _DOT,
        "ADD": _ADD,
        "COPY": _COPY,
        "UPDATE": _UPDATE,
        "CALL": 40,
        "RESIDUAL": _residual(tables),
        "CORRECTION": _CORRECTION,
        "MOVE": 55,
        "SEARCH": _SEARCH,
        "SETTLE": 40,
        "RATIO": 40,
        "DIRECTION": 2 * _DOT * unknowns + 3 * _LOOP + 2 * slack,
        "STEP": (2 + 2 * _ADD) * unknowns + 8 * _LOOP,
        "CLEAR": 2 * (unknowns + 2 * active) + _LOOP,
    }


def _residual(tables: Tables) -> int:
    return 35 + 25 * tables.has_slacks


def iteration(tables: Tables) -> int:
    """Return what an iteration buys: about the work of making one more row active.

    That searches half of the rows, and passes over the active ones. Those may be as many as there
    are unknowns. With `moves`, the solves are short, and a third of that is usual.
    """
    has_moves = len(tables.points) < tables.horizon
    rows, active = len(tables.rows), tables.unknowns // (3 if has_moves else 1)
    mean_width = tables.width // rows
    search = rows * (_SEARCH + _DOT * mean_width) // 2
    each = _residual(tables) + _CORRECTION + (_DOT + _ADD) * (mean_width + active // 2)
    return search + active * each + 12 * tables.unknowns + 450


def fixed(tables: Tables) -> int:
    """Return the most that `deepc_step` takes besides its iterations."""
    rows, signals = len(tables.rows), len(tables.signals)
    window = 30 * tables.window * signals + 100 * signals
    gain = rows * (_DOT * tables.gain.shape[1] + 2 * _LOOP)
    starts = (2 + tables.may_soften) * (2 * tables.unknowns + 60 * tables.most_active + 100)
    searches = (1 + tables.may_soften) * rows * 45
    plan = len(tables.points) * tables.m * (_DOT * tables.unknowns + 3 * _LOOP)
    own = tables.has_own_limits * tables.m * (10 * tables.window + 45 * tables.horizon)
    command = tables.m * (250 + 10 * len(tables.points)) * min(tables.period, 2)
    return window + gain + starts + searches + plan + own + command + 400


def step(tables: Tables, cap: int) -> int:
    """Return the most that `deepc_step` takes at this cap on iterations."""
    return fixed(tables) + cap * iteration(tables)


def supervision(tables: Tables) -> int:
    """Return the most that `deepc_supervised_step` adds to that."""
    m, p, row = tables.m, tables.p, _DOT * tables.gain.shape[1] + _LOOP
    each_output = row + 10 * (m + p + tables.window) + 400
    return p * each_output + m * (2 * row + 10 * p + 600) + 300


def preview(tables: Tables) -> int:
    """Return the most that `deepc_preview` takes."""
    return (1 + len(tables.tracked) * tables.horizon) * (_ADD * (len(tables.rows) + 3) + 3 * _LOOP)
