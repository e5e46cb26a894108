"""Excite a robot and write its library. With control:=true, go on to control it."""

from deepc_ros.nodes.launch_description import describe
from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    return describe("deepc_collector")
