"""A command's message is well formed, and commands nothing that was not asked for."""

import math

import numpy as np
import pytest
from robots import signal
from scipy.spatial.transform import Rotation

from deepc_ros import Config
from deepc_ros.config import bundled_config
from deepc_ros.data.fields import Field
from deepc_ros.errors import ConfigError
from deepc_ros.runtime.sending.message import command_message, own_joints

pytest.importorskip("trajectory_msgs", reason="ROS 2 is not installed")

JOINTS, TRAJECTORY = "sensor_msgs/msg/JointState", "trajectory_msgs/msg/JointTrajectory"
FIXED = "sensor_msgs/msg/CameraInfo"  # It has the arrays k[9], r[9] and p[12].


def robot(kind, fields, constants):
    names = [f"u{i}" for i in range(len(fields))]
    parameters = {"rate": 50, "inputs": names, "outputs": ["y"]}
    parameters |= signal("y", "y", "std_msgs/msg/Float64", "data")
    for name, field in zip(names, fields, strict=True):
        parameters |= signal(name, "u", kind, field, min=-9, max=9, safe=0)
    if constants:
        parameters |= {f"messages.m.constants.{key}": x for key, x in constants.items()}
        parameters["messages.m.topic"] = "u"
    return Config(parameters)


def sent(kind, fields, constants=None):
    """Return the message in which the inputs are 1, 2 and so on, as a receiver gets it."""
    config = robot(kind, fields, constants)
    return received(config, config.messages)


def received(config, extras):
    from rclpy.serialization import deserialize_message, serialize_message

    message, _ = command_message(config.inputs, extras, config.dt)
    for value, each in enumerate(config.inputs, 1):
        each.field.writer(message)(value)
    return deserialize_message(serialize_message(message), type(message))


def test_a_trajectory_has_its_joints_and_one_point_that_is_due_in_a_period():
    message = received(Config.load(bundled_config("joint_trajectory")), ())
    [point] = message.points
    assert (message.joint_names, list(point.positions)) == (["joint1", "joint2"], [1, 2])
    assert (point.time_from_start.sec, point.time_from_start.nanosec) == (0, 20_000_000)
    assert not (point.velocities or point.accelerations or point.effort)


def test_constants_give_a_trajectory_its_names_and_its_time():
    constants = {"joint_names": ["hip"], "points[0].time_from_start.sec": 2}
    message = sent(TRAJECTORY, ["points[0].positions[0]"], constants)
    due = message.points[0].time_from_start
    assert (message.joint_names, due.sec, due.nanosec) == (["hip"], 2, 0)


def test_nan_fills_what_a_joint_state_does_not_command():
    constants = {"position": math.nan, "velocity": math.nan}
    message = sent(JOINTS, ["velocity[wheel]", "position[steer]"], constants)
    assert (message.name, len(message.effort)) == (["wheel", "steer"], 0)
    np.testing.assert_equal(
        [list(message.position), list(message.velocity)], [[np.nan, 2], [1, np.nan]]
    )


def test_a_constant_fills_an_element_a_field_or_a_text():
    array = sent("std_msgs/msg/Float64MultiArray", ["data[1]"], {"data[0]": 7, "data[2]": -1.5})
    assert list(array.data) == [7, 1, -1.5]
    constants = {"twist.linear.y": 0.5, "header.frame_id": "base"}
    twist = sent("geometry_msgs/msg/TwistStamped", ["twist.linear.x"], constants)
    assert (twist.twist.linear.y, twist.header.frame_id) == (0.5, "base")


def test_arrays_of_a_fixed_length_are_given_whole():
    message = sent(FIXED, ["k[1]"], {"k": math.nan, "r": [1.0] * 9, "p": 0, "width": 3})
    assert np.isnan(message.k).sum() == 8
    assert (message.k[1], message.r.sum(), message.width) == (1, 9, 3)


