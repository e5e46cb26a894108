"""ros2_control's real controller manager and controllers, in a test's `World`.

They are in no package index, so importing this skips a test file where they are not installed.
"""
# ruff: noqa: E402

from pathlib import Path

import pytest
import yaml

services = pytest.importorskip("controller_manager_msgs.srv", reason="ros2_control is not sourced")

from ament_index_python import get_package_prefix
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

MOCK = "mock_components/GenericSystem"
JOINTS, WHEELS = ["joint1", "joint2"], ["left", "right"]
FORWARD = "forward_command_controller/ForwardCommandController"
# Each with the settings that the bundled configs ask for.
CONTROLLERS = {
    "joint_state_broadcaster": {"type": "joint_state_broadcaster/JointStateBroadcaster"},
    "joint_trajectory_controller": {
        "type": "joint_trajectory_controller/JointTrajectoryController",
        "joints": JOINTS,
        "command_interfaces": ["position"],
        "state_interfaces": ["position", "velocity"],
        "open_loop_control": True,
        "interpolate_from_desired_state": True,
    },
    "forward_position_controller": {
        "type": FORWARD,
        "joints": JOINTS,
        "interface_name": "position",
    },
    "forward_velocity_controller": {
        "type": FORWARD,
        "joints": JOINTS,
        "interface_name": "velocity",
    },
    "diff_drive_controller": {
        "type": "diff_drive_controller/DiffDriveController",
        "left_wheel_names": WHEELS[:1],
        "right_wheel_names": WHEELS[1:],
        "wheel_separation": 0.4,
        "wheel_radius": 0.1,
        "open_loop": False,
        "velocity_rolling_window_size": 1,
        "publish_limited_velocity": True,
    },
}


def description(joints, interface, plugin, options):
    """Return a URDF. `options` has the hardware's parameters for each joint."""
    links = hardware = ""
    for name, own in zip(joints, options, strict=True):
        links += f'<link name="{name}_link"/><joint name="{name}" type="continuous">'
        links += f'<parent link="base"/><child link="{name}_link"/></joint>'
        hardware += f'<joint name="{name}"><command_interface name="{interface}"/>'
        for state in ("position", "velocity"):
            hardware += f'<state_interface name="{state}"><param name="initial_value">0</param>'
            hardware += "</state_interface>"
        hardware += "".join(f'<param name="{k}">{x}</param>' for k, x in own.items()) + "</joint>"
    return (
        f'<robot name="robot"><link name="base"/>{links}<ros2_control name="robot" type="system">'
        f'<hardware><plugin>{plugin}</plugin><param name="calculate_dynamics">true</param>'
        f"</hardware>{hardware}</ros2_control></robot>"
    )


class Manager:
    """A robot at 100 Hz, with the controller `name` active. `changes` are to its parameters."""

    def __init__(self, world, name, changes=None, plugin=MOCK, options=({}, {})):
        self._world = world
        joints = WHEELS if name == "diff_drive_controller" else JOINTS
        interface = "velocity" if joints is WHEELS or "velocity" in name else "position"
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        urdf = String(data=description(joints, interface, plugin, options))
        world.node.create_publisher(String, "robot_description", latched).publish(urdf)
        nodes = CONTROLLERS | {name: CONTROLLERS[name] | (changes or {})}
        types = {f"{each}.type": own["type"] for each, own in nodes.items()}
        nodes["controller_manager"] = {"update_rate": 100, **types}
        text = "".join(yaml.dump({each: {"ros__parameters": own}}) for each, own in nodes.items())
        (world.folder / "controllers.yaml").write_text(text)
        folder = Path(get_package_prefix("controller_manager"), "lib/controller_manager")
        arguments = ["--ros-args", "--params-file", "controllers.yaml"]
        arguments += "-r", "/diagnostics:=/manager_diagnostics"
        for topic in ("cmd_vel", "odom"):
            arguments += "-r", f"/diff_drive_controller/{topic}:=/{topic}"
        self.process = world.launch(world.domain.program, folder / "ros2_control_node", *arguments)
        self.load("joint_state_broadcaster", name)
        self.switch(["joint_state_broadcaster", name])

    def load(self, *names):
        for name in names:
            self._call(services.LoadController, "load_controller", name=name)
            self._call(services.ConfigureController, "configure_controller", name=name)

    def switch(self, on=(), off=()):
        lists = {"activate_controllers": list(on), "deactivate_controllers": list(off)}
        self._call(services.SwitchController, "switch_controller", strictness=2, **lists)

    def _call(self, kind, service, **fields):
        answer = self._world.call(kind, f"controller_manager/{service}", kind.Request(**fields))
        assert answer.ok, self.process.output
