"""Whether the commands were too small for a dead band, and how large to make them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from deepc_ros.config import Config
from deepc_ros.data.recording import Recording
from deepc_ros.library.input_fit import InputFit, excerpt

_WIDTHS = np.linspace(0.05, 0.95, 19)  # Of the recorded commands' reach.
_WIDE = 0.47  # Beyond this share, the robot is three times as strong as it seems: past any margin.
_BETTER = 0.85  # The share of the error that a real dead band leaves, at the most.
_WIDTHS_IN_AMPLITUDE = 4
_UNSEEN = 3  # The factor to try on an amplitude that showed nothing.
_WORTHWHILE = 1.2  # A smaller factor would change too little.


def dead_band(recordings: Sequence[Recording], index: int) -> float:
    """Return how far to each side this input does nothing, if that is wide; or else 0.

    The band lies about 0, or about the middle of the commands. Beyond it, the effect may start from
    nothing or be whole at once. An effect that only grows with a power of the command has none.
    """
    if not (runs := excerpt(recordings)):
        return 0.0
    u = np.concatenate([run.u[:, index] for run in runs])
    candidates, widths, reach = [u], [0.0], np.ptp(u) / 2
    for centre in {u.min() + reach, *[0.0] * bool(u.min() < 0 < u.max())}:
        x = u - centre
        candidates += [x * np.abs(x), x**3]
        widths += [0.0, 0.0]
        for width in reach * _WIDTHS:
            candidates += [x - np.clip(x, -width, width), x * (np.abs(x) > width)]
            widths += [width, width]
    costs = InputFit(runs, index).costs(candidates)
    width = widths[costs.argmin()]
    return width if width > _WIDE * reach and costs.min() < costs[0] + math.log(_BETTER) else 0.0


def wider(
    recordings: Sequence[Recording], index: int, config: Config | None, band: float = 0.0
) -> str:
    """Return the words for a larger amplitude on this input; nothing if its limits have no room."""
    reach = np.ptp(np.concatenate([run.u[:, index] for run in recordings])) / 2
    if config is None:
        return f"an amplitude of {_WIDTHS_IN_AMPLITUDE * band or _UNSEEN * reach:.2g}"
    signal = config.inputs[index]
    key = f"signals.{signal.name}"
    room = (signal.max - signal.min) / 2
    if isinstance(centre := config[f"{key}.centre"], float) and not config[f"{key}.base_topic"]:
        room = min(centre - signal.min, signal.max - centre)
    present = min(config[f"{key}.amplitude"] or reach, reach)  # Feedback adds to the reach.
    amplitude = min(_WIDTHS_IN_AMPLITUDE * band or _UNSEEN * present, room)
    if amplitude <= _WORTHWHILE * present:
        return ""
    rounded = float(f"{amplitude:.2g}")
    return f"{key}.amplitude: {rounded if rounded <= room else room!r}"
