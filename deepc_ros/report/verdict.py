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
from deepc_ros.report import amplitude, diagnosis, rate_advice
from deepc_ros.report.coverage import thin_parts
from deepc_ros.report.echo import echoed_inputs
from deepc_ros.report.forecast import Forecast, forecast

__all__ = ["Advice", "Verdict", "assess", "judge", "labels", "percent"]

_FEWEST_SWEEPS = 6.0
_LEAST_SHARE = 0.02  # Of an input's allowed range.
_CORRELATION = 0.95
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
        verdict = assess(library, recordings, config.input_spans, config["collect.sweep"], config)
        try:  # A library with no effect has its advice already.
            config.changed({"safety.allow_no_effect": True}).check_fit_for_control(library)
        except LibraryError as refusal:
            predicted = Forecast(library.dt, None, {}, {}, {}, str(refusal))
        else:
            predicted = forecast(library, config.settings_for(library))
    return verdict.with_loop(predicted), predicted


def assess(
    library: Library,
    recordings: Sequence[Recording],
    input_spans: Sequence[float] | None = None,
    sweep: Sequence[float] | None = None,
    config: Config | None = None,
) -> Verdict:
    """Judge `library` and the recordings that it was built from.

    `input_spans` holds each input's maximum minus its minimum, where the limits are known.
    `sweep` holds values that a schedule should reach. With `config`, a cure names its keys.
    """
    sent = library.in_samples(recordings)
    scores = _scores(library, library.quirks.as_acted(sent))
    fits, whole = judgement.judged_fits(scores), (math.nan,) * library.p
    if fits:
        whole = tuple(np.min([s.offset_free_fit_percent for s in scores if s], axis=0).tolist())
    sent = [part for part in sent if len(part) >= library.past + library.horizon]
    echoes = echoed_inputs(sent)
    advice = [*_echoes(library, echoes)]
    if len(echoes) < library.p:  # Otherwise no other recording would help.
        advice += [
            *judgement.too_short(library, sum(map(len, sent)), tested=bool(fits)),
            *_uncovered(library, sent, sweep or ()),
            *_of_the_answer(library, sent, fits, list(echoes), input_spans, config),
        ]
    outputs = labels(library.output_names, library.p, "output")
    return Verdict(outputs, library.fit_percent or whole, tuple(advice), whole, fits)


def _of_the_answer(
    library: Library,
    sent: Sequence[Recording],
    fits: Sequence[Fit],
    echoes: Sequence[int],
    spans: Sequence[float] | None,
    config: Config | None,
) -> Iterator[Advice]:
    """Yield advice on the commands and their effect. A cause stands in place of its symptoms."""
    inputs = labels(library.input_names, library.m, "input")
    outputs = labels(library.output_names, library.p, "output")
    runs = library.quirks.as_acted(sent)
    deaf, idle = ~effect.affected_outputs(library), effect.idle_inputs(library)
    groups = diagnosis.companions(runs, _CORRELATION)
    idle[[index for group, _ in groups for index in group]] = False  # Each hides the other.
    idle &= not deaf.all()  # Then the outputs are the likelier cause.
    if (at_once := diagnosis.answers_at_once(runs)).any():
        deaf &= ~at_once
        idle[:] = False
    real = ~at_once & ~np.isin(np.arange(library.p), echoes)
    poor = np.array([fit.percent < judgement.POOR_FIT for fit in fits] or [False])

    slow = rate_advice.slow_outputs(library, sent, config)
    is_slow = np.isin(np.arange(library.p), [each.output for each in slow])
    far = {each.output for each in slow if each.far}
    troubled = np.any(is_slow & (deaf | poor | idle.all()))
    if hurried := bool(troubled or (far and far >= set(np.flatnonzero(real & ~deaf)))):
        yield rate_advice.too_high(library, slow, config)
        idle[:] = False
        deaf &= ~is_slow | deaf.all()  # A refusal is always announced.
    bands = [*_dead_bands(inputs, runs, config)]
    yield from bands
    yield from _barely_moved(inputs, runs, idle, spans, config)
    yield from (_moved_together([inputs[index] for index in group], r) for group, r in groups)
    yield from judgement.unaffected(library, deaf)
    if deaf.all() and config and not hurried and not bands:
        yield from _unseen(runs, config)
    yield from (_same_row(outputs[index]) for index in np.flatnonzero(at_once))
    yield from rate_advice.too_low(library, runs, real & ~deaf)
    yield from judgement.poor_fits(library, fits, deaf | ~real | (is_slow & hurried) | bool(bands))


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
    config: Config | None,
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
                "Check that the robot obeys it"
            )
            if wider := amplitude.wider(recordings, index, config):
                cause += f". If that is within its dead band, record again with {wider}"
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


def _dead_bands(
    names: Sequence[str], recordings: Sequence[Recording], config: Config | None
) -> Iterator[Advice]:
    for index, name in enumerate(names):
        band = amplitude.dead_band(recordings, index)
        if band and (wider := amplitude.wider(recordings, index, config, band)):
            yield Advice(
                "dead_band",
                f"The input {name!r} does nothing within about ±{band:.2g}, a dead band that took "
                "much of its excitation. So the robot seems far weaker than it is. If that is "
                f"safe, record again with {wider}.",
            )


def _unseen(recordings: Sequence[Recording], config: Config) -> Iterator[Advice]:
    wider = (amplitude.wider(recordings, i, config) for i in range(len(config.inputs)))
    if listed := " and ".join(filter(None, wider)):
        yield Advice(
            "dead_band",
            "If the motors were on, the commands may all have been within a dead band. If that is "
            f"safe, record again with {listed}.",
        )


def _echoes(library: Library, echoes: dict[int, int]) -> Iterator[Advice]:
    inputs = labels(library.input_names, library.m, "input")
    outputs = labels(library.output_names, library.p, "output")
    for output, source in echoes.items():
        yield Advice(
            "echo",
            f"The output {outputs[output]!r} only echoes the command {inputs[source]!r}, so no "
            "controller can gain anything from it, at any rate. Take it from a sensor that "
            "measures the robot, or leave it out. A diff_drive_controller needs open_loop: false "
            "for that, and mock hardware has no such sensor.",
        )
