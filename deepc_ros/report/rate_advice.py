"""Whether a library's samples come too often or too seldom for its robot, and the cure."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from deepc_ros.config import Config
from deepc_ros.data.recording import Recording
from deepc_ros.library.arx import Sums
from deepc_ros.library.judgement import AUTO, Advice
from deepc_ros.library.library import Library
from deepc_ros.library.period import FEWEST_SAMPLES, survey
from deepc_ros.report import diagnosis

# How many times as long a sample should be: to explain other trouble, and to be trouble by itself.
_SLOW, _FAR_SWING, _FAR = 1.5, 3.0, 5.5
# Commands that change at nearly every tick may be feedback, which makes a robot seem slower.
_RESTLESS, _FEEDBACK = 0.95, 4
_LEAST_MEMORY, _FASTER = 0.15, 5
_SOON, _BEGUN = 4, 0.2  # A quick robot moves by this share of a spread within so many samples.


class Slow(NamedTuple):
    """An output whose samples should be `factor` times as long. If `far`, that spoils control."""

    output: int
    factor: float
    far: bool


def slow_outputs(library: Library, sent: Sequence[Recording], config: Config | None) -> list[Slow]:
    """Return those that answer slowly. After `collect.auto`, that has been seen to."""
    if config and config["collect.auto"] and not _in_the_way(config):
        return []
    changes = np.vstack([np.diff(run.u, axis=0) != 0 for run in sent])
    doubt = _FEEDBACK if changes.mean() > _RESTLESS else 1
    recordings = library.quirks.as_acted(sent)
    rows = np.vstack([np.hstack([run.u, run.y]) for run in recordings])
    sums = Sums.of(recordings, rows.mean(axis=0))
    amplitudes = np.ptp(rows[:, : sums.m], axis=0) / 2
    found = filter(None, survey(sums, amplitudes, np.full(sums.p, math.inf)))
    return [
        Slow(each.output, each.period, each.period >= doubt * (_FAR_SWING if each.swings else _FAR))
        for each in found
        if each.period >= doubt * _SLOW
    ]


def too_high(library: Library, slow: Sequence[Slow], config: Config | None) -> Advice:
    factor = max(2, round(min(each.factor for each in slow)))
    cure = "Collect again with collect.auto: true"
    if config and (keys := _in_the_way(config)):
        cure += f", and without {' and '.join(keys)}"
    if library.samples >= FEWEST_SAMPLES * factor:
        cure += '. Or build this recording again with --period auto, or library.period: "auto"'
    return Advice(
        "rate_too_high",
        f"The robot is slow beside {1 / library.dt:.4g} samples a second, so a horizon sees too "
        f"little of its answer. A sample should be about {factor} times as long. {cure}.",
    )


def too_low(
    library: Library, recordings: Sequence[Recording], affected: np.ndarray
) -> Iterator[Advice]:
    if not affected.any() or diagnosis.memory(recordings)[affected].max() >= _LEAST_MEMORY:
        return
    cure = f"Record again at {_FASTER * library.rate:.4g} Hz or more, if its sensors are that fast"
    if library.period > 1:
        cure = f"Collect again with library.period: {max(1, library.period // _FASTER)}"
    yield Advice(
        "rate_too_low",
        f"{1 / library.dt:.4g} samples a second are far too few: the robot settles within one, so "
        f"the data show none of its motion. {cure}.",
    )


def cure_for_margins(library: Library) -> str:
    """Return, as part of a sentence, the change of pace that may widen a loop's margins."""
    inputs, _, outputs = (library.scaling.spread[kind] for kind in library.layout.kinds)
    if np.max(np.abs(library.response[:_SOON]) * inputs / outputs[:, None]) < _BEGUN:
        return f"collect again with {AUTO}, or else for longer"
    return "give a shorter library.period" if library.period > 1 else "collect at a higher rate"


def _in_the_way(config: Config) -> list[str]:
    """Return the keys that fix what `collect.auto` would find."""
    keys = ("collect.samples", "collect.hold", "library.period")
    return [key for key in keys if config.given.get(key, "auto") != "auto"]
