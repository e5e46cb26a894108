import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from robots import Bench, Lag, config, not_a_number, signal, silent

from deepc_ros import Controller, Library, Recording
from deepc_ros.config import bundled_config, load_config
from deepc_ros.errors import ConfigError
from deepc_ros.runtime.collecting.excitation import excitation
from deepc_ros.runtime.collection_loop import CollectionLoop
from deepc_ros.runtime.control_loop import ControlLoop
from deepc_ros.simulation.simulation import Simulation

KINDS = ["uniform", "prbs", "multisine"]
SETTLE = 10


def collector(changes=None, robot=None, earlier=0):
    return Bench(CollectionLoop(config(changes), earlier), robot)


def recorded(changes=None, **options):
    bench = collector(changes, **options)
    bench.run(SETTLE + 500)
    assert (bench.loop.finished, bench.loop.failure) == (True, "")
    [recording] = bench.loop.recordings()
    return recording


class Unstable(Lag):
    def apply(self, u):
        self.speed = 1.03 * self.speed + 0.1 * u[0]


@given(st.sampled_from(KINDS), st.integers(1, 300), st.integers(1, 9), st.integers(0, 99))
def test_an_excitation_is_seeded_and_within_one(kind, samples, hold, seed):
    values = excitation(kind, samples, 2, (hold, 9), seed)
    assert values.shape == (samples, 2)
    assert np.abs(values).max() <= 1
    assert np.array_equal(values, excitation(kind, samples, 2, (hold, 9), seed))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("hold", [(1,), (5,), (1, 12)])
def test_every_excitation_is_persistently_exciting(kind, hold):
    u = excitation(kind, 500, 3, hold, 0)
    assert Library.build([Recording(u, u[:, 0])], 10, 20).rank == 3 * 30


@pytest.mark.parametrize("hold", [(4,), (2, 7)])
def test_levels_are_held_for_as_long_as_asked(hold):
    stays = np.diff(np.flatnonzero(np.diff(excitation("uniform", 2000, 1, hold, 0)[:, 0])))
    assert set(stays) == set(range(min(hold), max(hold) + 1))


def test_it_records_each_measurement_with_the_command_sent_after_it_and_ends_safe():
    bench = collector()
    assert not bench.run(100, silent).any()
    bench.run(SETTLE + 500)
    [recording] = bench.loop.recordings()
    assert np.array_equal(recording.u, bench.sent[-500:])
    assert np.array_equal(recording.y, bench.seen[-500:])
    assert (recording.input_names, recording.dt) == (("drive",), 0.025)
    assert not bench.run(5).any()


@pytest.mark.parametrize(
    ("keys", "levels"),
    [
        ({}, [-0.25, 0.25]),
        ({"min": 0.0}, [0.0, 0.25]),
        ({"min": -0.3, "max": 0.9}, [-0.3, 0.3]),
        ({"centre": 0.4}, [0.3, 0.5]),
        ({"centre": 0.1, "amplitude": 0.05}, [0.05, 0.15]),
        ({"safe": "hold", "start": 0.3}, [0.25, 0.35]),
    ],
)
def test_the_excitation_stays_near_the_safe_command_unless_told_otherwise(keys, levels):
    changes = {f"signals.drive.{key}": value for key, value in keys.items()}
    assert np.unique(recorded(changes | {"collect.excitation": "prbs"}).u) == pytest.approx(levels)


@pytest.mark.parametrize("keys", [{"amplitude": 0.6}, {"centre": 0.5}, {"centre": 9}])
def test_an_excitation_beyond_the_limits_is_refused(keys):
    with pytest.raises(ConfigError, match="does not fit"):
        collector({f"signals.drive.{key}": value for key, value in keys.items()})


def test_the_excitation_obeys_a_rate_limit_and_a_polytope():
    face = {"control.input_polytope.a": [2.0], "control.input_polytope.b": [0.2]}
    u = recorded(face | {"signals.drive.rate_max": 0.03}).u[:, 0]
    assert np.abs(np.diff(u)).max() == pytest.approx(0.03)
    assert u.max() == pytest.approx(0.1)


