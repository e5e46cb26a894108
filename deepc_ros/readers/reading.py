"""From a user's bags, tables and recording files to recordings."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from deepc_ros.data import recording_file
from deepc_ros.data.recording import Recording
from deepc_ros.errors import DataError
from deepc_ros.files import PathLike
from deepc_ros.readers import bag, recording_table
from deepc_ros.readers.bursts import without_bursts
from deepc_ros.readers.opening import find_column, holds, homes, log_reader, opened
from deepc_ros.readers.resampling import REASONS, Resampler, natural_period
from deepc_ros.readers.selection import Selection, Source
from deepc_ros.readers.series import Assumption, Run, Series, counted, stretches
from deepc_ros.readers.table import runs as table_runs
from deepc_ros.readers.table.table import Table
from deepc_ros.readers.unanswered import find_unanswered


@dataclass
class Reading:
    """Recordings, what was assumed to get them, and how many samples were dropped, by reason."""

    recordings: list[Recording] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)
    sources: list[str] = field(default_factory=list)  # Where the samples are from, in words.
    starts: list[float] = field(default_factory=list)  # Of each recording, on its file's clock.

    @property
    def assumptions(self) -> list[str]:
        """The notes on guesses that the period rests on."""
        return [note for note in self.notes if isinstance(note, Assumption)]

    def lines(self) -> list[str]:
        """Return the notes and the count of samples, for a terminal or a log."""
        kept = sum(map(len, self.recordings))
        lost = [f"{self.dropped[key]} {why}" for key, why in REASONS.items() if self.dropped[key]]
        count = f"{counted(kept, 'sample')} in {counted(len(self.recordings), 'segment')}"
        return [*self.notes, f"Kept {count}; dropped {'; '.join(lost) or 'none'}."]


@dataclass
class _Contents:
    """What one file gave: its runs, their signals' names, and its period if it states one."""

    runs: list[Run]
    names: list[str]
    dt: float | None = None


def read_files(paths: Sequence[PathLike], selection: Selection) -> Reading:
    """Return the files' samples at one rate, as the segments of a mosaic."""
    files = [opened(Path(path).expanduser(), selection) for path in paths]
    selection = _completed(selection, files[0])
    notes: list[str] = []
    parts = _joined(files, selection, notes) or [
        _read(file, selection, notes, named=len(files) > 1) for file in files
    ]
    m, p = len(selection.inputs), len(selection.outputs)
    for part in parts:
        part.runs = [without_bursts(run, run[m : m + p], selection.dt, notes) for run in part.runs]
    dt = selection.dt or _period(parts, m, p, notes)
    names = parts[0].names
    _check_same_order(names, parts)
    roles = names[:m], names[m : m + p], names[m + p :]
    groups = [group if all(group) else () for group in roles]
    resampler = Resampler(m, p, dt, selection.max_gap, selection.keep_spikes)
    runs = [run for part in parts for run in part.runs]
    recordings = [r for run in runs for r in resampler.recordings(run, groups)]
    if shift := selection.shift:
        notes.append(f"The outputs are taken {counted(shift, 'sample')} later than they stand.")
        recordings = [
            replace(r[shift:], y=r.y[:-shift]) if len(r) > shift else r for r in recordings
        ]
    sources = [f"File: {path}" for path in paths]
    for name, source in zip(names, selection.sources, strict=True):
        origin = f"{name} from " if name not in ("", source.column) else ""
        sources.append(f"Signal: {origin}{source.column}")
    notes = [*dict.fromkeys(notes), *resampler.notes]
    reading = Reading(recordings, notes, +resampler.dropped, sources, resampler.starts)
    return reading if selection.keep_unanswered else _answered(reading, resampler.origins)


def screened(recordings: Sequence[Recording]) -> Reading:
    """Cut out spikes and unanswered stretches, just as `read_files` would from their file."""
    first = recordings[0]
    m, p = first.u.shape[1], first.y.shape[1]
    names = (first.input_names, first.output_names, first.disturbance_names)
    labels = recording_file.header(first)[1:-1]
    resampler = Resampler(m, p, first.dt)
    runs = (_as_run(np.hstack([part.u, part.y, part.d]), labels, first.dt) for part in recordings)
    parts = [part for run in runs for part in resampler.recordings(run, names)]
    reading = Reading(parts, resampler.notes, +resampler.dropped, starts=resampler.starts)
    return _answered(reading, resampler.origins)


