"""The launch files and `ros2 run`, under the real `ros2` command."""
# The fixtures are imported, which skips this file without ROS.
# ruff: noqa: F811

import importlib.util
import os
import shlex
import shutil
import signal
import subprocess

import pytest
from robots import MINIMAL_FILE, library
from ros_world import base, world  # noqa: F401

# isort: split
from std_msgs.msg import Float64MultiArray, MultiArrayDimension
from stepped_base import SteppedBase

from deepc_ros import Config
from deepc_ros.config import bundled_config

pytestmark = pytest.mark.slow

LAUNCH = ("launch", "deepc_ros", "control.launch.py", "config:=robot.yaml")
RUN = ("run", "deepc_ros", "deepc_controller", "--ros-args", "--params-file", "robot.yaml")


@pytest.fixture
def ros2(world):
    # Not `launch`: this repository's folder of that name imports as an empty package.
    if not (importlib.util.find_spec("launch_ros") and shutil.which("ros2")):
        pytest.skip("launch_ros and the ros2 command come only with a full ROS 2 installation")
    if subprocess.run(["ros2", "pkg", "prefix", "deepc_ros"], capture_output=True).returncode:
        pytest.skip("deepc_ros is not in a sourced workspace")
    keyboard, terminal = os.openpty()  # With a terminal, launch passes no SIGINT on.

    def start(*words, **options):
        return world.domain.program("ros2", *words, stdin=terminal, **options)

    yield lambda *words: world.launch(start, *words)
    os.close(keyboard)
    os.close(terminal)


def test_the_launch_files_collect_and_then_control_and_fail_when_their_node_does(world, ros2):
    control = ros2(*LAUNCH[:3])
    assert (world.ended(control), "Collect first" in control.output) == (1, True)
    assert world.ended(ros2("launch", "deepc_ros", "collect.launch.py", "config:=absent")) == 1
    collect = ros2("launch", "deepc_ros", "collect.launch.py")
    assert world.ended(collect) == 0
    assert "ros2 launch deepc_ros control.launch.py" in collect.output
    control = ros2(*LAUNCH[:3])
    world.says(control, "Running.")
    control.popen.send_signal(signal.SIGINT)
    assert world.ended(control) == 0


def test_a_base_that_was_never_described_follows_a_twist_after_init_and_one_launch(world, ros2):
    robot = SteppedBase(world, "/r1")
    (world.folder / "robot.yaml").unlink()
    init = ros2("run", "deepc_ros", "deepc", "init", "--namespace", "r1")
    assert world.ended(init) == 0, init.output
    launch = ros2(*shlex.split(init.output.splitlines()[-1])[1:])
    world.says(launch, "The collection has ended")
    robot.hurry = False
    world.says(launch, "/r1/deepc_controller takes over")
    robot.follows("/r1/cmd_vel_ref", 0.2, -0.4)
    launch.popen.send_signal(signal.SIGINT)
    assert (world.ended(launch), robot.commands[-1][1:]) == (0, (0, 0))


def test_the_launch_fails_if_it_cannot_go_on_to_control(world, base, ros2):
    collect = ("launch", "deepc_ros", "collect.launch.py", "config:=robot.yaml")
    wrong = ros2(*collect, "control:=ture")
    assert (world.ended(wrong), "Give true or false" in wrong.output) == (1, True)
    (world.folder / "robot.yaml").write_text(MINIMAL_FILE.replace("500", "100"))
    base.actuator = lambda u: 0.0
    launch = ros2(*collect, "control:=true")
    assert (world.ended(launch), "Control did not begin" in launch.output) == (1, True)


@pytest.mark.parametrize(
    ("command", "death"),
    [(LAUNCH, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGKILL")]
    + [(RUN, name) for name in ("SIGTERM", "SIGKILL")],
)
def test_the_robot_is_safe_within_a_second_of_its_launchers_death(
    world, base, ros2, command, death
):
    library().save(world.folder / "library.yaml")
    launcher = ros2(*command)
    world.until(lambda: any(base.commands))
    launcher.popen.send_signal(getattr(signal, death))
    world.until(lambda: base.commands[-1] == 0)
    ticks_until_safe = len(base.commands) - next(i for i, u in enumerate(base.commands) if u)
    world.wait(0.5)
    count = len(base.commands)
    world.wait(0.5)
    assert (ticks_until_safe < 40, len(base.commands), base.commands[-1]) == (True, count, 0)


def test_an_argument_replaces_what_the_config_says_only_if_it_is_given(world, base, ros2):
    section = '/deepc_controller:\n  ros__parameters: {library_file: "own.yaml"}\n'
    (world.folder / "robot.yaml").write_text(f"{MINIMAL_FILE}    use_sim_time: true\n{section}")
    for name in ("own.yaml", "given.yaml"):
        library().save(world.folder / name)
    control = ros2(*LAUNCH)
    world.says(control, "Waiting for /clock")
    assert "own.yaml" in control.output
    control.popen.send_signal(signal.SIGINT)
    world.ended(control)
    control = ros2(*LAUNCH, "library:=given.yaml", "use_sim_time:=false")
    base.tracks(0.2)
    assert "given.yaml" in control.output
    control.popen.send_signal(signal.SIGINT)
    assert world.ended(control) == 0


def test_a_robot_is_controlled_though_the_plant_in_its_config_does_not_fit(world, base, ros2):
    (world.folder / "robot.yaml").write_text(f'{MINIMAL_FILE}    simulator.plant: "arm"\n')
    library().save(world.folder / "library.yaml")
    control = ros2(*LAUNCH, "use_sim_time:=no")
    world.says(control, "deepc_controller goes on without it")
    base.tracks(0.2)
    control.popen.send_signal(signal.SIGINT)
    assert world.ended(control) == 0


def test_the_quadrotor_is_collected_and_flies_a_figure_of_eight_in_wind(world, ros2):
    pytest.importorskip("mujoco", reason="the mujoco extra is not installed")
    from benchmarks.quadrotor import WIND, figure_of_eight

    text = bundled_config("quadrotor").read_text()
    (world.folder / "robot.yaml").write_text(text)
    collect = ros2("launch", "deepc_ros", "collect.launch.py", "config:=robot.yaml")
    world.says(collect, "The recording is")
    assert (world.ended(collect), "look good" in collect.output) == (0, True), collect.output
    (world.folder / "robot.yaml").write_text(text.replace("wind: 0.0", f"wind: {WIND}"))
    control = ros2(*LAUNCH)
    world.says(control, "Running.")
    errors = world.listen(Float64MultiArray, "deepc_controller/tracking_error")
    path = figure_of_eight(Config.load(world.folder / "robot.yaml"))
    message = Float64MultiArray(data=path.ravel().tolist())
    message.layout.dim = [MultiArrayDimension(size=size) for size in path.shape]
    world.publish_once("deepc_controller/reference", message)
    laps = world.more(errors, len(path) - 100)[250:]
    assert max(abs(error) for each in laps for error in each.data[:3]) < 0.15
    control.popen.send_signal(signal.SIGINT)
    assert world.ended(control) == 0
