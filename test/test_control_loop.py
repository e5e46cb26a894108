import math
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from robots import GAIN, Bench, Lag, config, library, not_a_number, signal, silent

from deepc_ros import Controller
from deepc_ros.errors import ConfigError, DataError
from deepc_ros.runtime.collection_loop import CollectionLoop
from deepc_ros.runtime.control_loop import ControlLoop
from deepc_ros.runtime.planning.gap import fill_gap
from deepc_ros.runtime.planning.reference import Reference
from deepc_ros.runtime.sending.commands import Commands

STEADY = 0.2 / GAIN
PAST, RIDE = 6, 5


def start(changes=None, robot=None, real_time=False, made_from=None):
    robot_config = config(changes)
    controller = Controller(made_from or library(), robot_config.settings(real_time=False))
    return Bench(ControlLoop(robot_config, controller, real_time=real_time), robot)


def running(changes=None, **options):
    bench = start(changes, **options)
    bench.run(80)
    assert bench.states[-1] == "running"
    return bench


def spoil_solves(bench, spoil):
    """Let `spoil(plan)` act on every solve from now on."""
    propose = bench.loop.controller.propose

    def spoilt(*arguments):
        plan = propose(*arguments)
        spoil(plan)
        return plan

    bench.loop.controller.propose = spoilt


def test_it_sends_the_safe_command_until_the_window_is_full_and_then_tracks():
    bench = start({"signals.drive.safe": -0.01})
    assert np.all(bench.run(300, silent) == -0.01)
    assert bench.loop.safety.reason == "speed has not arrived on topic odom"
    assert np.all(bench.run(PAST) == -0.01)
    assert bench.run(80)[0] > 0
    assert bench.robot.speed == pytest.approx(0.2, abs=0.002)


def test_a_short_fault_is_ridden_out_on_the_last_plan_with_no_stop():
    bench = start()
    bench.run(PAST + 1)
    plan = bench.loop.plan.u.copy()
    assert np.array_equal(bench.run(RIDE, not_a_number), plan[1 : 1 + RIDE])
    assert np.all(bench.run(60) > 0.1)
    assert set(bench.states[-60:]) == {"running"}


@pytest.mark.parametrize("sensor", [not_a_number, lambda y: y * math.inf, lambda y: y * 1e200])
def test_a_long_fault_ends_in_the_safe_command_for_good(sensor):
    bench = running()
    assert bench.run(RIDE, sensor) == pytest.approx(STEADY, abs=0.02)
    assert not bench.run(3, sensor).any()
    assert not bench.run(50).any()
    assert bench.states[-1] == "stopped"


def test_a_silent_sensor_stops_it_after_the_timeout_and_the_ride():
    bench = running({"signals.speed.timeout": 0.11})
    assert np.count_nonzero(bench.run(30, silent)) == 4 + RIDE
    assert bench.loop.safety.reason == "speed is stale on topic odom"


def test_a_pause_of_a_sensor_does_not_wind_the_command_up():
    def speeds(sensor):
        bench = start()
        bench.run(PAST + 2)
        bench.run(12, sensor)
        bench.run(30)
        assert set(bench.states[PAST:]) == {"running"}
        return np.ravel(bench.seen)

    assert speeds(silent) == pytest.approx(speeds(lambda y: y), abs=0.015)


@pytest.mark.parametrize("share", [0.3, 0.7, 0.97])
def test_it_tracks_from_a_sensor_that_comes_at_random(share):
    bench, rng = running(), np.random.default_rng(0)
    bench.loop.reference.set([-0.1])
    bench.run(200, lambda y: y if rng.random() < share else None)
    assert np.ravel(bench.seen[-80:]) == pytest.approx(-0.1, abs=0.01)


def test_with_resume_it_refills_the_window_and_goes_on():
    bench = running({"safety.resume": True})
    bench.run(40, silent)
    assert not bench.run(PAST).any()
    assert bench.run(80).all()
    assert bench.robot.speed == pytest.approx(0.2, abs=0.002)