without_spikes = screened


def _answered(reading: Reading, origins: Sequence[tuple[int, float]]) -> Reading:
    """Return `reading` without the stretches in which the robot did not answer, and name those."""
    kept = [np.ones(len(run), dtype=bool) for run in reading.recordings]
    notes = []
    for index, ticks, inputs in find_unanswered(reading.recordings):
        kept[index][ticks] = False
        run, (number, origin) = reading.recordings[index], origins[index]
        start, stop = (
            reading.starts[index] - origin + run.dt * k for k in (ticks.start, ticks.stop)
        )
        digits = max(1, -math.floor(math.log10((stop - start) / 20)))
        where = f" of run {number}" * (origins[-1][0] > 1)
        names = [repr(run.input_names[i]) if run.input_names else f"input {i + 1}" for i in inputs]
        what = "its commands" if len(inputs) == run.u.shape[1] else " and ".join(names)
        notes.append(
            f"From {start:.{digits}f} s to {stop:.{digits}f} s{where}, the robot did not answer "
            f"{what}, so that stretch is left out. Was it off, stopped, overridden or blocked?"
        )
    parts = [(i, ticks) for i, mask in enumerate(kept) for ticks in stretches(mask)]
    return replace(
        reading,
        recordings=[reading.recordings[i][ticks] for i, ticks in parts],
        starts=[reading.starts[i] + reading.recordings[i].dt * ticks.start for i, ticks in parts],
        notes=reading.notes + notes,
        dropped=reading.dropped + Counter(unanswered=sum(int(np.sum(~mask)) for mask in kept)),
    )


def _check_same_order(names: list[str], parts: Sequence[_Contents]) -> None:
    """Raise if a column's number means one signal in the first file and another in a later one."""
    for number, part in enumerate(parts, 1):
        for first, own in zip(names, part.names, strict=True):
            if own and own.lower() != first.lower() and own.lower() in map(str.lower, names):
                raise DataError(
                    f"File {number} has {own!r} in the column where the first has {first!r}. "
                    "Choose the columns by title, not by number."
                )


def _completed(selection: Selection, file: Table | Path) -> Selection:
    """Return the selection, with a recording file's own signals if it names none."""
    if selection.inputs and selection.outputs:
        return selection
    if isinstance(file, Path):
        raise DataError(
            "Give --inputs and --outputs as TOPIC:FIELD, or give --config. "
            f"{file} has the topics {log_reader(file).topic_list(file)}."
        )
    layout = recording_table.layout(file)
    if layout is None:
        columns = [file.label(i) for i in file.shape.numeric if file.shape.column(i)]
        raise DataError(
            "Give --inputs and --outputs, by name or number, or give --config. "
            f"{file.path} has numbers in {', '.join(columns[:50])}."
        )
    roles = zip(("inputs", "outputs", "disturbances"), layout.groups, strict=True)
    own: dict[str, Any] = {r: tuple(Source(file.title(i)) for i in group) for r, group in roles}
    return replace(selection, **{role: getattr(selection, role) or own[role] for role in own})


def _read(file: Table | Path, selection: Selection, notes: list[str], named: bool) -> _Contents:
    own: list[str] = []
    sources = selection.sources
    if isinstance(file, Path):
        _check_distinct([source.column for source in sources], sources)
        names = [source.name or source.column for source in sources]
        contents = _Contents(log_reader(file).read_runs(file, selection, own), names)
        angles = [bag.is_angle(s) if s.angle is None else s.angle for s in sources]
    else:
        contents = _read_table(file, sources, selection, own)
        angles = [bool(source.angle) for source in sources]
    path = file if isinstance(file, Path) else file.path
    notes += [type(note)(f"{path}: {note}") if named else note for note in own]
    contents.runs = [
        [_named(*signal, notes) for signal in zip(run, contents.names, angles, strict=True)]
        for run in _trimmed(contents.runs, selection, path)
    ]
    return contents


def _named(series: Series, name: str, angle: bool, notes: list[str]) -> Series:
    series = replace(series, name=name or series.name)
    if not angle and series.wraps():
        notes.append(f"{series.name} jumps by 2 pi. If it is an angle, unwrap it with --angles.")
    return series.unwrapped() if angle else series


