"""Making a scheduled library: one library for each part of a recording, on common windows."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.control.choosing.design import RATE_SHARES, design, with_share
from deepc_ros.control.closed_loop import SOUND, ClosedLoop, Margins
from deepc_ros.control.defaults import resolve, tracking_weights, usual_rate_weight
from deepc_ros.control.settings import Settings
from deepc_ros.data.recording import Recording
from deepc_ros.errors import ConfigError, LibraryError, suggest
from deepc_ros.library.building import checked_runs, layout_for
from deepc_ros.library.layout import is_whole
from deepc_ros.library.library import Library
from deepc_ros.library.limit_search import find_quirks
from deepc_ros.library.partition import choose_edges, course, parts, with_dither
from deepc_ros.library.prediction import step_response
from deepc_ros.library.quirks import Quirks
from deepc_ros.library.schedule import Schedule

# Short windows place the libraries: their errors show a part's mismatch, not its lack of data.
_PAST, _HORIZON = 5, 10
_USUAL_PAST, _USUAL_HORIZON = 15, 20
_WINDOWS_PER_ROW, _FEWEST_WINDOWS = 2, 200  # In each part.
_BEGUN = 0.25  # Of a step response's peak. That is clear of noise and of dead time.
_ALIKE = 2.0  # Shares within this factor are not told apart: those tried are 3 to 5 times apart.
_STEPS_BACK = 4  # From a smooth share to a library's own. A step is then at most a factor of 3.5.


def design_along(
    recordings: Iterable[Recording],
    settings: Settings | None = None,
    schedule: str | int | None = None,
    quirks: bool = True,
    **choices: Any,
) -> Library:
    """Return what `design` does, but with a `Schedule` along this signal if one is given.

    `schedule` is a name, or an index among the outputs and then the disturbances. With `quirks`,
    the robot's own limits and its slow sensors are looked for, and kept in the library.
    """
    runs = checked_runs(recordings)
    found = find_quirks(runs) if quirks else Quirks()
    runs = found.as_acted(runs)
    if schedule is None:
        return replace(design(runs, settings, **choices), quirks=found)
    library = _scheduled(runs, settings, schedule, choices)
    assert library.schedule is not None
    members = tuple(replace(each, quirks=found) for each in library.members)
    return replace(library, schedule=replace(library.schedule, libraries=members), quirks=found)


def _scheduled(
    runs: list[Recording], settings: Settings | None, schedule: str | int, choices: dict[str, Any]
) -> Library:
    signal, name = _find(schedule, runs[0])
    values = np.concatenate([course(run, signal) for run in runs])
    if not np.ptp(values) > 1e-9 * np.abs(values).max():
        raise LibraryError(
            f"{name} did not move from {values[0]:g}, so there is nothing to schedule along. "
            "Record over its whole range, or leave the schedule out."
        )
    edges = _edges(runs, signal, choices)
    own = np.digitize(values, edges[1:-1])
    points = tuple(float(values[own == index].mean()) for index in range(len(edges) - 1))
    libraries = _libraries(parts(runs, signal, edges), settings, choices)
    libraries = _with_smooth_weights(libraries, settings or Settings())
    whole = libraries[0] if len(libraries) == 1 else _whole(runs, signal, libraries, choices)
    return replace(whole, schedule=Schedule(signal, name, tuple(edges), points, libraries))


def _find(schedule: str | int, run: Recording) -> tuple[int, str]:
    """Return the signal's index and its name."""
    names = [
        *(run.output_names or (f"output {i + 1}" for i in range(run.y.shape[1]))),
        *(run.disturbance_names or (f"disturbance {i + 1}" for i in range(run.d.shape[1]))),
    ]
    if isinstance(schedule, str) and schedule in names:
        return names.index(schedule), schedule
    if is_whole(schedule) and 0 <= int(schedule) < len(names):
        return int(schedule), names[int(schedule)]
    raise LibraryError(
        f"The schedule is {schedule!r}, which is no output or disturbance. "
        f"{suggest(str(schedule), names)}"
    )


def _edges(runs: list[Recording], signal: int, choices: dict[str, Any]) -> list[float]:
    past, horizon = choices.get("past") or _USUAL_PAST, choices.get("horizon") or _USUAL_HORIZON
    structure, paired = choices.get("structure", "hankel"), choices.get("paired", True)
    wanted = layout_for(runs, past, horizon, structure, paired)
    least = max(_WINDOWS_PER_ROW * wanted.rows * wanted.stride, _FEWEST_WINDOWS)
    return choose_edges(runs, signal, layout_for(runs, _PAST, _HORIZON, "hankel", paired), least)


