"""Healthy robots that are far from their reference, are corrected, or have a slow sensor."""

import functools
import math
from dataclasses import replace

import numpy as np
import pytest
from disobedient import DT, POSE, Arm, Base, Heading, Run, collected, library_of

from benchmarks import healthy
from benchmarks.healthy_robots import Drone, Rotorcraft
from deepc_ros import CollectionLoop, Config, Controller, ControlLoop, Library, Recording
from deepc_ros.library.slow_sensors import find_intervals
from deepc_ros.runtime.events import Kind


@functools.cache
def flown(kind, seed):
    robot = kind(seed)
    return robot.config.build_library(healthy.collect(robot))


def fly(robot, policy, reference, ticks, spoil=lambda y: y):
    rows = []
    for _ in range(ticks):
        robot.apply(policy(spoil(robot.measure()), reference))
        rows.append(robot.y)
    return np.array(rows)


def warnings_of(run, seconds, **fault):
    kinds = set()
    for _ in range(round(seconds / DT)):
        run.fault(DT, **fault)
        kinds |= {event.kind for event in run.loop.last_tick.events}
    return kinds


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2000, 2010))
def test_a_random_healthy_robot_is_not_stopped_and_no_worse_off(seed):
    outcome = healthy.trial(seed)
    assert (outcome.stop, outcome.fell, outcome.ratio > 1.1) == ("", False, False)


@pytest.mark.slow
def test_a_long_step_does_not_swing_the_other_output_and_takes_no_longer():
    robot = Drone(6)
    robot.axes = [replace(robot.axes[0], cap=math.inf, top=math.inf, interval=1)] * 2
    robot.gust = 0.25  # Gusts leave a little false coupling in the library.
    library, runs = robot.config.build_library(healthy.collect(robot)), []
    robot.gust, exact = 0.0, Controller(library, robot.config.settings(real_time=False))
    for policy in (exact.step, ControlLoop.from_library(robot.config, library).step):
        robot.start(1)
        fly(robot, policy, [0, 0], 60)
        north, east = fly(robot, policy, [40, 0], 500).T
        runs.append((np.abs(east).max(), np.count_nonzero(north < 38)))
    (swing, ticks), (our_swing, our_ticks) = runs
    assert (swing > 2, our_swing < 0.5, our_ticks <= 1.01 * ticks) == (True, True, True)


@pytest.mark.slow
@pytest.mark.parametrize("output", range(6))
@pytest.mark.parametrize("size", [0.1, -0.15, 5.0])
def test_no_leap_takes_away_the_feedback_that_keeps_a_drone_up(output, size):
    robot, leap = Rotorcraft(0), np.eye(6)[output] * (size if output < 2 else min(size, 0.3))
    loop = ControlLoop.from_library(robot.config, flown(Rotorcraft, 0))
    robot.start(1)
    fly(robot, loop.step, np.zeros(6), 150)
    places = fly(robot, loop.step, np.zeros(6), 400, lambda y: y + leap)
    assert (robot.has_fallen, loop.source in ("plan", "feedback")) == (False, True)
    if output < 2:  # It follows a small correction, and stays put after a large one.
        assert loop.state == ("stopped" if size == 5 else "running")
        assert places[-1] == pytest.approx(-leap[:2] * (size != 5), abs=0.1)


@pytest.mark.slow
def test_a_small_leap_is_ridden_out_with_a_warning_and_no_lunge():
    run = Run(Arm, POSE)
    assert Kind.LEAP_BELIEVED in warnings_of(run, 0.5, sensor=lambda y: y + np.array([0.11, 0]))
    joint = run.fault(3, sensor=lambda y: y + np.array([0.11, 0]))[:, 0]
    assert (run.loop.state, joint.min()) == ("running", pytest.approx(POSE[0] - 0.11, abs=0.01))


@pytest.mark.slow
@pytest.mark.parametrize("speed", [0.3, 0.8])
@pytest.mark.parametrize("ticks", [1, 3, 5])
def test_a_sill_is_ridden_out(speed, ticks):
    run = Run(Base, [speed, 0])
    for _ in range(ticks):
        run.go(DT)
        run.robot.y = 0 * run.robot.y
    speeds = run.go(3)[:, 0]
    assert (run.loop.state, speeds[-1]) == ("running", pytest.approx(speed, abs=0.01))
    assert speeds.max() < 1.5 * speed


def test_odometry_that_drops_to_zero_for_good_still_stops_it_without_a_push():
    run = Run(Base, [0.6, 0])
    assert run.fault(2, sensor=lambda y: 0 * y)[:, 0].max() < 0.62
    assert (run.loop.state, "speed leapt" in run.loop.reason) == ("stopped", True)


class Boat(Base):
    """Its speed comes at every fourth tick. Between those, it is None or the same again."""

    repeats = True

    def __init__(self, seed=0):
        super().__init__(seed)
        self._tick, self._speed = 0, None

    def measure(self):
        speed, yaw_rate = super().measure()
        self._tick += 1
        self._speed = speed if self._tick % 4 == 1 else self._speed if self.repeats else None
        return [self._speed, yaw_rate]


class QuietBoat(Boat):
    repeats = False


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Boat, QuietBoat])
def test_a_slow_sensor_is_named_and_its_steps_are_no_leaps(kind):
    assert "slow sensor speed: it has a new value only at 5 Hz" in str(library_of(kind).describe())
    run = Run(kind)
    for goal in (0.9, -0.9, 0.3):
        assert run.go(4, [goal, 0.5])[-1, 0] == pytest.approx(goal, abs=0.02)
    assert (run.loop.state, run.loop.safety.coasted) == ("running", 0)
    run.fault(3, actuator=lambda u: 0 * u)
    assert "does not follow" in run.loop.reason


