"""A robot whose gain, delay and lag can be set at any time, or depend on a measured signal."""

import functools
from collections import deque

import numpy as np
from robots import config, signal

from deepc_ros import CollectionLoop, ControlLoop

ADAPT = {"control.adapt": True}
VOLTS = {"disturbances": ["volts"], **signal("volts", "battery", "std_msgs/msg/Float64", "data")}
SCHEDULED = {**VOLTS, "library.schedule": "volts", "collect.samples": 2500}


class Cart:
    """The speed follows gain x drive + load through two lags."""

    def __init__(self, gain=1.0, delay=0, pole=0.85, seed=0):
        self.gain, self.delay, self.pole, self.load = gain, delay, pole, 0.0
        self.force = self.speed = 0.0
        self._sent, self._rng = deque([0.0] * 8, 8), np.random.default_rng(seed)

    def measure(self):
        return np.array([self.speed + self._rng.normal(0, 5e-4)])

    def apply(self, u):
        self._sent.appendleft(u[0])
        self.force += 0.6 * (self.gain * self._sent[self.delay] + self.load - self.force)
        self.speed += (1 - self.pole) * (self.force - self.speed)


@functools.cache
def recorded(**robot):
    """Return the library that the collector makes of such a cart."""
    cart, loop = Cart(**robot), CollectionLoop(config())
    while not loop.finished:
        cart.apply(loop.step(cart.measure()))
    return config().build_library(loop.recordings())


def adapting(changes=None):
    return ControlLoop.from_library(config(ADAPT | (changes or {})), recorded())


def steps(ticks, size=0.08):
    return np.random.default_rng(0).uniform(-size, size, ticks // 50 + 1).repeat(50)[:ticks]


def run(loop, cart, references, each=lambda tick: None):
    """Return the commands, and the true errors."""
    rows = []
    for tick, reference in enumerate(references):
        each(tick)
        cart.apply(u := loop.step(cart.measure(), [reference]))
        rows.append((u[0], cart.speed - reference))
    return np.array(rows).T


def gain_at(volts):
    return volts**2 / 100


def battery_run(volts, seed=0):
    """Return the recordings of a cart whose gain goes with these voltages, one for each sample."""
    cart = Cart(seed=seed)
    loop = CollectionLoop(config(VOLTS | {"collect.samples": len(volts), "collect.seed": seed}))
    while not loop.finished:
        cart.gain = gain_at(now := volts[loop.samples])
        cart.apply(loop.step(cart.measure(), [now]))
    return loop.recordings()


@functools.cache
def scheduled():
    return config(SCHEDULED).build_library(battery_run(np.linspace(6, 18, 2500)))


def rms(values):
    return np.sqrt(np.mean(np.square(values)))
