"""Choosing the past, the ridge and the default rate weight for the loop that they will close.

What predicts best is a long past, and that answers a load slowly. So each candidate controller is
tried on a model of the robot, and judged by its cost and its margins.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from deepc_ros.arrays import Array, triangular_factor
from deepc_ros.control.choosing.first_input import FirstInput
from deepc_ros.control.closed_loop import ClosedLoop
from deepc_ros.control.defaults import resolve, tracking_weights, usual_rate_weight
from deepc_ros.control.settings import Settings
from deepc_ros.data.recording import Recording
from deepc_ros.errors import ConfigError
from deepc_ros.library.building import UNREDUCED, checked_runs
from deepc_ros.library.library import Library
from deepc_ros.library.load_observer import LoadObserver
from deepc_ros.library.model import Model
from deepc_ros.library.tuning import Tuning

_PASTS = (10, 15, 25)  # A shorter one has too few samples to tell noise from motion.
_RIDGES = (1e-5, 1e-4)  # A larger one makes a sticky robot look weaker than it is.
RATE_SHARES = (0.2, 1.0, 3.0, 10.0, 30.0)
_STRONGER, _WEAKER, _LATER = 2.3, 0.45, 1.25  # Twice, half and a tick, with room to spare.
_LOAD = 0.2  # In an input's spreads, for each step of the reference by an output's spread.
_REST = 30  # Horizons of sensor noise for each such step.
_EFFORT = 0.02  # What input changes cost in a trial, as a share of the usual rate weight.
_AS_GOOD = 1.02
_NOISIER, _QUIET = 1.5, 0.1  # A factor on the noise of a load's estimate, and spreads of no harm.


class Choice(NamedTuple):
    past: int
    ridge: float
    rate_share: float


def design(
    recordings: Iterable[Recording], settings: Settings | None = None, **choices: Any
) -> Library:
    """Return what `Library.from_data` does, with its open choices made for these settings."""
    runs, given = checked_runs(recordings), settings or Settings()

    def build(**changes: Any) -> Library:
        return Library.from_data(runs, **{**choices, **changes})

    automatic_rank = choices.get("rank") in (None, "auto")
    pilot = build(rank=UNREDUCED) if automatic_rank else build()
    try:
        tracked = tracking_weights(resolve(given, pilot), pilot) > 0
    except ConfigError:  # The controller will say why. The library must not be lost over it.
        return build()
    tuning = pilot.tuning
    if tuning is None or not tuning.fit_percent or not tracked.any():
        return build()
    # What the data do not explain may be friction, and then a large move meets a stronger robot.
    share = unexplained(tuning, tracked)
    judge = Judge(given, Model.of(pilot), _STRONGER * (1 + share / 3))
    search = _Search(pilot, judge)
    best = search.best(slack=1 + 2 * share)

    def finished(library: Library) -> Library:
        chosen = (*tuning.chosen, *["rank"] * automatic_rank)
        made = replace(library.tuning or tuning, chosen=chosen, rate_share=best.rate_share)
        return replace(library, tuning=made)

    windows = {"past": best.past, "horizon": pilot.horizon, "ridge": best.ridge}
    library = finished(build(**windows))
    if automatic_rank and judge.cost(library) > _AS_GOOD * search.cost(best):
        return finished(build(**windows, rank="full"))  # The lower rank only predicts as well.
    return library


class Judge(NamedTuple):
    """Tries controllers with these settings on this model, which they should bear `stronger`.

    `strength` is how much the robot's inputs now do, against those that set the library's spreads.
    """

    settings: Settings
    model: Model
    stronger: float
    strength: float = 1.0

    def cost(self, library: Library) -> float:
        """Return the cost of the controller on `library`."""
        return self.by_share(library)((library.tuning and library.tuning.rate_share) or 1.0)

    def by_share(self, library: Library) -> Callable[[float], float]:
        """Return the cost on `library` as a function of its share of the usual rate weight."""
        try:
            first = FirstInput(library, resolve(self.settings, library))
        except ConfigError:
            return lambda share: np.inf

        def cost(share: float) -> float:
            settings = resolve(self.settings, with_share(library, share))
            K = None if settings.moves else first.gain(np.asarray(settings.rate_weight))
            return self._cost(library, settings, ClosedLoop(library, settings, self.model, K))

        return cost

    def _cost(self, library: Library, settings: Settings, loop: ClosedLoop) -> float:
        """Return the cost of reference steps, loads and noise, raised for each thin margin:

        cost = sum_k |y - reference|^2_Q + _EFFORT |u - u one step earlier|^2_(usual rate weight)
        """
        m, p, steps = library.m, library.p, 6 * library.horizon
        if (margins := loop.margins(self.stronger, _LATER)) is None:
            return np.inf
        u_spread, _, y_spread = (library.scaling.spread[kind] for kind in library.layout.kinds)
        # One experiment a column. Noise at every tick costs as much as one error of this size.
        noise_size = np.sqrt(_REST * library.horizon) * self.model.noise
        sizes = np.concatenate([y_spread, _LOAD * u_spread / self.strength, noise_size])
        experiments = np.diag(sizes)[:, np.r_[loop.tracked, p : 2 * p + m]]
        reference, load, noise = np.vsplit(experiments, [p, p + m])
        u, y = loop.respond(steps, reference, load, noise)
        errors = np.sum((y - reference) ** 2, axis=(0, 2))
        changes = np.sum(np.diff(u, axis=0, prepend=0) ** 2, axis=(0, 2))
        cost = tracking_weights(settings, library) @ errors
        cost += _EFFORT * self.strength**2 * usual_rate_weight(settings, library) @ changes
        shortfalls = (
            self.stronger / margins.most_gain,
            max(margins.least_gain / _WEAKER, 1),
            (1 + _LATER) / (1 + margins.delay),
        )
        return float(cost * np.prod(shortfalls) ** 3)


def unexplained(tuning: Tuning, tracked: np.ndarray) -> float:
    """Return the share of the worst tracked output's motion that held-out predictions miss."""
    fits = np.compress(tracked, tuning.offset_free_fit_percent or [100.0] * len(tracked))
    return 1 - max(float(fits.min(initial=100)), 0) / 100


