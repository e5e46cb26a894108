"""`deepc_collector --control`, which is what `collect.launch.py control:=true` runs."""
# The fixtures are imported, which skips this file without ROS.
# ruff: noqa: F811

import signal

import numpy as np
import pytest
from robots import MINIMAL_FILE, library, not_a_number
from ros_world import TOLERANT, base, world  # noqa: F401

# isort: split
from std_msgs.msg import Bool, Empty, Float64MultiArray
from std_srvs.srv import SetBool
from stepped_base import SteppedBase

pytestmark = pytest.mark.slow

CONTROL = ("--", "--control")
SAFE = -0.5
# A base that must keep 0.2 m/s, as a drone must keep its thrust. Its safe command is far from that.
HELD = f"""\
/**:
  ros__parameters:
    use_sim_time: true
    rate: 25.0
    inputs: ["drive"]
    outputs: ["speed"]
    signals:
      drive: {{topic: "cmd_vel", type: "geometry_msgs/msg/TwistStamped", field: "twist.linear.x",
              min: -0.5, max: 0.5, safe: {SAFE}, centre: 0.25, amplitude: 0.1, rate_max: 0.25,
              gains: {{speed: 0.5}}}}
      speed: {{topic: "odom", type: "nav_msgs/msg/Odometry", field: "twist.twist.linear.x",
              centre: 0.2, reference: 0.3}}
    messages:
      heartbeat: {{topic: "heartbeat", type: "std_msgs/msg/Empty"}}
    collect: {{samples: 300, report: false}}
    library: {{past: 4, horizon: 12}}
    safety: {{enable_topic: "enable", timeout: 1.5}}
"""
SHORT = ("-p", "collect.samples:=60", "-p", "collect.report:=false", *TOLERANT)
SMALL = ("-p", "library.past:=3", "-p", "library.horizon:=8")
GAINS = ("-p", "signals.drive.gains.speed:=0.5", "-p", "signals.drive.centre:=0.2")


def verdict(good):
    """In real time, the true verdict would depend on how busy this computer is."""
    return f"from deepc_ros.report.verdict import Verdict; Verdict.good = {good}"


def test_a_base_that_was_never_described_follows_a_twist_after_two_commands(world):
    robot = SteppedBase(world, "/r1")
    (world.folder / "robot.yaml").unlink()
    init = world.launch(world.domain.python, "-m", "deepc_ros.cli", "init", "--wait", 40)
    assert (world.ended(init), robot.commands) == (0, []), init.output
    collector = world.start("collector", *CONTROL)
    world.says(collector, "The collection has ended")
    robot.hurry = False
    world.says(collector, "takes over")
    robot.follows("cmd_vel_ref", 0.2, -0.4)
    robot.settles_at(0, 0)
    assert "Verdict: The data look good" in collector.output
    assert (world.folder / "library.html").exists()


@pytest.mark.parametrize("silent", [False, True], ids=["a safe command", "an autopilot"])
def test_a_held_robot_gets_a_command_and_a_heartbeat_at_every_tick(world, silent):
    flown = HELD.replace(f"safe: {SAFE}", 'safe: "silent"') + '    safety.enable_from.topic: "mode"'
    (world.folder / "robot.yaml").write_text(flown if silent else HELD)
    robot, beats = SteppedBase(world), world.listen(Empty, "heartbeat")
    for topic in ("enable", "mode"):
        robot.keep_sending(topic, Bool(data=True))
    collector = world.start("collector", *CONTROL)
    world.says(collector, "The feedback holds the robot")
    robot.hurry, first, lead = False, len(robot.commands), len(beats) - len(robot.commands)
    world.says(collector, "takes over")
    assert robot.speeds[0] == pytest.approx(0.2, abs=0.01)
    robot.settles_at(0.3, 0.3 * 0.3 / 0.8)
    ticks, drive, _ = np.transpose(robot.commands[first:])
    # Each node has a /clock of its own, so the controller's first stamp may be a tick old.
    assert set(np.diff(np.unique(ticks))) == {1}, collector.output
    assert drive.min() > 0.15  # From the safe command, `rate_max` would allow -0.25.
    assert len(beats) - len(robot.commands) == pytest.approx(lead, abs=2)
    assert "second publisher" not in collector.output
    collector.popen.send_signal(signal.SIGINT)
    assert (world.ended(collector), robot.commands[-1][1] == SAFE) == (0, not silent)


