"""Whether the closed loop comes to rest: no lasting oscillation, no divergence, limits kept."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.control.settings import Settings
from deepc_ros.runtime.events import Event, Kind
from deepc_ros.runtime.supervision.seen import Seen
from deepc_ros.runtime.supervision.thresholds import Thresholds

_SWINGS = 6  # In a row: three periods.
_ECHO = 3.0  # Outputs that move this many times as far as the reference are not following it.
_DYING = 0.8  # Outputs that swing by this share of a period ago are coming to rest.
_PERIODS = 3  # For which an error must keep growing.
_LEAST_GROWTH = 0.25  # Spreads in a period. Less may be noise.
_RUNAWAY = 6.0  # Spreads by which it must have grown.
_PROGRESS = 0.9  # An excess that shrinks to this share is coming back.
_SHOWN_IN_LOAD = 0.25  # Of a swing. With less in the load, the library explains the swing.
_MOST_PERIODS = 100  # Of growth that are remembered.
_OUTSIDE = 0.25  # Spreads by which noise and mismatch may take an output beyond its limit.
_NOISE_OUTSIDE = 0.125  # Of that margin: noise alone may seem to bring it back by so much.
_PERIODS_OUTSIDE = 8  # Four horizons or response times, in which any plan would have returned.


class Oscillation:
    """Counts the wide swings of each command that no reference asked for.

    A swing counts if the load swings with it, so that the library does not explain it either. A
    robot that has become far stronger swings on small commands, so a load's swing counts too, if
    it is twice as wide.
    """

    def __init__(self, inputs: int, longest: int) -> None:
        """`longest` is the most ticks from one swing to the next."""
        self._m = inputs
        self._history: deque[tuple[Array, Array, list[float]]] = deque(maxlen=longest)
        self._tick = 0
        self.restart()

    def restart(self) -> None:
        count = 2 * self._m  # The commands, and then the loads.
        self._low, self._high = [math.inf] * count, [-math.inf] * count
        self._rising: list[bool | None] = [None] * count
        self._counts, self._turned = [0] * count, [-math.inf] * count
        self._moves = [(0.0, 0.0)] * count  # How far the outputs moved in the last two swings.

    @property
    def nearness(self) -> float:
        return (
            max(n for i, n in enumerate([*self._counts, 0]) if not n or self._recent(i)) / _SWINGS
        )

    def check(self, seen: Seen, limits: Thresholds) -> Event | None:
        self._history.append((seen.y, seen.reference, seen.loads))
        self._tick += 1
        low, high, m = self._low, self._high, self._m
        for i, value in enumerate(seen.u + seen.loads if seen.fresh else seen.u):
            if not low[i] <= value <= high[i]:
                low[i], high[i] = min(low[i], value), max(high[i], value)
                if high[i] - low[i] > limits.swing[i % m] * (1 + i // m):
                    self._swing(i, value, limits)
                    if self._counts[i] >= _SWINGS:
                        return Event(Kind.OSCILLATION, input=limits.config.inputs[i % m].name)
        return None

    def _swing(self, i: int, value: float, limits: Thresholds) -> None:
        rising, self._low[i], self._high[i] = value == self._high[i], value, value
        if rising != self._rising[i]:
            counts = self._recent(i) and self._is_unexplained(i, limits)
            self._counts[i] = self._counts[i] + 1 if counts else 0
            self._rising[i], self._turned[i] = rising, self._tick

    def _recent(self, i: int) -> bool:
        return self._tick - self._turned[i] < len(self._history)

    def _is_unexplained(self, i: int, limits: Thresholds) -> bool:
        """Judge the ticks since this input's last swing."""
        ticks = list(self._history)[int(self._turned[i] - self._tick - 1) :]
        y, reference, loads = (np.ptp(part, axis=0) for part in zip(*ticks, strict=True))
        moved, asked = np.max(y * limits.error_scale), np.max(reference * limits.error_scale)
        (period_ago, last), counting = self._moves[i], self._counts[i] >= 2
        self._moves[i] = last, moved
        i %= self._m
        dying = counting and moved < _DYING * period_ago
        in_load = loads[i] > _SHOWN_IN_LOAD * limits.swing[i]
        return bool(moved > _ECHO * asked and in_load and not dying)


