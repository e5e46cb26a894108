"""All checks on a running loop, and what the loop may do before one of them stops it."""

from __future__ import annotations

from collections import deque

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.control.controller import Controller
from deepc_ros.control.window import Window
from deepc_ros.library.scheduled_observer import Observer, observer_of
from deepc_ros.runtime.events import Event, Kind
from deepc_ros.runtime.sending.acting import Acting
from deepc_ros.runtime.supervision.leaps import Leaps
from deepc_ros.runtime.supervision.obedience import Obedience
from deepc_ros.runtime.supervision.seen import Check, Seen
from deepc_ros.runtime.supervision.stability import Divergence, Oscillation, Trespass
from deepc_ros.runtime.supervision.thresholds import Recorded, Thresholds

_FROZEN = 4  # Equal measurements in a row.
_PERIODS = 4  # For which it is remembered where the outputs were.
_WOUND_UP = 0.5  # Of the way to a stop.


class Supervisor:
    """Watches the ticks in which the controller acts on a good measurement.

    Attributes:
        enabled: Whether `safety.supervise` is on.
        tracked: Which outputs have a weight.
        leaps: The check on each measurement, which the loop makes before it acts.
        restraining: Whether `restrain` has anything to do.
        misled: Whether `correct` has.
    """

    def __init__(self, config: Config, controller: Controller) -> None:
        library = controller.library
        recorded = self._recorded = Recorded(library)
        self.observe_with(observer_of(library))
        self._oscillation = Oscillation(library.m, 2 * (library.past + 2 * recorded.period))
        self._divergence = Divergence()
        self.leaps = Leaps(recorded)
        self._recent: deque[Array] = deque(maxlen=_FROZEN)
        self._earlier: deque[Array] = deque(maxlen=_PERIODS)
        self._when: deque[int] = deque(maxlen=_FROZEN)
        self._loads: deque[list[float]] = deque(maxlen=library.past)
        self._ticks, self._peaks = 0, [0.0] * library.m
        self.configure(config, controller)
        self.restart()

    def observe_with(self, observer: Observer) -> None:
        """Estimate the loads with this observer from now on. Call `configure` next."""
        self.observer = observer
        self._inputs = [Obedience(i) for i in range(len(observer.noise))]

    def configure(self, config: Config, controller: Controller) -> None:
        self.enabled = config["safety.supervise"]
        self._limits = Thresholds(config, controller, self._recorded, self.observer)
        self.tracked = self._limits.error_scale > 0
        self.leaps.configure(self._limits)
        self._trespass = Trespass(config, controller.settings, self._recorded.spread)
        self._quick: list[Check] = [*self._inputs, self._oscillation]
        self._all: list[Check] = [*self._quick, self._divergence, self._trespass]
        if not self.enabled:
            self.restart()

    def restart(self) -> None:
        """Forget what was seen, as after a tick in which the controller did not act."""
        for each in self._all:
            each.restart()
        self.restraining = self.misled = False
        self._recent.clear()
        self._when.clear()
        self._earlier.clear()
        self._loads.extend([[0.0] * len(self._inputs)] * self._recorded.past)

    def excuse(self) -> None:
        """Do not blame the loop for the motion so far: someone else is driving the robot."""
        for each in (self._oscillation, self._divergence, self._trespass):
            each.restart()

    def check(
        self, state: Array, y: Array, reference: Array, last: Array, fresh: bool
    ) -> Event | None:
        """Return what is wrong, if anything. `state` is the controller's. See `Seen` for more."""
        estimates, u = self.observer.estimate(state).tolist(), last.tolist()
        loads = estimates[len(u) : 2 * len(u)]
        self._loads.append(loads)
        self._ticks += 1
        if fresh or not self._recent:
            self._recent.append(y)
            self._when.append(self._ticks)
        if (is_slow_tick := not self._ticks % self._recorded.period) or not self._earlier:
            self._earlier.append(y)
        past, limits = (self._recent, self._ticks - self._when[0], self._earlier[0]), self._limits
        seen = Seen(y, reference, *past, u, estimates, loads, fresh)
        for each in self._all if is_slow_tick else self._quick:
            if event := each.check(seen, limits):
                break
        self.restraining = self.misled = False
        for i, watch in enumerate(self._inputs):
            if watch.direction or watch.restrains or watch.came_back or watch.saturation.direction:
                self._peaks[i] = max(self._peaks[i], watch.nearness)
                self.restraining |= watch.restrains
                self.misled |= watch.came_back or bool(watch.saturation.direction)
        if event and each in self._inputs and self._oscillation.nearness:  # The likelier cause.
            return Event(Kind.OSCILLATION, **event.details)
        return event or (self._top_speed(y) if self.restraining else None)

    def _top_speed(self, y: Array) -> Event | None:
        for (j, _), watch in zip(self._limits.moves, self._inputs, strict=True):
            if watch.is_topped:
                return Event(Kind.TOP_SPEED, name=self._limits.config.outputs[j].name, value=y[j])
        return None

    def restrain(self, wish: Array, last: Array) -> Array:
        """Return `wish`, but with no further push on an input whose push has had no answer."""
        limited = zip(self._inputs, wish.tolist(), last.tolist(), strict=True)
        return np.array([watch.restrained(value, before) for watch, value, before in limited])

    @property
    def tolerances(self) -> list[float]:
        """The largest load on each input that needs no explanation."""
        return self._limits.tolerance

    @property
    def loads(self) -> list[float]:
        """The latest estimate for each input."""
        return self._loads[-1]

    def correct(self, window: Window, acting: Acting) -> None:
        """Turn the recent commands into what the robot really got, or the plan would be wound up.

        A load that has just vanished was a fault. The controller would go on pushing against it
        for a window's length, and the robot would lunge. And what went beyond a cap did nothing.
        """
        loads = np.array(self._loads)
        phantom = (loads - loads[-1]) * [watch.came_back for watch in self._inputs]
        self._loads.extend((loads - phantom).tolist())
        window.shift_inputs(phantom)
        caps = [(watch.saturation.direction, watch.saturation.ceiling) for watch in self._inputs]
        direction, cap = np.transpose(caps)
        for commands in (window, acting):
            commands.clip_inputs(
                np.where(direction < 0, cap, -np.inf), np.where(direction > 0, cap, np.inf)
            )

    def is_slow(self, i: int) -> bool:
        """Say whether the robot follows this input, but more slowly than it is asked to."""
        return self._inputs[i].saturation.is_slow

    def wound_up(self) -> list[bool]:
        """Say for each input whether it has been pushed some way with no answer."""
        return [watch.nearness > _WOUND_UP for watch in self._inputs]

    @property
    def suspects_fault(self) -> bool:
        """Whether an input's answer is overdue, other than as part of an oscillation."""
        overdue = self.restraining and any(
            watch.overdue or watch.is_topped for watch in self._inputs
        )
        return overdue and not self._oscillation.nearness

    @property
    def unrest(self) -> float:
        """How near the loop is to a stop for oscillation or divergence, from 0 to 1."""
        return max(self._oscillation.nearness, self._divergence.nearness)

    def nearness(self) -> dict[str, float]:
        """Return how near each check has come to a stop since the last call. At 1 it is there."""
        peaks, self._peaks = self._peaks, [watch.nearness for watch in self._inputs]
        names = (f"not_following.{signal.name}" for signal in self._limits.config.inputs)
        return {
            **dict(zip(names, peaks, strict=True)),
            "oscillation": self._oscillation.nearness,
            "divergence": self._divergence.nearness,
            "outside_limits": self._trespass.nearness,
            "leap": self.leaps.take_nearness(),
        }