def _libraries(
    stretches: list[list[Recording]], settings: Settings | None, choices: dict[str, Any]
) -> tuple[Library, ...]:
    """The part with the fewest samples chooses the windows, since all can afford those."""
    smallest = min(stretches, key=lambda runs: sum(map(len, runs)))
    first = design(smallest, settings, **choices)
    common = {**choices, "past": first.past, "horizon": first.horizon}
    return tuple(
        first if runs is smallest else design(runs, settings, **common) for runs in stretches
    )


def _with_smooth_weights(libraries: tuple[Library, ...], settings: Settings) -> tuple[Library, ...]:
    """Return `libraries` with default rate weights that change only as the robot does.

    A part has few samples, so its margins are noisy, and alone it may choose a share many times
    its neighbours'. Shares cannot be compared as they are, since each counts from its own part's
    spreads. But loops with the same share / strength are alike. So a library that is far from the
    median of that among the nearest ones takes the median, within the shares that it may choose.
    """
    try:
        strengths = _strengths(libraries, settings)
        if len(libraries) == 1 or not np.all(strengths > 0):
            return libraries
        votes = np.log([_share(each) for each in libraries] / strengths)
        smooth = []
        for i, library in enumerate(libraries):
            share = strengths[i] * np.exp(np.median(_around(i, votes)))
            share = np.clip(share, min(RATE_SHARES), max(RATE_SHARES))
            alike = 1 / _ALIKE < share / _share(library) < _ALIKE
            smooth.append(library if alike else _nearest_sound(library, share, settings))
    except ConfigError:  # The controller will say why. The library must not be lost over it.
        return libraries
    return tuple(smooth)


def _around(i: int, values: Array) -> Array:
    """Return the values nearest to the i-th: about half of all, and at least three if possible.

    More would also flatten a real difference between one end of the range and the other.
    """
    reach = max(1, (len(values) + 1) // 4)
    first = max(0, min(i - reach, len(values) - 2 * reach - 1))
    return values[first : first + 2 * reach + 1]


def _strengths(libraries: tuple[Library, ...], settings: Settings) -> Array:
    """Return how strongly each answers early in a step, which is when its loop acts.

    All are read at one tick: the first by which each has begun to answer.
    """
    effects = np.array([_effect(each, settings) for each in libraries])
    begun = effects >= _BEGUN**2 * effects.max(axis=1, keepdims=True)
    return np.asarray(effects[:, begun.argmax(axis=1).max()])


def _effect(library: Library, settings: Settings) -> Array:
    """Return each tick's tracking cost after an input's step, over its usual rate weight."""
    resolved = resolve(settings, library)
    weights = tracking_weights(resolved, library)
    if not weights.any():
        return np.zeros(library.horizon)
    costs = weights @ step_response(library) ** 2
    return np.asarray(np.mean(costs / usual_rate_weight(resolved, library), axis=1))


def _nearest_sound(library: Library, share: float, settings: Settings) -> Library:
    """Return `library` with this share, or with one nearer its own if a margin would be thin."""

    def margins(candidate: Library) -> Margins | None:
        loop = ClosedLoop(candidate, resolve(settings, candidate))
        return loop.margins(SOUND.most_gain, SOUND.delay)

    own = margins(library) or SOUND
    for each in np.geomspace(share, _share(library), _STEPS_BACK, endpoint=False):
        rounded = float(f"{each:.2g}")  # Users read it in the library's description.
        candidate = with_share(library, rounded)
        if (found := margins(candidate)) and found.reach(SOUND, own):
            return candidate
    return library


def _share(library: Library) -> float:
    return (library.tuning and library.tuning.rate_share) or 1.0


def _whole(
    runs: list[Recording], signal: int, libraries: tuple[Library, ...], choices: dict[str, Any]
) -> Library:
    """Return the library of all samples. It has the parts' worst fits, since they control."""
    first, tunings = libraries[0], [each.tuning for each in libraries if each.tuning]
    common = {"past": first.past, "horizon": first.horizon, "ridge": first.predictor.ridge}
    whole = Library.from_data(with_dither(runs, signal), **{**choices, **common})
    fits: dict[str, Any] = {
        key: tuple(map(min, zip(*(getattr(each, key) for each in tunings), strict=False)))
        for key in ("fit_percent", "offset_free_fit_percent")
    }
    chosen = max((each.chosen for each in tunings), key=len)
    return replace(whole, tuning=whole.tuning and replace(whole.tuning, chosen=chosen, **fits))
