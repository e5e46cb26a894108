"""Choosing the past, the horizon, the predictor and the rank on held-out data."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.data.recording import Recording
from deepc_ros.errors import LibraryError
from deepc_ros.library.hankel import count_windows
from deepc_ros.library.layout import Layout, Scaling
from deepc_ros.library.predictor import MIN_RIDGE, Predictor
from deepc_ros.library.reduction import full_rank, knee
from deepc_ros.library.response import chained_steps, response_time
from deepc_ros.library.validation import Trial, fit_percent, split

_PASTS = (15, 20, 26, 33, 40)  # A shorter one overreacts to noise and change.
_SHORT_HORIZON, _LONG_HORIZON, _UNSETTLED_HORIZON = 20, 50, 30
# A larger ridge may predict a sticky robot best, but a loop on it may oscillate.
_RIDGES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-8, 1e-10, MIN_RIDGE)
_AS_GOOD = 1.01  # Errors within this factor of each other are not told apart.
_PRECISE = 1e-3  # Nor are errors below this: no robot stays so true to its data.
_EXACT = 1e-6
_EQUAL, _CLEARLY_WORSE = 1.002, 1.1
_NEARLY_ALL = 0.98  # Of the windows. With fewer, other pasts would be chosen.
_EARLY = 10  # Feedback corrects a plan within about a tenth of its horizon.


@dataclass(frozen=True)
class Tuning:
    """What `Library.from_data` found.

    Attributes:
        predictor: The best predictor for offset-free control.
        chosen: Which settings were chosen, not given.
        response_steps: The robot's response time; 0 if it never settles, as an integrator.
        fit_percent: The library's held-out fit per output; empty if too little could be held out.
        offset_free_fit_percent: The same when the signals' levels may not be used.
        rate_share: A factor on the default rate weight. None in a library of version 0.1.0, whose
            controller stays as it was.
        early_fit_percent: The offset-free fit over the first tenth of the horizon, if measured.
    """

    predictor: Predictor
    chosen: tuple[str, ...]
    response_steps: int
    fit_percent: tuple[float, ...]
    offset_free_fit_percent: tuple[float, ...]
    rate_share: float | None = 1.0
    early_fit_percent: tuple[float, ...] = ()


def choose_windows(
    recordings: Sequence[Recording],
    smallest: Layout,
    scaling: Scaling,
    past: int | None,
    horizon: int | None,
) -> Layout:
    """Return `smallest` with the past and the horizon that were not given filled in."""
    layout = smallest
    if past is None:
        layout = _least_past(recordings, layout, horizon)
    if horizon is None:
        layout = _longest_horizon(recordings, layout, _SHORT_HORIZON)
        pilot = _best_past(recordings, layout, scaling) if past is None else layout
        wanted = _UNSETTLED_HORIZON
        if Trial.possible(recordings, pilot):
            trial = Trial(recordings, pilot, scaling)
            wanted = response_steps(trial, best_predictor(trial)) or wanted
        longest = _longest_horizon(recordings, pilot, min(wanted, _LONG_HORIZON))
        if longest.horizon == layout.horizon:
            return pilot
        layout = replace(layout, horizon=longest.horizon)
    return _best_past(recordings, layout, scaling) if past is None else layout


def best_predictor(trial: Trial, ridge: float | None = None) -> Predictor:
    """Return the offset-free predictor with the least held-out error; of equals the calmest."""
    ridges = _RIDGES if ridge is None else (ridge,)
    predictors = [Predictor(causal=True, ridge=each, offset_free=True) for each in ridges]
    scores = _until_worse([trial.errors(predictor)] for predictor in predictors)[:, 0]
    return predictors[np.argmax(scores <= _EQUAL * scores.min())]


def smallest_lossless_rank(trial: Trial, predictor: Predictor) -> int | None:
    """Return the least rank that predicts every output as well as all do; None if only all do.

    Too low a rank is dangerous and a high one costs nothing per tick, so the search starts at the
    knee and takes long strides.
    """
    _, values = trial.decomposed
    ranks = np.linspace(knee(values, trial.layout), full_rank(values), 9).round().astype(int)
    allowed = np.maximum(trial.errors(predictor) * _AS_GOOD, _EXACT)
    tried = np.unique(ranks)[:-1].tolist()
    return next((rank for rank in tried if np.all(trial.errors(predictor, rank) <= allowed)), None)


def response_steps(trial: Trial, predictor: Predictor) -> int:
    """Return the robot's response time in steps, or 0 if it never settles."""
    gain = trial.gain(predictor)
    with np.errstate(over="ignore", invalid="ignore"):
        return response_time(chained_steps(gain, trial.layout, 600)) or 0


