"""All checks on a running loop, with their thresholds and their words."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.control.controller import Controller
from deepc_ros.control.defaults import tracking_weights
from deepc_ros.control.settings import Settings
from deepc_ros.library.effect import unreduced_rows
from deepc_ros.library.library import Library
from deepc_ros.library.load_observer import usual_changes
from deepc_ros.library.scheduled_observer import Observer, observer_of
from deepc_ros.runtime.supervision.leaps import Leaps
from deepc_ros.runtime.supervision.obedience import Obedience
from deepc_ros.runtime.supervision.stability import Divergence, Oscillation, Trespass

_OUTSIDE = 0.25  # Spreads by which noise and mismatch may take an output beyond its limit.
_RINGING = 2.0  # An estimate that rings less than this is crisp.
_FROZEN = 4  # Equal measurements in a row.
_LOOSEN = "If the robot is healthy, raise safety.tolerance"


class Supervisor:
    """Watches the ticks in which the controller acts on a good measurement.

    Attributes:
        enabled: Whether `safety.supervise` is on.
        leaps: The check on each measurement, which the loop makes before it acts.
        restraining: Whether `restrain` has anything to do.
        came_back: Whether `phantom_load` has.
    """

    def __init__(self, config: Config, controller: Controller) -> None:
        library = controller.library
        inputs, _, outputs = library.layout.kinds
        # Along a schedule, the robot is allowed the most that any of its libraries would allow.
        members = library.members
        spread = np.max([each.scaling.spread for each in members], axis=0)
        changes = np.max([usual_changes(each) * _stretch(each) for each in members], axis=0)
        response = max((x.tuning and x.tuning.response_steps) or x.horizon for x in members)
        self._input_spread, self._spread = spread[inputs], spread[outputs]
        self._period = max(response, library.horizon) // 2 + 1
        self._patience, self._past = max(2, min(response, library.horizon) // 3), library.past
        self.observe_with(observer_of(library))
        self._oscillation = Oscillation(library.m, 2 * (library.past + 2 * self._period))
        self._divergence = Divergence()
        self.leaps = Leaps(self._spread, changes[outputs])
        self._recent: deque[Array] = deque(maxlen=_FROZEN)
        self._loads: deque[list[float]] = deque(maxlen=library.past)
        self._ticks, self._peaks = 0, [0.0] * library.m
        self.configure(config, controller)
        self.restart()

    def observe_with(self, observer: Observer) -> None:
        """Estimate the loads with this observer from now on. Call `configure` next."""
        self.observer = observer
        # An estimate that rings is wrong for up to half a window after each change of load.
        unsettled = np.clip(observer.ringing / _RINGING - 1, 0, 1) * self._past / 2
        self._inputs = [
            Obedience(noise, self._patience + round(ticks))
            for noise, ticks in zip(observer.noise.tolist(), unsettled.tolist(), strict=True)
        ]
        self._crisp = (unsettled == 0).tolist()

    def configure(self, config: Config, controller: Controller) -> None:
        """Set every threshold from the recording, the limits and `safety.tolerance`."""
        self._config, self.enabled = config, config["safety.supervise"]
        factor, spread = config["safety.tolerance"], self._input_spread
        low, high = config.column(config.inputs, "min"), config.column(config.inputs, "max")
        half = (high - low) / 2
        self._edges = np.column_stack([low + 0.01 * half, high - 0.01 * half]).tolist()
        # Any actuator may meet a load that is a share of its range. A position has no such scale.
        share = np.where(np.isnan(config.column(config.inputs, "safe")), 0.0, 0.3 * half)
        tolerance = factor * np.clip(0.45 * half, spread, np.maximum(2 * spread, share))
        overload = np.maximum(factor * 0.8 * half, tolerance)
        widened = tolerance * np.maximum(1, self.observer.ringing / _RINGING)
        for watch, most, at_limit in zip(self._inputs, widened, overload, strict=True):
            watch.tolerance, watch.overload = float(most), float(at_limit)
        self._quiet = [watch.quiet for watch in self._inputs]
        self._oscillation.widths = (2 * tolerance + 4 * self.observer.noise).tolist()
        self.leaps.scale = max(2 * factor, float(np.max(tolerance / spread)))

        weight = np.sqrt(tracking_weights(controller.settings, controller.library))
        self.tracked = weight > 0
        self._scale = weight / (factor * np.max(weight * self._spread) or 1.0)
        self._soft = config["control.output_price"] is not None
        margin, patience = factor * _OUTSIDE * self._spread, round(8 * factor) or 1
        self._trespass = _trespass(config, controller.settings, margin, patience)
        if not self.enabled:
            self.restart()

    def restart(self) -> None:
        """Forget what was seen, as after a tick in which the controller did not act."""
        for watch in self._inputs:
            watch.restart()
        self.restraining = self.came_back = False
        self._loads.extend([[0.0] * len(self._inputs)] * (self._loads.maxlen or 1))
        self.excuse()

    def excuse(self) -> None:
        """Do not blame the loop for the motion so far: someone else is driving the robot."""
        for check in (self._oscillation, self._divergence, self._trespass):
            check.restart()

    def check(self, state: Array, y: Array, reference: Array, last: Array, fresh: bool) -> str:
        """Return why the loop must stop, if it must.

        Args:
            state: The controller's state s, which ends with the measurement `y`.
            reference: This tick's, `(p,)`.
            last: The last command, as it reached the robot.
            fresh: Whether every output has a new value. An old one cannot show an answer.
        """
        estimates, u = self.observer.estimate(state).tolist(), last.tolist()
        loads = estimates[len(u) : 2 * len(u)]
        self.restraining = self.came_back = False
        self._loads.append(loads)
        self._recent.append(y)
        for i, watch in enumerate(self._inputs):
            watched = watch.direction or abs(loads[i]) > self._quiet[i]
            if watched and fresh and self._disobeys(i, u[i], estimates):
                swinging = self._oscillation.nearness > 0
                return self._oscillating(i) if swinging else self._disobedience(i, reference)
        if (cycling := self._oscillation.update(u, y, reference, loads, self._scale)) is not None:
            return self._oscillating(cycling)
        self._ticks += 1
        return "" if self._ticks % self._period else self._check_slowly(y, reference)

    def restrain(self, wish: Array, last: Array) -> Array:
        """Return `wish`, but with no further push on an input whose push has had no answer."""
        direction = np.array([watch.direction * (watch.nearness >= 1) for watch in self._inputs])
        return np.where(direction * (wish - last) > 0, last, wish)

    @property
    def loads(self) -> list[float]:
        """The latest estimate for each input."""
        return self._loads[-1]

    def phantom_load(self) -> Array:
        """Return the load that has just vanished, at each tick of the window, `(past, m)`.

        The controller would go on pushing against it for a window's length, and the robot would
        lunge. Added to the window's commands, it turns them into what the robot really got.
        """
        loads = np.array(self._loads)
        phantom = (loads - loads[-1]) * [watch.came_back for watch in self._inputs] * self._crisp
        self._loads.extend((loads - phantom).tolist())
        return phantom

    def wound_up(self) -> list[bool]:
        """Say for each input whether it has been pushed some way with no answer."""
        return [watch.nearness > 0.5 for watch in self._inputs]

    @property
    def suspects_fault(self) -> bool:
        """Whether an input's answer is overdue, other than as part of an oscillation."""
        overdue = self.restraining and any(watch.overdue for watch in self._inputs)
        return overdue and not self._oscillation.nearness

    @property
    def unrest(self) -> float:
        """How near the loop is to a stop for oscillation or divergence, from 0 to 1."""
        return max(self._oscillation.nearness, self._divergence.nearness)

    def nearness(self) -> dict[str, float]:
        """Return how near each check has come to a stop since the last call. At 1 it is there."""
        peaks, self._peaks = self._peaks, [watch.nearness for watch in self._inputs]
        leap, self.leaps.nearness = self.leaps.nearness, 0.0
        names = (f"not_following.{signal.name}" for signal in self._config.inputs)
        return {
            **dict(zip(names, peaks, strict=True)),
            "oscillation": self._oscillation.nearness,
            "divergence": self._divergence.nearness,
            "outside_limits": self._trespass.nearness,
            "leap": leap,
        }

    def _disobeys(self, i: int, u: float, estimates: list[float]) -> bool:
        watch, (low, high) = self._inputs[i], self._edges[i]
        doubt = self.observer.doubt(i, estimates)
        disobeys = watch.update(estimates[i], self.loads[i], int(u > high) - int(u < low), doubt)
        self._peaks[i] = max(self._peaks[i], watch.nearness)
        self.came_back |= watch.came_back and self._crisp[i]
        self.restraining |= watch.nearness >= 1
        return disobeys

    def _disobedience(self, i: int, reference: Array) -> str:
        """Name the input, the output that is furthest off, and the likeliest cause."""
        config, watch, y = self._config, self._inputs[i], self._recent[-1]
        frozen = (np.ptp(self._recent, axis=0) == 0) & (self._scale > 0)
        output = int(np.argmax(np.abs(y - reference) * self._scale * np.where(frozen, 1e6, 1)))
        name = config.outputs[output].name
        crossed = ", cross-wired" * (len(self._inputs) > 1)
        if frozen[output]:
            cause = f"{name} is frozen at {y[output]:.4g}: its sensor is stuck, or nothing moves"
        elif watch.answer < -0.5 * watch.push < 0:
            cause = f"{name} moves the wrong way: it is reversed{crossed} or far too late"
        else:
            cause = (
                f"{name} does not answer: the motor is off, blocked, slowed{crossed} or overridden"
            )
        return f"the robot does not follow {config.inputs[i].name}. {cause}. {_LOOSEN}"

    def _oscillating(self, i: int) -> str:
        return (
            f"{self._config.inputs[i].name} keeps oscillating. The robot answers more strongly or "
            "later than it did in the recording, as behind a new smoother or with another payload. "
            f"Collect again, or give applied_from. {_LOOSEN}"
        )

    def _check_slowly(self, y: Array, reference: Array) -> str:
        if self._divergence.update(y, reference, self._scale):
            name = self._config.outputs[int(np.argmax(np.abs(y - reference) * self._scale))].name
            return (
                f"{name} diverges from its reference. The inputs are too weak to bring it back, or "
                f"the robot is not as it was recorded. {_LOOSEN}"
            )
        if limit := self._trespass.update(y, reference if self._soft else None):
            return f"{limit}, and does not come back. Check the limit, and the robot. {_LOOSEN}"
        return ""


