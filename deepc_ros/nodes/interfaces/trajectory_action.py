"""The controller's action `~/follow_joint_trajectory`. Importing this needs control_msgs."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionServer, CancelResponse
from rclpy.duration import Duration
from rclpy.task import Future

from deepc_ros.errors import DataError
from deepc_ros.nodes.interfaces.reference_sources import ENDED, has_ended, read_points, seconds
from deepc_ros.nodes.ticking_node import TickingNode
from deepc_ros.runtime.control_loop import ControlLoop
from deepc_ros.runtime.planning.goal import Code, Goal, GoalError, Result, Tolerances

_FEEDBACK_PERIOD = 0.05  # Seconds, as in joint_trajectory_controller.
_INACTIVE = "The controller is not active."
_LAST_WORDS = 0.1  # Seconds in which a process that ends sends the results that are left.


class TrajectoryAction:
    """A tick only judges the goal. Checks, feedback and results are left to the executor.

    A goal that is refused is accepted, and aborted at once: a rejection could not give the reason.
    `loop` gives the node's, or None while that is not active.
    """

    def __init__(self, node: TickingNode, loop: Callable[[], ControlLoop | None]) -> None:
        self._node, self._loop = node, loop
        self._goal: Goal | None = None  # The one that ticks judge.
        self._open: dict[bytes, tuple[Goal, Any, Future]] = {}  # Those with no answer yet, by id.
        self._told = 0.0  # The goal's `elapsed` at the last feedback.
        self._ticked = 0.0  # When the last tick was due.
        self._news = node.create_guard_condition(self._tell)
        self._server = ActionServer(
            node,
            FollowJointTrajectory,
            "~/follow_joint_trajectory",
            self._execute,
            cancel_callback=self._cancel,
        )

    def tick(self, now: float) -> None:
        self._ticked = now
        if (goal := self._goal) is None:
            return
        goal.judge()
        if goal.result or goal.elapsed - self._told >= _FEEDBACK_PERIOD:
            self._goal, self._told = None if goal.result else goal, goal.elapsed
            self._news.trigger()

    def halt(self) -> None:
        if self._goal:
            self._goal.abort("The controller was deactivated or shut down.")
            self._news.trigger()

    def finish(self) -> None:
        """Call this once nothing else spins the executor."""
        end = time.monotonic() + _LAST_WORDS
        while (executor := self._node.executor) and time.monotonic() < end:
            executor.spin_once(timeout_sec=_LAST_WORDS)

    async def _execute(self, handle: Any) -> Any:
        try:
            goal = self._start(handle)
        except DataError as error:
            code = error.code if isinstance(error, GoalError) else Code.INVALID_GOAL
            result = Result(code, f"The goal is refused. {error}")
        else:
            ended = Future(executor=self._node.executor)
            self._open[_id(handle)] = goal, handle, ended
            self._news.trigger()  # The goal before it has ended.
            result = await ended
        if handle.is_cancel_requested:
            handle.canceled()
        elif result.code is Code.SUCCESSFUL:
            handle.succeed()
        else:
            handle.abort()
            self._node.log.warn(f"follow_joint_trajectory: {result.text}", result.text, every=1)
        return FollowJointTrajectory.Result(error_code=int(result.code), error_string=result.text)

    def _start(self, handle: Any) -> Goal:
        request, message = handle.request, handle.request.trajectory
        with self._node.giving_way():
            points = read_points(message, self._node, self._until_next_tick())
            is_old = has_ended(message, points, self._node.config.timeout)
            message.points = []  # rclpy keeps the request, and the garbage collector would walk it.
            if request.multi_dof_trajectory.points:
                raise DataError("It has a multi_dof_trajectory. Send only `trajectory`.")
            if is_old:
                raise GoalError(Code.OLD_HEADER_TIMESTAMP, ENDED)
            if (loop := self._loop()) is None:
                raise DataError(_INACTIVE)
            path, end = _tolerances(request.path_tolerance), _tolerances(request.goal_tolerance)
            goal = Goal(loop, points, path, end, seconds(request.goal_time_tolerance))
        with self._node.lock:
            if self._loop() is not loop:
                raise DataError(_INACTIVE)
            if handle.is_cancel_requested:
                raise DataError("It was cancelled before it began.")
            goal.start(self._goal)
            self._goal, self._told = goal, 0.0
        return goal

    def _until_next_tick(self) -> float:
        node = self._node
        now = 1e-9 * node.get_clock().now().nanoseconds if node.simulated_time else time.monotonic()
        return (self._ticked - now) % node.config.dt

    def _cancel(self, handle: Any) -> CancelResponse:
        if entry := self._open.get(_id(handle)):
            with self._node.lock:
                entry[0].abort("The goal was cancelled.")
            self._news.trigger()
        return CancelResponse.ACCEPT

    def _tell(self) -> None:
        for key, (goal, handle, ended) in list(self._open.items()):
            if goal.result:
                del self._open[key]
                ended.set_result(goal.result)
            elif goal.elapsed:
                handle.publish_feedback(self._feedback(goal))

    def _feedback(self, goal: Goal) -> Any:
        with self._node.lock:
            desired, actual, elapsed = goal.desired, goal.actual, goal.elapsed
        feedback = FollowJointTrajectory.Feedback(joint_names=goal.joints)
        feedback.header.stamp = self._node.get_clock().now().to_msg()
        points = feedback.desired, feedback.actual, feedback.error
        for point, positions in zip(points, (desired, actual, desired - actual), strict=True):
            point.positions = positions.tolist()
            point.time_from_start = Duration(seconds=elapsed).to_msg()
        return feedback


def _id(handle: Any) -> bytes:
    return bytes(handle.goal_id.uuid)


def _tolerances(given: list[Any]) -> Tolerances:
    return {each.name: (each.position, each.velocity, each.acceleration) for each in given}
