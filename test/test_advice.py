"""Whoever does just what the verdict says gets a controller that works."""

import math
import re
from collections import deque

import numpy as np
import pytest
from recorded import lag, levels
from robots import config
from scipy.signal import cont2discrete, tf2ss

from deepc_ros import Config, ControlLoop, DeepcError, Library, Recording
from deepc_ros.config.parameter_file import parse_override
from deepc_ros.report.amplitude import dead_band
from deepc_ros.report.echo import echoed_inputs
from deepc_ros.report.rate_advice import cure_for_margins
from deepc_ros.report.verdict import assess, judge
from deepc_ros.runtime.collection_loop import CollectionLoop


class Robot:
    """1 / poles, behind a dead band, and before a noisy sensor."""

    def __init__(self, poles, rate, band=0.0, abrupt=False, noise=1e-3):
        self.a, self.b, self.c, *_ = cont2discrete(tf2ss([1.0], poles), 1 / rate)
        self.x, self.rng = np.zeros(len(self.a)), np.random.default_rng(0)
        self.band, self.abrupt, self.noise = band, abrupt, noise

    @property
    def y(self):
        return (self.c @ self.x).item()

    def measure(self):
        return [self.y + self.rng.normal(0, self.noise)]

    def apply(self, u):
        beyond = u[0] if self.abrupt else u[0] - math.copysign(self.band, u[0])
        self.x = self.a @ self.x + self.b[:, 0] * beyond * (abs(u[0]) > self.band)


class DiffDrive:
    """A driver that ticks at its own pace. With `open_loop`, its odometry is its own command."""

    def __init__(self, open_loop, acceleration=math.inf, mean=1, pace=1.0):
        self.open_loop, self.step, self.pace = open_loop, acceleration / 40 / pace, pace
        self.recent, self.rng = deque([0.0] * mean, mean), np.random.default_rng(0)
        self.limited = self.y = self.due = 0.0

    def measure(self):
        return [sum(self.recent) / len(self.recent)]

    def apply(self, u):
        ticks, self.due = divmod(self.due + self.pace, 1)
        for _ in range(int(ticks)):
            self.limited += np.clip(u[0] - self.limited, -self.step, self.step)
            self.y += 0.15 * (0.8 * self.limited - self.y)
            self.recent.append(
                self.limited if self.open_loop else self.y + self.rng.normal(0, 5e-4)
            )


def collected(settings, robot):
    loop = CollectionLoop(settings)
    while not loop.finished:
        robot.apply(loop.step(robot.measure()))
    return loop.recordings()


def judged(settings, recordings):
    library = settings.build_library(recordings)
    return library, *judge(library, recordings, settings)


def kinds(verdict):
    return [advice.kind for advice in verdict.advice]


def named(text):
    """Return each `key: value` in the text."""
    pairs = re.findall(r'\b((?:signals|collect|library)\.[\w.]+): ("?\w+(?:\.\d+)?"?)', text)
    return dict(parse_override(f"{key}:={value}") for key, value in pairs)


