"""How the time to read a table or a bag grows with its size: `python -m benchmarks.reading`."""

from __future__ import annotations

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat
from scipy.signal import lfilter

from deepc_ros.arrays import Array
from deepc_ros.readers.reading import read_files
from deepc_ros.readers.selection import Selection, Source

Writer = Callable[[Path, Array], None]
CAP = 800_000_000  # Bytes of address space.


def samples(count: int) -> Array:
    """Return rows of time, command and measurement at 100 Hz, with jitter, gaps and spikes."""
    rng = np.random.default_rng(0)
    times = 0.01 * np.arange(count) + rng.uniform(0, 1e-3, count) + np.arange(count) // 5000
    u = rng.uniform(-1, 1, count)
    y = lfilter([0, 0.2], [1, -0.8], u)
    y[2500::5000] = 125
    return np.column_stack([times, u, y])


def plain_table(path: Path, rows: Array) -> None:
    np.savetxt(path, rows, fmt="%.6f", delimiter=",", header="time,u,y", comments="")


def spreadsheet_table(path: Path, rows: Array) -> None:
    dates = np.datetime64("2024-01-31") + (1e6 * rows[:, 0]).astype("timedelta64[us]")
    lines = (f"{date};{u:.6f};{y:.6f}" for date, (_, u, y) in zip(dates, rows, strict=True))
    path.write_text("\n".join(["time;u;y", *lines]).replace(".", ","), encoding="utf-16")


def sparse_table(path: Path, rows: Array) -> None:
    lines = (f"{t:.6f},,{y:.6f}\n{t + 1e-4:.6f},{u:.6f}," for t, u, y in rows)
    path.write_text("\n".join(["__time,u,y", *lines]))


def bursty_table(path: Path, rows: Array) -> None:
    times = np.repeat(rows[1::2, 0], 2) + np.resize([0, 2e-4], len(rows))
    plain_table(path, np.column_stack([times, rows[:, 1:]]))


def matlab_structs(path: Path, rows: Array) -> None:
    times, u, y = rows.T
    structs = {"u": {"time": times + 1e-4, "values": u}, "y": {"time": times, "values": y}}
    savemat(path, structs, appendmat=False)


def bag(storage: str) -> Writer:
    def write(path: Path, rows: Array) -> None:
        from rosbags import rosbag2, typesys

        store, kind = typesys.get_typestore(typesys.Stores.ROS2_JAZZY), "std_msgs/msg/Float64"
        with rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage]) as out:
            topics = [out.add_connection(name, kind, typestore=store) for name in ("/y", "/u")]
            for seconds, u, y in rows.tolist():
                for late, (topic, value) in enumerate(zip(topics, (y, u), strict=True)):
                    message = store.serialize_cdr(store.types[kind](value), kind)
                    out.write(topic, round(seconds * 1e9) + 100_000 * late, message)

    return write


def seconds_to_read(write: Writer, count: int, signal: str) -> float:
    """Return the least CPU time of three readings, each from the file to clean recordings."""
    inputs, outputs = ((Source(signal.format(name)),) for name in "uy")
    with tempfile.TemporaryDirectory() as folder:
        path, times = Path(folder) / "data", []
        write(path, samples(count))
        for _ in range(3):
            start = time.process_time()
            reading = read_files([path], Selection(inputs=inputs, outputs=outputs))
            times.append(time.process_time() - start)
    if sum(map(len, reading.recordings)) < 0.99 * count:
        raise SystemExit("Samples were lost:\n" + "\n".join(reading.lines()))
    return min(times)


def beside_a_gigabyte(name: str) -> str:
    """Build a library from a file that also holds 1 GB of images, with memory capped."""
    times, u, y = samples(1000).T
    arrays: dict[str, Any] = {
        "frames": np.zeros((1000, 1000, 1000), np.uint8),
        "t": times,
        "u": u,
        "y": y,
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / name
        if path.suffix == ".mat":
            savemat(path, arrays, do_compression=True)
        else:
            np.savez_compressed(path, **arrays)
        options = ["--inputs", "u", "--outputs", "y", "--json", "-o", str(path.with_name("l.yaml"))]
        done = subprocess.run(
            [sys.executable, "-m", "deepc_ros.cli", "build", str(path), *options],
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
            capture_output=True,
            text=True,
        )
    if done.returncode:
        raise SystemExit(done.stderr)
    count = json.loads(done.stdout)["samples"]
    return f"{name}, with 1 GB that is not chosen: {count} samples read in {CAP / 1e6:.0f} MB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=30_000, help="the smaller of two sizes")
    small = parser.parse_args().samples
    cases = [
        ("CSV", plain_table, "{}"),
        ("UTF-16, dates, decimal commas", spreadsheet_table, "{}"),
        ("PlotJuggler export", sparse_table, "{}"),
        ("CSV, in bursts", bursty_table, "{}"),
        ("MATLAB, two structs", matlab_structs, "{}.values"),
    ]
    if find_spec("rosbags"):
        cases += [(f"{name} bag", bag(name.upper()), "/{}:data") for name in ("sqlite3", "MCAP")]
    print(f"| File | {small:,} samples | {10 * small:,} samples | Ratio |\n|---|---|---|---|")
    for name, write, signal in cases:
        short, long = (seconds_to_read(write, count, signal) for count in (small, 10 * small))
        print(f"| {name} | {short:.2f} s | {long:.2f} s | {long / short:.1f} |", flush=True)
    print("", *map(beside_a_gigabyte, ("run.mat", "run.npz")), sep="\n")


if __name__ == "__main__":
    main()
