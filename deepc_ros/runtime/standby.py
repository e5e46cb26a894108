"""Keeping the robot where it was found, with the user's feedback, while the controller cannot."""

from __future__ import annotations

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.library.library import Library
from deepc_ros.runtime.events import Kind, Response, gravest
from deepc_ros.runtime.feedback import Feedback
from deepc_ros.runtime.rest import Rest
from deepc_ros.runtime.sensing.sensors import Sensors
from deepc_ros.runtime.supervision.supervisor import Supervisor
from deepc_ros.runtime.tick import FEEDBACK, Tick


class Standby:
    """Acts before the first plan, and with `safety.fall_back` after a stop.

    Its setpoint is where the tracked outputs were when it took over. The others, such as tilt and
    speeds, go to their `centre`, or else to their recorded mean: that is where the robot can rest.
    When the robot is to stop, an output goes to its `rests_at`, or it would drive on for ever.

    Attributes:
        bases: The newest values on the base topics. The controller itself does not need them.
        active: Whether it gave the last command.
        given_up: Whether the robot has failed under it too.
    """

    def __init__(self, config: Config, library: Library, supervisor: Supervisor) -> None:
        """The supervisor knows which outputs are tracked, and what keeps the robot at rest."""
        self.feedback, self._supervisor = Feedback(config), supervisor
        self.bases = Sensors(self.feedback.bases, 0)
        self.active = self.given_up = False
        self.needs = np.flatnonzero(self.feedback.gains.any(axis=0)).tolist()  # These outputs.
        self._holds = np.isnan(config.safe)
        self._mean = library.scaling.centre[library.layout.kinds[2]]
        self._stopping = False
        centre = config.column(config.outputs, "centre")
        self._centre = np.where(np.isnan(centre), self._mean, centre)

    def is_possible(self, sensors: Sensors) -> bool:
        """Say whether there is feedback, and all that it needs is fresh and finite."""
        return (
            self.feedback.exists
            and not self.given_up
            and all(map(sensors.is_good, self.needs))
            and all(map(self.bases.is_good, range(len(self.bases.signals))))
        )

    def place(self, y: Array) -> Array:
        """Return where it keeps the robot. That is `y`, unless it has a setpoint of its own."""
        return self.feedback.setpoint if self.active and not self.feedback.bases else y

    def let_go(self) -> None:
        """Forget its setpoint: the robot may have been moved."""
        self.active = False

    def note(self, tick: Tick) -> None:
        """Keep its setpoint for as long as it commands, and while the clock stands still."""
        if not (tick.events and tick.has(Kind.INTERRUPTED)):
            self.active = tick.source is FEEDBACK
        if tick.events and gravest(tick.events) is Response.GIVE_UP:
            self.given_up = True

    def command(self, sensors: Sensors, last: Array, rest: Rest | None) -> Array:
        """Return the feedback's command. With `rest`, the robot is to stop."""
        feedback, tracked = self.feedback, self._supervisor.tracked
        good, p = [sensors.is_good(i) for i in range(len(sensors.signals))], len(self._mean)
        measured = np.where(good, sensors.values(), np.nan)
        y = np.where(good[:p], measured[:p], self._mean)
        if not self.active or self._stopping != bool(rest):
            self._stopping = bool(rest)
            setpoint = np.where(tracked, y, self._centre)
            if rest:
                setpoint = np.where(np.isnan(rest.stops_at), setpoint, rest.stops_at)
            observer = self._supervisor.observer.at(np.concatenate([setpoint, measured[p:]]))
            at_rest = observer.complete(setpoint, ~tracked & ~feedback.gains.any(axis=0))
            centre = np.where(self._holds, last, observer.resting_input(at_rest))
            centre = np.where(rest.inputs, rest.safe, centre) if rest else centre
            feedback.aim(np.where(feedback.based, 0.0, centre), setpoint, y)
        return feedback.command(y, self.bases.values())