def error(settings, library, robot, goal, seconds):
    """Return the true RMS error in the second half of a step, as a share of it."""
    try:
        loop = ControlLoop.from_library(settings, library)
    except DeepcError:
        return math.inf
    errors = []
    for _ in range(round(seconds * settings.rate)):
        robot.apply(loop.step(robot.measure(), [goal]))
        errors.append(robot.y / goal - 1)
    return np.sqrt(np.mean(np.square(errors[len(errors) // 2 :])))


def swing(seconds, damping):
    return [(seconds / math.tau) ** 2, damping * seconds / math.pi, 1.0]


SLOW = {  # The poles, the rate, and the seconds for a step.
    "crane": (np.convolve([0.15, 1, 0], swing(3, 0.02)), 100.0, 12),
    "flexible joint": (np.convolve([0.3, 1], swing(0.3, 0.05)), 1000.0, 2),
    "heater": (np.convolve([40, 1], [4, 1]), 20.0, 150),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SLOW)
def test_a_rate_too_high_is_cured_by_collecting_as_it_says(name):
    poles, rate, seconds = SLOW[name]
    settings = config({"rate": rate, "collect.samples": 1000})
    _, verdict, predicted = judged(settings, collected(settings, Robot(poles, rate)))
    assert kinds(verdict)[0] == "rate_too_high"
    said = " ".join(verdict.lines() + predicted.warnings())
    assert "higher rate" not in said
    assert named(said) == {"collect.auto": True}
    assert "and without collect.samples." in said
    settings = Config(
        {k: v for k, v in settings.given.items() if k != "collect.samples"} | named(said)
    )
    library, verdict, _ = judged(settings, collected(settings, Robot(poles, rate)))
    assert (kinds(verdict), library.period > 2) == ([], True)
    assert error(settings, library, Robot(poles, rate), 0.1, seconds) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("name", SLOW)
def test_a_long_recording_at_a_rate_too_high_is_cured_by_building_as_it_says(name):
    poles, rate, seconds = SLOW[name]
    settings = config({"rate": rate, "collect.samples": 8000, "collect.hold": [10, 150]})
    recordings = collected(settings, Robot(poles, rate))
    _, verdict, _ = judged(settings, recordings)
    assert kinds(verdict)[0] == "rate_too_high"
    settings = settings.changed({"library.period": named(verdict.advice[0].text)["library.period"]})
    library, verdict, _ = judged(settings, recordings)
    assert verdict.good
    assert error(settings, library, Robot(poles, rate), 0.1, seconds) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("period", [1, 10])
def test_too_few_samples_a_second_are_cured_by_the_rate_or_the_period_that_it_says(period):
    keys = {"rate": 4.0 * period, "library.period": period, "collect.samples": 300 * period}
    settings = config(keys | {"collect.hold": [period]})
    _, verdict, _ = judged(settings, collected(settings, Robot([0.03, 1], settings.rate)))
    assert kinds(verdict) == ["rate_too_low"]
    [text] = (advice.text for advice in verdict.advice)
    settings = settings.changed(named(text) or {"rate": float(re.search(r"(\d+) Hz", text)[1])})
    assert judged(settings, collected(settings, Robot([0.03, 1], settings.rate)))[1].good


DRIVERS = {
    "plain": {},
    "limited": {"acceleration": 1.5},
    "smoothed": {"mean": 10},
    "limited and smoothed": {"acceleration": 3.0, "mean": 10},
    "at another rate": {"acceleration": 3.0, "mean": 5, "pace": 1.67},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", DRIVERS)
def test_an_echo_is_told_that_nothing_can_be_gained_and_encoders_cure_it(name):
    settings, options = config({"collect.samples": 1000}), DRIVERS[name]
    library, verdict, _ = judged(settings, collected(settings, DiffDrive(True, **options)))
    assert kinds(verdict) == ["echo"]
    settings.check_fit_for_control(library)
    open_loop = re.search(r"open_loop: (\w+)", verdict.advice[0].text)[1] == "true"
    library, verdict, _ = judged(settings, collected(settings, DiffDrive(open_loop, **options)))
    assert verdict.good
    assert error(settings, library, DiffDrive(open_loop, **options), 0.2, 4) < 0.02


U = levels(1000, 2, longest=12)
TWO_LEVELS = np.sign(U)


@pytest.mark.parametrize("u", [U, TWO_LEVELS, np.round(U, 2), 1500 + 400 * U])
def test_the_output_that_echoes_and_its_input_are_found(u):
    late = np.roll(u[:, 0], 3).astype(np.float32)
    assert echoed_inputs([Recording(u, np.column_stack([lag(u[:, 1]), late]))]) == {1: 0}


@pytest.mark.parametrize("digits", [1, 2, 3, 4, 15])
def test_a_real_sensor_is_no_echo_however_exact_or_coarse(digits):
    for u in (U, TWO_LEVELS):
        for pole, noise in ((0.8, 0), (0.4, 0), (0.1, 0.01), (0.5, 0.002), (0.2, 0)):
            run = Recording(
                np.round(u, digits), np.round(lag(np.round(u, digits), pole, noise), digits)
            )
            assert echoed_inputs([run]) == {}, (pole, noise)


BANDS = {  # The poles, the band, whether the effect is whole beyond it, and the amplitude.
    "base, wholly within": ([0.2, 1], 0.06, True, 0.05),
    "base, mostly within": ([0.2, 1], 0.06, True, 0.08),
    "valve, wholly within": ([0.15, 0.8, 1], 0.05, False, 0.03),
    "valve, half within": ([0.15, 0.8, 1], 0.05, False, 0.09),
    "axis, wholly within": ([0.1, 1, 0], 0.08, False, 0.06),
    "axis, mostly within": ([0.1, 1, 0], 0.08, False, 0.12),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", BANDS)
def test_an_amplitude_within_a_dead_band_is_cured_by_the_one_that_it_says(name):
    poles, band, abrupt, amplitude = BANDS[name]
    settings, said = config({"signals.drive.amplitude": amplitude, "collect.samples": 1000}), []
    for _ in range(3):
        library, verdict, _ = judged(
            settings, collected(settings, Robot(poles, 40, band, abrupt, 2e-4))
        )
        if verdict.good:
            break
        said += [advice.text for advice in verdict.advice if advice.kind == "dead_band"]
        settings = settings.changed(named(said[-1]))
    assert (verdict.good, bool(said)) == (True, True)
    assert error(settings, library, Robot(poles, 40, band, abrupt, 2e-4), 0.2, 8) < 0.05


def test_a_dead_band_is_measured_and_other_bends_are_none():
    def found(acting):
        return dead_band([Recording(U, lag(acting + U[:, 1], noise=0.02))], 0)

    u = U[:, 0]
    assert found(u - np.clip(u, -0.6, 0.6)) == pytest.approx(0.6, abs=0.05)
    for acting in (u, u * abs(u), u**3, np.tanh(3 * u), u * (abs(u) > 0.2), 0 * u):
        assert found(acting) == 0


def test_no_amplitude_is_named_that_the_limits_have_no_room_for():
    keys = {"signals.drive.amplitude": 0.1, "signals.drive.centre": 0.35 - 1e-9}
    for _ in range(2):
        settings = config(keys)
        _, verdict, _ = judged(settings, collected(settings, Robot([0.2, 1], 40, band=9)))
        keys |= named(" ".join(each.text for each in verdict.advice if each.kind == "dead_band"))
    assert keys["signals.drive.amplitude"] == 0.15
    assert kinds(verdict) == ["output_unaffected"]


def test_one_input_within_its_dead_band_is_named_with_an_amplitude():
    recordings = [Recording(U, lag(U[:, 0], noise=0.02), input_names=["drive", "turn"])]
    [advice] = assess(Library.from_data(recordings, 4, 10), recordings).advice
    assert re.search("'turn' .* dead band, record again with an amplitude of 3", advice.text)


@pytest.mark.parametrize(
    ("pole", "period", "words"),
    [(0.5, 1, "higher rate"), (0.5, 4, "shorter library.period"), (0.995, 1, "collect.auto")],
)
def test_only_a_quick_robot_is_sent_to_a_higher_rate_for_wider_margins(pole, period, words):
    u = levels(1000, longest=round(3 / (1 - pole)))
    library = Library.from_data([Recording(u, lag(u, pole, 0.001))], 5, 10).with_period(period)
    assert words in cure_for_margins(library)
