"""What the outputs should do: a setpoint, a ramp, or a trajectory that is followed tick by tick."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from deepc_ros.arrays import Array, frozen
from deepc_ros.config import Config
from deepc_ros.errors import DataError
from deepc_ros.runtime.planning.absence import Absence
from deepc_ros.runtime.planning.trajectory import Trajectory
from deepc_ros.runtime.sensing.sensors import ABSURD


class Reference:
    """Starts as the config's. An output with none is kept where control found it.

    Attributes:
        changed: Set by each reference that is new; the loop clears it when it has planned anew.
        age: Seconds since the last reference came, or since its trajectory ended.
        trajectories: By output, the one that it is on. Its time passes only under control.
        absence: Tells which setpoints are out of date. Like them, it can outlive a loop.
    """

    def __init__(self, config: Config) -> None:
        self.changed, self.age = False, math.inf
        self._names = [signal.name for signal in config.outputs]
        self._angles = [i for i, signal in enumerate(config.outputs) if signal.angle]
        self._given = config.column(config.outputs, "reference")[None]
        self._rows = self._given
        self._dt = config.dt
        self.trajectories: dict[int, Trajectory] = {}
        self.absence = Absence()
        self._rates: dict[int, float] = {}  # By output, the change per second of one on a ramp.

    def set(self, values: ArrayLike) -> None:
        """Take one value per output, or a trajectory: such a row for each coming tick."""
        rows = np.atleast_2d(frozen(values, "A reference"))
        if rows.ndim > 2 or not rows.size or rows.shape[1] != len(self._names):
            raise DataError(
                f"The reference has {rows.size} values. Give one for each of "
                f"{', '.join(self._names)}, or a trajectory with two dimensions, steps and outputs."
            )
        if not np.abs(rows).max() < ABSURD:
            raise DataError("The reference is NaN, infinite or absurdly large. Give finite values.")
        self.changed |= rows.tobytes() != self._rows.tobytes() or bool(self._rates)
        self._rows, self._given = rows, rows[-1:]
        self.trajectories.clear()
        self._rates.clear()
        self.absence.renew(range(len(self._names)))
        self.age = 0.0

    def set_output(self, index: int, value: float, rate: float = 0.0) -> None:
        """Give one output a new setpoint, which moves on by `rate` per second. NaN is no rate."""
        if not abs(value) < ABSURD:
            raise DataError(f"The reference is {value}. Give a finite value.")
        if abs(rate) >= ABSURD:
            raise DataError(f"The reference's rate is {rate}. Give a finite value.")
        self.keep(index, value, given=True)
        if abs(rate) > 0:
            self._rates[index] = rate
        self.absence.renew([index])
        self.age = 0.0

    def keep(self, index: int, value: float, given: bool = False) -> None:
        """Keep one output at `value`. Unless that is `given`, it is only until the next start."""
        self._given, self._rows = self._given.copy(), self._rows.copy()
        self._given[:, index], self._rows[:, index] = value if given else math.nan, value
        self.trajectories.pop(index, None)
        self._rates.pop(index, None)
        self.changed = True

    def drop(self, index: int) -> bool:
        """Leave one output with no reference, for `start_at`. Say whether it was given one."""
        was_given = index in self.trajectories or not math.isnan(self._given[0, index])
        self.keep(index, math.nan)
        return was_given

    def present(self, index: int, seconds: float = 0.0) -> float:
        """Return an output's reference now, or a little later. NaN if it has none yet."""
        if index in self.trajectories:
            return float(self.trajectories[index].ahead(np.array([seconds]))[0])
        return float(self._rows[0, index]) + self._rates.get(index, 0.0) * seconds

    def follow(self, index: int, trajectory: Trajectory) -> None:
        """Put one output on a trajectory, from its present reference."""
        value = self.present(index)
        if not math.isnan(value):
            slope = (self.present(index, self._dt) - value) / self._dt
            trajectory.begin(value, slope, index in self._angles)
        self.keep(index, value)
        self.trajectories[index], self.age = trajectory, 0.0
        self.absence.renew([index])

    def start_at(self, y: Array) -> None:
        """Keep the outputs that were given no reference at `y`, and begin trajectories there."""
        self._rows = np.where(np.isnan(self._given), y, self._rows)
        self.trajectories = {i: each for i, each in self.trajectories.items() if not each.time}
        for i, trajectory in self.trajectories.items():
            trajectory.begin(y[i], 0.0, i in self._angles)

    def advance(self, ticks: int = 1) -> None:
        """Move along a ramp or a trajectory. The last row stays."""
        if not (self._rates or self.trajectories or len(self._rows) > 1):
            return
        for i, rate in self._rates.items():
            self._rows[:, i] += rate * ticks * self._dt  # `keep` has made it a copy.
        if len(self._rows) > 1:
            self._rows = self._rows[min(ticks, len(self._rows) - 1) :]
        for i, trajectory in tuple(self.trajectories.items()):
            trajectory.time += ticks * self._dt
            if trajectory.ended:
                self.keep(i, self.present(i))

    def expire(self) -> None:
        """Count it as not having come, as at a start."""
        self.age = math.inf

    def grow_older(self, seconds: float) -> float:
        """Return the age, and then add to it. A trajectory does not age before its end."""
        age = self.age
        self.age += seconds if len(self._rows) == 1 and not self.trajectories else 0.0
        return age

    def ahead(self, y: Array, steps: int, period: int = 1) -> Array:
        """Return `(p,)`, or `(steps, p)` for the middle of each coming `period` of ticks.

        Angles take the short way round from `y`.
        """
        rows = self._rows
        if len(rows) > 1 or self.trajectories or self._rates:
            ticks = period * np.arange(steps) + (period + 1) / 2
            rows = rows[np.minimum(ticks.astype(int), len(rows)) - 1]
            for i, trajectory in self.trajectories.items():
                rows[:, i] = trajectory.ahead(self._dt * ticks)
            for i, rate in self._rates.items():
                rows[:, i] += rate * self._dt * ticks
        if self._angles:
            rows = rows.copy()
            for i in self._angles:
                path = np.unwrap(rows[:, i]) if len(rows) > 1 else rows[:, i]
                rows[:, i] = path + math.tau * np.rint((y[i] - path[0]) / math.tau)
        return rows if len(rows) > 1 else rows[0]

    def error(self, y: Array) -> Array:
        """Return the present reference minus `y`."""
        return self.ahead(y, 1) - y
