"""Faults injected into a real controller process. `base` also checks every command's limits."""
# The fixtures are imported, which skips this file without ROS.
# ruff: noqa: F811

import os
import signal
import termios

import pytest
from robots import library, not_a_number, silent
from ros_world import TOLERANT, Base, base, world  # noqa: F401

# isort: split
from lifecycle_msgs.msg import Transition
from rosgraph_msgs.msg import Clock

pytestmark = pytest.mark.slow

# Replaces each solve, once the file "now" exists. It starts before the entry point does.
INJECT = """
import os, pathlib, signal
from deepc_ros.nodes.hosting.stop_signals import stop_signals
signal.pthread_sigmask(signal.SIG_BLOCK, stop_signals())
signal.signal(signal.SIGINT, signal.SIG_IGN)  # As in a background job of a shell script.
from deepc_ros import Controller
propose = Controller.propose
def injected(*arguments):
    if pathlib.Path("now").exists():
        {fault}
    return propose(*arguments)
Controller.propose = injected
"""
LONG_OSQP_SOLVE = (
    "import osqp, numpy as np, scipy.sparse as sp; qp = osqp.OSQP(); one = np.ones(1); "
    "qp.setup(sp.eye(1, format='csc'), one, sp.eye(1, format='csc'), -one, one, verbose=False, "
    "check_termination=0, adaptive_rho=False, max_iter=2**31 - 1, time_limit=2.0); "
    "print('solving', flush=True); print('status', qp.solve(raise_error=False).info.status)"
)


def is_safe(world, base):
    world.until(lambda: base.commands[-3:] == [0, 0, 0])
    return not any(world.more(base.commands, 20))


@pytest.mark.parametrize("stop", ["SIGINT", "SIGTERM", "SIGHUP", "SIGTSTP"])
def test_a_stop_signal_delivers_the_safe_command(world, base, stop):
    controller = world.controller(*TOLERANT)
    world.until(lambda: any(base.commands))
    controller.popen.send_signal(getattr(signal, stop))
    assert world.ended(controller) == 0
    assert base.commands[-1] == 0
    assert "Traceback" not in controller.output


def test_sigint_in_the_middle_of_an_osqp_solve_delivers_the_safe_command(world, base):
    controller = world.controller(*TOLERANT, code=INJECT.format(fault=LONG_OSQP_SOLVE))
    world.until(lambda: any(base.commands))
    (world.folder / "now").touch()
    world.says(controller, "solving")
    world.wait(0.2)
    controller.popen.send_signal(signal.SIGINT)
    assert world.ended(controller) == 0
    assert controller.output.count("solving") == 1
    assert base.commands[-1] == 0


def test_an_uncaught_exception_delivers_the_safe_command(world, base):
    controller = world.controller(*TOLERANT, code=INJECT.format(fault="raise KeyError('bug')"))
    world.until(lambda: any(base.commands))
    (world.folder / "now").touch()
    assert world.ended(controller) == 1
    assert "KeyError: 'bug'" in controller.output
    assert base.commands[-1] == 0


def test_overdue_solves_end_in_the_safe_command(world, base):
    world.controller(*TOLERANT, code=INJECT.format(fault="import time; time.sleep(0.03)"))
    world.until(lambda: any(base.commands))
    (world.folder / "now").touch()
    assert "longer than the period" in world.status("stopped")["message"]
    assert is_safe(world, base)


def test_sensor_faults_stop_it_until_it_is_told_to_go_on(world, base):
    controller = world.controller(*TOLERANT)
    base.tracks(0.2)
    base.sensor = not_a_number
    assert is_safe(world, base)
    base.sensor = lambda y: y
    assert "speed is nan" in world.status("stopped")["message"]
    assert is_safe(world, base)

    assert world.transition("deactivate")
    assert world.transition("activate")
    base.tracks(0.2)
    base.sensor = silent
    assert is_safe(world, base)
    world.says(controller, "speed is stale on topic odom")
    base.sensor = lambda y: y
    assert world.set_parameter("safety.resume", True).successful
    base.tracks(0.2)


