"""Time and memory of building a library from a long recording, and of loading a large one."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np
from scipy.signal import lfilter

from benchmarks import cases, traffic
from benchmarks.harness import in_fresh_process, judge, memory_mib, print_table
from deepc_ros import Library, Recording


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


def main() -> int:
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
