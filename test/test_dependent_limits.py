"""Rate, output and polytope limits, whose rows depend on each other: the optimum, and the time."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from robots import Bench, config, library
from scipy.linalg import block_diag
from scipy.optimize import linprog, nnls

from benchmarks.reference import Exact, hankel
from deepc_ros import Controller, Library
from deepc_ros.control.solvers import backend_named
from deepc_ros.control.solvers.backend import Geometry
from deepc_ros.control.solvers.dual_active_set import DualActiveSet
from deepc_ros.control.solvers.updated_qr import UpdatedQR
from deepc_ros.plants.linear import PAPER_SETTINGS, paper_recording, random_plant
from deepc_ros.report.timing import time_controller
from deepc_ros.runtime.control_loop import ControlLoop

REST = np.zeros((10, 2)), np.zeros((10, 2))
LIMITED = replace(PAPER_SETTINGS, rate_max=0.05, output_min=-0.3, output_max=0.3)
LIBRARY = Library.build([paper_recording()], 10, 20, rank=64)


def geometry(S):
    S = S / np.maximum(np.linalg.norm(S, axis=1, keepdims=True), 1e-300)
    return Geometry(S, np.ones(len(S)), S.shape[1], np.arange(len(S)), np.inf)


def shortest_move(S, lower, upper):
    """Least distance programming by SciPy's NNLS, or None if its LP solver finds no point."""
    C, b = np.vstack([S, -S]), np.r_[lower, -upper]
    C, b = C[np.isfinite(b)], b[np.isfinite(b)]
    if linprog(np.zeros(S.shape[1]), -C, -b, bounds=(None, None), method="highs").status == 2:
        return None
    system, last = np.vstack([C.T, b]), np.eye(S.shape[1] + 1)[-1]
    residual = system @ nnls(system, last, maxiter=100 * len(b))[0] - last
    return -residual[:-1] / residual[-1]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_the_dual_method_agrees_with_scipy_on_repeated_empty_and_conflicting_rows(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 30))
    S = rng.normal(size=(n, n))
    problem = geometry(np.vstack([S, np.diff(S, axis=0), S[:2], -S[:1], np.zeros((1, n))]))
    S, method, statuses = problem.sensitivity, DualActiveSet(problem), set()
    inside = rng.normal(size=n)
    for step in range(24):
        inside = -inside if step % 6 == 0 else inside + rng.normal(0, 0.1, n)
        lower, upper = S @ inside + rng.choice([0.05, 0.3, np.inf], (2, len(S))) * [[-1], [1]]
        lower[1] = upper[1] = S[1] @ inside
        if step % 4 == 3:  # Against the row of zeros, or against the first row.
            row = -1 if step % 8 == 3 else -2
            lower[0], lower[row], upper[row] = S[0] @ inside, S[row] @ inside + 0.01, np.inf
        status, multipliers = method.solve(lower, upper, np.inf)
        expected = shortest_move(S, lower, upper)
        assert status == ("infeasible" if expected is None else "solved")
        if expected is not None:
            assert -multipliers @ S == pytest.approx(expected, abs=1e-7)
        statuses.add(status)
    assert statuses == {"solved", "infeasible"}


def test_the_dual_method_solves_when_rounding_is_above_its_tolerance():
    rng = np.random.default_rng(0)
    problem = geometry(rng.normal(size=(12, 12)).repeat(2, axis=0))
    move = rng.normal(0, 1e8, 12)
    values = problem.sensitivity @ move
    status, multipliers = DualActiveSet(problem).solve(values, values, np.inf)
    assert status == "solved"
    assert -multipliers @ problem.sensitivity == pytest.approx(move, rel=1e-8)


