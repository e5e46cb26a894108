"""Whether the robot follows one input.

A load and a dead motor look alike at first: the robot does less than it is asked to. They differ in
what comes next. The controller pushes against both, and only under a load does the robot answer.
"""

from __future__ import annotations

import math

import numpy as np

from deepc_ros.library.load_observer import DOUBT
from deepc_ros.runtime.events import Event, Kind
from deepc_ros.runtime.supervision.saturation import Saturation
from deepc_ros.runtime.supervision.seen import Seen
from deepc_ros.runtime.supervision.thresholds import Thresholds

# In tolerances:
_QUIET = 0.2  # A load below this needs no watching.
_PUSH = 0.35  # The robot must answer a push of this size ...
_ANSWER = 0.15  # ... with at least this,
_ANSWER_NOISE = 3  # and with this many times the noise of the load's estimate.

_LATE = 3  # Ticks by which any healthy robot may answer late.
_SUDDEN = 3  # Ticks. A load that halves within these was a fault that has ended.
_MOST_EVIDENCE = 2  # A tick counts for at most this many, so that one bad estimate cannot stop it.
_STRAIN = 2  # Periods, which are a horizon or a response time together.
_REVERSED = 0.5  # An answer of this share of the push, but against it, is no chance.


class Obedience:
    """Watches one input. All sizes are in its units.

    Attributes:
        direction: -1 or 1, in which the controller must push against the load; 0 without one.
        push, answer: How far the command, and what the robot did, have since gone that way.
        nearness: 1 or more if the push has had no answer. It may stay at 1 for `patience` ticks,
            and at 2 or more for half as long.
        restrains: Whether the command should be pushed no further.
        is_topped: Whether the robot is at its top speed, and a push has had no answer.
        came_back: Whether the load has just vanished in the middle of such a push.
    """

    def __init__(self, index: int) -> None:
        self._i, self.saturation = index, Saturation(index)
        self.restart()

    def restart(self) -> None:
        self.saturation.restart()
        self._forget()

    def _forget(self) -> None:
        self.direction = self.push = self.answer = self.nearness = 0.0
        self._asked = self._done = self._least_done = self._evidence = 0.0
        self._age = self._ticks = self._strain = 0  # Of the push, of suspicion, and at a limit.
        self.came_back = self.restrains = self.is_topped = False
        self._unanswered = [0.0] * _SUDDEN  # The latest loads' sizes, or 0 if there was no push.

    @property
    def overdue(self) -> bool:
        """Whether a push has had no answer for longer than a late robot would need."""
        return self._ticks > 1 and self._age > _LATE

    def check(self, seen: Seen, limits: Thresholds) -> Event | None:
        i, self.came_back = self._i, False
        if not seen.fresh:
            return None
        saturation, load, tolerance = self.saturation, seen.loads[i], limits.tolerance[i]
        if not saturation.calm[0] < load < saturation.calm[1]:
            saturation.update(seen, limits)
            if saturation.direction or saturation.is_slow:
                self._forget()
                return None
        self.is_topped &= saturation.is_at_top
        if not (self.direction or self._strain or self.restrains or abs(load) > _QUIET * tolerance):
            return None
        doubt = limits.observer.doubt(i, seen.estimates)
        self.came_back = limits.crisp[i] and abs(load) + doubt < max(self._unanswered) / 2
        enough = _ANSWER * tolerance + _ANSWER_NOISE * limits.observer.noise.item(i)
        self._follow_push(seen.estimates[i], load, abs(load) - doubt > _QUIET * tolerance, enough)
        pushed = self.direction and self.push > _ANSWER * tolerance
        self._unanswered = [*self._unanswered[1:], abs(load) * pushed]
        if not self.direction:
            self._unanswered = [0.0] * _SUDDEN
        if saturation.is_at_top and self.answer > -2 * enough:  # It may have begun on noise.
            is_pushed = self.push > _PUSH * tolerance
            self.is_topped |= is_pushed and self._age > _LATE + limits.patience[i]
            self.is_topped |= (
                saturation.has_settled and saturation.way * (seen.u[i] - saturation.enough) > 0
            )
            self.restrains = is_pushed or self.is_topped
            self.nearness, self._evidence, self._ticks, self._strain = 0.0, 0.0, 0, 0
            return None
        self.is_topped = False
        return self._event(seen, limits) if self._disobeys(seen, limits, doubt) else None

    def restrained(self, wish: float, last: float) -> float:
        """Return `wish`, but with no further push if that has had no answer.

        At its top speed the robot gets no more than its reference needs. If it is really the sensor
        that is stuck, the robot then does what it would with no controller.
        """
        if self.is_topped:
            way, most = self.saturation.way, self.saturation.enough
        else:
            way, most = self.direction * self.restrains, last
        return most if way * (wish - most) > 0 else wish

    def _disobeys(self, seen: Seen, limits: Thresholds, doubt: float) -> bool:
        i = self._i
        load, (low, high), overload = seen.loads[i], limits.edges[i], limits.overload[i]
        size, at_limit = abs(load) - doubt, seen.u[i] > high if load < 0 else seen.u[i] < low
        self.nearness = max(0.0, min(size, self.push / _PUSH) / limits.tolerance[i])
        if self.direction and at_limit:
            self.nearness = max(self.nearness, size / overload)
        suspect = self.restrains = self.nearness >= 1
        self._ticks = self._ticks + 1 if suspect else 0
        self._evidence = self._evidence + min(self.nearness, _MOST_EVIDENCE) if suspect else 0.0
        # Noise may hide an overload at any one tick, but not at most ticks of a long while.
        # The rest of the doubt, which is for outputs beyond the recording, does not average out.
        strains = at_limit and size + DOUBT * limits.observer.noise.item(i) > overload
        strains = strains and not self.saturation.has_closed(seen, limits)
        self._strain = max(0, self._strain + (1 if strains else -1))
        is_strained = self._strain > _STRAIN * limits.recorded.period
        return is_strained or (self.overdue and self._evidence > limits.patience[i])

    def _follow_push(self, asked: float, load: float, is_loaded: bool, enough: float) -> None:
        """A new push begins when the load turns, and whenever the robot has answered `enough`."""
        direction, done = -math.copysign(1.0, load) * is_loaded, asked + load
        if direction != self.direction or direction * done - self._least_done > enough:
            self.direction, self._asked, self._done, self._age = direction, asked, done, -1
            self._least_done = direction * done
        self._least_done, self._age = min(self._least_done, direction * done), self._age + 1
        self.push, self.answer = direction * (asked - self._asked), direction * (done - self._done)

    def _event(self, seen: Seen, limits: Thresholds) -> Event:
        """Name the likeliest cause, and the output that is frozen or else furthest off."""
        config, errors = limits.config, np.abs(seen.y - seen.reference) * limits.error_scale
        frozen = (np.ptp(seen.recent, axis=0) == 0) & (errors > 0)
        output = int(np.argmax(errors * frozen if frozen.any() else errors))
        kind = Kind.WRONG_WAY if self.answer < -_REVERSED * self.push < 0 else Kind.NO_ANSWER
        return Event(
            Kind.FROZEN if frozen[output] else kind,
            input=config.inputs[self._i].name,
            name=config.outputs[output].name,
            value=seen.y[output],
            crossed=", cross-wired" * (len(config.inputs) > 1),
        )
