"""The exported C is the Python controller, and its commands are safe whatever it is given."""

import numpy as np
import pytest
from exported import BAD_VALUE, ITERATION_LIMIT, SOLVED, Robot, needs_compilers, python, running
from hypothesis import given
from hypothesis import strategies as st

from deepc_ros import Library, Recording
from deepc_ros.export.firmware import make_firmware
from deepc_ros.plants.linear import LinearPlant

pytestmark = needs_compilers

AGREES = 2e-3  # In half ranges: 1e-3 of the range.


def compare(robot, library, config, folder, double=False, reach=3.0):
    """Close a loop in C and one in Python. Return how far apart they get, and C's answers."""
    with running(make_firmware(library, config, double=double), folder) as program:
        commands = robot.run(program.step, reach=reach)
    assert set(program.statuses) == {SOLVED}
    assert sum(answer.iterations > 0 for answer in program.answers) >= 10, "no limit was active"
    expected = robot.run(python(library, config).step, reach=reach)
    return np.abs(commands - expected).max(), program.answers


def assert_within_limits(config, commands):
    low, high = config.column(config.inputs, "min"), config.column(config.inputs, "max")
    assert np.all((low <= commands) & (commands <= high))
    assert np.all(np.abs(np.diff(commands, axis=0)) <= config.column(config.inputs, "rate_max"))


LOOPS = {
    "one input": (Robot(1, m=1), {}),
    "four inputs": (Robot(2, m=4), {}),
    "a delay, and ramps that end just at a bound": (Robot(3, kind="delay"), {"rate": 0.25}),
    "an integrator, and some rate limits": (
        Robot(4, 3, 0, "integrating"),
        {"rate": [np.inf, 1e60, 0.1]},
    ),
    "an unstable plant": (Robot(5, kind="unstable"), {"rate": 0.5}),
    "disturbances that hold": (Robot(6, q=2), {"rate": 0.1}),
    "disturbances that go, and levels": (Robot(7, q=1), {"control__offset_free": False}),
    "five moves": (Robot(15, q=1), {"rate": 0.2, "outputs": 2.0, "control__moves": 5}),
    "one move": (Robot(16), {"control__moves": 1}),
    "the norm, with slacks": (Robot(8), {"control__regulariser": "norm", "outputs": 1.0}),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LOOPS)
def test_a_closed_loop_at_its_limits_and_far_from_zero_is_that_of_python(name, tmp_path):
    robot, changes = LOOPS[name]
    error, _ = compare(robot, robot.library(), robot.config(**changes), tmp_path)
    assert error < AGREES


@pytest.mark.slow
def test_an_unpaired_library_with_a_disturbance_gives_the_loop_of_python(tmp_path):
    robot = Robot(9, q=1)
    error, _ = compare(robot, robot.library(paired=False), robot.config(rate=0.2), tmp_path)
    assert error < AGREES


@pytest.mark.slow
def test_soft_output_limits_give_the_loop_of_python(tmp_path):
    robot = Robot(10, m=3)
    config = robot.config(0.2, 0.7, control__output_price=(100 / robot.spread**2).tolist())
    error, answers = compare(robot, robot.library(), config, tmp_path)
    assert error < AGREES
    assert not any(answer.softened for answer in answers)


@pytest.mark.slow
def test_hard_output_limits_give_way_as_in_python_and_become_hard_again(tmp_path):
    robot = Robot(11, q=1, kind="delay")
    error, answers = compare(robot, robot.library(), robot.config(0.1, 0.5), tmp_path)
    assert error < AGREES
    assert -1 in np.diff([answer.softened for answer in answers])


@pytest.mark.slow
def test_an_output_that_is_not_tracked_keeps_near_its_recorded_range_as_in_python(tmp_path):
    robot = Robot(12)  # It is made a cart with a position and a speed, whose second input is weak.
    robot.A, robot.B, robot.C = np.array([[1, 0.1], [0, 0.9]]), np.diag([0.01, 0.1]), np.eye(2)
    u = np.random.default_rng(0).uniform(-0.1, 0.1, (600, 2))
    run = LinearPlant(robot.A, robot.B, robot.C, noise=1e-4).record(u)
    robot.recording = Recording(robot.u0 + robot.u_unit * u, robot.y0 + robot.y_unit * run.y, 0.1)
    robot.spread = robot.recording.y.std(axis=0)
    config = robot.config(signals__o1__weight=0.0, library__past=8, library__horizon=12)
    library = config.build_library([robot.recording])
    assert np.isfinite(python(library, config).settings.output_max[1])
    error, _ = compare(robot, library, config, tmp_path, reach=20.0)
    assert error < AGREES


@pytest.mark.slow
def test_double_precision_gives_the_loop_of_python_to_six_digits(tmp_path):
    robot = Robot(13, q=1)
    error, _ = compare(robot, robot.library(), robot.config(0.1, 1.0), tmp_path, double=True)
    assert error < 1e-6


@pytest.mark.slow
def test_the_shortest_windows_give_the_loop_of_python(tmp_path):
    robot = Robot(14, m=1)
    library = Library.build([robot.recording], 1, 1, paired=True, scaled=True)
    error, _ = compare(robot, library, robot.config(rate=0.1), tmp_path)
    assert error < AGREES


