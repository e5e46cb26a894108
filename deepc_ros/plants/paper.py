"""The paper's linear plant, as a robot for the simulator."""

from __future__ import annotations

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.plants.linear import paper_plant


class PaperRobot:
    """Float64MultiArray in and out. It has no time scale: it takes one step per tick.

    Args:
        noise: The sensors' noise is uniform within this.
        load_1, load_2: Constants that are added to the inputs.
    """

    inputs = outputs = ("data[0]", "data[1]")

    def __init__(
        self, dt: float, seed: int, *, noise: float = 0.002, load_1: float = 0, load_2: float = 0
    ) -> None:
        self._plant = paper_plant(abs(noise), seed)
        self._load = np.array([load_1, load_2])

    def measure(self) -> Array:
        return self._plant.measure()

    def apply(self, u: Array) -> None:
        self._plant.apply(u + self._load)
