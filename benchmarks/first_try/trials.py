"""A collection, its library and a task: with `collect.auto`, or with a given period and dwell."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from benchmarks.first_try.robots import Robot, Running
from deepc_ros import CollectionLoop, Config, ControlLoop, DeepcError, Recording
from deepc_ros.readers.reading import screened
from deepc_ros.runtime.collecting.excitation import excitation
from deepc_ros.runtime.collecting.experiment import Experiment

SAMPLES = 500  # Of each collection in the search.
DWELLS = (1, 12), (3, 36)  # In samples.
_PERIODS = sorted({first * 2**i for first in (1, 3) for i in range(12)})
_FEWEST, _MOST = 6, 100  # Samples in the robot's time scale, in the search.
_STAGE, _UNSCORED = 5, 2  # Time scales in a stage of the task, and the stages before it counts.
_STAGES = (0, 0), (0, 0), (1, 0), (-1, 0), (-0.5, 0), (0.5, 0), (0.5, 1)  # Reference and load.


class Trial(NamedTuple):
    """What came of a collection of so many `seconds`.

    Attributes:
        error: The RMS error of the true outputs, as a share of the steps; inf after a `failure`.
        travel: The sum of the commands' changes, in their ranges.
        longest_tick: The CPU seconds of the collector's longest tick.
    """

    period: int
    seconds: float
    error: float = math.inf
    travel: float = math.inf
    failure: str = ""
    longest_tick: float = 0.0


def first_try(robot: Robot, seed: int) -> Trial:
    config = robot.config({"collect.seed": seed})
    loop, running, ticks = CollectionLoop(config), Running(robot, seed), []
    while not loop.finished:
        y, start = running.measure(), time.thread_time()
        u = loop.step(y)
        ticks.append(time.thread_time() - start)
        running.apply(u)
    seconds = len(ticks) / robot.rate
    if loop.failure:
        return Trial(0, seconds, failure=loop.failure)
    recordings = screened(loop.recordings()).recordings  # As the collector node does.
    return _tried(robot, config, recordings, seed)._replace(
        seconds=seconds, longest_tick=max(ticks)
    )


def search(robot: Robot, seed: int) -> Iterator[Trial]:
    """Yield a trial for each period and dwell. Unlike a real one, these may leave the room."""
    ticks = robot.scale * robot.rate
    for period in [k for k in _PERIODS if _FEWEST <= ticks / k <= _MOST] or [1]:
        config = robot.config({"library.period": period})
        amplitude, (low, high) = Experiment(config).amplitude, np.transpose(robot.limits)
        for dwell in DWELLS:
            levels = excitation("uniform", SAMPLES, len(low), dwell, seed)
            u = np.clip(0, low + amplitude, high - amplitude) + amplitude * levels
            yield _tried(robot, config, [_recorded(robot, u.repeat(period, 0), seed)], seed)


def _recorded(robot: Robot, u: np.ndarray, seed: int) -> Recording:
    running, y = Running(robot, seed), [[0.0] * len(robot.size)]
    for command in u:
        news = zip(y[-1], running.measure(), strict=True)
        y.append([old if new is None else new for old, new in news])
        running.apply(command)
    return Recording(u, y[1:], 1 / robot.rate)


def _tried(robot: Robot, config: Config, recordings: list[Recording], seed: int) -> Trial:
    """Build the library, and let it control the robot through steps and a load."""
    seconds = sum(map(len, recordings)) / robot.rate
    try:
        library = config.build_library(recordings)
        loop = ControlLoop.from_library(config, library)
    except DeepcError as error:
        return Trial(0, seconds, failure=str(error))
    running, ticks = Running(robot, seed + 1), round(_STAGE * robot.scale * robot.rate)
    size, spans = np.array(robot.size), np.ptp(robot.limits, axis=1)
    commands, errors = [], []
    for level, loaded in _STAGES:
        reference = robot.home + level * size * (-1) ** np.arange(len(size))
        load = loaded * robot.load * spans
        for tick in range(ticks):
            commands.append(loop.step(running.measure(), None if tick else reference))
            running.apply(commands[-1] + load)
            errors.append(running.y - reference)
        if loop.state == "stopped":
            return Trial(library.period, seconds, failure=loop.reason)
    scored, tracked = slice(_UNSCORED * ticks - 1, None), size > 0
    error = np.sqrt(np.mean((np.array(errors[scored])[:, tracked] / size[tracked]) ** 2))
    travel = np.sum(np.abs(np.diff(commands[scored], axis=0)) / spans)
    return Trial(library.period, seconds, float(error), float(travel))
