"""Zero means rest."""

import functools
from collections import deque

import numpy as np
import pytest
from disobedient import ARRAY, DT, Base, Heading, Run, collected
from robots import config, signal

from deepc_ros import Config, ControlLoop

GAINS = {"signals.drive.gains.speed": 0.3, "safety.fall_back": True}


def blind(y):
    return y * (np.abs(y) > 0.05)


def slope(u):
    return u - np.array([0.1, 0])


class Averaged(Base):
    """Its odometry is a rolling mean."""

    lag = 0.05

    def __init__(self, seed=0):
        super().__init__(seed)
        recent = deque(maxlen=10)
        self.sensor = lambda y: (recent.append(y), np.mean(recent, axis=0))[1]


class Plain(Base):
    """Its speeds come in a message that does not say what they are."""

    parameters = Base.parameters | {
        **signal("speed", "y", ARRAY, "data[0]"),
        **signal("yaw_rate", "y", ARRAY, "data[1]"),
    }


class Climber:
    """A drone whose rate of climb is tracked. Without thrust it falls."""

    def __init__(self, seed=0):
        self.y, self.rng = np.zeros(1), np.random.default_rng(seed)

    parameters = {  # noqa: RUF012
        "rate": 1 / DT,
        "inputs": ["thrust"],
        "outputs": ["climb"],
        **signal("thrust", "u", ARRAY, "data[0]", min=0.0, max=20.0, safe=0.0, centre=9.8),
        **signal("climb", "odom", "nav_msgs/msg/Odometry", "twist.twist.linear.z"),
    }

    def measure(self):
        return self.y + self.rng.normal(0, 0.005)

    def apply(self, u):
        self.y = self.y + DT * (u - 9.8 - 2 * self.y)


@pytest.mark.parametrize(
    ("kind", "field", "rests_at"),
    [
        ("nav_msgs/msg/Odometry", "twist.twist.angular.z", 0),
        ("geometry_msgs/Twist", "linear.x", 0),
        ("sensor_msgs/msg/JointState", "velocity[wheel]", 0),
        ("px4_msgs/msg/VehicleOdometry", "velocity[0]", 0),
        ("nav_msgs/msg/Odometry", "pose.pose.position.x", None),
        ("sensor_msgs/msg/JointState", "position[linear_rail]", None),
        ("sensor_msgs/msg/Imu", "linear_acceleration.x", None),
        ("my_msgs/msg/Status", "speed", None),
    ],
)
def test_the_message_and_not_a_name_says_what_a_speed_is(kind, field, rests_at):
    described = signal("speed", "y", kind, field)
    assert config(described).outputs[0].rests_at == rests_at
    assert config(described | {"signals.speed.rests_at": 2}).outputs[0].rests_at == 2
    assert config(described | {"signals.speed.rests_at": "none"}).outputs[0].rests_at is None


@pytest.mark.slow
def test_a_base_with_a_rolling_mean_does_not_reverse():
    run = Run(Averaged, [0.3, 0])
    assert run.go(4, [0, 0])[:, 0].min() >= 0
    assert (run.loop.state, run.loop.source, np.any(run.sent[-80:])) == ("running", "safe", False)
    assert run.go(2, [0.2, 0])[-1, 0] == pytest.approx(0.2, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        (Base, {}),
        (Base, GAINS),
        (Heading, {}),
        (Plain, {"signals.speed.rests_at": 0, "signals.yaw_rate.rests_at": 0}),
    ],
    ids=["base", "with gains", "with a heading", "declared"],
)
def test_it_does_not_creep_in_a_blind_zone(kind, changes):
    run = Run(kind, [0.4, 0], changes)
    for speed in np.linspace(0.4, 0, 100):
        run.fault(DT, [speed, 0], sensor=blind)
    assert abs(run.fault(5, sensor=blind)[-1, 0]) < 1e-4
    assert run.loop.state == "running"


def test_a_base_that_stands_still_turns_on_the_spot():
    run = Run(Heading, [0, 1.5], seconds=8)
    assert (run.robot.yaw, run.sent[-1][0]) == (pytest.approx(1.5, abs=0.02), 0)


@pytest.mark.parametrize("before", [-0.3, 0, 0.3])
def test_on_a_slope_control_goes_on(before):
    run = Run(Base, [before, 0])
    speeds = run.fault(20, [0, 0], actuator=slope)[:, 0]
    assert np.abs(speeds[50:]).max() < 0.01
    assert (run.loop.state, run.loop.source) == ("running", "plan")


