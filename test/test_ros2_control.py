"""The bundled configs, unedited, on ros2_control's own controllers and its mock hardware."""
# The fixtures are imported, which skips this file without ROS.
# ruff: noqa: F811

import numpy as np
import pytest
from ros_world import TOLERANT, world  # noqa: F401

# isort: split
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from real_controllers import JOINTS, Manager
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import SetBool
from trajectory_arm import Planner, trajectory

from deepc_ros.config import bundled_config

pytestmark = pytest.mark.slow

# Mock hardware has no lag to make up for, and the verdict says so. Only the wiring is tested.
SHORT = ("-p", "collect.samples:=500", "-p", "library.past:=6", "-p", "library.horizon:=15")


def collect_and_control(world, config):
    (world.folder / "robot.yaml").write_text(bundled_config(config).read_text())
    world.ended(world.start("collector", *TOLERANT, *SHORT))
    controller = world.start("controller", *TOLERANT)
    world.status("running")
    return controller


def joints(states):
    return np.array([states[-1].position[states[-1].name.index(joint)] for joint in JOINTS])


@pytest.mark.parametrize(
    ("config", "name"),
    [
        ("joint_trajectory", "joint_trajectory_controller"),
        ("forward_command", "forward_position_controller"),
        ("forward_velocity", "forward_velocity_controller"),
    ],
)
def test_a_goal_takes_the_arm_there(world, config, name):
    Manager(world, name)
    states = world.listen(JointState, "joint_states")
    collect_and_control(world, config)
    planner = Planner(world)
    _, code, text = planner.result(planner.send(trajectory([2], [[0.4, -0.3]], gripper=False)))
    world.more(states, 5)
    assert code == 0 and joints(states) == pytest.approx([0.4, -0.3], abs=0.01), text


def test_in_a_pause_the_arm_is_free_for_others_and_then_stays_where_they_left_it(world):
    Manager(world, "joint_trajectory_controller")
    states = world.listen(JointState, "joint_states")
    collect_and_control(world, "joint_trajectory")
    world.publish_once("deepc_controller/reference", Float64MultiArray(data=[0.3, 0.3]))
    world.until(lambda: np.allclose(joints(states), 0.3, atol=0.005))
    world.call(SetBool, "deepc_controller/pause", SetBool.Request(data=True))
    world.status("paused")
    other = Planner(world, "joint_trajectory_controller")
    other.result(other.send(trajectory([1], [[-0.5, 0.1]], gripper=False)))
    world.call(SetBool, "deepc_controller/pause", SetBool.Request(data=False))
    world.status("running")
    world.more(states, 200)
    assert joints(states) == pytest.approx([-0.5, 0.1], abs=0.01)


def test_a_base_follows_nav2_and_a_stop_by_the_collision_monitor_holds(world):
    Manager(world, "diff_drive_controller")
    odometry, blocked = world.listen(Odometry, "odom"), []
    checked, smoothed = (
        world.node.create_publisher(TwistStamped, topic, 1)
        for topic in ("cmd_vel", "cmd_vel_smoothed")
    )

    def monitor(message):
        checked.publish(TwistStamped(header=message.header) if blocked else message)

    def settles_at(speed):
        odometry.clear()
        world.more(odometry, 100)
        world.until(
            lambda: abs(np.median([m.twist.twist.linear.x for m in odometry[-50:]]) - speed) < 0.01
        )

    world.node.create_subscription(TwistStamped, "cmd_vel_deepc", monitor, 1)
    controller, wish = collect_and_control(world, "nav2"), TwistStamped()
    wish.twist.linear.x = 0.3
    world.node.create_timer(0.05, lambda: smoothed.publish(wish))
    settles_at(0.3)
    blocked.append(True)
    settles_at(0.0)
    blocked.clear()
    settles_at(0.3)
    assert "Stopped" not in controller.output
