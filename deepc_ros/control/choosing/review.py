"""Whether recent samples call for another library, and the controller on that one.

Two candidates are made from all samples but the newest: the recorded library with its gains and
delay changed, and a library of those samples. The newest samples then judge them. A review keeps no
state, so it can run in another process.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.control.choosing.design import (
    RATE_SHARES,
    Judge,
    tells_loads,
    unexplained,
    with_share,
)
from deepc_ros.control.closed_loop import SOUND, ClosedLoop, Margins
from deepc_ros.control.controller import Controller
from deepc_ros.control.defaults import resolve, tracking_weights
from deepc_ros.control.settings import Settings
from deepc_ros.data.recording import Recording
from deepc_ros.library.change import Change, changed_columns, fit_change
from deepc_ros.library.library import Library
from deepc_ros.library.model import Model
from deepc_ros.library.scheduled_observer import Observer, observer_of
from deepc_ros.library.updating import (
    own_error,
    prediction_error,
    reduced,
    time_variance,
    windows_of,
    with_columns,
    with_samples,
)

_BETTER, _CLEARLY = 0.95, 0.9  # Shares of another library's prediction error.
_MEMORIES = (1, 3)  # Runs to fit the gains and the delay to: for a quick change, and for noise.
_MOST_CHANGE = 5.0  # A robot that is this much weaker or stronger than recorded has a fault.
_LIKENESS = 0.7  # So has one whose step responses correlate less with the recorded ones.
_DIFFERENT = 0.12  # Step responses that differ by less are those of the same robot.
_TIME_VARIANCE = 0.15  # The most that a library of samples may add.
_STRONGER = 1.6  # The gain margin to aim for. A library that is never updated needs more.


@dataclass(frozen=True)
class Version:
    """A library with all that a loop needs to go over to it between two ticks."""

    controller: Controller
    observer: Observer
    change: Change


@dataclass(frozen=True)
class Finding:
    """What a review says, in words too. With neither `version` nor `go_back`, nothing changes.

    Attributes:
        refused: Whether the robot seems to have changed, but not in a way that may be learnt.
    """

    text: str
    version: Version | None = None
    go_back: bool = False
    refused: bool = False


class Candidate(NamedTuple):
    library: Library
    change: Change
    error: float


@dataclass(frozen=True)
class Review:
    """`change` belongs to `present`. `earlier` is the library before it, while that is on trial."""

    recorded: Library
    present: Library
    earlier: Library | None
    change: Change
    settings: Settings
    solver: str

    def __call__(self, runs: Sequence[Recording]) -> Finding:
        """Judge `runs`, oldest first. There are at least two."""
        *older, newest = runs
        fresh = windows_of(self.recorded, [newest])
        error = prediction_error(self.present, fresh)
        if self.earlier and prediction_error(self.earlier, fresh) < _CLEARLY * error:
            return Finding("the library before this one predicts better", go_back=True)

        latest = fit_change(self.recorded, [newest], self.change)
        if not _is_within_bounds(latest.gains):
            return _refusal(f"the robot seems to have a {latest}, which is taken for a fault")

        own = own_error(self.recorded)
        changed, best = self._candidates(older, fresh, error, own, latest)
        ratio, change = best.error / error, best.change
        response, present = _response(best.library), _response(self.present)
        alike = _norm(response - present) < _DIFFERENT * _norm(present)
        # Where friction leaves much of the recording unexplained, small improvements come and go.
        needed = min(_BETTER, 1 - min(own**2, 0.5))
        if ratio > needed or (alike and change.delay == self.change.delay):
            return Finding("the library still fits")
        if not self._resembles(response, _response(changed.library), change):
            return _refusal("the robot no longer resembles the recorded one")
        library = self._tuned(reduced(best.library), response)
        if not self._is_sound(library):
            return _refusal("the loop on a new library would have thin margins")
        text = f"a new library predicts with {1 - ratio:.0%} less error"
        return Finding(text, self._version(library, change))

    def reset(self) -> Finding:
        """Return the way back to the recorded library."""
        version = self._version(self.recorded, Change(np.ones(self.recorded.m)))
        return Finding("the recorded library was asked for", version)

    def _version(self, library: Library, change: Change) -> Version:
        controller = Controller(library, self.settings, self.solver)
        _ = library.response  # Made here, and not in the tick that takes it.
        return Version(controller, observer_of(library), change)

    def _candidates(
        self, runs: list[Recording], fresh: Array, error: float, own: float, latest: Change
    ) -> tuple[Candidate, Candidate]:
        """Return the one with changed gains and delay, and the better of the two.

        The library of the samples has far more freedom. So it must be clearly better, and remove
        half of what the present library's squared `error` has beyond the recording's `own`. If the
        load varied within the runs, it has learnt that too, and supervision could not rely on it.
        Under feedback, friction can pass for an effect of one planned input alone, with any sign.
        A plan whose other inputs are at their limits would lean on that.
        """
        tried = (self._changed(runs[-count:], fresh, latest) for count in _MEMORIES)
        changed = min(tried, key=lambda candidate: candidate.error)
        before_fresh = [*runs[:-1], runs[-1][: -self.recorded.horizon]]  # Runs overlap.
        library = with_samples(changed.library, before_fresh)
        learnt = Candidate(library, changed.change, prediction_error(library, fresh))
        better = (
            learnt.error < _CLEARLY * changed.error
            and 0 < error**2 - own**2 < 2 * (error**2 - learnt.error**2)
            and tells_loads(library, changed.library)
            and time_variance(library) < _TIME_VARIANCE + time_variance(changed.library)
        )
        return changed, learnt if better else changed

    def _changed(self, runs: Sequence[Recording], fresh: Array, latest: Change) -> Candidate:
        """Each gain, and the delay, moves only as far as both `runs` and the newest one say.

        A load or friction can pass for a change in one run, but hardly for the same in the next.
        """
        three = self.change, fit_change(self.recorded, runs, self.change), latest
        gains = np.median([each.gains for each in three], axis=0)
        change = Change(gains, sorted(each.delay for each in three)[1])
        library = with_columns(self.recorded, changed_columns(self.recorded, change))
        return Candidate(library, change, prediction_error(library, fresh))

    def _resembles(self, response: Array, expected: Array, change: Change) -> bool:
        """Compare what each input does, and what each tracked output does, in shape and size."""
        response, expected = response[:, self._tracked], expected[:, self._tracked]
        for axes in ((0, 1), (0, 2)):
            size, recorded = _norm(response, axes), _norm(expected / change.gains, axes)
            likeness = np.sum(response * expected, axes) / (size * _norm(expected, axes))
            if not (_is_within_bounds(size / recorded) and np.all(likeness > _LIKENESS)):
                return False
        return True

    def _tuned(self, library: Library, response: Array) -> Library:
        """Return `library` with its best default rate weight.

        For the same loop, inputs that do `strength` times as much need its square on that weight.
        """
        tuning, strength = library.tuning, float(_norm(response) / _norm(_response(self.recorded)))
        assert tuning is not None
        stronger = _STRONGER * (1 + unexplained(tuning, self._tracked))
        shares = (share * strength**2 for share in RATE_SHARES)
        judge = Judge(self.settings, Model.of(library), stronger, strength)
        return with_share(library, min(shares, key=judge.by_share(library)))

    @property
    def _tracked(self) -> np.ndarray:
        return tracking_weights(resolve(self.settings, self.recorded), self.recorded) > 0

    def _is_sound(self, library: Library) -> bool:
        """Say whether its margins are sound, or else no thinner than the recorded library's."""
        margins = self._margins(library)
        return margins is not None and margins.reach(SOUND, self._margins(self.recorded) or SOUND)

    def _margins(self, library: Library) -> Margins | None:
        loop = ClosedLoop(library, resolve(self.settings, library))
        return loop.margins(SOUND.most_gain, SOUND.delay)


def _refusal(text: str) -> Finding:
    return Finding(text, refused=True)


def _is_within_bounds(factors: Array) -> bool:
    return bool(np.all((factors >= 1 / _MOST_CHANGE) & (factors <= _MOST_CHANGE)))


def _response(library: Library) -> Array:
    """Return the step responses over a horizon in spreads, `(horizon, p, m)`."""
    inputs, _, outputs = (library.scaling.spread[kind] for kind in library.layout.kinds)
    return library.response * inputs / outputs[:, None]


def _norm(values: Array, axes: tuple[int, int] | None = None) -> Array:
    return np.sqrt(np.sum(values**2, axes)) + 1e-100
