"""From recordings to a library: check, choose, fold, reduce."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from deepc_ros.arrays import frozen
from deepc_ros.data.recording import Recording
from deepc_ros.errors import LibraryError
from deepc_ros.library import tuning
from deepc_ros.library.contents import Contents
from deepc_ros.library.hankel import count_windows
from deepc_ros.library.layout import Layout, Scaling, is_whole
from deepc_ros.library.persistency import check_excitation
from deepc_ros.library.predictor import Predictor
from deepc_ros.library.reduction import decompose, factorise, full_rank, knee
from deepc_ros.library.validation import Trial

UNREDUCED = "unreduced"  # As a rank: every direction, with no SVD. That is for trying out only.
_UNTESTED_RIDGE = 1e-4  # Noise of 1 %, when nothing can be held out to choose by.


def checked_runs(recordings: Iterable[Recording]) -> list[Recording]:
    """Return the recordings as a list, or raise unless they are of one robot at one rate."""
    single = isinstance(recordings, Recording) or not isinstance(recordings, Iterable)
    runs: list[Any] = [recordings] if single else list(recordings)
    if not runs or not all(isinstance(run, Recording) and len(run) for run in runs):
        raise LibraryError("Give a list of one or more Recording(u, y, dt), none of them empty.")
    first = runs[0]
    for number, run in enumerate(runs[1:], 2):
        if _signals(run) != _signals(first):
            raise LibraryError(
                f"Recording {number} has the signals {_signals(run)}, but the first has "
                f"{_signals(first)}. A mosaic needs the same signals, in the same order."
            )
        if not math.isclose(run.dt, first.dt, rel_tol=1e-3):
            raise LibraryError(
                f"Recording {number} has dt = {run.dt:g} s, but the first has {first.dt:g} s. "
                "Resample them to one rate."
            )
    return runs


def layout_for(
    runs: list[Recording], past: int, horizon: int, structure: str, paired: bool
) -> Layout:
    m, p, q = (signals.shape[1] for signals in (runs[0].u, runs[0].y, runs[0].d))
    return Layout(past, horizon, m, p, q, structure, bool(paired))


def build(
    runs: list[Recording], layout: Layout, rank: int | str, scaled: bool, order: int = 0
) -> Contents:
    """Return the library of `runs` with the windows of `layout`."""
    _check_rank(rank)
    check_excitation(runs, layout, order)
    scaling = Scaling.measure(runs, bool(scaled))
    if rank == "auto":
        trial = Trial(runs, layout, scaling) if Trial.possible(runs, layout) else None
        rank = _lossless_rank(trial, Predictor())
    return _reduce(runs, layout, scaling, rank)


def tune(
    runs: list[Recording],
    smallest: Layout,
    past: int | None,
    horizon: int | None,
    rank: int | str,
    ridge: float | None,
    scaled: bool,
) -> Contents:
    """Return the library of `runs`, choosing what is None or "auto"."""
    _check_rank(rank)
    check_excitation(runs, smallest)
    given = {"past": past, "horizon": horizon, "rank": rank, "ridge": ridge}
    chosen = tuple(name for name, value in given.items() if value in (None, "auto"))
    scaling = Scaling.measure(runs, bool(scaled))
    layout = tuning.choose_windows(runs, smallest, scaling, past, horizon)
    if layout != smallest:
        check_excitation(runs, layout)
    if not Trial.possible(runs, layout):
        predictor = Predictor(True, _UNTESTED_RIDGE if ridge is None else ridge, True)
        contents = _reduce(runs, layout, scaling, "full" if rank == "auto" else rank)
        return replace(contents, tuning=tuning.Tuning(predictor, chosen, 0, (), ()))
    trial = Trial(runs, layout, scaling)
    predictor = tuning.best_predictor(trial, ridge)
    rank = _lossless_rank(trial, predictor) if rank == "auto" else rank
    contents = _reduce(runs, layout, scaling, rank)
    return replace(contents, tuning=tuning.summarise(trial, predictor, contents.rank, chosen))


def _lossless_rank(trial: Trial | None, predictor: Predictor) -> int | str:
    return (trial and tuning.smallest_lossless_rank(trial, predictor)) or "full"


def _reduce(runs: list[Recording], layout: Layout, scaling: Scaling, rank: int | str) -> Contents:
    columns = count_windows(runs, layout)
    if not isinstance(rank, str) and rank > min(layout.rows, columns):
        raise LibraryError(
            f"rank is {rank}, but the data matrix is only {layout.rows} x {columns}. "
            f'Give at most {min(layout.rows, columns)}, or "full".'
        )
    factor = factorise(runs, layout, scaling)
    matrix, values = (factor, np.empty(0)) if rank is UNREDUCED else decompose(factor, columns)
    if rank is UNREDUCED:
        rank = layout.rows
    elif isinstance(rank, str):
        rank = knee(values, layout) if rank == "knee" else full_rank(values)
    return Contents(
        matrix=frozen(matrix[:, : int(rank)], "matrix"),
        singular_values=frozen(values, "singular_values"),
        dt=runs[0].dt,
        samples=sum(map(len, runs)),
        columns=columns,
        input_names=runs[0].input_names,
        output_names=runs[0].output_names,
        disturbance_names=runs[0].disturbance_names,
        layout=layout,
        scaling=scaling,
        tuning=None,
    )


def _check_rank(rank: int | str) -> None:
    named = rank is UNREDUCED or (isinstance(rank, str) and rank in ("knee", "full", "auto"))
    if not named and not (is_whole(rank) and int(rank) >= 1):
        raise LibraryError(f'rank is {rank!r}. Give a whole number, "knee", "full" or "auto".')


def _signals(run: Recording) -> dict[str, list[str] | int]:
    return {
        "u": list(run.input_names) or run.u.shape[1],
        "y": list(run.output_names) or run.y.shape[1],
        "d": list(run.disturbance_names) or run.d.shape[1],
    }
