"""What `deepc init` makes of a graph. The graphs are data here; test_node_init.py has real ones."""

import io
import math
import sys
from dataclasses import replace

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from deepc_ros import Config
from deepc_ros.cli import init
from deepc_ros.cli.main import main
from deepc_ros.config import bundled_config
from deepc_ros.config.drafting import survey as kinds
from deepc_ros.config.drafting.questions import Questions
from deepc_ros.config.drafting.recognising import draft_config
from deepc_ros.config.drafting.survey import Survey, Topic
from deepc_ros.config.drafting.urdf import JointLimits, read_limits
from deepc_ros.config.drafting.wording import comment
from deepc_ros.config.signals import TRAJECTORY
from deepc_ros.errors import ConfigError
from deepc_ros.runtime.collection_loop import CollectionLoop

URDF = """<?xml version="1.0"?><robot name="arm">
  <joint name="lift" type="prismatic"><limit lower="0" upper="0.4" velocity="0.1"/></joint>
  <joint name="elbow" type="revolute"><limit lower="-2" upper="2.5" velocity="3"/></joint>
  <joint name="wrist" type="continuous"><limit lower="-1" upper="1" velocity="0"/></joint>
  <transmission><joint name="elbow"/></transmission>
</robot>"""


def base(space="", kind=kinds.TWIST, rate=29.8):
    driver = (f"{space}/driver",)
    return [
        Topic(f"{space}/cmd_vel", kind, subscribers=driver),
        Topic(f"{space}/odom", kinds.ODOMETRY, driver, rate=rate),
    ]


def arm(joints=("elbow", "lift"), kind=TRAJECTORY, urdf=URDF, **parameters):
    rates = dict.fromkeys(("finger", *joints), 497.0)
    topics = [
        Topic("/arm/commands", kind, subscribers=("/arm",)),
        Topic("/joint_states", kinds.JOINT_STATE, ("/states",), rate=497.0, joint_rates=rates),
    ]
    told = {"/arm": {"joints": list(joints), **parameters}}
    return Survey(topics, told, {"/robot_description": urdf})


