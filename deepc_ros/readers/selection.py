"""What to read from a user's files, and how."""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Source:
    """Where one signal is."""

    column: str  # In a table, a title or a 1-based number. In a bag, TOPIC:FIELD.
    name: str | None = None  # The signal's name in a robot config.
    angle: bool | None = None  # Whether to unwrap it. None unwraps a bag's roll, pitch and yaw.
    by_name: bool = False  # Whether a column with the title `name` comes before `column`.


@dataclass(frozen=True, kw_only=True)
class Selection:
    """The signals, and the choices that are detected where they are None."""

    inputs: tuple[Source, ...] = ()
    outputs: tuple[Source, ...] = ()
    disturbances: tuple[Source, ...] = ()
    dt: float | None = None
    start: float = 0.0
    stop: float = math.inf
    max_gap: float | None = None
    keep_spikes: bool = False
    keep_unanswered: bool = False
    shift: int = 0
    time: str | None = None
    time_unit: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    namespace: str = ""

    @property
    def sources(self) -> tuple[Source, ...]:
        return self.inputs + self.outputs + self.disturbances
