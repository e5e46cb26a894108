"""A solve that runs out of time still gives a plan, within every limit on the inputs."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from changing import scheduled

from benchmarks.balancers import SETTINGS, Balancer
from deepc_ros import Controller, Library, Settings
from deepc_ros.control.blend import blend
from deepc_ros.control.plan import Plan
from deepc_ros.control.unfinished import breaks_hard_limits
from deepc_ros.plants.linear import PAPER_SETTINGS, paper_plant, paper_recording, random_plant

NO_TIME = 1e-9
REST = np.zeros((10, 2)), np.zeros((10, 2))
LIBRARY = Library.build([paper_recording()], 10, 20, rank=64)
HURRIED = replace(PAPER_SETTINGS, time_limit=NO_TIME)
LIMITS = {
    "bounds": {},
    "rates": {"rate_max": [0.05, 0.2, np.inf]},
    "outputs": {"rate_max": 0.05, "output_min": -0.3, "output_max": 0.3},
    "polytope": {"rate_max": 0.1, "input_polytope": ([[1, 1, 1], [-1, 2, 0]], [0.3, 0.2])},
    "whole horizon": {"rate_max": 0.1, "input_polytope": (np.tile([1, 0, 0], (1, 30)), [30 * 0.5])},
}


@pytest.mark.slow
@pytest.mark.parametrize("moves", [None, 15])
@pytest.mark.parametrize("name", LIMITS)
def test_every_step_of_an_unfinished_plan_is_within_the_limits_on_inputs(solver, name, moves):
    rng = np.random.default_rng(list(LIMITS).index(name))
    plant = random_plant(rng, 3, 3, order=5, noise=0.01)
    library = Library.build([copy.deepcopy(plant).record(rng.uniform(-1, 1, (400, 3)))], 6, 30)
    settings = Settings(input_min=-0.5, input_max=0.6, moves=moves, **LIMITS[name])
    controller = Controller(library, replace(settings, time_limit=NO_TIME), solver)
    controller.window.record(plant.measure(), last := np.zeros(3))
    unfinished = 0
    for reference in np.repeat(rng.normal(0, 10, (10, 3)), 3, axis=0):
        plan = controller.propose(y := plant.measure(), reference)
        assert plan.usable and plan.unfinished == (plan.status == "timeout") != plan.ok
        assert -0.5 <= plan.u.min() <= plan.u.max() <= 0.6
        changes = np.abs(np.diff(plan.u, axis=0, prepend=[last]))
        assert np.all(changes <= controller.settings.rate_max + 1e-7)
        if settings.input_polytope:
            A, b = settings.input_polytope
            assert np.all(plan.u.reshape(-1, A.shape[1]) @ A.T <= b + 1e-7)
        unfinished += plan.unfinished
        controller.window.record(y, last := plan.u[0])
        plant.apply(last)
    assert unfinished


@pytest.mark.parametrize("moves", [None, 19])
def test_an_unfinished_plan_predicts_what_its_own_inputs_do(solver, moves):
    library = Library.build([paper_plant(noise=0).record(paper_recording().u)], 10, 20)
    settings = Settings(input_min=-2, input_max=2, rate_max=0.1, time_limit=NO_TIME, moves=moves)
    plan = Controller(library, settings, solver).solve(*REST, [9, 9])
    assert plan.unfinished
    assert plan.y == pytest.approx(paper_plant(noise=0).record(plan.u).y, abs=1e-6)


def test_step_sends_unfinished_plans_and_tracks_with_no_time_at_all(solver):
    settings = Settings(input_min=-2, input_max=2, rate_max=0.2, output_max=[0.5, 2])
    library, plant = Library.from_data([paper_recording()], 10, 20), paper_plant()
    controller = Controller(library, replace(settings, time_limit=NO_TIME), solver)
    for reference in np.repeat([[-9, -9], [0.4, 0.4]], [40, 200], axis=0):
        plant.apply(controller.step(plant.measure(), reference))
    assert plant.measure() == pytest.approx(0.4, abs=0.05)


def test_an_unfinished_plan_is_followed_for_one_step_only(solver):
    controller = Controller(LIBRARY, replace(HURRIED, steps_per_solve=5), solver)
    assert controller.step([0, 0], [9, 9]) == pytest.approx(2)
    assert controller.step([0, 0], [-9, -9]).max() < 0


def test_a_plan_slides_along_a_face_of_the_polytope(without_daqp):
    controller = Controller(LIBRARY, replace(HURRIED, input_polytope=([[1, 0]], [0]), rate_max=0.1))
    plan = controller.solve(*REST, [9, 9])
    assert plan.unfinished
    assert plan.u[0] == pytest.approx([0, 0.1])


def test_a_plan_that_cannot_reach_the_polytope_is_not_usable(solver):
    settings = replace(HURRIED, input_polytope=([[1, 1]], [-1]), rate_max=0.1)
    plan = Controller(LIBRARY, settings, solver).solve(*REST, [9, 9])
    assert not plan.usable
    assert np.abs(plan.u).max() <= 2


@pytest.mark.parametrize("other", ["solved", "softened", "timeout", "infeasible"])
def test_a_blend_with_an_unfinished_plan_is_unfinished_unless_the_other_has_failed(other):
    first = Plan(np.ones((3, 1)), "timeout", 0.0, np.ones, (3,), unfinished=True)
    second = Plan(np.zeros((3, 1)), other, 0.0, np.zeros, (3,))
    for plan in blend(first, second, 0.25), blend(second, first, 0.75):
        assert (plan.ok, plan.unfinished) == (False, second.ok)
        assert not second.ok or plan.u == pytest.approx(0.75)


def test_a_schedule_gives_an_unfinished_plan_too(without_daqp):
    settings = Settings(input_min=-0.3, input_max=0.3, rate_max=0.01, time_limit=NO_TIME)
    plan = Controller(scheduled(), settings).propose([0], [5], [12.3])
    assert plan.unfinished
    assert np.abs(np.diff(plan.u, axis=0)).max() <= 0.01 + 1e-12


@pytest.mark.parametrize(
    ("limits", "breaks"),
    [
        ({}, False),
        ({"output_max": 0.499}, False),
        ({"output_max": [2, 0.4]}, True),
        ({"output_min": 0.6}, True),
        ({"output_max": [2, 0.4], "output_price": [np.inf, 1]}, False),
        ({"output_polytope": ([[1, 1]], [0.9])}, True),
        ({"output_polytope": ([[1, 1]], [0.999])}, False),
        ({"output_polytope": ([[1, 1]], [0.9]), "output_price": 1}, False),
    ],
)
def test_only_a_clear_excess_over_a_hard_limit_breaks_it(limits, breaks):
    settings = Controller(LIBRARY, Settings(**limits)).settings
    assert breaks_hard_limits(np.full((20, 2), 0.5), LIBRARY, settings) == breaks


@pytest.mark.slow
@pytest.mark.usefixtures("without_daqp", "counting_clock")
def test_a_pushed_balancer_stays_up_though_its_solves_are_cut_short():
    robot = Balancer(0)
    patient = Controller.from_data([robot.recording], SETTINGS, 20, past=15)
    hurried = Controller(patient.library, replace(SETTINGS, time_limit=0.008))
    statuses = []

    def step(y, reference):
        plan = hurried.propose(y, reference)
        statuses.append(plan.status)
        hurried.window.record(y, plan.u[0])
        return plan.u[0]

    assert robot.drive(step, 0) < 1.2 * robot.drive(patient.step, 0) < np.inf
    assert statuses.count("timeout") > 10
