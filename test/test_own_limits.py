"""A robot's own limits: found in its recording, kept in its library, and planned within."""

import functools
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from disobedient import DT, POSE, Arm, Base, Heading, collected
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.signal import lfilter

from deepc_ros import Config, Controller, ControlLoop, Library, Recording, Settings
from deepc_ros.library.limit_search import find_limits
from deepc_ros.library.own_limits import OwnLimit
from deepc_ros.library.quirks import Quirks
from deepc_ros.plants.linear import random_plant
from deepc_ros.report.verdict import assess
from deepc_ros.runtime.collecting.excitation import excitation
from deepc_ros.runtime.planning.reach import Reach
from deepc_ros.runtime.sending.acting import Acting

U = excitation("uniform", 1000, 1, (1, 12), 0)[:, 0]


def recording(change, seed=0):
    """Return that of a motor whose speed moves by `change(command, speed)`, behind a short lag."""
    speed, y = 0.0, [0.0]
    for u in U[:-1]:
        speed += change(u, speed)
        y.append(y[-1] + 0.5 * (speed - y[-1]))
    return Recording(U, y + np.random.default_rng(seed).normal(0, 0.003, len(U)), DT)


def limited(kind, acceleration=math.inf, cap=math.inf, seed=0):
    robot = kind(seed)
    robot.actuator = lambda u: (
        robot.received
        + np.clip(np.clip(u, -cap, cap) - robot.received, -acceleration * DT, acceleration * DT)
    )
    return robot


@functools.cache
def library_with(kind, acceleration=math.inf, cap=math.inf):
    return collected(kind, limited(kind, acceleration, cap, 1))


class SlowServo(Arm):
    """Its motor has a top speed, whatever the command."""

    top = 0.2

    def apply(self, u):
        before = self.y
        super().apply(u)
        self.y = before + np.clip(self.y - before, -self.top * DT, self.top * DT)


def drive(loop, robot, reference, seconds):
    rows = []
    for _ in range(round(seconds / DT)):
        robot.apply(loop.step(robot.measure(), reference))
        rows.append(robot.y.copy())
    assert loop.state == "running", loop.reason
    return np.array(rows)


def braking(u, x):
    rise, fall = (0.05, 0.15) if x >= 0 else (0.15, 0.05)
    return np.clip(u - x, -fall, rise)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "true"),
    [
        (lambda u, x: np.clip(u - x, -0.08, 0.08), OwnLimit(rise=0.08, fall=0.08)),
        (
            lambda u, x: np.clip(0.2 * (u - x), -0.05, 0.05),
            OwnLimit(rise=0.05, fall=0.05, share=0.2),
        ),
        (lambda u, x: np.clip(u - x, -0.2, 0.1), OwnLimit(rise=0.1, fall=0.2)),
        (braking, OwnLimit(rise=0.05, fall=0.15, mirrored=True)),
        (lambda u, x: 0.3 * (np.clip(u, -0.4, 0.7) - x), OwnLimit(-0.4, 0.7)),
    ],
    ids=["driver", "motor", "uneven", "brakes harder", "caps"],
)
def test_each_kind_of_limit_is_found(change, true):
    [found] = find_limits([recording(change)])
    assert tuple(found) == pytest.approx(tuple(true), rel=0.05)


@pytest.mark.parametrize(
    "change",
    [
        lambda u, x: 0.2 * (u - x),
        lambda u, x: 0.2 * (u - np.clip(u, -0.2, 0.2) - x),
        lambda u, x: 0.2 * (np.sign(u) * abs(u) ** 0.6 - x),
        lambda u, x: 0.2 * (u - x * abs(x)),
        lambda u, x: 0.2 * (u * abs(u) - x),
    ],
    ids=["linear", "dead band", "weaker and weaker", "quadratic drag", "quadratic thrust"],
)
def test_a_robot_with_no_limit_is_given_none(change):
    assert find_limits([recording(change)]) == ()


@pytest.mark.slow
@given(st.integers(0, 999))
def test_a_random_linear_plant_is_given_none(seed):
    rng = np.random.default_rng(seed)
    assert find_limits([random_plant(rng, 1, 2, noise=0.02).record(U[:300, None])]) == ()


@pytest.mark.slow
@pytest.mark.parametrize("acceleration", [0.3, 1.0, 2.5])
def test_a_base_that_limits_its_acceleration_does_not_overshoot(acceleration):
    robot, library = limited(Base, acceleration), library_with(Base, acceleration)
    loop = ControlLoop.from_library(Config(Base.parameters), library)
    drive(loop, robot, [0.05, 0], 3)
    for start, goal in ((0.05, 0.7), (0.7, 0.2), (0.2, -0.5)):
        speeds = drive(loop, robot, [goal, 0], 6)[:, 0]
        assert np.max((speeds - goal) / (goal - start)) < 0.05
        assert speeds[-1] == pytest.approx(goal, abs=0.01)


