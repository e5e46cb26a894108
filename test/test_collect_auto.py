"""`collect.auto`: the pace, the room, and all that a collection must bear."""

import itertools
import math

import numpy as np
import pytest
from robots import Bench, config, not_a_number, signal, silent
from scipy.signal import cont2discrete, tf2ss

from deepc_ros import CollectionLoop
from deepc_ros.config import bundled_config, load_config
from deepc_ros.library.arx import Sums
from deepc_ros.library.period import command_period
from deepc_ros.runtime.collecting.excitation import excitation
from deepc_ros.runtime.collecting.notices import announcement, progress
from deepc_ros.simulation import rehearsal

AUTO = {"collect.auto": True, "collect.samples": "unset"}
ROOM = {"signals.speed.min": -0.2, "signals.speed.max": 0.2}
LAG, INTEGRATOR, CART = [3, 1], [0.1, 1, 0], [1, 0, 0]
CRANE = np.convolve(INTEGRATOR, [0.2, 0.02, 1])


class Linear:
    """gain / denominator(s), at 40 Hz."""

    def __init__(self, denominator, gain=1.0, noise=5e-4, seed=0, load=0.0):
        self.a, self.b, self.c, _, _ = cont2discrete(tf2ss([gain], denominator), 1 / 40)
        self.x, self.noise, self.load = np.zeros(len(self.a)), noise, load
        self.rng = np.random.default_rng(seed)

    def measure(self):
        return self.c @ self.x + self.noise * self.rng.normal()

    def apply(self, u):
        self.x = self.a @ self.x + self.b @ (u + self.load)


class Late:
    """A robot behind a dead time of so many ticks."""

    def __init__(self, robot, ticks):
        self.robot, self.measure, self.queue = robot, robot.measure, [np.zeros(1)] * ticks

    def apply(self, u):
        self.queue.append(u)
        self.robot.apply(self.queue.pop(0))


class Seldom:
    """A robot whose sensor repeats each value for so many ticks."""

    def __init__(self, robot, ticks):
        values = (robot.measure() for _ in itertools.count())
        self.measure = (y for y in values for _ in range(ticks)).__next__
        self.apply = robot.apply


def collector(robot, changes=None, earlier=0):
    return Bench(CollectionLoop(config(AUTO | (changes or {})), earlier), robot)


def finish(bench, each=lambda: None):
    while not bench.loop.finished:
        bench.run(1)
        each()
    assert bench.loop.failure == "" and bench.loop.samples >= bench.loop.wanted
    return bench.loop


def period_of(loop):
    period = loop.experiment.exploration.period
    assert loop.config._period(loop.recordings()) == period
    return period


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 3e-3])
@pytest.mark.parametrize("seconds", [0.1, 2.0, 6.0])
def test_the_period_and_the_length_follow_the_robots_lag(seconds, noise):
    loop = finish(collector(Linear([seconds, 1], noise=noise)))
    period = period_of(loop)
    assert max(40 * seconds / 50, 1) <= period <= max(40 * seconds / 15, 1)
    assert 600 * period <= loop.samples <= 700 * period


@pytest.mark.slow
@pytest.mark.parametrize(("gain", "seed"), [(1, 1), (-4, 0)])
@pytest.mark.parametrize("denominator", [INTEGRATOR, CART, CRANE], ids=["base", "cart", "crane"])
def test_it_turns_back_within_a_room_that_a_plain_collection_leaves(denominator, gain, seed):
    keys = ROOM | {"collect.seed": seed}
    bench = collector(Linear(denominator, gain, seed=seed), keys)
    [recording] = finish(bench).recordings()
    assert 0.02 < np.abs(bench.seen).max() < 0.2 and np.abs(bench.sent).max() <= 0.25
    assert recording.u.std() > 0.01
    keys |= {"collect.auto": False, "collect.samples": 5000}
    plain = collector(Linear(denominator, gain, seed=seed), keys)
    plain.run(5000)
    assert "outside its limits" in plain.loop.failure