def _stretch(library: Library) -> Array:
    """Return how many times as far each signal moved in the recording as in the library's windows.

    That is 1, except for a library that was learnt from smaller moves.
    """
    moved = np.linalg.norm(unreduced_rows(library, library.layout.grid()[0]), axis=1)
    return np.maximum(1, library.scaling.spread / (moved * library.scaling.scale + 1e-100))


def _trespass(config: Config, in_force: Settings, margin: Array, patience: int) -> Trespass:
    """Return the check on the outputs' bounds and polytope, each moved out by `margin`.

    A new limit counts only once the controller that knows it has been built.
    """
    rows: list[tuple[Array, float, str]] = []
    lows = np.minimum(
        config.column(config.outputs, "min", -math.inf), np.asarray(in_force.output_min)
    )
    highs = np.maximum(
        config.column(config.outputs, "max", math.inf), np.asarray(in_force.output_max)
    )
    for unit, signal, low, high in zip(
        np.eye(len(margin)), config.outputs, lows, highs, strict=True
    ):
        rows.append((unit, high, f"{signal.name} is above its max, {high:g}"))
        rows.append((-unit, -low, f"{signal.name} is below its min, {low:g}"))
    polytope = config.polytope("output")
    if not (
        polytope
        and in_force.output_polytope
        and all(map(np.array_equal, polytope, in_force.output_polytope))
    ):
        polytope = None
    for face, bound in zip(*polytope or ((), ()), strict=True):
        rows.append((face, bound, "the outputs are outside control.output_polytope"))
    rows = [row for row in rows if row[1] < math.inf]
    A = np.reshape([row[0] for row in rows], (len(rows), len(margin)))
    return Trespass(
        A, np.array([row[1] for row in rows]), margin, [row[2] for row in rows], patience
    )
