"""Real nodes beside a small autopilot that follows PX4's rules for Offboard mode.

Each test runs on standard messages. With px4_msgs it also runs on the bundled config, unchanged.
"""
# The fixtures are imported, which skips this file without ROS.
# ruff: noqa: F811

import functools
import math
import signal
import time

import numpy as np
import pytest
from ros_world import TOLERANT, world  # noqa: F401

# isort: split
from geometry_msgs.msg import Point, Vector3
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Joy
from std_msgs.msg import Bool, Float64MultiArray

from deepc_ros import CollectionLoop, Config
from deepc_ros.config.bundled import bundled_config

pytestmark = pytest.mark.slow

QOS = QoSProfile(
    depth=1, reliability=ReliabilityPolicy.BEST_EFFORT, durability=DurabilityPolicy.TRANSIENT_LOCAL
)
STEP, LAG, LOSS_TIME = 0.02, 0.3, 1.0
STANDARD = {
    "px4_msgs/msg/TrajectorySetpoint": "geometry_msgs/msg/Vector3",
    "px4_msgs/msg/VehicleOdometry": "geometry_msgs/msg/Point",
    "px4_msgs/msg/OffboardControlMode": "std_msgs/msg/Bool",
    "px4_msgs/msg/VehicleControlMode": "sensor_msgs/msg/Joy",
    "flag_control_offboard_enabled": "buttons[0]",
    "{velocity: true}": "{data: true}",
    "{position: .nan, acceleration: .nan, jerk: .nan, yaw: .nan, yawspeed: 0.0}": "{x: 0.0}",
    **{f"{name}[{i}]": axis for name in ("velocity", "position") for i, axis in enumerate("xyz")},
}


class Airframe:
    def __init__(self):
        self.place, self.speed = np.array([0.0, 0.0, -3.0]), np.zeros(3)
        self._rng = np.random.default_rng(0)

    def measure(self):
        return self.place + self._rng.normal(0, 0.003, 3)

    def apply(self, setpoint, seconds):
        self.speed = self.speed - math.expm1(-seconds / LAG) * (setpoint - self.speed)
        self.place = self.place + seconds * self.speed


@functools.cache
def library():
    config, airframe = Config.load(bundled_config("px4_offboard")), Airframe()
    loop = CollectionLoop(config)
    while not loop.finished:
        airframe.apply(np.nan_to_num(loop.step(airframe.measure())), config.dt)
    return config.build_library(loop.recordings())


class Autopilot(Airframe):
    """It is in Offboard while the pilot `intends` that and a heartbeat is recent.

    In any mode, the newest setpoint on the topic acts: outside Offboard, that is the pilot's
    `stick` unless another has just come. In Offboard, the last one acts for as long as it lasts.
    """

    def __init__(self, world, px4):
        super().__init__()
        self.world, self._px4 = world, px4
        self.intends = self.is_offboard = self.asked = False
        self.stick, self.setpoint, self.offset = np.zeros((3, 3))
        self.has_odometry = self.has_mode = True
        self.setpoints, self.beats, self.ticks = [], [], []
        self._beaten = self._told = -math.inf
        self._time, node = time.monotonic(), world.node
        kinds = (Vector3, Bool, Point, Joy)
        if px4:
            names = "TrajectorySetpoint OffboardControlMode VehicleOdometry VehicleControlMode"
            kinds = [getattr(px4, name) for name in names.split()]
        node.create_subscription(kinds[0], "fmu/in/trajectory_setpoint", self._take, 100)
        node.create_subscription(kinds[1], "fmu/in/offboard_control_mode", self._beat, 100)
        self._odometry = node.create_publisher(kinds[2], "fmu/out/vehicle_odometry", QOS)
        self._mode = node.create_publisher(kinds[3], "fmu/out/vehicle_control_mode", QOS)
        enable = node.create_publisher(Bool, "enable", 1)
        node.create_timer(0.05, lambda: self.asked and enable.publish(Bool(data=True)))
        node.create_timer(STEP, self._tick)

    def hands_over(self):
        self.asked = True
        self.world.more(self.beats, 3)
        self.intends = True
        self.world.status("running")

    def hears_nothing(self, *lists):
        """Wait for the node's next reports, and say whether these lists stayed as they were."""
        self.world.more(self.world.diagnostics, 1)
        before = list(map(len, lists))
        self.world.more(self.world.diagnostics, 2)
        return before == list(map(len, lists))

    def reaches(self, place):
        self.world.until(lambda: np.abs(np.r_[self.place - place, self.speed]).max() < 0.08)

    def _take(self, message):
        self.setpoints.append(message)
        self.setpoint = (
            message.velocity if self._px4 else np.array([message.x, message.y, message.z])
        )

    def _beat(self, message):
        self.beats.append(message)
        self._beaten = time.monotonic()

    def _tick(self):
        before, self._time, was_offboard = self._time, time.monotonic(), self.is_offboard
        self.is_offboard = self.intends and self._time - self._beaten < LOSS_TIME
        self.apply(self.setpoint, min(self._time - before, 3 * STEP))
        self.setpoint = self.setpoint if self.is_offboard else self.stick
        self.ticks.append(self.place)
        x, y, z = place = (self.measure() + self.offset).tolist()
        if self.has_odometry:
            px4 = self._px4
            self._odometry.publish(
                px4.VehicleOdometry(position=place) if px4 else Point(x=x, y=y, z=z)
            )
        if self.has_mode and (self.is_offboard != was_offboard or self._time - self._told > 0.5):
            self._told, flag = self._time, self.is_offboard
            self._mode.publish(
                self._px4.VehicleControlMode(flag_control_offboard_enabled=flag)
                if self._px4
                else Joy(buttons=[int(flag)])
            )


