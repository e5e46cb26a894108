"""The nodes' own loops on a simulated plant, with no ROS and no waiting."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.data.recording import Recording
from deepc_ros.errors import DeepcError
from deepc_ros.library.library import Library
from deepc_ros.runtime.collection_loop import CollectionLoop
from deepc_ros.runtime.control_loop import ControlLoop
from deepc_ros.runtime.tick import State
from deepc_ros.simulation.plant import PlantClass
from deepc_ros.simulation.simulation import Simulation

_PATIENCE = 10  # A factor on the ticks that are wanted, and on a few seconds to start.


@dataclass(frozen=True)
class Trace:
    """A controlled run: one row per tick. `outside` is the last `ControlLoop.outside_schedule`."""

    u: Array
    y: Array
    reference: Array
    outside: str = ""


def collect(config: Config, plant: PlantClass | None = None) -> list[Recording]:
    """Return what the collector would record."""
    robot, loop = Simulation(config, plant), CollectionLoop(config)
    ticks = 0
    while not loop.finished and ticks < _PATIENCE * (loop.wanted + 3 * config.rate):
        robot.apply(loop.step(*_measurement(robot, config)))
        ticks += 1
    if loop.failure or not loop.finished:
        raise DeepcError(f"The collection stopped: {loop.failure or loop.reason}.")
    return loop.recordings()


def control(
    config: Config,
    library: Library,
    setpoints: Sequence[Array],
    ticks: int,
    plant: PlantClass | None = None,
) -> tuple[Trace, ControlLoop]:
    """Return what the controller would do, given `ticks` ticks at each setpoint, and its loop."""
    robot, loop = Simulation(config, plant), ControlLoop.from_library(config, library)
    rows, outside = [], ""
    for tick in range(len(setpoints) * ticks):
        y, d = _measurement(robot, config)
        u = loop.step(y, None if tick % ticks else setpoints[tick // ticks], d)
        if loop.state is State.STOPPED:
            raise DeepcError(f"Control stopped at tick {tick}: {loop.reason}.")
        robot.apply(u)
        outside = loop.outside_schedule or outside
        rows.append((u, loop.y, loop.y + loop.reference.error(loop.y)))
    u, y, reference = (np.array(part) for part in zip(*rows, strict=True))
    return Trace(u, y, reference, outside), loop


def _measurement(robot: Simulation, config: Config) -> tuple[Array | None, Array | None]:
    """Return y and d."""
    values, p = robot.measure(), len(config.outputs)
    if values is None:
        return None, None
    if not robot.is_new.all():
        values = np.where(robot.is_new, values, None)
    return values[:p], values[p:]
