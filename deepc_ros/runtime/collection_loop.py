"""The collection loop: excite the robot, and record the samples that can be trusted."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.data.recording import Recording
from deepc_ros.errors import ConfigError
from deepc_ros.runtime.collecting.experiment import Experiment
from deepc_ros.runtime.collecting.tape import Tape
from deepc_ros.runtime.events import Event, Kind, Response, gravest
from deepc_ros.runtime.loop import Loop
from deepc_ros.runtime.tick import Source, Tick

_SETTLE_SECONDS = 0.25  # For the robot's end of a new connection to come up.
_FROZEN = 1.5  # In a sensor's usual intervals. One repeat of a value is jitter; two are a gap.
_PATIENCE = 3  # The robot is excited for at most this many times the ticks that were asked for.


class CollectionLoop(Loop):
    """Runs until `finished`, and sends the safe command from then on.

    With `collect.auto`, its `experiment` finds the pace and keeps within the outputs' limits.
    With `hold`, a robot that has `gains` or a `base_topic` stays under that feedback once the
    collection has ended well. Its limits and sensors are still checked.

    Attributes:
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
        self.failure = ""
        self._hold = hold and self.experiment.stabilised
        self._tape, self._exploration = Tape(config), self.experiment.exploration
        if self._exploration:
            self._tape.aim(self._exploration.wanted, self._exploration.period)
        self._excited = 0  # Ticks of excitation so far.
        self._settling = self._settle_ticks = math.ceil(_SETTLE_SECONDS * config.rate)
        self._started = False
        self._slack = [0.0] * len(config.outputs)  # For a joint that starts on its end stop.
        self._polytope = config.polytope("output")

    @property
    def finished(self) -> bool:
        return bool(self.failure) or self._tape.is_full or self.safety.latched

    @property
    def holding(self) -> bool:
        """Whether it has ended well, and the feedback holds the robot. A `failure` ends that."""
        return self._hold and self._tape.is_full and not (self.failure or self.safety.latched)

    @property
    def samples(self) -> int:
        """How many useful ticks are recorded."""
        return self._tape.samples

    @property
    def wanted(self) -> int:
        """How many it needs. With `collect.auto`, that changes as it learns."""
        return self._tape.wanted

    @wanted.setter
    def wanted(self, ticks: int) -> None:
        self._tape.wanted = ticks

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
        return self._tape.recordings()

    def _examine(self, values: Array, events: list[Event]) -> Array | None:
        if self.paused:
            self._relocate()
            return None
        y = values[: len(self.config.outputs)]
        for servo in () if self._started else self._servos:
            signal, value = self.config.outputs[servo.output], y[servo.output]
            if min(abs(value - signal.min), abs(value - signal.max)) < servo.tolerance:
                self._slack[servo.output] = servo.tolerance
        if failure := self._outside_limits(y) or self._in_vain():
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
            *[Source.PLAN] * (not self._tape.is_full),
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
        if tick.measured is None and tick.source is not Source.LAST_PLAN:
            self._forget()
        elif tick.source is Source.LAST_PLAN:
            self._skip(1)
        elif tick.measured is None or tick.source is not Source.PLAN:
            self._split()
        else:
            self._excited += 1
            if self.sensors.silence > _FROZEN:
                self._tape.skip(1, tick.command)
            else:
                self._tape.add(tick.command, tick.measured[: len(self.config.measured)])
            if self._exploration:
                self._tape.aim(self._exploration.wanted, self._exploration.period)

    def _amend(self, u: Array) -> None:
        self._tape.amend(u)

    def _relocate(self) -> None:
        self._started = False

    def _skip(self, ticks: int) -> None:
        self._tape.skip(ticks)
        if self._exploration:
            self._exploration.skip(ticks)

    def _forget(self) -> None:
        self._split()
        self._settling = self._settle_ticks
        if self.experiment.swept:  # The safe command may let the robot fall far from the setpoint.
            self._relocate()

    def _split(self) -> None:
        self._tape.split()
        if self._exploration:
            self._exploration.split()

    def _outside_limits(self, y: Array) -> Event | None:
        for signal, value, slack in zip(self.config.outputs, y.tolist(), self._slack, strict=True):
            if not signal.min - slack <= value <= signal.max + slack:
                limits = {"low": signal.min, "high": signal.max}
                return Event(Kind.OUTSIDE_LIMITS, name=signal.name, value=value, **limits)
        if self._polytope is not None and np.any(self._polytope[0] @ y > self._polytope[1]):
            return Event(Kind.OUTSIDE_POLYTOPE)
        return None

    def _in_vain(self) -> Event | None:
        if self._tape.is_full:
            return None
        if self._exploration and (reason := self._exploration.in_vain):
            return Event(Kind.HALTED, reason=reason)
        if self._excited < _PATIENCE * self.wanted:
            return None
        return Event(Kind.TOO_BROKEN, pieces=self._tape.pieces, missed=self.safety.missed)
