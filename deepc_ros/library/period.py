"""Choosing a library's period: how many ticks make a sample.

A short period controls best, until the windows no longer span the robot's response, or the motion
within them is lost in the noise. Both are read from small models on time scales of 1, 2, 4 ...
ticks.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from deepc_ros.arrays import Array
from deepc_ros.data.recording import Recording
from deepc_ros.data.sampling import in_samples
from deepc_ros.errors import LibraryError
from deepc_ros.library.arx import Arx, Sums
from deepc_ros.library.library import Library
from deepc_ros.library.slow_sensors import find_intervals

FEWEST_SAMPLES = 250  # No period is so long that it leaves fewer.

_USELESS = 10  # Samples. Fewer make no library at all.
_CLEAR = 0.5  # The inputs have a clear effect if a model with them leaves less than this share.
_FAINT = 0.8
_AS_GOOD = 2.5  # On a time scale with more error than so many times the least, gusts may mislead.
_SAMPLES_PER_RISE, _SAMPLES_PER_SWING = 44, 36  # Within the longest horizon, and the usual past.
_SAMPLES_PER_ROOM = 40  # For a step of the inputs to take an output to its limit.
_SAMPLES_PER_CLEAR_STEP = 4
_SAMPLES_PER_OPEN_STEP = (
    1.5  # With no response or room to go by, the motion must outgrow the noise.
)
_SAMPLES_PER_VALUE = 8  # Of a slow sensor, so that a window has a few and a recording a hundred.
_VALUES, _JITTER, _REGULAR = 5, 0.1, 0.8  # Its interval: from so many, how near, and what share.
_STRETCH = 4  # The most by which a large room, or another output, lengthens the period.
_BEND = 0.05, 0.2  # How much a slope must fall, by the best model's error, to be no integrator's.
_DONE = 0.8  # A rise or a fall counts as done at this share.
_RESOLVED = 4  # A response that takes fewer steps is measured again with shorter ones.
_TRUSTED, _MOST_TRUSTED = 10, 4096  # Steps, for a model that is only just clear, and an exact one.
_NEAR = 2.5  # A factor within which the commands' own period is taken.
_LARGE, _CHANGES = 0.2, 200  # That is told from so many changes, of this share of the largest.
_IN_STEP, _ODDS = 0.9, 20  # The share of them that is on time, and the odds that are asked for.


class Finding(NamedTuple):
    """An output that answers, and the period that suits it.

    Attributes:
        swings: Whether its response, or the slope of that, comes back.
        least: The period below which its swing, or a new value of it, hardly fits in a window.
        is_open: Whether it goes on with no limit in sight, as an integrator or a very slow lag.
        models: The clear ones, finest first.
    """

    output: int
    period: float
    swings: bool
    least: float
    is_open: bool
    models: list[Arx]


def choose_period(
    recordings: Sequence[Recording],
    rooms: Sequence[float] = (),
    under_feedback: bool = False,
    untracked: Collection[int] = (),
) -> int:
    """Return the period for a library of these recordings.

    `rooms` has how far each output may go, or inf. Commands `under_feedback` say little of the
    robot's time scale, so the period is then that of their excitation. A slow sensor lengthens
    the period, unless its output is one of the `untracked`.
    """
    longest = max(1, sum(map(len, recordings)) // FEWEST_SAMPLES)
    own = command_period(max(recordings, key=len).u, longest)
    if under_feedback or longest == 1:
        return own
    rows = np.vstack([np.hstack([run.u, run.y]) for run in recordings])
    sums = Sums.of(recordings, rows.mean(axis=0))
    amplitudes = np.ptp(rows[:, : sums.m], axis=0) / 2
    rooms = [*rooms, *[math.inf] * sums.p][: sums.p]
    if not (findings := list(filter(None, survey(sums, amplitudes, np.array(rooms))))):
        return own
    if own > 1 and any(each.is_open for each in findings):  # Unsure, it keeps nearer to that.
        longest = max(1, longest // _STRETCH)
    outputs = enumerate(max(recordings, key=len).y.T)
    least = least_period(np.flatnonzero(np.diff(y)) for j, y in outputs if j not in untracked)
    wanted = min(max(common_period(findings), least), longest)
    return own if 1 / _NEAR <= own / wanted <= _NEAR else round(wanted)


def checked_samples(recordings: Sequence[Recording], period: int) -> list[Recording]:
    """Return the recordings in samples of `period` ticks, or raise if hardly any are left."""
    samples, ticks = in_samples(recordings, period), max(map(len, recordings))
    if period > 1 and max(map(len, samples), default=0) < _USELESS:
        raise LibraryError(
            f"The period is {period} ticks, but the longest unbroken recording has only {ticks}. "
            f"Record for at least {FEWEST_SAMPLES * period} ticks, or give a shorter period."
        )
    return samples


def with_slow_sensors(library: Library, recordings: Sequence[Recording]) -> Library:
    """Return `library` with the slow sensors that single ticks show. A mean blurs their steps."""
    if (period := library.period) > 1:
        run = max(recordings, key=len)
        ticks = Recording(run.u[::period], run.y[::period])
        quirks = replace(library.quirks, intervals=find_intervals([ticks]))
        if schedule := library.schedule:
            members = tuple(replace(each, quirks=quirks) for each in schedule.libraries)
            schedule = replace(schedule, libraries=members)
        library = replace(library, quirks=quirks, schedule=schedule)
    return library


def survey(sums: Sums, amplitudes: Array, rooms: Array) -> Iterator[Finding | None]:
    """Yield a finding for each output that answers, and None after each small piece of work."""
    longest = max(sums.longest_step(), 1)
    steps = sorted({math.ceil(longest / 2**i) for i in range(longest.bit_length() + 1)})
    for output, room in enumerate(rooms):
        fits = []
        for step in steps:
            fits.append(sums.fit(output, step))
            yield None
        if models := _clear(list(filter(None, fits))):
            yield _finding(output, models, amplitudes, room)


def common_period(findings: Sequence[Finding], *others: float) -> float:
    """Return the period midway between the shortest and the longest, of these and any `others`.

    One that is too short for an output does more harm than one that is a little long for another.
    """
    periods = [max(period, 1) for period in (*(each.period for each in findings), *others)]
    middle = math.sqrt(min(periods) * max(periods))
    return max(middle, *(min(each.least, _STRETCH * middle) for each in findings))


def least_period(changes: Iterable[ArrayLike]) -> float:
    """Return the least that suits slow sensors, from the ticks at which each output changed.

    A slow sensor changes at regular intervals, and a coarse one does not.
    """
    intervals = [1.0]
    for gaps in map(np.diff, changes):
        if len(gaps) >= _VALUES:
            usual = float(np.sort(gaps)[len(gaps) // 2])
            if np.mean(np.abs(gaps - usual) <= 1 + _JITTER * usual) >= _REGULAR:
                intervals.append(usual)
    return max(intervals) / _SAMPLES_PER_VALUE


def command_period(u: Array, longest: int) -> int:
    """Return the likeliest period on which the later commands change; 1 if they keep to none."""
    speeds = np.abs(np.diff(u[len(u) // 2 :], axis=0))
    onsets = np.diff(speeds, axis=0)  # Of a step, or of a ramp at `rate_max`.
    sizes = (onsets / (onsets.max(axis=0, initial=0) + 1e-300)).max(axis=1)
    ticks = np.flatnonzero(sizes > _LARGE)[-_CHANGES:]

    def log_odds(period: int) -> float:
        """Against changes at any tick, and less what the best of many would gain by chance."""
        hits = np.bincount(ticks % period, minlength=1).max()
        on, off = _IN_STEP * period, (1 - _IN_STEP) * period / (period - 1)
        return float(
            hits * math.log(on) + (len(ticks) - hits) * math.log(off) - math.log(_ODDS * period**2)
        )

    best = max(range(2, longest + 1), key=log_odds, default=1)
    return best if best > 1 and log_odds(best) > 0 else 1


def _clear(models: list[Arx]) -> list[Arx]:
    """Return those in which the inputs have a clear effect.

    With a dead band or strong gusts, a faint one has to do, once longer steps have shown no more.
    """
    clear = [model for model in models if model.unexplained < _CLEAR]
    if clear or not models:
        return clear
    best = min(models, key=lambda model: model.unexplained)
    return [best] * (best.unexplained < _FAINT and best not in models[-2:])


def _finding(output: int, models: list[Arx], amplitudes: Array, room: float) -> Finding:
    best = min(model.unexplained for model in models)
    good = [model for model in models if model.unexplained < _AS_GOOD * best]
    widest = max(good, key=lambda model: model.step * _trusted(model))
    finer = [model for model in reversed(models) if model.step <= widest.step]
    ticks, swings = _response_ticks(finer, amplitudes, slope=False)
    if goes_on := not ticks:  # As an integrator's. Its slope may settle.
        ticks, swings = _response_ticks(finer, amplitudes, slope=True)
    by_response = ticks / (_SAMPLES_PER_SWING if swings else _SAMPLES_PER_RISE)
    by_noise = models[0].step / (_SAMPLES_PER_CLEAR_STEP if ticks else 1)
    response = _step_response(widest, amplitudes)
    by_room = widest.step * _first(np.abs(response), room) / _SAMPLES_PER_ROOM
    period, is_open = max(by_response, by_noise), goes_on and not swings and by_room == math.inf
    period = max(period, is_open * models[0].step / _SAMPLES_PER_OPEN_STEP)
    if goes_on and by_room < math.inf:  # A recording should cover a good part of the room.
        period = max(period, min(by_room / 2, _STRETCH * period))
    elif is_open and _bends(response, best):  # A lag too long to be seen yet.
        period = max(period, widest.step * len(response) / _SAMPLES_PER_RISE)
    # In a small room a lag may pass for an integrator, but a swing must fit in the windows.
    period = max(min(period, by_room), by_response * swings)
    return Finding(
        output, period, swings, period if swings else min(period, by_noise), is_open, models
    )


def _bends(response: Array, unexplained: float) -> bool:
    """Say whether it rises clearly less in its last quarter than in one of the two before."""
    steps = np.arange(len(response))
    rises = np.diff(np.interp(np.linspace(0, steps[-1], 5), steps, response))
    fall = np.clip(unexplained, *_BEND)
    return bool(rises[3] < (1 - fall) * rises[1:3].max())


def _trusted(model: Arx) -> int:
    """Return for how many steps its response can be believed.

    Its slowest pole has a bias that grows with the error, and a scatter that grows with its root.
    """
    steps = min(2 / model.unexplained, 20 / math.sqrt(model.unexplained))
    return int(np.clip(steps, _TRUSTED, _MOST_TRUSTED))


def _step_response(model: Arx, amplitudes: Array) -> Array:
    """Return that to the strongest input, from 0, and with its peak upwards."""
    with np.errstate(over="ignore", invalid="ignore"):
        all_inputs = np.cumsum(model.pulse_response(_trusted(model)), axis=0) * amplitudes
    all_inputs = np.clip(np.nan_to_num(all_inputs), -1e100, 1e100)
    peak = np.unravel_index(np.abs(all_inputs).argmax(), all_inputs.shape)
    return np.asarray(np.r_[0.0, all_inputs[:, peak[1]]] * np.sign(all_inputs[peak]))


def _response_ticks(models: list[Arx], amplitudes: Array, slope: bool) -> tuple[float, bool]:
    """Return what `_response_steps` does, in ticks, by the coarsest model that resolves it."""
    found = 0.0, False
    for model in models:
        response = _step_response(model, amplitudes)
        steps, swings = _response_steps(np.diff(response, prepend=0) if slope else response)
        if not steps:
            break
        found = model.step * max(steps - (1 + slope) / 2, 0.1), swings  # Means lag by half a step.
        if steps >= _RESOLVED:
            break
    return found


def _response_steps(response: Array) -> tuple[float, bool]:
    """Return the steps to rise, and to fall if it swings back, and whether it does; or 0 steps."""
    peak = response.max()
    risen = _first(response, _DONE * peak)
    if not risen <= len(response) / 2:
        return 0.0, False
    fall = peak - response[math.ceil(risen) :]
    if fall.max() < peak / 2:
        return risen, False
    return math.ceil(risen) + _first(fall, _DONE * fall.max()), True


def _first(values: Array, level: float) -> float:
    """Return the index, with its fraction, at which `values` first reach `level`; or inf."""
    i = int(np.argmax(values >= level))
    if not values[i] >= level:
        return math.inf
    return i and float(i - (values[i] - level) / (values[i] - values[i - 1]))
