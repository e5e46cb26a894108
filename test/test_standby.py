"""Taking over a robot that cannot be let go, or that is slow."""

import math

import numpy as np
import pytest
from disobedient import DT, Base, Heading, Run, library_of
from robots import MINIMAL, signal

from deepc_ros import CollectionLoop, Config, ControlLoop

ARRAY = "std_msgs/msg/Float64MultiArray"


class Pendulum:
    """A torque on a pendulum whose angle counts from upright. `spare` has no part in its gains."""

    parameters = {  # noqa: RUF012
        "rate": 1 / DT,
        "inputs": ["torque"],
        "outputs": ["angle", "speed", "spare"],
        **signal("torque", "u", ARRAY, "data[0]", min=-6.0, max=6.0, safe=0.0, amplitude=2.0),
        "signals.torque.gains.angle": 12.0,
        "signals.torque.gains.speed": 4.0,
        **signal("angle", "y", ARRAY, "data[0]", centre=0.0),
        **signal("speed", "y", ARRAY, "data[1]", centre=0.0, weight=0.0),
        **signal("spare", "z", ARRAY, "data[0]", weight=0.0),
    }

    def __init__(self, seed=0):
        self.y, self.rng = np.array([0.15, 0.0, 0.0]), np.random.default_rng(seed)
        self.actuator, self.sensor = lambda u: u, lambda y: y

    def measure(self):
        return self.sensor(self.y + self.rng.normal(0, 5e-4, 3))

    def apply(self, u):
        angle, speed, _ = self.y
        speed += DT * (5 * math.sin(angle) + self.actuator(u)[0])
        self.y = np.array([angle + DT * speed, speed, 0.1 * u[0]])


def no_spare(y):
    return y * [1, 1, math.nan]


def test_the_gains_keep_it_where_it_was_found_and_the_change_over_has_no_bump():
    run = Run(Pendulum, seconds=0)
    assert run.go(8)[:, 0] == pytest.approx(0.15, abs=0.01)
    assert np.abs(np.diff(run.sent, axis=0)).max() < 0.25
    assert (run.loop.state, run.loop.standby.active) == ("running", False)


def test_the_gains_act_while_it_waits_and_over_a_jump_of_the_clock():
    run = Run(Pendulum, changes={"safety.reference_timeout": 1e3}, seconds=0)
    assert run.go(8)[:, 0] == pytest.approx(0.15, abs=0.01)
    assert run.loop.state == "waiting"
    assert run.loop.tick(-1.0) == pytest.approx(run.sent[-1], abs=0.05)


@pytest.mark.parametrize("fall_back", [False, True])
def test_after_a_stop_the_gains_take_over_only_if_asked_and_while_they_can_see(fall_back):
    run = Run(Pendulum, [0.1, 0, 0], {"safety.fall_back": fall_back})
    angles = run.fault(5, sensor=no_spare)[:, 0]
    assert (run.loop.state, np.abs(angles - 0.1).max() < 0.02) == ("stopped", fall_back)
    run.fault(DT, sensor=lambda y: y * math.nan)
    assert run.sent[-1] == 0


def test_a_pause_sends_the_safe_command_in_spite_of_the_gains():
    run = Run(Pendulum, changes={"safety.fall_back": True})
    run.loop.paused = True
    run.go(DT)
    assert run.sent[-1] == 0


@pytest.mark.slow
@pytest.mark.parametrize("fault", [{"actuator": np.negative}, {"sensor": lambda y: y + 3}])
def test_the_gains_do_not_go_on_with_a_robot_that_fails_under_them_too(fault):
    gains = {"signals.drive.gains.speed": 2.0, "safety.fall_back": True}
    run = Run(Base, [0.2, 0], gains)
    run.fault(10, **fault)
    assert (run.loop.standby.given_up, np.any(run.sent[-60:])) == (True, False)


def test_a_base_topic_acts_while_it_is_alive():
    changes = {"signals.drive.base_topic": "pilot", "safety.fall_back": True}
    loop = ControlLoop.from_library(Config(Base.parameters | changes), library_of(Base))
    assert loop.step([0, 0])[0] == 0
    assert loop.step([0, 0], base=[0.3])[0] == 0.3
    loop.safety.stop("a fault")
    assert loop.step(None, base=[-0.2])[0] == -0.2
    assert [loop.step(None)[0] for _ in range(12)][-1] == 0


class Oven:
    def __init__(self, warmth):
        self.core = self.y = warmth

    def measure(self):
        return [round(20 + self.y, 1)]

    def apply(self, u):
        self.core += 0.4 * (0.6 * u[0] - self.core)
        self.y += 0.07 * (self.core - self.y)


def test_a_slow_robot_starts_at_once_on_what_is_known():
    heater = {"rate": 0.1, "signals.drive.min": 0.0, "signals.drive.max": 100.0}
    config = Config(MINIMAL | heater | {"signals.drive.centre": 45.0, "library.past": 30})
    oven, loop = Oven(27), CollectionLoop(config)
    while not loop.finished:
        oven.apply(loop.step(oven.measure()))
    oven, loop = Oven(35), ControlLoop.from_library(config, config.build_library(loop.recordings()))
    for _ in range(60):
        oven.apply(loop.step(oven.measure(), [55]))
        assert (loop.state, oven.y) == ("running", pytest.approx(35, abs=0.7))


HELD_BASE = {"signals.drive.gains.speed": 1.0, "safety.fall_back": True}


def test_the_feedback_brings_a_speed_to_zero_after_a_stop():
    run = Run(Base, [0.4, 0], HELD_BASE | {"safety.reference_timeout": 0.5})
    assert run.robot.y[0] == pytest.approx(0.4, abs=0.02)
    speed = run.go(10)[-1, 0]
    assert (run.loop.state, run.loop.standby.active) == ("stopped", True)
    assert speed == pytest.approx(0, abs=0.02)


def test_the_feedback_keeps_no_place_from_before_the_robot_listened():
    run = Run(Heading, changes={"signals.turn.gains.yaw": 2.0}, seconds=0)
    run.loop.external_fault = "nothing subscribes"
    run.go(1)
    run.robot.yaw, run.loop.external_fault = 0.5, ""
    run.go(5)
    assert (run.loop.state, run.robot.yaw) == ("running", pytest.approx(0.5, abs=0.03))
