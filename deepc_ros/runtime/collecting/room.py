"""Keeping a collection within the outputs' limits, by turning the excitation back.

Each limited output has a small model. Before a level e is sent, it predicts

    Y = free response + pulse response e

for e over one step, and a resting level after it. If Y would leave the inner part of the room, e is
turned round, or shrunk. A prediction spans the robot's response. So one rule brakes a cart that
would coast on, and damps a load that would swing out. Its later steps count for more, as a robot
may have to go the wrong way first.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.library.arx import Arx, Sums
from deepc_ros.library.period import Finding
from deepc_ros.runtime.collecting.leash import Leash

_INNER, _OUTER = 0.6, 0.9  # Shares of the way to a limit: the usual one, and the most.
_YIELD = 0.001  # In a sample. The share grows while no level helps, and shrinks when one does.
_SAMPLES_PER_STEP, _STEPS = 3, 16  # Of a prediction.
_GENTLEST, _GROWTH = 0.1, 1.06  # The first strength, and its factor in a sample: 40 samples to 1.
_SAMPLES_TO_LIMIT = (
    12  # A level must not take an output to its limit in fewer, or in half a prediction.
)
_RESTING = 0.7  # The largest resting level. The rest of the amplitude is for turning back.
_OF_A_WISH = np.array([1, -1, 0.5, -0.5, 0.25, -0.25, 0])  # In the order of preference.
_OF_THE_STRENGTH = np.array([0.5, -0.5, 1, -1])  # Then these, and last the whole amplitude.
_CALM, _FADING = 0.4, 0.99  # A share of the room, and how the most that was used fades in a sample.
_NEAREST = 0.1  # In rooms. A limit that is nearer counts as so far, or noise would fill the way.
_URGENT = 0.5  # Beyond this share of the room, any model overrules the leash.
_CERTAIN, _ROUGH = 4, 0.15  # Surveys, and the share that a model leaves unexplained.
_HAS_A_SAY = 0.3  # An input is turned if it helps at least this share as much as the best one.


class Watch(NamedTuple):
    """An output's model, with its free response and its pulse response, `(_STEPS, m)`."""

    model: Arx
    free: Array
    pulse: Array


