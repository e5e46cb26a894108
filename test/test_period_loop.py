"""The control loop on a library whose sample is several ticks."""

import functools
import math

import numpy as np
import pytest
from robots import Bench, Lag, config, not_a_number, silent

from deepc_ros import CollectionLoop, Controller, ControlLoop, Recording
from deepc_ros.library.period import with_slow_sensors
from deepc_ros.runtime.events import Kind
from deepc_ros.runtime.planning.trajectory import Trajectory

pytestmark = pytest.mark.slow

LEAP = Kind.LEAP_BELIEVED
RATE, PERIOD = 400.0, 10
FAST = {"rate": RATE, "library.period": PERIOD, "collect.hold": [10, 120], "collect.samples": 6000}
SERVO = {"safe": "hold", "start": "speed", "rate_max": 0.001, "amplitude": 0.1}
JOINT = {f"signals.drive.{key}": value for key, value in SERVO.items()} | {
    "signals.speed.rests_at": "none",
    "signals.speed.reference": None,
    "collect.hold": [30, 300],
}


class FastLag(Lag):
    gain, load, received = 1.0, 0.0, 0.0

    def apply(self, u):
        self.received = self.received if math.isnan(u[0]) else u[0]
        super().apply([self.gain * self.received + self.load], 1 / RATE)


class Joint(FastLag):
    gain = 1.25


@functools.cache
def library(kind=FastLag):
    robot, loop = kind(), CollectionLoop(config(FAST | JOINT if kind is Joint else FAST))
    while not loop.finished:
        robot.apply(loop.step(robot.measure()))
    return loop.config.build_library(loop.recordings())


def running(changes=None, kind=FastLag):
    keys = FAST | (JOINT if kind is Joint else {}) | (changes or {})
    bench = Bench(ControlLoop.from_library(config(keys), library(kind)), kind())
    bench.run(1200)
    assert bench.states[-1] == "running"
    return bench


def test_its_commands_are_those_of_a_controller_on_the_means_of_each_sample():
    bench = running()
    bench.loop.reference.set([0.1])
    bench.run(200)
    y, u = np.ravel(bench.seen), np.ravel(bench.sent)
    plain, past = Controller(library(), bench.loop.controller.settings), library().past
    for tick in range(1200, 1400, PERIOD):
        for earlier in range(tick - past * PERIOD, tick, PERIOD):
            plain.window.record([y[earlier - PERIOD + 1 : earlier + 1].mean()], [u[earlier]])
        [planned] = plain.propose([y[tick - PERIOD + 1 : tick + 1].mean()], [0.1]).u[0]
        assert u[tick : tick + PERIOD] == pytest.approx(planned, abs=1e-6)
    assert bench.robot.speed == pytest.approx(0.1, abs=0.002)


def test_it_solves_once_in_a_sample_and_removes_a_load():
    bench = running()
    bench.loop.solves.take()
    bench.robot.load = -0.08
    bench.run(800)
    assert bench.loop.solves.count == 800 // PERIOD and set(bench.states[-800:]) == {"running"}
    assert bench.robot.speed == pytest.approx(0.2, abs=0.002)


@pytest.mark.parametrize("phase", [0, 1, 7])
@pytest.mark.parametrize(("sensor", "ticks"), [(not_a_number, 6), (silent, 0.4 * RATE + 7)])
def test_a_bad_sensor_stops_it_as_soon_as_without_a_period(sensor, ticks, phase):
    bench = running()
    bench.run(phase + PERIOD)
    sent = bench.run(round(ticks), sensor)
    assert bench.states[-1] == "stopped" and sent[-1] == 0
    assert sent[:4] == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize("phase", [0, 3])
def test_a_pause_begins_at_the_next_tick_and_control_goes_on_after_it(phase):
    bench = running()
    bench.run(phase + PERIOD)
    bench.loop.paused = True
    assert not bench.run(2).any()
    bench.loop.paused = False
    bench.run(400)
    assert set(bench.states[-390:]) == {"running"}
    assert bench.robot.speed == pytest.approx(0.2, abs=0.002)


def test_missed_ticks_late_values_and_single_faults_do_not_upset_it():
    bench, rng = running(), np.random.default_rng(0)
    for _ in range(1500):
        bench.run(rng.integers(1, 4), rng.choice([silent, not_a_number], p=[0.97, 0.03]))
        bench.run(1)
        bench.skip(rng.choice([0, 1, 25], p=[0.95, 0.048, 0.002]))
        assert bench.robot.speed == pytest.approx(0.2, abs=0.004)
    assert set(bench.states[1200:]) == {"running", "riding"}


def test_solves_that_keep_failing_stop_it_but_one_does_not(monkeypatch):
    bench = running()
    with monkeypatch.context() as patch:
        patch.setattr(bench.loop._planner, "_deadline", 0.0)
        bench.run(PERIOD)
    bench.run(PERIOD)
    assert bench.states[-2 * PERIOD :] == ["riding"] * PERIOD + ["running"] * PERIOD
    monkeypatch.setattr(bench.loop._planner, "_deadline", 0.0)
    bench.run(6 * PERIOD)
    assert bench.states[-1] == "stopped"


@pytest.mark.parametrize("phase", [2, 5, 8])
def test_a_leap_within_a_sample_is_seen_whole(phase):
    bench, leaps = running({"safety.supervise": False}), []
    bench.run(phase)
    for _ in range(10 * PERIOD):
        bench.run(1, lambda y: y + 0.2)
        leaps += [each.details for each in bench.loop.last_tick.events if each.kind is LEAP]
    [leap] = leaps
    assert leap["after"] - leap["before"] == pytest.approx(0.2, abs=0.005)


def test_a_dead_motor_stops_it():
    bench = running()
    bench.robot.gain = 0.0
    bench.run(400)
    assert bench.states[-1] == "stopped" and "does not follow" in bench.loop.reason


def test_zero_means_rest_and_the_references_time_passes_meanwhile():
    bench = running()
    bench.loop.reference.set(np.repeat([[0.0], [0.1]], 800, axis=0))
    assert not bench.run(300)[PERIOD:].any()
    bench.run(700)
    assert bench.robot.speed == pytest.approx(0.1, abs=0.003)


def test_a_joint_follows_a_trajectory_in_time_near_its_rate_max():
    bench = running(kind=Joint)
    speed = 0.9 * SERVO["rate_max"] * RATE
    bench.loop.reference.follow(0, Trajectory(np.array([0, 1, 2.2]), np.array([0, 0, 1.2 * speed])))
    sent = bench.run(760)
    assert np.abs(np.diff(sent, axis=0)).max() <= SERVO["rate_max"] + 1e-12
    assert bench.robot.speed == pytest.approx(0.9 * speed, abs=0.004)


def test_it_adapts():
    bench = running({"control.adapt": True})
    bench.robot.gain = 1.6
    for level in np.random.default_rng(0).uniform(0.05, 0.25, 30):
        bench.loop.reference.set([level])
        bench.run(300)
    adaptation = bench.loop.adaptation
    assert bench.states[-1] == "running" and adaptation.library.period == PERIOD
    assert adaptation.change.gains == pytest.approx([1.6], rel=0.1)


def test_a_sensor_that_is_slower_than_the_period_is_found():
    held = np.random.default_rng(0).normal(size=(60, 1)).repeat(83, axis=0)
    found = with_slow_sensors(library(), [Recording(np.zeros_like(held), held, 1 / RATE)])
    assert found.quirks.intervals == pytest.approx([8.3], abs=0.1)
