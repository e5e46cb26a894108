"""How the closed loop will behave, said before it runs."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from deepc_ros.control.closed_loop import MOST_DELAY, MOST_GAIN, SOUND, ClosedLoop, Margins
from deepc_ros.control.defaults import resolve
from deepc_ros.control.settings import Settings
from deepc_ros.errors import ConfigError
from deepc_ros.library.judgement import labels
from deepc_ros.library.library import Library
from deepc_ros.report.rate_advice import cure_for_margins

_SETTLED = 0.05  # As a share of the step.
_HEAVIER = (3.0, 10.0, 30.0)  # Factors on the rate weight to try. More would be too sluggish.
_WEIGHTS = ("output_weight", "input_weight", "rate_weight")
# A limit acts as a lower gain. A loop that is unstable below this share of its gain, as that of a
# balancer, needs enough moves to plan its way back. The margins are without limits, and hide that.
_NEEDS_GAIN, _FEWEST_MOVES = 0.3, 7


@dataclass(frozen=True)
class Forecast:
    """For moves so small that no limit is active, on a model from the library itself.

    Attributes:
        margins: None if the loop is unstable. The others are then empty.
        settling: By tracked output, the seconds until it stays within 5 % of a step. None if it
            does not.
        overshoot: By tracked output, in percent of the step.
        command_noise: By input, its RMS at rest.
        refusal: Why there can be no such loop, if the settings do not suit the library.
        where: Which library of a schedule this is for.
        cures: What the user can do about a warning, each as part of a sentence.
        moves: How many there are, if that is fewer than the horizon's steps.
    """

    dt: float
    margins: Margins | None
    settling: dict[str, float | None]
    overshoot: dict[str, float]
    command_noise: dict[str, float]
    refusal: str = ""
    where: str = ""
    cures: tuple[str, ...] = ("collect at a higher rate",)
    moves: int | None = None

    def lines(self) -> list[str]:
        """Return the figures, for a terminal, a log or a page."""
        if self.margins is None:
            return []
        least, most, delay = self.margins
        steps = (
            f"{name} "
            + ("does not settle" if seconds is None else f"settles in {seconds:.3g} s")
            + f", overshoot {self.overshoot[name]:.0f} %"
            for name, seconds in self.settling.items()
        )
        noise = ", ".join(f"{name} {size:.2g}" for name, size in self.command_noise.items())
        return [
            *[f"The margins are thinnest{self.where}. There:"] * bool(self.where),
            *(f"Predicted step: {step}" for step in steps),
            f"Predicted command noise (RMS): {noise}",
            f"Predicted gain margin: {least:.2g} to {most:.2g} times the recorded gain"
            + ", or more" * (most >= MOST_GAIN),
            f"Predicted delay margin: {delay:g} ticks ({delay * self.dt:.3g} s)"
            + ", or more" * (delay >= MOST_DELAY),
        ]

    def warnings(self) -> list[str]:
        if self.refusal:
            return [f"The controller will not start. {self.refusal}"]
        cure = ", or ".join(self.cures)
        cure = f"{cure[:1].upper()}{cure[1:]}."
        if self.margins is None:
            return [
                f"The closed loop is predicted to be unstable{self.where}. Do not run it. {cure}"
            ]
        least, most, delay = self.margins
        thin = {
            f"a gain above {most:.2g} times the recorded one": most < SOUND.most_gain,
            f"a gain below {least:.2g} times the recorded one": least > SOUND.least_gain,
            "one more tick of delay": delay < SOUND.delay,
        }
        risks = " or ".join(risk for risk, is_thin in thin.items() if is_thin)
        warning = f"A margin is thin{self.where}: {risks} may make the loop oscillate. {cure}"
        warnings = [warning] * bool(risks)
        if self.moves and self.moves < _FEWEST_MOVES and least > _NEEDS_GAIN:
            warnings.append(
                f"control.moves is {self.moves}, too few for an unstable robot{self.where}. After "
                f"a push or a long step, it may swing wide or fall. Give {_FEWEST_MOVES} or more."
            )
        return warnings

    def facts(self) -> dict[str, object]:
        """Return the same for JSON."""
        return {
            "stable": self.margins is not None,
            **(self.margins._asdict() if self.margins else dict.fromkeys(Margins._fields)),
            "settling": self.settling,
            "overshoot": self.overshoot,
            "command_noise": self.command_noise,
            "warnings": self.warnings(),
        }


def forecast(library: Library, settings: Settings | None = None) -> Forecast:
    """Predict the loop of `Controller(library, settings)`; along a schedule, the worst one."""
    settings = settings or Settings()
    said = _predict(library, settings)
    if said.refusal or not said.warnings():
        return said
    if settings.moves:
        free = _predict(library, replace(settings, moves=None))
        if not free.warnings() or (free.margins and not said.margins):
            return replace(said, cures=("raise control.moves", "leave it out"))
    given = _given(library, settings)
    leave_out = [f"leave out the {' and the '.join(given)} that you gave"] * bool(given)
    cure = _heavier_weight(library, settings) or cure_for_margins(library)
    return replace(said, cures=(*leave_out, cure))


def _given(library: Library, settings: Settings) -> list[str]:
    """Return those of the user's choices that would otherwise be made for wide margins."""
    if library.tuning is None:
        return []
    weights = [name for name in _WEIGHTS if getattr(settings, name) is not None]
    if "output_weight" in weights and not np.nan_to_num(np.asarray(settings.output_weight)).any():
        weights.remove("output_weight")  # A weight of 0 only says that an output is not tracked.
    return [
        *(name.replace("_", " ") for name in weights),
        *(name for name in ("past", "ridge") if name not in library.tuning.chosen),
    ]


