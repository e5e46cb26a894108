"""`control.adapt`, against the true plant and against a library recorded on the changed one."""

import copy
import gc
import pickle
from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import pytest
from changing import ADAPT, SCHEDULED, VOLTS, Cart, adapting, recorded, rms, run, scheduled, steps
from robots import config, signal

from deepc_ros import CollectionLoop, Controller, ControlLoop, DeepcError, Library, Recording
from deepc_ros.control.choosing.review import Finding, Review, Version
from deepc_ros.library.change import Change, changed_columns, fit_change
from deepc_ros.library.load_observer import LoadObserver
from deepc_ros.library.prediction import step_response
from deepc_ros.library.updating import reduced, with_columns
from deepc_ros.plants.linear import LinearPlant, random_plant
from deepc_ros.runtime.adapting.adaptation import Adaptation, at_once


def towards(cart, **goals):
    """Return what changes `cart` evenly from tick 100 to tick 700."""
    starts = {key: getattr(cart, key) for key in goals}

    def each(tick):
        for key, goal in goals.items():
            value = np.interp(tick, [100, 700], [starts[key], goal])
            setattr(cart, key, round(value) if key == "delay" else value)

    return each


def made_for(gain):
    change = Change(np.array([gain]))
    return reduced(with_columns(recorded(), changed_columns(recorded(), change))), change


def true_response(cart, ticks):
    return [cart.apply([1.0]) or cart.speed for _ in range(ticks)]


@pytest.fixture(scope="module")
def tripled():
    """A loop that has followed its cart to three times the gain, and that cart."""
    loop, cart = adapting(), Cart()
    run(loop, cart, steps(1100), towards(cart, gain=3.0))
    return loop, cart


@pytest.mark.parametrize("seed", range(6))
def test_gains_and_a_delay_are_found_and_the_changed_library_has_the_true_response(seed):
    rng, m = np.random.default_rng(seed), 1 + seed % 2
    plant = random_plant(rng, m, m, noise=0.003)
    library = Library.from_data([plant.record(rng.normal(size=(800, m)))], past=12, horizon=12)
    gains, delay = 3 ** rng.uniform(-1, 1, m), seed % 4
    u = rng.normal(size=(40, m)).repeat(5, axis=0)
    acted = np.pad(gains * u, ((delay, 0), (0, 0)))[: len(u)]
    y = plant.record(acted + 0.7).y  # Under a load.
    found = fit_change(library, [Recording(u, y)[20:]], Change(np.ones(m)))
    assert (found.delay, found.gains) == (delay, pytest.approx(gains, rel=0.03))
    response = step_response(with_columns(library, changed_columns(library, found)))
    for i, unit in enumerate(np.diag(gains)):
        step = np.pad(np.tile(unit, (13, 1)), ((delay, 0), (0, 0)))
        truth = LinearPlant(plant.A, plant.B, plant.C).record(step).y[1:13]
        assert np.abs(response[..., i] - truth).max() < 0.06 * np.abs(truth).max()


@pytest.mark.slow
@pytest.mark.parametrize("goal", [{"gain": 3.0}, {"gain": 1 / 3}, {"delay": 3}, {"pole": 0.55}])
def test_a_changing_robot_ends_as_well_controlled_as_by_a_library_of_its_own(goal):
    loop, cart, references = adapting(), Cart(), steps(1500)
    _, errors = run(loop, cart, references, towards(cart, **goal))
    _, own = run(ControlLoop.from_library(config(), recorded(**goal)), Cart(**goal), references)
    assert loop.state == "running"
    assert rms(errors[1200:]) < 1.2 * rms(own[1200:])
    response = step_response(loop.controller.library).ravel()
    truth = true_response(Cart(**goal), len(response))
    assert np.abs(response - truth).max() < 0.15 * max(truth)


def test_without_it_that_robot_is_lost():
    loop, cart = ControlLoop.from_library(config(), recorded()), Cart()
    run(loop, cart, steps(1500), towards(cart, delay=3, gain=3.0))
    assert (loop.state, loop.adaptation) == ("stopped", None)


