import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deepc_ros import Controller, DeepcError, Library, Recording, Settings
from deepc_ros.plants.linear import (
    PAPER_REFERENCE,
    PAPER_SETTINGS,
    LinearPlant,
    paper_plant,
    paper_recording,
    random_plant,
)

LIBRARY = Library.build([paper_recording()], 10, 20, rank=64)
REST = np.zeros((10, 2)), np.zeros((10, 2))


def paper_controller(solver="osqp", **changes):
    return Controller(LIBRARY, replace(PAPER_SETTINGS, **changes), solver)


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("steps", [1, 3])
def test_step_applies_l_steps_of_each_plan_from_the_right_window(solver, paired, steps):
    library = Library.build([paper_recording()], 10, 20, 64, paired=paired)
    settings = replace(PAPER_SETTINGS, steps_per_solve=steps)
    stepping, solving = (Controller(library, settings, solver) for _ in range(2))
    plant = paper_plant()
    u, y = [np.zeros(2)] * 10, [plant.measure()] * 11
    for k in range(25):
        if k % steps == 0:
            plan = solving.solve(u[-10:], y[-10:] if paired else y[-11:-1], PAPER_REFERENCE)
        u.append(stepping.step(y[-1], PAPER_REFERENCE))
        assert np.allclose(u[-1], plan.u[k % steps], atol=1e-7)
        plant.apply(u[-1])
        y.append(plant.measure())


def test_lists_integers_and_flat_or_strided_arrays_give_the_same_plan():
    controller, u, y = paper_controller(), np.arange(20).reshape(10, 2) % 3, REST[1]
    expected = controller.solve(u.astype(float), y, np.ones(2)).u
    for arguments in (
        (u, y.tolist(), [1, 1]),
        (u.ravel(), y.astype("f4"), 1),
        (np.asfortranarray(u, float), y, np.ones((20, 2))),
        (u.astype(">f8"), y, np.ones(4)[::2]),
    ):
        assert np.allclose(controller.solve(*arguments).u, expected)


def test_a_plan_is_not_changed_by_later_solves_or_by_reusing_its_arguments(solver):
    controller, y = paper_controller(solver), np.zeros((10, 2))
    plan, twin = (controller.solve(REST[0], y, PAPER_REFERENCE) for _ in range(2))
    expected = twin.u.copy(), twin.y.copy()
    y += 0.5
    controller.solve(REST[0], y, -PAPER_REFERENCE)
    assert np.allclose((plan.u, plan.y), expected)


@pytest.mark.parametrize("future", ["zero", "hold"])
def test_without_a_preview_disturbances_do_as_the_settings_say(future):
    run = paper_recording()
    library = Library.build([Recording(run.u[:, 0], run.y, d=run.u[:, 1])], 5, 8)
    controller = Controller(library, Settings(disturbance_future=future))
    state = np.zeros((5, 1)), np.zeros((5, 2)), [0.1, 0.1], np.linspace(0, 1, 5)
    expected = controller.solve(*state, d_preview=np.full((8, 1), float(future == "hold"))).u
    assert np.allclose(controller.solve(*state).u, expected)
    assert np.allclose(controller.solve(*state[:2], np.full((8, 2), 0.1), state[3]).u, expected)
    with pytest.raises(DeepcError, match="d_ini is missing"):
        controller.solve(*state[:3])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e300])
@pytest.mark.parametrize("limited", [False, True])
def test_a_non_finite_value_is_refused_and_leaves_no_trace(solver, bad, limited):
    settings = PAPER_SETTINGS if limited else Settings()
    hit, clean = (Controller(LIBRARY, settings, solver) for _ in range(2))
    for _ in range(3):
        with pytest.raises(DeepcError, match="finite"):
            hit.solve(REST[0], np.full((10, 2), bad), PAPER_REFERENCE)
        with pytest.raises(DeepcError, match="finite"):
            hit.step([0, 0], [0, bad])
        with pytest.raises(DeepcError, match="finite"):
            hit.step([bad, 0], [0, 0])
        assert np.allclose(hit.step([0, 0], PAPER_REFERENCE), clean.step([0, 0], PAPER_REFERENCE))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.zeros((2, 10)), REST[1], [0, 0]), r"u_ini has shape \(2, 10\).*time first"),
        ((*REST, [0, 0, 0]), r"reference has shape \(3,\). Give \(2,\) or \(20, 2\)"),
        ((*REST, [0, 0], np.zeros((10, 1))), "d_ini has shape"),
        ((*REST, "up"), "reference must be a number"),
    ],
)
def test_a_wrong_shape_is_refused_with_the_right_one(arguments, message):
    with pytest.raises(DeepcError, match=message):
        paper_controller().solve(*arguments)


