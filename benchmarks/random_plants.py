"""Random plants in awkward units, and MPC with the true model and state to judge DeePC by."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.optimize import lsq_linear

from deepc_ros import Recording, Settings
from deepc_ros.arrays import Array
from deepc_ros.plants.linear import LinearPlant, random_plant

SETPOINTS, STEPS_PER_SETPOINT = 4, 80


@dataclass(frozen=True)
class Case:
    """A plant about its operating point (u0, y0). Inputs may go one `u_unit` either way."""

    A: Array
    B: Array
    C: Array
    u0: Array
    y0: Array
    u_unit: Array
    noise: Array
    recording: Recording
    references: Array

    @property
    def limits(self) -> dict[str, Array]:
        return {"input_min": self.u0 - self.u_unit, "input_max": self.u0 + self.u_unit}

    @property
    def resonant(self) -> bool:
        return bool(np.iscomplex(np.linalg.eigvals(self.A)).any())

    @property
    def non_minimum_phase(self) -> bool:
        B, C = self.B * self.u_unit, self.C / np.abs(self.C).max(axis=1, keepdims=True)
        system = np.block([[self.A, B], [C, np.zeros((len(C), len(C)))]])
        zeros = scipy.linalg.eigvals(system, np.diag([1.0] * len(B) + [0.0] * len(C)))
        return bool(np.any((np.abs(zeros) > 1) & (np.abs(zeros) < 1e6)))


def make_case(seed: int, noise: float = 0.01, delay: int = 0, integrating: bool = False) -> Case:
    """Return a square plant with 1 to 3 inputs, and 1000 samples of it under white inputs.

    `noise` is the sensors' standard deviation, as a share of each output's (before integration).
    """
    rng = np.random.default_rng(seed)
    m = 1 + seed % 3
    plant = random_plant(rng, m, m, order=int(rng.integers(m + 1, 2 * m + 3)))
    steady = plant.C @ np.linalg.solve(np.eye(len(plant.A)) - plant.A, plant.B)
    A, B, C = plant.A, plant.B, plant.C
    for _ in range(delay):
        A = np.block([[A, B], [np.zeros((m, len(A) + m))]])
        B, C = np.eye(len(A), m, k=m - len(A)), np.pad(C, ((0, 0), (0, m)))
    if integrating:
        A = np.block([[A, np.zeros((len(A), m))], [0.1 * C, np.eye(m)]])
        B, C = np.pad(B, ((0, m), (0, 0))), np.eye(m, len(A), k=len(A) - m)

    u_unit, y_unit = 10 ** rng.uniform(-2, 3, (2, m))
    u0, y0 = rng.uniform(-5, 5, (2, m)) * [u_unit, y_unit]
    B, C = B / u_unit, C * y_unit[:, None]
    clean = LinearPlant(A, B, C).record(rng.uniform(-1, 1, (1000, m)) * u_unit)
    sigma = noise * y_unit / np.sqrt(3)
    recording = Recording(clean.u + u0, clean.y + y0 + rng.normal(0, sigma, clean.y.shape), 0.1)
    setpoints = y0 + rng.uniform(-0.6, 0.6, (SETPOINTS, m)) @ steady.T * y_unit
    references = np.repeat(setpoints, STEPS_PER_SETPOINT, axis=0)
    return Case(A, B, C, u0, y0, u_unit, sigma, recording, references)


Policy = Callable[[Array, Array, Array, Array], Array]  # (y, reference, state, last u) -> u


def closed_loop_cost(case: Case, policy: Policy, settings: Settings) -> float:
    """Return the weighted cost of the true outputs over the case's setpoints, from rest."""
    rng = np.random.default_rng(0)
    x, last, cost = np.zeros(len(case.A)), case.u0, 0.0
    for reference in case.references:
        u = policy(case.y0 + case.C @ x + rng.normal(0, case.noise), reference, x, last)
        x = case.A @ x + case.B @ (u - case.u0)
        cost += np.sum(settings.output_weight * (case.y0 + case.C @ x - reference) ** 2)
        cost += np.sum(settings.rate_weight * (u - last) ** 2)
        last = u
    return cost


def true_mpc(case: Case, settings: Settings, horizon: int) -> Policy:
    """Return MPC that knows the model and the state, solved by SciPy's bounded least squares."""
    m = len(case.u0)
    views = [case.C @ np.linalg.matrix_power(case.A, k) for k in range(horizon + 1)]
    forced = sum(
        np.kron(np.eye(horizon, k=-k), views[k] @ case.B * case.u_unit) for k in range(horizon)
    )
    free = np.vstack(views[1:])
    q = np.tile(np.sqrt(settings.output_weight), horizon)
    s = np.tile(np.sqrt(settings.rate_weight) * case.u_unit, horizon)
    change = np.eye(horizon * m) - np.eye(horizon * m, k=-m)
    orthogonal, triangle = np.linalg.qr(np.vstack([q[:, None] * forced, s[:, None] * change]))

    def policy(y: Array, reference: Array, x: Array, last: Array) -> Array:
        previous = np.pad((last - case.u0) / case.u_unit, (0, (horizon - 1) * m))
        error = np.tile(reference - case.y0, horizon) - free @ x
        target = orthogonal.T @ np.concatenate([q * error, s * previous])
        plan = scipy.linalg.solve_triangular(triangle, target)
        if np.abs(plan).max() > 1:
            plan = lsq_linear(triangle, target, (-1, 1), method="bvls").x
        return case.u0 + plan[:m] * case.u_unit

    return policy
