"""Whether the robot follows one input.

A load and a dead motor look alike at first: the robot does less than it is asked to. They differ in
what comes next. The controller pushes against both, and only under a load does the robot answer.
"""

from __future__ import annotations

import math

# In tolerances:
_QUIET = 0.2  # A load below this needs no watching.
_PUSH = 0.35  # The robot must answer a push of this size ...
_ANSWER = 0.15  # ... with at least this.
_LATE = 3  # Ticks by which any healthy robot may answer late.
_SUDDEN = 3  # Ticks. A load that halves within these was a fault that has ended.


class Obedience:
    """Watches one input. All sizes are in its units.

    Attributes:
        tolerance: The largest load that needs no explanation.
        overload: The largest load under which the input may stay at a limit.
        direction: -1 or 1, in which the controller must push against the load; 0 without one.
        push, answer: How far the command, and what the robot did, have since gone that way.
        nearness: 1 or more if the push has had no answer. It may stay at 1 for `patience` ticks,
            and at 2 or more for half as long.
        came_back: Whether the load has just vanished in the middle of such a push.
    """

    def __init__(self, noise: float, patience: int) -> None:
        self.tolerance = self.overload = math.inf
        self._noise, self._patience = noise, patience
        self.restart()

    def restart(self) -> None:
        self.direction = self.push = self.answer = self.nearness = 0.0
        self._asked = self._done = self._least_done = 0.0
        self._ticks, self._evidence, self.came_back = 0, 0.0, False
        self._unanswered = [0.0] * _SUDDEN  # The latest loads' sizes, or 0 if there was no push.

    @property
    def quiet(self) -> float:
        """While there is no `direction`, `update` need not be called for a load below this."""
        return _QUIET * self.tolerance

    @property
    def overdue(self) -> bool:
        """Whether a push has had no answer for longer than a late robot would need."""
        return self._ticks > _LATE

    def update(self, asked: float, load: float, at_limit: int, doubt: float) -> bool:
        """Take one tick, and say whether the robot is now known not to follow.

        Args:
            asked, load, doubt: From the `LoadObserver`.
            at_limit: -1 or 1 if the command is at its lower or upper limit, or else 0.
        """
        size, done = abs(load) - doubt, asked + load
        direction = -math.copysign(1.0, load) if size > _QUIET * self.tolerance else 0.0
        self.came_back = abs(load) + doubt < max(self._unanswered) / 2
        risen = direction * done - self._least_done
        if direction != self.direction or risen > _ANSWER * self.tolerance + 3 * self._noise:
            self.direction, self._asked, self._done = direction, asked, done  # A new push begins.
            self._least_done = direction * done
        self._least_done = min(self._least_done, direction * done)
        self.push, self.answer = direction * (asked - self._asked), direction * (done - self._done)
        self.nearness = max(0.0, min(size, self.push / _PUSH) / self.tolerance)
        if direction and at_limit == direction:
            self.nearness = max(self.nearness, size / self.overload)
        pushed = self.push > _ANSWER * self.tolerance
        self._unanswered = (
            [*self._unanswered[1:], abs(load) * pushed] if direction else [0.0] * _SUDDEN
        )
        suspect = self.nearness >= 1
        self._ticks = self._ticks + 1 if suspect else 0
        self._evidence = self._evidence + min(self.nearness, 2) if suspect else 0.0
        return self.overdue and self._evidence > self._patience