@pytest.fixture(params=["standard messages", "px4_msgs"])
def drone(request, world):
    text, px4 = bundled_config("px4_offboard").read_text(), None
    if request.param == "px4_msgs":
        px4 = pytest.importorskip("px4_msgs.msg", reason="px4_msgs is in no package index")
    for theirs, standard in () if px4 else STANDARD.items():
        text = text.replace(theirs, standard)
    (world.folder / "robot.yaml").write_text(text)
    library().save(world.folder / "library.yaml")
    return Autopilot(world, px4)


def controller(world):
    # A busy computer may hold up the test's own autopilot, or a solve.
    patient = ("-p", "safety.enable_from.timeout:=3.0", "-p", "safety.ride_ticks:=20")
    return world.start("controller", "--params-file", "library.yaml", *TOLERANT, *patient)


def test_the_pilot_keeps_the_drone_until_the_user_asks_and_can_take_it_back(world, drone):
    drone.intends = True  # As after a collection, which ended in Offboard.
    node = controller(world)
    world.status("paused")
    assert drone.hears_nothing(drone.setpoints, drone.beats) and not drone.beats

    drone.intends, drone.asked = False, True
    world.more(drone.beats, 10)
    assert not drone.setpoints

    drone.hands_over()
    world.publish_once("deepc_controller/reference", Float64MultiArray(data=[1.0, 0.0, -3.0]))
    drone.reaches([1, 0, -3])

    drone.intends, drone.stick = False, np.array([2.0, 0.0, 0.0])
    assert "fmu/out/vehicle_control_mode" in world.status("paused")["message"]
    assert drone.hears_nothing(drone.setpoints)
    world.until(lambda: drone.place[0] > 6)
    drone.stick = np.zeros(3)
    world.until(lambda: abs(drone.speed[0]) < 0.01)
    there = drone.place
    drone.hands_over()
    world.says(node, "old setpoint of north, east, down is dropped")
    assert np.abs(np.array(world.more(drone.ticks, 100)) - there).max() < 0.5

    drone.asked = False  # A pause in Offboard, as before a landing.
    world.until(lambda: not drone.is_offboard)
    assert drone.hears_nothing(drone.setpoints, drone.beats) and "Stopped" not in node.output


def test_a_small_reset_is_ridden_out_and_a_stop_leaves_the_drone_to_its_failsafe(world, drone):
    node = controller(world)
    drone.hands_over()
    there = drone.place
    drone.offset = np.array([0.15, 0.0, 0.0])
    drone.reaches(there - drone.offset)
    assert "Stopped" not in node.output

    drone.has_mode = False  # It may still be in Offboard, on the last setpoint.
    world.until(lambda: not drone.is_offboard)
    drone.has_mode = True
    drone.hands_over()

    drone.has_odometry = False
    assert world.status("stopped")["source"] == "nothing"
    drone.has_odometry = True
    world.until(lambda: not drone.is_offboard)
    assert drone.hears_nothing(drone.setpoints, drone.beats)
    sent = len(drone.setpoints), len(drone.beats)
    node.popen.send_signal(signal.SIGINT)
    assert world.ended(node) == 0 and sent == (len(drone.setpoints), len(drone.beats))


def test_the_collector_moves_and_records_only_in_offboard(world, drone):
    drone.asked = True
    world.start("collector", *TOLERANT)
    world.more(drone.beats, 10)
    assert world.status("paused")["samples"] == "0" and not drone.setpoints
    drone.hands_over()
    message = world.more(drone.setpoints, 60)[-1]
    if hasattr(message, "timestamp"):
        assert np.isnan(message.position).all() and message.velocity.all()
        assert (drone.beats[-1].velocity, drone.beats[-1].position) == (True, False)
        assert message.timestamp == pytest.approx(1e6 * time.time(), abs=5e6)
    drone.intends = False
    samples = world.status("paused")["samples"]
    assert drone.hears_nothing(drone.setpoints) and world.status("paused")["samples"] == samples
