"""An arm behind the topic of joint_trajectory_controller, for `config/joint_trajectory.yaml`."""

import functools
import math
import time

import numpy as np
from builtin_interfaces.msg import Duration
from rclpy.action import ActionClient
from ros_world import TOLERANT
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from deepc_ros import CollectionLoop, Config
from deepc_ros.config import bundled_config

FILE = bundled_config("joint_trajectory")


class TrajectoryArm:
    """Two servos with a lag, which take only what joint_trajectory_controller would."""

    def __init__(self):
        self.y, self.target = np.array([0.5, -0.5]), np.array([0.5, -0.5])
        self._noise = np.random.default_rng(0)

    def measure(self):
        return self.y + self._noise.normal(0, 1e-4, 2)

    def advance(self, seconds):
        self.y = self.y - math.expm1(-seconds / 0.15) * (self.target - self.y)

    def connect(self, world):
        states, last = (
            world.node.create_publisher(JointState, "joint_states", 1),
            [time.monotonic()],
        )

        def update(message=None):
            self.advance(-last.pop() + (now := time.monotonic()))
            last.append(now)
            if message is None:
                states.publish(JointState(name=["joint2", "joint1"], position=self.measure()[::-1]))
            else:
                [point] = message.points
                assert message.joint_names == ["joint1", "joint2"] and not message.header.stamp.sec
                self.target = np.array(point.positions)

        topic = "joint_trajectory_controller/joint_trajectory"
        world.node.create_subscription(JointTrajectory, topic, update, 1)
        world.node.create_timer(0.005, update)


def trajectory(times, rows, gripper=True):
    """Name the joints in reverse, and perhaps one that the config does not have."""
    names = ["joint2", "joint1"] + ["gripper"] * gripper
    points = [
        JointTrajectoryPoint(
            positions=[*map(float, row[::-1]), 7.0][: len(names)],
            time_from_start=Duration(sec=int(t), nanosec=int(t % 1 * 1e9)),
        )
        for t, row in zip(times, rows, strict=True)
    ]
    return JointTrajectory(joint_names=names, points=points)


@functools.cache
def _library():
    arm, config = TrajectoryArm(), Config.load(FILE, {"library.past": 15})
    loop = CollectionLoop(config)
    while not loop.finished:
        u = loop.step(arm.measure())
        arm.target = np.where(np.isnan(u), arm.target, u)
        arm.advance(config.dt)
    return config.build_library(loop.recordings())


def controlled_arm(world, *arguments, code=None):
    """Return an arm and its controller, which is running."""
    arm = TrajectoryArm()
    _library().save(world.folder / "library.yaml")
    (world.folder / "robot.yaml").write_text(FILE.read_text())
    arm.connect(world)
    controller = world.start("controller", *TOLERANT, *arguments, code=code)
    world.status("running")
    return arm, controller


class Planner:
    """A client of a FollowJointTrajectory action, as MoveIt is. It needs control_msgs."""

    def __init__(self, world, server="deepc_controller"):
        from control_msgs.action import FollowJointTrajectory

        self._world, self.action = world, FollowJointTrajectory
        self._client = ActionClient(world.node, self.action, f"{server}/follow_joint_trajectory")
        world.until(self._client.server_is_ready)
        world.wait(0.3)

    def send(self, trajectory, **fields):
        """Return the goal's handle. `feedback` is that of this goal."""
        feedback = self.feedback = []
        goal = self.action.Goal(trajectory=trajectory, **fields)
        sent = self._client.send_goal_async(goal, lambda news: feedback.append(news.feedback))
        self._world.until(sent.done)
        handle = sent.result()
        handle.answer = handle.get_result_async()
        return handle

    def under_way(self, trajectory):
        handle = self.send(trajectory)
        self._world.more(self.feedback, 3)
        return handle

    def result(self, handle):
        """Wait for the status, the error code and its text."""
        self._world.until(handle.answer.done)
        answer = handle.answer.result()
        return answer.status, answer.result.error_code, answer.result.error_string
