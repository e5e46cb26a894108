"""Real collector processes, and the whole job from collection to control."""
# The fixtures are imported, which skips this file without ROS.
# ruff: noqa: F811

import math
import shlex
import signal
import time

import numpy as np
import pytest
import yaml
from robots import not_a_number
from robots import signal as described
from ros_world import TOLERANT, base, world  # noqa: F401

# isort: split
from geometry_msgs.msg import Pose, TwistStamped
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Float64, Float64MultiArray

from deepc_ros import Library
from deepc_ros.config import bundled_config
from deepc_ros.readers.recording_table import load_recordings

pytestmark = pytest.mark.slow

NO_MATPLOTLIB = "import sys; sys.modules['matplotlib'] = None"
QUICK = ("-p", "collect.report:=false", "-p", "library.past:=4", "-p", "library.horizon:=12")


def recorded(world):
    return load_recordings(world.folder / "library.csv")


def test_the_minimal_config_is_collected_and_the_printed_command_then_tracks(world, base):
    arguments = ("-p", "library_file:=library.yaml", "-p", "collect.samples:=300", *TOLERANT)
    collector = world.start("collector", *arguments, code=NO_MATPLOTLIB)
    assert world.ended(collector) == 0
    assert base.commands[-1] == 0
    assert set(np.vstack([part.u for part in recorded(world)])[:, 0]) & set(base.commands)
    for words in ("/300 samples", "past: ", "chosen", "Verdict", "Predicted gain margin"):
        assert words in collector.output
    assert "speed" in (world.folder / "library.html").read_text()
    command = shlex.split(collector.output.partition("Next, run:")[2].strip().splitlines()[0])
    world.launch(world.domain.start, "controller", *command[command.index("--ros-args") + 1 :])
    base.tracks(0.2)


def test_ctrl_c_keeps_the_samples_and_a_later_run_adds_to_them_across_a_gap(world, base):
    (world.folder / "library.yaml").write_text("earlier")
    collector = world.start("collector", *TOLERANT)
    world.until(lambda: np.count_nonzero(base.commands) > 60)
    collector.popen.send_signal(signal.SIGINT)
    assert world.ended(collector) == 1
    assert base.commands[-1] == 0
    assert (world.folder / "library.yaml").read_text() == "earlier"
    first = recorded(world)
    assert sum(map(len, first)) > 50

    base.commands.clear()
    more = ("-p", "collect.append:=true", "-p", "collect.samples:=120", "-p", "safety.resume:=true")
    collector = world.start("collector", *more, *TOLERANT, *QUICK)
    world.until(lambda: np.count_nonzero(base.commands) > 50)
    base.sensor = not_a_number
    world.until(lambda: base.commands[-1] == 0)
    base.sensor = lambda y: y
    assert world.ended(collector) == 0
    assert len(recorded(world)) >= len(first) + 2
    assert np.array_equal(recorded(world)[0].y, first[0].y)
    assert Library.load(world.folder / "library.yaml").samples > 120
    assert (world.folder / "library.yaml.1.bak").read_text() == "earlier"

    collector = world.start("collector", *more, "-p", "rate:=20")
    assert world.ended(collector) == 1
    assert "Cannot append" in collector.output


def test_it_stops_when_an_output_leaves_its_limits(world, base):
    collector = world.start("collector", "-p", "signals.speed.max:=0.5", *TOLERANT)
    world.until(lambda: np.count_nonzero(base.commands) > 20)
    base.sensor = lambda y: y + 1
    assert world.ended(collector) == 1
    assert "outside its limits" in collector.output
    assert base.commands[-1] == 0
    assert max(part.y.max() for part in recorded(world)) < 0.5


def test_a_full_disk_loses_no_earlier_file(world, base):
    for name in ("library.yaml", "library.csv"):
        (world.folder / name).write_text("earlier")
    full = "import os\ndef full(_): raise OSError(28, os.strerror(28))\nos.fsync = full"
    collector = world.start("collector", "-p", "collect.samples:=20", *TOLERANT, code=full)
    assert world.ended(collector) == 1
    assert "No space left" in collector.output
    assert base.commands[-1] == 0
    assert {path.read_text() for path in world.folder.glob("library*")} == {"earlier"}


@pytest.mark.parametrize(
    ("override", "words"),
    [("library_file:=robot.yaml/x.yaml", "Cannot write"), ("collect.samples:=3", "are missing")],
)
def test_what_cannot_end_well_is_refused_before_the_robot_moves(world, base, override, words):
    collector = world.start("collector", "-p", override)
    assert world.ended(collector) == 1
    assert words in collector.output
    assert not base.commands


