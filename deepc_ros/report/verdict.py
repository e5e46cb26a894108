"""Whether a library will work, and what to do about it if not, before the robot moves."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from deepc_ros.data.recording import Recording
from deepc_ros.library.description import POOR_FIT
from deepc_ros.library.library import Library
from deepc_ros.library.partition import parts
from deepc_ros.library.persistency import samples_needed
from deepc_ros.library.prediction import fit_percent, held_out, step_response
from deepc_ros.report import diagnosis
from deepc_ros.report.coverage import thin_parts

_CHANCE = 1e-3  # An effect that noise would show more often than this is none.
_FEWEST_SWEEPS = 6.0
_LEAST_SHARE = 0.02  # Of an input's allowed range.
_LEAST_EFFECT = 3e-3  # Of an output's spread.
_CORRELATION = 0.95
_SLOWEST = 200.0  # Samples per time constant.
_LEAST_MEMORY = 0.15


@dataclass(frozen=True)
class Advice:
    """One fault of the data. `kind` is for programs; `text` gives the cause and the cure."""

    kind: str
    text: str


@dataclass(frozen=True)
class Verdict:
    """The fit of each output on held-out data, in percent, and advice if the data are poor.

    Attributes:
        fit_percent: That of a predictor that uses the signals' levels.
        control_fit_percent: That of the predictor that controls, which is the one that is judged.
    """

    outputs: tuple[str, ...]
    fit_percent: tuple[float, ...]
    advice: tuple[Advice, ...]
    control_fit_percent: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        vars(self)["control_fit_percent"] = self.control_fit_percent or self.fit_percent

    @property
    def good(self) -> bool:
        return not self.advice

    @property
    def summary(self) -> str:
        if self.good:
            return "The data look good."
        return "The data are poor. Follow the advice before this library drives a robot."

    def kept_in(self, library: Library) -> Library:
        """Return `library` with this verdict, for its file."""
        return replace(library, advice=tuple(item.text for item in self.advice))

    def lines(self) -> list[str]:
        """Return the verdict for a terminal or a log."""
        fits = [
            f"Fit of {name} on held-out data: {percent(fit)}"
            for name, fit in zip(self.outputs, self.control_fit_percent, strict=True)
        ]
        return [*fits, f"Verdict: {self.summary}", *(f"- {item.text}" for item in self.advice)]


def percent(fit: float) -> str:
    if fit < -100:
        return "below -100 %"
    return f"{fit:.1f} %" if math.isfinite(fit) else "unknown"


def labels(names: Sequence[str], count: int, kind: str) -> tuple[str, ...]:
    """Return the names, or "input 1", "input 2" and so on for signals that have none."""
    return tuple(names) or tuple(f"{kind} {number + 1}" for number in range(count))


def assess(
    library: Library,
    recordings: Sequence[Recording],
    input_spans: Sequence[float] | None = None,
    sweep: Sequence[float] | None = None,
) -> Verdict:
    """Judge `library` and the recordings that it was built from.

    `input_spans` holds each input's maximum minus its minimum, where the limits are known.
    `sweep` holds values that a schedule should reach.
    """
    inputs = labels(library.input_names, library.m, "input")
    outputs = labels(library.output_names, library.p, "output")
    used = [part for part in recordings if len(part) >= library.past + library.horizon]
    chance = diagnosis.chance_of_no_effect(used)
    deaf = chance[:, -1] > _CHANCE
    groups = diagnosis.companions(used, _CORRELATION)
    idle = (chance[:, :-1].min(axis=0) > _CHANCE) | (_effects(library) < _LEAST_EFFECT)
    idle[[index for group, _ in groups for index in group]] = False  # Each hides the other.
    idle &= not deaf.all()  # Then the outputs are the likelier cause.
    # An effect that is certain, but has hardly begun within the horizon.
    hurried = idle.all() and chance[:, :-1].min(axis=0).max() < _CHANCE and _is_smooth(used)
    idle &= not hurried
    if (at_once := diagnosis.answers_at_once(used)).any():
        deaf &= ~at_once
        idle[:] = False
    fits, early_fits = _control_fits(library, recordings)
    advice = [
        *_too_short(library, used, tested=not math.isnan(fits[0])),
        *_uncovered(library, used, sweep or ()),
        *_barely_moved(inputs, used, idle, input_spans),
        *(_moved_together([inputs[index] for index in group], r) for group, r in groups),
        *(_unaffected(outputs[index]) for index in np.flatnonzero(deaf)),
        *(_same_row(outputs[index]) for index in np.flatnonzero(at_once)),
        *([_hurried(library)] if hurried else _wrong_rate(used, ~deaf & ~at_once)),
    ]
    for name, fit, early, explained in zip(outputs, fits, early_fits, deaf | at_once, strict=True):
        if max(fit, early) < POOR_FIT and not explained:
            advice.append(_poor_fit(name, fit))
    return Verdict(outputs, library.fit_percent or fits, tuple(advice), fits)


def _control_fits(library: Library, recordings: Sequence[Recording]) -> list[tuple[float, ...]]:
    """Return each output's fit over the horizon, and over its first tenth; NaN if none is held out.

    Feedback corrects what is predicted wrongly further ahead, as for any unstable or sticky robot.
    """
    if schedule := library.schedule:  # The worst of its libraries.
        own = parts(recordings, schedule.signal, schedule.edges)
        worst = np.min(list(map(_control_fits, schedule.libraries, own)), axis=0)
        return list(map(tuple, worst.tolist()))
    measured, predicted = held_out(library, recordings, library.predictor.offset_free)
    if not len(measured):
        return [(math.nan,) * library.p] * 2
    steps = slice(None), slice(math.ceil(library.horizon / 10))
    return [tuple(fit_percent(measured[:, k], predicted[:, k]).tolist()) for k in steps]


def _effects(library: Library) -> np.ndarray:
    """Return the most that a step of each input's spread moves an output, in that one's spreads."""
    inputs, _, outputs = (library.scaling.spread[kind] for kind in library.layout.kinds)
    return np.max(np.abs(step_response(library)) * inputs / outputs[:, None], axis=(0, 1))


def _too_short(library: Library, recordings: Sequence[Recording], tested: bool) -> Iterator[Advice]:
    drivers = library.m + library.q
    needed = samples_needed(drivers, library.past, library.horizon, library.structure)
    wanted = max(2 * needed, 100 * drivers, 150)
    samples = sum(map(len, recordings))
    if samples < wanted:
        yield Advice(
            "too_short",
            f"The recording is too short to average out noise: {samples} samples. "
            f"Record at least {wanted} ({wanted * library.dt:.4g} s), or add another run.",
        )
    elif not tested:
        yield Advice(
            "too_short",
            "The recording is too short to be tested: its last quarter has no unbroken stretch of "
            f"{library.past + library.horizon + 2} samples. Record for longer, without gaps.",
        )


def _uncovered(
    library: Library, recordings: Sequence[Recording], wanted: Sequence[float]
) -> Iterator[Advice]:
    if schedule := library.schedule:
        for low, high in thin_parts(schedule, recordings, wanted):
            yield Advice(
                "range_not_covered",
                f"There is too little data for {schedule.name!r} from {low:.3g} to {high:.3g}. "
                "Record there too, with collect.append.",
            )


def _barely_moved(
    names: Sequence[str],
    recordings: Sequence[Recording],
    idle: np.ndarray,
    spans: Sequence[float] | None,
) -> Iterator[Advice]:
    u = np.vstack([recording.u for recording in recordings])
    sweeps = diagnosis.sweeps(recordings)
    for index, name in enumerate(names):
        low, high = u[:, index].min(), u[:, index].max()
        allowed = spans[index] if spans is not None and math.isfinite(spans[index]) else 0.0
        if high - low < max(_LEAST_SHARE * allowed, 1e-4 * abs(high)):
            cause = f"it stayed between {low:.6g} and {high:.6g}. Excite it more widely"
        elif sweeps[index] < _FEWEST_SWEEPS:
            cause = "it made only a few steps. Record again and change it often, at random"
        elif idle[index]:
            cause = (
                f"between {low:.4g} and {high:.4g}, it had next to no effect on any output. "
                "Excite it more widely, and check that the robot obeys it"
            )
        else:
            continue
        yield Advice("input_barely_moved", f"The input {name!r} barely moved: {cause}.")


def _moved_together(names: Sequence[str], correlation: float) -> Advice:
    listed = f"{', '.join(map(repr, names[:-1]))} and {names[-1]!r}"
    return Advice(
        "inputs_moved_together",
        f"The inputs {listed} moved together (correlation {correlation:.3f}), so their effects "
        "cannot be told apart. Record again with an independent excitation on each.",
    )


def _unaffected(name: str) -> Advice:
    return Advice(
        "output_unaffected",
        f"No input affects the output {name!r}, as far as the data show, so it cannot be "
        "controlled. Check that it is the right measurement, or leave it out. If the inputs "
        "barely moved, excite them more widely.",
    )


def _same_row(name: str) -> Advice:
    return Advice(
        "same_row",
        f"The output {name!r} answers in the same row as its command, but a row must hold what was "
        "measured before the command was sent. If it was logged after, build with --shift 1.",
    )


def _is_smooth(recordings: Sequence[Recording]) -> bool:
    """Say whether every output moves by less than a hundredth of its spread in a sample."""
    y = max(recordings, key=len).y
    return bool(np.all(np.diff(y, axis=0).std(axis=0) < 0.01 * y.std(axis=0)))


def _hurried(library: Library) -> Advice:
    return Advice(
        "rate_too_high",
        f"The rate, {1 / library.dt:.4g} Hz, is far too high: the robot has hardly begun to answer "
        f"by the end of a horizon. Record at a lower rate, about {0.1 / library.dt:.3g} Hz, or "
        f"resample data that have times with --dt {10 * library.dt:.3g}.",
    )


def _wrong_rate(recordings: Sequence[Recording], affected: np.ndarray) -> Iterator[Advice]:
    if not affected.any():
        return
    rate = 1 / recordings[0].dt
    if diagnosis.memory(recordings)[affected].max() < _LEAST_MEMORY:
        yield Advice(
            "rate_too_low",
            f"The rate, {rate:.4g} Hz, is far too low: the robot settles within one sample, so the "
            f"data show none of its motion. Record again at {5 * rate:.4g} Hz or more.",
        )
        return
    fastest = diagnosis.time_constants(recordings)[affected].min()
    if _SLOWEST < fastest < math.inf:
        yield Advice(
            "rate_too_high",
            f"The rate, {rate:.4g} Hz, is far too high: the robot takes about {fastest:.0f} "
            "samples to respond, so a horizon sees little of it. "
            f"Record at about {10 * rate / fastest:.2g} Hz, or resample data that have times with "
            f"--dt {fastest / rate / 10:.2g}.",
        )


def _poor_fit(name: str, fit: float) -> Advice:
    return Advice(
        "poor_fit",
        f"The output {name!r} is predicted poorly (fit: {percent(fit)}). It may be noisy, far from "
        "linear, pushed by something unmeasured, or at rest in the last quarter of the data. "
        "Record for longer around one operating point, and keep exciting to the end.",
    )