def px4(space="", suffix="", version=0):
    ends, other = ("/_CREATED_BY_BARE_DDS_APP_",), "px4_msgs/msg/"
    out, to = f"{space}/fmu/out/", f"{space}/fmu/in/"
    return [
        Topic(f"{to}trajectory_setpoint{suffix}", kinds.PX4_SETPOINT, (), ends, version=version),
        Topic(f"{to}offboard_control_mode", f"{other}OffboardControlMode", (), ends),
        Topic(f"{out}vehicle_odometry{suffix}", kinds.PX4_ODOMETRY, ends, (), 100, {}, version),
        Topic(f"{out}vehicle_control_mode", f"{other}VehicleControlMode", ends),
    ]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the command on a graph. Return the config or None, and all that it said and wrote."""
    monkeypatch.chdir(tmp_path)

    def run(graph, *options, typed=None):
        survey = graph if isinstance(graph, Survey) else Survey(graph)
        keyboard, path = io.StringIO(typed or ""), tmp_path / "robot.yaml"
        keyboard.isatty = lambda: typed is not None
        monkeypatch.setattr(sys, "stdin", keyboard)
        monkeypatch.setattr(init, "_listen", lambda *_: survey)
        path.unlink(missing_ok=True)
        status, said = main(["init", *options]), "".join(capsys.readouterr())
        assert path.exists() == (status == 0), said
        if status:
            return None, said
        CollectionLoop(config := Config.load(path))
        assert (config["collect.auto"], config.warnings) == (True, [])
        assert not {"collect.samples", "collect.hold"} & config.given.keys()
        return config, said + path.read_text()

    return run


def limits(signals):
    return [(signal.min, signal.max) for signal in signals]


@pytest.mark.parametrize(("kind", "prefix"), [(kinds.TWIST, ""), (kinds.STAMPED_TWIST, "twist.")])
def test_a_base_with_no_limits_gets_slow_ones_and_follows_a_twist(run, kind, prefix):
    config, text = run(base("/r1", kind))
    assert [(s.topic, s.type, s.field.path) for s in config.inputs] == [
        ("/r1/cmd_vel", kind, f"{prefix}{field}") for field in ("linear.x", "angular.z")
    ]
    assert [(s.topic, s.type, s.field.path) for s in config.followed] == [
        ("/r1/cmd_vel_ref", kinds.TWIST, field) for field in ("linear.x", "angular.z")
    ]
    assert (config.rate, limits(config.inputs)) == (30, [(-0.3, 0.3), (-1, 1)])
    assert config.column(config.outputs, "reference").tolist() == config.safe.tolist() == [0, 0]
    assert text.count("SLOW GUESS") == 2
    assert "config:=robot.yaml namespace:=/r1 control:=true" in text


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"max_velocity": 2.0, "min_velocity": -0.5}, (-0.5, 2)),
        ({"max_velocity": 2.0, "min_velocity": 0.0}, (0, 2)),
        ({"max_velocity": 0.1, "min_velocity": math.nan}, (-0.1, 0.1)),
        ({"max_velocity": 2.0, "has_velocity_limits": False}, (-0.3, 0.3)),
        ({"max_velocity": math.nan, "min_velocity": -0.1}, (-0.1, 0.3)),
        ({"max_velocity": math.nan}, (-0.3, 0.3)),
        ({"max_velocity": "fast"}, (-0.3, 0.3)),
    ],
)
def test_a_base_has_the_limits_of_its_controller_and_is_shaken_gently(run, given, expected):
    parameters = {f"linear.x.{key}": value for key, value in given.items()}
    config, text = run(Survey(base(), {"/driver": parameters}), "--limit", "turn", "-2", "3")
    assert limits(config.inputs) == [expected, (-2, 3)]
    assert config["signals.drive.amplitude"] <= 0.3
    assert ("SLOW GUESS" in text) == (expected[1] == 0.3)


def test_it_tells_of_a_rival_and_of_odometry_that_only_echoes(run):
    command, odometry = base()
    planner = Topic("/nav", kinds.STAMPED_TWIST, ("/planner",))
    topics = [replace(command, publishers=("/joystick",)), odometry, planner]
    config, text = run(
        Survey(topics, {"/driver": {"open_loop": True, "linear.x.max_velocity": 1.0}}),
        "--follow",
        "nav",
    )
    assert "has a publisher already (/joystick)" in text
    assert "open_loop: true" in text
    assert (config.followed[0].topic, config.followed[0].field.path) == ("/nav", "twist.linear.x")


def test_before_a_collision_monitor_it_knows_the_bases_limits_and_what_reaches_it(run):
    command, odometry = base(kind=kinds.STAMPED_TWIST)
    monitored = Topic("/unchecked", kinds.TWIST, (), ("/monitor",))
    topics = [replace(command, publishers=("/monitor",)), odometry, monitored]
    survey = Survey(topics, {"/driver": {"linear.x.max_velocity": 1.5}})
    config, _ = run(survey, "--command", "unchecked")
    assert (config.inputs[0].topic, config.inputs[0].max) == ("/unchecked", 1.5)
    assert (config.applied[0].topic, config.applied[0].field.path) == ("/cmd_vel", "twist.linear.x")
    assert run(survey, "--command", "cmd_vel")[0].applied == (None, None)


@pytest.mark.parametrize(
    ("heard", "clock", "rate"),
    [(49.3, 0, 50), (124.2, 0, 62.5), (991, 0, 100), (0.99, 0, 1), (50, 1000, 50), (50, 10, 10)],
)
def test_the_rate_is_the_sensors_or_a_whole_part_of_it(run, heard, clock, rate):
    config, text = run([*base(rate=heard), Topic("/clock", kinds.CLOCK, ("/world",), rate=clock)])
    assert (config.rate, "use_sim_time: true" in text) == (rate, bool(clock))


def test_a_choice_is_asked_in_a_terminal_and_named_as_an_option_without_one(run):
    two = base("/a") + base("/b")
    config, text = run(two)
    assert config is None
    assert all(words in text for words in ("--command TOPIC", "/a/cmd_vel", "/b/cmd_vel"))
    for config, _ in (
        run(two, typed="\n7\n2\n"),
        run(two, "--command", "/b/cmd_vel"),
        run(two, "--namespace", "b/"),
    ):
        assert (config.inputs[0].topic, config.outputs[0].topic) == ("/b/cmd_vel", "/b/odom")
    assert "no answer" in run(two, typed="")[1]


def test_a_sensor_is_never_guessed_among_equals_nor_taken_from_another_robot(run):
    filtered = Topic("/odometry/filtered", kinds.ODOMETRY, ("/filter",), rate=20)
    for graph in ([*base(), filtered], [base("/a")[0], base("/ab")[1]]):
        assert "--sensor TOPIC" in run(graph)[1]
    assert run([*base(), filtered], "--sensor", "odometry/filtered")[0].rate == 20


@pytest.mark.parametrize(
    ("graph", "options", "words"),
    [
        ([], "", "No robot was found"),
        ([Topic("/gains", kinds.ARRAY, (), ("/tuner",))], "", "No robot was found"),
        (base(), "--namespace other", "No robot was found in /other"),
        (base()[:1], "", "nothing publishes Odometry"),
        ([base()[0], replace(base()[1], version=None)], "", "Odometry is not installed"),
        (base(rate=0), "", "Too little came on /odom"),
        (base(), "--command cmd_val", "Did you mean '/cmd_vel'"),
        (base(), "--follow cmd_vel", "It would follow itself"),
        (base(), "--follow a-b", "a topic name"),
        (base(), "--limit drive 0.1 1", "could not stop"),
        (base(), "--limit drive 1 -1", "MIN below MAX"),
        (base(), "--limit drive 0 0,5", "as in 1.5"),
        (base(), "--limit drive nan 1", "MIN below MAX"),
        (base(), "--limit speed -1 1", "The names here are drive, turn"),
        (base(), "--joints elbow", "--joints does not apply"),
        (base(), "--wait nan", "above 0"),
        (base(), "-o /dev/null/robot.yaml", "Cannot write"),
        (arm(), "--max-speed elbow 0", "above 0"),
        (arm(["elbow", "elbow"]), "", "listed twice"),
        (arm([]), "--joints finger,knee", "positions of ['knee']"),
        (arm([]), "", "--joints NAME,NAME"),
        (arm(["a]b"]), "", "cannot be named"),
        (arm(kind=kinds.ARRAY, interface_name="effort"), "", "on efforts falls"),
        (px4()[:1] + px4()[2:], "", "no topic /fmu/in/offboard_control_mode"),
    ],
)
def test_what_cannot_be_described_gets_its_cause_and_no_file(run, graph, options, words):
    config, text = run(graph, *options.split())
    assert (config, words in text) == (None, True), text


@pytest.mark.parametrize("late", [False, True], ids=["at the start", "while it listens"])
def test_no_file_is_replaced(tmp_path, monkeypatch, late):
    path = tmp_path / "robot.yaml"
    monkeypatch.setattr(init, "_listen", lambda *_: path.write_text("mine") and Survey(base()))
    if not late:
        path.write_text("mine")
    assert main(["init", "-o", str(path)]) == 1
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "mine")]


def test_without_ros_it_says_so(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    monkeypatch.delitem(sys.modules, "deepc_ros.nodes.surveyor", raising=False)
    assert main(["init", "-o", str(tmp_path / "robot.yaml")]) == 1
    assert "needs ROS 2" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("kind", "fields"),
    [
        (TRAJECTORY, ["points[0].positions[elbow]", "points[0].positions[lift]"]),
        (kinds.ARRAY, ["data[0]", "data[1]"]),
    ],
)
def test_an_arm_has_the_controllers_joints_in_its_order_and_the_urdfs_limits(run, kind, fields):
    config, _ = run(arm(kind=kind, interface_name="position"))
    assert [signal.field.path for signal in config.inputs] == fields
    assert [s.field.path for s in config.outputs] == ["position[elbow]", "position[lift]"]
    assert limits(config.inputs) == limits(config.outputs) == [(-2, 2.5), (0, 0.4)]
    assert config.column(config.inputs, "rate_max") * config.rate == pytest.approx([3, 0.1])
    assert config.column(config.inputs, "amplitude").tolist() == [0.05, 0.01]
    assert [config[f"signals.{s.name}.start"] for s in config.inputs] == ["elbow", "lift"]


def test_an_arm_on_velocities_stops_at_zero_and_is_pulled_back(run):
    config, text = run(arm(kind=kinds.ARRAY, interface_name="velocity"))
    assert (limits(config.inputs), config.safe.tolist()) == ([(-3, 3), (-0.1, 0.1)], [0, 0])
    assert config["signals.lift_command.gains.lift"] > 0
    assert config["signals.lift_command.rate_max"] is None
    assert "watchdog" in text


def test_a_joints_limits_are_never_invented(run):
    assert "--limit wrist MIN MAX" in run(arm(["wrist"]))[1]
    assert "--limit elbow MIN MAX" in run(arm(urdf="<robot"))[1]
    given = ("--limit", "wrist", "-3", "3")
    assert "--max-speed wrist SPEED" in run(arm(["wrist"]), *given)[1]
    for config, _ in (
        run(arm(["wrist"]), *given, "--max-speed", "wrist", "2"),
        run(arm(["wrist"]), typed="\n3 -3\n-3 3\nfast\n2\n"),
    ):
        assert limits(config.inputs) == [(-3, 3)]
        assert config["signals.wrist_command.rate_max"] == 0.02


def test_a_slow_joint_gets_a_timeout_and_a_controller_that_will_lag_a_note(run):
    survey = arm(interpolate_from_desired_state=False, open_loop_control=False)
    survey.topics[1].joint_rates["lift"] = 2.0
    config, text = run(survey)
    assert [signal.timeout for signal in config.outputs] == [0.4, 1.5]
    assert "set interpolate_from_desired_state to true" in text


@pytest.mark.parametrize(
    ("limit", "hardware", "expected"),
    [
        ('<limit lower="0" upper="0" velocity="0"/>', "", JointLimits()),
        ('<limit lower="${-pi}" upper="1" velocity="nan"/>', "", JointLimits(high=1)),
        (
            '<limit lower="-2" upper="2" velocity="3"/><safety_controller soft_upper_limit="1.9"/>',
            '<command_interface name="position"><param name="min">-1</param></command_interface>'
            '<command_interface name="velocity"><param name="min">-2</param></command_interface>',
            JointLimits(-1, 1.9, 2),
        ),
    ],
)
def test_the_narrowest_limits_in_a_urdf_count(limit, hardware, expected):
    control = f'<ros2_control><joint name="j">{hardware}</joint></ros2_control>'
    urdf = f'\n<robot><joint name="j" type="revolute">{limit}</joint>{control}</robot>'
    assert read_limits(urdf) == read_limits(f"\ufeff{urdf}") == {"j": expected}
    assert read_limits(f'<!DOCTYPE robot [<!ENTITY a "b">]>{urdf}') == {}


def test_px4_gets_the_bundled_config_on_its_own_topics(run):
    config, text = run(px4("/uav", "_v1", 1) + px4("/uav", "_v2", 1)[::2])
    bundled = Config.load(bundled_config("px4_offboard"))
    assert {signal.topic for signal in config.inputs} == {"/uav/fmu/in/trajectory_setpoint_v1"}
    assert {signal.topic for signal in config.outputs} == {"/uav/fmu/out/vehicle_odometry_v1"}
    for key, value in bundled.given.items():
        if str(value).startswith("fmu/"):
            assert config[key].removesuffix("_v1") == f"/uav/{value}"
        elif not key.startswith("collect."):
            assert str(config.given[key]) == str(value)
    assert "namespace:=/uav" in text
    assert "px4_msgs is not installed" not in text
    assert "px4_msgs is not installed" in run(px4(version=None))[1]


NAMES = st.text(st.sampled_from("ab_1.\"'\\#:{}[], \n\r\x1b\x85\u2028é😀y-*&!%"), max_size=6)


@given(st.lists(NAMES | st.sampled_from(["a", "a_command", "1"]), min_size=1, unique=True), NAMES)
def test_names_from_the_graph_stay_text(tmp_path_factory, joints, node):
    survey = arm(joints)
    survey.topics[0] = replace(survey.topics[0], publishers=(f"{node}\nrate: 1",))
    numbers = {("--limit", name): ["-1", "1"] for name in joints}
    numbers |= {("--max-speed", name): ["1"] for name in joints}
    try:
        draft, _ = draft_config(survey, Questions({}, numbers))
    except ConfigError as error:
        assume("cannot be named" not in str(error))
        raise
    text = comment(draft.notes) + draft.body
    assert all(line.isprintable() for line in text.split("\n"))
    (path := tmp_path_factory.mktemp("names") / "robot.yaml").write_text(text)
    config = Config.load(path)
    assert config.rate == 100
    for signals in (config.inputs, config.outputs):
        assert [signal.field.steps[-1][1] for signal in signals] == joints