def test_a_fault_that_begins_while_it_refills_is_a_stop_too():
    bench = running()
    bench.now += 0.5
    bench.run(2)
    bench.run(40, silent)
    assert not bench.run(40).any()


@pytest.mark.parametrize("status", ["timeout", "infeasible", "interrupted"])
def test_failed_solves_are_ridden_out_and_then_stop_it(status):
    def fail(plan):
        plan.status, plan.u = status, plan.u * 0 - 0.5

    bench = running()
    spoil_solves(bench, fail)
    assert bench.run(RIDE) == pytest.approx(STEADY, abs=0.02)
    assert not bench.run(3).any()
    assert status in bench.loop.safety.reason


def test_overdue_solves_stop_it():
    bench = running(real_time=True)
    spoil_solves(bench, lambda plan: time.sleep(0.03))
    assert not bench.run(RIDE + 1)[-1].any()
    assert "longer than the period" in bench.loop.safety.reason


def test_a_solve_gets_its_budget_from_the_period():
    assert config({"rate": 100}).settings().time_limit == pytest.approx(0.007)


def test_the_ride_ends_with_the_plan():
    bench = running({"safety.ride_ticks": 100})
    assert np.count_nonzero(bench.run(50, not_a_number)) == library().horizon - 1


@pytest.mark.parametrize(("jump", "goes_on"), [(0.5, True), (-0.5, True), (9, False), (-2, False)])
def test_a_clock_jump_gives_the_safe_command_at_once_and_a_long_one_stops_it(jump, goes_on):
    bench = running()
    bench.now += jump
    assert not bench.run(1 + PAST).any()
    assert bench.run(5).all() == goes_on


def test_the_window_holds_what_was_sent_also_through_faults_and_missed_ticks():
    bench = start()
    bench.run(PAST + 1)
    window, recorded = bench.loop.controller.window, []
    record = window.record
    window.record = lambda y, u, d: (recorded.append(u), record(y, u, d))
    bench.loop.reconfigure(config({"signals.drive.max": 0.1}))  # The controller does not know.
    before, [rode] = bench.run(1)[0], bench.run(1, not_a_number)
    bench.skip(2)
    after = bench.run(2)
    assert before == 0.1
    assert bench.loop.safety.missed == 2
    assert np.array_equal(recorded, [before, rode, rode, rode, *after])


def test_new_settings_take_over_without_a_safe_command():
    bench = running()
    bench.loop.hand_over(Controller(library(), config({"signals.speed.max": 0.1}).settings(False)))
    assert bench.run(80).all()
    assert bench.robot.speed == pytest.approx(0.1, abs=0.005)


def test_output_bounds_that_cannot_be_met_give_way_and_input_bounds_do_not():
    bench = running({"signals.speed.min": 0.45})
    assert bench.loop.solves.softened > 0
    assert np.max(bench.sent) == 0.5


def test_it_solves_once_in_so_many_steps():
    assert running({"control.steps_per_solve": 4}).loop.solves.count == math.ceil((80 - PAST) / 4)


def test_an_input_that_holds_starts_from_its_output_and_keeps_its_last_command():
    bench = start({"signals.drive.safe": "hold", "signals.drive.start": "speed"}, Lag(0.1))
    assert np.isnan([bench.loop.step([0.1]) for _ in range(20)]).all()
    bench.now = 0.5
    assert bench.run(PAST) == pytest.approx(0.1, abs=0.002)
    bench.run(80)
    held = bench.run(30, not_a_number)[RIDE - 1 :]
    assert np.ptp(held) == 0
    assert held[0] == pytest.approx(STEADY, abs=0.02)


def test_an_input_that_holds_does_not_jump_into_its_limits():
    bench = start({"signals.drive.safe": "hold", "signals.drive.start": "speed"}, Lag(0.9))
    assert np.isnan(bench.run(1)).all()
    assert "outside its limits" in bench.loop.safety.reason


def test_an_output_with_no_reference_stays_where_control_found_it():
    bench = running({"signals.speed.reference": None, "signals.drive.safe": 0.125}, robot=Lag(0.1))
    assert bench.robot.speed == pytest.approx(0.1, abs=0.003)


