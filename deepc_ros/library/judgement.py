"""What is wrong with a library, as far as it shows that by itself.

The verdict adds what only the recordings or the settings can show.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from deepc_ros.library.contents import Contents
from deepc_ros.library.effect import affected_outputs, idle_inputs
from deepc_ros.library.persistency import samples_needed
from deepc_ros.library.tuning import Tuning

AUTO = "collect.auto: true and no collect.samples"  # For a robot that is slow beside its rate.
POOR_FIT = 50.0  # Percent. Below this, the prediction misses more than half of the motion.
# Samples. A robot that settles sooner does so well within the longest horizon that is ever chosen.
_QUICK = 40


@dataclass(frozen=True)
class Advice:
    """One fault of the data. `kind` is for programs; `text` gives the cause and the cure."""

    kind: str
    text: str


class Fit(NamedTuple):
    """An output's held-out fit, over the horizon or, if `early`, over its first tenth."""

    percent: float
    early: bool = False

    def __str__(self) -> str:
        return percent(self.percent) + " over the first tenth of the horizon" * self.early


def percent(fit: float) -> str:
    if fit < -100:
        return "below -100 %"
    return f"{fit:.1f} %" if math.isfinite(fit) else "unknown"


def labels(names: Sequence[str], count: int, kind: str) -> tuple[str, ...]:
    """Return the names, or "input 1", "input 2" and so on for signals that have none."""
    return tuple(names) or tuple(f"{kind} {number + 1}" for number in range(count))


def judged_fits(tunings: Sequence[Tuning | None]) -> tuple[Fit, ...]:
    """Return each output's worst fit in these libraries, or nothing if one has no fit.

    A robot that settles forgets an error of the prediction, so it is judged over the whole horizon.
    One that drifts, falls or sticks adds its errors up even if the library is right. Feedback
    corrects those, so only the start of the horizon is judged.
    """

    def own(tuning: Tuning) -> list[Fit]:
        if 0 < tuning.response_steps <= _QUICK or not tuning.early_fit_percent:
            return [Fit(fit) for fit in tuning.offset_free_fit_percent]
        return [Fit(fit, early=True) for fit in tuning.early_fit_percent]

    return tuple(map(min, zip(*(own(each) if each else () for each in tunings), strict=False)))


def own_advice(library: Contents) -> list[Advice]:
    """Return the advice that needs neither the recordings nor the settings."""
    members = library.schedule.libraries if library.schedule else (library,)
    fits, affected = judged_fits([each.tuning for each in members]), affected_outputs(library)
    inputs = labels(library.input_names, library.m, "input")
    idle = np.flatnonzero(idle_inputs(library) & affected.any())
    return [
        *too_short(library, library.samples, tested=bool(fits) or not library.tuning),
        *(_idle(inputs[index]) for index in idle),
        *unaffected(library, ~affected),
        *poor_fits(library, fits, explained=~affected),
    ]


def too_short(library: Contents, samples: int, tested: bool) -> Iterator[Advice]:
    drivers = library.m + library.q
    needed = samples_needed(drivers, library.past, library.horizon, library.structure)
    wanted = max(2 * needed, 100 * drivers, 150)
    if samples < wanted:
        ticks = f", or {wanted * library.period} ticks" * (library.period > 1)
        yield Advice(
            "too_short",
            f"The recording is too short to average out noise: {samples} samples. "
            f"Record at least {wanted} ({wanted * library.dt:.4g} s{ticks}), or add another run.",
        )
    elif not tested:
        yield Advice(
            "too_short",
            "The recording is too short to be tested: its last quarter has no unbroken stretch of "
            f"{library.past + library.horizon + 2} samples. Record for longer, without gaps.",
        )


def unaffected(library: Contents, deaf: np.ndarray) -> Iterator[Advice]:
    """Yield advice on the outputs that no input affects."""
    if deaf.all():
        yield Advice(
            "output_unaffected",
            "No input has any effect on any output, so the controller will refuse this library. "
            "If the motors were off, turn them on and record again. If the commands were within a "
            "dead band, or the motion within the sensors' noise, raise their amplitude. If the "
            f"robot needs more than {library.horizon * library.dt:.3g} s to answer, collect again "
            f"with {AUTO}, or give a longer past for a dead time.",
        )
        return
    outputs = labels(library.output_names, library.p, "output")
    for index in np.flatnonzero(deaf):
        yield Advice(
            "output_unaffected",
            f"No input affects the output {outputs[index]!r}, as far as the data show, so it "
            "cannot be controlled. Check that it is the right measurement, or leave it out. If it "
            "barely moved, raise the inputs' amplitude. If it is slow, collect again with "
            f"{AUTO}.",
        )


def poor_fits(library: Contents, fits: Sequence[Fit], explained: np.ndarray) -> Iterator[Advice]:
    """Yield advice on each poor fit, unless other advice has `explained` it."""
    outputs = labels(library.output_names, library.p, "output")
    for index, fit in enumerate(fits):
        if fit.percent < POOR_FIT and not explained[index]:
            yield Advice(
                "poor_fit",
                f"The output {outputs[index]!r} is predicted poorly (fit: {fit}). If the robot's "
                "driver limits its speed or acceleration, give each input an applied_from with the "
                "limited command. If the output is noisy or the robot has a dead band, raise the "
                "inputs' amplitude. It may also be far from linear, pushed by something "
                "unmeasured, or at rest in the last quarter of the data. Then record for longer "
                "around one operating point, and keep exciting to the end.",
            )


def _idle(name: str) -> Advice:
    return Advice(
        "input_barely_moved",
        f"The input {name!r} had next to no effect of its own on any output. Excite it more widely "
        "and apart from the others, and check that the robot obeys it.",
    )
