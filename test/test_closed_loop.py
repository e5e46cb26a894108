"""Choices for the closed loop and what is said of it, against the true plant."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from disobedient import DT, Base, Heading, collected, library_of
from recorded import lag, levels
from test_standby import Pendulum

from benchmarks import margins
from deepc_ros import Config, Controller, ControlLoop, Library, Recording, Settings
from deepc_ros.config import bundled_config
from deepc_ros.control.choosing.design import design
from deepc_ros.report.forecast import forecast
from deepc_ros.report.verdict import assess
from deepc_ros.simulation import rehearsal


def run(controller, robot, references):
    rows = []
    for reference in references:
        rows.append((u := controller.step(robot.measure(), reference), robot.y))
        robot.apply(u)
    return (np.array(part) for part in zip(*rows, strict=True))


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "options"), [(0, {}), (1, {"delay": 3}), (3, {"noise": 0.05})])
def test_the_gain_margin_is_predicted_and_the_loop_bears_twice_half_and_a_tick(seed, options):
    assert margins.trial(seed, options) == (True,) * 4


@pytest.mark.slow
@pytest.mark.parametrize("paired", [True, False])
def test_the_forecast_is_what_the_true_robot_does(paired):
    library = collected(Base, changes={"library.paired": paired})
    settings = Settings(rate_weight=300)
    said = forecast(library, settings)
    u, y = run(Controller(library, settings), Base(), [[0, 0]] * 900 + [[1, 0]] * 100)
    settled = np.flatnonzero(np.abs(y[900:, 0] - 1) > 0.05)[-1] + 1
    assert said.settling["speed"] == pytest.approx(DT * settled, abs=1.1 * DT)
    assert said.overshoot["speed"] == pytest.approx(100 * (y[:, 0].max() - 1), abs=1.5)
    assert said.command_noise["drive"] == pytest.approx(u[100:900, 0].std(), rel=0.4)


@pytest.mark.slow
@pytest.mark.parametrize("more", [-1, 1])
def test_the_true_loop_bears_a_tick_less_than_its_delay_margin_but_not_one_more(more):
    library, robot = library_of(Heading), Heading()
    late = [np.zeros(2)] * (round(forecast(library).margins.delay) + more)
    robot.actuator = lambda u: (late.append(u), late.pop(0))[1]
    u, _ = run(Controller(library, Settings(input_min=-9, input_max=9)), robot, [[0, 0]] * 900)
    assert (np.abs(u[-100:]).max() < 0.5) == (more < 0)


@pytest.mark.slow
def test_a_thin_margin_and_an_unstable_loop_are_warned_of():
    assert forecast(library_of(Heading)).warnings() == []
    assert "thin" in forecast(library_of(Heading), Settings(rate_weight=1e-5)).warnings()[0]
    blind = Settings(output_weight=[0, 0, 1], input_weight=1e6, terminal_weight=0)
    said = forecast(library_of(Pendulum), blind)
    assert ("unstable" in said.warnings()[0], said.facts()["stable"]) == (True, False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("choices", "weights", "named"),
    [
        ({}, {}, "the rate weight"),
        ({}, {"output_weight": 1e3}, "the output weight and the rate weight"),
        ({"library.past": 12}, {}, "the rate weight and the past"),
        ({"library.ridge": 1e-6}, {}, "the rate weight and the ridge"),
    ],
)
def test_the_cure_for_a_thin_margin_names_only_what_was_given(choices, weights, named):
    library = collected(Heading, changes=choices)
    [warning] = forecast(library, Settings(rate_weight=1e-5, **weights)).warnings()
    assert f"Leave out {named} that you gave, or " in warning


def test_given_choices_are_kept_and_the_others_are_saved(tmp_path):
    u = levels(600)
    library = design([Recording(u, lag(u, noise=0.02))], past=7, ridge=0.01)
    assert (library.past, library.predictor.ridge) == (7, 0.01)
    assert library.tuning.chosen == ("horizon", "rank")
    library.save(tmp_path / "library.yaml")
    assert Library.load(tmp_path / "library.yaml").tuning == library.tuning
    assert Controller(library, Settings(rate_weight=3)).settings.rate_weight == [3]


def test_a_library_of_the_first_version_keeps_its_controller():
    assert Library.load(Path(__file__).parent / "samples/library_v1.yaml").tuning.rate_share is None
    new = library_of(Pendulum)
    old = replace(new, tuning=replace(new.tuning, rate_share=None))
    settings = Controller(old, Settings(output_weight=[3, 0, 0])).settings
    assert np.isinf(settings.output_max).all()
    assert settings.rate_weight == pytest.approx(
        old.scaling.spread[1] ** 2 / old.scaling.spread[0] ** 2
    )


def test_an_untracked_speed_stays_near_its_recorded_range_unless_it_has_limits():
    def fastest(**limits):
        settings = Settings(output_weight=[np.nan, 0, 0], input_min=-30, input_max=30, **limits)
        controller = Controller(library_of(Pendulum), settings)
        _, y = run(controller, Pendulum(), [[0.9, 0, 0]] * 100)
        assert y[-1, 0] == pytest.approx(0.9, abs=0.02)
        return np.abs(y[:, 1]).max() / library_of(Pendulum).scaling.spread[2]

    assert fastest() < 6 < 8 < fastest(output_max=[np.inf, 1e3, 1e3])


@pytest.mark.slow
def test_an_untracked_position_is_free_to_leave_its_recorded_range():
    class Cart(Heading):
        parameters = Heading.parameters | {"outputs": ["speed", "yaw", "yaw_rate"]}

        def measure(self):
            return np.append(super().measure(), self.y[1] + self.rng.normal(0, 0.005))

    config, robot = Config(Cart.parameters | {"signals.yaw.weight": 0.0}), Cart()
    loop = ControlLoop.from_library(config, collected(Cart, changes=config.given))
    for _ in range(600):
        robot.apply(loop.step(robot.measure(), [0, 0, 1]))
    assert (robot.yaw > 25, robot.y[1]) == (True, pytest.approx(1, abs=0.02))


def test_the_verdict_judges_the_predictor_that_controls():
    u = levels(800)
    loaded = [Recording(u, lag(u + 3 * (np.arange(800) > 560)[:, None], noise=0.01))]
    verdict = assess(design(loaded), loaded)
    assert verdict.good
    assert verdict.control_fit_percent[0] > verdict.fit_percent[0] + 15
    assert f"{verdict.control_fit_percent[0]:.1f} %" in verdict.lines()[0]


@pytest.mark.slow
def test_a_robot_that_takes_150_samples_to_respond_is_not_sampled_too_fast():
    u = levels(3000, longest=60)
    slow = [Recording(u, lag(u, np.exp(-1 / 150), 0.01))]
    assert assess(design(slow), slow).good


@pytest.mark.slow
def test_the_quadrotor_flies_a_figure_of_eight_in_wind_and_a_long_step_without_flipping():
    pytest.importorskip("mujoco", reason="the mujoco extra is not installed")
    from benchmarks import quadrotor

    config = Config.load(bundled_config("quadrotor"))
    recordings = rehearsal.collect(config)
    library = config.build_library(recordings)
    assert assess(library, recordings).good
    flown, wanted, loop = quadrotor.fly(config, library)
    assert loop.state == "running"
    assert np.abs(flown - wanted)[250:].max() < 0.1
    hover, far = np.pad([[0, 0, 1.0], [4, -3, 2]], ((0, 0), (0, 9)))
    trace, _ = rehearsal.control(config, library, [hover, far], 450)
    assert np.abs(trace.y[:, 4:6]).max() < 0.6
    assert trace.y[-1, :3] == pytest.approx(far[:3], abs=0.02)
