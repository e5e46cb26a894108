"""`moves`: each input is a line between a few points, and the plan is the best of that kind."""

import copy
import functools
from dataclasses import replace

import numpy as np
import pytest
import robots
from changing import Cart, scheduled
from scipy.linalg import block_diag, null_space
from test_dependent_limits import shortest_move

from benchmarks.balancers import SETTINGS, Balancer
from benchmarks.reference import Exact, hankel, on_lines
from deepc_ros import Controller, Library, Recording, Settings
from deepc_ros.control.condensed import condense
from deepc_ros.control.moves import points
from deepc_ros.library.own_limits import OwnLimit
from deepc_ros.library.quirks import Quirks
from deepc_ros.plants.linear import PAPER_REFERENCE, PAPER_SETTINGS, paper_recording, random_plant
from deepc_ros.report.forecast import forecast

SEVEN = [0, 1, 2, 4, 7, 12, 19]
SHARES = np.array([1, 1, 1.5, 2.5, 4, 6, 4])  # The steps that each of those stands for.
REST = np.zeros((10, 2)), np.zeros((10, 2))
LIBRARY = Library.build([paper_recording()], 10, 20, rank=64)


def bends(u):
    """Return the second differences at the steps that are not among the `SEVEN`."""
    return np.delete(np.diff(u, 2, axis=0), np.array(SEVEN[1:-1]) - 1, axis=0)


def test_the_points_begin_with_the_first_two_steps_and_end_with_the_last():
    assert points(20, 7).tolist() == SEVEN
    for horizon in range(1, 61):
        for moves in range(1, horizon + 3):
            at = points(horizon, moves)
            assert len(set(at)) == len(at) == min(moves, horizon)
            assert at.tolist() == sorted(at)
            assert (at[0], at[-1]) == (0, horizon - 1 if moves > 1 else 0)
            assert len(at) < 3 or at[1] == 1


@pytest.mark.parametrize("moves", [20, 21, 10**9])
def test_as_many_moves_as_steps_or_more_leave_every_step_free(moves):
    few, free = (Controller(LIBRARY, replace(PAPER_SETTINGS, moves=n)) for n in (moves, None))
    assert np.array_equal(few.solve(*REST, PAPER_REFERENCE).u, free.solve(*REST, PAPER_REFERENCE).u)


@pytest.mark.parametrize("moves", [1, 2])
def test_one_move_is_a_constant_and_two_are_one_line(solver, moves):
    controller = Controller(LIBRARY, replace(PAPER_SETTINGS, moves=moves, rate_max=0.1), solver)
    plan = controller.solve(*REST, PAPER_REFERENCE)
    assert (plan.status, plan.u.shape, plan.y.shape) == ("solved", (20, 2), (20, 2))
    assert plan.u[0] == pytest.approx(0.1)
    assert np.diff(plan.u, moves, axis=0) == pytest.approx(0, abs=1e-12)


