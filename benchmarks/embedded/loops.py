"""The closed loop of `loop.c`, in which solvers are timed on this computer, and what it prints."""

from __future__ import annotations

import os
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.embedded.courses import NOISE, Exported, Linear
from deepc_ros.arrays import Array
from deepc_ros.plants.linear import LinearPlant

HERE = Path(__file__).parent


@dataclass(frozen=True)
class Case:
    """The paper's plant, with inputs from -1 to 1. The exported folder has its `plant.h` too."""

    plant: LinearPlant
    exported: Exported
    references: Array

    @property
    def folder(self) -> Path:
        return self.exported.folder


@dataclass(frozen=True)
class Run:
    """One row per tick. `iterations` is -1 where it was not solved."""

    cost: Array
    iterations: Array
    u: Array
    y: Array


def make_case(scratch: Path, moves: int | None = None) -> Case:
    linear = Linear(0, 2)
    exported, plant = Exported(linear.library, linear.config(), scratch, moves), linear.plant
    references = linear.course().reference
    noise = np.random.default_rng(0).uniform(-NOISE, NOISE, references.shape)
    sizes = f"enum {{ N = {len(plant.A)}, M = {linear.m}, TICKS = {len(references)} }};\n"
    tables = c_tables(A=plant.A, B=plant.B, C=plant.C, reference=references, noise=noise)
    (exported.folder / "plant.h").write_text(sizes + tables)
    return Case(plant, exported, references)


def c_tables(**matrices: Array) -> str:
    return "".join(
        f"static const float {name}[][{matrix.shape[1]}] = "
        + str(matrix.tolist()).translate(str.maketrans("[]", "{}"))
        + ";\n"
        for name, matrix in matrices.items()
    )


def call(command: Sequence[str | Path], folder: Path, **environment: object) -> str:
    """Run a program in `folder`, and return what it prints."""
    variables = os.environ | {name: str(value) for name, value in environment.items()}
    return subprocess.check_output(command, cwd=folder, env=variables, text=True, timeout=900)


def read_run(printed: str) -> Run:
    ticks = np.loadtxt(printed.splitlines())
    return Run(ticks[:, 0], ticks[:, 1], *np.hsplit(ticks[:, 2:] / 1e6, 2))
