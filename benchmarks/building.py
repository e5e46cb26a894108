"""Time and memory of building a library from a long recording, and of loading a large one.

With a commit: the quadrotor's library on this code and on that commit, in turns; and whether both
make the same choices, and control as well.
"""

from __future__ import annotations

import argparse
import importlib
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter, process_time

import numpy as np
from scipy.signal import lfilter

from benchmarks import cases, traffic
from benchmarks.against import checkout, package_in
from benchmarks.faulty_robots import FAMILIES
from benchmarks.harness import in_fresh_process, judge, memory_mib, print_table
from benchmarks.quality import cost_ratio
from benchmarks.random_plants import Case, make_case
from deepc_ros import Library, Recording
from deepc_ros.config import Config, bundled_config
from deepc_ros.simulation import rehearsal

_BUNDLED = ("quadrotor", "arm", "diff_drive", "linear")
_STEPS = ("Library", "Verdict", "Report")


def build(samples: int) -> tuple[float, float]:
    """Return the seconds and the MiB beyond the data for a 2 x 2 plant at depth 30."""
    rng = np.random.default_rng(0)
    u = rng.uniform(-1, 1, (samples, 2))
    recording = Recording(u, lfilter([0, 0.1], [1, -0.9], u, axis=0) + rng.normal(0, 1e-3, u.shape))
    Path("/proc/self/clear_refs").write_text("5")  # The peak starts again from here.
    before, start = memory_mib(), perf_counter()
    Library.build([recording], past=10, horizon=20, rank="knee")
    return perf_counter() - start, memory_mib(field="VmHWM") - before


def load_seconds() -> float:
    """Return how long a new interpreter takes to start, import and load Fleet 3's library."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "library.yaml")
        cases.fleet_case(traffic.FLEETS[2]).library().save(path)
        program = "import sys; from deepc_ros import Library; Library.load(sys.argv[1])"
        start = perf_counter()
        subprocess.run([sys.executable, "-c", program, path], check=True)
        return perf_counter() - start


def after_collection(folder: Path, parameters: dict, run: Recording) -> list[float]:
    """Return the CPU seconds of each of `_STEPS`, with the package in `folder`."""
    with package_in(folder) as package, tempfile.TemporaryDirectory() as out:
        config, reading, verdict, forecast, page, _ = (
            importlib.import_module(f"deepc_ros.{name}")
            for name in [
                "config",
                "readers.reading",
                "report.verdict",
                "report.forecast",
                "report.html_report",
                "report.plots",
            ]
        )
        robot = config.Config(parameters)
        runs = [package.Recording(run.u, run.y, run.dt, **robot.names)]
        marks = [process_time()]
        runs = reading.without_spikes(runs).recordings
        library = robot.build_library(runs)
        marks.append(process_time())
        found = verdict.assess(library, runs, robot.input_spans)
        predicted = forecast.forecast(library, robot.settings())
        marks.append(process_time())
        page.write_report(Path(out, "report.html"), library, runs, found, (), predicted)
        return np.diff([*marks, process_time()]).tolist()


def chosen(library: Library) -> tuple[float | None, ...]:
    assert library.tuning is not None
    windows = library.past, library.horizon, library.rank
    return *windows, library.predictor.ridge, library.tuning.rate_share


def outcomes(folder: Path, robots: list[tuple[dict, Recording]], plants: list[Case]) -> list[tuple]:
    """Return the choices for each robot and plant, and each plant's cost against true MPC."""
    with package_in(folder) as package:
        found = []
        for parameters, run in robots:
            config = importlib.import_module("deepc_ros.config").Config(parameters)
            own = package.Recording(run.u, run.y, run.dt, **config.names)
            found.append((chosen(config.build_library([own])), 1.0))
        for case in plants:
            own = package.Recording(case.recording.u, case.recording.y)
            controller = package.Controller.from_data([own], package.Settings(**case.limits))
            found.append((chosen(controller.library), cost_ratio(case, controller)))
        return found


def against(commit: str, rounds: int, seeds: range) -> int:
    configs = [Config.load(bundled_config(name)) for name in _BUNDLED]
    robots = [(config.given, *rehearsal.collect(config)) for config in configs]
    plants = [make_case(seed, **FAMILIES[seed % len(FAMILIES)]) for seed in seeds]
    with checkout(commit) as earlier:
        folders = (earlier, Path(__file__).parents[1])
        seconds = [[after_collection(each, *robots[0]) for each in folders] for _ in range(rounds)]
        pairs = list(zip(*(outcomes(each, robots, plants) for each in folders), strict=True))
    then, now = (np.r_[steps, steps.sum()] for steps in np.median(seconds, axis=0))
    rows = zip((*_STEPS, "All"), then, now, then / now, strict=True)
    print_table(f"The quadrotor, against {commit}", ("Step", "Then s", "Now s", "Speed"), rows)
    same = [old[0] == new[0] for old, new in pairs]
    print(
        f"\n- The same past, horizon, rank, ridge and rate weight: {sum(same[: len(robots)])} of "
        f"{len(robots)} bundled robots, {sum(same[len(robots) :])} of {len(plants)} random plants"
    )
    met = [
        judge("Speed of building the library", then[0] / now[0], least=3),
        judge("Worst cost against then", max(new[1] / old[1] for old, new in pairs), most=1.05),
    ]
    return 0 if all(met) else 1


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?")
    parser.add_argument("--rounds", type=int, default=3, help="how many turns each commit has")
    parser.add_argument("--plants", type=int, default=40, help="how many random plants")
    parser.add_argument("--first", type=int, default=2000, help="the first plant's seed")
    if (args := parser.parse_args()).commit:
        return against(args.commit, args.rounds, range(args.first, args.first + args.plants))
    results = {samples: in_fresh_process(build, samples) for samples in (10**4, 10**5, 10**6)}
    rows = ((f"{samples:,}", *result) for samples, result in results.items())
    print_table("`Library.build`", ("Samples", "Seconds", "MiB beyond the data"), rows)
    print()
    met = [
        judge("MiB for a million samples", results[10**6][1], most=150),
        judge("Time for ten times the samples", results[10**6][0] / results[10**5][0], most=13),
        judge("Seconds to load 910 x 634 in a fresh process", load_seconds(), most=1),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
