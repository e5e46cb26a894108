"""Random robots in awkward units, and their exported controllers as running programs."""

import contextlib
import functools
import shutil
import subprocess
from typing import NamedTuple

import numpy as np
import pytest
import scipy.linalg
from robots import signal

from benchmarks.embedded.hosted import Hosted, build
from deepc_ros import Config, Controller, Library, Recording
from deepc_ros.control.window import Window
from deepc_ros.export.firmware import make_firmware
from deepc_ros.export.source import packaged
from deepc_ros.plants.linear import random_plant

SOLVED, BAD_VALUE, ITERATION_LIMIT, NO_SOLUTION, LEAP, DISOBEYS = range(6)
WARNINGS = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-Wshadow", "-Wconversion"]
WARNINGS += ["-Wdouble-promotion"]
SANITIZERS = ["-fsanitize=address,undefined,float-divide-by-zero", "-fno-sanitize-recover=all"]

needs_compilers = pytest.mark.skipif(
    not (shutil.which("cc") and shutil.which("c++")), reason="there is no C and C++ compiler"
)


class Robot:
    """A random plant, a hundred ranges from zero. Inside, its inputs go from -1 to 1."""

    def __init__(self, seed, m=2, q=0, kind="stable"):
        rng, self.m, self.q = np.random.default_rng(seed), m, q
        plant = random_plant(rng, m + q, m, order=m + 2)
        A, B, C = plant.A, plant.B, plant.C
        if kind == "delay":
            A = np.block([[A, B], [np.zeros((m + q, len(A) + m + q))]])
            B, C = np.eye(len(A), m + q, k=m + q - len(A)), np.pad(C, ((0, 0), (0, m + q)))
        if kind == "integrating":
            A = np.block([[A, np.zeros((len(A), m))], [0.1 * C, np.eye(m)]])
            B, C = np.pad(B, ((0, m), (0, 0))), np.eye(m, len(A), k=len(A) - m)
        if kind == "unstable":
            A = A * 1.02 / np.abs(np.linalg.eigvals(A)).max()
        self.A, self.B, self.C = A, B, C
        self.u_unit, self.y_unit = 10 ** rng.uniform(-3, 3, m + q), 10 ** rng.uniform(-3, 3, m)
        self.u0, self.y0 = (rng.choice([-200, 200], len(u)) * u for u in (self.u_unit, self.y_unit))
        self.recording = self._record(rng)
        self.spread = self.recording.y.std(axis=0)

    def _record(self, rng):
        """Record under a weak stabilising feedback."""
        A, B, m = self.A, self.B[:, : self.m], self.m
        X = scipy.linalg.solve_discrete_are(A, B, 1e-3 * np.eye(len(A)), np.eye(m))
        feedback = np.linalg.solve(np.eye(m) + B.T @ X @ B, B.T @ X @ A)
        x, u, y = np.zeros(len(A)), rng.uniform(-1, 1, (600, m + self.q)), []
        for inputs in u:
            inputs[:m] -= feedback @ x
            y.append(self.measure(x, rng))
            x = A @ x + self.B @ inputs
        u = self.u0 + u * self.u_unit
        return Recording(u[:, :m], y, 0.1, d=u[:, m:] if self.q else None)

    def measure(self, x, rng):
        return self.y0 + self.y_unit * (self.C @ x + rng.normal(0, 0.003, self.m))

    @functools.cache  # noqa: B019
    def library(self, past=8, horizon=12, paired=True):
        return Library.from_data([self.recording], past, horizon, "full", ridge=1e-4, paired=paired)

    def config(self, rate=np.inf, outputs=None, **changes):
        """`rate` is in half ranges, and the limit on the `outputs` in their spreads."""
        names = {
            role: [f"{role[0]}{i}" for i in range(count)]
            for role, count in (("inputs", self.m), ("outputs", self.m), ("disturbances", self.q))
            if count
        }
        given = {"rate": 10.0, **names}
        for name in (name for role in names.values() for name in role):
            given |= signal(name, name, "std_msgs/msg/Float64", "data")
        for i in range(self.m):
            u0, unit = self.u0[i], self.u_unit[i]
            keys = {"min": u0 - unit, "max": u0 + unit, "safe": u0}
            keys["rate_max"] = np.resize(rate, self.m)[i] * unit
            given |= {f"signals.i{i}.{key}": float(value) for key, value in keys.items()}
            if outputs:
                given[f"signals.o{i}.min"] = float(self.y0[i] - outputs * self.spread[i])
                given[f"signals.o{i}.max"] = float(self.y0[i] + outputs * self.spread[i])
        return Config(given | {name.replace("__", "."): value for name, value in changes.items()})

    def run(self, step, ticks=150, reach=3.0):
        """Return the commands of a closed loop under `step(y, reference, d)`, in half ranges."""
        rng, m, x, commands = np.random.default_rng(0), self.m, np.zeros(len(self.A)), []
        for tick in range(ticks):
            if tick % 30 == 0:
                reference = self.y0 + reach * self.spread * rng.uniform(-1, 1, m)
                d = rng.uniform(-0.2, 0.2, self.q)
            u = step(self.measure(x, rng), reference, self.u0[m:] + d * self.u_unit[m:])
            commands.append((u - self.u0[:m]) / self.u_unit[:m])
            x = self.A @ x + self.B @ np.r_[commands[-1], d]
        return np.array(commands)