def test_a_pause_puts_it_off_and_the_controller_is_then_the_usual_one(world, base):
    """Its library is the new one, whatever else names one."""
    section = '/deepc_controller:\n  ros__parameters: {library_file: "no.yaml", autostart: false}\n'
    (world.folder / "robot.yaml").write_text(MINIMAL_FILE + section)
    library().save(world.folder / "old.yaml")
    longer = ("-p", "collect.samples:=160", "-p", "safety.supervise:=false")
    arguments = (*SHORT, *SMALL, *longer, "--params-file", "old.yaml", *CONTROL)
    collector = world.start("collector", *arguments, code=verdict(True))
    world.says(collector, "The collection has ended")
    world.call(SetBool, "deepc_collector/pause", SetBool.Request(data=True))
    world.says(collector, "Waiting to hand over: the service ~/pause was called")
    assert not any(world.more(base.commands, 60))
    world.call(SetBool, "deepc_collector/pause", SetBool.Request(data=False))
    base.tracks(0.2)
    assert f"The library, from {world.folder / 'library.yaml'}" in collector.output
    world.until(lambda: set(world.node.get_node_names()) == {"world", "deepc_controller"})
    assert world.set_parameter("signals.speed.reference", 0.1).successful
    base.tracks(0.1)
    rival = world.start("collector", "-p", "library_file:=other.yaml")
    assert (world.ended(rival), "already commands" in rival.output) == (1, True)
    assert world.transition("deactivate") and world.transition("activate")
    world.publish_once("deepc_controller/reference", Float64MultiArray(data=[0.15]))
    base.tracks(0.15)


def test_after_a_poor_verdict_a_robot_that_can_be_let_go_is(world, base):
    base.actuator = lambda u: 0.0
    collector = world.start("collector", *SHORT, *SMALL, *CONTROL)
    assert (world.ended(collector), base.commands[-1]) == (1, 0)
    assert "Control did not begin. The verdict is not good" in collector.output
    assert (world.folder / "library.yaml").exists()


@pytest.mark.parametrize(
    ("code", "words"),
    [
        (verdict(False), "The verdict is not good"),
        (verdict(True), "The controller cannot start. Its section"),
        ("from deepc_ros.library.library import Library; Library.save = None", "TypeError"),
    ],
    ids=["a poor verdict", "a controller on other topics", "a fault in the build"],
)
def test_with_no_controller_a_held_robot_stays_held_until_ctrl_c(world, base, code, words):
    section = '/deepc_controller:\n  ros__parameters: {signals.drive.topic: "other"}\n'
    (world.folder / "robot.yaml").write_text(MINIMAL_FILE + section)
    collector = world.start("collector", *SHORT, *SMALL, *GAINS, *CONTROL, code=code)
    world.says(collector, "The feedback goes on holding the robot")
    assert min(world.more(base.commands, 20)) > 0.05
    assert words in collector.output
    world.until(lambda: not world.node.count_publishers("other"))
    collector.popen.send_signal(signal.SIGINT)
    assert (world.ended(collector), base.commands[-1]) == (1, 0)


@pytest.mark.parametrize("cause", ["Interrupted. The recording is kept", "The robot was stopped"])
def test_ctrl_c_or_a_fault_during_the_build_ends_in_the_safe_command(world, base, cause):
    gated = f"""{verdict(True)}
import os, time
from deepc_ros.nodes.hosting.worker import Worker
def call(self, function, *arguments):
    while not os.path.exists("go"):
        real(self, time.sleep, 0.05)
    return real(self, function, *arguments)
real, Worker.call = Worker.call, call"""
    collector = world.start("collector", *SHORT, *SMALL, *GAINS, *CONTROL, code=gated)
    world.says(collector, "The recording is")
    if "stopped" in cause:
        base.sensor = not_a_number
        world.says(collector, "Stopped")
        (world.folder / "go").touch()
    else:
        collector.popen.send_signal(signal.SIGINT)
    assert (world.ended(collector), base.commands[-1]) == (1, 0)
    assert cause in collector.output
    assert (world.folder / "library.csv").exists()
    assert (world.folder / "library.yaml").exists() == ("stopped" in cause)