def tells_loads(library: Library, other: Library, slack: float = 1.0) -> bool:
    """Say whether `library` tells a load from noise about as well as `other` does."""
    return bool(np.all(LoadObserver(library).noise <= slack * _most_noise(other)))


def with_share(library: Library, share: float) -> Library:
    """Return `library` with this factor on its default rate weight."""
    return replace(library, tuning=library.tuning and replace(library.tuning, rate_share=share))


class _Search:
    """Tries `pilot` with other choices. What two of them have in common is computed once."""

    def __init__(self, pilot: Library, judge: Judge) -> None:
        assert pilot.tuning is not None
        self._pilot, self._chosen = pilot, pilot.tuning.chosen
        cut_to = self._cut_to = cache(partial(_cut, pilot))

        @lru_cache(maxsize=1)
        def by_share(past: int, ridge: float) -> Callable[[float], float]:
            return judge.by_share(_with_ridge(cut_to(past), ridge))

        self.cost = cache(lambda choice: by_share(choice.past, choice.ridge)(choice.rate_share))

    def best(self, slack: float) -> Choice:
        """Return the best of the choices that were left open. If none is stable, the pilot's."""
        own, cost = Choice(self._pilot.past, self._pilot.predictor.ridge, 1.0), self.cost
        ridges = _RIDGES if "ridge" in self._chosen else (own.ridge,)
        ridge, pasts = min(own.ridge, max(ridges)), (*self._shorter_pasts(slack), own.past)
        best = min((self._with_best_share(past, ridge) for past in pasts), key=cost)
        for other in (best._replace(ridge=each) for each in ridges):
            best = other if _AS_GOOD * cost(other) < cost(best) else best
        return best if cost(best) < np.inf else own

    def _shorter_pasts(self, slack: float) -> list[int]:
        """Return those that still tell a load from noise. Others make supervision stop falsely."""
        own = self._pilot.past
        if "past" not in self._chosen:
            return []
        pasts = [past for past in _PASTS if past < own - 1]  # One sample less is as good as none.
        most = slack * _most_noise(self._cut_to(own)) if pasts else 0.0
        return [past for past in pasts if np.all(LoadObserver(self._cut_to(past)).noise <= most)]

    def _with_best_share(self, past: int, ridge: float) -> Choice:
        """Raise the rate weight from its least until that has twice failed to pay."""
        tried: list[Choice] = []
        for share in RATE_SHARES:
            tried.append(Choice(past, ridge, share))
            costs = [self.cost(choice) for choice in tried]
            if len(tried) > 2 and min(costs[:-2]) < min(costs[-2:]):
                break
        return min(tried, key=self.cost)


def _most_noise(library: Library) -> Array:
    """Return the noise of each load's estimate that is about as good as this library's."""
    harmless = _QUIET * library.scaling.spread[: library.m]
    return np.maximum(_NOISIER * LoadObserver(library).noise, harmless)


def _cut(pilot: Library, past: int) -> Library:
    """Return `pilot` with a shorter past: its windows without their start."""
    layout, in_time = replace(pilot.layout, past=past), pilot.layout.grid()[pilot.past - past :]
    factor = triangular_factor(pilot.matrix[in_time.ravel()].T, overwrite=True).T
    matrix = factor[np.argsort(layout.grid(), axis=None)]
    return replace(pilot, layout=layout, matrix=matrix, singular_values=np.empty(0))


def _with_ridge(library: Library, ridge: float) -> Library:
    predictor = replace(library.predictor, ridge=ridge)
    return replace(library, tuning=library.tuning and replace(library.tuning, predictor=predictor))