@pytest.mark.slow
@pytest.mark.parametrize(
    ("robot", "keys"),
    [
        (Linear(INTEGRATOR, 0.3, load=0.08), ROOM),
        (Linear(LAG), {"signals.drive.min": 0.0, "signals.speed.max": 0.1}),
        (Linear(INTEGRATOR), ROOM | {"signals.speed.min": -0.02}),
        (Linear([1, 1], noise=0), {"signals.drive.min": 0.0, "signals.speed.min": 0.0}),
        (Linear(INTEGRATOR), ROOM | {"signals.drive.rate_max": 0.02}),
        (
            Linear(INTEGRATOR),
            {"control.output_polytope.a": [2.0, -1.0], "control.output_polytope.b": [0.2, 0.1]},
        ),
    ],
    ids=["a current", "a centre that is too hot", "near a wall", "empty", "rate_max", "a polytope"],
)
def test_it_keeps_exciting_in_an_awkward_room(robot, keys):
    loop = finish(collector(robot, keys))
    u = loop.recordings()[0].u
    assert u[len(u) // 2 :].std() > 0.2 * loop.experiment.amplitude[0]


HEATER = {"signals.drive.min": 0.0, "signals.speed.max": 0.05}
WALL = {"signals.speed.min": -0.008, "signals.speed.max": 0.4}
SWAY = np.convolve(INTEGRATOR, [0.4, 0.02, 1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "keys"),
    [
        (lambda seed: Linear(INTEGRATOR, 8, 2e-4, seed), WALL),
        (lambda seed: Linear([0.1, 1.1, 1], 2, 5e-4, seed), HEATER),
        (lambda seed: Linear(SWAY, 1.5, 5e-4, seed), ROOM),
        (lambda seed: Late(Linear(INTEGRATOR, 3, 5e-4, seed), 40), ROOM),
        (lambda seed: Seldom(Linear(INTEGRATOR, 3, 5e-4, seed), 40), ROOM),
    ],
    ids=["a quick base at a wall", "a strong heater", "a quick trolley", "dead time", "a slow fix"],
)
def test_it_stays_in_the_room_before_it_knows_the_robot(make, keys):
    for seed in range(4):
        bench = collector(make(seed), keys | {"collect.seed": seed})
        assert bench.run(700).std() > 0.005 and bench.loop.failure == ""


def test_a_heater_with_a_limit_starts_near_its_safe_command():
    sent = collector(Linear(LAG), HEATER).run(20)
    assert 0 < sent.max() < 0.05  # Its centre is 0.125.


def test_the_few_jumps_of_a_slow_sensor_are_no_answer():
    for seed in range(20):
        rng, sums = np.random.default_rng(seed), Sums(1, 1)
        u = excitation("uniform", 40, 1, (1, 4), seed)
        sums.extend(np.column_stack([u, rng.normal(size=2).repeat(20)]))
        assert sums.fit(0, 1) is None


@pytest.mark.slow
def test_a_slow_lag_with_a_clean_sensor_is_not_taken_for_an_integrator():
    assert period_of(finish(collector(Linear([12, 1], noise=2e-5)))) > 10
    integrator = finish(collector(Linear(INTEGRATOR, noise=2e-5)))
    assert period_of(integrator) == 1 and integrator.samples < 1500


@pytest.mark.slow
def test_it_waits_for_a_slow_sensor_and_the_library_knows_of_it():
    keys = {"outputs": ["speed", "fix"], **signal("fix", "gps", "std_msgs/msg/Float64", "data")}
    quick, slow, loop = Linear([0.1, 1]), Linear([2, 1]), CollectionLoop(config(AUTO | keys))
    for tick in itertools.takewhile(lambda _: not loop.finished, itertools.count()):
        u = loop.step([quick.measure()[0], None if tick % 53 else slow.measure()[0]])
        quick.apply(u)
        slow.apply(u)
    library = loop.config.build_library(loop.recordings())
    assert library.period > 2
    assert library.quirks.intervals == pytest.approx((1, 53 / library.period), rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("weight", "period"), [(1.0, 10), (0.0, 1)])
def test_a_tracked_sensor_that_is_very_slow_sets_the_least_period(weight, period):
    fix = signal("fix", "gps", "std_msgs/msg/Float64", "data", weight=weight)
    quick, slow = Linear([0.1, 1]), Seldom(Linear([1, 1]), 80)
    loop = CollectionLoop(config(AUTO | fix | {"outputs": ["speed", "fix"]}))
    while not loop.finished:
        u = loop.step([*quick.measure(), *slow.measure()])
        quick.apply(u)
        slow.apply(u)
    assert period_of(loop) == pytest.approx(period, rel=0.3)


@pytest.mark.slow
def test_a_slow_lag_with_a_noisy_sensor_is_not_taken_for_an_integrator():
    assert period_of(finish(collector(Linear([40, 1], noise=4e-4)))) > 30


@pytest.mark.slow
def test_spikes_do_not_hide_the_answer():
    bench, ticks = collector(Linear([1.5, 1])), itertools.count(1)
    loop = finish(bench, lambda: next(ticks) % 90 or bench.run(1, lambda y: y + 50))
    assert loop.experiment.exploration.period == 2


@pytest.mark.slow
def test_a_wide_dead_band_ends_in_a_recording_and_no_long_wait():
    class Slack(Linear):
        def apply(self, u):
            super().apply(u - np.clip(u, -0.225, 0.225))

    assert finish(collector(Slack([0.3, 1], noise=1e-5))).samples < 2500


def test_it_still_stops_outside_the_limits():
    bench = collector(Linear(INTEGRATOR, load=0.6), ROOM)
    bench.run(200)
    assert "outside its limits" in bench.loop.failure
    assert not np.any(bench.sent[np.argmax(np.abs(bench.seen) > 0.2) :])


def test_a_dead_sensor_stops_it_as_soon_as_without_it():
    ticks = []
    for auto in (True, False):
        bench = collector(Linear(LAG), {"collect.auto": auto, "library.period": 50})
        bench.run(300)
        ticks.append(np.count_nonzero(bench.run(60, silent)))
    assert ticks[0] == ticks[1] < 25


@pytest.mark.parametrize(
    ("plain", "minutes"), [((), 2), (("drive",), 2), (("speed",), 2), (("drive", "speed"), 20)]
)
def test_it_gives_up_on_a_robot_that_never_answers_and_soon_if_that_moves(plain, minutes):
    keys = {"rate": 1.0}
    for name in plain:
        keys |= signal(name, name, "std_msgs/msg/Float64", "data")
    bench = collector(Linear(LAG, gain=1e-9), keys)
    assert f"gives up after {minutes} min" in announcement(bench.loop)
    assert np.count_nonzero(bench.run(1300)) == pytest.approx(60 * minutes, abs=5)
    assert "no output has answered" in bench.loop.failure
    assert "collect.samples" in bench.loop.failure
    assert f"no clear answer after {minutes} min" in progress(bench.loop)[0]


def test_a_given_length_is_recorded_with_no_answer():
    bench = collector(Linear(LAG, gain=1e-9), {"rate": 1.0, "collect.samples": 300})
    assert finish(bench).samples == 300


@pytest.mark.slow
def test_a_robot_that_moves_waits_no_longer_for_its_second_output():
    keys = {"outputs": ["speed", "fix"], **signal("fix", "gps", "std_msgs/msg/Float64", "data")}
    robot, loop = Linear([2, 1]), CollectionLoop(config(AUTO | keys))
    while not loop.finished:
        robot.apply(loop.step([*robot.measure(), 0.0]))
    assert not loop.failure and 120 < loop.samples / 40 < 200


@pytest.mark.slow
def test_given_keys_win():
    short = finish(collector(Linear(LAG), {"collect.samples": 520}))
    assert sum(map(len, short.recordings())) == 520 and period_of(short) <= 2
    fixed = finish(collector(Linear([0.1, 1]), {"library.period": 3}))
    assert fixed.samples == 1800 and command_period(fixed.recordings()[0].u, 20) == 3
    [recording] = finish(collector(Linear([1, 1]), {"collect.hold": [7]})).recordings()
    assert set(np.diff(np.flatnonzero(np.diff(recording.u[:, 0])))) == {7}


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"collect.auto": False, "library.period": 4}], ids=str)
def test_missed_ticks_do_not_shatter_a_recording_with_a_period(keys):
    bench = collector(Linear(LAG, noise=1e-5), keys)
    rng = np.random.default_rng(0)
    loop = finish(bench, lambda: bench.skip(int(rng.random() < 0.04)))
    last = loop.recordings()[-1]
    assert len(last) > 0.8 * loop.samples and loop.safety.missed > 25
    speed = last.y[0, 0]
    for u, y in zip(last.u[:, 0], last.y[:, 0], strict=True):  # What is filled in is true.
        assert y == pytest.approx(speed, abs=3e-3)
        speed -= math.expm1(-1 / 120) * (u - speed)


