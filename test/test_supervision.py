"""Robots that do not obey, and healthy ones that must not be stopped."""

import math
from pathlib import Path

import numpy as np
import pytest
from disobedient import DT, POSE, Arm, Base, Heading, Run, collected, library_of
from hypothesis import given
from hypothesis import strategies as st
from robots import Bench, Lag, config, library

from benchmarks import faults
from benchmarks.faulty_robots import ACTUATOR_FAULTS, make_subject
from deepc_ros import (
    CollectionLoop,
    Config,
    Controller,
    ControlLoop,
    DeepcError,
    Library,
    Recording,
)
from deepc_ros.library.effect import inputs_have_effect
from deepc_ros.library.load_observer import LoadObserver
from deepc_ros.plants.linear import LinearPlant

APPLIED = {f"signals.{name}.applied_from.topic": "out" for name in ("drive", "turn")}


def off(u):
    return 0 * u


def stopped(run, *words):
    assert run.loop.state == "stopped"
    assert all(each in run.loop.reason for each in words), run.loop.reason


def smoother(robot, most):
    return lambda u: robot.received + np.clip(u - robot.received, -most * DT, most * DT)


@pytest.mark.slow
@pytest.mark.parametrize("reference", [0.05, 0.2, -0.4])
@pytest.mark.parametrize("seconds", [0.3, 0.5, 0.7, 1, 2, 3, 4, 30])
def test_a_base_does_not_lunge_when_its_motors_come_back(reference, seconds):
    run = Run(Base, [reference, 0])
    run.fault(seconds, actuator=off)
    assert np.abs(run.go(4)[:, 0]).max() < abs(reference) + 0.08
    assert np.abs(run.sent)[80:, 0].max() < abs(reference) + 0.5


@pytest.mark.parametrize("resume", [False, True])
def test_dead_motors_are_named_and_stop_it_for_good(resume):
    run = Run(Base, [0.2, 0], {"safety.resume": resume})
    run.fault(1.2, actuator=off)
    stopped(run, "does not follow drive", "speed does not answer", "off")
    run.go(10)
    assert not np.any(run.sent[-200:])


@pytest.mark.slow
@pytest.mark.parametrize("begins", [0, 0.2, 0.4, 0.6])
@pytest.mark.parametrize("seconds", [0.2, 0.4, 0.6, 3])
def test_an_arm_whose_drives_were_off_during_a_move_does_not_overshoot(begins, seconds):
    run, target = Run(Arm), POSE + np.array([0.2, 0])
    run.go(begins, target)
    run.fault(seconds, target, actuator=run.robot.limp)
    where, outputs = run.robot.y, run.go(4)
    assert outputs[:, 0].max() < target[0] + 0.05
    assert np.nanmax(np.abs(np.diff(run.sent, axis=0))) < 0.025 + 1e-9
    if seconds == 3 and begins < 0.5:
        stopped(run, "does not follow command1")
        assert np.abs(outputs - where).max() < 0.002


@pytest.mark.parametrize(("reference", "most"), [(0.01, 0.4), (0.3, 0.6)])
def test_reversed_motors_stop_it_before_it_runs_away(reference, most):
    run = Run(Base, [reference, 0], {"signals.speed.min": -0.4, "signals.speed.max": 0.4}, 0.05)
    assert np.abs(run.fault(30, actuator=np.negative)[:, 0]).max() < most
    stopped(run, "reversed")


def test_cross_wired_motors_stop_it():
    run = Run(Base, [0.2, 0])
    run.fault(3, actuator=lambda u: u[::-1])
    stopped(run, "does not follow", "cross-wired")


@pytest.mark.parametrize(("before", "after"), [(0.2, 0), (0.8, 0), (0.2, 0.21)])
def test_a_frozen_sensor_is_named(before, after):
    run = Run(Base, [before, 0])
    value = run.robot.measure()
    assert run.fault(30, [after, 0], sensor=lambda y: value)[:, 0].min() > -0.35
    stopped(run, "frozen")


def test_a_base_that_is_blocked_at_speed_stops():
    run = Run(Base, [0.7, 0])
    run.robot.apply = lambda u: setattr(run.robot, "y", 0.6 * run.robot.y)
    run.go(1.5)
    stopped(run, "does not follow drive")


def test_an_override_that_is_not_reported_stops_it_before_it_can_reverse():
    run = Run(Base, [0, 0])
    run.fault(3, actuator=lambda u: np.array([0.3, 0]))
    stopped(run, "overridden")
    assert run.go(5)[:, 0].min() >= -0.01