def python(library, config):
    """Return the controller in Python, at rest under the safe command as the C is at first."""
    controller = Controller(library, config.settings_for(library, real_time=False))
    first = np.where(np.isnan(config.safe), config.column(config.inputs, "start"), config.safe)
    controller.window = Window(library.layout, first)
    return controller


def compile_c(folder, *sources, compiler=("cc", "-std=c99"), options=SANITIZERS):
    subprocess.run(
        [*compiler, *WARNINGS, *options, *sources, "-o", "a.out"], cwd=folder, check=True
    )
    return folder / "a.out"


def hosted(library, config, folder):
    """Return a function that starts the controller, in this process. It takes a cap."""
    firmware = make_firmware(library, config)
    code = build(firmware, folder, [*WARNINGS, "-fsanitize=undefined,float-divide-by-zero"])
    return functools.partial(Hosted, firmware, code)


@pytest.fixture(autouse=True)
def no_undefined_behaviour(capfd):
    yield
    assert "runtime error" not in capfd.readouterr().err


def run_main(folder, text, *sources, name="main.c", **options):
    (folder / name).write_text(text)
    path = compile_c(folder, name, *sources, **options)
    return subprocess.check_output([path], text=True).split()


class Answer(NamedTuple):
    status: int
    iterations: int
    softened: bool
    u: np.ndarray


class Program:
    """An exported controller under the sanitizers. `answers` has one for each step."""

    def __init__(self, firmware, process):
        self._tables, self._process = firmware.tables, process
        self.restart()

    def restart(self):
        self._is_first, self.answers = True, []

    def step(self, y, reference, d=(), applied=np.nan, cap=0):
        real, m = self._tables.real, self._tables.m
        given = np.r_[self._is_first, cap, np.resize(applied, m), y, d, reference].astype(real)
        self._process.stdin.write(given.tobytes())
        answer = np.frombuffer(self._process.stdout.read((3 + m) * given.itemsize), real)
        self.answers.append(Answer(*map(int, answer[:3]), answer[3:].astype(float)))
        self._is_first = False
        return self.answers[-1].u

    @property
    def statuses(self):
        return [answer.status for answer in self.answers]


@contextlib.contextmanager
def running(firmware, folder):
    firmware.write(folder)
    (folder / "replay.c").write_text(packaged("replay.c", "deepc"))
    path, pipe = compile_c(folder, "deepc.c", "replay.c"), subprocess.PIPE
    with subprocess.Popen([path], stdin=pipe, stdout=pipe, bufsize=0) as process:
        yield Program(firmware, process)
    assert process.returncode == 0
