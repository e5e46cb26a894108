"""A real controller process, as a ROS user meets it."""
# The fixtures are imported, which skips this file without ROS.
# ruff: noqa: F811

import cProfile
import math
import os
import re
import sys
import threading
import types
from pathlib import Path

import pytest
from robots import MINIMAL_FILE, library
from ros_world import TOLERANT, Base, base, world  # noqa: F401

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist, TwistStamped
from rcl_interfaces.msg import ParameterEvent
from std_msgs.msg import Float64, Float64MultiArray, MultiArrayDimension

from deepc_ros.nodes.ticking_node import TickingNode

pytestmark = pytest.mark.slow


def test_it_shows_its_state_and_takes_references(world, base):
    events = world.listen(ParameterEvent, "/parameter_events")
    core = min(os.sched_getaffinity(0))
    controller = world.controller(*TOLERANT, "-p", f"realtime.cpus:=[{core}]")
    predictions = world.listen(Float64MultiArray, "deepc_controller/prediction")
    errors = world.listen(Float64MultiArray, "deepc_controller/tracking_error")
    base.tracks(0.2)
    status = world.status("running")
    assert 0 < float(status["solve_time_mean_ms"]) <= float(status["solve_time_max_ms"])
    assert float(status["prediction_error.speed"]) < 0.05
    assert float(status["sensor_age_s.speed"]) < 1.5
    assert int(status["missed_ticks"]) >= 0
    assert int(status["coasted_ticks"]) >= 0
    [prediction] = world.more(predictions, 1)
    assert [dimension.size for dimension in prediction.layout.dim] == [15, 1]
    assert prediction.data[-1] == pytest.approx(0.2, abs=0.02)
    assert os.sched_getaffinity(controller.popen.pid) == {core}
    assert "library_file_data" not in str(events)
    assert "horizon: 15 samples" in controller.output
    assert "output_weight: [" in controller.output

    world.publish_once("deepc_controller/reference", Float64MultiArray(data=[-0.1]))
    base.tracks(-0.1)
    assert min(error.data[0] for error in errors) < -0.2
    world.publish_once("deepc_controller/reference", Float64MultiArray(data=[math.nan]))
    world.says(controller, "Passing over a message on ~/reference")
    trajectory = Float64MultiArray(data=[0.0, 0.05, 0.1])
    trajectory.layout.dim = [MultiArrayDimension(size=3), MultiArrayDimension(size=1)]
    world.publish_once("deepc_controller/reference", trajectory)
    base.tracks(0.1)

    world.node.create_publisher(Twist, "cmd_vel", 1)
    world.says(controller, "A second publisher is on /cmd_vel: it has deepc_controller, world")
    assert world.status("running")["level"] == DiagnosticStatus.WARN
    loaded = Path(f"/proc/{controller.popen.pid}/maps").read_text()
    assert not re.search("matplotlib|mujoco|scipy/(signal|ndimage|stats)|apsw", loaded)


def test_parameters_change_live_checked_and_with_no_safe_command_between(world, base):
    controller = world.controller(*TOLERANT)
    base.tracks(0.2)
    since = len(base.commands)
    for name, value, words in [
        ("signals.drive.max", -1, "not below its max"),
        ("signals.drive.min", 0.1, "safe is 0, outside the limits"),
        ("signals.speed.weight", "heavy", "must be a number"),
        ("control.steps_per_solve", 99, "steps_per_solve"),
        ("use_sim_time", True, "cannot change"),
        ("rate", 10.0, "read-only"),
    ]:
        result = world.set_parameter(name, value)
        assert not result.successful
        assert words in result.reason
    assert world.set_parameter("signals.speed.weight", 200).successful
    assert world.set_parameter("signals.speed.reference", 0.3).successful
    base.tracks(0.3)
    assert world.set_parameter("signals.speed.max", 0.25).successful
    base.tracks(0.25)
    assert world.set_parameter("signals.drive.max", 0.1).successful
    base.tracks(0.08)
    assert max(world.more(base.commands, 10)) <= 0.1
    assert world.set_parameter("signals.speed.min", 0.2).successful
    world.says(controller, "output bounds cannot be met")
    assert all(base.commands[since:])


