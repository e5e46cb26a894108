"""The chosen fields of a PX4 log, as signals in time, through the pyulog library."""

from __future__ import annotations

import contextlib
import io
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from deepc_ros.data.rotations import EULER, ArrayQuaternion, euler
from deepc_ros.dependencies import install_command, too_old
from deepc_ros.errors import DataError, suggest
from deepc_ros.readers import size_limits, ticks
from deepc_ros.readers.selection import Selection
from deepc_ros.readers.series import Run, Series, counted, interval

MAGIC = b"ULog\x01\x12\x35"

Topics = Mapping[str, Mapping[str, np.ndarray]]

# By default PX4 does not log the odometry that it sends to ROS, but the same estimate elsewhere.
_STAND_INS = {
    **{f"position[{i}]": ("vehicle_local_position", axis) for i, axis in enumerate("xyz")},
    **{f"velocity[{i}]": ("vehicle_local_position", f"v{axis}") for i, axis in enumerate("xyz")},
    **{f"angular_velocity[{i}]": ("vehicle_angular_velocity", f"xyz[{i}]") for i in range(3)},
    **{f"q.{angle}": ("vehicle_attitude", f"q.{angle}") for angle in EULER},
}


def read_runs(path: Path, selection: Selection, notes: list[str]) -> list[Run]:
    """A signal is TOPIC:FIELD. A topic's instances are TOPIC or TOPIC_0, TOPIC_1 and so on."""
    if selection.time or selection.time_unit:
        raise DataError(f"{path} has its own time. Leave out --time and --time-unit.")
    places = [_places(source.column) for source in selection.sources]
    names = [re.sub(end, "", t) for each in places for t, _ in each for end in ("", r"_\d+$")]
    topics, losses = _topics(path, names, notes)
    run = []
    for source, each in zip(selection.sources, places, strict=True):
        topic, field = next((place for place in each if place[0] in topics), each[0])
        if topic not in topics:
            raise DataError(
                f"{path} has no messages on {topic!r}. In a PX4 log, a signal is TOPIC:FIELD. "
                + suggest(topic, _topics(path, None, [])[0])
            )
        if not each[0][0].startswith(topic):
            notes.append(f"{source.column} is not logged, so it is read from {topic}:{field}.")
        times = topics[topic]["timestamp"] / 1e6
        size_limits.check_samples(len(times), f"messages on {topic}")
        series = Series(source.column, times, _column(topics[topic], field, f"{path}, {topic}"))
        run.append(_marked(series.part(np.argsort(times, kind="stable")), losses))
    return [run]


def _places(column: str) -> list[tuple[str, str]]:
    """Return the topics and fields that a signal may be in. ROS has /fmu/out/TOPIC_v1."""
    topic, _, field = map(str.strip, re.sub(r"^[^:]*/", "", column).partition(":"))
    plain = re.sub(r"_(0|v\d+)$", "", topic)
    spare = [_STAND_INS[field]] if plain == "vehicle_odometry" and field in _STAND_INS else []
    return [(topic, field), (plain, field), *spare]


def _marked(series: Series, losses: list[float]) -> Series:
    """Put NaN where a steady signal lost a message in a dropout, so that nothing is held across."""
    times, usual = series.times, interval(series.times)
    late = 1 + np.flatnonzero(np.diff(times) > ticks.ROW_GAP * usual)
    before, after = np.searchsorted(losses, [times[late - 1], times[late]])
    lost = late[(before < after) & ticks.is_periodic(times)]
    marks = np.insert(times, lost, times[lost - 1] + usual), np.insert(series.values, lost, np.nan)
    return Series(series.name, *marks)


def topic_list(path: Path) -> str:
    return ", ".join(_topics(path, None, [])[0]) or "none"


def _column(fields: Mapping[str, np.ndarray], name: str, where: str) -> np.ndarray:
    array, _, angle = name.rpartition(".")
    if name in fields:
        return fields[name].astype(float)
    if angle in EULER and f"{array}[3]" in fields:
        rows = zip(*(fields[f"{array}[{index}]"] for index in range(4)), strict=True)
        return np.array([euler(ArrayQuaternion(row))[EULER.index(angle)] for row in rows])
    raise DataError(f"{where} has no field {name!r}. {suggest(name, fields)}")


def _topics(path: Path, names: list[str] | None, notes: list[str]) -> tuple[Topics, list[float]]:
    """Return the topics, and the time of the last message before each dropout."""
    try:
        from pyulog import ULog
    except ImportError:
        raise DataError(f"{path} is a PX4 ULog. Run `{install_command('pyulog')}`.") from None
    try:
        with contextlib.redirect_stdout(io.StringIO()), path.open("rb") as file:
            log = ULog(file, names)
    except Exception as cause:
        cure = too_old("pyulog") or "Copy it again."
        raise DataError(f"Cannot read the PX4 ULog {path}: {cause}. {cure}") from cause
    if lost := [dropout.duration / 1000 for dropout in log.dropouts]:
        notes.append(f"The log has {counted(len(lost), 'dropout')}, of {sum(lost):g} s in all.")
    if log.file_corruption:
        notes.append("The log is damaged in places, which are passed over.")
    if not log.data_list and names is None:
        raise DataError(f"pyulog finds no messages in the PX4 ULog {path}. Copy it again.")
    topics = {d.name + f"_{d.multi_id}" * bool(d.multi_id): d.data for d in log.data_list}
    return topics, sorted(dropout.timestamp / 1e6 for dropout in log.dropouts)
