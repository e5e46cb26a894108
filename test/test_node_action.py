"""`~/follow_joint_trajectory`, over real DDS. test_goal.py has its rules, which need no ROS."""
# The fixtures are imported, which skips this file without ROS.
# ruff: noqa: F811

import time

import numpy as np
import pytest
from ros_world import world  # noqa: F401

pytest.importorskip("control_msgs", reason="control_msgs is in no package index")

from action_msgs.msg import GoalStatus
from control_msgs.msg import JointTolerance
from rosgraph_msgs.msg import Clock
from std_srvs.srv import SetBool
from trajectory_arm import Planner, controlled_arm, trajectory
from trajectory_msgs.msg import MultiDOFJointTrajectoryPoint

pytestmark = pytest.mark.slow

SUCCEEDED, ABORTED = GoalStatus.STATUS_SUCCEEDED, GoalStatus.STATUS_ABORTED


def to(where, seconds):
    return trajectory([seconds], [where], gripper=False)


@pytest.mark.parametrize("simulated", [False, True], ids=["two threads", "use_sim_time"])
def test_goals_succeed_and_are_preempted_cancelled_and_ended_with_the_node(world, simulated):
    clock, tick = world.node.create_publisher(Clock, "/clock", 1), Clock()

    def publish_clock():
        tick.clock.sec, tick.clock.nanosec = divmod(time.time_ns(), 10**9)
        clock.publish(tick)

    world.node.create_timer(0.005, publish_clock)
    arm, controller = controlled_arm(world, "-p", f"use_sim_time:={str(simulated).lower()}")
    planner, home = Planner(world), arm.y
    assert planner.result(planner.send(to(home + 0.2, 1)))[:2] == (SUCCEEDED, 0)
    assert arm.y == pytest.approx(home + 0.2, abs=0.01)
    middle = planner.feedback[len(planner.feedback) // 2]
    assert middle.joint_names == ["joint2", "joint1"]
    assert middle.desired.positions[0] - middle.desired.positions[1] == pytest.approx(-1, abs=0.01)
    error = np.subtract(middle.desired.positions, middle.actual.positions)
    assert list(middle.error.positions) == pytest.approx(error)

    first = planner.under_way(to(home - 0.5, 100))
    second = planner.under_way(to(home - 0.5, 100))
    assert planner.result(first) == (ABORTED, -1, "A new goal has taken its place.")
    world.publish_once("deepc_controller/joint_trajectory", to(home, 1))
    assert planner.result(second) == (ABORTED, -1, "Another reference has taken its place.")
    third = planner.under_way(to(home - 0.5, 100))
    third.cancel_goal_async()
    assert planner.result(third)[0] == GoalStatus.STATUS_CANCELED
    last = planner.under_way(to(home - 0.5, 100))
    controller.popen.terminate()
    assert "shut down" in planner.result(last)[2]
    assert world.ended(controller) == 0 and "Traceback" not in controller.output


def test_a_goal_is_refused_or_aborted_with_its_code_and_its_reason(world):
    arm, _ = controlled_arm(world)
    planner, home = Planner(world), arm.y

    def fails(handle, code, words):
        status, found, text = planner.result(handle)
        assert (status, found) == (ABORTED, code) and words in text, text

    fails(planner.send(trajectory([1], [home])), -2, "'gripper' is no joint")
    fails(planner.send(to(home + 0.5, 0.2)), -1, "its limits allow 1")
    fails(planner.send(trajectory([], [], gripper=False)), -1, "no points")
    old, bare, floating = to(home, 1), to(home, 1), planner.action.Goal().multi_dof_trajectory
    old.header.stamp.sec, bare.points[0].positions = 5, [0.0]
    floating.points = [MultiDOFJointTrajectoryPoint()]
    fails(planner.send(old), -3, "it has ended")
    fails(planner.send(bare), -1, "needs one of its positions")
    fails(planner.send(to(home, 1), multi_dof_trajectory=floating), -1, "multi_dof")
    exact = [JointTolerance(name="joint1", position=1e-9)]
    fails(planner.send(to(home, 1), path_tolerance=exact), -4, "position of joint1 is off")
    soon = to(home, 0.3).points[0].time_from_start
    fails(planner.send(to(home, 1), goal_tolerance=exact, goal_time_tolerance=soon), -5, "0.3")

    handle = planner.under_way(to(home - 0.5, 100))
    world.call(SetBool, "deepc_controller/pause", SetBool.Request(data=True))
    fails(handle, -1, "is paused")
    fails(planner.send(to(home, 1)), -1, "refused. The controller is paused")
    world.call(SetBool, "deepc_controller/pause", SetBool.Request(data=False))
    world.status("running")
    handle = planner.under_way(to(home - 0.5, 100))
    assert world.transition("deactivate")
    fails(handle, -1, "deactivated")
    fails(planner.send(to(home, 1)), -1, "not active")
