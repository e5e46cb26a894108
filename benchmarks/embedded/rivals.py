"""The same closed loop on this computer: exported, on OSQP's generated C, and on TinyMPC."""

from __future__ import annotations

import importlib.util
import itertools
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import osqp
from scipy import sparse

from benchmarks.embedded.courses import HORIZON
from benchmarks.embedded.loops import HERE, Case, Run, c_tables, call, read_run

Program = Callable[[], Run]

_OPTIMISE = ("-O3", "-march=native", "-DNDEBUG", "-I.")
_RHOS = (0.1, 0.3, 1, 3, 10, 30, 100, 300)


def exported(case: Case) -> Program:
    call(
        ["cc", *_OPTIMISE, HERE / "loop.c", HERE / "with_deepc.c", "deepc.c", "-o", "ours"],
        case.folder,
    )
    return _program(case.folder / "ours")


def generated_by_osqp(case: Case) -> tuple[Program, Program]:
    """Return the fastest with OSQP's default settings, and the fastest with tuned ones.

    Its unknowns are either e, or the moves v = S e of the inputs:

        minimise  |e|^2             subject to  lower <= S e <= upper
        minimise  v' (S S')^-1 v    subject to  lower <= v <= upper
    """
    tables = case.exported.firmware.tables
    S = np.array([np.pad(row, (0, tables.unknowns - len(row))) for row in tables.sensitivity])
    S, identity, ones = S * tables.rows[:, 2:3], np.eye(len(S)), np.ones(len(S))
    programs = []
    for in_e, (P, A) in enumerate([(np.linalg.inv(S @ S.T), identity), (identity, S)]):
        solver, folder = osqp.OSQP(), case.folder / f"osqp{in_e}"
        P, A = sparse.triu(P, format="csc"), sparse.csc_matrix(A)
        solver.setup(P, 0 * ones, A, -ones, ones, verbose=False)
        solver.codegen(str(folder), "matrices", extension_name=None, use_float=True)
        sources = [HERE / "loop.c", HERE / "with_osqp.c", *folder.rglob("*.c")]
        sources.remove(folder / "emosqp.c")  # Its example program.
        options = [*_OPTIMISE, "-I..", "-Iinc/public", "-Iinc/private", f"-DIN_E={in_e}"]
        call(["cc", *options, *sources, "-lm", "-o", "loop"], folder)
        programs.append(folder / "loop")
    tuned = (
        _program(program, RHO=rho, CHECK_EVERY=every)
        for program, rho, every in itertools.product(programs, _RHOS, (1, 2, 5, 10))
    )
    return _fastest(map(_program, programs)), _fastest(tuned)


def tinympc(case: Case) -> Program | None:
    """Return TinyMPC's C++ with its fastest rho, or None if it is not installed.

    It gets the same weight on the outputs. That on input changes goes on its inputs.
    """
    package = importlib.util.find_spec("tinympc")
    if package is None:
        return None
    root = Path(package.origin).parent / "codegen/codegen_src"
    A, B, C = case.plant.A, case.plant.B, case.plant.C
    (n, m), settings = B.shape, case.exported.settings
    at_rest = np.block([[A - np.eye(n), B], [C, np.zeros((m, m))]])
    tables = c_tables(
        Q=C.T * settings.output_weight @ C,
        R=np.diag(settings.rate_weight),
        steady_state=np.linalg.inv(at_rest)[:, n:],
    )
    (case.folder / "tinympc_tables.h").write_text(f"enum {{ HORIZON = {HORIZON} }};\n{tables}")
    call(["cc", *_OPTIMISE, "-c", HERE / "loop.c"], case.folder)
    sources = [root / f"tinympc/{name}.cpp" for name in ("admm", "tiny_api", "rho_benchmark")]
    options = [*_OPTIMISE, "-w", f"-I{root}", f"-I{root}/include", f"-I{root}/include/Eigen"]
    call(
        ["c++", *options, "loop.o", HERE / "with_tinympc.cpp", *sources, "-o", "tiny"], case.folder
    )
    return _fastest(_program(case.folder / "tiny", RHO=rho) for rho in _RHOS)


def take_turns(programs: list[Program], rounds: int) -> list[Run]:
    """Return each program's run, with the least time that each tick took in any round."""
    runs = zip(*([program() for program in programs] for _ in range(rounds)), strict=True)
    return [replace(own[0], cost=np.min([run.cost for run in own], axis=0)) for own in runs]


def _program(path: Path, **environment: object) -> Program:
    return lambda: read_run(call([path], path.parent, **environment))


def _fastest(candidates: Iterable[Program]) -> Program:
    """Return the fastest of those that leave the fewest ticks unsolved."""
    programs = list(candidates)
    scores = [(np.sum(run.iterations < 0), run.cost.mean()) for run in take_turns(programs, 3)]
    return programs[scores.index(min(scores))]
