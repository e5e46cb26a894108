"""A library in words."""

from __future__ import annotations

from deepc_ros.library.contents import Contents
from deepc_ros.library.judgement import Fit, judged_fits, own_advice, percent
from deepc_ros.library.schedule import Schedule


def describe(library: Contents) -> list[str]:
    """Return one `label: value` line for each fact and choice."""
    tuning, dt, rows = library.tuning, library.dt, library.layout.rows

    side = "after" if library.paired else "before"

    def origin(name: str) -> str:
        return ", chosen" if tuning and name in tuning.chosen else ", given"

    facts = {
        **_signals(library),
        **_timing(library),
        "data": f"{library.samples} samples, as a {rows} x {library.columns} "
        f"{library.structure.capitalize()} matrix",
        "scaling": "each signal about its mean, by its spread"
        if library.scaling.applied
        else "none",
        "pairing": f"each command with the measurement {side} it",
        "past": f"{library.past} samples ({library.past * dt:g} s){origin('past')}",
        "horizon": f"{library.horizon} samples ({library.horizon * dt:g} s){origin('horizon')}",
        "rank": f"{library.rank} of {len(library.singular_values)}"
        + (origin("rank") if tuning else ""),
    }
    inputs = library.input_names or [f"u{i + 1}" for i in range(library.m)]
    outputs = library.output_names or [f"y{i + 1}" for i in range(library.p)]
    facts.update(library.quirks.facts(inputs, outputs, dt))
    if library.schedule:  # Each of its libraries has choices of its own.
        del facts["rank"]
        facts |= _schedule(library.schedule)
        tuning = None
    if tuning:
        facts["regulariser"] = f"causal, ridge {tuning.predictor.ridge:g}{origin('ridge')}"
    if tuning and tuning.rate_share:
        facts["default rate weight"] = f"{tuning.rate_share:g} times the usual one"
    if tuning and tuning.fit_percent:
        steps = tuning.response_steps
        facts["response time"] = f"{steps * dt:g} s" if steps else "does not settle"
        facts["held-out fit"] = _listed(judged_fits([tuning]))
    return [f"{label}: {value}" for label, value in facts.items()]


def doubts(library: Contents) -> list[str]:
    """Return the lines of a poor verdict. A library that has no verdict is judged by itself."""
    advice = library.advice
    if advice is None:
        advice = tuple(item.text for item in own_advice(library))
    if not advice:
        return []
    return ["The verdict on this library's data was poor:", *(f"- {text}" for text in advice)]


def _timing(library: Contents) -> dict[str, str]:
    if library.period == 1:
        return {"rate": f"{library.rate:g} Hz (dt {library.dt:g} s)"}
    period = f"{library.period} ticks in a sample (dt {library.dt:g} s)"
    return {"rate": f"{library.rate:g} Hz", "period": period}


def _schedule(schedule: Schedule) -> dict[str, str]:
    count, edges = len(schedule.points), schedule.edges
    facts = {
        "schedule": f"{count} libraries along {schedule.name}"
        if count > 1
        else f"one library, as more along {schedule.name} would predict no better"
    }
    for i, (point, library) in enumerate(zip(schedule.points, schedule.libraries, strict=True)):
        fits, share = judged_fits([library.tuning]), library.tuning.rate_share
        facts[f"library {i + 1}"] = (
            f"at {point:.4g}, from {edges[i]:.4g} to {edges[i + 1]:.4g}; "
            f"{library.samples} samples, rank {library.rank}, {share:g} times the usual rate weight"
            + (f"; held-out fit {_listed(fits)}" if fits else "")
        )
    return facts


def _signals(library: Contents) -> dict[str, str]:
    names = (library.input_names, library.disturbance_names, library.output_names)
    lines = {}
    for label, letter, given, kind in zip(
        ("inputs", "disturbances", "outputs"), "udy", names, library.layout.kinds, strict=True
    ):
        shown = given or [f"{letter}{i + 1}" for i in range(kind.stop - kind.start)]
        signals = zip(
            shown, library.scaling.centre[kind], library.scaling.spread[kind], strict=True
        )
        if shown:
            lines[label] = ", ".join(
                f"{name} (mean {mean:.3g}, spread {spread:.3g})" for name, mean, spread in signals
            )
    return lines


def _listed(fits: tuple[Fit, ...]) -> str:
    """Return the fits of one library. They share their span, so only the last one names it."""
    return ", ".join([*(percent(fit.percent) for fit in fits[:-1]), str(fits[-1])])