def test_output_limits_that_cannot_be_met_give_way_and_input_limits_do_not(solver):
    library = Library.from_data([paper_recording()], 10, 20)
    controller = Controller(library, Settings(input_min=-2, input_max=2, output_max=0.3), solver)
    plan = controller.solve(np.ones((10, 2)), np.full((10, 2), 0.7), PAPER_REFERENCE)
    assert (plan.status, plan.ok) == ("softened", True)
    assert np.abs(plan.u).max() == 2
    assert plan.y[-1].max() < 0.31
    assert controller.solve(*REST, PAPER_REFERENCE).status == "solved"


def test_input_limits_that_contradict_each_other_are_a_failure_within_the_bounds(solver):
    controller = paper_controller(solver, input_polytope=([[1, 1]], [-5]))
    plan = controller.solve(*REST, PAPER_REFERENCE)
    assert (plan.status, plan.ok) == ("infeasible", False)
    assert np.abs(plan.u).max() <= 2
    with pytest.raises(DeepcError, match="no earlier plan"):
        controller.step([0, 0], PAPER_REFERENCE)


def test_step_follows_the_last_good_plan_while_solves_fail(solver):
    controller = paper_controller(solver, input_polytope=([[1, 1]], [1]), rate_max=0.5)
    good = controller.solve(*REST, [0.01, 0.01])
    applied = [controller.step([0, 0], [0.01, 0.01])]
    for _ in range(19):
        controller.window.amend([2, 2])  # From there, no step is short enough to get back inside.
        applied.append(controller.step([0, 0], [9, 9]))
    assert np.allclose(applied, good.u)
    controller.window.amend([2, 2])
    with pytest.raises(DeepcError, match="infeasible"):
        controller.step([0, 0], [-9, -9])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["osqp", "daqp"])
@given(seed=st.integers(0, 2**32), size=st.sampled_from([1, 1e3, 1e9]))
def test_inputs_keep_their_limits_whatever_is_measured(name, seed, size):
    pytest.importorskip(name)
    controller, rng, last = paper_controller(name, rate_max=0.5), np.random.default_rng(seed), 0
    for _ in range(4):
        plan = controller.propose(*rng.normal(0, size, (2, 2)))
        assert np.abs(plan.u).max() <= 2
        if plan.ok:
            assert np.abs(plan.u[0] - last).max() <= 0.5 + 1e-12
            controller.window.record(rng.normal(0, size, 2), last := plan.u[0])


def test_an_input_with_equal_limits_stays_there(solver):
    plan = paper_controller(solver, input_min=[-2, 0.5], input_max=[2, 0.5]).solve(*REST, [1, 0])
    assert plan.status == "solved"
    assert np.allclose(plan.u[:, 1], 0.5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_an_input_with_equal_limits_stays_there_when_inputs_cost_nothing(solver, seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, 3, 1, noise=0.05)
    library = Library.from_data([plant.record(rng.uniform(-1, 1, (600, 3)))], 8, 20, "full")
    settings = Settings(input_min=[0.2, -1, -1], input_max=[0.2, 1, 1], rate_weight=0)
    controller = Controller(library, settings, solver)
    for reference in np.repeat([30.0, -3.0], 10):
        plan = controller.propose(y := plant.measure(), reference)
        assert plan.status == "solved"
        assert plan.u[:, 0] == pytest.approx(0.2)
        controller.window.record(y, plan.u[0])
        plant.apply(plan.u[0])


def test_solving_prints_nothing(solver, capfd):
    controller = paper_controller(solver)
    assert all(controller.solve(*REST, sign * PAPER_REFERENCE).ok for sign in (1, -1, 9, -9))
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_sigint_that_osqp_swallows_still_reaches_python():
    program = """
import signal
import numpy as np
from deepc_ros import Controller, Library
from deepc_ros.control.solvers import osqp_backend
from deepc_ros.plants.linear import PAPER_SETTINGS, paper_recording

signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts by ignoring it.
osqp_backend._QUICK_PIVOTS = 0
osqp_backend._OSQP_SETTINGS.update(max_iter=2**31 - 1, check_termination=0)  # It never ends.
controller = Controller(Library.build([paper_recording()], 10, 20), PAPER_SETTINGS)
try:
    print("solving", flush=True)
    controller.solve(np.zeros((10, 2)), np.zeros((10, 2)), [1, 1])
except KeyboardInterrupt:
    print("handled")
"""
    command, root = [sys.executable, "-c", program], Path(__file__).parents[1]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=root) as process:
        try:
            assert process.stdout.readline() == "solving\n"
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.5)
            process.send_signal(signal.SIGINT)
            assert "handled" in process.communicate(timeout=30)[0]
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"input_min": 3}, "input_min 3.0 is above input_max 2.0"),
        ({"input_max": np.nan}, "input_max is nan"),
        ({"output_max": [1, 2, 3]}, "output_max has 3 values, but the library has 2 outputs"),
        ({"output_weight": -1}, "0 or more"),
        ({"output_weight": np.nan}, "finite"),
        ({"output_weight": [[1, 2], [2, 1]]}, "negative eigenvalue"),
        ({"input_weight": np.eye(3)}, "Give 2 x 2 for one step, or 40 x 40"),
        ({"lambda_y": -1}, "lambda_y is -1"),
        ({"lambda_g": np.inf}, "forbids every trajectory"),
        ({"regulariser": "projektion"}, "Did you mean 'projection'"),
        ({"rate_max": 0}, "above 0"),
        ({"steps_per_solve": 21}, "only 20 steps"),
        ({"time_limit": 0}, "above 0"),
        ({"offset_free": "yes"}, "True or False"),
        ({"input_polytope": ([[1, 1]], [1, 2])}, "one b per row"),
        ({"output_polytope": ([[1, 1, 1]], [1])}, "has 3 columns"),
        ({"solver": "ospq"}, "Did you mean 'osqp'"),
    ],
)
def test_a_wrong_setting_is_refused_with_the_cause(changes, message):
    with pytest.raises(DeepcError, match=message):
        paper_controller(**changes)