@pytest.mark.slow
def test_a_heading_brakes_in_time_though_that_takes_longer_than_a_horizon():
    robot, headings = limited(Heading, 0.6), []
    loop = ControlLoop.from_library(Config(Heading.parameters), library_with(Heading, 0.6))
    for _ in range(240):
        drive(loop, robot, [0, 3], DT) if loop.state == "running" else loop.step(robot.measure())
        headings.append(robot.yaw)
    assert (max(headings), headings[-1]) == pytest.approx((3, 3), abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("is_recorded", [True, False])
def test_a_servo_with_a_top_speed_arrives_as_soon_as_it_can_and_no_further(is_recorded):
    library = collected(SlowServo if is_recorded else Arm)
    robot, loop = SlowServo(), ControlLoop.from_library(Config(Arm.parameters), library)
    drive(loop, robot, None, 3)
    joint = drive(loop, robot, POSE - [1.5, 0], 10)[:, 0]
    assert joint.min() > POSE[0] - 1.5 - 0.03
    assert joint[round(1.06 * 1.5 / robot.top / DT)] == pytest.approx(POSE[0] - 1.5, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("cap", [0.3, 0.55], ids=["recorded", "beyond the recording"])
def test_a_base_at_its_top_speed_obeys_and_slows_down_at_once(cap):
    robot = limited(Base, cap=cap)
    loop = ControlLoop.from_library(Config(Base.parameters), library_with(Base, cap=cap))
    assert drive(loop, robot, [0.95, 0], 20)[-1, 0] == pytest.approx(0.95 * cap, rel=0.03)
    assert drive(loop, robot, [cap / 2, 0], 0.6)[-1, 0] == pytest.approx(cap / 2, abs=0.04)


def test_a_pause_ends_with_no_bump_while_the_driver_is_still_braking():
    robot = limited(Base, 0.3)
    loop = ControlLoop.from_library(Config(Base.parameters), library_with(Base, 0.3))
    drive(loop, robot, [0.6, 0], 6)
    loop.paused = True
    for _ in range(10):
        robot.apply(loop.step(robot.measure()))
    loop.paused = False
    speeds = drive(loop, robot, [0.6, 0], 3)[:, 0]
    assert (speeds.min() > 0.44, speeds.max() < 0.62) == (True, True)


@pytest.mark.slow
def test_the_user_is_told_and_the_verdict_is_on_what_acted():
    run = recording(lambda u, x: np.clip(u - x, -0.05, 0.05))
    library = Controller.from_data([run]).library
    [told] = re.findall(r"follows a change of at most (\S+) per second", str(library.describe()))
    assert float(told) == pytest.approx(0.05 / DT, rel=0.02)
    assert assess(library, [run]).control_fit_percent[0] > 90
    assert not Controller.from_data([run], quirks=False).library.quirks.limits


def test_the_file_keeps_the_limits_in_a_format_that_an_older_reader_refuses(tmp_path):
    library_with(Base, 1.0).save(path := tmp_path / "library.yaml")
    assert "format_version: 3" in path.read_text()
    assert Library.load(path).quirks == library_with(Base, 1.0).quirks


@pytest.mark.parametrize(("version", "limits"), [(1, 0), (2, 0), (3, 1)])
def test_a_sample_of_each_format_opens_with_the_limits_that_it_has(version, limits):
    library = Library.load(Path(__file__).parent / f"samples/library_v{version}.yaml")
    assert len(library.quirks.limits) == limits
    assert np.isfinite(Controller(library).settings.rate_max).sum() == limits


@pytest.mark.parametrize("last", [0.0, 3.0], ids=["at rest", "after a jump"])
def test_a_plan_within_a_motors_limit_is_the_optimum(last, solver):
    limit = OwnLimit(rise=0.05, fall=0.05, share=0.2)
    free = Library.from_data([recording(lambda u, x: 0.2 * (u - x))], past=6, horizon=8)
    settings = Settings(output_weight=1.0, rate_weight=0.01, terminal_weight=0.0, rate_max=0.2)
    u_ini, y_ini = np.r_[np.zeros(5), last], np.zeros(6)
    controller = Controller(replace(free, quirks=Quirks((limit,))), settings, solver)
    plan, gain = (
        controller.solve(u_ini, y_ini, 9.0),
        free.predictor.split(free.matrix, free.layout)[0],
    )
    (mean_u, mean_y), (size_u, size_y) = free.scaling.offset, free.scaling.scale

    def cost(u):
        y = gain @ np.r_[(np.r_[u_ini, u] - mean_u) / size_u, (y_ini - mean_y) / size_y]
        return np.sum((y * size_y + mean_y - 9) ** 2) + 0.01 * np.sum(np.diff(u, prepend=last) ** 2)

    def room(u):
        x, leads = 0.2 * last, []
        for value in u:
            leads.append(value - x)
            x += 0.2 * leads[-1]
        most = np.maximum(0.25, 0.8 * last * 0.8 ** np.arange(8))  # Staying is always allowed.
        return np.r_[most - leads, 0.2 - np.diff(u, prepend=last)]

    best = minimize(cost, np.full(8, last), constraints={"type": "ineq", "fun": room}, tol=1e-12)
    assert plan.u[:, 0] == pytest.approx(best.x, abs=1e-4)


def braking_base(seed=0):
    """Return one that speeds up at 0.3 m/s2, and brakes at 2."""
    robot = Base(seed)

    def actuator(u):
        up = np.where(robot.received >= 0, 0.3, 2.0)
        return robot.received + np.clip(u - robot.received, (up - 2.3) * DT, up * DT)

    robot.actuator = actuator
    return robot


@pytest.mark.slow
def test_a_base_that_brakes_far_harder_than_it_speeds_up_gets_no_cap_and_brakes_in_full():
    library, robot = collected(Base, braking_base(1)), braking_base()
    loop = ControlLoop.from_library(Config(Base.parameters), library)
    for side in (1, -1):
        speeds = side * drive(loop, robot, [0.7 * side, 0], 8)[:, 0]
        assert (speeds.max(), speeds[-1]) == pytest.approx((0.7, 0.7), abs=0.03)
        speeds = side * drive(loop, robot, [0.1 * side, 0], 3)[:, 0]
        assert (speeds[14] < 0.16, speeds.min() > 0.04) == (True, True)


def test_a_whole_number_moves_under_a_limit_of_less_than_one_a_tick():
    acting = Acting([OwnLimit(rise=0.4, fall=0.4)])
    v = acting.of(np.zeros(1))
    for _ in range(10):
        v = acting.of(np.rint(acting.rounded(v + 0.4, [0])))
    assert v == pytest.approx(4)


@pytest.mark.slow
def test_a_top_speed_is_no_fault_on_a_coarse_sensor_and_is_named():
    robot, loop = (
        limited(Base, cap=0.55),
        ControlLoop.from_library(Config(Base.parameters), library_with(Base)),
    )
    robot.sensor = lambda y: np.round(y / 0.04) * 0.04
    drive(loop, robot, [0.8, 0], 10)
    assert "top speed" in str(loop.last_tick.events)


@pytest.mark.parametrize("moving", [False, True])
def test_a_sensor_that_sticks_at_speed_does_not_let_it_run_away(moving):
    robot, loop = Base(), ControlLoop.from_library(Config(Base.parameters), library_with(Base))
    drive(loop, robot, [0.4, 0], 0.75 if moving else 4)
    stuck, speeds = robot.y, []
    robot.sensor = lambda y: stuck + robot.rng.normal(0, 1e-4, 2)
    for _ in range(200):
        robot.apply(loop.step(robot.measure(), [0.5, 0]))
        speeds.append(robot.y[0])
    assert (loop.state, speeds[-1] < 0.6) == ("running" if moving else "stopped", True)


@pytest.mark.parametrize("rate_weight", [3, 3000])
@pytest.mark.parametrize(
    "actuator", [lambda u: 0.75 * u, lambda u: u - [0.25, 0]], ids=["weak", "load"]
)
def test_a_robot_that_answers_late_at_a_high_speed_is_not_taken_to_be_at_its_top(
    rate_weight, actuator
):
    described = Config(Base.parameters | {"signals.drive.rate_weight": rate_weight})
    robot, loop = Base(), ControlLoop.from_library(described, library_with(Base))
    drive(loop, robot, [0.1, 0], 3)
    robot.actuator = actuator
    assert drive(loop, robot, [0.6, 0], 15)[-100:, 0] == pytest.approx(0.6, abs=0.01)


def test_an_output_that_settles_late_in_the_horizon_is_not_braked_like_a_position():
    rng = np.random.default_rng(0)
    u = rng.uniform(-1, 1, (1500, 1))
    y = lfilter([0, 0.04], [1, -1.6, 0.64], u, axis=0) + rng.normal(0, 1e-3, u.shape)
    library = Library.build([Recording(u, y, dt=DT)], past=6, horizon=20)
    library = replace(library, quirks=Quirks((OwnLimit(rise=0.02, fall=0.02, share=0.2),)))
    reach = Reach(Controller(library, Settings(input_min=-1, input_max=1)))
    assert np.all(reach.within(np.array([0.9]), np.zeros(1), None) == 0.9)