def test_a_node_that_no_config_reached_says_so(world):
    controller = world.launch(world.domain.start, "controller", "-p", "library_file:=library.yaml")
    assert world.ended(controller) == 1
    assert "No robot config reached the node /deepc_controller" in controller.output


def test_a_real_time_priority_is_taken_or_done_without(world, base):
    controller = world.controller(*TOLERANT, "-p", "realtime.priority:=7")
    world.until(lambda: any(base.commands))
    taken = os.sched_getparam(controller.popen.pid).sched_priority == 7
    assert taken != ("Going on without realtime.priority" in controller.output)


def test_two_robots_run_side_by_side_in_their_namespaces(world):
    robots = {0.1: Base(world, "/left"), -0.2: Base(world, "/right")}
    for namespace, reference in (("/left", 0.1), ("/right", -0.2)):
        overrides = ("-r", f"__ns:={namespace}", "-p", f"signals.speed.reference:={reference}")
        world.controller(*TOLERANT, *overrides)
    for reference, robot in robots.items():
        robot.tracks(reference)
        robot.check_commands()


def test_while_it_waits_it_says_for_what_and_what_exists(world):
    stray = "deepc_controller:\n  ros__parameters: {autostart: false}\n"
    (world.folder / "robot.yaml").write_text(MINIMAL_FILE + stray)
    world.node.create_publisher(Float64, "/r1/odometry", 1)
    controller = world.controller("-r", "__ns:=/r1")
    world.says(controller, "No publisher is on /r1/odom. Did you mean '/r1/odometry'?")
    assert "this node is /r1/deepc_controller, so ROS passes it over" in controller.output
    world.node.create_publisher(Float64, "/r1/odom", 1)
    world.says(controller, "is std_msgs/msg/Float64, but the config says nav_msgs/msg/Odometry")


def test_it_names_a_robot_that_takes_another_command_type(world, base):
    world.listen(TwistStamped, "stamped")
    controller = world.controller("-r", "cmd_vel:=stamped")
    world.says(controller, "is geometry_msgs/msg/TwistStamped, but the config says geometry_msgs")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "Collect first"),
        (("--params-file", "absent.yaml"), "collect first"),
        (("--params-file", "cut.yaml"), "is damaged"),
        (("--params-file", "made.yaml", "-p", "rate:=20"), "made at a rate of 40 Hz"),
        (("-p", "signals.speed.refrence:=1"), "Did you mean 'signals.speed.reference'"),
        (("-p", "signals.speed.field:=twist.linear.x"), "Available: twist, covariance"),
    ],
    ids=["no library", "no file", "damaged", "other rate", "misspelt key", "wrong field"],
)
def test_a_wrong_start_ends_with_the_cause_and_sends_nothing(world, arguments, words):
    commands = world.listen(Twist, "cmd_vel")
    library().save(world.folder / "made.yaml")
    (world.folder / "cut.yaml").write_text((world.folder / "made.yaml").read_text()[:-99])
    controller = world.start("controller", *arguments)
    assert world.ended(controller) == 1
    assert words in controller.output
    assert "Traceback" not in controller.output
    assert not commands


def test_background_work_waits_for_a_tick_that_has_begun():
    node, steps = types.SimpleNamespace(lock=threading.RLock()), []

    def work():
        with TickingNode.giving_way(node):
            steps.append("built")

    with node.lock:
        (worker := threading.Thread(target=work)).start()
        worker.join(0.2)
        steps.append("ticked")
    worker.join()
    assert steps == ["ticked", "built"]


def test_a_profiler_survives_a_request():
    with cProfile.Profile():
        profiler = sys.getprofile()
        with TickingNode.giving_way(types.SimpleNamespace(lock=threading.RLock())):
            assert sys.getprofile() is profiler
