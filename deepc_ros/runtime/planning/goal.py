"""A FollowJointTrajectory goal, from its checks to its result. It needs no ROS."""

from __future__ import annotations

import enum
import math
from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.errors import DataError, suggest
from deepc_ros.runtime.control_loop import ControlLoop
from deepc_ros.runtime.planning.joint_limits import joint_columns, limits_of
from deepc_ros.runtime.planning.trajectory import LONGEST_WAIT, Points
from deepc_ros.runtime.tick import UNDER_CONTROL, State

# By joint: of position, velocity and acceleration. 0 is the default, and -1 is no limit.
Tolerances = Mapping[str, Sequence[float]]

_QUANTITIES = ("position", "velocity", "acceleration")
_GOAL_TIME = 3.0  # Seconds after the last point, by default. A goal never stays open for ever.
_STAY = 0.2  # Seconds within the goal tolerance. A joint that swings through has not arrived.
_SPAN = 0.1  # Seconds over which a difference gives a speed. Over one tick it would be noise.


class Code(enum.IntEnum):
    """The error codes of the action's result."""

    SUCCESSFUL = 0
    INVALID_GOAL = -1  # Also of a goal that was cut short, as in joint_trajectory_controller.
    INVALID_JOINTS = -2
    OLD_HEADER_TIMESTAMP = -3
    PATH_TOLERANCE_VIOLATED = -4
    GOAL_TOLERANCE_VIOLATED = -5


class Result(NamedTuple):
    code: Code
    text: str


class GoalError(DataError):
    """A goal is refused, for a reason that has a code other than INVALID_GOAL."""

    def __init__(self, code: Code, text: str) -> None:
        super().__init__(text)
        self.code = code