def test_updated_factors_stay_exact_over_thousands_of_nearly_dependent_columns():
    rng, factors, columns = np.random.default_rng(0), UpdatedQR(8), []
    for _ in range(5000):
        if len(columns) > rng.integers(1, 8):
            factors.delete(j := int(rng.integers(len(columns))))
            del columns[j]
        column = rng.normal(size=8) + (1e4 * columns[-1] if columns and rng.random() < 0.3 else 0)
        columns.append(column / np.linalg.norm(column))
        factors.append(*factors.split(columns[-1]))
    Q = factors.combine(np.eye(factors.k))
    assert np.abs(Q.T @ Q - np.eye(factors.k)).max() < 1e-13
    assert factors.solve(Q.T @ np.transpose(columns)) == pytest.approx(np.eye(factors.k), abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_plans_are_exact_with_rate_and_output_limits_under_a_flipping_reference(solver, seed):
    rng = np.random.default_rng(seed)
    m, past, horizon = 1 + seed % 3, 6, 15
    plant = random_plant(rng, m, m, order=m + 2)
    recording = copy.deepcopy(plant).record(rng.uniform(-1, 1, (200, m)))
    settings = replace(LIMITED, input_min=-0.5, input_max=0.5, lambda_u=np.inf, lambda_g=0.1)
    controller = Controller(Library.build([recording], past, horizon), settings, solver)
    changes = np.kron(np.diff(np.eye(past + horizon), axis=0)[past - 1 :], np.eye(m))
    A = block_diag(np.vstack([changes, -changes]), np.zeros((0, changes.shape[1])))
    rates = A, np.full(len(A), 0.05)
    exact = Exact(hankel(recording, past + horizon), past, (m, m, 0), settings, rates)
    u, y, active = np.zeros((past, m)), np.zeros((past, m)), []
    for reference in np.outer(np.repeat([1, -1, 1], 10), np.full(m, 0.3 / 0.7)):
        plan, best = controller.solve(u, y, reference), exact.trajectory(u, y, reference)
        assert plan.status == "solved"
        assert np.abs(plan.u.ravel() - best[exact.inputs]).max() < 1e-5
        active.append(exact.active)
        u, y = np.vstack([u[1:], plan.u[0]]), np.vstack([y[1:], plant.measure()])
        plant.apply(plan.u[0])
    assert max(active) > m * horizon / 2


@pytest.mark.usefixtures("without_daqp", "counting_clock")
@pytest.mark.parametrize("output_limit", [0.3, -0.3], ids=["solved", "softened"])
def test_a_solve_ends_in_time_within_the_limits_and_the_next_goes_on_from_it(output_limit):
    settings = replace(LIMITED, output_min=-2, output_max=output_limit)
    settings = replace(settings, regulariser="causal", lambda_g=np.inf, lambda_y=np.inf)
    expected = Controller(LIBRARY, settings).solve(*REST, [1, 1])
    hurried = Controller(LIBRARY, replace(settings, time_limit=0.03))
    plans = [hurried.solve(*REST, [1, 1]) for _ in range(10)]
    assert (plans[0].status, plans[-1].status) == ("timeout", expected.status)
    assert plans[-1].u == pytest.approx(expected.u, abs=1e-5)
    for plan in plans:
        assert plan.seconds <= 0.03 + 1e-9
        assert np.abs(plan.u[0]).max() <= 0.05


def test_daqp_goes_on_from_a_solve_that_ran_out_of_time(monkeypatch):
    pytest.importorskip("daqp")
    monkeypatch.setattr("deepc_ros.control.solvers.daqp_backend.perf_counter", lambda: 0.0)
    rng = np.random.default_rng(0)
    problem = geometry(rng.normal(size=(300, 150)))
    values, backend = problem.sensitivity @ rng.normal(size=150), backend_named("daqp")(problem)
    statuses = [backend.solve(values - 0.1, values + 0.1, 1e-9)[0] for _ in range(30)]
    assert (statuses[0], statuses[-1]) == ("timeout", "solved")


@pytest.mark.usefixtures("without_daqp", "counting_clock")
def test_the_loop_rides_through_solves_that_run_out_of_time_and_keeps_its_limits():
    limits = {"signals.drive.rate_max": 0.02, "signals.speed.min": -0.14, "signals.speed.max": 0.14}
    robot = config(limits | {"control.time_limit": 0.012})
    bench = Bench(ControlLoop(robot, Controller(library(), robot.settings()), real_time=False))
    for reference in (0.2, -0.2, 0.2):
        bench.loop.reference.set([reference])
        bench.run(70)
        assert bench.robot.speed == pytest.approx(0.7 * reference, abs=0.005)
    assert "riding" in bench.states and "stopped" not in bench.states
    assert np.abs(np.diff(bench.sent, axis=0)).max() <= 0.02 + 1e-12


def test_a_copy_made_in_the_middle_of_a_run_plans_the_same(solver):
    controller = Controller(LIBRARY, LIMITED, solver)
    controller.solve(*REST, [1, 1])
    twin = pickle.loads(pickle.dumps(controller))
    assert twin.solve(*REST, [-1, 1]).u == pytest.approx(controller.solve(*REST, [-1, 1]).u)


@pytest.mark.parametrize(
    ("version", "changes", "used"),
    [("0.11.0", {}, True), ("0.7.2", {}, False), ("0.11.0", {"output_price": 10}, False)],
)
def test_an_installed_daqp_gets_hard_limits_if_it_is_recent(monkeypatch, version, changes, used):
    pytest.importorskip("daqp")
    calls = []
    monkeypatch.setattr("importlib.metadata.version", lambda name: version)
    monkeypatch.setattr(
        backend_named("daqp"), "solve", lambda *_: calls.append(1) or ("infeasible", None)
    )
    assert Controller(LIBRARY, replace(LIMITED, **changes)).solve(*REST, [1, 1]).ok
    assert bool(calls) == used


@pytest.mark.parametrize("limit", [{"signals.drive.rate_max": 0.02}, {"signals.speed.max": 0.14}])
def test_inspect_times_a_flipping_reference_where_the_config_has_such_limits(limit):
    timing = time_controller(library(), config(limit))
    assert 0 < timing.flipping_mean < timing.flipping_worst
    assert "flips" in timing.lines()[2]
    assert "Too slow" in replace(timing, p99=0, flipping_worst=2 * timing.budget).lines()[-1]


def test_inspect_times_no_flipping_reference_with_input_bounds_alone():
    timing = time_controller(library(), config())
    assert timing.flipping_worst is None
    assert "flips" not in " ".join(timing.lines())