class Divergence:
    """Looks once a period whether the outputs move away from the reference, and do not slow down.

    growth = |y - reference| - |y a period ago - reference|, so a reference that runs away is none.
    """

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self._y: Array | None = None
        self._growths: list[float] = []
        self.nearness = 0.0

    def check(self, seen: Seen, limits: Thresholds) -> Event | None:
        y, reference, scale = seen.y, seen.reference, limits.error_scale
        earlier, self._y = y if self._y is None else self._y, y
        growth = math.hypot(*(y - reference) * scale) - math.hypot(*(earlier - reference) * scale)
        slowing = bool(self._growths) and growth < _PROGRESS * self._growths[-1]
        growths = [] if slowing else self._growths[-_MOST_PERIODS:]
        self._growths = [*growths, growth] if growth > _LEAST_GROWTH else []
        self.nearness = min(len(self._growths) / _PERIODS, sum(self._growths) / _RUNAWAY)
        if self.nearness < 1:
            return None
        furthest = int(np.argmax(np.abs(y - reference) * scale))
        return Event(Kind.DIVERGENCE, name=limits.config.outputs[furthest].name)


class Trespass:
    """Looks once a period for a limit A y <= b that stays broken, and is not coming back."""

    def __init__(self, config: Config, in_force: Settings, spread: Array) -> None:
        """`in_force` are the controller's settings, and `spread` is that of the outputs."""
        factor, rows = config["safety.tolerance"], _output_limits(config, in_force)
        self._A = np.reshape([row[0] for row in rows], (len(rows), len(spread)))
        self._margin = np.abs(self._A) @ (factor * _OUTSIDE * spread)
        self._b = np.array([row[1] for row in rows]) + self._margin
        self._names = [row[2] for row in rows]
        self._patience = round(_PERIODS_OUTSIDE * factor) or 1
        self._is_soft = config["control.output_price"] is not None
        self.restart()

    def restart(self) -> None:
        self._least, self._periods = np.full(len(self._b), np.inf), np.zeros(len(self._b))

    @property
    def nearness(self) -> float:
        return float(self._periods.max(initial=0)) / self._patience

    def check(self, seen: Seen, limits: Thresholds) -> Event | None:
        if not len(self._b):
            return None
        excess = self._A @ seen.y - self._b
        outside = excess > 0
        if self._is_soft:  # Such a limit may give way to a reference beyond it.
            outside &= self._A @ seen.reference < self._b
        returning = excess < _PROGRESS * self._least - _NOISE_OUTSIDE * self._margin
        self._least = np.where(outside, np.where(returning, excess, self._least), np.inf)
        self._periods = np.where(outside & ~returning, self._periods + 1, 0)
        if self.nearness < 1:
            return None
        return Event(Kind.TRESPASS, limit=self._names[int(self._periods.argmax())])


def _output_limits(config: Config, in_force: Settings) -> list[tuple[Array, float, str]]:
    """Return a, b and the words of each limit a y <= b: the outputs' bounds, and their polytope.

    A new limit counts only once the controller that knows it has been built.
    """
    rows: list[tuple[Array, float, str]] = []
    lows = np.minimum(
        config.column(config.outputs, "min", -math.inf), np.asarray(in_force.output_min)
    )
    highs = np.maximum(
        config.column(config.outputs, "max", math.inf), np.asarray(in_force.output_max)
    )
    for unit, signal, low, high in zip(np.eye(len(lows)), config.outputs, lows, highs, strict=True):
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
    return [row for row in rows if row[1] < math.inf]
