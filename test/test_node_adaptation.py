"""The controller node with `control.adapt`, and with a scheduled library, over real DDS."""
# The fixtures are imported, which skips this file without ROS.
# ruff: noqa: F811

import itertools
import os
import signal
import time
from pathlib import Path

import pytest
from changing import scheduled
from ros_world import TOLERANT, base, world  # noqa: F401

from deepc_ros import Library
from deepc_ros.library.prediction import step_response

Trigger = pytest.importorskip("std_srvs.srv").Trigger
from std_msgs.msg import Float64, Float64MultiArray  # noqa: E402

pytestmark = pytest.mark.slow


def children(pid):
    tasks = Path(f"/proc/{pid}/task").glob("*/children")
    return [int(child) for task in tasks for child in task.read_text().split()]


def is_alive(pid):
    stat = Path(f"/proc/{pid}/stat")
    return stat.exists() and stat.read_text().rpartition(")")[2].split()[0] != "Z"


def test_it_learns_a_stronger_robot_keeps_that_saves_it_and_goes_back(world, base):
    node = world.controller(*TOLERANT, "-p", "control.adapt:=true")
    path, publisher = (
        world.folder / "library.yaml",
        world.node.create_publisher(Float64MultiArray, "deepc_controller/reference", 1),
    )
    base.actuator, references = (lambda u: 1.7 * u), itertools.cycle([0.1, -0.05, 0.15, 0.0])
    moving = world.node.create_timer(
        0.8, lambda: publisher.publish(Float64MultiArray(data=[next(references)]))
    )
    recorded = path.read_bytes()

    def gain():
        return float(world.status("running")["adaptation.gain.drive"])

    deadline = time.monotonic() + 120
    while gain() < 1.4:
        assert time.monotonic() < deadline, node.output
    moving.cancel()
    assert path.read_bytes() == recorded  # Nothing is written unasked.

    assert world.set_parameter("signals.speed.max", 0.6).successful
    world.says(node, "new settings are in force")
    assert world.transition("deactivate")
    assert world.transition("activate")
    assert gain() > 1.4

    answer = world.call(Trigger, "deepc_controller/save_library", Trigger.Request())
    assert (answer.success, "library.yaml.1.bak" in answer.message) == (True, True)
    assert path.with_name("library.yaml.1.bak").read_bytes() == recorded
    assert step_response(Library.load(path), 60)[-1].item() == pytest.approx(1.7 * 0.8, rel=0.2)

    assert world.call(Trigger, "deepc_controller/reset_library", Trigger.Request()).success
    while gain() != 1.0:
        assert time.monotonic() < deadline + 60, node.output

    # A reset counts at once, also while no tick comes to carry it out.
    moving.reset()
    while gain() < 1.4:
        assert time.monotonic() < deadline + 180, node.output
    moving.cancel()
    assert world.transition("deactivate")
    for service in ("reset", "save"):
        assert world.call(Trigger, f"deepc_controller/{service}_library", Trigger.Request()).success
    assert step_response(Library.load(path), 60)[-1].item() == pytest.approx(0.8, rel=0.1)
    assert world.transition("activate")
    assert gain() == 1.0

    path.write_text(path.read_text() + "    safety.resume: true\n")
    answer = world.call(Trigger, "deepc_controller/save_library", Trigger.Request())
    assert (answer.success, "other parameters" in answer.message) == (False, True)
    assert "safety.resume" in path.read_text()

    [worker] = children(node.popen.pid)
    os.kill(node.popen.pid, signal.SIGINT)
    assert (world.ended(node), base.commands[-1]) == (0, 0.0)
    world.until(lambda: not is_alive(worker))


def test_without_it_there_is_no_second_process_and_no_service(world, base):
    node = world.controller(*TOLERANT)
    assert "adaptation.updates" not in world.status("running")
    assert children(node.popen.pid) == []
    assert not any("library" in name for name, _ in world.node.get_service_names_and_types())


def test_a_scheduled_library_comes_through_ros_parameters_and_says_when_it_is_outside(world, base):
    scheduled().save(world.folder / "library.yaml")
    keys = {"topic": "battery", "type": "std_msgs/msg/Float64", "field": "data"}
    overrides = ["disturbances:=[volts]", *(f"signals.volts.{k}:={v}" for k, v in keys.items())]
    arguments = itertools.chain.from_iterable(("-p", each) for each in overrides)
    volts, battery = Float64(data=9.0), world.node.create_publisher(Float64, "battery", 1)
    world.node.create_timer(0.01, lambda: battery.publish(volts))
    world.start("controller", "--params-file", "library.yaml", *TOLERANT, *arguments)
    base.tracks(0.2)
    status = world.status("running")
    assert status["schedule.outside"] == "False"
    assert float(status["schedule.library"]) == pytest.approx(
        1 + sum(scheduled().schedule.place(9.0)), abs=0.01
    )
    volts.data = 4.0
    world.wait(0.2)
    assert "volts is outside the libraries" in world.status("running")["message"]
