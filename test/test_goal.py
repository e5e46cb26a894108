"""FollowJointTrajectory goals, on the real control loop and a simulated arm. They need no ROS."""

import numpy as np
import pytest
from disobedient import ARRAY, DT, JOINTS, POSE, Arm, Base, Run
from robots import signal

from deepc_ros import Config
from deepc_ros.errors import DataError
from deepc_ros.runtime.planning.goal import Code, Goal
from deepc_ros.runtime.planning.joint_limits import joint_columns, limits_of
from deepc_ros.runtime.planning.trajectory import Points, Trajectory

BOTH = ("joint1", "joint2")
MOVE = np.array([-0.3, 0.2])


def smooth(start=POSE, move=MOVE, seconds=2.0, joints=BOTH):
    """Return half a cosine, with its velocities. Its top speed is pi / 2 times the mean."""
    phase = np.linspace(0, np.pi, 21)
    positions = start + np.outer(1 - np.cos(phase), move) / 2
    velocities = np.outer(np.sin(phase), move) * np.pi / 2 / seconds
    arrays = {"positions": positions, "velocities": velocities}
    return Points(joints, phase * seconds / np.pi, arrays)


def point(where, seconds, joints=BOTH):
    return Points(joints, np.array([seconds]), {"positions": np.array([where])})


def begin(run, points=None, earlier=None, **tolerances):
    goal = Goal(run.loop, points or smooth(), **tolerances)
    goal.start(earlier)
    return goal


def follow(run, goal, seconds=10.0):
    """Go on until the goal has a result, or for so long. Return the result."""
    for _ in range(round(seconds / DT)):
        run.go(DT)
        goal.judge()
        if goal.result:
            break
    return goal.result


def stays(run):
    """Say whether the arm comes to rest near where it is now, and far from the goal."""
    where, path = run.robot.y, run.go(3)
    return np.abs(path - where).max() < 0.03 and np.abs(path[-1] - POSE - MOVE).max() > 0.1


@pytest.fixture
def run():
    return Run(Arm)


@pytest.mark.parametrize("seed", range(6))
def test_a_goal_succeeds_on_time_and_only_with_the_arm_there(run, seed):
    rng = np.random.default_rng(seed)
    move, seconds = rng.uniform(-0.3, 0.3, 2), rng.uniform(1, 3)
    points = smooth(POSE[::-1], move[::-1], seconds, BOTH[::-1])
    goal = begin(run, points if seed % 2 else point(POSE + move, seconds))
    assert follow(run, goal).code is Code.SUCCESSFUL
    assert seconds < goal.elapsed < seconds + 0.5
    assert np.abs(run.go(2) - POSE - move).max() < 0.01


def test_the_feedback_is_the_path_and_the_arm_at_the_same_moment(run):
    goal = begin(run)
    for tick in range(40):
        true = run.robot.y
        follow(run, goal, DT)
        assert goal.desired == pytest.approx(POSE + MOVE * np.sin(np.pi * tick / 80) ** 2, abs=1e-3)
        assert goal.actual == pytest.approx(true, abs=1e-3)


def test_an_arm_that_stands_still_never_gets_a_success():
    for changes, words in [({}, "is stopped"), ({"safety.supervise": False}, "of joint1 is off")]:
        run = Run(Arm, changes=changes)
        run.robot.actuator = run.robot.limp
        code, text = follow(run, begin(run))
        assert code is not Code.SUCCESSFUL and words in text


@pytest.mark.parametrize(
    ("tolerances", "code", "seconds"),
    [
        ({}, Code.GOAL_TOLERANCE_VIOLATED, 5),
        ({"goal_time_tolerance": 0.5}, Code.GOAL_TOLERANCE_VIOLATED, 2.5),
        ({"goal_time_tolerance": -1.0}, None, 10),
        ({"goal_tolerance": {"joint1": (0, 0, 0)}}, Code.GOAL_TOLERANCE_VIOLATED, 5),
        ({"goal_tolerance": {"joint1": (-1, 0, 0)}}, Code.GOAL_TOLERANCE_VIOLATED, 5),
        ({"goal_tolerance": {"joint1": (-1, 0, 0), "joint2": (0.21, 0, 0)}}, Code.SUCCESSFUL, 2.2),
        ({"path_tolerance": {"joint2": (0.1, 0, 0)}}, Code.PATH_TOLERANCE_VIOLATED, 1),
        ({"path_tolerance": {"joint1": (0, 0.118, 0)}}, Code.PATH_TOLERANCE_VIOLATED, 0.4),
        ({"path_tolerance": {"joint1": (-1, -1, 0.25)}}, Code.PATH_TOLERANCE_VIOLATED, 0.2),
    ],
)
def test_tolerances_mean_what_the_message_says(tolerances, code, seconds):
    run = Run(Arm, changes={"safety.supervise": False})
    run.robot.actuator = run.robot.limp
    goal = begin(run, **tolerances)
    result = follow(run, goal)
    assert (result and result.code) is code
    assert goal.elapsed == pytest.approx(seconds, abs=0.16)


