"""Real nodes beside a robot that does not obey, other nodes, and a launcher that dies."""
# The fixtures are imported, which skips this file without ROS.
# ruff: noqa: F811

import os
import shutil
import signal
import subprocess
import time
from dataclasses import replace

import numpy as np
import pytest
import yaml
from disobedient import POSE, Arm, library_of
from robots import MINIMAL_FILE, library
from ros_world import TOLERANT, base, world  # noqa: F401

# isort: split
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.parameter import parameter_value_to_python
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64MultiArray
from std_srvs.srv import SetBool

from deepc_ros import Library, Recording
from deepc_ros.nodes.hosting.children import module_command
from deepc_ros.nodes.hosting.launcher import VARIABLE, identity
from deepc_ros.readers.recording_table import load_recordings

pytestmark = pytest.mark.slow


def is_safe(world, base):
    world.until(lambda: base.commands[-3:] == [0, 0, 0])
    return not any(world.more(base.commands, 20))


def test_dead_motors_stop_it_with_their_name_until_it_is_activated_again(world, base):
    controller = world.controller(*TOLERANT)
    base.tracks(0.2)
    assert float(world.status("running")["supervision.not_following.drive"]) < 1
    base.actuator = lambda u: 0.0
    status = world.status("stopped")
    assert "does not follow drive" in status["message"]
    assert (status["level"], is_safe(world, base)) == (DiagnosticStatus.ERROR, True)
    world.says(controller, "ros2 lifecycle set")
    base.actuator = lambda u: u
    assert world.transition("deactivate") and world.transition("activate")
    base.tracks(0.2)


def test_the_log_and_the_diagnostics_name_what_is_really_sent(world, base):
    gains = ("-p", "signals.drive.gains.speed:=0.5", "-p", "safety.fall_back:=true")
    controller = world.controller(*TOLERANT, *gains, "-p", "safety.reference_timeout:=3.0")
    world.publish_once("deepc_controller/reference", Float64MultiArray(data=[0.2]))
    assert world.status("running")["source"] == "plan"
    assert world.status("stopped")["source"] == "feedback"
    world.says(controller, "Stopped, sending the feedback")
    base.sensor = lambda y: None
    world.says(controller, "Stopped, sending the safe command")


def test_a_simulation_that_is_slow_from_the_start_gets_a_warning_and_goes_on(world, base):
    base.stamp = lambda now: 0.5 * now
    world.says(world.controller(*TOLERANT), "The stamps on odom are slow")
    world.wait(4)
    assert world.status("running")["level"] == DiagnosticStatus.WARN


@pytest.mark.parametrize("pace", [0.0, 0.5], ids=["standing still", "falling behind"])
def test_stamps_from_another_clock_work_until_they_lag(world, base, pace):
    base.stamp = lambda now: now + 12345
    world.controller(*TOLERANT)
    base.tracks(0.2)
    since = time.monotonic()
    base.stamp = lambda now: since + 12345 + pace * (now - since)
    status = world.status("stopped")
    assert "stamps stand still or fall behind" in status["message"]
    assert float(status["sensor_age_s.speed"]) > 1.5
    assert is_safe(world, base)


class Multiplexer:
    """Passes `wish` on to the base's cmd_vel, unless a joystick overrides it."""

    def __init__(self, world):
        self.joystick, self.wishes = None, []
        self._out = world.node.create_publisher(Twist, "cmd_vel", 1)
        world.node.create_subscription(Twist, "wish", self._take, 1)

    def _take(self, message):
        self.wishes.append(message.linear.x)
        message.linear.x = message.linear.x if self.joystick is None else self.joystick
        self._out.publish(message)


BEHIND = ("-p", "signals.drive.topic:=wish", "-p", "signals.drive.applied_from.topic:=cmd_vel")


