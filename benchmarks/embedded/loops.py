"""Plants, their exported controllers, and what `loop.c` prints of them."""

from __future__ import annotations

import os
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from deepc_ros import Config, Library
from deepc_ros.arrays import Array
from deepc_ros.export.firmware import Firmware, make_firmware
from deepc_ros.plants.linear import LinearPlant, paper_plant, random_plant

HERE = Path(__file__).parent
PAST, HORIZON, NOISE = 15, 20, 0.002
# Each reference is where these inputs would take the plant, in turn for even and odd inputs. The
# limits are 1, so many are out of reach. The last stays longer, to show that it is tracked.
_LEVELS = [(0.05, 0.05), (-0.05, 0), (0.8, 0.8), (-0.8, -0.8), (1.5, 1.5), (-1.5, -1.5)]
_LEVELS += [(1.5, -1.5), (-1.5, 1.5), (4, 4), (-4, -4), (0.3, 1.2), *[(0.5, 0.5)] * 4]
_TICKS_PER_LEVEL = 50


@dataclass(frozen=True)
class Case:
    """A square plant with inputs from -1 to 1. `folder` holds its C files."""

    plant: LinearPlant
    library: Library
    config: Config
    firmware: Firmware
    references: Array
    folder: Path


@dataclass(frozen=True)
class Run:
    """One row per tick. `iterations` is -1 where it was not solved."""

    cost: Array
    iterations: Array
    u: Array
    y: Array

    def at_a_limit(self, rate_max: float = np.inf) -> Array:
        """Return which ticks have a command at an input or a rate limit."""
        changes = np.abs(np.diff(self.u, axis=0, prepend=0))
        return ((np.abs(self.u) > 0.9999) | (changes > 0.9999 * rate_max)).any(axis=1)


def make_case(folder: Path, seed: int, m: int, rate_max: float = np.inf) -> Case:
    """Export a controller for a random plant, or for the paper's if `seed` is 0."""
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, m, m, 2 * m, NOISE) if seed else paper_plant(NOISE)
    recording = plant.record(rng.uniform(-1, 1, (250, m)).repeat(4, axis=0))
    library, config = Library.from_data([recording], PAST, HORIZON), _config(m, rate_max)
    firmware = make_firmware(library, config)
    firmware.write(folder)
    A, B, C = plant.A, plant.B, plant.C
    steady_gain = C @ np.linalg.solve(np.eye(len(A)) - A, B)
    references = (np.tile(_LEVELS, m // 2) @ steady_gain.T).repeat(_TICKS_PER_LEVEL, axis=0)
    noise = rng.uniform(-NOISE, NOISE, references.shape)
    sizes = f"enum {{ N = {len(A)}, M = {m}, TICKS = {len(references)} }};\n"
    tables = c_tables(A=A, B=B, C=C, reference=references, noise=noise)
    (folder / "plant.h").write_text(sizes + tables)
    return Case(plant, library, config, firmware, references, folder)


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


def _config(m: int, rate_max: float) -> Config:
    parameters: dict[str, object] = {"rate": 10.0}
    limits = {"min": -1.0, "max": 1.0, "safe": 0.0, "rate_max": rate_max}
    for role, letter, keys in ("inputs", "u", limits), ("outputs", "y", {}):
        parameters[role] = names = [f"{letter}{i}" for i in range(m)]
        for name in names:
            place = {"topic": name, "type": "std_msgs/msg/Float64", "field": "data"}
            parameters |= {f"signals.{name}.{key}": value for key, value in (place | keys).items()}
    return Config(parameters)