def test_a_healthy_arm_keeps_tight_tolerances(run):
    tight = dict.fromkeys(BOTH, (0.005, 0.05, 1.0))
    goal = begin(run, path_tolerance=tight, goal_tolerance=tight, goal_time_tolerance=0.01)
    assert follow(run, goal).code is Code.SUCCESSFUL


def test_a_joint_that_swings_through_its_goal_has_not_arrived():
    run, ticks = Run(Arm, changes={"safety.supervise": False}), iter(range(1000))
    run.robot.actuator = run.robot.limp
    run.robot.sensor = lambda y: y + 0.03 * np.sin(2 * np.pi * DT * next(ticks))
    assert follow(run, begin(run, point(POSE, 0.5), goal_time_tolerance=-1), 4) is None


def test_a_cancelled_goal_leaves_the_arm_where_it_is(run):
    goal = begin(run)
    follow(run, goal, 1)
    goal.abort("Cancelled.")
    assert stays(run) and goal.result == (Code.INVALID_GOAL, "Cancelled.")


def test_a_new_goal_takes_over_and_a_joint_that_it_does_not_name_stops(run):
    first = begin(run)
    follow(run, first, 1)
    second, where = begin(run, point([0.9], 2, ["joint1"]), first), run.robot.y[1]
    assert "new goal" in first.result.text
    assert follow(run, second).code is Code.SUCCESSFUL
    assert run.robot.y == pytest.approx([0.9, where], abs=0.01)


@pytest.mark.parametrize("seconds", [1, 2.1])
@pytest.mark.parametrize(
    "send",
    [
        lambda reference: reference.set(POSE),
        lambda reference: reference.set_output(0, POSE[0]),
        lambda reference: reference.follow(0, Trajectory(np.array([2.0]), POSE[:1])),
    ],
)
def test_any_other_reference_ends_the_goal_and_is_followed(run, send, seconds):
    goal = begin(run)
    assert follow(run, goal, seconds) is None
    send(run.loop.reference)
    assert follow(run, goal, DT) == (Code.INVALID_GOAL, "Another reference has taken its place.")
    assert run.go(3)[-1, 0] == pytest.approx(POSE[0], abs=0.005)


def test_a_pause_of_one_tick_aborts_and_the_arm_does_not_go_on(run):
    goal = begin(run)
    follow(run, goal, 1)
    run.loop.paused = True
    assert "is paused" in follow(run, goal, DT).text
    with pytest.raises(DataError, match="is paused"):
        begin(run)
    run.loop.paused = False
    assert stays(run)


def test_a_dead_sensor_aborts_with_the_reason_but_one_lost_value_does_not(run):
    goal = begin(run)
    run.robot.sensor = lambda y: None
    follow(run, goal, DT)
    run.robot.sensor = lambda y: y
    assert follow(run, goal).code is Code.SUCCESSFUL
    goal = begin(run, smooth(POSE + MOVE, -MOVE))
    run.robot.sensor = lambda y: None
    assert follow(run, goal).text == f"The controller is stopped: {run.loop.reason}."


def test_a_goal_waits_through_a_stall_of_the_computer_but_not_for_ever(run):
    goal = begin(run)
    follow(run, goal, 0.5)
    run.loop.interrupt("a stall")
    assert follow(run, goal).code is Code.SUCCESSFUL
    goal = begin(run, smooth(POSE + MOVE, -MOVE))
    for _ in range(round(3 / DT)):
        run.loop.interrupt("a stall")
        goal.judge()
    assert goal.result.text == "The controller is waiting: a stall."
    assert np.abs(run.go(3) - POSE - MOVE).max() < 0.01


@pytest.mark.parametrize(
    ("points", "more", "code", "words"),
    [
        (smooth(joints=["joint1", "jiont2"]), {}, -2, "Did you mean 'joint2'"),
        (smooth(joints=["joint1", "joint1"]), {}, -2, "each once"),
        (point([], 1, []), {}, -2, "Name some of"),
        (smooth(), {"goal_tolerance": {"wrist": (1, 0, 0)}}, -2, "tolerance for 'wrist'"),
        (smooth(), {"path_tolerance": {"joint1": (0, -2, 0)}}, -1, "velocity tolerance of joint1"),
        (smooth(), {"goal_tolerance": {"joint1": (np.nan, 0, 0)}}, -1, "is nan"),
        (Points(BOTH, np.zeros(0), {}), {}, -1, "no points"),
        (smooth()._replace(arrays={}), {}, -1, "needs one of its positions"),
        (smooth()._replace(times=np.ones(21)), {}, -1, "later than"),
        (point([np.nan, 0], 9), {}, -1, "NaN"),
        (point([1.6, 0], 9), {}, -1, "joint1 would go to 1.6, outside its limits of -1.5 to 1.5"),
        (smooth(seconds=0.6), {}, -1, "joint1 would move at 0.78.* allow 0.5"),
        (point(POSE + MOVE, 0), {}, -1, "would move at"),
        (smooth(POSE + 0.5), {}, -1, "begin it where the joint is"),
    ],
)
def test_a_bad_goal_is_refused_and_the_one_before_goes_on(run, points, more, code, words):
    first = begin(run)
    with pytest.raises(DataError, match=words) as refusal:
        begin(run, points, first, **more)
    assert getattr(refusal.value, "code", Code.INVALID_GOAL) == code
    assert follow(run, first).code is Code.SUCCESSFUL


