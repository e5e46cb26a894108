"""Beside other masters: silent inputs, and setpoints from before someone else moved the robot."""

import numpy as np
import pytest
from disobedient import DT, ODOMETRY, POSE, TWIST, Arm, Base, Heading, Run
from robots import config, signal
from test_standby import Pendulum

from deepc_ros import CollectionLoop, Config, ControlLoop
from deepc_ros.config.bundled import bundled_config
from deepc_ros.errors import ConfigError
from deepc_ros.runtime.events import Kind

pytestmark = pytest.mark.slow

FLOAT = "std_msgs/msg/Float64"
AXIS = {"min": -2.0, "max": 2.0, "safe": "silent", "amplitude": 0.6}


class Drone(Base):
    """On speed setpoints. It keeps the last one, unless a `pilot` gives another."""

    parameters = {  # noqa: RUF012
        "rate": 1 / DT,
        "inputs": ["vx", "vy"],
        "outputs": ["x", "y"],
        **signal("vx", "cmd", TWIST, "linear.x", **AXIS, **{"gains.x": 0.5}),
        **signal("vy", "cmd", TWIST, "linear.y", **AXIS, **{"gains.y": 0.5}),
        **signal("x", "odom", ODOMETRY, "pose.pose.position.x"),
        **signal("y", "odom", ODOMETRY, "pose.pose.position.y"),
        "collect.hold": [4, 30],
    }
    lag, speed, pilot = 0.3, np.zeros(2), None

    def apply(self, u):
        self.received = u if np.isfinite(u).all() else self.received
        self.received = self.received if self.pilot is None else np.array(self.pilot, float)
        self.received = self.actuator(self.received)
        self.speed = self.speed + DT / self.lag * (self.received - self.speed)
        self.y = self.y + DT * self.speed


def silenced(kind):
    return {f"signals.{name}.safe": "silent" for name in kind.parameters["inputs"]}


def fly(run, speed, seconds):
    """Pause the loop, and let the pilot fly and then hover."""
    run.loop.paused = True
    run.fault(seconds, pilot=speed)
    run.fault(2, pilot=(0, 0))


def dropped(run):
    """Go on until the first plan, and say whether that warned of a dropped setpoint."""
    run.loop.paused = False
    while run.loop.state != "running":
        run.go(DT)
    return run.loop.last_tick.has(Kind.SETPOINT_DROPPED)


@pytest.mark.parametrize("kind", [Base, Arm, Drone])
def test_a_silent_input_is_sent_only_while_the_loop_is_in_charge(kind):
    run = Run(kind, changes=silenced(kind), seconds=0)
    for state, sent, paused, sensor in [
        ("waiting", False, False, lambda y: None),
        ("running", True, False, lambda y: y),
        ("paused", False, True, lambda y: y),
        ("running", True, False, lambda y: y),
        ("stopped", False, False, lambda y: None),
        ("stopped", False, False, lambda y: y),
    ]:
        run.loop.paused = paused
        run.fault(3, sensor=sensor)
        assert run.loop.state == state
        assert np.isfinite(run.sent[-1]).tolist() == [sent] * 2
        assert (run.loop.source == "nothing") != sent


@pytest.mark.parametrize("how", ["pause", "interrupt", "leave"])
def test_silence_begins_at_once(how):
    loop = Run(Drone, [1, 0]).loop
    loop.paused = how == "pause"
    ways = {"pause": lambda: loop.step([1, 0]), "interrupt": lambda: loop.interrupt("a test")}
    assert np.isnan(ways.get(how, loop.leave)()).all()


def test_the_feedback_is_silent_while_the_loop_waits_but_falls_back_if_asked_to():
    run = Run(Drone, changes={"safety.reference_timeout": 1.0, "safety.fall_back": True})
    assert run.loop.state == "waiting" and np.isnan(run.sent).all()
    run.go(DT, [0, 0])
    run.go(3)
    assert (run.loop.state, run.loop.source) == ("stopped", "feedback")
    assert np.isfinite(run.sent[-1]).all()


def test_a_silent_base_that_is_to_stop_gets_a_zero():
    run = Run(Base, [0.5, 0], silenced(Base))
    run.go(2, [0, 0])
    assert run.sent[-1].tolist() == [0, 0]


def test_an_input_on_another_topic_still_gets_its_safe_command():
    changes = {"signals.drive.safe": "silent", "signals.turn.topic": "turn"}
    run = Run(Base, [0.5, 0.5], changes)
    run.loop.paused = True
    run.go(DT)
    assert run.sent[-1] == pytest.approx([np.nan, 0], nan_ok=True) and run.loop.source == "safe"
    with pytest.raises(ConfigError, match="drive is silent, but turn is in the same message"):
        Config(Base.parameters | {"signals.drive.safe": "silent"})


