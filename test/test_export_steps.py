"""The exported C at its start, at its cap, along a path, within new limits, and over a period."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import robots
from exported import (  # noqa: F401
    BAD_VALUE,
    ITERATION_LIMIT,
    SOLVED,
    Robot,
    hosted,
    needs_compilers,
    no_undefined_behaviour,
    python,
)

from benchmarks.embedded import courses, emulator
from deepc_ros import Controller, Library, Recording
from deepc_ros.library.own_limits import OwnLimit
from deepc_ros.library.quirks import Quirks
from deepc_ros.runtime.sending.acting import Acting

pytestmark = [needs_compilers, pytest.mark.slow]

AGREES = 2e-3  # In half ranges.
ROBOT = Robot(30, q=1)
CONFIG = ROBOT.config(rate=0.3, control__moves=6)
U0, UNIT, Y0, D0 = ROBOT.u0[:2], ROBOT.u_unit[:2], ROBOT.y0, ROBOT.u0[2:]


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    return hosted(ROBOT.library(), CONFIG, tmp_path_factory.mktemp("c"))


def test_a_motor_that_is_to_stay_off_stays_off_unless_it_is_said_to_be_on(tmp_path):
    motor, u = robots.Lag(), np.random.default_rng(0).uniform(0, 1, (150, 1)).repeat(3, 0)
    y = [(motor.measure(), motor.apply(command))[0] for command in u]
    library = Library.from_data([Recording(u, y, 1 / robots.RATE)], past=6, horizon=15)
    config = robots.config({"signals.drive.min": 0.0, "signals.drive.max": 1.0})
    start = hosted(library, config, tmp_path)
    off, on = start(), start()
    assert max(off.step([0], [0])[0] for _ in range(20)) < 1e-4
    on.applied([0.5])
    assert on.step([0.4], [0.4]) == pytest.approx(0.5, abs=1e-4)


@pytest.mark.parametrize(
    ("safe", "first", "period"), [("hold", 0.3, 1), ("hold", "speed", 1), ("silent", "speed", 4)]
)
def test_an_input_that_holds_begins_at_its_start_unless_it_is_said_to_be_elsewhere(
    tmp_path, safe, first, period
):
    library = robots.library().with_period(period)
    keys = {"signals.drive.safe": safe, "signals.drive.start": first, "rate": period * robots.RATE}
    start = hosted(library, robots.config(keys), tmp_path)
    servo, told = start(), start()
    for _ in range(2):
        servo.supervised_step(None, [0.3])
        assert servo.state.has_command == (first == 0.3)
    commands = [servo.supervised_step([0.3], [0.3]) for _ in range(10)]
    assert np.ravel(commands) == pytest.approx(0.3, abs=1e-4) and servo.state.has_command
    told.applied([-0.2])
    assert told.state.has_command and told.step([0.3], [0.3]) == pytest.approx(-0.2, abs=1e-4)


def test_without_measurements_the_lines_of_the_plan_go_on(start):
    controller, reference = start(), Y0 + ROBOT.spread
    plan = python(ROBOT.library(), CONFIG).propose(Y0, reference, D0).u
    commands = [controller.step(None if k else Y0, reference, D0) for k in range(len(plan))]
    assert np.abs((commands - plan) / UNIT).max() < AGREES


@pytest.mark.parametrize("cap", [1, 2, 3])
def test_an_unfinished_plan_goes_towards_the_reference_within_the_limits(start, cap):
    controller = start(cap)
    commands, exact = ROBOT.run(controller.step), ROBOT.run(start().step)
    unfinished = np.equal(controller.statuses, ITERATION_LIMIT)
    assert unfinished.sum() > 10 and set(controller.statuses) <= {SOLVED, ITERATION_LIMIT}
    assert np.abs(commands).max() < 1.001 and np.abs(np.diff(commands, axis=0)).max() < 0.301
    assert np.corrcoef(commands[unfinished].ravel(), exact[unfinished].ravel())[0, 1] > 0.7


def test_a_cap_of_ten_loses_no_balancer(tmp_path):
    balancer = courses.Balancer(0)
    exported = courses.Exported(*balancer.set_up(), tmp_path)
    for seed in range(5):
        free, capped = (exported.drive(balancer.course(seed), cap) for cap in (None, 10))
        assert not capped.is_lost and not np.array_equal(free.u, capped.u)
        assert capped.cost < 1.2 * free.cost


@pytest.mark.skipif(not all(map(shutil.which, emulator.TOOLS)), reason="there is no ARM emulator")
def test_no_step_takes_more_instructions_than_the_export_says(tmp_path):
    plant = courses.Linear(7, 2)
    config = plant.config(0.1).changed({"signals.y0.max": 1.0, "signals.y1.min": -1.0})
    exported = courses.Exported(plant.library, config, tmp_path, moves=9)
    trips = [exported.drive(plant.course(), cap) for cap in (1, 10, None)]
    for extras in (False, True):
        counts = emulator.emulate(exported, trips, extras=extras)
        assert 0.5 < np.max(counts.instructions / counts.bound) <= 1


@pytest.mark.parametrize("ticks", [1, 5, 30])
def test_a_previewed_path_gives_the_loop_of_python(start, ticks):
    controller, expected, horizon = start(), python(ROBOT.library(), CONFIG), 12
    path = Y0 + 2 * ROBOT.spread * np.sin(np.outer(np.arange(200), [0.2, 0.13]))

    def along(step):
        rows = (path[tick : tick + ticks] for tick in range(len(path)))
        return ROBOT.run(lambda y, _, d: step(y, next(rows), d))

    def in_c(y, ahead, d):
        assert controller.preview(ahead) == 0
        return controller.step(y, ahead[0], d)

    def in_python(y, ahead, d):
        return expected.step(y, ahead[np.minimum(np.arange(horizon), ticks - 1)], d)

    assert np.abs(along(in_c) - along(in_python)).max() < AGREES


def test_a_preview_is_for_one_step_and_a_bad_one_is_not_taken(start):
    path = Y0 + np.outer(np.arange(12), ROBOT.spread)
    spoilt, late, plain = start(), start(), start()
    assert (
        spoilt.preview(np.vstack([path[:5], np.nan * Y0])) == spoilt.preview(path[:0]) == BAD_VALUE
    )
    late.preview(path)
    late.step(None, Y0, D0)
    first = [each.step(Y0, Y0, D0).tolist() for each in (spoilt, late, plain)]
    assert first[0] == first[1] == first[2]


def test_new_input_limits_give_the_loop_of_python_with_those_and_can_be_lifted(start):
    controller, whole = start(), python(ROBOT.library(), CONFIG)
    low, high = U0 + np.array([-0.2, 0.1]) * UNIT, U0 + np.array([0.3, 0.6]) * UNIT
    narrow = Controller(whole.library, replace(whole.settings, input_min=low, input_max=high))
    narrow.window, stages = whole.window, [False] * 40 + [True] * 70 + [False] * 40
    in_c, in_python = iter(stages), iter(stages)

    def step(y, reference, d):
        limits = (low, high) if next(in_c) else (-np.inf * UNIT, np.inf * UNIT)
        assert controller.limit_inputs(*limits) == 0
        return controller.step(y, reference, d)

    commands = ROBOT.run(step)
    expected = ROBOT.run(lambda *values: (narrow if next(in_python) else whole).step(*values))
    assert np.abs(commands - expected).max() < AGREES
    assert np.ptp(commands[40:110], axis=0).max() < 0.501 and 0.99 < np.abs(commands).max() < 1.001


def test_limits_that_are_no_range_are_not_taken_and_the_safe_command_keeps_good_ones(start):
    controller, low, high = start(), U0 + 0.5 * UNIT, U0 + UNIT
    assert controller.limit_inputs(low, high) == 0
    for bad in ((high, low), ([U0[0], np.nan], high), (None, high)):
        assert controller.limit_inputs(*bad) == BAD_VALUE
    assert controller.step(None, Y0, D0).tolist() == low.astype(np.float32).tolist()


@pytest.mark.parametrize(
    "limit",
    [
        OwnLimit(-0.3, 0.4, 0.02, 0.06, mirrored=True),
        OwnLimit(rise=0.01, fall=0.02, share=0.3),
    ],
)
def test_the_window_holds_what_the_robots_own_limits_let_through(tmp_path, limit):
    library, config = replace(robots.library(), quirks=Quirks((limit,))), robots.config()
    controller, expected = hosted(library, config, tmp_path)(), python(library, config)
    motor, acting, beyond = robots.Lag(), Acting([limit]), 0
    acting.of(np.zeros(1))
    for tick, reference in enumerate(np.repeat([[0.3], [-0.35], [0.1]], 40, axis=0)):
        y = motor.measure()
        u = controller.step(y, reference)
        assert u == pytest.approx(expected.step(y, reference), abs=1e-3)
        if tick % 25 == 24:  # Another's command, far beyond the limits.
            controller.applied(u := np.array([-0.5]))
        expected.window.amend(acted := acting.of(u))
        motor.apply(acted)
        beyond += abs(acted[0] - u[0]) > 1e-3
    assert beyond > 10 and set(controller.statuses) == {SOLVED}


def test_with_a_period_it_is_called_at_every_tick_and_averages_and_holds(tmp_path):
    rate_max, library = 0.02, robots.library().with_period(4)
    config = robots.config({"rate": 4 * robots.RATE, "signals.drive.rate_max": rate_max})
    controller, expected = hosted(library, config, tmp_path)(), python(library, config)
    motor, seen, sent, level = robots.Lag(), [], [np.zeros(1)], np.nan
    path = np.where(np.arange(400) < 150, 0.3, -0.1)[:, None]
    for tick in range(300):
        seen.append(motor.measure())
        if not tick % 4:
            if tick:
                expected.window.amend(np.mean(sent[-4:], axis=0))
            ahead = path[tick + 1 :: 4][: library.horizon]
            plan = expected.propose(np.mean(seen[-4:], axis=0), ahead).u
            expected.window.commit(plan[0])
            slopes, level = np.diff(plan[:2, 0], prepend=level), plan[0, 0]
            slope = min(slopes, key=abs) if slopes.prod() > 0 else 0
        wish = np.clip(level + slope * (tick % 4 - 1.5) / 4 - sent[-1], -rate_max, rate_max)
        controller.preview(path[tick:])
        sent.append(controller.step(seen[-1], path[tick]))
        assert sent[-1] - sent[-2] == pytest.approx(wish, abs=1e-3)
        motor.apply(sent[-1], config.dt)
    assert motor.speed == pytest.approx(-0.1, abs=2e-3) and set(controller.statuses) == {SOLVED}