@pytest.mark.parametrize("seconds", [1.9, 2e9])
def test_a_goal_at_the_top_speed_is_taken_and_so_is_a_very_long_one(run, seconds):
    assert begin(run, point([POSE[0] - 0.95, 0], seconds)).result is None


def test_a_goal_begins_at_the_arm_and_not_at_a_far_reference(run):
    run.go(0.3, POSE + 0.6)
    goal = begin(run, smooth(run.robot.y), path_tolerance=dict.fromkeys(BOTH, (0.06, 0, 0)))
    assert follow(run, goal).code is Code.SUCCESSFUL


class SlowArm(Arm):
    """Its drives have a top speed of 0.15 rad/s, which the config does not give."""

    def apply(self, u):
        before = self.y
        super().apply(u)
        self.y = before + np.clip(self.y - before, -0.15 * DT, 0.15 * DT)


class SpeedArm(Arm):
    """Its commands are speeds of at most 0.4 rad/s."""

    parameters = {k: x for k, x in Arm.parameters.items() if "command" not in k}  # noqa: RUF012
    for i in (1, 2):
        keys = {"min": -0.4, "max": 0.4, "safe": 0.0, f"gains.joint{i}": 1.0}
        parameters |= signal(f"command{i}", "commands", ARRAY, f"data[{i - 1}]", **keys)
    speed = np.zeros(2)

    def apply(self, u):
        self.speed = self.speed + 0.5 * (np.nan_to_num(u) - self.speed)
        self.y = self.y + DT * self.speed


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "top"), [(SlowArm, 0.15), (SpeedArm, 0.4)])
def test_the_top_speed_may_come_from_the_library(kind, top):
    run = Run(kind)
    assert limits_of(run.loop, 0).fall == pytest.approx(top, rel=0.1)
    with pytest.raises(DataError, match="would move at"):
        begin(run, point(POSE + MOVE, 0.3 / top / 1.4))
    assert follow(run, begin(run, point(POSE + MOVE, 0.3 / top / 0.8))).code is Code.SUCCESSFUL


class SampledArm(Arm):
    parameters = Arm.parameters | {"library.period": 3}


@pytest.mark.slow
def test_with_a_period_a_goal_is_still_judged_at_every_tick():
    run = Run(SampledArm)
    goal = begin(run, path_tolerance=dict.fromkeys(BOTH, (0.012, 0, 0)))
    assert follow(run, goal).code is Code.SUCCESSFUL and goal.elapsed < 2.4


class TachoArm(Arm):
    """It also measures the first joint's speed, and tracks that."""

    parameters = Arm.parameters | signal("speed1", "joint_states", JOINTS, "velocity[joint1]")
    parameters |= {"outputs": ["joint1", "joint2", "speed1"], "signals.speed1.reference": 0.0}

    def measure(self):
        speed = (self.received[0] - self.y[0]) / self.lag + self.rng.normal(0, 1e-3)
        return np.r_[super().measure(), speed]


@pytest.mark.slow
def test_a_joints_speed_follows_the_goal_too_and_is_zero_after_a_cancel():
    run = Run(TachoArm)
    goal = begin(run)
    follow(run, goal, 1)
    assert run.loop.reference.present(2) == pytest.approx(-0.3 * np.pi / 4, rel=0.01)
    goal.abort("Cancelled.")
    assert run.loop.reference.present(2) == 0 and stays(run)
    assert follow(run, begin(run, smooth(run.robot.y))).code is Code.SUCCESSFUL


def test_joints_are_what_the_config_declares():
    assert joint_columns(Config(Base.parameters)) == {}
    source = {"topic": "plan", "type": "trajectory_msgs/JointTrajectory", "field": "positions[a]"}
    more = {f"signals.joint1.reference_from.{key}": value for key, value in source.items()}
    more["outputs"] = ["joint1", "joint2", "speed", "load", "third"]
    for name, field in (("speed", "velocity[a]"), ("load", "effort[a]"), ("third", "position[2]")):
        more |= signal(name, "joint_states", JOINTS, field)
    assert joint_columns(Config(Arm.parameters | more)) == {
        0: ("positions", "a"),
        1: ("positions", "joint2"),
        2: ("velocities", "a"),
    }