def test_the_collector_records_nothing_of_a_pilots_flight_and_is_silent_at_its_end():
    robot, loop, sent = Drone(), CollectionLoop(Config(Drone.parameters)), []
    while not loop.finished:
        loop.paused = 300 <= len(sent) < 500
        robot.pilot = (2 * (len(sent) < 460), 0) if loop.paused else None
        sent.append(loop.step(robot.measure()))
        robot.apply(sent[-1])
    assert np.isnan(sent[300:500]).all() and np.isfinite(sent[500:]).all()
    assert [np.ptp(each.y[:, 0]) < 3 for each in loop.recordings()] == [True, True]
    assert np.isnan(loop.step(robot.measure())).all()


def test_what_the_pilot_did_is_not_taken_for_a_load():
    run = Run(Drone)
    run.loop.paused = True
    run.fault(3, pilot=(1.5, 0))
    run.loop.paused, here = False, run.robot.y[0]
    assert np.abs(run.go(6)[:, 0] - here).max() < 0.5 and run.loop.state == "running"


@pytest.mark.parametrize("given", ["once", "in the config", "in the pause"])
def test_a_drone_stays_where_its_pilot_left_it(given):
    changes = {"signals.x.reference": 1.0, "signals.y.reference": 0.0}
    run = Run(Drone, changes=changes if given == "in the config" else {})
    run.loop.paused = given == "in the pause"
    run.go(DT, None if given == "in the config" else [1, 0])
    run.go(3)
    fly(run, (2, 0), 10)
    there = run.robot.y
    assert dropped(run)
    assert np.abs(run.go(5) - there).max() < 0.05
    assert run.go(5, there + 1)[-1] == pytest.approx(there + 1, abs=0.02)


def test_half_a_goal_is_dropped_with_the_rest():
    run = Run(Drone)
    run.go(DT, [0, 30])
    run.go(2)
    fly(run, (2, 0), 5)
    there = run.robot.y
    assert dropped(run) and np.abs(run.go(5) - there).max() < 0.05


def test_a_setpoint_that_comes_after_the_move_is_followed():
    run = Run(Drone, [1, 0])
    fly(run, (2, 0), 3)
    run.go(DT, [5, 1])
    assert not dropped(run) and run.go(6)[-1] == pytest.approx([5, 1], abs=0.02)


def test_the_configs_reference_is_kept_for_the_first_start():
    run = Run(Drone, changes={"signals.x.reference": 1.0}, seconds=0)
    fly(run, (2, 0), 2)
    assert not dropped(run) and run.go(6)[-1, 0] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("kind", "goal"), [(Drone, [8, 0]), (Arm, POSE + 0.6), (Heading, [0.3, 3])]
)
@pytest.mark.parametrize("after", [0.6, 6])
def test_a_robot_that_only_came_to_rest_in_a_pause_goes_on(kind, goal, after):
    run = Run(kind)
    run.go(DT, goal)
    run.go(after)
    run.robot.pilot = (0, 0)
    run.loop.paused = True
    run.go(3)
    run.robot.pilot = None
    assert not dropped(run) and run.go(8)[-1] == pytest.approx(
        goal if kind is not Heading else [0.3, 0], abs=0.03
    )


def test_a_heading_is_dropped_and_the_speed_beside_it_stays():
    run = Run(Heading, [0.3, 0.5])
    run.loop.paused = True
    run.fault(1, actuator=lambda u: np.array([0, 1.5]))
    run.go(2)
    there = run.robot.yaw
    assert dropped(run)
    assert (run.go(4)[-1, 0], run.robot.yaw) == pytest.approx((0.3, there), abs=0.02)


def test_a_balancers_tilt_is_no_position():
    run = Run(Pendulum, [0, 0, 0])
    run.loop.paused = True
    run.go(0.2)
    run.robot.y = run.robot.y + 0.2 * np.eye(len(run.robot.y))[0]
    assert not dropped(run) and run.loop.reference.present(0) == 0


@pytest.mark.parametrize("safe", ["hold", "silent"])
def test_an_arm_that_was_moved_while_the_node_was_inactive_stays(safe):
    changes = {f"signals.command{i}.safe": safe for i in (1, 2)}
    run = Run(Arm, POSE + 0.2, changes)
    earlier = run.loop
    earlier.leave()
    run.robot.y = run.robot.received = POSE - 0.8
    run.loop = ControlLoop(earlier.config, earlier.controller, earlier.reference, real_time=False)
    run.loop.carry_on_from(earlier)
    assert dropped(run) and np.abs(run.go(4) - (POSE - 0.8)).max() < 0.005


def test_a_joystick_behind_a_multiplexer_is_another_master_too():
    applied = {f"signals.{name}.applied_from.topic": "out" for name in ("vx", "vy")}
    run = Run(Drone, [1, 0], applied)
    run.fault(4, applied=True, pilot=(2, 0))
    run.fault(2, applied=True, pilot=(0.0, 0.03))
    there = run.robot.y
    assert there[0] > 8 and np.abs(run.go(6, applied=True) - there).max() < 1