@pytest.mark.slow
def test_it_bears_pauses_and_bad_values_in_a_room():
    bench, ticks = collector(Linear(INTEGRATOR, 0.5), ROOM), itertools.count(1)

    def disturb():
        tick = next(ticks)
        bench.loop.paused = tick % 150 >= 130
        if tick % 97 == 0:
            bench.run(1, not_a_number)

    assert len(finish(bench, disturb).recordings()) > 3


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"gains.speed": 3.0}, {"base_topic": "pilot"}], ids=str)
def test_it_excites_on_top_of_the_users_feedback(keys):
    changes = {f"signals.drive.{key}": value for key, value in keys.items()}
    robot, loop = Linear([3, -1]), CollectionLoop(config(AUTO | ROOM | changes))
    while not loop.finished:
        y = robot.measure()
        robot.apply(loop.step(y, base=-3 * y if "base_topic" in keys else None))
    [recording] = loop.recordings()
    assert not loop.failure and period_of(loop) > 1
    assert 0.2 < np.abs(recording.u + 3 * recording.y).max() < 0.255


@pytest.mark.slow
def test_an_input_that_holds_stays_within_its_amplitude_of_the_start():
    keys = {"signals.drive.safe": "hold", "signals.drive.start": 0.0}
    bench = collector(Linear([1.5, 1]), keys | ROOM)
    assert period_of(finish(bench)) > 1 and 0.04 < np.abs(bench.sent).max() <= 0.05


