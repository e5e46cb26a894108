"""Comparing the C code with Python, before it is written."""

from __future__ import annotations

import os
import shlex
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.errors import SolveError
from deepc_ros.export.source import packaged
from deepc_ros.export.tables import Tables, parameter_map, rounded
from deepc_ros.export.trial import AGREEMENT, Trial
from deepc_ros.library.layout import Rows
from deepc_ros.library.library import Library

_SECONDS = 300  # For a compiler or a program that hangs.


def check(
    library: Library, tables: Tables, trial: Trial, files: dict[str, str], prefix: str
) -> str:
    """Return a sentence on what agrees with Python, or raise SolveError if something does not."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        compiler = _find_compiler(folder)
        if compiler is None:
            ticks, u = _commands_of_gain(library, tables, trial)
            return (
                "No C compiler for this computer was found, so the solver was NOT checked. Run "
                f"{prefix}_self_test on the target. Only the rounded gain was checked, on "
                f"{len(ticks)} steps with no limit active: {_judge(u, trial, ticks, tables)}."
            )
        for file, text in files.items():
            (folder / file).write_text(text, encoding="ascii")
        (folder / "_replay.c").write_text(packaged("replay.c", prefix), encoding="ascii")
        try:
            program = _build(compiler, ["_replay.c", *(f for f in files if f[-1] == "c")], folder)
            status, iterations, u = _replay(program, tables, trial)
        except subprocess.SubprocessError as cause:
            said = (getattr(cause, "stderr", None) or b"").decode(errors="replace").strip()
            raise SolveError(
                f"The C code could not be tried with {compiler[0]}, so nothing was written. Set CC "
                f"to another C99 compiler. {said[:500] or cause}"
            ) from None
    if status.any():
        failure = f"{np.count_nonzero(status)} of {len(u)} steps that Python solved failed in C"
        raise _refusal(failure, tables)
    return (
        f"Compiled with {compiler[0]} and run for {len(u)} steps, {np.count_nonzero(iterations)} "
        f"of them at a limit: {_judge(u, trial, np.arange(len(u)), tables)}. The longest step took "
        f"{iterations.max():.0f} iterations, and the cap is {tables.max_iterations}."
    )


def _judge(u: Array, trial: Trial, ticks: Rows, tables: Tables) -> str:
    """Say how near the commands `u` of these ticks are to Python's, or raise if they are not."""
    error = np.max(np.abs(u - trial.u[ticks]) / trial.span, initial=0)
    if not error <= AGREEMENT:
        failure = (
            f"A command is {error:.2g} of its range from Python's, and {AGREEMENT:g} is allowed"
        )
        raise _refusal(failure, tables)
    return f"within {error:.1e} of the input range of Python"


def _refusal(failure: str, tables: Tables) -> SolveError:
    cures = [
        *["export with --double"] * (tables.real is np.float32),
        *["make the output limits soft with control.output_price"] * tables.may_soften,
        "raise control.rate_weight",
    ]
    return SolveError(
        f"{failure}, so nothing was written. The problem is too ill-conditioned for this "
        f"precision: {', or '.join(cures)}."
    )


def _find_compiler(folder: Path) -> list[str] | None:
    """Return a compiler whose programs run here. That of CC may be for the microcontroller."""
    (folder / "_empty.c").write_text("int main(void) { return 0; }\n", encoding="ascii")
    for command in filter(None, (os.environ.get("CC", "").strip(), "cc", "gcc", "clang")):
        try:
            compiler = shlex.split(command)
            _run([_build(compiler, ["_empty.c"], folder)], folder)
        except (OSError, ValueError, subprocess.SubprocessError):
            continue
        return compiler
    return None


def _build(compiler: Sequence[str], sources: Sequence[str], folder: Path) -> Path:
    program = folder / Path(sources[0]).with_suffix(".exe")
    _run([*compiler, "-std=c99", "-O2", *sources, "-o", program], folder)
    return program


def _run(command: Sequence[str | Path], folder: Path, data: bytes = b"") -> bytes:
    return subprocess.run(
        command, cwd=folder, input=data, capture_output=True, check=True, timeout=_SECONDS
    ).stdout


def _replay(program: Path, tables: Tables, trial: Trial) -> tuple[Array, Array, Array]:
    """Return the status, the iterations and the command of each sample, from Python's own window.

    Only a sample's first tick is given a measurement.
    """
    samples, period = len(trial.u), tables.period
    applied = np.where(trial.is_first[:, None], trial.start, np.roll(trial.u, 1, axis=0))
    first = np.c_[trial.is_first, np.zeros(samples), applied, trial.measured, trial.reference]
    later = np.c_[np.zeros((samples, 2)), trial.u, np.nan * trial.measured, trial.reference]
    given = np.stack([first, *[later] * (period - 1)], axis=1).astype(tables.real)
    answer = _run([program], program.parent, given.tobytes())
    ticks = np.frombuffer(answer, tables.real).reshape(samples, period, -1)[:, 0].astype(float)
    return ticks[:, 0], ticks[:, 1], ticks[:, 3:]


def _commands_of_gain(library: Library, tables: Tables, trial: Trial) -> tuple[Rows, Array]:
    """Return the ticks at which K x is within the limits, and their commands, in C's precision."""
    centre, scale = tables.signals.T
    T = parameter_map(library, centre, scale)
    size = np.abs(T[:, :-1]).max(axis=1, keepdims=True)
    size[size == 0] = 1
    x = np.linalg.lstsq(T[:, :-1] / size, (trial.state - T[:, -1]).T / size, rcond=None)[0].T
    x = np.c_[x, np.ones(len(x))].astype(tables.real)
    rows = x @ tables.gain[:, : x.shape[1]].T.astype(tables.real)
    lower, upper, unit = tables.rows.T[:3]
    ticks = np.flatnonzero(np.all((lower <= rows) & (rows <= upper), axis=1))
    m = tables.m
    return ticks, rounded(centre[:m] + unit[:m] * rows[ticks, :m], tables.real)