def summarise(trial: Trial, predictor: Predictor, rank: int, chosen: tuple[str, ...]) -> Tuning:
    """Return the choices with their held-out fits."""

    def fits(predicted: Array, steps: int | None = None) -> tuple[float, ...]:
        return tuple(fit_percent(trial.measured[:, :steps], predicted[:, :steps]).tolist())

    level = trial.predict(replace(predictor, offset_free=False), rank)
    own, steps = trial.predict(predictor, rank), response_steps(trial, predictor)
    early = fits(own, math.ceil(trial.layout.horizon / _EARLY))
    return Tuning(predictor, chosen, steps, fits(level), fits(own), early_fit_percent=early)


def _best_past(recordings: Sequence[Recording], layout: Layout, scaling: Scaling) -> Layout:
    """Return the past that predicts best; of equals the shortest, which notices a load soonest."""
    layouts = list(_grown(layout, "past", _PASTS, partial(_affordable, recordings)))
    scores = {layout: np.inf}
    for each, score in zip(layouts, _past_scores(recordings, layouts, scaling), strict=False):
        scores[each] = score
        if scores[each] > _CLEARLY_WORSE * min(scores.values()):
            break
    return min(scores, key=scores.__getitem__)


def _past_scores(
    recordings: Sequence[Recording], layouts: list[Layout], scaling: Scaling
) -> Iterator[float]:
    """Yield the score of each past, all on the moments that the longest can reach.

    They share the longest one's trial, unless that would cost the shortest many of its windows.
    """
    training, longest = split(recordings)[0], layouts[-1]
    share = count_windows(training, longest) / count_windows(training, layouts[0])
    for group in [layouts] if share >= _NEARLY_ALL else [[each] for each in layouts]:
        trial = Trial(recordings, group[-1], scaling, skip=longest.past - group[-1].past)
        pasts = [each.past for each in group]
        by_ridge = _until_worse(trial.errors_by_past(ridge, pasts) for ridge in _RIDGES[::2])
        yield from by_ridge.min(axis=0).tolist()


def _until_worse(by_ridge: Iterable[list[Array]]) -> Array:
    """Return the scores of errors, a row for each falling ridge, until all have risen twice."""
    scores: list[list[float]] = []
    for errors in by_ridge:
        scores.append(list(map(_score, errors)))
        if len(scores) > 2 and np.all(np.diff(scores[-3:], axis=0) > 0):
            break
    return np.array(scores)


def _least_past(recordings: Sequence[Recording], layout: Layout, horizon: int | None) -> Layout:
    """Set data aside for the past first: without enough of it, no horizon is of any use."""

    def fits(each: Layout) -> bool:
        if horizon is None:
            return _affordable(recordings, replace(each, horizon=each.past))
        needed = (each.m + each.q) * each.depth + each.p * each.past
        return count_windows(recordings, each) >= 1.5 * needed

    return [layout, *_grown(layout, "past", range(layout.past, _PASTS[0] + 1), fits)][-1]


def _longest_horizon(recordings: Sequence[Recording], layout: Layout, wanted: int) -> Layout:
    """Return `layout` with its horizon raised towards `wanted`, as far as the data afford."""
    horizons = range(layout.horizon, wanted + 1)
    return [layout, *_grown(layout, "horizon", horizons, partial(_affordable, recordings))][-1]


def _grown(
    layout: Layout, name: str, lengths: Iterable[int], fits: Callable[[Layout], bool]
) -> Iterator[Layout]:
    """Yield `layout` with each of these rising lengths for its past or horizon, while it fits."""
    with contextlib.suppress(LibraryError):  # Too many rows, as is every longer one.
        for length in lengths:
            changes: dict[str, Any] = {name: length}
            if not fits(grown := replace(layout, **changes)):
                return
            yield grown


def _affordable(recordings: Sequence[Recording], layout: Layout) -> bool:
    """Say whether the data hold enough windows of this size to train on and to score."""
    training, held_out = split(recordings)
    scored = count_windows(held_out, replace(layout, structure="hankel"))
    return count_windows(training, layout) >= 1.5 * layout.rows and scored >= 20


def _score(errors: Array) -> float:
    """Return the geometric mean of the outputs' errors, so that a noisy one does not decide."""
    return float(np.exp(np.mean(np.log(np.maximum(errors, _PRECISE)))))
