"""`deepc init` on real graphs, and the one command that takes a robot from there to control."""
# The fixtures are imported, which skips this file without ROS.
# ruff: noqa: F811

import itertools
import os

import pytest
from ros_world import world  # noqa: F401

# isort: split
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import Log, ParameterEvent
from rclpy.parameter_service import ParameterService
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from trajectory_msgs.msg import JointTrajectory

from deepc_ros import Config

pytestmark = pytest.mark.slow

URDF = """<robot name="arm">
  <joint name="y" type="revolute"><limit lower="-1" upper="2" velocity="0.0001"/></joint>
  <joint name="é: #1" type="prismatic"><limit lower="0" upper="0.4" velocity="0.1"/></joint>
</robot>"""


def init(world, *options, **more):
    """It ends as soon as it has heard all. The long wait is for a busy computer."""
    (world.folder / "robot.yaml").unlink()

    def start(**keywords):
        words = ("-m", "deepc_ros.cli", "init", "--wait", 40, *options)
        return world.domain.python(*words, **keywords, **more)

    return world.launch(start)


def tell(world, parameters):
    for name, value in parameters.items():
        world.node.declare_parameter(name, value)
    return ParameterService(world.node)


def test_an_arm_is_chosen_in_a_terminal_and_described_and_nothing_is_published(world):
    node, joints = world.node, ["y", "é: #1"]
    _service = tell(world, {"joints": joints})
    commands = world.listen(JointTrajectory, "r1/arm/joint_trajectory")
    others = world.listen(TwistStamped, "r2/cmd_vel")
    logs, events = world.listen(Log, "/rosout"), world.listen(ParameterEvent, "/parameter_events")
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    node.create_publisher(String, "r1/robot_description", latched).publish(String(data=URDF))
    states = node.create_publisher(JointState, "r1/joint_states", 10)
    message = JointState(name=joints[::-1], position=[0.1, 0.2])
    node.create_timer(0.05, lambda: states.publish(message))
    keyboard, terminal = os.openpty()
    process, seen = init(world, stdin=terminal), set()

    def watch():
        for topic, _ in node.get_topic_names_and_types():
            seen.update(end.node_name for end in node.get_publishers_info_by_topic(topic))
        return "Number: " in process.output

    world.until(watch)
    os.write(keyboard, b"1\n")
    assert world.ended(process) == 0, process.output
    os.close(keyboard)
    os.close(terminal)
    config = Config.load(world.folder / "robot.yaml")
    assert [(s.field.steps[-1][1], s.min, s.max) for s in config.inputs] == [
        ("y", -1, 2),
        ("é: #1", 0, 0.4),
    ]
    assert {signal.topic for signal in config.outputs} == {"/r1/joint_states"}
    assert not any(name.startswith("deepc") for name in seen)
    assert not [*commands, *others, *logs, *(e for e in events if e.node != "/world")]
    collector = world.start("collector")  # Now rcl reads the file.
    assert world.more(commands, 1)[0].joint_names == joints, collector.output


def test_a_simulated_base_is_timed_by_its_clock_and_has_its_controllers_limits(world):
    node, steps = world.node, itertools.count(1)
    _service = tell(world, {"linear.x.max_velocity": 0.7, "angular.z.max_velocity": float("nan")})
    world.listen(TwistStamped, "base/cmd_vel")
    clock, odometry = (
        node.create_publisher(*end, 100) for end in ((Clock, "/clock"), (Odometry, "odom"))
    )

    def step():
        """Odometry at 25 Hz of a clock that runs at a quarter of the real one."""
        message, count = Clock(), next(steps)
        message.clock.sec, message.clock.nanosec = divmod(count * 2_000_000, 10**9)
        clock.publish(message)
        if count % 20 == 0:
            odometry.publish(Odometry())

    node.create_timer(0.008, step)
    process = init(world)
    assert world.ended(process) == 0, process.output
    config = Config.load(world.folder / "robot.yaml")
    assert "use_sim_time: true" in (world.folder / "robot.yaml").read_text()
    assert 12.5 < config.rate < 100  # In real seconds, it is at most 6.25 Hz.
    assert [(signal.min, signal.max) for signal in config.inputs] == [(-0.7, 0.7), (-1, 1)]
    assert config.inputs[0].field.path == "twist.linear.x"