def test_an_override_by_a_multiplexer_ends_with_no_stop_and_no_bump(world, base):
    multiplexer = Multiplexer(world)
    world.controller(*TOLERANT, *BEHIND)
    base.tracks(0.2)
    multiplexer.joystick = 0.45
    world.more(base.commands, 120)
    multiplexer.joystick, count = None, len(base.commands)
    speeds = []
    world.until(lambda: speeds.append(base.lag.speed) or len(base.commands) > count + 80)
    assert min(speeds) > 0.15
    base.tracks(0.2)


def test_the_collector_records_what_the_multiplexer_passed_on(world, base):
    multiplexer = Multiplexer(world)
    multiplexer.joystick = 0.125
    collector = world.start("collector", *TOLERANT, *BEHIND)
    world.until(lambda: np.count_nonzero(multiplexer.wishes) > 80)
    collector.popen.send_signal(signal.SIGINT)
    world.ended(collector)
    recordings = load_recordings(world.folder / "library.csv")
    assert set(np.vstack([part.u[:-1] for part in recordings]).flat) == {0.125}


def test_a_latched_emergency_stop_a_dead_mans_switch_and_the_service_each_pause_it(world, base):
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    emergency, pressed = world.node.create_publisher(Bool, "estop", latched), [True]
    switch = world.node.create_publisher(Bool, "switch", 1)
    world.node.create_timer(0.05, lambda: pressed and switch.publish(Bool(data=True)))
    emergency.publish(Bool(data=True))
    topics = ("-p", "safety.pause_topic:=estop", "-p", "safety.enable_topic:=switch")
    world.controller(*TOLERANT, *topics)
    assert world.status("paused")["message"].startswith("paused: estop is true")
    assert not any(base.commands)
    emergency.publish(Bool(data=False))
    base.tracks(0.2)
    pressed.clear()
    assert "switch is false or silent" in world.status("paused")["message"]
    assert is_safe(world, base)
    pressed.append(True)
    base.tracks(0.2)
    assert world.call(SetBool, "deepc_controller/pause", SetBool.Request(data=True)).success
    assert is_safe(world, base)
    world.call(SetBool, "deepc_controller/pause", SetBool.Request(data=False))
    base.tracks(0.2)


def test_it_stops_when_the_stream_of_references_ends(world, base):
    publisher = world.node.create_publisher(Float64MultiArray, "deepc_controller/reference", 1)
    stream = world.node.create_timer(0.05, lambda: publisher.publish(Float64MultiArray(data=[0.1])))
    world.controller(*TOLERANT, "-p", "safety.reference_timeout:=1.5")
    base.tracks(0.1)
    stream.cancel()
    assert "the reference is stale" in world.status("stopped")["message"]
    assert is_safe(world, base)


def test_a_second_controller_or_a_collector_sends_nothing_not_even_on_exit(world, base):
    first = world.controller(*TOLERANT)
    base.tracks(0.2)
    since = len(base.commands)
    second = world.controller(
        *TOLERANT, "-r", "__node:=other", "-p", "signals.speed.reference:=-0.2"
    )
    world.says(second, "already commands /cmd_vel")
    collector = world.start("collector", *TOLERANT)
    assert world.ended(collector) == 1
    assert "already commands /cmd_vel" in collector.output
    second.popen.send_signal(signal.SIGINT)
    assert world.ended(second) == 0
    assert min(base.commands[since:]) > 0
    first.popen.kill()
    world.controller(*TOLERANT, "-p", "signals.speed.reference:=0.1")
    base.tracks(0.1)


@pytest.mark.parametrize("computers", [1, 2])
def test_of_two_controllers_that_start_together_just_one_commands(world, base, computers):
    no_lock = "import socket; socket.socket.bind = lambda *_: None" if computers > 1 else None
    both = [world.controller(*TOLERANT, code=no_lock) for _ in range(2)]
    world.until(lambda: any("already commands" in each.output for each in both))
    base.tracks(0.2)
    assert sum("already commands" in each.output for each in both) == 1


