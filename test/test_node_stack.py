"""Real nodes between the messages of Nav2, ros2_control and PX4."""
# The fixtures are imported, which skips this file without ROS.
# ruff: noqa: F811

import math
import time

import numpy as np
import pytest
from robots import MINIMAL_FILE, Lag, library
from ros_world import TOLERANT, base, world  # noqa: F401

# isort: split
from geometry_msgs.msg import Pose, Twist
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy, qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64, Float64MultiArray
from trajectory_arm import controlled_arm, trajectory
from trajectory_msgs.msg import JointTrajectory

from deepc_ros import Library, Recording

pytestmark = pytest.mark.slow

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def options(prefix, **values):
    return [word for key, x in values.items() for word in ("-p", f"{prefix}.{key}:={x}")]


def test_a_base_follows_a_streamed_twist_and_stops_when_the_stream_ends(world, base):
    source = {"topic": "nav", "type": "geometry_msgs/msg/Twist", "field": "linear.x"}
    stream = options("signals.speed.reference_from", **source)
    controller = world.controller(*TOLERANT, *stream, *options("signals.speed", reference=0.0))
    wish, publisher = Twist(), world.node.create_publisher(Twist, "nav", qos_profile_sensor_data)
    timer = world.node.create_timer(0.05, lambda: publisher.publish(wish))
    for wish.linear.x in (0.3, -0.1):
        base.tracks(wish.linear.x)
    timer.cancel()
    base.tracks(0.0)
    wish.linear.x = math.nan
    timer.reset()
    world.says(controller, "Passing over a message on nav")
    assert world.status("running") and abs(base.lag.speed) < 0.01


def test_a_stream_with_a_rate_is_previewed_as_a_ramp_and_one_without_is_not(world, base):
    source = {"topic": "wish", "type": "sensor_msgs/msg/JointState", "field": "position[a]"}
    stream = options("signals.speed.reference_from", **source, rate_field="velocity[a]", timeout=60)
    controller = world.controller(*TOLERANT, *stream)
    plans = world.listen(Float64MultiArray, "deepc_controller/prediction")
    publisher = world.node.create_publisher(JointState, "wish", 1)
    wish = JointState(name=["a"], position=[0.1])
    world.node.create_timer(0.02, lambda: publisher.publish(wish))

    def plans_a_slope(rate):
        """The plan's last ten steps are a quarter of a second."""
        plans.clear()
        world.until(
            lambda: plans and abs(4 * (plans[-1].data[-1] - plans[-1].data[-11]) - rate) < 0.02
        )

    base.tracks(0.1)  # With no velocities at all.
    for wish.velocity, slope in (([0.2], 0.2), ([math.nan], 0.0), ([-0.2], -0.2), ([], 0.0)):
        plans_a_slope(slope)
    assert "Passing over" not in controller.output


def test_a_rate_field_that_the_message_lacks_is_refused_at_the_start(world):
    source = {"topic": "nav", "type": "geometry_msgs/msg/Twist", "field": "linear.x"}
    controller = world.controller(
        *options("signals.speed.reference_from", **source, rate_field="a")
    )
    assert world.ended(controller) == 1 and "speed.reference_from" in controller.output


def test_an_arm_follows_a_trajectory_with_half_the_error_of_points_that_come_one_by_one(world):
    arm, controller = controlled_arm(world)
    plans = world.node.create_publisher(JointTrajectory, "deepc_controller/joint_trajectory", 1)
    points = world.node.create_publisher(Float64MultiArray, "deepc_controller/reference", 1)
    errors = world.listen(Float64MultiArray, "deepc_controller/tracking_error")
    world.status("running")
    home = arm.y

    def path(t):
        return home + np.multiply.outer(1 - np.cos(np.pi * np.minimum(t, 4)), [0.1, -0.06])

    def error(send):
        start, misses = time.monotonic(), []
        while (t := time.monotonic() - start) < 4:
            send(t)
            world.more(errors, 1)
            misses.append(arm.y - path(time.monotonic() - start))
        world.wait(0.5)
        return np.sqrt(np.mean(np.square(misses)))

    one_by_one = error(lambda t: points.publish(Float64MultiArray(data=path(t))))
    times = np.linspace(0, 4, 81)
    whole = trajectory(times, path(times))
    plans.publish(whole)
    previewed = error(lambda t: None)
    print(f"RMS error: {previewed:.4f} rad with preview, {one_by_one:.4f} without")
    assert previewed < 0.5 * one_by_one
    assert "cannot keep to" not in controller.output
    plans.publish(trajectory([0.05, 0.1], [home + 0.2, home]))
    world.says(controller, "cannot keep to the trajectory on ~/joint_trajectory. joint1 would move")
    world.more(errors, 100)
    plans.publish(trajectory([1, 0.5], [home + 1] * 2))
    world.says(controller, "must be later than the one before")
    plans.publish(trajectory([10], [home - 0.5]))
    world.until(lambda: arm.y[0] < home[0] - 0.03)
    plans.publish(JointTrajectory())
    world.wait(1)
    where = arm.y
    world.wait(1)
    assert arm.y == pytest.approx(where, abs=0.003) and where[0] < home[0] - 0.02
    assert world.transition("deactivate")
    plans.publish(trajectory([0], [home + 0.5]))
    world.says(controller, "The controller is not running")
    assert world.transition("activate") and world.status("running")
    assert arm.y == pytest.approx(where, abs=0.005)


