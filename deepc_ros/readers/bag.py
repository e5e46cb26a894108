"""The chosen fields of a bag, as signals in time."""

from __future__ import annotations

import math
from array import array
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from deepc_ros.data.fields import EULER, AbsentError, Field
from deepc_ros.errors import ConfigError, DataError, suggest
from deepc_ros.progress import progress
from deepc_ros.readers import bag_storage, size_limits
from deepc_ros.readers.bursts import spread
from deepc_ros.readers.selection import Selection, Source
from deepc_ros.readers.series import Run, Series, interval


def read_runs(path: Path, selection: Selection, notes: list[str]) -> list[Run]:
    """Return the signals at the times when the recorder received them, as a node would have."""
    if selection.time not in (None, "received", "stamps"):
        raise DataError(f"In a bag, --time is received or stamps, not {selection.time!r}.")
    files = bag_storage.storage_files(path)
    signals = [_Signal(source) for source in selection.sources]
    clock = _StampClock()
    topics: dict[str, str] = {}
    lost = bag_storage.listed_messages(path)
    for file in files:
        if log := bag_storage.journal(file):
            notes.append(f"{file.name} was not closed. It is read together with {log.name}.")
        with bag_storage.opened(file) as reader:
            lost -= sum(c.msgcount for c in reader.connections)
            topics.update({c.topic: c.msgtype for c in reader.connections if c.msgcount})
            for signal in signals:
                signal.look_for_topic(topics, selection.namespace, notes)
            _read_messages(reader, file, signals, clock)
    if lost > 0:
        notes.append(f"metadata.yaml lists {lost} more messages than there are. Is a file missing?")
    run = [signal.series(path, topics) for signal in signals]
    return _between_resets(clock.applied(run, selection.time == "stamps", notes))


def is_angle(source: Source) -> bool:
    field = Field(source.column.partition(":")[2].strip())
    return field.is_angle or field.path in EULER


def topic_list(path: Path) -> str:
    with bag_storage.opened(bag_storage.storage_files(path)[0]) as reader:
        return ", ".join(sorted({f"{c.topic} ({c.msgtype})" for c in reader.connections}))


class _Signal:
    """Gathers one field from the messages of its topic."""

    def __init__(self, source: Source) -> None:
        self._text = source.column
        self._wanted, colon, path = (part.strip() for part in source.column.partition(":"))
        if not colon or not path:
            raise DataError(f"In a bag, {self._text!r} must be TOPIC:FIELD, as /cmd_vel:linear.x.")
        self._field = Field(path)
        self._absent: AbsentError | None = None
        self.topic: str | None = None
        self.times, self._values = array("d"), array("d")

    def look_for_topic(self, topics: Mapping[str, str], namespace: str, notes: list[str]) -> None:
        """Resolve the topic as ROS would. Without a namespace, a relative name may be in any."""
        wanted, space = self._wanted, namespace.strip("/")
        full = wanted if wanted.startswith("/") else f"/{space}/{wanted}".replace("//", "/")
        found = [topic for topic in topics if f"/{topic.lstrip('/')}" == full]
        if self.topic is None and not found and not space and not wanted.startswith("/"):
            found = sorted(topic for topic in topics if topic.endswith(full))
            if len(found) > 1:
                raise DataError(f"{wanted!r} may be {' or '.join(found)}. Give --namespace.")
            notes += [f"The topic {wanted} is read from {topic}." for topic in found]
        self.topic = self.topic or next(iter(found), None)
        # A base's command got its stamp with Jazzy, and its bags from before are as good.
        if self.topic and topics[self.topic] == "geometry_msgs/msg/Twist":
            self._field = Field(self._field.path.removeprefix("twist."))

    def add(self, time: float, message: Any) -> None:
        try:
            self._values.append(self._field.read(message))
        except AbsentError as absent:  # Several publishers may share /joint_states.
            self._absent = absent
        except ConfigError as error:
            raise DataError(f"{self.topic}: {error}") from None
        else:
            self.times.append(time)

    def series(self, path: Path, topics: dict[str, str]) -> Series:
        if self.topic is None:
            choices = suggest(self._wanted, sorted(topics))
            raise DataError(f"{path} has no messages on {self._wanted!r}. {choices}")
        if not self.times:
            raise DataError(f"{path}, {self.topic}: {self._absent or 'no message can be read.'}")
        if not np.isfinite(self._values).any():
            raise DataError(f"{path}: {self._text} is never a finite number. Choose another field.")
        return Series(self._text, np.array(self.times), np.array(self._values))