def test_the_lifecycle_governs_the_commands(world, base):
    controller = world.controller(*TOLERANT, "-p", "autostart:=false")
    assert world.transition("configure")
    world.status("inactive")
    assert not base.commands
    assert world.transition("activate")
    assert not world.transition(number=Transition.TRANSITION_ACTIVATE)
    world.until(lambda: any(base.commands))
    assert world.transition("deactivate")
    world.status("inactive")
    count = len(base.commands)
    world.status("inactive")
    assert (len(base.commands), base.commands[-1]) == (count, 0)
    assert world.transition("cleanup")
    assert world.transition("shutdown")
    assert world.ended(controller) == 0


def test_it_follows_a_simulated_clock_that_is_absent_slow_paused_and_rewound(world):
    now, step = [100.0], [0.0]
    base = Base(world, clock=lambda: now[0])
    publisher = world.node.create_publisher(Clock, "/clock", 1)

    def advance():
        if step[0]:
            now[0] += step[0]
            message = Clock()
            message.clock.sec, message.clock.nanosec = divmod(round(1e9 * now[0]), 10**9)
            publisher.publish(message)

    world.node.create_timer(0.01, advance)
    controller = world.controller(*TOLERANT, "-p", "use_sim_time:=true")
    world.says(controller, "Waiting for /clock")
    step[0] = 0.005  # Half speed.
    base.tracks(0.2)
    began = now[0]
    world.more(base.commands, 20)
    assert now[0] - began > 0.8 * 20 / 40

    step[0] = 0.0
    world.until(lambda: base.commands[-1] == 0)
    step[0] = 0.005
    world.until(lambda: base.commands[-1] != 0)

    now[0] = 1.0
    assert "clock jumped by -" in world.status("stopped")["message"]
    assert is_safe(world, base)
    base.check_commands()


def test_a_stalled_terminal_does_not_stall_the_loop(world, base):
    keyboard, terminal = os.openpty()
    library().save(world.folder / "library.yaml")
    files = ("--params-file", "robot.yaml", "--params-file", "library.yaml")
    world.domain.start(
        "controller", *files, *TOLERANT, cwd=world.folder, stdout=terminal, stderr=terminal
    )
    try:
        world.until(lambda: any(base.commands))
        termios.tcflow(terminal, termios.TCOOFF)  # As Ctrl-S does.
        base.sensor = not_a_number
        assert is_safe(world, base)
    finally:
        os.close(keyboard)
        os.close(terminal)


def test_it_outlives_a_short_freeze_and_stops_when_nothing_listens(world, base):
    controller = world.controller(*TOLERANT)
    world.until(lambda: any(base.commands))
    for _ in range(5):
        controller.popen.send_signal(signal.SIGSTOP)
        world.wait(0.1)
        controller.popen.send_signal(signal.SIGCONT)
        world.more(base.commands, 5)
    base.tracks(0.2)
    world.node.destroy_subscription(base.subscription)
    assert "nothing subscribes to /cmd_vel" in world.status("stopped")["message"]


def test_a_held_input_neither_jumps_at_reactivation_nor_into_new_limits(world, base):
    world.controller(*TOLERANT, "-p", "signals.drive.safe:=hold", "-p", "signals.drive.start:=0")
    base.tracks(0.2)
    count = len(base.commands)
    assert "would jump" in world.set_parameter("signals.drive.max", 0.1).reason
    assert world.transition("deactivate")
    assert world.transition("activate")
    world.more(base.commands, 5)
    assert min(base.commands[count:]) > 0.1


def test_two_spellings_of_a_topic_share_one_message(world, base):
    turn = {
        "topic": "/cmd_vel",
        "type": "geometry_msgs/msg/Twist",
        "field": "angular.z",
        "min": -1,
        "max": 1,
        "safe": 0,
    }
    settings = [f"signals.turn.{key}:={value}" for key, value in turn.items()]
    settings.append("inputs:=[drive, turn]")
    world.start("collector", *TOLERANT, *(part for each in settings for part in ("-p", each)))
    world.until(lambda: any(base.commands))
    assert world.node.count_publishers("/cmd_vel") == 1


def test_a_limit_on_the_command_line_holds_over_one_of_another_type_in_a_file(world, base):
    file = world.folder / "robot.yaml"
    file.write_text(file.read_text().replace("max: 0.5", "max: 1"))
    world.controller(*TOLERANT, "-p", "signals.drive.max:=0.1")
    world.until(lambda: any(base.commands))
    assert max(world.more(base.commands, 20)) == pytest.approx(0.1)