def test_signals_are_read_and_written_as_robots_have_them(world):
    limits = {"min": -1.0, "max": 1.0, "safe": 0.0}
    stamped, joints = "geometry_msgs/msg/TwistStamped", "sensor_msgs/msg/JointState"
    parameters = {
        "rate": 40,
        "inputs": ["drive", "valve"],
        "outputs": ["elbow", "finger", "heading", "tilt"],
        "disturbances": ["wind"],
        **described("drive", "cmd", stamped, "twist.linear.x", frame_id="base", **limits),
        **described("valve", "valve", "std_msgs/msg/Float64", "data", base_topic="pilot", **limits),
        **described("elbow", "joints", joints, "position[elbow]"),
        **described("finger", "joints", joints, "position[finger]"),
        **described("heading", "imu", "sensor_msgs/msg/Imu", "orientation.yaw"),
        **described("tilt", "pose", "geometry_msgs/msg/Pose", "orientation.roll"),
        **described("wind", "wind", "std_msgs/msg/Float64MultiArray", "data[1]"),
        "signals.valve.amplitude": 0.1,
    }
    (world.folder / "robot.yaml").write_text(yaml.dump({"/**": {"ros__parameters": parameters}}))
    drives, valves, rng = (
        world.listen(TwistStamped, "cmd"),
        world.listen(Float64, "valve"),
        np.random,
    )

    def every(seconds, topic, make):
        publisher = world.node.create_publisher(type(make()), topic, 10)
        world.node.create_timer(seconds, lambda: publisher.publish(make()))

    def arm():
        order = rng.permutation(2)
        return JointState(name=[("elbow", "wrist")[i] for i in order], position=1.0 + order)

    def turning():
        message, half = Imu(), time.monotonic()  # Two radians a second.
        message.orientation.z, message.orientation.w = math.sin(half), math.cos(half)
        return message

    pose = Pose()
    pose.orientation.x, pose.orientation.w = math.sin(0.15), math.cos(0.15)
    every(0.02, "joints", arm)
    every(0.01, "imu", turning)
    every(0.1, "pose", lambda: pose)
    every(0.05, "wind", lambda: Float64MultiArray(data=[0.0, 7.0]))
    every(0.05, "pilot", lambda: Float64(data=0.6))
    collector = world.start("collector", *TOLERANT)
    world.says(collector, "no joint is called 'finger'")
    every(0.06, "joints", lambda: JointState(name=["finger"], position=[3.0], effort=[math.nan]))
    world.until(lambda: sum(message.data != 0 for message in valves) > 170)
    collector.popen.send_signal(signal.SIGTERM)
    world.ended(collector)

    rows = np.vstack([np.hstack([part.u, part.y, part.d]) for part in recorded(world)])
    _, valve, elbow, finger, heading, tilt, wind = rows.T
    assert np.abs(valve - 0.6).max() <= 0.1 < np.ptp(valve)
    assert (set(elbow), set(finger), set(wind)) == ({1.0}, {3.0}, {7.0})
    assert tilt == pytest.approx(0.3)
    assert np.diff(heading).min() >= 0
    assert np.ptp(heading) > math.tau
    assert drives[-1].header.frame_id == "base"
    assert drives[0].header.stamp.sec < drives[-1].header.stamp.sec <= time.time()
    assert drives[-1].header.stamp.sec > time.time() - 60


def test_the_forward_command_config_starts_from_the_joints_and_holds_them_at_the_end(world):
    (world.folder / "robot.yaml").write_text(bundled_config("forward_command").read_text())
    commands = world.listen(Float64MultiArray, "forward_position_controller/commands")
    publisher, joints = world.node.create_publisher(JointState, "joint_states", 1), [0.7, -0.4]

    def follow():
        if commands:
            joints[:] = [q + 0.2 * (u - q) for q, u in zip(joints, commands[-1].data, strict=True)]
        publisher.publish(JointState(name=["joint2", "joint1"], position=joints[::-1]))

    world.node.create_timer(0.01, follow)
    collector = world.start("collector", *TOLERANT)
    world.more(commands, 80)
    collector.popen.send_signal(signal.SIGHUP)
    world.ended(collector)
    sent = np.array([message.data for message in commands])
    assert np.abs(sent[0] - [0.7, -0.4]).max() == 0
    assert 0.02 < np.abs(sent - sent[0]).max() <= 0.1
    assert np.array_equal(sent[-1], sent[-2])
