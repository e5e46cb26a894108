"""Libraries whose sample is several ticks."""

import json

import numpy as np
import pytest
from robots import RATE, Lag, config
from scipy.signal import lfilter

from deepc_ros import DeepcError, Library, Recording
from deepc_ros.cli.main import main
from deepc_ros.data.recording_file import save_recordings
from deepc_ros.data.sampling import in_samples
from deepc_ros.library.arx import Sums
from deepc_ros.library.period import choose_period
from deepc_ros.runtime.collecting.excitation import excitation


def recording(period, samples=200, late=0):
    levels = np.random.default_rng(0).uniform(-0.3, 0.3, (samples, 1))
    robot, u, y = Lag(), levels.repeat(period, 0), []
    for command in u:
        y.append(robot.measure())
        robot.apply(command)
    return Recording(u, y, 1 / RATE, input_names=["drive"], output_names=["speed"])[late:]


def test_a_sample_has_the_commands_from_its_tick_and_the_measurements_up_to_it():
    ticks = np.arange(11.0)
    run = Recording([0, 0, 1, 1, 1, 5, 5, 8, 2, 2, 2], ticks, 0.1, -ticks, input_names=["a"])
    [samples] = in_samples([run, run[:4]], 3)
    assert samples.u.ravel() == pytest.approx([1, 6, 2])
    assert samples.y.ravel() == pytest.approx([1, 4, 7])
    assert np.array_equal(samples.d, -samples.y)
    assert (samples.dt, samples.input_names) == (pytest.approx(0.3), ("a",))


@pytest.mark.parametrize("late", range(4))
def test_samples_begin_where_the_commands_change(late):
    run = recording(4, late=late)
    [samples] = in_samples([run], 4)
    assert len(samples) >= 198 and np.isin(samples.u.round(12), run.u.round(12)).all()


@pytest.mark.parametrize(
    "more", [{}, {"library.method": "paper"}, {"library.schedule": "speed"}], ids=str
)
def test_a_library_keeps_its_period_and_suits_the_config_that_made_it(tmp_path, more):
    robot = config({"library.period": 4, "library.past": 4, "library.horizon": 6} | more)
    robot.build_library([recording(4)]).save(path := tmp_path / "library.yaml")
    library = Library.load(path)
    assert {(each.period, each.dt) for each in (library, *library.members)} == {(4, 4 / RATE)}
    assert "format_version: 3" in path.read_text()
    assert "period: 4 ticks in a sample (dt 0.1 s)" in library.describe()
    robot.check_library(library)
    with pytest.raises(DeepcError, match="rate of 40 Hz, but the config has 10 Hz"):
        robot.changed({"rate": 10.0}).check_library(library)
    [once] = library.in_samples([recording(4)])
    assert len(once) == library.samples and library.in_samples([once]) == [once]


def test_a_rate_limit_counts_by_the_sample_and_a_solve_delays_no_timeout():
    robot = config({"signals.drive.rate_max": 0.01})
    settings = robot.settings(period=5)
    assert settings.rate_max == pytest.approx([0.05])
    assert robot.settings().time_limit < robot.dt < settings.time_limit < robot.timeout / 10


def log(seconds, dwell, ticks=20_000, grid=1):
    """A lag at 100 Hz."""
    rng = np.random.default_rng(0)
    u = excitation("uniform", ticks // grid, 1, dwell, 0).repeat(grid, 0)[:, 0]
    pole = np.exp(-0.01 / seconds)
    y = lfilter([0, 1 - pole], [1, -pole], u) + rng.normal(0, 0.005, len(u))
    return Recording(u, y, 0.01, input_names=["u"], output_names=["y"])


@pytest.mark.parametrize(("seconds", "period"), [(0.1, 1), (2, 7), (10, 36)])
def test_the_period_of_a_log_follows_its_lag(seconds, period):
    assert choose_period([log(seconds, (5, 400))]) == pytest.approx(period, rel=0.2)


def test_the_period_keeps_to_that_of_the_commands_and_leaves_enough_samples():
    assert choose_period([log(2, (1, 20), grid=10)]) == 10
    assert choose_period([log(2, (1, 4), grid=100)]) < 10
    assert choose_period([log(10, (5, 100), ticks=2500)]) == 10


@pytest.mark.parametrize("y", [np.zeros(3000), np.random.default_rng(1).normal(size=3000)])
@pytest.mark.parametrize("moves", [0, 1])
def test_a_log_with_no_answer_keeps_every_row(y, moves):
    run = Recording(moves * log(1, (1, 30), 3000).u, y)
    assert choose_period([run, run[:1]]) == 1


@pytest.mark.parametrize("step", [2, 7])
def test_a_small_model_predicts_the_true_lag_across_gaps(step):
    run = log(0.3, (20, 60), 6000)
    sums = Sums.of([run[:2000], run[2500:2510], run[3000:]], np.zeros(2))
    seconds = 0.01 * (step * np.arange(20) + (step + 1) / 2)
    response = np.cumsum(sums.fit(0, step).pulse_response(20))
    assert response == pytest.approx(1 - np.exp(-seconds / 0.3), abs=0.02)


def test_a_period_that_leaves_no_samples_is_refused():
    with pytest.raises(DeepcError, match="give a shorter period"):
        config({"library.period": 500}).build_library([recording(4)])


@pytest.mark.slow
@pytest.mark.parametrize(("given", "period"), [("auto", 7), ("20", 20)])
def test_deepc_build_takes_a_period(tmp_path, capsys, given, period):
    save_recordings(path := tmp_path / "log.csv", [log(2, (5, 400), 8000)])
    words = ["build", str(path), "--period", given, "-o", str(tmp_path / "out.yaml"), "--json"]
    assert main([*words, "--no-report"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["period"], facts["good"]) == (period, True)
    assert facts["dt"] == pytest.approx(period / 100)
