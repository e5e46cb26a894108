"""The verdict names each planted defect, and is silent on good data."""

import math

import numpy as np
import pytest
from recorded import lag, levels

from deepc_ros import Library, Recording
from deepc_ros.plants.linear import paper_recording, random_plant
from deepc_ros.report.verdict import assess

U = levels(1000, inputs=2)
NOISE = np.random.default_rng(5).normal(size=1000)


def verdict(u, y, spans=None, **names):
    recordings = [Recording(u, y, 0.1, **names)]
    return assess(Library.from_data(recordings, past=4, horizon=10), recordings, spans)


def kinds(*arguments):
    return [advice.kind for advice in verdict(*arguments).advice]


def mixed(u):
    return lag(u.sum(axis=1), noise=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_random_plants_in_any_units_get_no_advice(seed):
    rng = np.random.default_rng(seed)
    m, p = rng.integers(1, 4, 2)
    plant, u, y = random_plant(rng, m, p, noise=0.02 * (seed % 3)), levels(1000, m, seed), []
    for command in u:
        y.append(plant.measure())
        plant.apply(command)
    assert kinds((u + 3) * 10 ** rng.uniform(-2, 3, m), y * 10 ** rng.uniform(-2, 3, p)) == []


@pytest.mark.parametrize(
    "y", [lag(U, 0.3, 0.02), lag(U, 0.97, 0.02), lag(U).cumsum(axis=0) + 0.1 * NOISE[:, None]]
)
def test_quick_slow_and_integrating_robots_get_no_advice(y):
    assert kinds(U, y) == []


def test_the_papers_library_is_given_a_fit_too():
    recordings = [paper_recording()]
    result = assess(Library.build(recordings, 10, 20, 64), recordings)
    assert result.good
    assert min(result.fit_percent) > 95


def test_short_data_are_told_how_many_samples_to_record():
    (advice,) = verdict(U[:100, 0], lag(U[:100, 0])).advice
    assert advice.kind == "too_short"
    assert "100 samples. Record at least 150" in advice.text


def test_data_too_short_to_hold_any_out_have_no_fit():
    result = verdict(U[:40, 0], lag(U[:40, 0]))
    assert math.isnan(result.fit_percent[0])
    assert "unknown" in result.lines()[0]
    assert not result.good


@pytest.mark.parametrize(
    "second", [1e-4 * U[:, 1], 5 + 1e-5 * U[:, 1], np.repeat([0, 1, 0.5, 0.8], 250)]
)
def test_an_input_that_barely_moved_is_named(second):
    u = np.column_stack([U[:, 0], second])
    (advice,) = verdict(u, mixed(u - u[0]), input_names=["drive", "turn"]).advice
    assert advice.kind == "input_barely_moved"
    assert "'turn'" in advice.text


def test_an_input_that_used_little_of_its_limits_barely_moved():
    assert kinds(U, mixed(U), [2, 2]) == []
    assert kinds(U, mixed(U), [2, 500]) == ["input_barely_moved"]


def test_two_inputs_that_moved_together_are_both_named():
    u = np.column_stack([U, 0.03 * NOISE - 2 * U[:, 0]])
    (advice,) = verdict(u, mixed(u), input_names=["a", "b", "c"]).advice
    assert advice.kind == "inputs_moved_together"
    assert "'a' and 'c'" in advice.text


@pytest.mark.parametrize(
    "other", [NOISE, NOISE.cumsum(), np.ones(1000), np.sin(np.arange(1000) / 9)]
)
def test_an_output_that_no_input_affects_is_named_even_if_it_is_easy_to_predict(other):
    (advice,) = verdict(U, np.column_stack([mixed(U), other]), output_names=["a", "b"]).advice
    assert advice.kind == "output_unaffected"
    assert "'b'" in advice.text


def test_a_rate_far_too_low_is_noticed():
    assert kinds(U, lag(U, 0.02, 0.02)) == ["rate_too_low"]


def test_a_rate_far_too_high_is_given_a_better_period():
    u = levels(4000, longest=100)
    (advice,) = verdict(u, lag(u, math.exp(-1 / 256), 0.01)).advice
    assert advice.kind == "rate_too_high"
    assert "about 9 times as long" in advice.text  # It rises within 412 samples.
    assert "--period auto" in advice.text


def test_an_output_that_is_mostly_noise_is_predicted_poorly():
    assert kinds(U, lag(U, noise=1.0)) == ["poor_fit"] * 2
