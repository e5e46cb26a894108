"""A stretch in which the robot did not answer is left out and named, and no other is."""

import json
import re

import numpy as np
import pytest
from recorded import REAL, lag, levels, needs_real_files, read, write_table
from robots import RATE, Lag, config

from deepc_ros import Recording
from deepc_ros.cli.main import main
from deepc_ros.data.recording_file import save_recordings
from deepc_ros.readers.reading import read_files, screened
from deepc_ros.readers.selection import Selection
from deepc_ros.readers.unanswered import find_unanswered

TICKS, FAULT = 1200, slice(500, 740)


def noisy(y, seed=0):
    return y + np.random.default_rng(seed).normal(0, 0.01, y.shape)


def instead(u, values, ticks=FAULT):
    acting = u.copy()
    acting[ticks] = values
    return acting


def blocked(u):
    y = lag(np.delete(u, FAULT, axis=0))
    return np.insert(y, [FAULT.start] * (FAULT.stop - FAULT.start), y[FAULT.start], axis=0)


def times(note):
    return [float(each) for each in re.findall(r"([\d.]+) s\b", note)]


def left_out(u, y):
    return [(each.ticks.start, each.ticks.stop) for each in find_unanswered([Recording(u, y)])]


FAULTS = {
    "motors off": lambda u: lag(instead(u, 0.0)),
    "emergency stop": lambda u: instead(lag(instead(u, 0.0)), 0.0),
    "overridden": lambda u: lag(instead(u, levels(TICKS, 2, seed=50, longest=30)[FAULT])),
    "blocked": blocked,
    "an integrator's motors off": lambda u: 0.1 * lag(instead(u, 0.0)).cumsum(axis=0),
    "a late robot's": lambda u: np.roll(lag(instead(u, 0.0)), 5, axis=0),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_found_in_any_units(fault, seed):
    u = levels(TICKS, 2, seed, longest=12)
    [(start, stop)] = left_out((u + 3) * [1e-3, 50], noisy(FAULTS[fault](u), seed) * [1e4, 0.1])
    assert FAULT.start - 40 < start <= FAULT.start + 5
    assert FAULT.stop <= stop < FAULT.stop + 50


@pytest.mark.parametrize("ticks", [slice(0, 240), slice(960, TICKS), slice(300, 900)])
def test_it_may_be_at_either_end_or_half_of_all(ticks):
    u = levels(TICKS, longest=12)
    [found] = left_out(u, noisy(lag(instead(u, 0.0, ticks))))
    assert found == pytest.approx((ticks.start, ticks.stop), abs=40)


@pytest.mark.parametrize("dwell", [12, 300])
def test_it_is_found_in_a_log_that_is_much_faster_than_the_robot(dwell):
    u, ticks = levels(30_000, longest=dwell), slice(12_000, 18_000)
    [found] = left_out(u, noisy(lag(instead(u, 0.0, ticks), 0.99)))
    assert found == pytest.approx((ticks.start, ticks.stop), abs=600)


def backlash(u, play):
    taken = u.copy()
    for k in range(1, len(u)):
        taken[k] = np.clip(taken[k - 1], u[k] - play, u[k] + play)
    return taken


def gentle(u):
    return instead(u, 0.3 * u[FAULT])


HEALTHY = {
    "dead band": lambda u: (u, lag(u * (abs(u) > 0.5))),
    "gentle commands within a dead band": lambda u: (
        gentle(u),
        lag(gentle(u) * (abs(gentle(u)) > 0.3)),
    ),
    "cap": lambda u: (u, lag(np.minimum(u, 0.0))),
    "backlash": lambda u: (u, lag(backlash(u, 0.4))),
    "load": lambda u: (u, lag(instead(u, u[FAULT] - 2))),
    "pushes": lambda u: (u, lag(instead(u, u[FAULT] + levels(TICKS, 2, 50, 30)[FAULT]))),
    "weak spot": lambda u: (u, lag(instead(u, 0.2 * u[FAULT]))),
    "pause": lambda u: (instead(u, 0.0), lag(instead(u, 0.0))),
    "slow sensor": lambda u: (u, np.repeat(lag(u)[::10], 10, axis=0)),
    "mostly noise": lambda u: (u, lag(u, noise=2.0)),
    "no answer at all": lambda u: (u, 0 * u),
}


@pytest.mark.parametrize("robot", HEALTHY)
def test_a_healthy_robot_loses_nothing(robot):
    for seed in range(5):
        u, y = HEALTHY[robot](levels(TICKS, 2, seed, longest=12))
        assert left_out(u, y) == left_out(u, noisy(y, seed)) == [], seed


@needs_real_files
@pytest.mark.parametrize(
    ("name", "inputs", "outputs"),
    [
        ("dryer.dat", "1", "2"),
        ("cascaded_tanks.csv", "uEst", "yEst"),
        ("cascaded_tanks.csv", "uVal", "yVal"),
        ("tclab.txt", "2,3", "4,5"),
        (
            "turtlebot3_bag",
            "/cmd_vel:linear.x,/cmd_vel:angular.z",
            "/odom:twist.twist.linear.x,/odom:twist.twist.angular.z",
        ),
    ],
)
def test_public_recordings_lose_nothing(name, inputs, outputs):
    assert "unanswered" not in read(REAL / name, inputs, outputs).dropped


def test_the_input_the_run_and_the_times_are_named_and_a_file_gives_the_same(tmp_path):
    u, names = (
        levels(TICKS, 2, longest=12),
        {"input_names": ["drive", "turn"], "output_names": ["a", "b"]},
    )
    acting = np.column_stack([u[:, 0], instead(u[:, 1], 0.0)])
    runs = [Recording(u, noisy(lag(each)), 0.025, **names) for each in (u, acting)]
    reading = screened(runs)
    [note] = reading.notes
    assert "of run 2, the robot did not answer 'turn'," in note
    assert times(note) == pytest.approx([12.5, 18.5], abs=1)
    lengths = [len(run) for run in reading.recordings]
    assert sum(lengths) + reading.dropped["unanswered"] == 2 * TICKS
    assert reading.starts[2] == pytest.approx(times(note)[1], abs=0.05)
    save_recordings(tmp_path / "run.csv", runs)
    from_file = read_files([tmp_path / "run.csv"], Selection())
    assert ([len(run) for run in from_file.recordings], from_file.notes) == (lengths, [note])
    whole = read_files([tmp_path / "run.csv"], Selection(keep_unanswered=True))
    assert [len(run) for run in whole.recordings] == [TICKS] * 2


def test_without_the_stretch_the_library_is_that_of_the_true_robot():
    u = levels(TICKS, longest=12)
    run = Recording(u, noisy(lag(instead(u, 0.0))), 1 / RATE)
    truth = 1 - 0.8 ** np.arange(1, 11)
    kept, cut = (
        np.abs(config().build_library(runs).step_response(10).ravel() - truth).max()
        for runs in ([run], screened([run]).recordings)
    )
    assert cut < 0.02 < 0.1 < kept


def test_build_names_it_in_seconds_from_the_start_of_a_log(tmp_path, capsys):
    u, clock = levels(TICKS, longest=12), 1.7e9 + np.arange(TICKS) / 40
    y = noisy(lag(instead(u, 0.0)))
    log = write_table(tmp_path / "log.csv", "time,u,y", clock, u[:, 0], y[:, 0])
    options = ["--inputs", "u", "--outputs", "y", "-o", str(tmp_path / "library.yaml")]
    assert main(["build", str(log), *options, "--no-report", "--json"]) == 0
    said = json.loads(capsys.readouterr().out)
    [note] = [note for note in said["notes"] if "did not answer its commands" in note]
    assert times(note) == pytest.approx([12.5, 18.5], abs=1)
    assert (said["good"], said["samples"] + said["dropped"]["unanswered"]) == (True, TICKS)


class Interrupted(Lag):
    """Its motor is off for a while in its first run, which is the collection."""

    runs = 0

    def __init__(self, *_, **__):
        super().__init__()
        self.tick, self.is_first = 0, not Interrupted.runs
        Interrupted.runs += 1

    def apply(self, u):
        self.tick += 1
        super().apply(u * (not (self.is_first and FAULT.start <= self.tick < FAULT.stop)))


@pytest.mark.slow
def test_simulate_names_it_too(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(Interrupted, "runs", 0)
    robot = config({"collect.samples": TICKS})
    (tmp_path / "robot.yaml").write_text(repr({"/**": {"ros__parameters": robot.given}}))
    options = ["--plant", f"{__name__}:Interrupted", "--ticks", "20", "-o", str(tmp_path / "a.svg")]
    assert main(["simulate", str(tmp_path / "robot.yaml"), *options]) == 0
    [note] = [line for line in capsys.readouterr().out.splitlines() if "did not answer its" in line]
    assert times(note) == pytest.approx([FAULT.start / RATE, FAULT.stop / RATE], abs=1)
