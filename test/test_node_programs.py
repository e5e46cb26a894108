"""The entry points and the demo."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from robots import config

from deepc_ros import Recording
from deepc_ros.config import bundled_config
from deepc_ros.nodes.archive import Archive
from deepc_ros.nodes.hosting import private
from deepc_ros.nodes.hosting.arguments import control_command
from deepc_ros.nodes.hosting.launcher import VARIABLE, Launcher, is_launcher
from deepc_ros.nodes.hosting.private import PrivateDomain
from deepc_ros.readers.recording_table import load_recordings

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[1]
CAPTURE = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}


def finished(process):
    output = process.communicate(timeout=180)[0]
    return process.returncode, output


def without_ros(first="", then=""):
    script = "import sys; sys.modules['rclpy'] = None\n"
    script += "from deepc_ros.nodes.entry_points import controller\n"
    script += f"assert 'numpy' not in sys.modules\n{first}\n"
    script += f"status = controller()\n{then}\nsys.exit(status)"
    return finished(subprocess.Popen([sys.executable, "-c", script], cwd=ROOT, **CAPTURE))


def test_a_node_explains_itself_without_ros():
    status, output = without_ros()
    assert status == 1
    assert "needs ROS 2" in output
    assert "Traceback" not in output


def test_a_node_asks_for_one_blas_thread_before_numpy_loads(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    count = "len(os.listdir('/proc/self/task'))"  # An emulator has a thread of its own.
    _, output = without_ros(f"import os; n = {count}", f"import numpy; print({count} - n, 'more')")
    assert output.endswith("\n0 more\n")


def test_the_next_command_keeps_the_robots_arguments_and_quotes_them(monkeypatch):
    monkeypatch.setenv("PATH", "")
    argv = ["x", "--ros-args", "--params-file", "my robot.yaml", "-r", "__ns:=/a", "-p", "rate:=5"]
    argv += ["-p", "collect.samples:=9", "-p", "library_file:=$b.yaml"]
    assert control_command(argv, Path("$b.yaml"), "/a", False).endswith(
        "--ros-args --params-file 'my robot.yaml' -r __ns:=/a -p rate:=5 --params-file '$b.yaml'"
    )
    launched = [*argv[:4], "--params-file", "/tmp/launch_params_1"]
    assert control_command(launched, Path("b.yaml"), "/a", True) == (
        "ros2 launch deepc_ros control.launch.py 'config:=my robot.yaml' library:=b.yaml "
        "namespace:=/a use_sim_time:=true"
    )


def test_a_recording_that_cannot_be_written_goes_to_the_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    archive = Archive(config({"library_file": str(tmp_path / "library.yaml")}))
    archive.recording_file.mkdir()  # It was free when the collection began.
    assert "Cannot write" in archive.save([Recording([1, 2], [3, 4])])
    assert load_recordings(archive.recording_file)[0].y.tolist() == [[3], [4]]


def test_the_simulator_leaves_a_real_robot_alone():
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    with PrivateDomain() as domain:
        robot = ("--params-file", bundled_config("turtlebot"))
        status, output = finished(domain.start("simulator", *robot, **CAPTURE))
    assert status == 0
    assert "nothing to simulate" in output


def test_the_demo_collects_tracks_and_plots(tmp_path):
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    pytest.importorskip("matplotlib", reason="the plot extra is not installed")
    with PrivateDomain() as domain:
        demo = domain.python("-m", "deepc_ros.nodes.demo", cwd=tmp_path, **CAPTURE)
        status, output = finished(demo)
    assert status == 0, output
    assert float(re.search(r"^  speed: (\S+)", output, re.MULTILINE)[1]) < 0.01
    assert "Step time" in output
    assert (tmp_path / "out/demo.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("/usr/bin/python3 /opt/ros/jazzy/bin/ros2 launch robot all.launch.py", True),
        ("python3 -u ros2 run deepc_ros deepc_controller", True),
        ("bash -c ros2", False),
        ("/usr/lib/systemd/systemd --user", False),
    ],
)
def test_only_ros2_launch_and_ros2_run_are_launchers(command, expected):
    assert is_launcher(command.split()) == expected


@pytest.mark.parametrize("by_hand", [False, True], ids=["the demo's way", "python -m"])
def test_a_node_runs_no_file_of_the_working_folder(tmp_path, by_hand):
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    for name in ("numpy", "yaml") if by_hand else ("numpy", "random", "deepc_ros"):
        (tmp_path / f"{name}.py").write_text("open('ran', 'w').close()")
    robot, options = ("--params-file", bundled_config("turtlebot")), CAPTURE | {"cwd": tmp_path}
    with PrivateDomain() as domain:
        if by_hand:
            words = ("-m", "deepc_ros.nodes", "simulator", "--ros-args")
            status, output = finished(domain.python(*words, *robot, **options))
        else:
            status, output = finished(domain.start("simulator", *robot, **options))
    assert (status, (tmp_path / "ran").exists()) == (0, False), output


def test_a_private_domain_takes_a_middleware_that_stays_on_this_computer(monkeypatch):
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    program = f"""
from deepc_ros.nodes.hosting.private import PrivateDomain
with PrivateDomain() as domain:
    assert domain.start("simulator", "--params-file", "{bundled_config("turtlebot")}").wait() == 0
    import rclpy
    print(rclpy.get_rmw_implementation_identifier())
"""
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_zenoh_cpp")
    command = [sys.executable, "-c", program]
    status, output = finished(subprocess.Popen(command, cwd=ROOT, **CAPTURE))
    assert (status, output.split()[-1]) == (0, "rmw_fastrtps_cpp"), output


def test_a_private_domain_warns_of_a_middleware_that_may_not_stay(monkeypatch):
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    monkeypatch.setattr(private, "_LOCAL_MIDDLEWARE", ())
    with pytest.warns(UserWarning, match="may reach a robot on another computer"), PrivateDomain():
        pass


@pytest.mark.parametrize("reaped", [False, True])
def test_a_launcher_that_ended_before_its_node_began_is_gone(monkeypatch, reaped):
    program = "from deepc_ros.nodes.hosting.launcher import identity; print(identity(), end='')"
    with subprocess.Popen([sys.executable, "-c", program], cwd=ROOT, **CAPTURE) as process:
        monkeypatch.setenv(VARIABLE, process.stdout.read())
        process.wait() if reaped else os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
        assert (Launcher().gone, Launcher().hidden) == (True, False)