def test_only_a_robot_with_joints_looks_for_control_msgs_and_it_runs_without(world, base):
    hidden = "import sys; sys.modules['control_msgs'] = None"
    wheels = world.controller(*TOLERANT, code=hidden)
    base.tracks(0.2)
    wheels.popen.terminate()
    assert world.ended(wheels) == 0 and "control_msgs" not in wheels.output
    _, arm = controlled_arm(world, code=hidden)
    assert "For ~/follow_joint_trajectory, install control_msgs" in arm.output


def test_a_remapping_cannot_make_it_follow_its_own_commands(world):
    source = {"topic": "nav", "type": "geometry_msgs/msg/Twist", "field": "linear.x"}
    stream = options("signals.speed.reference_from", **source)
    controller = world.controller(*stream, "-r", "nav:=cmd_vel")
    assert world.ended(controller) == 1 and "follow itself" in controller.output


def test_a_heartbeat_and_constants_go_with_each_command(world, base):
    beat = {"topic": "alive", "type": "std_msgs/msg/Bool", "constants.data": "true"}
    rest = {"topic": "cmd_vel", "constants.linear.z": ".nan"}
    twists = world.listen(Twist, "cmd_vel")
    controller = world.controller(
        *TOLERANT, *options("messages.beat", **beat), *options("messages.rest", **rest)
    )
    world.says(controller, "nothing subscribes to /alive")
    beats = world.listen(Bool, "alive")
    base.tracks(0.2)
    before = len(twists)
    assert all(message.data for message in world.more(beats, 40))
    assert 30 < len(twists) - before < 50
    assert all(math.isnan(message.linear.z) for message in twists)


def test_a_height_alone_is_commanded_with_a_warning(world, base):
    poses = world.listen(Pose, "lift")
    lift = options("signals.drive", topic="lift", type="geometry_msgs/msg/Pose", field="position.z")
    controller = world.controller(*TOLERANT, *lift)
    world.until(lambda: any(pose.position.z for pose in poses))
    [line] = [line for line in controller.output.splitlines() if "would also command" in line]
    assert "WARN" in line and "position.x, position.y to 0" in line


def test_qos_overrides_act_and_a_wrong_one_is_named(world, base):
    reference = world.node.create_publisher(
        Float64MultiArray, "deepc_controller/reference", LATCHED
    )
    reference.publish(Float64MultiArray(data=[-0.15]))
    overrides = """\
    qos_overrides:
      /deepc_controller/reference: {subscription: {durability: "transient_local"}}
      /odom: {subscription: {depth: 5}}
      /cmd_vel: {publisher: {durability: "transient_local"}}
      /odometry: {subscription: {depth: 5}}
"""
    (world.folder / "robot.yaml").write_text(MINIMAL_FILE + overrides)
    controller = world.controller(*TOLERANT)
    base.tracks(-0.15)
    [offer] = world.node.get_publishers_info_by_topic("/cmd_vel")
    assert offer.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
    assert offer.qos_profile.reliability == ReliabilityPolicy.RELIABLE
    assert controller.output.count("has no effect") == 1
    (world.folder / "robot.yaml").write_text(MINIMAL_FILE + overrides.replace("transient_l", "l"))
    controller.popen.terminate()
    world.ended(controller)
    wrong = world.controller(*TOLERANT)
    base.tracks(0.2)
    assert "Write it like" in wrong.output and "Traceback" not in wrong.output


def test_an_override_that_shuts_a_publisher_out_is_named_and_no_other(world, base):
    overrides = """\
    qos_overrides:
      /odom: {subscription: {reliability: "reliable"}}
      /estop: {subscription: {durability: "transient_local"}}
      /deepc_controller/reference: {subscription: {depth: 3}}
"""
    (world.folder / "robot.yaml").write_text(MINIMAL_FILE + overrides)
    world.node.create_publisher(Bool, "estop", 1)
    topic = "deepc_controller/reference"
    world.node.create_publisher(Float64MultiArray, topic, qos_profile_sensor_data)
    controller = world.controller("-p", "safety.pause_topic:=estop")
    world.says(controller, "QoS on /odom does not fit, so nothing arrives from world: Best effort")
    world.says(controller, "remove qos_overrides./estop.subscription")
    assert "qos_overrides./odom.subscription" in world.status("waiting")["message"]
    assert "QoS on /deepc_controller/reference" not in controller.output


def test_a_latched_disturbance_arrives_and_outlasts_a_restart_of_control(world, base):
    rng = np.random.default_rng(0)
    lag, u, y = Lag(), rng.uniform(-0.3, 0.3, (600, 1)), []
    for command in u:
        y.append(lag.measure())
        lag.apply(command, library().dt)
    recording = Recording(u, y, library().dt, rng.uniform(0, 1, (600, 1)))
    Library.from_data([recording], past=10, horizon=20).save(world.folder / "library.yaml")
    payload = world.node.create_publisher(Float64, "payload", LATCHED)
    payload.publish(Float64(data=0.5))
    place = {"topic": "payload", "type": "std_msgs/msg/Float64", "field": "data", "timeout": 1e6}
    listed = ("-p", "disturbances:=[payload]")
    world.start("controller", *TOLERANT, *listed, *options("signals.payload", **place))
    base.tracks(0.2)
    assert world.transition("deactivate") and world.transition("activate")
    assert world.status("running")