ROBOT = Robot(20, q=1)
START = float(ROBOT.u0[1] + 0.3 * ROBOT.u_unit[1])
CONFIG = ROBOT.config(rate=0.13, outputs=2.0, signals__i1__safe="hold", signals__i1__start=START)
U0, UNIT, Y0, D0 = ROBOT.u0[:2], ROBOT.u_unit[:2], ROBOT.y0, ROBOT.u0[2:]


@pytest.fixture(scope="module")
def shared_program(tmp_path_factory):
    with running(make_firmware(ROBOT.library(), CONFIG), tmp_path_factory.mktemp("c")) as program:
        yield program


@pytest.fixture
def program(shared_program):
    shared_program.restart()
    return shared_program


@pytest.mark.slow
def test_a_restart_forgets_everything(program):
    first = ROBOT.run(program.step, ticks=40)
    program.restart()
    assert np.array_equal(ROBOT.run(program.step, ticks=40), first)


def test_an_applied_input_enters_the_window_and_the_rate_counts_from_inside_the_limits(program):
    controller, errors = python(ROBOT.library(), CONFIG), []
    shares = iter(np.random.default_rng(0).uniform(-1.3, 1.3, (60, 2)))

    def step(y, reference, d):
        applied = U0 + next(shares) * UNIT
        if len(controller.window):
            controller.window.amend(applied)
        else:
            controller.window.record(y, applied, d)
        errors.append(program.step(y, reference, d, applied) - controller.step(y, reference, d))
        return U0

    ROBOT.run(step, ticks=60)
    assert np.abs(errors / UNIT).max() < AGREES


def test_without_measurements_the_plan_goes_on_and_then_the_safe_command_comes(program):
    reference = Y0 + ROBOT.spread
    plan = python(ROBOT.library(), CONFIG).propose(Y0, reference, D0).u
    commands = [program.step(Y0, reference, D0)]
    commands += [program.step(Y0 * np.nan, reference, D0) for _ in range(30)]
    assert program.statuses == [SOLVED] + [BAD_VALUE] * 30
    assert np.abs((commands[: len(plan)] - plan) / UNIT).max() < AGREES
    assert commands[-1].tolist() == [np.float32(U0[0]), commands[len(plan) - 1][1]]
    assert_within_limits(CONFIG, np.array(commands))


@pytest.mark.parametrize("gap", [1, 3, 20])
def test_a_short_gap_is_filled_with_a_line_and_a_long_one_starts_anew(program, gap):
    window = (controller := python(ROBOT.library(), CONFIG)).window
    window.record(Y0, U0, D0)
    window.record(Y0, program.step(Y0, Y0, D0, applied=U0), D0)
    y = Y0 + 0.02 * ROBOT.spread
    for between in np.linspace(Y0, y, gap + 2)[1:-1]:
        window.record(between, u := program.step(Y0, Y0, D0 * np.inf), D0)
    if gap > ROBOT.library().past:
        window.clear()
        window.record(y, u, D0)
    assert np.abs((program.step(y, Y0, D0) - controller.step(y, Y0, D0)) / UNIT).max() < AGREES


def test_at_the_cap_the_commands_stay_within_the_limits_and_the_solver_catches_up(program):
    ROBOT.run(lambda *values: program.step(*values, cap=8))
    assert max(answer.iterations for answer in program.answers) == 8
    assert set(program.statuses) == {SOLVED, ITERATION_LIMIT}
    assert np.diff(np.flatnonzero(np.equal([*program.statuses, SOLVED], SOLVED))).max() <= 6
    assert_within_limits(CONFIG, np.array([answer.u for answer in program.answers]))


def test_a_reference_so_far_away_that_rounding_would_choose_the_command_is_a_bad_value(program):
    for spreads in (1e2, 1e6):
        program.step(Y0, Y0 + spreads * ROBOT.spread, D0)
    assert program.statuses == [SOLVED, BAD_VALUE]


WILD = st.one_of(st.floats(-3, 3), st.floats(-1e6, 1e6), st.floats(width=32))


@pytest.mark.slow
@given(ticks=st.lists(st.tuples(*[WILD] * 5, st.sampled_from([0, 1, 5])), min_size=2, max_size=20))
def test_any_values_give_commands_within_the_limits_and_leave_no_trace(shared_program, ticks):
    program, sizes = shared_program, np.r_[ROBOT.spread, ROBOT.spread, ROBOT.u_unit[2:]]
    program.restart()
    with np.errstate(over="ignore"):
        for *shares, cap in ticks:
            values = np.r_[Y0, Y0, D0] + sizes * shares
            program.step(*np.split(values, [2, 4]), cap=cap)
            assert np.isfinite(values).all() or program.statuses[-1] == BAD_VALUE
    assert_within_limits(CONFIG, np.array([answer.u for answer in program.answers]))
    for _ in range(12):
        u = program.step(Y0, Y0, D0, applied=U0, cap=1000)
    at_rest = python(ROBOT.library(), CONFIG)
    at_rest.window.record(Y0, U0, D0)
    assert np.abs((u - at_rest.step(Y0, Y0, D0)) / UNIT).max() < AGREES
