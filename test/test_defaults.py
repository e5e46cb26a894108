"""Closed loops on the true plant, with nothing tuned."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.quality import cost_ratio, errors_under_load
from benchmarks.random_plants import make_case
from deepc_ros import Controller, Library, Recording, Settings
from deepc_ros.plants.linear import (
    PAPER_REFERENCE,
    PAPER_SETTINGS,
    LinearPlant,
    paper_plant,
    paper_recording,
    random_plant,
)

LIMITS = Settings(input_min=-2, input_max=2)


def settled(controller, plant, reference, steps=400, actuator=lambda u: u, bias=0):
    """Return the measured outputs of the last 100 steps."""
    outputs = []
    for _ in range(steps):
        outputs.append(plant.measure() + bias)
        plant.apply(actuator(controller.step(outputs[-1], reference)))
    return np.array(outputs[-100:])


@pytest.fixture(scope="module")
def library():
    return Library.from_data([paper_recording()])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "options"),
    [
        (0, {}),
        (1, {}),
        (2, {}),
        (3, {"delay": 3}),
        (4, {"integrating": True}),
        (6, {"noise": 0.05}),
    ],
)
def test_the_cost_is_near_that_of_mpc_with_the_true_model_and_state(seed, options):
    case = make_case(seed, **options)
    assert cost_ratio(case, Controller.from_data([case.recording], Settings(**case.limits))) < 1.1


@pytest.mark.slow
def test_the_papers_plant_holds_its_setpoint_under_a_load():
    errors = errors_under_load(seed=0)
    assert np.abs(errors.mean(axis=0)).max() < 0.002
    assert np.abs(errors).max() < 0.02


def test_the_papers_own_settings_drift_and_the_terminal_cost_cures_that(library):
    def error(controller):
        return np.abs(settled(controller, paper_plant(), PAPER_REFERENCE) - PAPER_REFERENCE).max()

    assert error(Controller(Library.build([paper_recording()], 10, 20, 64), PAPER_SETTINGS)) > 0.1
    short = Library.from_data([paper_recording()], horizon=10)
    assert error(Controller(short, replace(LIMITS, terminal_weight=0))) > 0.1
    assert error(Controller(short, LIMITS)) < 0.02


@pytest.mark.parametrize(
    "fault",
    [{"bias": [0.1, -0.1]}, {"actuator": lambda u: 0.8 * u + 0.15 * u * np.abs(u)}],
    ids=["sensor bias", "nonlinear actuator"],
)
def test_tracking_is_offset_free(library, solver, fault):
    y = settled(Controller(library, LIMITS, solver), paper_plant(), [0.5, 0.5], 600, **fault)
    assert np.abs(y.mean(axis=0) - 0.5).max() < 0.002


def test_an_output_limit_holds_against_a_reference_beyond_it(library, solver):
    controller = Controller(library, replace(LIMITS, output_max=[0.5, np.inf]), solver)
    y = settled(controller, paper_plant(), PAPER_REFERENCE)
    assert 0.48 < y[:, 0].mean() < y[:, 0].max() < 0.51


def test_control_recovers_at_once_from_a_reference_that_could_not_be_reached(library):
    controller, plant = Controller(library, LIMITS), paper_plant()
    settled(controller, plant, [9, 9])
    assert np.abs(settled(controller, plant, [0.2, 0.2], 250) - 0.2).max() < 0.02


@pytest.mark.slow
@pytest.mark.parametrize(("m", "p"), [(1, 2), (3, 1), (2, 3)])
def test_a_robot_need_not_be_square(m, p):
    rng = np.random.default_rng(5)
    plant = random_plant(rng, m, p, noise=0.005)
    controller = Controller.from_data([plant.record(rng.uniform(-1, 1, (800, m)))], LIMITS)
    reachable = plant.C @ np.linalg.solve(np.eye(4) - plant.A, plant.B @ np.full(m, 0.4))
    assert np.abs(settled(controller, plant, reachable) - reachable).max() < 0.03


def test_an_unstable_robot_recorded_under_feedback_is_stabilised():
    rng, plant = np.random.default_rng(0), LinearPlant([[1.05]], [[0.1]], [[1]], noise=0.002)
    rows = []
    for _ in range(600):
        y = plant.measure()
        rows.append((u := rng.uniform(-1, 1) - 3 * y, y))
        plant.apply(u)
    controller = Controller.from_data([Recording(*zip(*rows, strict=True))], LIMITS)
    assert np.abs(settled(controller, plant, [0.5]) - 0.5).max() < 0.01


def test_noise_free_data_do_not_make_a_loop_that_one_tick_of_delay_upsets():
    rng = np.random.default_rng(15)
    plant, pending = random_plant(rng, 2, 2), [np.zeros(2)]
    controller = Controller.from_data([plant.record(rng.uniform(-1, 1, (600, 2)))], LIMITS)

    def late(u):
        pending.append(u)
        return pending.pop(0)

    assert np.abs(settled(controller, plant, [0.2, 0.1], actuator=late) - [0.2, 0.1]).max() < 0.01


def test_a_measured_disturbance_is_met_before_it_shows():
    rng, plant = np.random.default_rng(0), LinearPlant([[0.9]], [[0.1, 0.1]], [[1]], noise=1e-3)
    run = plant.record(rng.uniform(-1, 1, (500, 2)))
    controller = Controller.from_data([Recording(run.u[:, 0], run.y, d=run.u[:, 1])], LIMITS)
    commands = [controller.step([0], [0], d=[float(k == 30)])[0] for k in range(31)]
    assert commands[30] < -0.2 < -0.02 < commands[29]


@pytest.mark.parametrize("rank", ["knee", "full"])
def test_a_plain_library_tracks_with_no_weights_given(rank):
    plant = LinearPlant([[0.9]], [[0.1]], [[1]], noise=0.002)
    recording = plant.record(np.random.default_rng(0).uniform(-1, 1, (400, 1)))
    controller = Controller(Library.build([recording], 10, 20, rank), LIMITS)
    assert np.abs(settled(controller, plant, [0.5]) - 0.5).max() < 0.01


def test_given_weights_are_left_alone_and_no_other_is_added_beside_them(library):
    settings = Controller(library, Settings(output_weight=[3, np.nan], input_weight=2)).settings
    assert settings.output_weight.tolist() == [3, Controller(library).settings.output_weight[1]]
    assert (settings.input_weight.tolist(), settings.rate_weight.tolist()) == ([2, 2], [0, 0])


def test_a_saved_library_brings_its_choices_along(library, tmp_path):
    library.save(tmp_path / "library.yaml")
    twins = (
        Controller(each, LIMITS) for each in (library, Library.load(tmp_path / "library.yaml"))
    )
    assert np.array_equal(*(settled(twin, paper_plant(), PAPER_REFERENCE, 30) for twin in twins))


@pytest.mark.slow
@pytest.mark.parametrize(("samples", "horizon"), [(200, None), (400, 50)])
def test_short_data_or_a_long_horizon_leave_room_for_the_past(samples, horizon):
    controller = Controller.from_data([paper_recording()[:samples]], LIMITS, horizon)
    y = settled(controller, paper_plant(), PAPER_REFERENCE)
    assert np.abs(y - PAPER_REFERENCE).max() < 0.03


def test_an_input_that_was_given_no_weight_keeps_its_default(library):
    settings = Controller(library, Settings(input_weight=[0.1, np.nan])).settings
    assert settings.rate_weight.tolist() == [0, Controller(library).settings.rate_weight[1]]


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-6, 1, 1e3])
def test_the_norm_regulariser_has_usable_defaults_in_any_units(unit):
    plant = LinearPlant([[0.8]], [[0.3, 0.2]], [[unit]], noise=0.01 * unit)
    recording = plant.record(np.random.default_rng(0).uniform(-1, 1, (600, 2)))
    controller = Controller.from_data([recording], replace(LIMITS, regulariser="norm"))
    assert np.abs(settled(controller, plant, [0.5 * unit]) / unit - 0.5).max() < 0.04


def test_a_past_of_one_gives_a_controller_that_is_not_offset_free():
    controller = Controller.from_data([paper_recording()], LIMITS, past=1)
    assert not controller.settings.offset_free


def test_a_default_weight_follows_the_limits_where_they_are_narrower_than_the_recording(library):
    narrow = Settings(output_min=[-0.01, -9], output_max=[0.01, 9])
    expected = [0.01**-2, paper_recording().y[:, 1].var() ** -1]
    assert Controller(library, narrow).settings.output_weight == pytest.approx(expected)