def test_a_trajectory_is_followed_on_time_and_its_end_is_kept():
    bench = running()
    path = 0.2 * np.cos(np.arange(1, 101) / 25)
    bench.loop.reference.set(path[:, None])
    bench.run(160)
    assert np.ravel(bench.seen[81:171]) == pytest.approx(path[:90], abs=0.004)
    assert bench.robot.speed == pytest.approx(path[-1], abs=0.002)


@pytest.mark.parametrize("values", [[], [1, 2], [math.nan], [1e300], [[1, 2]]])
def test_a_wrong_reference_is_refused_and_the_old_one_stays(values):
    reference = Reference(config())
    with pytest.raises(DataError):
        reference.set(values)
    assert reference.error(np.zeros(1)) == [0.2]


class Turntable(Lag):
    angle = 2.9

    def measure(self):
        return np.array([math.remainder(self.angle + super().measure()[0] - self.speed, math.tau)])

    def apply(self, u):
        super().apply(u)
        self.angle += 4 * self.speed / 40


class Sled(Lag):
    """Pushed by a wind that it measures."""

    wind = 0.0

    def measure(self):
        self.wind = 0.8 * self.wind + self._rng.normal(0, 0.05)
        return np.append(super().measure(), self.wind)

    def apply(self, u):
        super().apply(u + self.wind)


def collected(changes, robot):
    bench = Bench(CollectionLoop(config(changes)), robot)
    bench.run(520)
    return config(changes).build_library(bench.loop.recordings())


def test_an_angle_unwraps_and_takes_the_short_way_round():
    changes = {"signals.speed.field": "pose.pose.orientation.yaw", "signals.speed.reference": -3.0}
    bench = start(changes, Turntable(), made_from=collected(changes, Turntable()))
    bench.run(300)
    assert bench.robot.angle == pytest.approx(math.tau - 3.0, abs=0.01)


@pytest.mark.slow
def test_a_measured_disturbance_is_recorded_and_rejected_better_than_an_unmeasured_one():
    class Blind(Sled):
        def measure(self):
            return super().measure()[:1]

    def error(changes, robot):
        bench = start(changes, robot(), made_from=collected(changes, robot()))
        bench.run(600)
        return np.std(np.array(bench.seen)[100:, 0])

    wind = {"disturbances": ["wind"], **signal("wind", "wind", "std_msgs/msg/Float64", "data")}
    assert error(wind, Sled) < 0.8 * error({}, Blind)


EVENTS = st.sampled_from(["good", "silent", "skip", "jump", "reference", "interrupt"]) | st.floats()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@given(st.lists(st.tuples(EVENTS, st.integers(1, 12)), max_size=15), st.booleans())
def test_no_run_of_faults_gives_a_command_that_is_not_finite_or_out_of_limits(events, resume):
    bench = running({"safety.resume": resume, "signals.drive.rate_max": 0.05})
    for event, size in events:
        if event == "skip":
            bench.skip(size)
        elif event == "jump":
            bench.now += (size - 6) / 4
        elif event == "reference":
            bench.loop.reference.set([(-10.0) ** size])
        elif event == "interrupt":
            bench.sent.append(bench.loop.interrupt("paused"))
        else:
            sensors = {"good": lambda y: y, "silent": silent}
            bench.run(size, sensors.get(event, lambda y, value=event: [value]))
    sent = np.ravel(bench.sent)
    assert np.all(np.abs(sent) <= 0.5)
    assert np.all((np.abs(np.diff(sent)) <= 0.05 + 1e-12) | (sent[1:] == 0))


@given(st.floats(), st.sampled_from(["float", "int8", "uint16", "boolean"]))
def test_a_command_is_within_its_limits_as_its_field_will_hold_it(wish, kind):
    commands = Commands(config({"signals.drive.min": -0.1, "signals.drive.max": 200.7}), [kind])
    [sent] = commands.send(np.array([wish])).tolist()
    assert -0.1 <= sent <= 200.7
    assert float(np.dtype({"float": "f4", "boolean": "?"}.get(kind, kind)).type(sent)) == sent