def test_an_unchanged_robot_gets_the_very_same_commands():
    plain = ControlLoop.from_library(config(), recorded())
    assert np.array_equal(run(adapting(), Cart(), steps(700)), run(plain, Cart(), steps(700)))


def test_under_a_constant_reference_nothing_is_kept_whatever_the_load_does():
    loop, cart, rng = adapting(), Cart(), np.random.default_rng(0)
    run(loop, cart, [0.05] * 1500, lambda tick: setattr(cart, "load", rng.normal(0, 0.03)))
    assert (loop.state, len(loop.adaptation.experience.runs)) == ("running", 0)


def test_loads_during_moves_are_no_change():
    loop, cart = adapting(), Cart()
    run(loop, cart, steps(1500), lambda tick: setattr(cart, "load", 0.08 * (tick // 170 % 3 - 1)))
    assert (loop.state, loop.adaptation.updates) == ("running", 0)


@pytest.mark.slow
@pytest.mark.parametrize("gain", [0.0, -1.0])
def test_a_dead_or_reversed_motor_stops_an_adapted_loop_and_is_not_learnt(tripled, gain):
    loop, cart = copy.deepcopy(tripled)
    cart.gain, updates = gain, loop.adaptation.updates
    run(loop, cart, steps(300))
    assert (loop.state, loop.adaptation.updates) == ("stopped", updates)
    assert not loop.adaptation.experience.runs


@pytest.mark.parametrize("gain", [0.0, 0.1, -1.0])
def test_it_is_not_learnt_without_supervision_either(gain):
    loop, cart = adapting({"safety.supervise": False}), Cart()
    run(loop, cart, steps(1000), lambda tick: setattr(cart, "gain", gain if tick > 330 else 1.0))
    assert loop.adaptation.updates == 0
    if gain >= 0:  # A reversed motor runs away, and such motion never gets to a review.
        assert "fault" in loop.adaptation.finding.text


@pytest.mark.slow
def test_a_motor_that_fades_away_is_followed_only_so_far_and_then_stopped():
    loop, cart = adapting(), Cart()
    run(loop, cart, steps(1700), lambda tick: setattr(cart, "gain", max(0, 1 - tick / 1400)))
    assert loop.state == "stopped"
    assert 0.2 <= loop.adaptation.change.gains[0] < 0.8


def test_no_run_spans_a_gap_a_pause_or_an_override_and_each_holds_what_reached_the_robot():
    loop, cart = adapting({"signals.drive.applied_from.topic": "out"}), Cart()
    ticks, applied, kept = {}, np.zeros(1), []
    for tick, reference in enumerate(steps(1100)):
        loop.paused, y = 500 <= tick < 503, cart.measure()
        u = loop.step(None if tick in (250, 251) else y, [reference], applied=applied)
        cart.apply(applied := np.array([0.02]) if 750 <= tick < 760 else (u + applied) / 2)
        ticks[y[0]] = tick, applied[0]
        kept += [each for each in loop.adaptation.experience.runs if each not in kept]
    assert len(kept) >= 5
    for each in kept:
        when, got = np.transpose([ticks[y] for y in each.y[:, 0]])
        assert np.all(np.diff(when) == 1)
        assert not {501, 755} & set(when)
        assert np.array_equal(each.u[:-1, 0], got[:-1])


class Scripted:
    """Stands for the background: each job ends when the test says so, and with its finding."""

    def __init__(self):
        self.jobs = []

    def __call__(self, *job):
        self.jobs.append(Future())
        return self.jobs[-1]


def with_scripted_reviews():
    controller, reviews = Controller(recorded(), config().settings(False)), Scripted()
    adaptation = Adaptation(controller, reviews)
    loop = ControlLoop(config(ADAPT), controller, real_time=False, adaptation=adaptation)
    run(loop, cart := Cart(), steps(320))
    return loop, cart, reviews


def finding_for(gain):
    library, change = made_for(gain)
    controller = Controller(library, config().settings(False))
    return Finding("", Version(controller, LoadObserver(library), change))


def test_ticks_go_on_while_a_review_takes_its_time_and_no_second_one_is_started():
    loop, cart, reviews = with_scripted_reviews()
    _, errors = run(loop, cart, [*steps(400), *[0.05] * 50])
    assert (len(reviews.jobs), abs(errors[-1]) < 0.002) == (1, True)


def test_a_swap_in_the_middle_of_a_move_fades_in():
    commands = []
    for gain in (None, 2.0):
        loop, cart, reviews = with_scripted_reviews()
        run(loop, cart, [0.0] * 60 + [0.1])
        if gain:
            reviews.jobs[0].set_result(finding := finding_for(gain))
        run(loop, cart, [0.1])
        window, y = copy.deepcopy(loop.controller.window), cart.measure()
        commands.append(loop.step(y)[0])
    finding.version.controller.window = window
    sudden = finding.version.controller.propose(y, [0.1]).u[0, 0]
    assert abs(commands[1] - commands[0]) == pytest.approx(0.1 * abs(sudden - commands[0]))
    assert abs(sudden - commands[0]) > 0.01


def test_a_swap_at_rest_under_a_load_moves_nothing():
    loop, cart, reviews = with_scripted_reviews()
    cart.load = 0.1
    before, _ = run(loop, cart, [0.2] * 150)
    reviews.jobs[0].set_result(finding_for(1.4))
    after, _ = run(loop, cart, [0.2] * 50)
    assert loop.adaptation.updates == 1
    assert np.abs(after - before[-50:].mean()).max() < 5 * before[-50:].std()


@pytest.mark.parametrize("dies", [True, False])
def test_a_swap_waits_while_a_motor_does_not_answer(dies):
    """A swap would restart the watch on that motor, and so put off its stop."""
    loop, cart, reviews = with_scripted_reviews()
    run(loop, cart, [0.1] * 60)
    cart.gain = 0.0
    while run(loop, cart, [0.1])[0, 0] < 0.25:  # The controller pushes, and nothing answers.
        assert loop.state == "running"
    reviews.jobs[0].set_result(finding_for(1.2))
    run(loop, cart, [0.1])
    assert (loop.state, loop.adaptation.updates) == ("running", 0)
    cart.gain = 0.0 if dies else 1.2
    run(loop, cart, [0.1] * 40)
    assert (loop.state, loop.adaptation.updates) == (("stopped", 0) if dies else ("running", 1))


def test_a_library_that_makes_the_loop_oscillate_is_given_up_before_a_stop():
    loop, cart, reviews = with_scripted_reviews()
    reviews.jobs[0].set_result(finding_for(0.2))
    _, errors = run(loop, cart, [0.05] * 300)
    assert (loop.state, loop.adaptation.returns) == ("running", 1)
    assert loop.controller.library is recorded()
    assert rms(errors[-50:]) < 0.002


def test_a_library_that_only_predicts_worse_is_given_up_at_the_next_review():
    loop, cart, reviews = with_scripted_reviews()
    reviews.jobs[0].set_result(finding_for(1.6))
    loop.adaptation._submit = at_once
    run(loop, cart, steps(200))
    assert (loop.adaptation.updates, loop.adaptation.returns) == (1, 1)
    assert loop.controller.library is recorded()


def test_a_review_that_fails_changes_nothing_and_says_so():
    loop, cart, reviews = with_scripted_reviews()
    reviews.jobs[0].set_exception(DeepcError("no memory"))
    run(loop, cart, [0.0])
    assert (loop.state, loop.controller.library) == ("running", recorded())
    assert "no memory" in loop.adaptation.finding.text


def test_a_review_from_before_new_settings_is_dropped_and_later_libraries_keep_those():
    loop, cart, reviews = with_scripted_reviews()
    narrow = config(ADAPT | {"signals.speed.max": 0.5})
    loop.hand_over(Controller(recorded(), narrow.settings(False)))
    reviews.jobs[0].set_result(finding_for(1.2))
    loop.adaptation._submit = at_once
    run(loop, cart, [0.0] * 5)
    assert loop.adaptation.updates == 0
    run(loop, cart, steps(600), towards(cart, gain=2.0))
    assert loop.adaptation.updates
    assert loop.controller.settings.output_max == [0.5]


def test_a_library_whose_loop_would_have_thin_margins_is_refused():
    cart, u = Cart(gain=2.0, delay=4), steps(5000, 0.2)[::10]
    y = [(cart.measure(), cart.apply([each]))[0] for each in u]
    runs = [Recording(u, y, 0.025)[first:][:150] for first in (0, 110, 220, 330)]

    def review(changes):
        settings = config(changes).settings(False)
        return Review(recorded(), recorded(), None, Change(np.ones(1)), settings, "osqp")(runs)

    assert review({}).version.change.delay == 4
    bold = review({"signals.drive.rate_weight": 1e-3})
    assert (bold.version, bold.refused, "margins" in bold.text) == (None, True, True)


@pytest.mark.parametrize("robot", [{"gain": 0.12, "pole": 0.5}, {"gain": 40.0, "pole": 0.985}])
def test_a_robot_that_begins_a_step_as_recorded_but_ends_far_off_is_not_learnt(robot):
    """Its gain one tick ahead is within bounds, so only its whole step response shows the fault."""
    cart, u = Cart(**robot), steps(5000, 0.2)[::10]
    y = [(cart.measure(), cart.apply([each]))[0] for each in u]
    runs = [Recording(u, y, 0.025)[first:][:150] for first in (0, 110, 220, 330)]
    settings = config().settings(False)
    finding = Review(recorded(), recorded(), None, Change(np.ones(1)), settings, "osqp")(runs)
    assert (finding.version, finding.refused) == (None, True)
    assert "no longer resembles" in finding.text


def test_a_reset_returns_to_the_recorded_library(tripled):
    loop, cart = copy.deepcopy(tripled)
    cart.gain = 1.0
    loop.adaptation.reset()
    _, errors = run(loop, cart, [0.05] * 100)
    assert loop.controller.library is loop.adaptation.recorded
    assert (loop.adaptation.change.gains, abs(errors[-1]) < 0.002) == ([1.0], True)


def test_a_saved_library_controls_the_changed_robot_without_adapting(tripled, tmp_path):
    tripled[0].adaptation.library.save(tmp_path / "library.yaml")
    loop = ControlLoop.from_library(config(), Library.load(tmp_path / "library.yaml"))
    _, errors = run(loop, Cart(gain=3.0), [0.1] * 200)
    assert (loop.state, rms(errors[-50:]) < 0.002) == ("running", True)


@pytest.mark.slow
def test_what_it_keeps_does_not_grow(tripled):
    loop, cart = copy.deepcopy(tripled)

    def size():
        run(loop, cart, steps(600))
        gc.collect()
        return len(pickle.dumps(loop.adaptation))

    assert size() >= 0.95 * max(size(), size())


@pytest.mark.slow
def test_a_measured_disturbance_and_an_unpaired_library_adapt_too():
    wind = {"disturbances": ["wind"], **signal("wind", "wind", "std_msgs/msg/Float64", "data")}
    robot, rng = config(ADAPT | wind | {"library.paired": False}), np.random.default_rng(0)
    cart, (u, d) = Cart(), rng.uniform(-0.2, 0.2, (2, 200)).repeat(3, axis=1)
    y = [(cart.measure(), cart.apply([each]))[0] for each in u + d / 2]
    loop = ControlLoop.from_library(robot, robot.build_library([Recording(u, y, 0.025, d)]))
    change = towards(cart := Cart(), gain=2.0)
    for tick, reference in enumerate(steps(1100)):
        change(tick)
        cart.load = 0.02 * np.sin(tick / 9)
        cart.apply(loop.step(cart.measure(), [reference], [2 * cart.load]))
    assert loop.adaptation.change.gains == pytest.approx([2.0], rel=0.15)


@pytest.mark.slow
def test_it_is_refused_with_a_schedule_or_with_the_papers_library():
    with pytest.raises(DeepcError, match="cannot be combined"):
        config(ADAPT | SCHEDULED)
    with pytest.raises(DeepcError, match="cannot be combined"):
        ControlLoop.from_library(config(ADAPT | VOLTS), scheduled())
    with pytest.raises(DeepcError, match=r"control\.adapt needs"):
        ControlLoop.from_library(config(ADAPT), replace(recorded(), tuning=None))


def test_an_outage_too_short_for_a_stop_is_in_no_run():
    library = replace(recorded(), tuning=replace(recorded().tuning, response_steps=100))  # Patient.
    loop, cart, ticks = ControlLoop.from_library(config(ADAPT), library), Cart(), {}
    for tick, reference in enumerate(np.tile(np.repeat([0.05, -0.05], 50), 5)):
        cart.gain, y = float(not 250 <= tick < 259), cart.measure()
        cart.apply(loop.step(y, [reference]))
        ticks[y[0]] = tick
    kept = {ticks[y] for each in loop.adaptation.experience.runs for y in each.y[:, 0]}
    assert (loop.state, 100 in kept, 400 in kept, 253 in kept) == ("running", True, True, False)


def test_motion_that_comes_mostly_from_loads_is_not_kept():
    loop, cart = adapting(), Cart()
    run(loop, cart, steps(800, 0.002), lambda tick: setattr(cart, "load", 0.15 * (tick // 70 % 2)))
    assert (loop.state, len(loop.adaptation.experience.runs)) == ("running", 0)


class Sticky(Cart):
    def apply(self, u):
        super().apply(u - np.clip(u, -0.02, 0.02))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_small_moves_in_a_dead_band_teach_nothing_that_spoils_a_large_one(seed):
    cart, collector = Sticky(), CollectionLoop(config({"collect.samples": 1000}))
    while not collector.finished:
        cart.apply(collector.step(cart.measure()))
    loop = ControlLoop.from_library(config(ADAPT), config().build_library(collector.recordings()))
    cart, rng = Sticky(seed=seed), np.random.default_rng(seed)
    for _ in range(8):
        run(loop, cart, rng.uniform(-0.02, 0.02, 4).repeat(50))
        _, errors = run(*copy.deepcopy((loop, cart)), [0.3] * 40)
        assert errors.min() > -0.35
        assert abs(errors[30:].mean()) < 0.1


def test_a_library_learnt_from_small_moves_takes_no_load_for_a_leap_after_a_restart():
    loop, cart = adapting(), Cart()
    run(loop, cart, steps(1500, 0.04), towards(cart, pole=0.55))
    assert loop.adaptation.updates
    loop = ControlLoop.from_library(config(), loop.adaptation.library)
    run(loop, cart, [0.0] * 200, lambda tick: setattr(cart, "load", 0.25 * (tick > 100)))
    assert (loop.state, loop.safety.coasted) == ("running", 0)


def test_a_library_that_was_given_up_at_a_stop_has_no_part_in_the_next_start():
    loop, cart = adapting(), Cart()
    each = towards(cart, gain=1 / 3)
    for tick, reference in enumerate(steps(1500)):
        each(tick)
        cart.apply(loop.step(cart.measure(), [reference]))
        if loop.adaptation.updates:
            break
    loop.safety.interrupt("a test", stop=True)
    run(loop, cart, [0.0] * 5)
    assert loop.adaptation.library is recorded()
    again = ControlLoop(loop.config, loop.controller, real_time=False, adaptation=loop.adaptation)
    commands = [run(each, Cart(), [0.1] * 40)[0] for each in (again, adapting())]
    assert commands[0] == pytest.approx(commands[1], abs=1e-9)
