"""Random two-wheeled balancers, recorded under feedback and then driven with steps and pushes."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import expm, solve_discrete_are

from deepc_ros import Recording, Settings
from deepc_ros.arrays import Array

DT, _GRAVITY = 0.02, 9.81
SETTINGS = Settings(input_min=-1, input_max=1, output_weight=[np.nan, 0, 0, 0])
_NOISE = np.array([1e-3, 1e-3, 5e-3, 1e-2])
_FALLEN = 1.2  # rad
_STEP = 4.0  # In spreads of the recording.


class Balancer:
    """The state and the outputs are position, tilt, speed and tilt rate. The input accelerates."""

    def __init__(self, seed: int) -> None:
        self._rng = rng = np.random.default_rng(seed)
        height, acceleration, drag = rng.uniform(0.15, 0.5), rng.uniform(4, 8), 0.5
        rates = np.zeros((5, 5))
        rates[0, 2] = rates[1, 3] = 1
        rates[2, 2], rates[2, 4] = -drag, acceleration
        rates[3] = (_GRAVITY * np.eye(5)[1] - rates[2]) / height
        self._A, self._B = np.hsplit(expm(rates * DT)[:4], [4])
        self._recoverable = acceleration / np.sqrt(_GRAVITY * height)  # A tilt rate, at full input.
        self.x = np.zeros(4)
        self.recording = self._record()

    def measure(self) -> Array:
        return self.x + _NOISE * self._rng.normal(size=4)

    def apply(self, u: Array) -> None:
        self.x = self._A @ self.x + self._B @ u

    def drive(self, step: Callable[[Array, Array], Array], trial: int, push: float = 0.5) -> float:
        """Return the mean squared error over 10 s, or inf if it falls.

        Every 2 s there is a step, and a push of up to this share of what it could recover from.
        """
        self.x, self._rng = np.zeros(4), np.random.default_rng([trial, 1])
        spread, reference, errors = self.recording.y[:, 0].std(), np.zeros(4), []
        for tick in range(500):
            if tick % 100 == 20:
                reference[0] = _STEP * spread * self._rng.uniform(-1, 1)
            if tick % 100 == 70:
                self.x[3] += push * self._recoverable * self._rng.uniform(-1, 1)
            self.apply(step(self.measure(), reference))
            errors.append((self.x[0] - reference[0]) / spread)
            if abs(self.x[1]) > _FALLEN:
                return np.inf
        return float(np.mean(np.square(errors)))

    def _record(self) -> Recording:
        A, B = self._A, self._B
        X = solve_discrete_are(A, B, np.diag([1, 1, 0.1, 0.01]), np.eye(1))
        feedback, u, y = np.linalg.solve(1 + B.T @ X @ B, B.T @ X @ A), [], []
        for excitation in self._rng.uniform(-0.3, 0.3, 400).repeat(4):
            y.append(self.measure())
            u.append(np.clip(excitation - feedback @ y[-1], -1, 1))
            self.apply(u[-1])
        return Recording(u, y, DT)
