"""Time and memory of building a library from a long recording, and of loading a large one.

With a commit: the quadrotor's library on this code and on that commit, in turns.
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
from benchmarks.harness import in_fresh_process, judge, memory_mib, print_table
from deepc_ros import Library, Recording
from deepc_ros.config import Config, bundled_config
from deepc_ros.simulation import rehearsal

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


def after_collection(folder: Path, parameters: dict, recordings: list[Recording]) -> list[float]:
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
        runs = [package.Recording(run.u, run.y, run.dt, **robot.names) for run in recordings]
        marks = [process_time()]
        runs = reading.without_spikes(runs).recordings
        library = robot.build_library(runs)
        marks.append(process_time())
        found = verdict.assess(library, runs, robot.input_spans)
        predicted = forecast.forecast(library, robot.settings())
        marks.append(process_time())
        page.write_report(Path(out, "report.html"), library, runs, found, (), predicted)
        return np.diff([*marks, process_time()]).tolist()


def against(commit: str, rounds: int) -> int:
    config = Config.load(bundled_config("quadrotor"))
    recordings = rehearsal.collect(config)
    with checkout(commit) as earlier:
        folders = (earlier, Path(__file__).parents[1])
        seconds = [
            [after_collection(folder, config.given, recordings) for folder in folders]
            for _ in range(rounds)
        ]
    then, now = (np.r_[steps, steps.sum()] for steps in np.median(seconds, axis=0))
    rows = zip((*_STEPS, "All"), then, now, then / now, strict=True)
    print_table(f"The quadrotor, against {commit}", ("Step", "Then s", "Now s", "Speed"), rows)
    print()
    return 0 if judge("Speed of building the library", then[0] / now[0], least=3) else 1


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", nargs="?")
    parser.add_argument("--rounds", type=int, default=3, help="how many turns each commit has")
    if (args := parser.parse_args()).commit:
        return against(args.commit, args.rounds)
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