class Room:
    """What is `seen` are the outputs, then the faces of their polytope, less their first values.

    Attributes:
        rooms: How far each of those may go to either side, or inf.
        idle: The level that stands for each input's safe command. It is -1 for a heater, whose
            centre is half of its excitation. So a gentle excitation stays near this level.
    """

    def __init__(self, config: Config, leashed: bool) -> None:
        outputs, m = config.outputs, len(config.inputs)
        faces, bounds = config.polytope("output") or (np.empty((0, len(outputs))), np.empty(0))
        self._faces = np.vstack([np.eye(len(outputs)), faces])
        low = np.r_[config.column(outputs, "min", -math.inf), np.full(len(bounds), -math.inf)]
        self._limits = np.array([low, np.r_[config.column(outputs, "max", math.inf), bounds]])
        self._is_limited = np.isfinite(self._limits).any(axis=0)
        self.rooms = (self._limits[1] - self._limits[0]) / 2
        self._origin: Array | None = None
        self._home = np.zeros_like(self._limits)  # The lowest and the highest place to be at.
        self._scales = np.ones(len(self.rooms))  # The rooms, or the way to an only limit.
        self._shares = np.full(len(self.rooms), _INNER)
        self._watches: dict[int, Watch] = {}
        self._sightings: Counter[int] = Counter()
        self._strongest = np.ones(len(self.rooms))
        self._strength = _GENTLEST  # The share of the amplitude that is in use.
        self._leash, self._used = Leash(m) if leashed else None, 0.0
        self._wish, self._sizes = np.zeros(m), np.zeros(m)  # The strength as each level began.
        self._signs, self._resting, self.idle = np.ones(m), np.zeros(m), np.zeros(m)
        self._is_stuck = np.zeros(len(self.rooms), dtype=bool)

    def seen(self, y: Array) -> Array:
        return np.asarray(self._faces @ y - self._origin)

    def include(self, *places: Array) -> None:
        """Note outputs at which the robot is meant to be. The inner room is measured from them."""
        if self._origin is None:
            self._origin = self._faces @ places[0]
            self._limits = self._limits - self._origin
            distances = np.where(np.isfinite(self._limits), np.abs(self._limits), 0).max(axis=0)
            self._scales = np.where(np.isfinite(self.rooms), self.rooms, distances + 1e-12)
        for place in map(self.seen, places):
            self._home = np.sort([*self._home, place], axis=0)[::2]

    def learn(self, finding: Finding, period: int) -> None:
        """Take the newest models of an output."""
        if not self._is_limited[output := finding.output]:
            return
        step = max(_SAMPLES_PER_STEP * finding.period, period)

        def misfit(model: Arx) -> float:
            return max(model.step / step, step / model.step) * math.sqrt(model.unexplained)

        model = min(finding.models, key=misfit)
        watch = Watch(model, model.free_response(_STEPS), model.pulse_response(_STEPS))
        self._watches[output] = watch
        early = watch.pulse[: max(math.ceil(_SAMPLES_TO_LIMIT * period / model.step), _STEPS // 2)]
        reach = np.linalg.norm(np.cumsum(early, axis=0), axis=1).max()
        self._strongest[output] = np.clip(self.rooms[output] / (reach + 1e-300), _GENTLEST / 2, 1)
        self._resting = self._resting_level()

    def doubt(self, answering: Collection[int]) -> None:
        """End a survey. A model that was clear only a few times, and is no more, was chance."""
        for output in list(self._watches):
            self._sightings[output] += output in answering
            if output not in answering and self._sightings[output] < _CERTAIN:
                del self._watches[output], self._sightings[output]
                self._strongest[output], self._is_stuck[output] = 1, False

    def pass_sample(self, seen: Array) -> None:
        """Move more strongly while that is safe. The robot may be strong beside its room."""
        ways = np.clip(np.abs(self._limits - self._home), _NEAREST * self._scales, self._scales)
        gone = np.array([self._home[0] - seen, seen - self._home[1]]) / ways
        used, before = gone[np.isfinite(self._limits)].max(initial=0), max(self._used, _CALM)
        if used > before and not self._is_watched:  # Nothing would turn it back.
            self._strength *= (before / used) ** 2
        self._used = max(used, _FADING * self._used)
        grown = self._strength * (_GROWTH if self._is_watched or self._used < _CALM else 1)
        self._strength = min(grown, self._strongest.min())
        shares = self._shares + np.where(self._is_stuck, _YIELD, -_YIELD)
        self._shares = np.clip(shares, _INNER, _OUTER)

    def level(self, wish: Array, ticks: int, sums: Sums, seen: Array) -> Array:
        """Return the level for the next `ticks`: one like `wish`, with which the robot stays in."""
        if not self._is_limited.any():
            return wish
        self._sizes = np.where(wish != self._wish, self._strength, self._sizes)
        self._wish, level = wish, self._sizes * wish
        if leash := self._leash:
            self._signs[leash.pulls_back(self._signs * level, ticks, self._strength)] *= -1
        leashed = self._signs * level
        level = self._turned(leashed, sums, seen)
        if leash:
            if self._used < _URGENT and not self._is_sure:  # A first model may turn the wrong way.
                leashed = level = level * ~leash.pulls_back(level, ticks, self._strength)
            leash.follow(leashed, ticks, self._calm_samples(ticks))
        return self._about_idle(level)

    def _about_idle(self, levels: Array) -> Array:
        return np.asarray(np.clip(levels + (1 - self._strength) * self.idle, -1, 1))

    def _calm_samples(self, ticks: int) -> float:
        """Return `ticks` in the samples of the slowest model, or 0 unless all is calm and known."""
        if not (self._is_watched and self._is_sure and self._used < _CALM):
            return 0.0
        step = max(watch.model.step for watch in self._watches.values())
        return min(1.0, _SAMPLES_PER_STEP * ticks / step)

    @property
    def _is_watched(self) -> bool:
        return len(self._watches) == self._is_limited.sum()

    @property
    def _is_sure(self) -> bool:
        """Whether each model has been seen often enough: a rough one twice as often."""
        return all(
            self._sightings[output] >= _CERTAIN * (1 + (watch.model.unexplained > _ROUGH))
            for output, watch in self._watches.items()
        )

    def _turned(self, level: Array, sums: Sums, seen: Array) -> Array:
        """Return the first of a few levels with which the predictions stay inside, or the best."""
        if not self._watches:
            return level
        outputs = list(self._watches)
        free, pulse = self._predictions(sums, seen)
        low, high = np.repeat((self._inner() / self._scales)[:, outputs], _STEPS, axis=1)
        weights = np.tile(np.arange(1, _STEPS + 1), len(outputs))

        def excess(levels: Array) -> Array:
            predicted = free + self._about_idle(levels) @ pulse.T
            return np.asarray(weights * (predicted - np.clip(predicted, low, high)))

        says = np.abs(weights * excess(level) @ pulse)
        for i in np.argsort(-says)[: np.count_nonzero(says > _HAS_A_SAY * says.max())]:
            values = np.r_[level[i] * _OF_A_WISH, self._strength * _OF_THE_STRENGTH, 1, -1]
            options = np.where(np.arange(len(level)) == i, values[:, None], level)
            best = options[np.argmin(np.sum(excess(options) ** 2, axis=1))]
            self._signs[i] *= -1 if best[i] * level[i] < 0 else 1
            level = best
        self._is_stuck[outputs] = excess(level).reshape(-1, _STEPS).any(axis=1)
        return level

    def _inner(self) -> Array:
        """Return the lower and the upper bounds of the inner room."""
        return np.asarray(self._home + self._shares * (self._limits - self._home))

    def _predictions(self, sums: Sums, seen: Array) -> tuple[Array, Array]:
        """Return the free and the pulse responses of all that is watched, in shares of its room."""
        steps = {watch.model.step for watch in self._watches.values()}
        recent = {step: sums.recent(step, seen) for step in steps}
        frees, pulses = [], []
        for output, (model, free, pulse) in self._watches.items():
            past = recent[model.step][: len(model.a)]
            known = np.concatenate([past[:, sums.m + output], past[:, : sums.m].ravel(), [1]])
            later = (np.cumsum(pulse, axis=0) - pulse) @ self._resting
            frees.append((free @ known + later) / self._scales[output])
            pulses.append(pulse / self._scales[output])
        return np.concatenate(frees), np.vstack(pulses)

    def _resting_level(self) -> Array:
        """Return the least level under which the robot would not drift far from home.

        It is 0 unless the excitation's centre fills a tank, say, or would overheat an oven.
        """
        drifts, effects = [], []
        middle, inner = self._home.mean(axis=0), self._inner()
        for output, (model, free, pulse) in self._watches.items():
            end = free[-1, : len(model.a)].sum() * middle[output] + free[-1, -1]
            low, high = (inner[:, output] + middle[output]) / 2
            drifts.append((np.clip(end, low, high) - end) / self._scales[output])
            effects.append(pulse.sum(axis=0) / self._scales[output])
        level = np.linalg.lstsq(np.array(effects), np.array(drifts), rcond=0.05)[0]
        return np.asarray(np.clip(level, -_RESTING, _RESTING))
