"""Linear plants in discrete time: the paper's, and random ones for tests and benchmarks."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from deepc_ros.arrays import Array
from deepc_ros.control.settings import Settings
from deepc_ros.data.recording import Recording

PAPER_REFERENCE = np.array([0.65, 0.77])
PAPER_SETTINGS = Settings(
    output_weight=35,
    input_weight=1e-4,
    lambda_u=1e6,
    lambda_y=1e4,
    lambda_g=100,
    input_min=-2,
    input_max=2,
    output_min=-2,
    output_max=2,
)


class LinearPlant:
    """x+ = A x + B u, y = C x, from rest, with sensor noise uniform in [-noise, noise]."""

    def __init__(
        self, A: ArrayLike, B: ArrayLike, C: ArrayLike, noise: float = 0.0, seed: int = 0
    ) -> None:
        self.A, self.B, self.C = (np.array(matrix, dtype=float) for matrix in (A, B, C))
        self.x = np.zeros(len(self.A))
        self.noise = noise
        self._rng = np.random.default_rng(seed)

    def measure(self) -> Array:
        return self.C @ self.x + self._rng.uniform(-self.noise, self.noise, len(self.C))

    def apply(self, u: ArrayLike) -> None:
        self.x = self.A @ self.x + self.B @ np.asarray(u)

    def record(self, inputs: Array, dt: float = 0.1) -> Recording:
        """Apply `inputs`, `(samples, m)`, and return what was measured before each."""
        outputs = []
        for u in inputs:
            outputs.append(self.measure())
            self.apply(u)
        return Recording(inputs, outputs, dt)


def paper_plant(noise: float = 0.002, seed: int = 0) -> LinearPlant:
    """Return the plant of the paper's linear case. It has a zero at 1.06."""
    A = [[0.921, 0, 0.041, 0], [0, 0.918, 0, 0.033], [0, 0, 0.924, 0], [0, 0, 0, 0.937]]
    B = [[0.017, 0.001], [0.001, 0.023], [0, 0.061], [0.072, 0]]
    return LinearPlant(A, B, np.eye(2, 4), noise, seed)


def paper_recording(seed: int = 0) -> Recording:
    """Return the paper's experiment: 400 samples of inputs uniform in [-3, 3]."""
    inputs = np.random.default_rng([seed, 1]).uniform(-3, 3, (400, 2))
    return paper_plant(seed=seed).record(inputs)


def random_plant(
    rng: np.random.Generator, m: int, p: int, order: int = 4, noise: float = 0.0
) -> LinearPlant:
    """Return a stable plant with real and resonant poles of radius 0.5 to 0.97, and any zeros.

    White inputs of unit variance give each output unit variance.
    """
    A = np.zeros((order, order))
    first = 0
    while first < order:
        radius, angle = rng.uniform(0.5, 0.97), rng.uniform(0.1, 1.2)
        if first + 1 < order and rng.random() < 0.5:
            cos, sin = radius * np.cos(angle), radius * np.sin(angle)
            A[first : first + 2, first : first + 2] = [[cos, sin], [-sin, cos]]
            first += 2
        else:
            A[first, first] = radius
            first += 1
    B, C = rng.normal(size=(order, m)), rng.normal(size=(p, order))
    impulses = np.hstack([C @ np.linalg.matrix_power(A, k) @ B for k in range(200)])
    C /= np.linalg.norm(impulses, axis=1, keepdims=True)
    return LinearPlant(A, B, C, noise, seed=int(rng.integers(2**32)))
