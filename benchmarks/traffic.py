"""The paper's mixed-traffic study: automated cars among human drivers, behind a car that brakes.

The driver model and the scenario are those of DeeP-LCC (Wang, Zheng, Li and Xu). docs/paper.md says
which settings were fitted to the paper's Table II.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from deepc_ros import Recording, Settings
from deepc_ros.arrays import Array

DT, PAST, HORIZON, STEPS = 0.05, 20, 50, 600
CRUISE, GAP = 15.0, 20.0

# alpha, beta and the free-flow spacing of each human driver, front to back.
_HUMANS = [
    (0.45, 0.60, 38),
    (0.75, 0.95, 31),
    (0.70, 0.95, 33),
    (0.50, 0.75, 37),
    (0.40, 0.80, 39),
    (0.80, 1.00, 34),
]
_NOMINAL = (0.60, 0.90, 35)

Planner = Callable[[Array, Array, Array, Array], Array]  # (u_ini, y_ini, reference, d_ini) -> u


@dataclass(frozen=True)
class Fleet:
    """`size` cars behind the head, of which `automated` (counted from 0) are controlled."""

    name: str
    size: int
    automated: list[int]
    samples: int

    @property
    def settings(self) -> Settings:
        speeds, gaps = np.ones(self.size), np.ones(len(self.automated))
        return Settings(
            output_weight=np.r_[speeds, 0.5 * gaps],
            input_weight=0.1,
            lambda_u=np.inf,
            lambda_y=1e4,
            lambda_g=100,
            input_min=-5,
            input_max=2,
            output_min=np.r_[-np.inf * speeds, -15 * gaps],
            output_max=np.r_[np.inf * speeds, 20 * gaps],
        )


FLEETS = (
    Fleet("Fleet 1", 3, [1], 2000),
    Fleet("Fleet 2", 5, [1, 3], 3000),
    Fleet("Fleet 3", 8, [2, 5], 4000),
)


@dataclass(frozen=True)
class Outcome:
    """Fuel in mL, the average absolute velocity error, and the smallest spacing in m."""

    fuel: float
    aave: float
    closest: float
    speeds: Array


class _Road:
    """The cars, at 15 m/s and their own equilibrium spacings. `speed[0]` is the head's."""

    def __init__(self, fleet: Fleet, rng: np.random.Generator, noise: float) -> None:
        humans = iter(_HUMANS)
        drivers = [
            _NOMINAL if car in fleet.automated else next(humans) for car in range(fleet.size)
        ]
        self._alpha, self._beta, self._free = np.array(drivers).T
        self._automated, self._rng, self._noise = fleet.automated, rng, noise
        self.spacing = (self._free + 5) / 2
        self.speed = np.full(fleet.size + 1, CRUISE)

    def measure(self) -> Array:
        """Return the followers' speeds, then the automated cars' spacings."""
        y = np.r_[self.speed[1:], self.spacing[self._automated]]
        return y + self._rng.normal(0, self._noise, len(y)) if self._noise else y

    def driver_law(self) -> Array:
        own, ahead = self.speed[1:], self.speed[:-1]
        wanted = 15 * (1 - np.cos(np.pi * np.clip((self.spacing - 5) / (self._free - 5), 0, 1)))
        usual = np.clip(self._alpha * (wanted - own) + self._beta * (ahead - own), -5, 2)
        return np.where((own**2 - ahead**2) / (2 * self.spacing) > 5, -5, usual)

    def advance(self, u: Array, head_speed: float) -> Array:
        """Move one step on, and return the followers' accelerations."""
        acceleration = self.driver_law() + self._rng.uniform(-0.1, 0.1, len(self.spacing))
        acceleration[self._automated] = u
        self.spacing = self.spacing - DT * np.diff(self.speed)
        self.speed = np.r_[head_speed, self.speed[1:] + DT * acceleration]
        return acceleration


def record(fleet: Fleet, seed: int, stabilised: bool, noise: float = 0.0) -> Recording:
    """Return the offline experiment; if `stabilised`, on top of a nominal driver's commands."""
    rng = np.random.default_rng([seed, 0])
    road, rows = _Road(fleet, rng, noise), []
    for _ in range(fleet.samples):
        y = road.measure() - _equilibrium(fleet, CRUISE, GAP)
        u, head = rng.uniform(-1, 1, len(fleet.automated)), rng.uniform(-1, 1)
        if stabilised:
            u += road.driver_law()[fleet.automated]
        road.advance(u, CRUISE + head)
        rows.append((u, y, head))
    u, y, d = map(np.array, zip(*rows, strict=True))
    return Recording(u, y, dt=DT, d=d)


def drive(fleet: Fleet, planner: Planner, seed: int, noise: float = 0.0) -> Outcome:
    """Run the braking scenario: the head slows from 15 to 5 m/s, waits, and speeds up again."""
    road = _Road(fleet, np.random.default_rng([seed, 1]), noise)
    head = np.zeros(STEPS)
    head[20:60], head[160:260] = -5, 2
    u = np.zeros((STEPS, len(fleet.automated)))
    y = np.zeros((STEPS, fleet.size + len(fleet.automated)))
    speeds, accelerations = np.zeros((STEPS, fleet.size + 1)), np.zeros((STEPS, fleet.size))
    closest = np.inf
    for k in range(STEPS):
        y[k], speeds[k] = road.measure(), road.speed
        if k >= PAST:
            window = slice(k - PAST, k)
            cruise = speeds[window, 0].mean()
            gap = 5 + 30 / np.pi * np.arccos(1 - cruise / 15)
            y_ini = y[window] - _equilibrium(fleet, cruise, gap)
            u[k] = planner(u[window], y_ini, np.zeros(y.shape[1]), speeds[window, :1] - cruise)
        accelerations[k] = road.advance(u[k], road.speed[0] + DT * head[k])
        closest = min(closest, road.spacing.min())
    scored = speeds[:, 2:]  # From the second follower on.
    aave = np.sum(np.abs(scored - speeds[:, :1]) / speeds[:, :1]) / (fleet.size * STEPS)
    return Outcome(_fuel(scored, accelerations[:, 1:]), aave, closest, speeds)


def _equilibrium(fleet: Fleet, speed: float, gap: float) -> Array:
    return np.repeat([speed, gap], [fleet.size, len(fleet.automated)])


def _fuel(speeds: Array, accelerations: Array) -> float:
    reach = np.minimum(4, np.minimum(np.arange(STEPS), np.arange(STEPS)[::-1]))
    smooth = np.array([accelerations[k - r : k + r + 1].mean(axis=0) for k, r in enumerate(reach)])
    load = 0.333 + 0.00108 * speeds**2 + 1.2 * smooth
    extra = 0.09 * load * speeds + 0.054 * np.maximum(smooth, 0) ** 2 * speeds
    return DT * np.sum(0.444 + np.where(load > 0, extra, 0))
