"""The controller's plans against independent solves of the problem as the paper states it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag, null_space
from scipy.optimize import minimize

from benchmarks import cases, traffic
from benchmarks.reference import Exact, hankel
from deepc_ros import Controller, Library, Recording, Settings
from deepc_ros.plants.linear import PAPER_REFERENCE, PAPER_SETTINGS, paper_recording, random_plant


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_theorem_1_holds_on_random_plants_with_active_bounds(solver, seed):
    rng = np.random.default_rng(seed)
    (m, p), past, horizon = rng.integers(1, 4, 2), 6, int(rng.integers(5, 16))
    plant = random_plant(rng, m, p, order=int(rng.integers(2, 6)), noise=rng.choice([0, 0.01]))
    recording = plant.record(rng.uniform(-1, 1, (200, m)))
    settings = Settings(
        output_weight=10 ** rng.uniform(0, 2, p),
        input_weight=10 ** rng.uniform(-4, -1),
        lambda_u=rng.choice([1e6, np.inf]),
        lambda_y=rng.choice([1e4, 1e6]),
        lambda_g=10 ** rng.uniform(-2, 2),
        input_min=-0.3,
        input_max=0.2,
        output_min=-0.4,
        output_max=rng.choice([0.3, np.inf]),
    )
    controller = Controller(Library.build([recording], past, horizon), settings, solver)
    exact = Exact(hankel(recording, past + horizon), past, (m, p, 0), settings)
    plant.x[:] = 0
    u, y, bounded = np.zeros((past, m)), np.zeros((past, p)), 0
    for reference in np.repeat(rng.normal(0, 3, (3, p)), 4, axis=0):
        plan, best = controller.solve(u, y, reference), exact.trajectory(u, y, reference)
        assert plan.status == "solved"
        assert np.abs(plan.u.ravel() - best[exact.inputs]).max() < 1e-5
        assert np.abs(plan.y.ravel() - best[exact.outputs]).max() < 1e-5
        bounded += exact.active > 0
        u, y = np.vstack([u[1:], plan.u[0]]), np.vstack([y[1:], plant.measure()])
        plant.apply(plan.u[0])
    assert bounded


def test_the_papers_linear_case_loses_nothing_by_reduction_but_much_by_truncation(solver):
    case = cases.linear_case("Linear", np.tile(PAPER_REFERENCE, (60, 1)))

    def cost(library):
        planner = cases.planner_of(Controller(library, case.settings, solver))
        return cases.linear_cost(*case.loop(planner))

    exact = Exact(hankel(case.recording, 30), 10, case.sizes, case.settings)
    unreduced = cases.linear_cost(*case.loop(exact))
    assert unreduced == pytest.approx(210, rel=0.02)
    assert cost(case.library()) == pytest.approx(unreduced, rel=5e-4)
    assert cost(Library.build([case.recording[:93]], 10, 20)) > 1.5 * unreduced


@pytest.mark.slow
def test_fleet_1_gives_the_papers_table_with_a_measured_disturbance(solver):
    case = cases.fleet_case(traffic.FLEETS[0], stabilised=False)
    library = case.library()
    assert (library.matrix.shape, library.columns) == ((420, 282), 1931)
    ours = case.loop(cases.planner_of(Controller(library, case.settings, solver)))
    exact = case.loop(Exact(hankel(case.recording, 70), 20, case.sizes, case.settings))
    assert ours.fuel == pytest.approx(94.83, rel=0.03)
    assert ours.aave == pytest.approx(0.1077, rel=0.07)
    assert np.abs(ours.speeds - exact.speeds).max() < 1e-5
    assert ours.closest > 5


@pytest.mark.slow
def test_fleet_1_does_not_collide_with_noise_and_the_automatic_rank():
    fleet = traffic.FLEETS[0]
    library = Library.build([traffic.record(fleet, 0, True, noise=1e-3)], 20, 50, "auto")
    planner = cases.planner_of(Controller(library, fleet.settings))
    assert traffic.drive(fleet, planner, 0, noise=1e-3).closest > 5


def test_polytopes_on_inputs_and_outputs_and_a_reference_trajectory(solver):
    recording = paper_recording()
    on_u, on_y = ([[1, 1], [1, -2]], [1.5, 1.0]), ([[1, 1]], [0.35])
    settings = replace(PAPER_SETTINGS, input_polytope=on_u, output_polytope=on_y)
    A = block_diag(*(np.kron(np.eye(30)[10:], rows) for rows, _ in (on_u, on_y)))
    b = np.concatenate([np.tile(limits, 20) for _, limits in (on_u, on_y)])
    exact = Exact(hankel(recording, 30), 10, (2, 2, 0), settings, (A, b))
    state = np.zeros((10, 2)), np.zeros((10, 2)), np.linspace([0, 0], [0.8, 0.4], 20)
    best = exact.trajectory(*state)
    plan = Controller(Library.build([recording], 10, 20), settings, solver).solve(*state)
    assert np.allclose(plan.u.ravel(), best[exact.inputs], atol=1e-5)
    assert plan.u.sum(axis=1).max() == pytest.approx(1.5)
    assert plan.y.sum(axis=1).max() == pytest.approx(0.35)


@pytest.mark.slow
@pytest.mark.parametrize("regulariser", ["norm", "projection"])
@pytest.mark.parametrize("whole_horizon", [False, True])
def test_the_extensions_mean_what_they_say(solver, regulariser, whole_horizon):
    rng = np.random.default_rng(3)
    raw = random_plant(rng, 3, 2, noise=0.1).record(rng.uniform(-1, 1, (60, 3)))
    recording = Recording(raw.u[:, :2], raw.y, d=raw.u[:, 2])
    Q, preferred, reference = np.array([[2, 0.5], [0.5, 1]]), np.array([0.2, -0.1]), [1.0, -1.0]
    u_ini, y_ini, d_ini, preview = (rng.normal(0, 0.1, s) for s in ((2, 2), (2, 2), (2, 1), (4, 1)))
    settings = Settings(
        output_weight=np.kron(np.eye(4), Q) if whole_horizon else Q,
        input_weight=[0.1, 0.3],
        input_reference=preferred,
        rate_weight=0.2,
        rate_max=[0.08, np.inf],
        input_max=0.4,
        output_max=0.1,
        output_price=5,
        lambda_u=np.inf,
        lambda_y=20,
        lambda_g=3,
        regulariser=regulariser,
    )
    controller = Controller(Library.build([recording], 2, 4), settings, solver)
    plan = controller.solve(u_ini, y_ini, reference, d_ini, preview)

    H = hankel(recording, 6)
    Up, Uf, D, Yp, Yf = np.split(H, [4, 12, 18, 22])
    weighed = np.eye(H.shape[1]) if regulariser == "norm" else null_space(H[:22]).T

    def changes(g):
        return np.diff((Uf @ g).reshape(4, 2), axis=0, prepend=u_ini[-1:])

    def cost(g):
        u, y = (Uf @ g).reshape(4, 2), (Yf @ g).reshape(4, 2)
        return (
            np.sum((y - reference) @ Q * (y - reference))
            + np.sum([0.1, 0.3] * (u - preferred) ** 2)
            + 0.2 * np.sum(changes(g) ** 2)
            + 5 * np.sum(np.maximum(y - 0.1, 0) ** 2)
            + 20 * np.sum((Yp @ g - y_ini.ravel()) ** 2)
            + 3 * np.sum((weighed @ g) ** 2)
        )

    known = np.concatenate([u_ini, d_ini, preview], axis=None)
    constraints = [
        {"type": "eq", "fun": lambda g: np.r_[Up @ g, D @ g] - known},
        {"type": "ineq", "fun": lambda g: 0.4 - Uf @ g},
        {"type": "ineq", "fun": lambda g: 0.08 + np.outer([1, -1], changes(g)[:, 0]).ravel()},
    ]
    options = {"ftol": 1e-13, "maxiter": 500}
    g = minimize(cost, np.zeros(H.shape[1]), constraints=constraints, options=options).x
    assert np.abs(changes(g)[:, 0]).max() == pytest.approx(0.08)
    assert (Yf @ g).max() > 0.1
    assert np.allclose(plan.u.ravel(), Uf @ g, atol=1e-4)
    assert np.allclose(plan.y.ravel(), Yf @ g, atol=1e-4)


def test_the_terminal_cost_is_that_of_a_very_long_horizon():
    rng = np.random.default_rng(1)
    plant = random_plant(rng, 1, 1, order=3)
    recording = plant.record(rng.uniform(-1, 1, (900, 1)))
    settings = Settings(output_weight=1, rate_weight=1, offset_free=True)
    state = recording.u[50:55], recording.y[50:55], [1.0]

    def first_input(horizon, terminal_weight):
        library = Library.build([recording], 5, horizon)
        controller = Controller(library, replace(settings, terminal_weight=terminal_weight))
        return controller.solve(*state).u[0, 0]

    assert first_input(3, 1) == pytest.approx(first_input(303, 0), abs=1e-5)
    assert first_input(3, 0) != pytest.approx(first_input(303, 0), abs=1e-2)


def test_the_terminal_cost_goes_on_from_the_last_row_of_a_trajectory():
    rng = np.random.default_rng(1)
    recording = random_plant(rng, 1, 1, order=3).record(rng.uniform(-1, 1, (900, 1)))

    def first_inputs(horizon, terminal_weight):
        settings = Settings(output_weight=1, rate_weight=1, terminal_weight=terminal_weight)
        controller = Controller(Library.build([recording], 5, horizon), settings)
        ramp = np.minimum(np.arange(horizon), 2.0)[:, None]
        return controller.solve(recording.u[50:55], recording.y[50:55], ramp).u[:3]

    assert first_inputs(3, 1) == pytest.approx(first_inputs(303, 0), abs=1e-5)


def test_the_terminal_weight_is_the_share_of_the_later_cost_that_counts():
    rng = np.random.default_rng(1)
    recording = random_plant(rng, 1, 1, order=3).record(rng.uniform(-1, 1, (900, 1)))

    def first_input(weights, terminal_weight):
        Q = np.diag(weights)
        settings = Settings(output_weight=Q, rate_weight=Q, terminal_weight=terminal_weight)
        controller = Controller(Library.build([recording], 5, len(Q)), settings)
        return controller.solve(recording.u[50:55], recording.y[50:55], [1.0]).u[0, 0]

    assert first_input([1] * 3, 0.25) == pytest.approx(first_input([1] * 3 + [0.25] * 300, 0))


def test_an_output_polytope_is_as_hard_as_the_hardest_output():
    settings = replace(PAPER_SETTINGS, output_polytope=([[1, 1]], [0.3]), output_price=[1, np.inf])
    controller = Controller(Library.build([paper_recording()], 10, 20), settings)
    plan = controller.solve(np.zeros((10, 2)), np.zeros((10, 2)), PAPER_REFERENCE)
    assert plan.y.sum(axis=1).max() == pytest.approx(0.3)
