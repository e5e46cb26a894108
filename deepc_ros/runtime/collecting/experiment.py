"""The commands of a collection: excitation about a centre, on top of any stabilising command."""

from __future__ import annotations

import math

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.errors import ConfigError
from deepc_ros.runtime.collecting.excitation import excitation
from deepc_ros.runtime.collecting.exploration import Exploration
from deepc_ros.runtime.collecting.sweep import Sweep
from deepc_ros.runtime.feedback import Feedback

_SLACK = 0.5  # Of the amplitude: a servo that starts again may be off by its sag.


class Experiment:
    """u = feedback + amplitude x excitation.

    Attributes:
        bases: The user's own commands, as signals that are measured after the config's.
        stabilised: Whether any input has a base or a gain.
        exploration: With `collect.auto`, what makes the excitation; or else None.
    """

    def __init__(self, config: Config, earlier_samples: int = 0) -> None:
        inputs, self._feedback = config.inputs, Feedback(config)
        self.bases, self.stabilised = self._feedback.bases, self._feedback.exists
        self._config = config
        self._low, self._high = config.column(inputs, "min"), config.column(inputs, "max")
        self._holds = np.isnan(config.safe)
        self.amplitude = self._amplitude()
        self._reach = (1 + _SLACK) * self.amplitude  # How far the commands go from the centre.
        self._has_started = False
        self._sweep = Sweep(config) if config["collect.sweep"] else None
        self._polytope = config.polytope("input")
        # An appended run gets a signal of its own: the same one would add nothing.
        seed = (config["collect.seed"], earlier_samples)
        kind, dwell = config["collect.excitation"], config["collect.hold"]
        self._signal = excitation(kind, config["collect.samples"], len(inputs), dwell, seed)
        auto = config["collect.auto"]
        self.exploration = Exploration(config, seed, self.stabilised) if auto else None

    @property
    def swept(self) -> bool:
        """Whether a sweep has taken the robot away from its start."""
        return self._sweep is not None and self._sweep.begun

    def start_at(self, y: Array, u: Array) -> None:
        """Fix what the config leaves open, from the first measurement and the safe command.

        After a pause, an input that holds is where its excitation left it. It keeps its centre,
        unless the robot has been moved out of the excitation's range.
        """
        config, feedback = self._config, self._feedback
        centre, setpoint = (config.column(s, "centre") for s in (config.inputs, config.outputs))
        if self._sweep and self.swept:  # The config's centres are for a start that may be far away.
            setpoint[self._sweep.output] = np.nan
            centre[self._holds] = np.nan
        elif self._has_started:
            excited = self._holds & (np.abs(u - feedback.centre) <= self._reach)
            centre[excited] = feedback.centre[excited]
            held = feedback.gains[excited].any(axis=0) & ~feedback.gains[~excited].any(axis=0)
            setpoint[held] = feedback.setpoint[held]
        is_first, self._has_started = not self._has_started, True
        fitted = np.clip(u, self._low + self.amplitude, self._high - self.amplitude)
        if self.exploration and is_first and not self.stabilised:
            self.exploration.room.idle = np.isnan(centre) * (u - fitted) / self.amplitude
        centre = np.where(np.isnan(centre), np.where(self._feedback.based, 0.0, fitted), centre)
        self._feedback.aim(centre, np.where(np.isnan(setpoint), y, setpoint), y)
        # Only a robot that is held where it is found does not come back to where it began.
        if self.exploration and (is_first or self.stabilised or self._holds.any()):
            self.exploration.room.include(y, feedback.setpoint)

    def command(self, values: Array, step: int | None, last: Array) -> Array:
        """Return the command for these measurements. `step` is None for one with no excitation."""
        y, base = values[: len(self._config.outputs)], values[len(self._config.measured) :]
        u = self._feedback.command(y, base)
        if step is not None:
            u += self.amplitude * self._excite(y, step)
            self._reach = np.maximum(self._reach, np.abs(u - self._feedback.centre))
        return u if self._polytope is None else self._inside(*self._polytope, u, last)

    def _excite(self, y: Array, step: int) -> Array:
        """Move any sweep on, and return the level of each input, within [-1, 1]."""
        exploration, setpoint = self.exploration, self._feedback.setpoint
        if exploration is None:
            if self._sweep:
                self._sweep.advance(setpoint)
            return np.asarray(self._signal[step % len(self._signal)])
        if self._sweep and exploration.sweep_ticks:
            self._sweep.advance(setpoint, exploration.sweep_ticks)
            exploration.room.include(setpoint)
        return exploration.level(y)

    def _inside(self, A: Array, b: Array, u: Array, last: Array) -> Array:
        """Take an allowed step from `last` towards `u`, as far as A u <= b lets it go."""
        largest = self._config.column(self._config.inputs, "rate_max", math.inf)
        move = np.clip(np.clip(u, self._low, self._high) - last, -largest, largest)
        outwards = A @ move > 0
        room = (b - A @ last)[outwards] / (A @ move)[outwards]
        return last + move * max(0.0, room.min(initial=1.0))

    def _amplitude(self) -> Array:
        config = self._config
        span = self._high - self._low
        centre = config.column(config.inputs, "centre")
        room = np.minimum(centre - self._low, self._high - centre)
        room = np.where(np.isnan(room) | self._feedback.based, span / 2, room)
        # An input that holds is most often a position, where a large step does harm.
        default = np.minimum(np.where(self._holds, span / 20, span / 4), room)
        given = config.column(config.inputs, "amplitude")
        amplitude = np.where(np.isnan(given), default, given)
        for signal, wanted, most in zip(config.inputs, amplitude, room, strict=True):
            if not 0 < wanted <= most * (1 + 1e-9):
                raise ConfigError(
                    f"The excitation of {signal.name!r} does not fit within its limits, "
                    f"{signal.min:g} to {signal.max:g}: there is room for an amplitude of "
                    f"{max(most, 0):g}. Change signals.{signal.name}.amplitude or .centre."
                )
        return amplitude
