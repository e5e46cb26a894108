"""The collector's CSV file: a header of signal names over nothing but numbers.

    time,drive,speed,segment [deepc_ros recording 1 dt=0.1 inputs=1 outputs=1 disturbances=0]
    0,0.25,0.0013,1

All that is not a sample rides in the last column's title, so that spreadsheets, PlotJuggler and
pandas open the file as it is, and it still loads after one of them has saved it again.
"""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, unquote

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.data.recording import Recording
from deepc_ros.data.series import stretches
from deepc_ros.data.table.file import Table
from deepc_ros.data.table.rows import is_value
from deepc_ros.errors import DataError
from deepc_ros.files import PathLike, write_safely

VERSION = 1

_MARK = re.compile(r"segment \[deepc_ros recording (\d+)(.*)\]", re.IGNORECASE)
_FACTS = re.compile(
    r" dt=(\d+\.?\d*(?:e[-+]\d+)?) inputs=(\d+) outputs=(\d+) disturbances=(\d+)", re.IGNORECASE
)
_UNNAMED = re.compile(r"\([uyd]\d+\)")


@dataclass(frozen=True)
class Layout:
    """A file's period, its columns of inputs, outputs and disturbances, and its last column."""

    dt: float
    groups: tuple[range, range, range]
    last: int


def save_recordings(path: PathLike, recordings: Sequence[Recording]) -> Path | None:
    """Write the recordings to one CSV file, exactly. Return where a replaced file was kept."""
    if not recordings:
        raise DataError(f"There is no recording to write to {path}.")
    titles = header(recordings[0])
    if any(header(recording) != titles for recording in recordings):
        raise DataError("Recordings in one file need the same signals and rate. Save them apart.")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(titles)
    tick = 0
    for segment, recording in enumerate(recordings, start=1):
        for row in np.hstack([recording.u, recording.y, recording.d]).tolist():
            writer.writerow([f"{tick * recording.dt:.12g}", *row, segment])
            tick += 1
    return write_safely(path, text.getvalue())


def load_recordings(path: PathLike) -> list[Recording]:
    """Read what `save_recordings` wrote: one recording per unbroken segment."""
    table = Table(Path(path).expanduser())
    found = layout(table)
    if found is None:
        raise DataError(
            f"{path} is not a recording of the collector: its last column is not titled "
            '"segment [deepc_ros recording ...]". `deepc build` reads other tables.'
        )
    indices = [index for group in found.groups for index in group]
    names = [[name_in(table.title(index)) for index in group] for group in found.groups]
    inputs, outputs, disturbances = (group if any(group) else () for group in names)
    m, p = len(names[0]), len(names[1])
    return [
        Recording(
            segment[part, :m],
            segment[part, m : m + p],
            found.dt,
            segment[part, m + p :],
            input_names=inputs,
            output_names=outputs,
            disturbance_names=disturbances,
        )
        for segment in segments(table, found, indices, [])
        for part in stretches(np.isfinite(segment).all(1))
    ]


def layout(table: Table) -> Layout | None:
    """Return what the last title says, or None if the table is not a recording file."""
    marks = ((index, _MARK.fullmatch(table.title(index))) for index in range(table.shape.width))
    last, mark = next((pair for pair in marks if pair[1]), (0, None))
    if mark is None:
        return None
    if int(mark[1]) > VERSION:
        raise DataError(
            f"{table.path} is a recording of version {mark[1]}, but this deepc_ros reads up to "
            f"version {VERSION}. Update deepc_ros."
        )
    facts = _FACTS.fullmatch(mark[2])
    m, p, q = (int(count) for count in facts.groups()[1:]) if facts else (0, 0, 0)
    if not facts or not (m and p and 0 < float(facts[1]) < math.inf) or 1 + m + p + q != last:
        raise DataError(
            f"{table.path} is a recording whose columns no longer match their last title. "
            "Delete that column, and read it as a table, with --inputs and --outputs."
        )
    groups = (range(1, 1 + m), range(1 + m, 1 + m + p), range(1 + m + p, last))
    return Layout(float(facts[1]), groups, last)


def segments(table: Table, layout: Layout, indices: Sequence[int], notes: list[str]) -> list[Array]:
    """Return these columns, split between segments and wherever rows were deleted."""
    values = table.read({i: table.numbers(i) for i in (0, *indices, layout.last)}, notes).values
    unbroken = (np.diff(values[layout.last]) == 0) & (abs(np.diff(values[0]) / layout.dt - 1) < 0.5)
    return np.split(np.column_stack([values[i] for i in indices]), 1 + np.flatnonzero(~unbroken))


def header(recording: Recording) -> list[str]:
    m, p, q = (part.shape[1] for part in (recording.u, recording.y, recording.d))
    facts = f"dt={recording.dt!r} inputs={m} outputs={p} disturbances={q}"
    return [
        "time",
        *_titles(recording.input_names, "u", m),
        *_titles(recording.output_names, "y", p),
        *_titles(recording.disturbance_names, "d", q),
        f"segment [deepc_ros recording {VERSION} {facts}]",
    ]


def name_in(title: str) -> str:
    """Return the signal's name in a column's title, or "" if it has none."""
    return "" if _UNNAMED.fullmatch(title) else unquote(title.removeprefix("'"))


def _titles(names: Sequence[str], letter: str, count: int) -> list[str]:
    return list(map(_title, names)) or [f"({letter}{number + 1})" for number in range(count)]


def _title(name: str) -> str:
    """Keep a name on one line. After an apostrophe, it is not taken for a formula or number."""
    text = re.sub(r"[\x00-\x1f%\ufeff]|\s$", lambda match: quote(match[0]), name)
    return text if re.match(r"[^\W\d]|/", text) and not is_value(text) else f"'{text}"