def test_a_second_publisher_of_a_measurement_is_named(world, base):
    controller = world.controller(*TOLERANT)
    world.domain.node("impostor").create_publisher(Odometry, "odom", 1)
    world.says(controller, "A second publisher is on /odom: it has impostor, world")


def test_an_arm_stays_through_zeros_an_impostor_and_a_driver_that_was_down(world):
    arm, driver = Arm(), {"on": True, "zeros": True}
    parameters = {"/**": {"ros__parameters": Arm.parameters}}
    (world.folder / "robot.yaml").write_text(yaml.dump(parameters))
    library_of(Arm).save(world.folder / "library.yaml")
    commands = world.listen(Float64MultiArray, "commands")
    states = world.node.create_publisher(JointState, "joint_states", 1)

    def publish(publisher, y):
        publisher.publish(JointState(name=["joint1", "joint2"], position=y))

    def drive():
        if driver["on"]:
            arm.apply(np.array(commands[-1].data) if commands else arm.y)
            publish(states, arm.measure() * (not driver["zeros"]))
            driver["zeros"] = not states.get_subscription_count()

    world.node.create_timer(0.05, drive)
    controller = world.start("controller", *TOLERANT, "-p", "safety.resume:=true")
    world.status("running")
    driver["on"] = False
    world.status("stopped")
    assert np.abs([np.array(message.data) - POSE for message in commands]).max() < 0.02
    commands.clear()
    arm.y, driver["on"] = np.array([-0.4, -0.6]), True
    world.status("running")
    impostor = world.domain.node("impostor").create_publisher(JointState, "joint_states", 1)
    world.node.create_timer(0.03, lambda: publish(impostor, [0.0, 0.0]))
    world.says(controller, "it has impostor, world")
    world.wait(2)
    assert np.abs([np.array(message.data) - [-0.4, -0.6] for message in commands]).max() < 0.02


@pytest.mark.parametrize("watched", [True, False])
def test_it_ends_safe_with_its_launcher_but_outlives_another_parent(world, base, watched):
    parent = f"""
import os, subprocess, sys
os.environ.update({{"DEEPC_ROS_LAUNCHER": str(os.getpid())}} if {watched} else {{}})
node = subprocess.Popen([sys.executable, "-m", "deepc_ros.nodes", "controller", *sys.argv[1:]])
open("pid", "w").write(str(node.pid))
node.wait()
"""
    launcher = world.controller(*TOLERANT, code=parent)
    world.until(lambda: any(base.commands))
    launcher.popen.kill()
    if not watched:
        try:
            assert all(world.more(base.commands, 60))
        finally:
            os.kill(int((world.folder / "pid").read_text()), signal.SIGTERM)
    world.until(lambda: base.commands[-3:] == [0, 0, 0])
    assert ("launched this node is gone" in launcher.output) == watched


@pytest.mark.parametrize("value", [identity(), str(os.getpid())], ids=["identity", "id"])
def test_it_goes_on_where_it_cannot_see_its_launcher(world, base, monkeypatch, value):
    contained = ("unshare", "--user", "--map-root-user", "--pid", "--kill-child", "--mount-proc")
    if not shutil.which("unshare") or subprocess.run([*contained, "true"]).returncode:
        pytest.skip("this user cannot make a PID namespace")
    monkeypatch.setenv(VARIABLE, value)
    library().save(world.folder / "library.yaml")
    arguments = ("controller", "--ros-args", "--params-file", "robot.yaml", *TOLERANT)
    node = world.launch(
        world.domain.program, *contained, *module_command("deepc_ros.nodes"), *arguments
    )
    try:
        world.says(node, "cannot see the process that launched it")
        base.tracks(0.2)
    finally:
        node.popen.kill()  # unshare ignores SIGTERM.


