"""A reference in time: its interpolation, its preview, and its change to another one."""

import numpy as np
import pytest
from disobedient import DT, POSE, Arm, Base, Heading, Run
from scipy.interpolate import CubicHermiteSpline

from deepc_ros import Config
from deepc_ros.errors import ConfigError, DataError
from deepc_ros.runtime.planning.trajectory import Trajectory


@pytest.mark.parametrize("seed", range(5))
def test_it_is_the_cubic_through_its_points_and_stays_at_the_last(seed):
    steps, values, slopes = np.random.default_rng(seed).uniform(0.1, 1, (3, 6))
    times = np.cumsum(steps) - steps[0]
    t = np.linspace(0, times[-1] + 1, 200)
    expected = CubicHermiteSpline(times, values, slopes)(np.minimum(t, times[-1]))
    np.testing.assert_allclose(Trajectory(times, values, slopes).ahead(t), expected)


@pytest.mark.parametrize("first", [-0.3, 0.0, 0.01, 1.0])
def test_a_new_one_begins_at_the_present_reference(first):
    run = Run(Arm)
    reference, path = run.loop.reference, []
    reference.follow(0, Trajectory(np.array([2.0]), POSE[:1] + 0.3))
    for tick in range(80):
        if tick == 20:
            reference.follow(0, Trajectory(np.array([first, 2.0]), np.array([0.7, 0.6])))
        path.append(reference.present(0))
        run.go(DT)
    assert np.abs(np.diff(path)).max() < 0.03  # A jump would be 0.25.
    assert run.robot.y == pytest.approx([0.6, POSE[1]], abs=0.003)
    assert (run.loop.state, reference.trajectories) == ("running", {})


def test_an_angle_goes_the_short_way_from_point_to_point():
    run, headings = Run(Heading, [0, 2.8], seconds=10), []
    points = np.array([-3.0, 3.0, -2.8])  # Each is across the seam at pi from the one before.
    run.loop.reference.follow(1, Trajectory(np.array([2.0, 4.0, 6.0]), points))
    for _ in range(4):
        run.go(2)
        headings.append(run.robot.yaw)
    assert headings == pytest.approx(np.r_[points, points[-1]] % (2 * np.pi), abs=0.05)
    assert run.loop.state == "running"


def test_a_long_way_to_the_first_point_does_not_carry_a_moving_joint_far_out():
    trajectory = Trajectory(np.array([10.0]), np.zeros(1), np.zeros(1))
    trajectory.begin(0.0, 1.0, angle=False)
    assert 0 < trajectory.ahead(np.linspace(0, 10, 100)).max() < 0.1


def test_after_a_pause_the_arm_stays_and_does_not_chase_it():
    run = Run(Arm)
    run.loop.reference.follow(0, Trajectory(np.array([4.0]), np.zeros(1)))
    run.go(1)
    run.loop.paused = True
    where = run.go(2)[-1]
    run.loop.paused = False
    assert np.abs(run.go(4) - where).max() < 0.005


@pytest.mark.parametrize(("times", "values"), [([1, 1], [0, 1]), ([0, 1], [0, np.nan])])
def test_bad_points_are_refused(times, values):
    with pytest.raises(DataError):
        Trajectory(np.array(times), np.array(values))


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ({"topic": "cmd_vel"}, "follow itself"),
        ({"topic": "odom"}, "other than the signal's own"),
        ({"field": "x"}, "topic is missing"),
        ({"topic": "plan", "type": "trajectory_msgs/JointTrajectory"}, "by a joint's name"),
    ],
)
def test_a_source_that_cannot_work_is_refused(source, words):
    with pytest.raises(ConfigError, match=words):
        Config(
            Base.parameters | {f"signals.speed.reference_from.{k}": x for k, x in source.items()}
        )


def test_a_speed_that_would_go_on_after_its_stream_gets_a_warning():
    config = Config(Base.parameters | {"signals.speed.reference_from.topic": "wish"})
    assert "keeps its speed" in config.warnings[0]
    assert not config.changed({"signals.speed.reference": 0}).warnings