def _read_table(
    table: Table, sources: Sequence[Source], selection: Selection, notes: list[str]
) -> _Contents:
    indices = [find_column(table, source) for source in sources]
    _check_distinct(indices, sources)
    places = zip(sources, indices, strict=True)
    titles = [table.title(i) if source.column.isdigit() else source.column for source, i in places]
    layout = recording_table.layout(table)
    if layout is not None:
        titles = list(map(recording_file.name_in, titles))
    names = [source.name or title for source, title in zip(sources, titles, strict=True)]
    if not all(names):
        roles = ("input", selection.inputs), ("output", selection.outputs)
        listed = (f"{k} {n} is column {s.column}" for k, of in roles for n, s in enumerate(of, 1))
        notes.append(f"The signals have no names: {', '.join(listed)}.")
    if layout is None:
        runs, dt = table_runs.read_runs(table, indices, selection, notes)
        notes += table.notes
        return _Contents(runs, names, dt)
    labels = list(map(table.label, indices))
    segments = recording_table.segments(table, layout, indices, notes)
    return _Contents([_as_run(part, labels, layout.dt) for part in segments], names, layout.dt)


def _joined(
    files: Sequence[Table | Path], selection: Selection, notes: list[str]
) -> list[_Contents]:
    """Join tables by time if each holds other signals, as exports of one topic each do."""
    tables = [file for file in files if isinstance(file, Table)]
    found = [homes(tables, source) for source in selection.sources]
    if len(tables) < max(len(files), 2) or not all(found) or len(set().union(*found)) < len(tables):
        return []
    if max(map(len, found)) > 1 and all(holds(t, s) for t in tables for s in selection.sources):
        return []
    run: list[Series] = []
    names: list[str] = []
    for source, (table, *others) in zip(selection.sources, found, strict=True):
        if others:
            both = f"{source.column!r} is in {table.path} and in {others[0].path}"
            raise DataError(f"{both}. Give FILE:COLUMN, with enough of the file's name.")
        alone = replace(selection, inputs=(source,), outputs=(), disturbances=())
        part = _read(table, alone, notes, named=True)
        times, values = np.hstack([(series.times, series.values) for (series,) in part.runs])
        if times[0] == 0 or (np.diff(times) < 0).any():
            raise DataError(
                f"{table.path} holds only some of the signals, and its time starts from 0, so it "
                "cannot be matched with the other files. Put the signals in one table."
            )
        run.append(Series(part.runs[0][0].name, times, values))
        names += part.names
    notes.append("Each file holds other signals, so the files are joined by time.")
    return [_Contents([run], names)]


def _period(parts: Sequence[_Contents], m: int, p: int, notes: list[str]) -> float:
    """Return the longest of the files' own periods, so that no sample has to be repeated."""
    periods = [
        part.dt or natural_period(max(part.runs, key=lambda run: len(run[m].times)), m, p)
        for part in parts
    ]
    dt = max(periods)
    if not 0 < dt < math.inf:
        raise DataError("The data are too short: there are no two samples to take a rate from.")
    if not all(part.dt == dt for part in parts):
        source = "the slowest file" if min(periods) < 0.98 * dt else "the data"
        notes.append(f"dt is {dt:g} s, from {source}. --dt sets another.")
    return dt


def _check_distinct(places: Sequence[object], sources: Sequence[Source]) -> None:
    for index, place in enumerate(places):
        if place in places[:index]:
            raise DataError(
                f"{sources[index].column!r} is chosen twice. Give each signal once. Where two "
                "files have that title, say which you mean: FILE:COLUMN."
            )


def _as_run(samples: np.ndarray, labels: Sequence[str], dt: float) -> Run:
    times = dt * np.arange(len(samples), dtype=np.float64)
    return [Series(label, times, column) for label, column in zip(labels, samples.T, strict=True)]


def _trimmed(runs: list[Run], selection: Selection, path: Path) -> list[Run]:
    """Keep what lies between the selection's start and stop, counted from each run's beginning."""
    if selection.start == 0 and selection.stop == math.inf:
        return runs
    kept: list[Run] = []
    for run in runs:
        origin = min(series.times.min(initial=math.inf) for series in run) - 1e-6
        spans = [np.searchsorted(s.times - origin, [selection.start, selection.stop]) for s in run]
        kept.append([series.part(slice(*span)) for series, span in zip(run, spans, strict=True)])
    if not any(all(len(series.times) for series in run) for run in kept):
        raise DataError(f"{path} has no samples between --start and --stop. Widen them.")
    return kept