def test_limits_that_an_integer_field_cannot_use_are_refused():
    with pytest.raises(ConfigError, match="int16"):
        Commands(config(), ["int16"])


@pytest.mark.parametrize(("value", "ticks"), [(5.0, 1), (-100.0, 2), (65535.0, RIDE)])
def test_a_spike_does_not_reach_the_command(value, ticks):
    bench = running()
    sent = [*bench.run(ticks, lambda y: [value]), *bench.run(40)]
    assert np.ravel(sent) == pytest.approx(STEADY, abs=0.02)


def test_without_supervision_a_leap_that_lasts_is_believed():
    bench = running({"signals.drive.min": -2.0, "safety.supervise": False})
    bench.run(200, lambda y: y + 0.8)
    assert bench.robot.speed == pytest.approx(-0.6, abs=0.005)


def test_a_disturbance_that_comes_only_on_change_does_not_stop_the_solves():
    wind = {"disturbances": ["wind"], **signal("wind", "w", "std_msgs/msg/Float64", "data")}
    bench = running(
        wind | {"signals.wind.timeout": 30}, robot=Sled(), made_from=collected(wind, Sled())
    )
    before = bench.loop.solves.count
    bench.run(50, lambda y: bench.loop.sensors.put(0, y[0]))
    assert bench.loop.solves.count == before + 50


HOLDING = {"signals.drive.safe": "hold", "signals.drive.start": 0.0}


def test_a_restart_keeps_a_held_command_and_the_turns_of_an_angle():
    changes = HOLDING | {"signals.speed.angle": True}
    first, second = running(changes), start(changes)
    for angle in (2.0, 4.0 - math.tau):
        first.loop.sensors.put(0, angle)
    second.loop.carry_on_from(first.loop)
    assert second.run(1, lambda y: [4.1 - math.tau])[0] == first.sent[-1]
    assert second.loop.y == pytest.approx(4.1)


def test_limits_that_would_make_a_held_input_jump_are_refused():
    commands = running(HOLDING).loop.commands
    commands.check_no_jump(config(HOLDING | {"signals.drive.max": 0.4}))
    with pytest.raises(ConfigError, match="would jump"):
        commands.check_no_jump(config(HOLDING | {"signals.drive.max": 0.1}))


@pytest.mark.parametrize("wish", [math.nan, math.inf, -math.inf])
def test_a_wish_that_is_not_finite_gets_the_safe_command(wish):
    commands = Commands(config({"signals.drive.safe": 0.1}))
    commands.send(np.array([0.4]))
    assert commands.send(np.array([wish])) == [0.1]


def test_short_faults_do_not_add_up_to_a_stop():
    bench = running()
    for _ in range(4):
        bench.run(RIDE, not_a_number)
        bench.run(1)
    assert "stopped" not in bench.states


def test_the_plan_and_the_reference_advance_over_missed_ticks():
    bench = start()
    bench.loop.reference.set(np.linspace(0.1, 0.3, 21)[:, None])
    bench.run(PAST + 1)
    plan = bench.loop.plan.u.copy()
    bench.skip(3)
    assert bench.run(1, not_a_number)[0] == plan[4] != plan[1]
    assert bench.loop.reference.error(np.zeros(1)) == pytest.approx(0.15)


def test_a_gap_is_filled_along_the_line_or_the_prediction_that_meets_the_next_sample():
    before, after = np.array([0.0, 10.0]), np.array([3.0, 4.0])
    assert fill_gap(before, after, 2) == pytest.approx(np.array([[1, 8], [2, 6]]))
    filled = fill_gap(before, after, 2, predicted=np.array([[5.0], [5.0], [6.0]]))
    assert filled == pytest.approx(np.array([[4, 8], [3, 6]]))


def test_a_gap_in_which_a_load_began_is_filled_with_nearly_what_happened():
    bench, recorded = running(), []
    record = bench.loop.controller.window.record
    bench.loop.controller.window.record = lambda y, u, d: (recorded.append(y), record(y, u, d))
    apply = bench.robot.apply
    bench.robot.apply = lambda u: apply(u + 0.2)
    bench.run(1)
    bench.run(4, not_a_number)
    bench.run(1)
    assert np.ravel(recorded) == pytest.approx(np.ravel(bench.seen[-6:]), abs=0.01)