@pytest.mark.slow
def test_a_sweep_waits_for_the_period_and_ends_where_it_began():
    keys = {"signals.drive.gains.speed": 2.0, "signals.drive.amplitude": 0.1}
    keys |= {"library.schedule": "speed", "collect.sweep": [-0.8, 0.8]}
    bench = collector(Linear([1, 0]), keys | {"signals.speed.min": -1.0, "signals.speed.max": 1.0})
    finish(bench)
    seen = np.ravel(bench.seen)
    assert seen.min() < -0.7 and seen.max() > 0.7
    assert np.abs(seen[:200]).max() < 0.1 and abs(seen[-1]) < 0.15


@pytest.mark.slow
def test_an_appended_run_is_new_and_joins_the_library():
    first, second = (finish(collector(Linear([1.5, 1]), earlier=n)) for n in (0, 1200))
    runs = first.recordings() + second.recordings()
    assert not np.array_equal(runs[0].u[:50], runs[1].u[:50])
    library = first.config.build_library(runs)
    assert library.period == period_of(first) and library.samples > 1100
    assert library.fit_percent[0] > 90


@pytest.mark.slow
def test_a_slow_sensor_gets_a_timeout_to_suit_and_a_quick_one_keeps_its_own():
    keys = {"outputs": ["speed", "fix"], **signal("fix", "gps", "std_msgs/msg/Float64", "data")}

    def ticks_to_stop(dying):
        robot, loop = Linear([0.3, 1]), CollectionLoop(config(AUTO | keys))
        for tick in itertools.count():
            [y] = robot.measure()
            values = [y, None if tick % 40 else y]
            if tick > 400:
                values[dying] = None
            robot.apply(loop.step(values))
            if loop.finished:
                assert "stale" in loop.failure
                return tick - 400

    assert 16 < ticks_to_stop(0) < 24 and 120 < ticks_to_stop(1) < 128


@pytest.mark.slow
def test_it_says_how_long_it_may_take_and_how_far_it_is():
    bench = collector(Linear(LAG))
    assert "for at least 15 s and at most 3.3 h" in announcement(bench.loop)
    assert "for 15 s:" in announcement(collector(None, {"collect.samples": 600}).loop)
    period = period_of(finish(bench))
    assert progress(bench.loop)[0].endswith(f"0 s left, for a period of {period} ticks")


@pytest.mark.parametrize("kind", ["uniform", "prbs", "multisine"])
def test_without_it_the_commands_are_the_plain_excitation_even_near_a_limit(kind):
    keys = {"collect.auto": False, "collect.samples": 300, "collect.excitation": kind}
    bench = collector(Linear([0.2, 1]), keys | {"signals.speed.max": 0.26})
    expected = 0.25 * excitation(kind, 300, 1, (1, 12), (0, 0))
    assert np.array_equal(bench.run(320), np.pad(expected, ((10, 10), (0, 0))))


@pytest.mark.slow
def test_the_bundled_base_keeps_its_period_of_one_tick():
    robot = load_config(bundled_config("diff_drive"), AUTO)
    assert robot.build_library(rehearsal.collect(robot)).period == 1
