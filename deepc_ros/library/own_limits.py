"""The limits that a robot puts on its commands by itself, as its driver or its motor does."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from deepc_ros.arrays import Array


class OwnLimit(NamedTuple):
    """Turns one input's command u into v, which is what acts on the robot:

        v = x + clip(clip(u, low, high) - x, -fall / share, rise / share)
        x(k + 1) = x + share (v - x)

    So x goes up by at most `rise` in a tick, and down by at most `fall`. With a share of 1, x is
    the last v, and these are a driver's limits on a command's change. With less, x is a motor that
    lags behind its command, and has a top speed or acceleration.

    If `mirrored`, `rise` and `fall` change places below zero: they are for speeding up and braking.
    """

    low: float = -math.inf
    high: float = math.inf
    rise: float = math.inf
    fall: float = math.inf
    share: float = 1.0
    mirrored: bool = False

    @property
    def step(self) -> float:
        """The change of x in a tick that a plan may have. It must never brake less than it can."""
        return max(self.rise, self.fall)

    @property
    def braking(self) -> float:
        """The change of x in a tick with which it can surely come back to zero."""
        return self.fall if self.mirrored else min(self.rise, self.fall)

    def run(self, commands: list[float], x: float) -> tuple[list[float], float]:
        """Return v for each command, and x after them. If x is NaN, it starts at rest."""
        low, high, rise, fall, share, mirrored = self
        up, down, acting = rise / share, fall / share, []
        if commands and math.isnan(x):
            x = min(max(commands[0], low), high)
        for u in commands:
            v = low if u < low else high if u > high else u
            if mirrored and x < 0.0:
                v = x + down if v > x + down else x - up if v < x - up else v
            else:
                v = x + up if v > x + up else x - down if v < x - down else v
            x += share * (v - x)
            acting.append(v)
        return acting, x

    def acting(self, u: Array) -> Array:
        """Return v for a recording's commands, `(samples,)`. x starts in the middle of them."""
        if self.step == math.inf:
            return np.clip(u, self.low, self.high)
        return np.array(self.run(u.tolist(), float(np.clip(u.mean(), self.low, self.high)))[0])

    def leads(self, v: Array) -> Array:
        """Return v - x at each step of `v`, `(steps, ...)`, from rest."""
        x, leads = v[0], np.empty_like(v)
        for k, value in enumerate(v):
            leads[k] = value - x
            x = x + self.share * leads[k]
        return leads


NO_LIMIT = OwnLimit()