def test_an_appended_run_gets_a_new_excitation():
    assert np.array_equal(recorded().u, recorded().u)
    assert abs(np.corrcoef(recorded().u.T, recorded(earlier=500).u.T)[0, 1]) < 0.3


def test_it_stops_when_an_output_leaves_its_limits_and_keeps_what_it_has():
    bench = collector({"signals.speed.min": -1, "signals.speed.max": 1}, Unstable())
    bench.run(400)
    first_outside = np.argmax(np.abs(bench.seen) > 1)
    assert "speed is" in bench.loop.failure
    assert bench.sent[first_outside - 1].all()
    assert not np.any(bench.sent[first_outside:])
    assert len(bench.loop.recordings()[0]) == first_outside - SETTLE


def test_a_proportional_hold_keeps_an_unstable_robot_in_bounds():
    hold = {"signals.drive.gains.speed": 2.0, "signals.speed.centre": 0.2}
    y = recorded(hold, robot=Unstable()).y
    assert y.mean() == pytest.approx(0.2 * 2.0 / (2.0 - 0.3), abs=0.03)
    assert np.ptp(y) < 0.4


def test_the_excitation_is_added_to_the_users_own_command():
    changes = {"signals.drive.base_topic": "pilot", "collect.excitation": "prbs"}
    bench = collector(changes | {"signals.drive.amplitude": 0.1}, Unstable())
    bench.run(SETTLE + 500, lambda y: [y[0], -2 * y[0]])
    [recording] = bench.loop.recordings()
    assert np.abs(recording.u + 2 * recording.y) == pytest.approx(0.1)


@pytest.mark.parametrize("gap", ["nan", "pause", "stale", "missed tick", "rewind"])
def test_a_gap_splits_the_recording_and_is_never_stitched(gap):
    bench = collector({"safety.resume": True})
    bench.run(200)
    {
        "nan": lambda: bench.run(1, not_a_number),
        "pause": lambda: bench.run(4, silent),
        "stale": lambda: bench.run(50, silent),
        "missed tick": lambda: bench.skip(1),
        "rewind": lambda: setattr(bench, "now", 0.0),
    }[gap]()
    bench.run(400)
    first, second = bench.loop.recordings()
    assert len(first) + len(second) == 500
    assert len(first) - (200 - SETTLE) in (0, 1)  # One repeat of a value is ordinary jitter.
    start = next(k for k, y in enumerate(bench.seen) if y == second.y[0])
    assert np.array_equal(second.u, bench.sent[start : start + len(second)])


def test_a_sensor_slower_than_the_rate_is_held_and_is_no_gap():
    bench, ticks = collector(), itertools.count()
    bench.run(600, lambda y: None if next(ticks) % 4 else y)
    assert [len(recording) for recording in bench.loop.recordings()] == [500]


def test_a_dead_sensor_ends_it():
    bench = collector()
    bench.run(100)
    assert not bench.run(40, silent)[22:].any()
    assert (bench.loop.finished, bench.loop.failure) == (True, "speed is stale on topic odom")


def test_it_gives_up_when_gaps_leave_nothing_useful():
    bench = collector({"collect.samples": 100})
    for _ in range(70):
        bench.run(5)
        bench.skip(1)
    assert "Lower the rate" in bench.loop.failure


@pytest.mark.slow
@pytest.mark.parametrize(("name", "load"), [("diff_drive", "drag"), ("linear", "load_1")])
def test_a_bundled_plant_is_collected_and_then_tracks_under_a_load(name, load):
    robot = load_config(bundled_config(name))
    bench = Bench(CollectionLoop(robot), Simulation(robot))
    bench.run(robot["collect.samples"] + 20)
    controller = Controller(robot.build_library(bench.loop.recordings()), robot.settings(False))
    loaded = Simulation(robot.changed({f"simulator.options.{load}": 0.05}))
    bench = Bench(ControlLoop(robot, controller, real_time=False), loaded)
    bench.run(1000)
    reference = robot.column(robot.outputs, "reference")
    assert np.mean(bench.seen[-200:], axis=0) == pytest.approx(reference, abs=0.003)