def test_an_interruption_sends_the_safe_command_and_starts_afresh():
    bench = running({"signals.drive.safe": -0.01})
    assert bench.loop.interrupt("paused") == [-0.01]
    assert (bench.loop.state, bench.loop.reason) == ("waiting", "paused")
    assert np.all(bench.run(PAST) == -0.01)


@pytest.mark.parametrize("name", ["external_fault", "obstacle"])
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_an_external_fault_is_ridden_out_and_then_stops_it(name):
    bench = running()
    setattr(bench.loop, name, "nobody listens")
    assert np.count_nonzero(bench.run(20)) == RIDE
    assert (bench.loop.state, bench.loop.reason) == ("stopped", getattr(bench.loop, name))


def test_an_integer_field_gets_the_nearest_whole_number():
    commands = Commands(config({"signals.drive.min": -9, "signals.drive.max": 9}), ["int8"])
    assert [commands.send(np.array([wish]))[0] for wish in (2.7, -2.7, 2.2)] == [3, -3, 2]


def test_a_lower_limit_that_would_make_a_held_input_jump_is_refused_too():
    commands = Commands(config(HOLDING))
    commands.send(np.array([-0.3]))
    with pytest.raises(ConfigError, match="would jump"):
        commands.check_no_jump(config(HOLDING | {"signals.drive.min": -0.2}))


def test_a_long_clock_jump_before_it_has_ever_run_is_no_stop():
    bench = start()
    bench.run(2)
    bench.now += 60
    bench.run(PAST + 2)
    assert bench.states[-1] == "running"


def test_a_sensor_that_returns_just_after_its_timeout_refills_the_window():
    bench = running({"signals.speed.timeout": 0.11})
    bench.run(6, silent)
    bench.run(PAST + 1)
    assert bench.states[-PAST - 2 :] == ["riding", *["filling"] * PAST, "running"]


def test_missed_ticks_count_towards_a_sensors_age():
    bench = running()
    bench.skip(7)
    bench.run(1, silent)
    assert bench.loop.sensors.ages == pytest.approx([8 / 40])


def test_a_gap_longer_than_the_timeout_is_not_filled():
    bench = running({"safety.resume": True})
    bench.run(30, not_a_number)
    assert not bench.run(PAST).any()


def test_new_settings_are_planned_with_at_once_and_resume_changes_live():
    slow = {"control.steps_per_solve": 10}
    bench = start(slow)
    bench.run(PAST + 2)
    bench.loop.hand_over(Controller(library(), config(slow).settings(False)))
    bench.run(1)
    assert bench.loop.solves.count == 2
    bench.run(40, silent)
    bench.loop.reconfigure(config({"safety.resume": True}))
    assert bench.run(PAST + 1)[-1] > 0


def test_a_gap_in_a_fast_move_is_filled_with_the_plans_prediction_of_those_ticks():
    bench, recorded = start(), []
    bench.run(PAST + 1)
    record = bench.loop.controller.window.record
    bench.loop.controller.window.record = lambda y, u, d: (recorded.append(y), record(y, u, d))
    bench.run(4, not_a_number)
    bench.run(1)
    assert np.ravel(recorded) == pytest.approx(np.ravel(bench.seen[-5:]), abs=0.002)


def test_a_leap_that_the_plan_expects_is_no_spike():
    bench = running({"signals.drive.min": -90, "signals.drive.max": 90})
    bench.loop.reference.set([20.0])
    bench.run(5)
    assert np.diff(np.ravel(bench.seen)).max() > 1
    assert bench.loop.safety.coasted == 0


def test_a_trajectory_of_an_angle_goes_smoothly_through_pi():
    reference = Reference(config({"signals.speed.angle": True}))
    reference.set([[3.0], [3.1], [3.2 - math.tau]])
    assert reference.ahead(np.array([3.0]), 4)[:, 0] == pytest.approx([3.0, 3.1, 3.2, 3.2])