def _heavier_weight(library: Library, settings: Settings) -> str:
    """Return the advice to give a rate weight that is predicted to cure the loop, if one does.

    A schedule gets none: one weight for all its libraries would slow the weakest too much.
    """
    present = np.asarray(resolve(settings, library).rate_weight)
    if library.schedule or present.ndim > 1 or not present.all():
        return ""
    for factor in _HEAVIER:
        weights = [float(f"{weight:.2g}") for weight in factor * present]
        loop = ClosedLoop(library, resolve(replace(settings, rate_weight=weights), library))
        if (margins := loop.margins()) and margins.reach(SOUND):
            inputs = labels(library.input_names, library.m, "input")
            each = (f"{weight:g} for {name}" for weight, name in zip(weights, inputs, strict=True))
            return f"set rate_weight to {' and '.join(each)}, for a slower loop with wider margins"
    return ""


def _predict(library: Library, settings: Settings) -> Forecast:
    if schedule := library.schedule:
        each = (
            replace(_predict(member, settings), where=f" at {schedule.name} = {point:.4g}")
            for member, point in zip(schedule.libraries, schedule.points, strict=True)
        )
        return min(each, key=lambda x: (not x.warnings(), x.margins.most_gain if x.margins else 0))
    try:
        loop = ClosedLoop(library, resolve(settings, library))
    except ConfigError as refusal:
        return Forecast(library.dt, None, {}, {}, {}, str(refusal))
    margins = loop.margins()
    if margins is None:
        return Forecast(library.dt, None, {}, {}, {})
    ticks, outputs = 20 * library.horizon, labels(library.output_names, library.p, "output")
    y = loop.steps(ticks, np.ones(library.p))
    settling, overshoot = {}, {}
    for column, index in enumerate(loop.tracked):
        error = y[:, index, column] - 1
        last = int(np.flatnonzero(np.abs(error) > _SETTLED).max(initial=-1)) + 2
        settling[outputs[index]] = last * library.dt if last < ticks else None
        overshoot[outputs[index]] = 100 * max(0.0, float(error.max()))
    inputs = labels(library.input_names, library.m, "input")
    noise = dict(zip(inputs, loop.command_noise(ticks).tolist(), strict=True))
    moves = settings.moves if (settings.moves or np.inf) < library.horizon else None
    return Forecast(library.dt, margins, settling, overshoot, noise, moves=moves)