@pytest.mark.parametrize("joystick", [lambda t: 0.3, lambda t: -0.9, lambda t: math.sin(3 * t)])
def test_an_override_that_is_reported_ends_with_no_stop_and_no_bump(joystick):
    run = Run(Base, [0, 0], APPLIED | {"signals.speed.min": -0.4})
    run.fault(12, None, True, actuator=lambda u: np.array([joystick(DT * len(run.sent)), 0]))
    side, speeds = np.sign(run.robot.y[0]), run.go(5, applied=True)[:, 0]
    assert (side * speeds).min() > -0.06
    assert (run.loop.state, speeds[-1]) == ("running", pytest.approx(0, abs=0.005))


def test_the_silence_of_a_multiplexer_after_an_override_is_no_fault():
    run = Run(Base, [0, 0], APPLIED)
    run.fault(3, None, True, actuator=lambda u: np.array([0.3, 0]))
    run.fault(0.45, actuator=lambda u: np.array([0.3, 0]))
    run.fault(3, actuator=off)
    assert np.abs(run.go(3, applied=True)[:, 0]).max() < 0.02
    assert run.loop.state == "running"


def test_the_recording_has_what_reached_the_robot():
    robot, loop, received = Base(), CollectionLoop(Config(Base.parameters | APPLIED)), []
    robot.actuator = smoother(robot, 1.5)
    while not loop.finished:
        robot.apply(loop.step(robot.measure(), applied=robot.received))
        received.append(robot.received)
    [recording] = loop.recordings()
    assert np.array_equal(recording.u[:-1], received[-len(recording) : -1])


@pytest.mark.slow
@pytest.mark.parametrize("heading", [1, 2, 3])
@pytest.mark.parametrize("applied", [False, True])
def test_behind_a_new_smoother_it_settles_or_stops(heading, applied):
    run = Run(Heading, [0, 0], APPLIED if applied else None)
    run.fault(35, [0, heading], applied, actuator=smoother(run.robot, 1.5))
    assert run.loop.state == "stopped" or run.robot.yaw == pytest.approx(heading, abs=0.02)


@pytest.mark.parametrize(
    ("gain", "delay", "words"),
    [
        (4, 2, "drive keeps oscillating"),
        (10, 0, "drive keeps oscillating"),
        (2, 4, "drive keeps oscillating"),
        (3, 3, "drive keeps oscillating"),
    ],
)
def test_a_limit_cycle_stops_it(gain, delay, words):
    run = Run(Base, [0.2, 0])
    late = [np.array([0.2, 0])] * delay
    run.fault(30, actuator=lambda u: (late.append(u), gain * late.pop(0))[1])
    stopped(run, words)


@pytest.mark.slow
def test_a_slow_limit_cycle_is_named():
    run, slow = Run(Heading, seconds=0), collected(Heading, changes={"library.past": 40})
    config = Config(Heading.parameters | {"signals.turn.rate_weight": 3.0})
    run.loop = ControlLoop.from_library(config, slow)
    run.fault(40, [0, 3], actuator=smoother(run.robot, 1.3))
    stopped(run, "turn keeps oscillating")


@pytest.mark.parametrize("ticks", [1, 2, 3])
def test_commands_that_arrive_late_for_a_moment_are_no_stop(ticks):
    run = Run(Base, [-0.6, 0])
    run.fault(ticks * DT, [0.6, 0], actuator=lambda u: run.robot.received)
    run.go(2)
    assert run.loop.state == "running"


@pytest.mark.parametrize(("reset", "silence"), [(2, 0), (0.5, 0), (2, 0.3), (2, 0.45), (1, 0.6)])
def test_a_yaw_that_is_reset_stops_it_and_is_not_acted_on(reset, silence):
    run = Run(Heading, [0, 2], seconds=10)
    run.fault(silence, sensor=lambda y: None)
    run.fault(5, sensor=lambda y: y - [0, reset])
    stopped(run, "yaw leapt from")
    assert run.robot.yaw == pytest.approx(2, abs=0.02)


def test_a_leap_while_the_window_fills_is_not_acted_on():
    run = Run(Heading, seconds=0.2)
    run.fault(8, sensor=lambda y: y + np.array([0, 2.0]))
    assert (run.loop.state, run.robot.yaw) == ("running", pytest.approx(0, abs=0.02))