class Goal:
    """Making one checks it, and changes nothing. Then `start` it, and `judge` it after each tick.

    Attributes:
        joints: Those that it names.
        desired, actual: Their positions at the last tick, `(joints,)`.
        elapsed: Seconds for which it has been followed.
        result: None while it goes on.

    Raises:
        DataError: It is ill-formed, or beyond the limits.
    """

    def __init__(
        self,
        loop: ControlLoop,
        points: Points,
        path_tolerance: Tolerances | None = None,
        goal_tolerance: Tolerances | None = None,
        goal_time_tolerance: float = 0.0,
    ) -> None:
        self._loop, self.joints = loop, list(points.joints)
        _check_running(loop)
        columns = joint_columns(loop.config)
        self._outputs = _positions(columns, self.joints)
        if not len(points.times):
            raise DataError("The trajectory has no points. To stop the robot, cancel its goal.")
        self._trajectories = {
            index: points.trajectory(array, joint)
            for index, (array, joint) in columns.items()
            if joint in self.joints and (array == "positions" or array in points.arrays)
        }
        self._angles = np.array([loop.config.outputs[i].angle for i in self._outputs])
        limits = [limits_of(loop, i) for i in self._outputs]
        self.desired = self.actual = self._next = _measured(loop)[self._outputs]
        for i, limit, start in zip(self._outputs, limits, self.actual, strict=True):
            self._trajectories[i].begin(start, 0.0, loop.config.outputs[i].angle)
            if objection := limit.objection(self._trajectories[i], start):
                raise DataError(objection)
        self._path = self._table(path_tolerance, [math.inf] * len(limits))
        self._near = [limit.near for limit in limits]
        self._goal = self._table(goal_tolerance, self._near)
        self._goal_time = _tolerance(goal_time_tolerance, _GOAL_TIME, "goal_time_tolerance")
        self._end = max(float(points.times[-1]), 0.0)
        self._span = max(round(_SPAN * loop.config.rate), 1)
        self._errors: deque[Array] = deque(maxlen=2 * self._span + 1)
        self.elapsed = self._stayed = self._waited = 0.0
        self.result: Result | None = None

    def start(self, earlier: Goal | None = None) -> None:
        """Give the loop its trajectory, in place of an `earlier` goal's."""
        reference, y = self._loop.reference, _measured(self._loop)
        _check_running(self._loop)
        for index, near in zip(self._outputs, self._near, strict=True):
            if not abs(reference.present(index) - y[index]) <= near:
                reference.keep(index, y[index])  # A planner begins where the joint is.
        for index, trajectory in self._trajectories.items():
            reference.follow(index, trajectory)
        self._next = self._present()
        if earlier:
            earlier.abort("A new goal has taken its place.")

    def judge(self) -> None:
        """Take the loop's latest tick, which may give the result."""
        if self.result:
            return
        loop = self._loop
        if loop.state in (State.STOPPED, State.PAUSED):
            self.abort(f"The controller is {loop.state}: {loop.reason}.")
        elif not all(map(self._is_followed, self._trajectories)):
            restart = "The controller had to start again."
            self.abort(restart if self._waited else "Another reference has taken its place.")
        elif loop.state in UNDER_CONTROL:
            self._waited = 0.0
            self._compare()
        else:  # As after a stall of the computer. The trajectory waits too.
            self._waited += loop.config.dt
            if self._waited >= LONGEST_WAIT - loop.config.dt:
                self.abort(f"The controller is {loop.state}: {loop.reason}.")

    def abort(self, text: str, code: Code = Code.INVALID_GOAL) -> None:
        """End it, unless it has ended. The joints that still follow it stay where they are."""
        if self.result:
            return
        self.result = Result(code, text)
        for index in filter(self._is_followed, self._outputs):
            self._loop.reference.keep(index, _measured(self._loop)[index])
        self._end_speeds()

    def _compare(self) -> None:
        loop, dt = self._loop, self._loop.config.dt
        passed = dt * (1 + loop.last_tick.missed)
        # The loop has moved the reference on to the next tick. Its measurement is of this one.
        self.desired, self._next = self._next, self._present()
        if passed > dt:
            self.desired = self._next - (self._next - self.desired) * dt / passed
        self.elapsed += passed
        if loop.last_tick.measured is None:
            return
        error = self.desired - _measured(loop)[self._outputs]
        error -= self._angles * math.tau * np.rint(error / math.tau)
        self.actual = self.desired - error
        errors, overtime = self._derivatives(error), self.elapsed - dt - self._end
        if overtime < 0 and (miss := self._miss(errors, self._path)):
            self.abort(f"On the way, {miss}", Code.PATH_TOLERANCE_VIOLATED)
            return
        has_ended = all(each.ended for each in self._trajectories.values())
        has_ended &= np.array_equal(self.desired, self._next)
        miss = self._miss(errors, self._goal)
        self._stayed = self._stayed + dt if has_ended and not miss else 0.0
        is_due = overtime >= self._goal_time
        if has_ended and not miss and (self._stayed > _STAY or is_due):
            self.result = Result(Code.SUCCESSFUL, "The goal is reached.")
            self._end_speeds()
        elif is_due and miss:
            text = f"{overtime:.2f} s after the last point, {miss}"
            self.abort(text, Code.GOAL_TOLERANCE_VIOLATED)

    def _derivatives(self, error: Array) -> Array:
        """Return the errors of position, velocity and acceleration, `(3, joints)`."""
        self._errors.extend([error] * (1 if self._errors else 2 * self._span + 1))
        first, middle, span = self._errors[0], self._errors[self._span], self._span
        seconds = span * self._loop.config.dt
        return np.array(
            [error, (error - middle) / seconds, (error - 2 * middle + first) / seconds**2]
        )

    def _miss(self, errors: Array, tolerances: Array) -> str:
        """Say which error is furthest beyond its tolerance, if any is."""
        shares = np.abs(errors) / tolerances
        row, column = divmod(int(shares.argmax()), len(self.joints))
        if shares[row, column] <= 1:
            return ""
        return (
            f"the {_QUANTITIES[row]} of {self.joints[column]} is off by "
            f"{abs(errors[row, column]):.3g}. Its tolerance is {tolerances[row, column]:.3g}."
        )

    def _present(self) -> Array:
        return np.array([self._loop.reference.present(i) for i in self._outputs])

    def _is_followed(self, index: int) -> bool:
        """Whether an output is on this goal's trajectory, or still at its last point."""
        reference, own = self._loop.reference, self._trajectories[index]
        if index in reference.trajectories:
            return reference.trajectories[index] is own
        if index not in self._outputs:  # A speed times out after its last point.
            return own.ended
        return own.ended and reference.present(index) == own.ahead(np.zeros(1))[0]

    def _end_speeds(self) -> None:
        columns = joint_columns(self._loop.config)
        for index in filter(self._is_followed, self._trajectories):
            if columns[index][0] in ("velocities", "accelerations"):
                self._loop.reference.keep(index, 0.0, given=True)

    def _table(self, given: Tolerances | None, positions: Sequence[float]) -> Array:
        """Return the tolerances, `(3, joints)`. Only those of the `positions` have a default."""
        table = np.full((len(_QUANTITIES), len(self.joints)), math.inf)
        table[0] = positions
        for joint, values in (given or {}).items():
            if joint not in self.joints:
                text = f"There is a tolerance for {joint!r}, which is not in the trajectory."
                raise GoalError(Code.INVALID_JOINTS, f"{text} {suggest(joint, self.joints)}")
            column = table[:, self.joints.index(joint)]
            for row, value in enumerate(values):
                name = f"The {_QUANTITIES[row]} tolerance of {joint}"
                column[row] = _tolerance(value, column[row], name)
        return table


def _measured(loop: ControlLoop) -> Array:
    """Return the newest outputs that are believed. With a period, `loop.y` is an older mean."""
    return loop.y if loop.last_tick.measured is None else loop.sensors.values()


def _check_running(loop: ControlLoop) -> None:
    if loop.state not in UNDER_CONTROL:
        raise DataError(f"The controller is {loop.state}: {loop.reason}.")


def _positions(columns: Mapping[int, tuple[str, str]], joints: Sequence[str]) -> list[int]:
    """Return the output that is the position of each of these joints."""
    known = {joint: index for index, (array, joint) in columns.items() if array == "positions"}
    for joint in joints:
        if joint not in known:
            text = f"{joint!r} is no joint of this controller. {suggest(joint, known)}"
            raise GoalError(Code.INVALID_JOINTS, text)
    if not joints or len(set(joints)) < len(joints):
        text = f"joint_names is {list(joints)}. Name some of {list(known)}, each once."
        raise GoalError(Code.INVALID_JOINTS, text)
    return [known[joint] for joint in joints]


def _tolerance(value: float, default: float, name: str) -> float:
    if not (value >= 0 or value == -1):
        raise DataError(
            f"{name} is {value:g}. Give more than 0, 0 for the default, or -1 for none."
        )
    return math.inf if value < 0 else value or default
