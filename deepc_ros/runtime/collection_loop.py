"""The collection loop: excite the robot, and record the samples that can be trusted."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.data.recording import Recording
from deepc_ros.errors import ConfigError
from deepc_ros.runtime.collecting.experiment import Experiment
from deepc_ros.runtime.events import Event, Kind, Response, gravest
from deepc_ros.runtime.loop import Loop
from deepc_ros.runtime.tick import Source, Tick

_SETTLE_SECONDS = 0.25  # For the robot's end of a new connection to come up.
_USEFUL_LENGTH = 40  # Shorter segments hardly fill a window, and do not count as progress.
_FROZEN = 1.5  # In a sensor's usual intervals. One repeat of a value is jitter; two are a gap.
_PATIENCE = 3  # The robot is excited for at most this many times the ticks that were asked for.


class CollectionLoop(Loop):
    """Runs until `finished`, and sends the safe command from then on.

    With `hold`, a robot that has `gains` or a `base_topic` stays under that feedback once the
    collection has ended well. Its limits and sensors are still checked.

    Attributes:
        samples: How many useful samples there are, of the `wanted`.
        failure: Why it finished early; empty if it did not.
    """

    def __init__(
        self,
        config: Config,
        earlier_samples: int = 0,
        *,
        types: Sequence[str] = (),
        hold: bool = False,
    ) -> None:
        self.experiment = Experiment(config, earlier_samples)
        super().__init__(config, config.measured + self.experiment.bases, types)
        self.wanted: int = config["collect.samples"]
        self.samples = 0
        self.failure = ""
        self._hold = hold and self.experiment.stabilised
        self._rows = np.empty((_PATIENCE * self.wanted, len(config.inputs + config.measured)))
        self._count = 0
        self._starts = [0]
        self._excited = 0  # Ticks of excitation so far.
        self._settling = self._settle_ticks = math.ceil(_SETTLE_SECONDS * config.rate)
        self._started = False
        self._slack = [0.0] * len(config.outputs)  # For a joint that starts on its end stop.
        self._polytope = config.polytope("output")

    @property
    def finished(self) -> bool:
        return bool(self.failure) or self._complete or self.safety.latched

    @property
    def holding(self) -> bool:
        """Whether it has ended well, and the feedback holds the robot. A `failure` ends that."""
        return self._hold and self._complete and not (self.failure or self.safety.latched)

    @property
    def _complete(self) -> bool:
        return self.samples >= self.wanted

    def step(
        self,
        y: ArrayLike | None,
        d: ArrayLike | None = None,
        *,
        base: ArrayLike | None = None,
        applied: ArrayLike | None = None,
    ) -> Array:
        """Do one tick of the collector, and return the command, `(m,)`. NaN is not to be sent.

        Args:
            y, d: The outputs and the disturbances just measured, or None if nothing came. An
                element is None if that sensor has no new value.
            base: Your own controller's command, for each input that has a `base_topic`.
            applied: What reached the robot since the last step, for each with an `applied_from`.
        """
        config, bases = self.config, self.experiment.bases
        if bases and base is None and y is not None and self.sensors.ages[-1] == math.inf:
            raise ConfigError(
                f"Nothing supplies topic {bases[0].topic!r}. Pass its command to step as `base`, "
                "or stabilise the robot with `gains` instead of `base_topic`."
            )
        groups = ("y", y, config.outputs), ("d", d, config.disturbances), ("base", base, bases)
        reached = self._arrivals(("applied", applied, self.applied.signals))
        return self._step(self._arrivals(*groups), reached)

    def tick(self, now: float) -> Array:
        if self.finished and not self.holding:
            return self._conclude([Event(Kind.FINISHED)], self._safe_offer())
        return super().tick(now)

    def recordings(self) -> list[Recording]:
        """Return what was recorded so far: one recording per unbroken segment."""
        m, p = len(self.config.inputs), len(self.config.outputs)
        return [
            Recording(u, y, self.config.dt, d, **self.config.names)
            for start, end in itertools.pairwise([*self._starts, self._count])
            if end > start
            for u, y, d in [np.split(self._rows[start:end], [m, m + p], axis=1)]
        ]

    def _examine(self, values: Array, events: list[Event]) -> Array | None:
        if self.paused:
            self._relocate()
            return None
        y = values[: len(self.config.outputs)]
        for servo in () if self._started else self._servos:
            signal, value = self.config.outputs[servo.output], y[servo.output]
            if min(abs(value - signal.min), abs(value - signal.max)) < servo.tolerance:
                self._slack[servo.output] = servo.tolerance
        if failure := self._outside_limits(y) or self._too_broken():
            self.failure = str(failure)
            events.append(failure)
            return None
        if not self._started:
            self.experiment.start_at(y, self.commands.last)
            self._started = True
        self._settling -= 1
        if self._settling >= 0:
            events.append(Event(Kind.FEW_SAMPLES))
        return values

    def _offers(self, events: list[Event]) -> list[Source]:
        has_feedback = self.experiment.stabilised and gravest(events) <= Response.FILL
        return [
            *[Source.PLAN] * (not self._complete),
            Source.LAST_PLAN,
            *[Source.FEEDBACK] * has_feedback,
            *self._safe_offer(),
        ]

    def _command(self, source: Source, events: list[Event], measured: Array | None) -> Array:
        last = self.commands.last
        if source is Source.LAST_PLAN:
            return self.commands.send(last)
        if measured is None or source not in (Source.PLAN, Source.FEEDBACK):
            return self.commands.safe()
        step = self._excited if source is Source.PLAN else None
        return self.commands.send(self.experiment.command(measured, step, last))

    def _note(self, tick: Tick) -> None:
        if tick.has(Kind.FINISHED):
            return
        if self.safety.latched:
            self.failure = self.failure or tick.reason
        self._excited += tick.source is Source.PLAN
        if tick.measured is None and tick.source is not Source.LAST_PLAN:
            self._forget()
        elif tick.measured is None or tick.source != Source.PLAN or self.sensors.silence > _FROZEN:
            self._split()
        else:
            measured = tick.measured[: len(self.config.measured)]
            self._rows[self._count] = np.concatenate([tick.command, measured])
            self._count += 1
            self.samples += 1

    def _amend(self, u: Array) -> None:
        if self._count > self._starts[-1]:  # Any tick that was not recorded ended the segment.
            row = self._rows[self._count - 1, : len(u)]
            row[:] = np.where(np.isnan(u), row, u)

    def _relocate(self) -> None:
        self._started = False

    def _skip(self, ticks: int) -> None:
        self._split()

    def _forget(self) -> None:
        self._split()
        self._settling = self._settle_ticks
        if self.experiment.swept:  # The safe command may let the robot fall far from the setpoint.
            self._relocate()

    def _split(self) -> None:
        length = self._count - self._starts[-1]
        if length:
            self._starts.append(self._count)
        if length < _USEFUL_LENGTH and not self._complete:
            self.samples -= length

    def _outside_limits(self, y: Array) -> Event | None:
        for signal, value, slack in zip(self.config.outputs, y.tolist(), self._slack, strict=True):
            if not signal.min - slack <= value <= signal.max + slack:
                limits = {"low": signal.min, "high": signal.max}
                return Event(Kind.OUTSIDE_LIMITS, name=signal.name, value=value, **limits)
        if self._polytope is not None and np.any(self._polytope[0] @ y > self._polytope[1]):
            return Event(Kind.OUTSIDE_POLYTOPE)
        return None

    def _too_broken(self) -> Event | None:
        if self._excited < len(self._rows) or self._complete:
            return None
        return Event(Kind.TOO_BROKEN, pieces=len(self._starts), missed=self.safety.missed)