def test_an_unstable_robot_that_is_beyond_saving_is_stopped():
    robot = LinearPlant([[1.03]], [[0.1]], [[1]], noise=0.002)
    described = config({"signals.drive.gains.speed": 2.0, "signals.speed.reference": 0.0})
    bench = Bench(CollectionLoop(described), robot)
    bench.run(520)
    robot.x[:] = 1.7  # Full drive holds 1.67.
    loop = ControlLoop.from_library(described, described.build_library(bench.loop.recordings()))
    while loop.state != "stopped" and robot.x[0] < 100:
        robot.apply(loop.step(robot.measure()))
    assert "speed diverges" in loop.reason


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ({"signals.speed.min": 0.3}, "speed is below its min, 0.3"),
        ({"control.output_polytope.a": [-1, 0], "control.output_polytope.b": [-0.3]}, "polytope"),
    ],
)
def test_an_output_that_stays_outside_its_limits_stops_it(limit, words):
    run = Run(Base, [0.3, 0], limit | {"signals.drive.max": 0.2}, seconds=10)
    stopped(run, words, "does not come back")


def test_an_output_that_is_slowly_coming_back_within_its_limits_is_no_stop():
    slow = {"signals.speed.min": 0.5, "signals.drive.rate_max": 0.002}
    run = Run(Base, [0.6, 0], slow, seconds=0)
    assert run.go(8)[:, 0].max() < 0.35
    assert run.go(8)[-1, 0] > 0.49
    assert run.loop.state == "running", run.loop.reason


def test_a_soft_limit_may_give_way_to_a_reference_beyond_it():
    run = Run(Base, [0.6, 0], {"signals.speed.max": 0.2, "control.output_price": 30}, seconds=30)
    assert (run.loop.state, run.robot.y[0] > 0.35) == ("running", True)


def dead_band(u):
    return u - np.clip(u, [-0.2, -0.4], [0.2, 0.4])


HARMLESS = {
    "out of reach": {},
    "a load": {"actuator": lambda u: u - [0.25, -0.5]},
    "a heavy load": {"actuator": lambda u: u - [0.6, 0]},
    "a dead band": {"actuator": dead_band},
    "truncated commands": {"actuator": lambda u: np.trunc(100 * u) / 100},
    "half the gain": {"actuator": lambda u: u / 2},
    "twice the gain": {"actuator": lambda u: 2 * u},
    "exact zeros at rest": {"actuator": dead_band, "sensor": lambda y: y * (np.abs(y) > 0.02)},
}


@pytest.mark.slow
@pytest.mark.parametrize("trouble", HARMLESS)
def test_a_harmless_trouble_is_no_stop(trouble):
    run = Run(Base, [0, 0])
    references = [[0, 0], [0.03, 0], [0.3, -0.5], [-0.1, 0.4], [0, 0]]
    for reference in [[5, -9], [-5, 0], [0, 0]] if trouble == "out of reach" else references:
        run.fault(20, reference, **HARMLESS[trouble])
        assert run.loop.state == "running", run.loop.reason


def test_a_parked_robot_whose_odometry_is_exactly_zero_is_no_stop():
    run = Run(Base, [0, 0])
    run.fault(300, sensor=off)
    assert run.loop.state == "running"


@pytest.mark.parametrize(("period", "missing"), [(8, 5), (3, 2), (21, 1)])
def test_odometry_in_bursts_or_beating_against_the_ticks_is_no_stop(period, missing):
    run = Run(Base)
    for reference in ([0.5, -1], [-0.5, 1], [0.2, 0]):
        run.fault(8, reference, sensor=lambda y: None if len(run.sent) % period < missing else y)
    assert (run.loop.state, run.robot.y[0]) == ("running", pytest.approx(0.2, abs=0.01))


@pytest.mark.parametrize("period", [0.2, 0.6, 2])
def test_a_wildly_swinging_reference_or_load_is_no_oscillation(period):
    run = Run(Base)
    for k in range(16):
        run.fault(period / 2, [0.9 * (-1) ** k, 0], actuator=lambda u: 0.7 * u)
    for k in range(16):
        run.fault(period / 2, [0, 0], actuator=lambda u, k=k: u + np.array([0.25 * (-1) ** k, 0]))
    assert run.loop.state == "running", run.loop.reason


@pytest.mark.slow
def test_a_heading_many_turns_from_the_recording_is_no_stop():
    run = Run(Heading, [0, 0])
    for k in range(4000):
        run.go(DT, [0, 1.5 * k * DT])
    assert (run.loop.state, run.robot.yaw) == ("running", pytest.approx(300, abs=1))