@pytest.mark.parametrize(
    ("kind", "fields", "constants", "words"),
    [
        (JOINTS, ["position[a]"], {"name": ["a", "b"]}, r"position\[1\]"),
        (JOINTS, ["position[a]"], {"name": ["b", "a"]}, "must begin with"),
        ("std_msgs/msg/Float64MultiArray", ["data[2]"], {"data[0]": 1}, r"data\[1\] to 0"),
        (JOINTS, ["position[a]"], {"positon": 0}, "messages.m: .* Did you mean 'position'"),
        (JOINTS, ["position[a]"], {"effort": "none"}, "cannot take the text"),
        (JOINTS, ["position[a]"], {"header.frame_id": 3}, "not a number"),
        (JOINTS, ["position[a]"], {"header.stamp.sec": math.nan}, "cannot hold nan"),
        (JOINTS, ["position[a]"], {"header.stamp.sec": 2**40}, "cannot hold"),
        (JOINTS, ["position[a]"], {"header.stamp.sec": [1, 2]}, "one value"),
    ],
)
def test_what_would_be_wrong_is_refused(kind, fields, constants, words):
    with pytest.raises(ConfigError, match=words):
        sent(kind, fields, constants)


@pytest.mark.parametrize(
    ("kind", "fields", "words"),
    [
        (JOINTS, ["velocity[wheel]", "position[steer]"], r"position\[0\], velocity\[1\] to 0"),
        (TRAJECTORY, ["points[0].positions[0]"], r"positions\[elbow\]"),
        (TRAJECTORY, ["points[0].velocities[a]"], "name and position"),
        (TRAJECTORY, ["points[1].positions[a]"], "name and position"),
        ("geometry_msgs/msg/PoseStamped", ["pose.position.z"], "position.x, pose.position.y"),
        (FIXED, ["k[0]"], r"k\[1\], .* p\[11\] to 0"),
    ],
)
def test_a_gap_gets_a_warning_unless_constants_were_to_fill_it(kind, fields, words):
    with pytest.warns(UserWarning, match=words):
        message = sent(kind, fields)
    assert [Field(path).read(message) for path in fields] == [1, 2][: len(fields)]
    with pytest.raises(ConfigError, match=words):
        sent(kind, fields, {"header.frame_id": "base"})


@pytest.mark.parametrize(
    ("kind", "fields", "constants", "joints"),
    [
        (JOINTS, ["position[a]", "position[b]"], {}, {"a", "b"}),
        (JOINTS, ["position[0]"], {"name": ["a", "b"], "position": 0}, {"a", "b"}),
        (JOINTS, ["position[0]"], {}, set()),
        (JOINTS, ["position[a]", "header.stamp.sec"], {}, set()),
        (TRAJECTORY, ["points[0].positions[a]"], {}, set()),
        ("geometry_msgs/msg/Twist", ["linear.x"], {}, set()),
    ],
)
def test_a_command_has_joints_of_its_own_only_if_it_names_all(kind, fields, constants, joints):
    inputs = robot(kind, fields, constants).inputs
    assert own_joints(sent(kind, fields, constants), inputs) == joints


def test_px4_gets_a_velocity_and_no_position_and_an_attitude_with_w_first():
    pytest.importorskip("px4_msgs", reason="px4_msgs is in no package index")
    config = Config.load(bundled_config("px4_offboard"))
    message = received(config, config.messages[:1])
    assert list(message.velocity) == [1, 2, 3]
    assert np.isnan([*message.position, *message.acceleration, message.yaw]).all()
    with pytest.warns(UserWarning, match=r"position\[0\].* yaw, yawspeed to 0"):
        received(config, ())
    rest = {"yaw_sp_move_rate": 0, "thrust_body": [0.0, 0.0, -0.5]}
    message = sent("px4_msgs/msg/VehicleAttitudeSetpoint", ["q_d.roll", "q_d.yaw"], rest)
    angles = Rotation.from_quat(np.roll(message.q_d, -1)).as_euler("xyz")
    assert angles == pytest.approx([1, 0, 2], abs=1e-6)