class _StampClock:
    """The robot's own clock, from the headers on one topic. In a simulation it has its own pace."""

    def __init__(self) -> None:
        self._topic: str | None = None
        self._received, self._stamps = array("d"), array("d")

    def add(self, topic: str, time: float, message: Any) -> None:
        stamp = getattr(getattr(message, "header", None), "stamp", None)
        if stamp is not None and (stamp.sec or stamp.nanosec) and self._topic in (None, topic):
            self._topic = topic
            self._received.append(time)
            self._stamps.append(stamp.sec + 1e-9 * stamp.nanosec)

    def applied(self, run: Run, wanted: bool, notes: list[str]) -> Run:
        """Return the run on this clock if that is wanted. Otherwise say if the clocks disagree."""
        arrived, stamps = np.array(self._received), np.array(self._stamps)
        received = spread(arrived)
        steady = len(stamps) > 1 and (np.diff(arrived) >= 0).all() and np.ptp(stamps) > 0
        elapsed = np.cumsum(np.diff(stamps, prepend=stamps[:1]).clip(0))
        if wanted and not steady:
            raise DataError("No chosen topic has header stamps that advance. Leave out --time.")
        if wanted:
            notes.append(f"Time is that of the header stamps on {self._topic}.")
            if received is not arrived:
                run = [Series(s.name, spread(s.times), s.values) for s in run]
            inside = [s.part(s.times <= received[-1]) for s in run]
            return [Series(s.name, np.interp(s.times, received, elapsed), s.values) for s in inside]
        pace = elapsed[-1] / (np.ptp(received) or math.inf) if steady else 1.0
        if abs(pace - 1) > 0.05:
            notes.append(
                f"The stamps on {self._topic} advance {pace:.3g} s per second of the recorder's "
                "clock, as in a simulation. For a node with use_sim_time, give --time stamps."
            )
        return run


def _read_messages(reader: Any, file: Path, signals: Sequence[_Signal], clock: _StampClock) -> None:
    wanted = [c for c in reader.connections if any(c.topic == s.topic for s in signals)]
    if not wanted:
        return
    count = sum(connection.msgcount for connection in wanted)
    so_far = max(len(signal.times) for signal in signals)
    size_limits.check_samples(count + so_far, f"chosen messages in {file}")
    decoders = {}
    readers = {c.id: [signal for signal in signals if signal.topic == c.topic] for c in wanted}
    for connection, nanoseconds, raw in progress(reader.messages(wanted), file.name, count):
        if connection.id not in decoders:
            decoders[connection.id] = bag_storage.decoder(connection, raw)
        message = decoders[connection.id](raw)
        time = nanoseconds / 10**9
        clock.add(connection.topic, time, message)
        for signal in readers[connection.id]:
            signal.add(time, message)


def _between_resets(run: Run) -> list[Run]:
    """Each file is read in the order of time, so time goes back only between two files."""

    def parts(series: Series) -> list[Series]:
        resets = 1 + np.flatnonzero(np.diff(series.times) < -max(1.0, 5 * interval(series.times)))
        pieces = np.split(np.arange(len(series.times)), resets)
        return [series.part(p[np.argsort(series.times[p], kind="stable")]) for p in pieces]

    pieces = [parts(series) for series in run]
    if len(set(map(len, pieces))) > 1:
        raise DataError("The files of this bag overlap in time. Give each as a file of its own.")
    return list(zip(*pieces, strict=True))
