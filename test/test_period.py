"""Libraries whose sample is several ticks."""

import numpy as np
import pytest
from robots import RATE, Lag, config

from deepc_ros import DeepcError, Library, Recording
from deepc_ros.data.sampling import in_samples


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


def test_a_rate_limit_counts_by_the_sample_and_the_time_limit_by_the_tick():
    robot = config({"signals.drive.rate_max": 0.01})
    settings = robot.settings(period=5)
    assert settings.rate_max == pytest.approx([0.05])
    assert settings.time_limit == robot.settings().time_limit < robot.dt
