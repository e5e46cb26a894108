"""Each cure in docs/tuning.md, on a robot that has the symptom."""

import numpy as np
import pytest
from disobedient import DT, Base, Heading, Run, collected, library_of

from deepc_ros import Config, Controller, ControlLoop, Recording
from deepc_ros.plants.linear import LinearPlant
from deepc_ros.report.forecast import forecast


def jitter(run, i=0):
    return np.diff(run.sent[-60:], axis=0)[:, i].std()


def with_library(kind, reference, choices, robot=None):
    run = Run(kind, seconds=0)
    run.loop = ControlLoop.from_library(Config(kind.parameters), collected(kind, robot, choices))
    run.go(4, reference)
    return run


def test_a_higher_rate_weight_calms_the_commands_and_a_lower_one_quickens_the_robot():
    calm, quick = (Run(Base, [0.01, 0], {"signals.drive.rate_weight": w}, 8) for w in (300, 3))
    assert jitter(calm) < jitter(quick) / 3
    assert calm.go(0.2, [0.2, 0])[-1, 0] < 0.8 * quick.go(0.2, [0.2, 0])[-1, 0]


def test_a_higher_weight_wins_an_output_that_was_neglected():
    shared = {"control.input_polytope.a": [2.0, 1.0], "control.input_polytope.b": [1.0]}
    usual, raised = (Run(Base, [0.5, 1], shared | w) for w in ({}, {"signals.speed.weight": 1e3}))
    assert 0.5 - raised.robot.y[0] < (0.5 - usual.robot.y[0]) / 5


@pytest.mark.slow
def test_collecting_again_cures_an_oscillation():
    def changed(robot):
        late = [np.zeros(2)] * 2
        robot.actuator = lambda u: (late.append(u), 4 * late.pop(0))[1]
        return robot

    runs = Run(Base, [0, 0]), with_library(Base, [0, 0], {}, changed(Base(1)))
    for run in runs:
        changed(run.robot)
        run.go(15, [0.2, 0])
    assert [run.loop.state for run in runs] == ["stopped", "running"]
    assert runs[1].robot.y[0] == pytest.approx(0.2, abs=0.01)


def test_an_inputs_reference_or_no_weight_removes_a_steady_error():
    pulled = {"signals.drive.weight": 10.0}
    preferred = {"signals.drive.reference": 0.4 / 0.95, "signals.turn.reference": 0.0}
    speeds = [Run(Base, [0.4, 0], each, 8).robot.y[0] for each in (pulled, pulled | preferred, {})]
    assert speeds[0] < 0.35
    assert speeds[1:] == pytest.approx([0.4, 0.4], abs=0.005)


@pytest.mark.slow
def test_a_shorter_past_corrects_a_load_sooner():
    runs = (with_library(Base, [0, 0.1], {"library.past": past}) for past in (40, 10))
    slow, quick = (np.abs(run.fault(4, actuator=lambda u: u - 0.2)[:, 0]).sum() for run in runs)
    assert quick < slow / 2


@pytest.mark.slow
def test_a_longer_horizon_lessens_the_overshoot_after_a_limit():
    def overshoot(horizon):
        slow = {"signals.turn.rate_max": 0.03}
        library, robot = collected(Heading, changes={"library.horizon": horizon}), Heading()
        loop, yaws = ControlLoop.from_library(Config(Heading.parameters | slow), library), []
        for _ in range(300):
            robot.apply(loop.step(robot.measure(), [0, 2]))
            yaws.append(robot.yaw)
        return max(yaws) - 2

    assert overshoot(40) < overshoot(8) / 3


def test_an_output_price_calms_the_commands_at_a_limit():
    limit = {"signals.yaw.max": 0.5}
    price = {"control.output_price": 100 / library_of(Heading).scaling.spread[3] ** 2}
    hard, soft = (Run(Heading, [0, 0.6], limit | more, 15) for more in ({}, price))
    assert jitter(soft, 1) < 0.6 * jitter(hard, 1)
    assert soft.robot.yaw == pytest.approx(0.5, abs=0.01)


@pytest.mark.slow
def test_a_larger_amplitude_raises_a_low_fit():
    fits = [
        collected(Base, changes={"signals.drive.amplitude": a}).fit_percent[0] for a in (0.01, 0.1)
    ]
    assert fits[0] < 60 < 90 < fits[1]


@pytest.mark.slow
def test_a_higher_rate_widens_a_thin_margin():
    def warnings(dt):
        rng, rows = np.random.default_rng(0), []
        robot = LinearPlant([[np.exp(5 * dt)]], [[np.expm1(5 * dt)]], [[1]], noise=1e-3)
        for _ in range(800):
            y = robot.measure()
            rows.append((u := rng.uniform(-1, 1) - 1.8 * y, y))
            robot.apply(u)
        controller = Controller.from_data([Recording(*zip(*rows, strict=True), dt)])
        return len(forecast(controller.library).warnings())

    assert (warnings(2 * DT), warnings(DT / 5)) == (1, 0)