def test_a_base_that_is_to_rest_does_not_fight_a_joystick():
    applied = {f"signals.{name}.applied_from.topic": "out" for name in ("drive", "turn")}
    run = Run(Base, [0, 0], applied)
    run.fault(5, applied=True, actuator=lambda u: np.array([0.15, 0]))
    run.go(3, applied=True)
    assert not np.any(run.sent) and run.loop.state == "running"


@pytest.mark.parametrize("cut", [lambda u: np.clip(u, -0.5, 0.5), lambda u: 0.7 * u])
def test_a_limit_downstream_is_no_other_master(cut):
    applied = {f"signals.{name}.applied_from.topic": "out" for name in ("vx", "vy")}
    run = Run(Drone, [0, 0], applied)
    run.go(DT, [5, 0], applied=True)
    assert run.fault(20, applied=True, actuator=cut)[-1] == pytest.approx([5, 0], abs=0.05)


class Oven(Base):
    """So slow that its library takes it for an integrator."""

    parameters = {  # noqa: RUF012
        "rate": 1 / DT,
        "inputs": ["power"],
        "outputs": ["heat"],
        **signal("power", "power", FLOAT, "data", min=0.0, max=1.0, safe=0.0, centre=0.5),
        **signal("heat", "heat", FLOAT, "data"),
    }
    heat = 50.0

    def measure(self):
        return [self.heat + self.rng.normal(0, 0.002)]

    def apply(self, u):
        self.heat += DT / 200 * (100 * u[0] - self.heat)


def test_a_slow_oven_that_cools_in_a_pause_keeps_its_setpoint():
    run = Run(Oven, [50.0])
    run.loop.paused = True
    run.go(10)
    assert run.robot.heat < 48 and not dropped(run)
    run.go(15)
    assert run.robot.heat == pytest.approx(50, abs=0.05)


@pytest.mark.parametrize("how", ["stop", "exit"])
def test_a_silent_joint_that_is_blocked_is_not_left_pushing(how):
    run = Run(Arm, POSE, silenced(Arm))
    blocked = run.robot.y
    while run.loop.state != "stopped" if how == "stop" else not any(run.loop.supervisor.wound_up()):
        run.fault(DT, POSE + 0.5, actuator=run.robot.limp)
    if how == "stop":
        run.fault(2, actuator=run.robot.limp)
        assert np.isnan(run.sent[-20:]).all()
    else:
        run.sent.append(run.loop.leave())
    last = next(u for u in reversed(run.sent) if np.isfinite(u).all())
    assert np.abs(last - blocked).min() < 0.002


def test_a_silent_joint_that_was_moved_a_little_starts_where_it_is():
    run = Run(Arm, POSE, silenced(Arm))
    run.loop.paused = True
    run.fault(1, actuator=lambda u: POSE + 0.04)
    run.fault(1, actuator=run.robot.limp)
    run.loop.paused = False
    run.go(DT)
    assert run.sent[-1] == pytest.approx(POSE + 0.04, abs=0.013)


PX4 = {"signals.drive.type": "px4_msgs/msg/TrajectorySetpoint", "signals.drive.field": "yawspeed"}
JOINT = {
    "signals.drive.type": "trajectory_msgs/msg/JointTrajectory",
    "signals.drive.field": "points[0].positions[a]",
    "signals.drive.start": 0.0,
}
ARRAY = {"signals.drive.type": "std_msgs/msg/Float64MultiArray", "signals.drive.field": "data[0]"}
FLAG = {"safety.enable_from.topic": "mode"}


@pytest.mark.parametrize(
    ("changes", "safe", "words"),
    [
        (PX4 | FLAG, 0.0, "fight the pilot"),
        (PX4, "silent", "fight the pilot"),
        (PX4 | FLAG, "silent", "from its pilot"),
        (PX4 | FLAG | {"safety.enable_topic": "enable"}, "silent", None),
        (JOINT, "hold", "reports success"),
        (JOINT, "silent", None),
        (ARRAY, "silent", "for ever"),
        (ARRAY, 0.0, None),
    ],
)
def test_a_safe_command_that_is_known_to_do_harm_gets_a_warning(changes, safe, words):
    warnings = config(changes | {"signals.drive.safe": safe}).warnings
    assert [words in each for each in warnings] == [True] * bool(words)


def test_the_px4_config_is_silent_and_waits_for_offboard():
    px4 = Config.load(bundled_config("px4_offboard"))
    assert not px4.warnings and px4.enable.field.path == "flag_control_offboard_enabled"
    assert np.isnan(CollectionLoop(px4).step(None)).all()


def test_a_flag_needs_its_topic():
    with pytest.raises(ConfigError, match=r"enable_from\.topic is missing"):
        config({"safety.enable_from.field": "armed"})