def test_a_rank_that_the_equalities_use_up_is_refused():
    with pytest.raises(DeepcError, match="Raise the rank"):
        Controller(
            Library.build([paper_recording()], 10, 20, 15), replace(PAPER_SETTINGS, lambda_u=np.inf)
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    "weights",
    [{"rate_weight": 0}, {"input_weight": 1e-8}, {"output_weight": 1e6, "input_weight": 1e-4}],
)
@pytest.mark.parametrize("reference", [0.3, 5])
def test_inputs_that_cost_next_to_nothing_do_not_make_a_box_infeasible(solver, weights, reference):
    plant = LinearPlant([[0.8]], [[0.3, 0.2]], [[1]], noise=0.01)
    recording = plant.record(np.random.default_rng(0).uniform(-1, 1, (600, 2)))
    settings = Settings(input_min=-1, input_max=1, **weights)
    controller = Controller.from_data([recording], settings, solver=solver)
    for _ in range(60):
        plan = controller.propose(y := plant.measure(), [reference])
        assert plan.status == "solved"
        controller.window.record(y, plan.u[0])
        plant.apply(plan.u[0])
    assert plant.x[0] == pytest.approx(min(reference, 2.5), abs=0.05)


def test_the_rate_limit_gives_way_only_to_get_back_inside_the_input_limits(solver):
    controller = paper_controller(solver, input_min=0.2, rate_max=0.05)
    plan = controller.solve(*REST, PAPER_REFERENCE)
    assert plan.status == "solved"
    assert plan.u[0] == pytest.approx([0.25, 0.25])
    assert np.abs(np.diff(plan.u, axis=0)).max() < 0.05 + 1e-6


def test_a_huge_lambda_is_as_good_as_an_infinite_one():
    plans = (paper_controller(lambda_u=each).solve(*REST, [0.01, 0]) for each in (1e25, np.inf))
    assert np.allclose(*(plan.u for plan in plans))


def test_a_bad_reference_is_refused_between_solves_too():
    controller = paper_controller(steps_per_solve=3)
    controller.step([0, 0], [0, 0])
    for reference in ([np.nan, 0], [1, 2, 3]):
        with pytest.raises(DeepcError, match="reference"):
            controller.step([0, 0], reference)


def test_an_osqp_that_is_too_old_is_refused_before_any_solve(monkeypatch):
    monkeypatch.setattr("osqp.__version__", "0.6.7")
    with pytest.raises(DeepcError, match=r"osqp 0\.6\.7 is too old"):
        paper_controller()


def test_an_osqp_without_solver_status_solves_at_a_limit(monkeypatch):
    monkeypatch.delattr("osqp.SolverStatus", raising=False)  # As in 1.0.0 and 1.0.1.
    monkeypatch.setattr("deepc_ros.control.solvers.osqp_backend._QUICK_PIVOTS", 0)
    assert paper_controller().solve(*REST, [9, 9]).status == "solved"
