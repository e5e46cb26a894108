"""The two loops as a user's own simulator drives them."""

import math

import numpy as np
import pytest
from robots import MINIMAL, MINIMAL_FILE, Bench, Lag, config, library, signal

from deepc_ros import CollectionLoop, Config, ControlLoop, DeepcError

WIND = {"disturbances": ["wind"], **signal("wind", "wind", "std_msgs/msg/Float64", "data")}


def drive(loop, robot, ticks, reference=None):
    sent = []
    for _ in range(ticks):
        sent.append(loop.step(robot.measure(), reference))
        robot.apply(sent[-1])
    return np.array(sent)


def test_a_robot_is_collected_and_controlled_from_a_file(tmp_path):
    (tmp_path / "robot.yaml").write_text(MINIMAL_FILE)
    robot, described = Lag(), Config.load(tmp_path / "robot.yaml")
    loop = CollectionLoop(described)
    while not loop.finished:
        robot.apply(loop.step(robot.measure(), d=None))
    assert loop.failure == ""
    loop = ControlLoop.from_library(described, described.build_library(loop.recordings()))
    drive(loop, robot, 150)
    assert robot.speed == pytest.approx(0.2, abs=0.003)
    drive(loop, robot, 1, [-0.1])
    drive(loop, robot, 150)
    assert robot.speed == pytest.approx(-0.1, abs=0.003)
    assert (loop.state, str(loop.state), f"{loop.state}", loop.reason) == (*["running"] * 3, "")


def test_a_step_is_the_nodes_tick_and_repeats_exactly():
    first, second, third = (ControlLoop.from_library(Config(MINIMAL), library()) for _ in range(3))
    sent = drive(first, Lag(), 60)
    assert np.array_equal(sent, drive(second, Lag(), 60))
    assert np.array_equal(sent, Bench(third).run(60))


def test_no_measurement_is_coasted_through_and_then_stops_it():
    loop = ControlLoop.from_library(config(), library())
    drive(loop, Lag(), 60)
    assert not loop.safety.coasting
    assert all(loop.step(None, None)[0] > 0.2 for _ in range(3))
    assert (loop.state, loop.safety.coasting, loop.safety.coasted) == ("running", True, 3)
    assert [loop.step(None, None) for _ in range(30)][-1] == 0
    assert (loop.state, loop.reason) == ("stopped", "speed is stale on topic odom")
    assert not loop.safety.coasting


def test_an_input_that_would_not_be_sent_is_nan():
    holding = config({"signals.drive.safe": "hold", "signals.drive.start": "speed"})
    assert np.isnan(ControlLoop.from_library(holding, library()).step(None, None))
    assert np.isnan(CollectionLoop(holding).step(None))


@pytest.mark.parametrize(
    "arguments", [([0, 0], [0.1]), ([0], [1, 2]), ([0], [math.nan]), ([0], [0.1], [1]), ("a", None)]
)
def test_a_wrong_argument_is_refused_and_changes_nothing(arguments):
    hit, clean = (ControlLoop.from_library(config(), library()) for _ in range(2))
    with pytest.raises(DeepcError):
        hit.step(*arguments)
    assert np.array_equal(drive(hit, Lag(), 30), drive(clean, Lag(), 30))


def test_changing_a_returned_command_does_not_change_the_loop():
    loop = ControlLoop.from_library(config({"signals.drive.rate_max": 0.01}), library())
    drive(loop, Lag(), 7)
    loop.step([0.0])[0] = -0.5
    assert loop.step([0.0]) == pytest.approx(0.03)


def test_the_same_reference_at_every_step_asks_for_no_extra_solve():
    loop = ControlLoop.from_library(config({"control.steps_per_solve": 4}), library())
    drive(loop, Lag(), 46, [0.1])
    assert loop.solves.count == 10
    drive(loop, Lag(), 2, [0.1])
    drive(loop, Lag(), 1, [0.05])
    assert loop.solves.count == 12


def test_a_library_of_another_robot_is_refused():
    with pytest.raises(DeepcError, match="rate of 40 Hz"):
        ControlLoop.from_library(config({"rate": 20}), library())


def test_disturbances_and_a_base_command_reach_the_recording():
    changes = WIND | {"signals.drive.base_topic": "pilot", "collect.excitation": "prbs"}
    loop = CollectionLoop(config(changes | {"signals.drive.amplitude": 0.1}))
    with pytest.raises(DeepcError, match="`base`"):
        loop.step([0], [0])
    while not loop.finished:
        loop.step([0.5], [7.0], base=[0.3])
    [recording] = loop.recordings()
    assert (set(recording.y.flat), set(recording.d.flat)) == ({0.5}, {7.0})
    assert np.unique(recording.u) == pytest.approx([0.2, 0.4])