def test_supervision_can_be_loosened_or_turned_off_and_shows_how_near_it_is():
    def after_an_outage(changes):
        run = Run(Base, [0.2, 0], changes)
        assert max(run.loop.supervisor.nearness().values()) < 0.1
        run.fault(0.6, actuator=off)
        return run.loop.state, run.loop.supervisor.nearness()["not_following.drive"]

    assert after_an_outage({})[0] == "stopped"
    assert after_an_outage({"safety.tolerance": 3}) == ("running", pytest.approx(0.6, abs=0.3))
    assert after_an_outage({"safety.supervise": False}) == ("running", 0)


@pytest.mark.slow
@given(st.floats(-1, 1), st.floats(-2, 2), st.integers(0, 99))
def test_the_observer_finds_the_true_load(first, second, seed):
    made_from, robot = library_of(Base), Base(seed)
    window = Controller(made_from).window
    for u in np.random.default_rng(seed).uniform(-1, 1, (60, 2)):
        window.record(robot.measure(), u)
        robot.apply(u + np.array([first, second]))
    estimates = LoadObserver(made_from).matrix @ window.state(robot.measure(), None, np.zeros(2))
    assert estimates[2:4] == pytest.approx([first, second], abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["paper", "unpaired", "short"])
def test_it_works_with_any_kind_of_library(kind):
    choices = {
        "paper": {"library.method": "paper", "library.past": 8, "library.horizon": 20},
        "unpaired": {"library.paired": False},
        "short": {"library.past": 3},
    }[kind]
    robot, made_from = Base(), collected(Base, changes=choices)
    loop = ControlLoop.from_library(Config(Base.parameters | choices), made_from)
    for actuator, state in ((np.positive, "running"), (np.negative, "stopped")):
        robot.actuator = actuator
        for _ in range(200):
            robot.apply(loop.step(robot.measure(), [0.3, 0]))
        assert loop.state == state


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_random_plants_are_stopped_when_faulty_and_not_when_healthy(seed):
    subject = make_subject(seed)
    controller = Controller(subject.library, subject.config.settings(real_time=False))
    assert faults.healthy_run(subject, controller, (seed, 0))[0] == ""
    outcomes = [faults.faulty_run(subject, controller, (seed, run)) for run in range(2)]
    assert all(o.delay <= 3 for o in outcomes if o.mattered and o.kind in ACTUATOR_FAULTS)
    assert any(o.mattered for o in outcomes)


@pytest.mark.slow
def test_a_load_that_is_only_an_error_beyond_the_recording_is_no_strain():
    subject = make_subject(2014)
    controller = Controller(subject.library, subject.config.settings(real_time=False))
    assert [faults.healthy_run(subject, controller, (2014, run))[0] for run in (1, 2)] == ["", ""]


@pytest.mark.slow
@pytest.mark.parametrize("sensor", [np.positive, off], ids=["noise", "zeros"])
def test_a_library_from_dead_motors_is_refused_unless_it_is_allowed(sensor, tmp_path):
    robot = Base()
    robot.actuator, robot.sensor = off, sensor
    collected(Base, robot).save(tmp_path / "library.yaml")
    dead = Library.load(tmp_path / "library.yaml")
    with pytest.raises(DeepcError, match=r"no input has any effect.*safety.allow_no_effect"):
        ControlLoop.from_library(Config(Base.parameters), dead)
    ControlLoop.from_library(Config(Base.parameters | {"safety.allow_no_effect": True}), dead)
    assert "poor" in dead.doubts()[0]


def test_a_drifting_sensor_is_no_effect_but_a_weak_and_noisy_robot_has_one():
    rng = np.random.default_rng(0)
    u, noise = rng.uniform(-1, 1, (2, 600))
    assert not inputs_have_effect(Library.from_data([Recording(u, noise.cumsum())]))
    assert inputs_have_effect(Library.from_data([Recording(u, noise + np.roll(u, 1))]))
    assert inputs_have_effect(Library.load(Path(__file__).parent / "samples/library_v1.yaml"))


def test_a_stream_of_references_that_ends_stops_it_where_a_timeout_is_set():
    run = Run(Base, changes={"safety.reference_timeout": 0.5})
    assert (run.loop.state, run.loop.reason) == ("waiting", "the reference has not come")
    run.go(4, [0.2, 0])
    run.go(DT, np.full((40, 2), 0.2))
    run.go(2.3)
    assert run.loop.state == "running"  # A trajectory counts until its end.
    run.go(0.6)
    stopped(run, "the reference is stale")
    assert not run.sent[-1].any()