def test_each_kind_of_limit_has_rows_at_the_points_alone():
    settings = Controller(LIBRARY, replace(PAPER_SETTINGS, moves=7, rate_max=[1, np.inf])).settings
    assert len(condense(LIBRARY, settings).limited.gain) == 7 * (2 + 1 + 2)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_papers_problem_on_lines_agrees_with_a_solve_on_the_whole_hankel_matrix(solver, seed):
    rng, m, past = np.random.default_rng(seed), 1 + seed % 2, 6
    plant = random_plant(rng, m, m, order=m + 2, noise=0.01)
    recording = copy.deepcopy(plant).record(rng.uniform(-1, 1, (200, m)))
    settings = replace(PAPER_SETTINGS, input_min=-0.3, input_max=0.2, output_max=0.3, moves=7)
    settings = replace(
        settings, lambda_u=[1e6, np.inf][seed // 2], lambda_g=10 ** rng.uniform(-1, 2)
    )
    controller = Controller(Library.build([recording], past, 20), settings, solver)
    matrix = on_lines(hankel(recording, past + 20), past, (m, m, 0), SEVEN)
    limited = np.eye(len(matrix))[-20 * m :].reshape(20, m, -1)[SEVEN].reshape(7 * m, -1)
    on_outputs = np.vstack([limited, -limited]), np.repeat([0.3, 2], 7 * m)
    inputs_alone = replace(settings, output_min=None, output_max=None)
    exact = Exact(matrix, past, (m, m, 0), inputs_alone, on_outputs)
    u, y, bounded = np.zeros((past, m)), np.zeros((past, m)), 0
    for reference in np.repeat(rng.normal(0, 3, (3, m)), 4, axis=0):
        plan, best = controller.solve(u, y, reference), exact.trajectory(u, y, reference)
        assert plan.status == "solved"
        assert plan.u.ravel() == pytest.approx(best[exact.inputs], abs=1e-5)
        assert plan.y.ravel() == pytest.approx(best[exact.outputs], abs=1e-5)
        bounded += exact.active > 0
        u, y = np.vstack([u[1:], plan.u[0]]), np.vstack([y[1:], plant.measure()])
        plant.apply(plan.u[0])
    assert bounded


def best_on_lines(library, settings, x):
    """Take only the cost from the package. Limit the inputs at every step, and solve by SciPy."""
    free = condense(library, replace(settings, moves=None))
    u, y = (
        np.c_[each.gain[:40] @ x, each.sensitivity[:40]].reshape(20, 2, -1)
        for each in (free.limited, free.outputs)
    )  # As functions of (1, e), where e costs |e|^2.
    bent = bends(u).reshape(-1, u.shape[-1])
    start = np.linalg.lstsq(bent[:, 1:], -bent[:, 0], rcond=None)[0]
    on_line = block_diag(1, null_space(bent[:, 1:]))
    on_line[1:, 0] = start
    u, y = u @ on_line, y @ on_line
    last = np.outer(x[2 * library.past - 2 : 2 * library.past], np.eye(u.shape[-1])[0])
    limits = [(u, -0.5, 0.5, np.inf), (np.diff(u, axis=0, prepend=[last]), -0.15, 0.15, np.inf)]
    prices = settings.output_price[0] * SHARES
    limits += [(y[SEVEN], -0.4, 0.4, prices.repeat(2))]
    for polytope, values, each_step, price in (
        (settings.input_polytope, u, u, np.inf),
        (settings.output_polytope, y, y[SEVEN], prices),
    ):
        if polytope and polytope[0].shape[1] == 2:
            limits.append((polytope[0] @ each_step, -np.inf, polytope[1], price))
        elif polytope:
            rows = polytope[0] @ values.reshape(1, 40, -1)
            limits.append((rows, -np.inf, polytope[1], np.min(price)))
    rows = np.vstack([each[0].reshape(-1, u.shape[-1]) for each in limits])
    lower, upper, price = (
        np.concatenate([np.resize(each[i], each[0][..., 0].size) for each in limits])
        for i in (1, 2, 3)
    )
    S = np.c_[rows[:, 1:], np.diag(price**-0.5)[:, np.isfinite(price)]]
    e = np.r_[1, shortest_move(S, lower - rows[:, 0], upper - rows[:, 0])][: u.shape[-1]]
    return u @ e, y @ e


NO_LIMITS = dict.fromkeys(("output_min", "output_max", "input_polytope", "output_polytope"))
MEAN = np.full((1, 40), 1 / 40)
PROBLEMS = {
    "default": {},
    "soft": {"output_price": 30.0},
    "polytopes": {"input_polytope": ([[1, 1]], [0.2]), "output_polytope": ([[1, -1]], [0.3])},
    "soft polytope": {"output_polytope": ([[1, -1]], [0.1]), "output_price": 30.0},
    "whole horizon": {"input_polytope": (MEAN, [0.02]), "output_polytope": (MEAN, [0.1])},
    "norm": {"regulariser": "norm", "lambda_g": 3.0, "lambda_y": 1e4},
    "projection": {"regulariser": "projection", "lambda_g": 300.0},
    "causal": {"regulariser": "causal", "lambda_g": 300.0, "terminal_weight": 0.0},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PROBLEMS)
def test_plans_are_the_best_on_lines_with_every_kind_of_limit_and_preview(solver, name):
    rng = np.random.default_rng(list(PROBLEMS).index(name))
    plant = random_plant(rng, 3, 2, noise=0.01)
    run = copy.deepcopy(plant).record(rng.uniform(-1, 1, (400, 3)))
    recording = Recording(run.u[:, :2], run.y, d=run.u[:, 2])
    library = Library.from_data([recording], 6, 20, "full", ridge=1e-4)
    limits = {"input_min": -0.5, "input_max": 0.5, "output_min": -0.4, "output_max": 0.4}
    settings = Settings(moves=7, rate_max=0.15, **limits, **PROBLEMS[name])
    controller, (u, y), d = Controller(library, settings, solver), np.zeros((2, 6, 2)), np.zeros(6)
    unlimited, limited = Controller(library, replace(controller.settings, **NO_LIMITS)), 0
    for goal in np.repeat([[1, -1], [-1, 1], [1, 1]], 3, axis=0):
        reference, preview = np.linspace(goal / 2, goal, 20), rng.uniform(-0.02, 0.02, 20)
        plan = controller.solve(u, y, reference, d, preview)
        x = np.concatenate([u, y, d, [1], reference, preview], axis=None)
        best_u, best_y = best_on_lines(library, controller.settings, x)
        assert plan.status == "solved"
        assert plan.u == pytest.approx(best_u, abs=1e-5)
        assert plan.y == pytest.approx(best_y, abs=1e-5)
        limited += not np.allclose(unlimited.solve(u, y, reference, d, preview).u, plan.u)
        plant.apply(np.r_[plan.u[0], 0])
        u, y = np.vstack([u[1:], plan.u[0]]), np.vstack([y[1:], plant.measure()])
    assert limited >= 3  # Plans that the outputs or a polytope held back.


def test_output_limits_that_cannot_be_met_give_way(solver):
    library = Library.from_data([paper_recording()], 10, 20)
    settings = Settings(input_min=-2, input_max=2, output_max=0.3, moves=7)
    plan = Controller(library, settings, solver).solve(np.ones((10, 2)), REST[1] + 0.7, [1, 1])
    assert (plan.status, np.abs(plan.u).max()) == ("softened", 2)
    assert plan.y[-1].max() < 0.31


def test_a_motors_lead_is_within_its_limit_between_the_points_too(solver):
    limit = OwnLimit(rise=0.02, fall=0.02, share=0.2)
    library = replace(LIBRARY, quirks=Quirks((limit, OwnLimit())))
    plan = Controller(library, replace(PAPER_SETTINGS, moves=7), solver).solve(*REST, [1, 1])
    assert np.abs(limit.leads(np.r_[0, plan.u[:, 0]])).max() == pytest.approx(0.1)


def test_a_schedule_blends_lines_within_the_limits_and_tracks(solver):
    settings = Settings(input_min=-0.3, input_max=0.3, rate_max=0.05, moves=4)
    controller, cart = Controller(scheduled(), settings, solver), Cart()
    at = points(controller.library.horizon, 4)
    for volts in np.linspace(11, 13, 80):
        plan = controller.propose(y := cart.measure(), [0.1], [volts])
        assert plan.u[:, 0] == pytest.approx(np.interp(range(len(plan.u)), at, plan.u[at, 0]))
        assert np.abs(np.diff(plan.u, axis=0)).max() <= 0.05 + 1e-9
        controller.window.record(y, plan.u[0], [volts])
        cart.apply(plan.u[0])
    assert cart.speed == pytest.approx(0.1, abs=0.005)


@functools.cache
def balancer(horizon):
    robot = Balancer(0)
    return robot, Controller.from_data([robot.recording], SETTINGS, horizon).library


@pytest.mark.slow
def test_a_pushed_balancer_does_as_well_with_seven_moves():
    robot, library = balancer(20)
    free, few = (Controller(library, replace(SETTINGS, moves=moves)) for moves in (None, 7))
    assert robot.drive(few.step, 0, 0.6) < 1.05 * robot.drive(free.step, 0, 0.6) < np.inf


@pytest.mark.slow
def test_the_forecast_warns_of_too_few_moves_for_an_unstable_robot_only():
    def warnings(library, settings, moves):
        return " ".join(forecast(library, replace(settings, moves=moves)).warnings())

    assert "control.moves is 4, too few" in warnings(balancer(20)[1], SETTINGS, 4)
    assert not warnings(balancer(20)[1], SETTINGS, 7)
    assert not warnings(robots.library(), Settings(), 4)


@pytest.mark.slow
def test_the_cure_for_a_loop_that_too_few_moves_make_unstable_is_more_of_them():
    [warning] = forecast(balancer(50)[1], replace(SETTINGS, moves=1)).warnings()
    assert "unstable" in warning and warning.endswith("Raise control.moves, or leave it out.")
