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
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Pose, Twist
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy, qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64, Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from deepc_ros import CollectionLoop, Config, Library, Recording
from deepc_ros.config import bundled_config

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


def trajectory(times, rows):
    points = [
        JointTrajectoryPoint(
            positions=[*row[::-1], 7.0],
            time_from_start=Duration(sec=int(t), nanosec=int(t % 1 * 1e9)),
        )
        for t, row in zip(times, rows, strict=True)
    ]
    return JointTrajectory(joint_names=["joint2", "joint1", "gripper"], points=points)


def test_an_arm_follows_a_trajectory_with_half_the_error_of_points_that_come_one_by_one(world):
    arm, file = TrajectoryArm(), bundled_config("joint_trajectory")
    config = Config.load(file, {"library.past": 15})
    loop = CollectionLoop(config)
    while not loop.finished:
        u = loop.step(arm.measure())
        arm.target = np.where(np.isnan(u), arm.target, u)
        arm.advance(config.dt)
    config.build_library(loop.recordings()).save(world.folder / "library.yaml")
    (world.folder / "robot.yaml").write_text(file.read_text())
    arm.target = arm.y
    arm.connect(world)
    controller = world.start("controller", *TOLERANT)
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


def test_px4_gets_stamped_setpoints_and_a_heartbeat(world):
    px4 = pytest.importorskip("px4_msgs.msg", reason="px4_msgs is in no package index")
    (world.folder / "robot.yaml").write_text(bundled_config("px4_offboard").read_text())
    setpoints = world.listen(px4.TrajectorySetpoint, "fmu/in/trajectory_setpoint")
    modes = world.listen(px4.OffboardControlMode, "fmu/in/offboard_control_mode")
    qos = QoSProfile(
        depth=1, reliability=ReliabilityPolicy.BEST_EFFORT, durability=LATCHED.durability
    )
    odometry = world.node.create_publisher(px4.VehicleOdometry, "fmu/out/vehicle_odometry", qos)
    world.node.create_timer(0.01, lambda: odometry.publish(px4.VehicleOdometry()))
    world.start("collector", *TOLERANT)
    world.status("paused")
    assert not np.any([message.velocity for message in world.more(setpoints, 5)])
    enable = world.node.create_publisher(Bool, "enable", 1)
    world.node.create_timer(0.05, lambda: enable.publish(Bool(data=True)))
    world.until(lambda: setpoints[-1].velocity.all())
    assert np.isnan(setpoints[-1].position).all()
    assert (modes[-1].velocity, modes[-1].position) == (True, False)
    for message in (setpoints[-1], modes[-1]):
        assert message.timestamp == pytest.approx(1e6 * time.time(), abs=5e6)
