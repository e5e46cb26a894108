"""An input that holds never jumps."""

import numpy as np
import pytest
from disobedient import DT, POSE, Arm, Run, library_of
from hypothesis import given
from hypothesis import strategies as st

from deepc_ros import CollectionLoop, Config, ControlLoop

APPLIED = {f"signals.command{i}.applied_from.topic": "out" for i in (1, 2)}
MOVED = np.array([-0.4, -0.6])


def silent(y):
    return None


def zeros(y):
    return 0 * y


def move_by_hand(run, to, seconds=2, **parts):
    for y in np.linspace(run.robot.y, to, round(seconds / DT)):
        run.robot.y = y
        run.fault(DT, actuator=run.robot.limp, **parts)


@pytest.mark.slow
@pytest.mark.parametrize("resume", [False, True])
def test_an_arm_that_was_moved_while_its_driver_was_down_stays(resume):
    run = Run(Arm, changes={"safety.resume": resume})
    run.fault(1, sensor=silent)
    assert np.isnan(run.sent[-1]).all()
    move_by_hand(run, MOVED, sensor=silent)
    assert np.abs(run.go(6) - MOVED).max() < 0.005
    assert run.loop.state == ("running" if resume else "stopped")
    assert run.sent[-1] == pytest.approx(MOVED if resume else [np.nan] * 2, abs=0.005, nan_ok=True)


@pytest.mark.parametrize("how", ["paused", "stopped"])
def test_an_arm_that_was_moved_while_it_was_idle_stays(how):
    run = Run(Arm)
    run.loop.paused = True
    if how == "stopped":
        run.loop.safety.stop("a fault")
    for place in (MOVED, MOVED + 0.5):
        run.go(1)
        move_by_hand(run, place)
        run.fault(1, actuator=run.robot.limp)
    run.loop.paused = False
    assert np.abs(run.go(6) - place).max() < 0.005
    assert run.loop.state == ("running" if how == "paused" else how)


def test_an_arm_that_sags_is_not_followed_down():
    run = Run(Arm)
    run.loop.safety.stop("a fault")
    held = run.sent[-1]
    for _ in range(400):
        run.sent.append(run.loop.step(run.robot.measure()))
        held = run.sent[-1] if np.isfinite(run.sent[-1]).all() else held
        run.robot.apply(held - 0.1)
    assert held == pytest.approx(POSE, abs=0.002)


@pytest.mark.parametrize("collecting", [False, True])
@pytest.mark.parametrize(("value", "seconds"), [(0, 0.2), (0, 1.2), (0.3, 0.4), (np.nan, 3)])
def test_first_values_that_are_wrong_do_not_move_it(collecting, value, seconds):
    run = Run(Arm, seconds=0)
    if collecting:
        loop = CollectionLoop(Config(Arm.parameters))
        run.loop.step = lambda y, *_, **__: loop.step(y)
    run.fault(seconds, sensor=lambda y: np.full(2, value))
    assert np.abs(run.go(6) - POSE).max() < (0.101 if collecting else 0.002)
    assert np.isfinite(run.sent[-1]).all()


@pytest.mark.slow
@given(st.floats(0.1, 1), st.integers(0, 99), st.booleans())
def test_zeros_from_a_second_publisher_do_not_move_it(share, seed, resume):
    run, rng = Run(Arm, changes={"safety.resume": resume}, seconds=2.5), np.random.default_rng(seed)
    outputs = run.fault(5, sensor=lambda y: zeros(y) if rng.random() < share else y)
    assert np.abs(outputs - POSE).max() < 0.005


def test_it_does_not_start_from_a_value_that_another_replaces_within_each_tick():
    loop = ControlLoop.from_library(Config(Arm.parameters), library_of(Arm))
    for _ in range(100):
        loop.sensors.put_all(POSE)
        assert np.isnan(loop.step([0, 0])).all()
    assert "joint1 has not been steady" in loop.reason


@pytest.mark.parametrize("moved", [False, True])
def test_a_restart_goes_on_from_the_last_command_unless_the_robot_was_moved(moved):
    first, second = Run(Arm), Run(Arm, seconds=0)
    second.loop.carry_on_from(first.loop)
    second.robot.y = second.robot.received = MOVED if moved else first.robot.y
    second.go(1)
    expected = pytest.approx(MOVED, abs=0.002) if moved else first.sent[-1].tolist()
    assert second.sent[-1].tolist() == expected


