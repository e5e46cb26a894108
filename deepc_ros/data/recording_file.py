"""The collector's CSV file: a header of signal names over nothing but numbers.

    time,drive,speed,segment [deepc_ros recording 1 dt=0.1 inputs=1 outputs=1]
    0,0.25,0.0013,1

All that is not a sample rides in the last column's title, so that spreadsheets, PlotJuggler and
pandas open the file as it is, and it still loads after one of them has saved it again.
"""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from deepc_ros.data.recording import Recording
from deepc_ros.errors import DataError
from deepc_ros.files import PathLike, write_safely

VERSION = 1

_MARK = re.compile(r"segment \[deepc_ros recording (\d+)(.*)\]", re.IGNORECASE)
_LAYOUT = re.compile(r" dt=(\d[\d.]*(?:e[-+]\d+)?) inputs=(\d+) outputs=(\d+)", re.IGNORECASE)
_UNNAMED = re.compile(r"\([uyd]\d+\)")


def save_recordings(path: PathLike, recordings: Sequence[Recording]) -> Path | None:
    """Write the recordings to one CSV file, exactly. Return where a replaced file was kept."""
    if not recordings:
        raise DataError(f"There is no recording to write to {path}.")
    header = _header(recordings[0])
    if any(_header(recording) != header for recording in recordings):
        raise DataError("Recordings in one file need the same signals and rate. Save them apart.")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    tick = 0
    for segment, recording in enumerate(recordings, start=1):
        for row in np.hstack([recording.u, recording.y, recording.d]).tolist():
            writer.writerow([f"{tick * recording.dt:.12g}", *row, segment])
            tick += 1
    return write_safely(path, text.getvalue())


def load_recordings(path: PathLike) -> list[Recording]:
    """Read what `save_recordings` wrote: one recording per unbroken segment."""
    try:
        with open(Path(path).expanduser(), encoding="utf-8", newline="") as file:
            header, *rows = csv.reader(file)
        version, rest = _MARK.fullmatch(header[-1]).groups()
        dt, m, p = _LAYOUT.fullmatch(rest).groups()
        values = np.array(rows, dtype=float)
    except (OSError, ValueError, AttributeError) as cause:
        raise DataError(f"Cannot read the recording {path}: {cause}.") from None
    a, b = 1 + int(m), 1 + int(m) + int(p)
    return [
        Recording(
            part[:, 1:a],
            part[:, a:b],
            float(dt),
            part[:, b:-1],
            input_names=_names(header[1:a]),
            output_names=_names(header[a:b]),
            disturbance_names=_names(header[b:-1]),
        )
        for part in np.split(values, 1 + np.flatnonzero(np.diff(values[:, -1])))
    ]


def _header(recording: Recording) -> list[str]:
    m, p, q = (part.shape[1] for part in (recording.u, recording.y, recording.d))
    return [
        "time",
        *_titles(recording.input_names, "u", m),
        *_titles(recording.output_names, "y", p),
        *_titles(recording.disturbance_names, "d", q),
        f"segment [deepc_ros recording {VERSION} dt={recording.dt!r} inputs={m} outputs={p}]",
    ]


def _titles(names: Sequence[str], letter: str, count: int) -> list[str]:
    """Return column titles. An apostrophe keeps a spreadsheet from running a name as a formula."""
    if not names:
        return [f"({letter}{number + 1})" for number in range(count)]
    return [name if name[:1].isalpha() or name[:1] == "/" else f"'{name}" for name in names]


def _names(titles: Sequence[str]) -> list[str]:
    return [title.removeprefix("'") for title in titles if not _UNNAMED.fullmatch(title)]
