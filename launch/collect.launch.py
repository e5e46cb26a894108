"""Excite a robot and write its library. It ends when the collector does."""

from launch.actions import DeclareLaunchArgument, Shutdown
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    bundled = PathJoinSubstitution([FindPackageShare("deepc_ros"), "config", "diff_drive.yaml"])
    arguments = {
        "config": (bundled, "The robot's config. The default is a simulated base."),
        "library": ("library.yaml", "Where the library is written."),
        "namespace": ("", "The namespace of the nodes and of the config's relative topics."),
        "use_sim_time": ("false", "Whether to follow /clock."),
    }
    overrides = {
        "library_file": ParameterValue(LaunchConfiguration("library"), value_type=str),
        "use_sim_time": ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool),
    }
    common = {
        "package": "deepc_ros",
        "namespace": LaunchConfiguration("namespace"),
        "parameters": [LaunchConfiguration("config"), overrides],
        "output": "screen",
    }
    return LaunchDescription(
        [
            *(
                DeclareLaunchArgument(name, default_value=default, description=description)
                for name, (default, description) in arguments.items()
            ),
            Node(executable="deepc_simulator", **common),  # It exits if the config has no plant.
            Node(executable="deepc_collector", on_exit=Shutdown(), **common),
        ]
    )