def test_a_poor_verdict_is_repeated_and_a_library_with_no_effect_is_refused(world, base):
    replace(library(), advice=('It "barely" moved.',)).save(world.folder / "poor.yaml")
    world.says(world.start("controller", "--params-file", "poor.yaml"), '- It "barely" moved.')
    u, y = np.random.default_rng(0).normal(size=(2, 300))
    Library.from_data([Recording(u, y, 1 / 40)]).save(world.folder / "dead.yaml")
    controller = world.start("controller", "--params-file", "dead.yaml")
    assert world.ended(controller) == 1
    assert "no input has any effect" in controller.output


def test_a_dump_of_its_parameters_starts_the_same_controller(world, base):
    def dump():
        service = "deepc_controller/{}_parameters"
        names = world.call(ListParameters, service.format("list"), ListParameters.Request())
        request = GetParameters.Request(names=names.result.names)
        values = world.call(GetParameters, service.format("get"), request).values
        return dict(zip(request.names, map(parameter_value_to_python, values), strict=True))

    library().save(world.folder / "made.yaml")
    first = world.start("controller", *TOLERANT, "--params-file", "made.yaml")
    assert world.set_parameter("signals.speed.reference", 0.1).successful
    assert world.set_parameter("signals.speed.weight", 200.0).successful
    dumped = dump()
    assert None not in dumped.values()
    assert world.set_parameter("signals.speed.weight", "unset").successful
    assert world.set_parameter("use_sim_time", False).successful
    first.popen.terminate()
    world.ended(first)
    file = {"/deepc_controller": {"ros__parameters": dumped}}
    (world.folder / "robot.yaml").write_text(yaml.dump(file))
    world.start("controller")
    base.tracks(0.1)
    assert dump() == dumped


def test_an_argument_beats_a_section_for_the_node_and_an_unlisted_signal_is_named(world, base):
    section = """\
/deepc_controller:
  ros__parameters: {library_file: "old.yaml", use_sim_time: true, signals.spare.topic: "x"}
"""
    (world.folder / "robot.yaml").write_text(MINIMAL_FILE + section)
    library().save(world.folder / "new.yaml")
    given = ("-p", "library_file:=new.yaml", "-p", "use_sim_time:=false")
    controller = world.start("controller", *TOLERANT, *given)
    base.tracks(0.2)
    assert "Signal 'spare' is described, but not listed" in controller.output


def test_ctrl_c_during_the_report_is_no_failure_and_the_library_has_its_verdict(world, base):
    slow_report = """
import signal, time
from deepc_ros.nodes.hosting.stop_signals import stop_signals
signal.pthread_sigmask(signal.SIG_BLOCK, stop_signals())
from deepc_ros.report import html_report
html_report.write_report = lambda *_, **__: (print("drawing", flush=True), time.sleep(60))
"""
    collector = world.start("collector", *TOLERANT, "-p", "collect.samples:=80", code=slow_report)
    world.says(collector, "drawing")
    collector.popen.send_signal(signal.SIGINT)
    assert world.ended(collector) == 0
    assert "deepc build" not in collector.output
    assert "too short" in Library.load(world.folder / "library.yaml").advice[0]


def test_an_old_message_of_the_dead_mans_switch_does_not_enable_it(world, base):
    world.controller(*TOLERANT, "-p", "safety.enable_topic:=switch", "-p", "autostart:=false")
    assert world.transition("configure")
    world.publish_once("switch", Bool(data=True))
    world.wait(1)
    assert world.transition("activate")
    assert not any(world.more(base.commands, 40))


def test_it_falls_back_on_the_users_own_controller(world, base):
    pilot, command = world.node.create_publisher(Twist, "pilot", 1), Twist()
    command.linear.x = 0.125
    stream = world.node.create_timer(0.02, lambda: pilot.publish(command))
    world.controller(
        *TOLERANT, "-p", "signals.drive.base_topic:=pilot", "-p", "safety.fall_back:=true"
    )
    base.tracks(0.2)
    base.sensor = lambda y: None
    world.until(lambda: base.commands[-10:] == [0.125] * 10)
    assert world.status("stopped")["feedback_active"] == "True"
    stream.cancel()
    assert is_safe(world, base)