def test_a_users_own_config_runs_on_the_bundled_base():
    stamped = signal("drive", "cmd_vel", "geometry_msgs/msg/TwistStamped", "twist.linear.x")
    base = Simulation(config(stamped | {"simulator.plant": "diff_drive"}))
    for _ in range(200):
        base.apply(np.array([0.2]))
    assert base.measure() == pytest.approx([0.2 * 0.85], abs=0.005)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"simulator.plant": None}, "not set"),
        ({"simulator.plant": "dif_drive"}, "Did you mean 'diff_drive'"),
        ({"simulator.options.nois": 1}, "Did you mean 'noise'"),
        ({"signals.drive.field": "linear.y"}, "linear.x, angular.z"),
    ],
)
def test_a_wrong_simulation_is_named_with_what_exists(changes, words):
    with pytest.raises(ConfigError, match=words):
        Simulation(config({"simulator.plant": "diff_drive"} | changes))


def test_it_stops_when_the_outputs_leave_their_polytope():
    bench = collector({"control.output_polytope.a": [-2.0], "control.output_polytope.b": [0.1]})
    bench.run(300)
    first_outside = np.argmax(np.ravel(bench.seen) < -0.05)
    assert "output_polytope" in bench.loop.failure
    assert bench.sent[first_outside - 1].all()
    assert not np.any(bench.sent[first_outside:])


def test_a_short_fault_is_ridden_out_on_the_last_command():
    bench = collector()
    last = bench.run(50)[-1]
    assert np.all(bench.run(3, not_a_number) == last) and last != 0


def test_the_stabilising_feedback_acts_before_the_excitation_and_takes_the_short_way_round():
    feedback = {"signals.drive.gains.speed": 1.0, "signals.speed.centre": -3.1}
    bench = collector(feedback | {"signals.speed.angle": True})
    assert bench.run(SETTLE, lambda y: [3.1]) == pytest.approx(2 * np.pi - 6.2)


@pytest.mark.parametrize("left", [1, 20, 39])
def test_a_missed_tick_near_the_end_does_not_fail_the_run(left):
    bench = collector()
    bench.run(SETTLE + 500 - left)
    bench.skip(1)
    bench.run(left)
    bench.loop.leave()
    assert (bench.loop.finished, bench.loop.failure, bench.loop.samples) == (True, "", 500)


def held(changes):
    bench = Bench(CollectionLoop(config(changes), hold=True), Unstable())
    bench.run(SETTLE + 500)
    assert bench.loop.finished and not bench.loop.failure
    return bench


def test_the_feedback_can_hold_the_robot_afterwards_and_nothing_more_is_recorded():
    bench = held({"signals.drive.gains.speed": 2.0})
    bench.skip(1)
    last = bench.run(2000)[-1]
    assert np.all(bench.run(2, not_a_number) == last)
    bench.run(5)
    assert (bench.loop.holding, bench.loop.source) == (True, "feedback")
    assert np.abs(bench.seen[-1000:]).max() < 0.01
    assert [len(recording) for recording in bench.loop.recordings()] == [500]


@pytest.mark.parametrize(("sensor", "words"), [(silent, "stale"), (lambda y: y + 2, "outside")])
def test_a_fault_ends_that_hold(sensor, words):
    bench = held({"signals.drive.gains.speed": 2.0, "signals.speed.max": 1.0})
    assert not bench.run(40, sensor)[25:].any()
    assert words in bench.loop.failure and not bench.loop.holding


def test_a_robot_with_no_feedback_is_not_held():
    bench = held({"signals.drive.centre": 0.2})
    assert not bench.run(5).any() and not bench.loop.holding