def test_one_sensor_that_stays_none_is_stale_by_its_name():
    run = Run(Base, [0.2, 0])
    run.fault(1, sensor=lambda y: [y[0], None])
    assert (run.loop.state, run.loop.reason) == ("stopped", "yaw_rate is stale on topic odom")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "intervals"),
    [
        (lambda y: y, ()),
        (lambda y: y.round(1), ()),
        (lambda y: y * (np.abs(y) > 0.2), ()),
        (lambda y: y[np.arange(len(y)) // 3 * 3], (3.0,)),
        (lambda y: y[(np.arange(len(y)) // 2.5 * 2.5).astype(int)], (2.5,)),
    ],
    ids=["quick", "coarse", "blind", "slow", "beating"],
)
def test_only_a_slow_sensor_is_taken_for_one(spoil, intervals, tmp_path):
    u = np.random.default_rng(0).uniform(-1, 1, 150).repeat(4)
    run = Recording(u, spoil(np.convolve(u, 0.1 * 0.9 ** np.arange(60))[:600]))
    assert find_intervals([run]) == pytest.approx(intervals, abs=0.02)
    Controller.from_data([run], past=4, horizon=6).library.save(tmp_path / "library.yaml")
    assert Library.load(tmp_path / "library.yaml").quirks.intervals == find_intervals([run])


SAG = np.array([0.04, 0])


def sagging(run):
    run.robot.actuator = lambda u: u - SAG * np.isfinite(run.sent[-1]).all()
    return run


@pytest.mark.slow
@pytest.mark.parametrize("how", ["gap", "pause", "activation", "new process"])
def test_a_servo_that_sags_keeps_its_place(how):
    run = sagging(Run(Arm, changes={"safety.resume": True}, seconds=0))
    for restart in range(5):
        joint = run.go(4)[:, 0]
        assert joint[-1] == pytest.approx(POSE[0], abs=0.003)
        assert joint.min() > POSE[0] - (0.005 if restart and how != "new process" else 0.045)
        run.loop.paused = how == "pause"
        run.fault(1, sensor=lambda y: None if how == "gap" else y)
        earlier, run.loop.paused = run.loop, False
        if how in ("activation", "new process"):
            run.loop = ControlLoop.from_library(earlier.config, library_of(Arm))
        if how == "activation":
            run.loop.carry_on_from(earlier)


@pytest.mark.slow
def test_the_sag_of_the_recording_is_made_up_for_from_the_first_command():
    class Sagging(Arm):
        def apply(self, u):
            super().apply(u - SAG)

    run = Run(Sagging, seconds=0)
    run.robot.y = run.robot.received = POSE - SAG
    assert np.abs(run.go(4) - (POSE - SAG)).max() < 0.003


def test_a_sag_that_grows_far_beyond_the_recording_is_still_made_up_for():
    run, goal = Run(Arm), POSE - [1.0, 0]
    outputs = run.fault(8, goal, actuator=lambda u: POSE + 0.7 * (u - POSE))
    assert (run.loop.state, outputs[-1]) == ("running", pytest.approx(goal, abs=0.005))
    assert outputs[:, 0].min() > goal[0] - 0.03


@pytest.mark.parametrize("moving", [False, True])
def test_an_arm_rides_out_a_gap_that_a_base_would(moving):
    run, goal = Run(Arm), POSE - [1.0 * moving, 0]
    run.go(0.3, goal)
    run.fault(0.55, sensor=lambda y: None)
    assert run.loop.state == "riding"
    assert run.go(5)[-1] == pytest.approx(goal, abs=0.003)


@pytest.mark.parametrize(("beyond", "state"), [(0.001, "running"), (0.2, "waiting")])
def test_a_joint_on_its_end_stop_starts_from_the_limit(beyond, state):
    run = Run(Arm, seconds=0)
    run.robot.y = run.robot.received = np.array([1.5 + beyond, 0.3])
    run.go(4)
    assert (run.loop.state, np.nanmax(run.sent) <= 1.5) == (state, True)


def test_a_noisy_joint_starts_too():
    run = Run(Arm, seconds=0)
    run.robot.noise = 0.025
    run.go(3)
    assert np.isfinite(run.sent[-1]).all()


def test_pauses_do_not_move_a_collection_but_a_hand_does():
    robot, loop, places = Arm(), CollectionLoop(Config(Arm.parameters)), []
    for tick in range(1000):
        loop.paused = tick % 60 > 50 or 800 < tick < 900
        if tick == 850:
            robot.y = robot.received = POSE - 0.7
        u = loop.step(robot.measure())
        robot.apply(u * math.nan if 850 <= tick < 900 else u)
        places.append(robot.y)
    assert np.abs(np.array(places[:850]) - POSE).max() < 0.101
    assert np.abs(np.array(places[850:]) - (POSE - 0.7)).max() < 0.101


@pytest.mark.slow
def test_a_collection_starts_on_an_end_stop():
    robot = Arm()
    robot.y = robot.received = np.array([1.5005, 0.3])
    assert collected(Arm, robot, {"signals.joint1.max": 1.5}).samples == 1000


@pytest.mark.parametrize("actuator", [np.zeros_like, np.negative], ids=["dead", "reversed"])
def test_a_heading_that_only_coasts_on_is_not_taken_to_obey(actuator):
    run = Run(Heading, [0, 0])
    run.go(0.3, [0, 3])
    run.fault(0.9, actuator=actuator)
    assert "does not follow turn" in run.loop.reason


@pytest.mark.slow
def test_a_slow_base_that_is_still_regaining_its_speed_after_a_sill_goes_on():
    assert healthy.trial(1245).stop == ""