@pytest.mark.parametrize("start", [None, 0.8])
def test_the_last_command_on_exit_is_not_a_wound_up_one(start):
    run = Run(Arm, changes=start and {"signals.command1.start": start})
    run.fault(0.2, POSE + np.array([0.2, 0]), actuator=run.robot.limp)
    assert run.sent[-1][0] > POSE[0] + 0.07
    assert run.loop.leave() == pytest.approx(POSE, abs=0.03)


def test_an_input_that_shares_a_message_with_one_that_needs_its_safe_value_is_still_sent():
    changes = {"signals.command2.safe": -0.6, "signals.command2.start": None}
    run = Run(Arm, changes=changes)
    run.fault(2, sensor=silent)
    assert run.sent[-1] == pytest.approx(POSE, abs=0.002)


@pytest.mark.parametrize("resume", [False, True])
@pytest.mark.parametrize(("limp", "silence"), [(0.2, 0), (0, 0.3), (0, 0.5), (0, 2)])
def test_a_driver_that_fails_and_then_publishes_zeros_does_not_move_it(limp, silence, resume):
    run = Run(Arm, changes={"safety.resume": resume})
    run.fault(limp, POSE + np.array([0.2, 0]), actuator=run.robot.limp)
    run.fault(silence, sensor=silent)
    assert np.abs(run.fault(8, sensor=zeros) - POSE).max() < 0.21


def test_it_goes_on_after_a_pause_in_which_its_driver_restarted_with_zeros():
    run = Run(Arm)
    run.loop.paused = True
    run.fault(2, sensor=silent)
    run.fault(0.2, sensor=zeros)
    run.loop.paused = False
    assert np.abs(run.go(4) - POSE).max() < 0.005
    assert run.loop.state == "running"


def test_after_a_leap_in_a_pause_it_is_not_sent_until_the_value_has_stayed_for_three_seconds():
    run = Run(Arm)
    run.loop.paused = True
    run.go(1)
    run.robot.y = run.robot.received = MOVED
    run.go(DT)
    run.loop.paused = False
    run.go(2.8)
    assert np.isnan(run.sent[-round(2.8 / DT) :])[:, 0].all()
    assert "joint1 has not been steady" in run.loop.reason
    run.go(0.4)
    assert run.sent[-1] == pytest.approx(MOVED, abs=0.002)


def test_wide_limits_do_not_let_it_snap_back_from_a_small_move():
    wide = {"signals.command1.min": -6.28, "signals.command1.max": 6.28}
    run, place = Run(Arm, changes=wide), POSE + np.array([0.2, 0])
    run.loop.paused = True
    run.go(1)
    move_by_hand(run, place)
    run.fault(1, actuator=run.robot.limp)
    assert np.abs(run.go(2) - place).max() < 0.05


def test_an_old_applied_value_does_not_bring_it_back():
    run = Run(Arm, changes=APPLIED | {"safety.resume": True}, seconds=0)
    run.go(4, None, True)
    run.fault(2, sensor=silent)
    run.robot.y = run.robot.received = MOVED
    assert np.abs(run.go(4) - MOVED).max() < 0.005


def test_a_late_or_dead_echo_of_the_commands_neither_shakes_nor_pins_it():
    run, target = Run(Arm, changes=APPLIED), POSE + np.array([0.3, 0])
    for tick in range(40):
        run.loop.paused = tick > 5
        run.sent.append(run.loop.step(run.robot.measure(), target, applied=run.sent[-2]))
        run.robot.apply(run.sent[-1])
    assert np.ptp(run.sent[-30:], axis=0).max() == 0
    run.loop.paused = False
    assert run.go(6)[-1] == pytest.approx(target, abs=0.005)


def test_a_reported_override_that_jumps_is_no_leap():
    run = Run(Arm, changes=APPLIED, seconds=0)
    run.go(4, None, True)
    run.fault(3, None, True, actuator=lambda u: POSE - [0.5, 0])
    run.go(4, None, True)
    assert np.abs(np.diff(run.sent[-80:], axis=0)).max() < 0.025 + 1e-9
    assert (run.loop.state, run.robot.y) == ("running", pytest.approx(POSE, abs=0.005))