def test_a_pause_is_safe_outlasts_any_fault_and_ends_with_no_bump():
    run = Run(Base, [0.2, 0])
    run.loop.paused = True
    run.fault(3, actuator=off, sensor=lambda y: None)
    run.fault(3, actuator=off)
    assert (run.loop.state, np.any(run.sent[80:])) == ("paused", False)
    run.loop.paused = False
    speeds = run.go(2)[:, 0]
    assert speeds.max() < 0.23
    assert speeds[10:] == pytest.approx(0.2, abs=0.02)


def test_a_pause_of_the_collector_splits_the_recording():
    bench = Bench(CollectionLoop(config()))
    bench.run(200)
    bench.loop.paused = True
    assert not bench.run(100).any()
    bench.loop.paused = False
    bench.run(400)
    assert [len(part) for part in bench.loop.recordings()] == [190, 310]


def stamped_run(stamp, changes=None, seconds=20):
    loop, robot = ControlLoop.from_library(config(changes), library()), Lag()
    for now in np.arange(0, seconds, 1 / 40):
        loop.sensors.put(0, robot.measure()[0], stamp(now))
        robot.apply(loop.tick(now))
    return loop


@pytest.mark.parametrize("stamp", [lambda t: 9 + min(t, 5), lambda t: 9 + t - max(0, t - 5) / 10])
def test_stamps_that_stand_still_or_fall_behind_are_stale(stamp):
    assert "stamps stand still or fall behind" in stamped_run(stamp).reason
    assert stamped_run(stamp, {"signals.speed.check_stamps": False}).state == "running"


@pytest.mark.slow
@pytest.mark.parametrize(
    "stamp",
    [
        lambda t: 0.0,
        lambda t: 1.7e9 + t,
        lambda t: 5 + 0.995 * t,
        lambda t: 5 + 2 * t,
        lambda t: 1000 + t - 900 * (t > 5) + 4000 * (t > 9),
        lambda t: 5 + t - t % 0.3,
    ],
    ids=["none", "another epoch", "drifting", "faster", "set back and forth", "coarse"],
)
def test_stamps_from_another_clock_still_work(stamp):
    assert stamped_run(stamp, seconds=120).state == "running"


def test_stamps_are_good_again_after_their_driver_has_restarted():
    def stamp(now):
        return 900 + min(now, 5) if now < 8 else now - 7

    assert stamped_run(stamp, {"safety.resume": True}).state == "running"


def test_a_trajectory_does_not_expire_while_the_window_fills_or_in_a_pause():
    run = Run(Base, changes={"safety.reference_timeout": 0.5}, seconds=0)
    run.go(DT, np.full((200, 2), 0.2))
    for paused in (False, True, False):
        run.loop.paused = paused
        run.go(3)
    assert (run.loop.state, run.robot.y[0]) == ("running", pytest.approx(0.2, abs=0.01))


@pytest.mark.slow
def test_a_load_far_beyond_a_gentle_recording_is_no_divergence_whenever_it_comes():
    gentle = {"signals.drive.amplitude": 0.05, "signals.turn.amplitude": 0.1}
    made_from = collected(Base, changes=gentle)
    for onset in range(60, 82):
        robot, loop = Base(onset), ControlLoop.from_library(Config(Base.parameters), made_from)
        for tick in range(onset + 60):
            robot.apply(
                loop.step(robot.measure(), [0.2, 0]) - (tick > onset) * np.array([0.25, 0.5])
            )
        assert loop.state == "running", loop.reason


@pytest.mark.slow
@pytest.mark.parametrize("seed", [24, 49, 59])
def test_a_past_too_short_to_tell_a_load_from_noise_is_not_chosen(seed):
    """With a short past, each of these integrating plants is stopped though it is healthy."""
    subject = make_subject(seed)
    controller = Controller(subject.library, subject.config.settings(real_time=False))
    assert faults.healthy_run(subject, controller, (seed, 0))[0] == ""


@pytest.mark.parametrize(
    "limit",
    [
        {"signals.speed.max": 0.2},
        {"control.output_polytope.a": [1.0, 0.0], "control.output_polytope.b": [0.2]},
    ],
)
def test_a_new_limit_is_not_supervised_before_its_controller_is_built(limit):
    run = Run(Base, [0.5, 0])
    run.loop.reconfigure(limited := run.loop.config.changed(limit))
    run.go(15)
    assert run.loop.state == "running"
    run.loop.hand_over(Controller(library_of(Base), limited.settings(real_time=False)))
    run.fault(15, actuator=lambda u: np.array([0.35, 0.0]))
    assert run.loop.state == "stopped"
