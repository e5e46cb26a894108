"""The exported supervisor: leaps, rest, and whether the robot obeys."""

import numpy as np
import pytest
import robots
from exported import (  # noqa: F401
    BAD_VALUE,
    DISOBEYS,
    LEAP,
    SOLVED,
    hosted,
    needs_compilers,
    no_undefined_behaviour,
)

from benchmarks.embedded import alarms
from benchmarks.faulty_robots import ACTUATOR_FAULTS, make_subject

pytestmark = [needs_compilers, pytest.mark.slow]


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    config = robots.config({"signals.speed.rests_at": 0.0})
    return hosted(robots.library(), config, tmp_path_factory.mktemp("c"))


class Bench:
    """A base whose speed rests at 0, and which has been driven at 0.15 m/s for a while."""

    def __init__(self, controller, supervised=True):
        self.controller, self.robot = controller, robots.Lag()
        self.step = controller.supervised_step if supervised else controller.step
        self.run(40)

    def run(self, ticks, reference=0.15, sensor=lambda y: y, motor=lambda u: u):
        """Return the commands, and the statuses."""
        commands = []
        for _ in range(ticks):
            commands.append(self.step(sensor(self.robot.measure()), [reference]))
            self.robot.apply(motor(commands[-1]))
        return np.ravel(commands), self.controller.statuses[-ticks:]


def test_a_spike_moves_no_command(start):
    bench = Bench(start())
    during, statuses = bench.run(2, sensor=lambda y: y + 5)
    after, later = bench.run(20)
    assert (statuses, set(later)) == ([BAD_VALUE] * 2, {SOLVED})
    assert np.ptp(np.r_[during, after]) < 0.02


def test_a_large_leap_that_stays_is_an_alarm_until_that_is_cleared(start):
    bench = Bench(start())
    commands, statuses = bench.run(6, sensor=lambda y: y + 5)
    assert statuses == [BAD_VALUE] * 5 + [LEAP] and np.ptp(commands) < 0.02
    assert bench.run(3, 5.15, lambda y: y + 5)[1] == [LEAP] * 3
    bench.controller.state.alarm = 0
    commands, statuses = bench.run(30, 5.15, lambda y: y + 5)
    assert set(statuses) == {SOLVED} and np.ptp(commands) < 0.02


def test_a_small_leap_is_believed(start):
    bench = Bench(start())
    statuses = bench.run(60, 0.2, lambda y: y + 0.15)[1]
    assert statuses == [BAD_VALUE] * 5 + [SOLVED] * 55
    assert bench.robot.speed == pytest.approx(0.05, abs=0.005)


def test_a_reference_at_rest_gives_exactly_the_safe_command(start):
    bench, plain = Bench(start()), Bench(start(), supervised=False)
    commands, statuses = bench.run(100, 0.0)
    assert not commands.any() and set(statuses) == {SOLVED} and bench.controller.state.at_rest
    assert plain.run(100, 0.0)[0].min() < -0.05
    bench.run(40)
    assert (
        bench.robot.speed == pytest.approx(0.15, abs=0.005) and not bench.controller.state.at_rest
    )


def test_a_plain_step_is_never_said_to_rest(start):
    bench = Bench(start())
    bench.run(2, 0.0)
    assert bench.controller.step([0.0], [0.2]) > 0 and not bench.controller.state.at_rest


def test_a_bad_reference_or_a_missing_measurement_ends_no_rest(start):
    bench = Bench(start())
    bench.run(2, 0.0)
    assert not bench.run(3, np.nan)[0].any() and not bench.run(3, 0.0, robots.silent)[0].any()


def test_a_previewed_move_ends_the_rest(start):
    bench = Bench(start())
    bench.run(40, 0.0)
    bench.controller.preview(np.linspace([0], [0.2], 5))
    assert bench.run(1, 0.0)[0] > 0.01


def test_on_a_slope_the_plan_holds_the_robot(start):
    bench = Bench(start())
    statuses = bench.run(150, 0.0, motor=lambda u: u - 0.1)[1]
    assert abs(bench.robot.speed) < 0.005 and set(statuses) == {SOLVED}


def test_a_resting_robot_that_someone_else_drives_is_not_pushed_back(start):
    bench = Bench(start())

    def joystick(_):
        bench.controller.applied(u := np.array([0.3]))
        return u

    during, statuses = bench.run(150, 0.0, motor=joystick)
    assert bench.robot.speed > 0.2 and set(statuses) == {SOLVED}
    assert not during.any() and not bench.run(100, 0.0)[0].any()


def test_a_sensor_that_is_frozen_at_a_speed_does_not_drive_a_resting_robot(start):
    commands, statuses = Bench(start()).run(100, 0.0, lambda y: [0.15])
    assert not commands.any() and statuses[-1] == DISOBEYS


@pytest.mark.parametrize("gain", [0, -1])
def test_a_dead_or_reversed_motor_is_an_alarm_but_never_from_the_plain_step(start, gain):
    statuses = Bench(start()).run(30, motor=lambda u: gain * u)[1]
    assert statuses[-1] == DISOBEYS
    assert set(Bench(start(), supervised=False).run(30, motor=lambda u: gain * u)[1]) == {SOLVED}


@pytest.mark.parametrize(
    "motor",
    [lambda u: u - 0.15, lambda u: 0.7 * u, lambda u: u.clip(-0.28, 0.28)],
    ids=["a load", "a weak battery", "a top speed"],
)
def test_a_robot_that_does_what_it_can_is_no_alarm(start, motor):
    bench = Bench(start())
    for reference in (0.35, -0.35, 0.1):
        assert set(bench.run(100, reference, motor=motor)[1]) == {SOLVED}


def test_without_supervision_there_is_no_alarm_but_a_spike_is_still_left_out(tmp_path):
    config = robots.config({"safety.supervise": False})
    bench = Bench(hosted(robots.library(), config, tmp_path)())
    statuses = bench.run(60, sensor=lambda y: y + 5, motor=lambda u: 0 * u)[1]
    assert statuses == [BAD_VALUE] * 5 + [SOLVED] * 55


def test_any_values_give_commands_within_the_limits(start):
    rng, controller = np.random.default_rng(0), start(5)
    values = rng.choice([0, 0.1, -1, 1e4, 1e30, np.nan, np.inf], (300, 2)).repeat(
        rng.integers(1, 12, 300), 0
    )
    commands = [controller.supervised_step([y], [reference]) for y, reference in values]
    assert np.abs(commands).max() <= 0.5


def test_on_a_random_plant_dead_and_reversed_motors_are_alarms_and_troubles_are_not(tmp_path):
    outcomes, stops = alarms.study(16, make_subject(16), tmp_path)
    delays = [each.delay for each in outcomes if each.kind in ACTUATOR_FAULTS and each.mattered]
    assert len(delays) > 5 and max(delays) <= 3
    assert not any(stops) and "none" not in [each.kind for each in outcomes]