def test_a_small_bias_or_much_noise_is_no_slope():
    run = Run(Base, [0, 0])
    run.fault(60, sensor=lambda y: y + 0.005 + run.robot.rng.normal(0, 0.01, 2))
    assert not np.any(run.sent)


def test_a_base_that_brakes_slowly_is_not_reversed():
    run = Run(Base, [0.8, 0])
    robot = run.robot
    run.fault(8, [0, 0], actuator=lambda u: robot.received + np.clip(u - robot.received, -0.008, 1))
    assert not np.any(run.sent[80:])


def test_the_way_to_rest_keeps_to_rate_max():
    run = Run(Base, [0.5, 0], {"signals.drive.rate_max": 0.02})
    run.go(3, [0, 0])
    assert (np.abs(np.diff(run.sent, axis=0)[:, 0]).max(), run.sent[-1][0]) == pytest.approx(
        (0.02, 0)
    )


def test_an_outputs_limit_comes_before_its_rest():
    assert Run(Base, [0, 0], {"signals.speed.min": 0.1}).robot.y[0] > 0.09


def test_a_sensor_that_froze_does_not_make_it_reverse():
    run = Run(Base, [0.8, 0])
    value = run.robot.measure()
    assert run.fault(5, [0, 0], sensor=lambda y: value)[:, 0].min() >= 0
    assert (run.loop.state, "speed is frozen" in run.loop.reason) == ("stopped", True)


@functools.cache
def climber_library():
    return collected(Climber, changes={"signals.thrust.gains.climb": 3.0})


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"signals.thrust.gains.climb": 3.0},
        {"signals.thrust.gains.climb": 3.0, "signals.climb.rests_at": 0},
    ],
)
def test_a_drone_that_is_to_stop_climbing_keeps_its_thrust(changes):
    loop = ControlLoop.from_library(Config(Climber.parameters | changes), climber_library())
    robot, thrusts = Climber(), []
    for tick in range(200):
        thrusts.append(loop.step(robot.measure(), [0.3 * (tick < 100)]))
        robot.apply(thrusts[-1] if loop.state == "running" else np.array([9.8]))
    assert (np.min(thrusts[100:]) > 5, robot.y[0]) == (True, pytest.approx(0, abs=0.02))


@pytest.mark.parametrize(("kind", "declared"), [(Base, {}), (Plain, {"signals.speed.rests_at": 0})])
def test_after_a_stop_the_feedback_brings_it_to_rest_also_in_a_blind_zone(kind, declared):
    if kind is Plain:
        declared |= {"signals.yaw_rate.rests_at": 0}
    run = Run(kind, [0.4, 0], GAINS | declared)
    run.loop.safety.stop("a fault")
    assert abs(run.fault(10, sensor=blind)[-1, 0]) < 1e-4
    assert run.loop.source == "feedback"


def test_feedback_on_a_signal_of_unknown_meaning_gets_a_warning():
    assert "signals.speed.rests_at" in Config(Plain.parameters | GAINS).warnings[0]
    assert not Config(Plain.parameters | GAINS | {"signals.speed.rests_at": "none"}).warnings
    assert not Config(Base.parameters | GAINS).warnings


def test_after_a_stop_the_feedback_does_not_keep_what_follows_a_speeds_command():
    run = Run(Plain, [0.4, 0], GAINS)
    run.loop.safety.stop("a fault")
    assert abs(run.go(5)[-1, 0]) < 0.02


class Cart(Base):
    lag = 3.0


@pytest.mark.slow
@pytest.mark.parametrize("declared", [False, True])
def test_a_robot_that_would_coast_is_braked_first_unless_its_rest_is_declared(declared):
    keys = {f"signals.{name}.rests_at": 0 for name in ("speed", "yaw_rate") if declared}
    speeds = Run(Cart, [0.4, 0], keys, seconds=8).go(15, [0, 0])[:, 0]
    assert (DT * speeds.sum() > 0.6, speeds.min() > -0.01) == (declared, True)


@pytest.mark.slow
def test_a_car_that_was_recorded_under_way_rests_too():
    class Car(Base):
        def apply(self, u):
            super().apply(np.sign(u) * np.abs(u) ** [0.3, 1])

    library = collected(Car, changes={"signals.drive.centre": 0.7, "signals.drive.amplitude": 0.2})
    run = Run(Base, seconds=0)
    run.robot, run.loop = Car(), ControlLoop.from_library(Config(Base.parameters), library)
    run.go(4, [0.85, 0])
    assert (run.go(4, [0, 0])[:, 0].min() >= 0, run.sent[-1][0]) == (True, 0)
