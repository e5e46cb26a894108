"""Whether a library will work, and what to do about it if not, before the robot moves."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from deepc_ros.config import Config
from deepc_ros.data.recording import Recording
from deepc_ros.errors import LibraryError
from deepc_ros.library import effect, judgement
from deepc_ros.library.judgement import Advice, Fit, labels, percent
from deepc_ros.library.library import Library
from deepc_ros.library.partition import parts
from deepc_ros.library.tuning import Tuning, summarise
from deepc_ros.library.validation import Trial
from deepc_ros.report import diagnosis
from deepc_ros.report.coverage import thin_parts
from deepc_ros.report.forecast import Forecast, forecast

__all__ = ["Advice", "Verdict", "assess", "judge", "labels", "percent"]

_FEWEST_SWEEPS = 6.0
_LEAST_SHARE = 0.02  # Of an input's allowed range.
_CORRELATION = 0.95
_SLOWEST = 200.0  # Samples per time constant.
_LEAST_MEMORY = 0.15
_OF_THE_LOOP = ("refused", "unstable_loop")  # Advice that the settings may be to blame for.


@dataclass(frozen=True)
class Verdict:
    """The fit of each output on held-out data, in percent, and advice if the data are poor.

    Attributes:
        fit_percent: That of a predictor that uses the signals' levels.
        control_fit_percent: That of the predictor that controls.
        judged_fits: The same where the robot settles, or else over the start of the horizon.
            These are the ones that are judged and printed.
    """

    outputs: tuple[str, ...]
    fit_percent: tuple[float, ...]
    advice: tuple[Advice, ...]
    control_fit_percent: tuple[float, ...] = ()
    judged_fits: tuple[Fit, ...] = ()

    def __post_init__(self) -> None:
        vars(self)["control_fit_percent"] = self.control_fit_percent or self.fit_percent
        vars(self)["judged_fits"] = self.judged_fits or tuple(map(Fit, self.control_fit_percent))

    @property
    def good(self) -> bool:
        return not self.advice

    @property
    def summary(self) -> str:
        if self.good:
            return "The data look good."
        of_the_loop = all(item.kind in _OF_THE_LOOP for item in self.advice)
        finding = "The loop will not work" if of_the_loop else "The data are poor"
        return f"{finding}. Follow the advice before this library drives a robot."

    def with_loop(self, predicted: Forecast) -> Verdict:
        """Return this verdict, which is poor too if that loop is refused or unstable.

        Advice on the data stands alone, since poor data are then the likely cause.
        """
        if predicted.margins or not self.good:
            return self
        kind = "refused" if predicted.refusal else "unstable_loop"
        text = f"{predicted.warnings()[0]} This is for the settings that it was built with."
        return replace(self, advice=(Advice(kind, text),))

    def kept_in(self, library: Library) -> Library:
        """Return `library` with this verdict, for its file."""
        return replace(library, advice=tuple(item.text for item in self.advice))

    def lines(self) -> list[str]:
        """Return the verdict for a terminal or a log."""
        fits = [
            f"Fit of {name} on held-out data: {fit}"
            for name, fit in zip(self.outputs, self.judged_fits, strict=True)
        ]
        return [*fits, f"Verdict: {self.summary}", *(f"- {item.text}" for item in self.advice)]


def judge(
    library: Library, recordings: Sequence[Recording], config: Config | None
) -> tuple[Verdict, Forecast]:
    """Return the verdict on the data and on the loop that `config` closes, and that loop."""
    if config is None:
        verdict, predicted = assess(library, recordings), forecast(library)
    else:
        verdict = assess(library, recordings, config.input_spans, config["collect.sweep"])
        try:  # A library with no effect has its advice already.
            config.changed({"safety.allow_no_effect": True}).check_fit_for_control(library)
        except LibraryError as refusal:
            predicted = Forecast(library.dt, None, {}, {}, {}, str(refusal))
        else:
            predicted = forecast(library, config.settings())
    return verdict.with_loop(predicted), predicted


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
    recordings = library.quirks.as_acted(recordings)
    used = [part for part in recordings if len(part) >= library.past + library.horizon]
    deaf, idle = ~effect.affected_outputs(library), effect.idle_inputs(library)
    groups = diagnosis.companions(used, _CORRELATION)
    idle[[index for group, _ in groups for index in group]] = False  # Each hides the other.
    idle &= not deaf.all()  # Then the outputs are the likelier cause.
    # An effect that is certain, but has hardly begun within the horizon.
    hurried = idle.all() and effect.effective_inputs(library).all() and _is_smooth(used)
    idle &= not hurried
    if (at_once := diagnosis.answers_at_once(used)).any():
        deaf &= ~at_once
        idle[:] = False
    scores = _scores(library, recordings)
    fits, whole = judgement.judged_fits(scores), (math.nan,) * library.p
    if fits:
        whole = tuple(np.min([s.offset_free_fit_percent for s in scores if s], axis=0).tolist())
    advice = (
        *judgement.too_short(library, sum(map(len, used)), tested=bool(fits)),
        *_uncovered(library, used, sweep or ()),
        *_barely_moved(inputs, used, idle, input_spans),
        *(_moved_together([inputs[index] for index in group], r) for group, r in groups),
        *judgement.unaffected(library, deaf),
        *(_same_row(outputs[index]) for index in np.flatnonzero(at_once)),
        *([_hurried(library)] if hurried else _wrong_rate(used, ~deaf & ~at_once)),
        *judgement.poor_fits(library, fits, explained=deaf | at_once),
    )
    return Verdict(outputs, library.fit_percent or whole, advice, whole, fits)


def _scores(library: Library, recordings: Sequence[Recording]) -> list[Tuning | None]:
    """Return the held-out fits of each library that controls; None where nothing is held out."""
    schedule = library.schedule
    own = parts(recordings, schedule.signal, schedule.edges) if schedule else [list(recordings)]
    return [
        summarise(Trial(runs, each.layout, each.scaling), each.predictor, each.rank, ())
        if Trial.possible(runs, each.layout)
        else None
        for each, runs in zip(library.members, own, strict=True)
    ]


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
