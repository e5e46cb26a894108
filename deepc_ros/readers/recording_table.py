"""Reading the collector's CSV file, also after a spreadsheet has saved it in its own way."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.data.recording import Recording
from deepc_ros.data.recording_file import VERSION, name_in
from deepc_ros.errors import DataError
from deepc_ros.files import PathLike
from deepc_ros.readers.series import stretches
from deepc_ros.readers.table.table import Table

_MARK = re.compile(r"segment \[deepc_ros recording (\d+)(.*)\]", re.IGNORECASE)
_FACTS = re.compile(r" dt=(\d+\.?\d*(?:e[-+]\d+)?) inputs=(\d+) outputs=(\d+) disturbances=(\d+)")


@dataclass(frozen=True)
class Layout:
    """A file's period, its columns of inputs, outputs and disturbances, and its last column."""

    dt: float
    groups: tuple[range, range, range]
    last: int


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
    keys = "input_names", "output_names", "disturbance_names"
    named = {key: group for key, group in zip(keys, names, strict=True) if any(group)}
    m, p = len(names[0]), len(names[1])
    runs = segments(table, found, indices, [])
    whole = (run[part] for run in runs for part in stretches(np.isfinite(run).all(1)))
    return [Recording(s[:, :m], s[:, m : m + p], found.dt, s[:, m + p :], **named) for s in whole]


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
    facts = _FACTS.fullmatch(mark[2].lower())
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
