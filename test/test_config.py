import dataclasses
import inspect
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from robots import MINIMAL, config, library, signal

from deepc_ros import Library, Recording, Settings
from deepc_ros.config import bundled_config, load_config
from deepc_ros.config.page import page
from deepc_ros.errors import ConfigError, LibraryError
from deepc_ros.plants.linear import PAPER_SETTINGS, paper_recording

ROOT = Path(__file__).resolve().parents[1]
ARRAY = "std_msgs/msg/Float64MultiArray"


def test_the_parameter_page_is_the_one_that_the_schema_makes():
    assert (ROOT / "docs/parameters.md").read_text(encoding="utf-8") == page()


def test_an_integer_is_accepted_for_a_number_and_the_reverse():
    robot = config({"rate": 2, "signals.drive.safe": 0, "collect.samples": 1e3})
    assert (robot.dt, robot["collect.samples"]) == (0.5, 1000)
    assert robot.column(robot.inputs, "safe") == [0.0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"colect.samples": 5}, "Did you mean 'collect.samples'"),
        ({"samples": 5}, "Did you mean 'collect.samples'"),
        ({"rate": None, "rte": 5.0}, "Did you mean 'rate'"),
        ({"signals.drive.mx": 5}, "Did you mean 'signals.drive.max'"),
        ({"signals.sped.reference": 5}, "Did you mean 'signals.speed.reference'"),
        ({"signals.drive.gains.sped": 5}, "Did you mean 'signals.drive.gains.speed'"),
        ({"outputs": ["sped"]}, "not described.*Did you mean 'speed'"),
        ({"outputs": ["drive"]}, "listed twice"),
        ({"outputs": [True]}, "in quotes"),
        ({"signals.drive.safe": None}, "safe is missing"),
        ({"signals.drive.safe": 0.6}, "outside the limits"),
        ({"signals.drive.safe": "hold"}, "start is missing"),
        ({"signals.drive.safe": "hold", "signals.drive.start": "sped"}, "no output"),
        ({"signals.drive.max": -0.5}, "not below its max"),
        ({"signals.drive.max": math.inf}, "must be a number"),
        ({"signals.drive.topic": "cmd vel"}, "topic name"),
        ({"signals.drive.base_topic": "cmd_vel"}, "own topic"),
        ({"signals.speed.topic": "cmd_vel"}, "one type"),
        ({"signals.speed.reference": math.nan}, "must be a number"),
        ({"rate": "40,5"}, "decimal point"),
        ({"rate": 0}, "above 0"),
        ({"control.output_weight": [1.0, 2.0]}, "has 2 values"),
        ({"control.output_weight": -1.0}, "0 or more"),
        ({"control.input_polytope.a": [1.0]}, "for each value in b"),
        ({"library.method": "paper"}, "give library.past"),
        (signal("drive", "u", ARRAY, "data[1]"), r"no input is data\[0\]"),
    ],
)
def test_a_wrong_config_is_refused_with_the_cause(changes, words):
    with pytest.raises(ConfigError, match=words):
        config(changes)


VALUES = st.one_of(st.booleans(), st.integers(), st.floats(), st.text(max_size=4))


@given(st.sampled_from(sorted(config().schema)), VALUES | st.lists(VALUES, max_size=3))
def test_any_value_of_any_parameter_is_taken_or_refused_in_words(name, value):
    try:
        robot = config({name: value})
    except ConfigError as error:
        assert str(error).endswith((".", "?"))
    else:
        assert robot[name] is not None


def test_a_signal_that_is_described_but_not_listed_is_switched_off():
    assert len(config(signal("spare", "x", ARRAY, "data[0]")).outputs) == 1


def test_parameters_of_rclpy_and_of_the_library_are_passed_over():
    assert config({"use_sim_time": True, "library_file_data.rank": 3}).given == MINIMAL


def test_every_setting_can_be_given():
    own = {"weight": 2, "rate_weight": 3, "rate_max": 0.1, "reference": 0.05}
    shared = {"lambda_u": 4, "lambda_y": 5, "lambda_g": 6, "regulariser": "norm", "output_price": 7}
    shared |= {"offset_free": False, "terminal_weight": 0.5, "steps_per_solve": 2}
    shared |= {"disturbance_future": "zero", "time_limit": 0.01, "output_weight": 8, "moves": 3}
    sides = {f"control.{k}_polytope.{v}": [1.0] for k in ("input", "output") for v in "ab"}
    settings = config(
        {f"signals.drive.{key}": value for key, value in own.items()}
        | {f"control.{key}": value for key, value in shared.items()}
        | sides
    ).settings()
    assert all(getattr(settings, field.name) is not None for field in dataclasses.fields(Settings))
    assert all(getattr(settings, key) == value for key, value in shared.items())
    assert (settings.input_weight, settings.rate_weight, settings.rate_max) == (2, 3, 0.1)


def test_every_choice_of_a_library_can_be_given():
    choices = set(inspect.signature(Library.from_data).parameters) - {"recordings"}
    assert {f"library.{name}" for name in choices} <= set(config().schema)
    given_here = {"library.past": 4, "library.horizon": 7, "library.rank": 20}
    built = config(given_here).build_library([paper_recording()])
    assert (built.past, built.horizon, built.rank, built.paired) == (4, 7, 20, True)


def test_a_signals_own_weight_takes_precedence_over_a_matrix():
    changes = {"control.output_weight": [2.0, 1.0, 1.0, 3.0], "signals.y2.weight": 9}
    weight = load_config(bundled_config("linear"), changes).settings().output_weight
    assert weight.tolist() == [[2, 1], [1, 9]]


def test_the_paper_config_is_the_papers_problem():
    robot = load_config(bundled_config("linear_paper"))
    settings, recordings = robot.settings(real_time=False), [paper_recording()]
    for field in dataclasses.fields(Settings):
        wanted = 1 if field.name == "steps_per_solve" else getattr(PAPER_SETTINGS, field.name)
        assert np.all(getattr(settings, field.name) == wanted), field.name
    expected = Library.build(recordings, 10, 20, 64).matrix
    assert np.array_equal(robot.build_library(recordings).matrix, expected)


def test_a_library_may_name_its_signals_by_topic_and_field():
    def named(output):
        u, y = np.random.default_rng(0).normal(size=(2, 60))
        names = {"input_names": ["/robot1/cmd_vel:linear.x"], "output_names": [output]}
        return Library.build([Recording(u, y, 1 / 40, **names)], 2, 3)

    config().check_library(named("/odom:twist.twist.linear.x"))
    for other in ("/odom:twist.twist.linear.y", "/wheel_odom:twist.twist.linear.x", "height"):
        with pytest.raises(LibraryError, match="was made for"):
            config().check_library(named(other))


def test_a_library_of_another_rate_is_refused():
    with pytest.raises(LibraryError, match="40 Hz"):
        config({"rate": 20}).check_library(library())


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.stem)
def test_a_bundled_config_loads_and_is_under_sim_just_if_it_is_simulated(path):
    robot = load_config(bundled_config(path.stem))
    for each in robot.inputs + robot.measured:
        assert each.topic.startswith("sim/") == (robot["simulator.plant"] is not None)


def test_a_missing_bundled_config_is_named_with_the_nearest():
    with pytest.raises(ConfigError, match="Did you mean 'turtlebot'"):
        bundled_config("turtle_bot")


def test_a_signal_that_is_not_listed_is_warned_about():
    assert config().warnings == []
    [warning] = config(signal("spare", "x", ARRAY, "data[0]")).warnings
    assert "'spare' is described, but not listed" in warning


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ("drive.aplied_from", "Did you mean 'signals.drive.applied_from.topic"),
        ("speed.applied_from", "Unknown parameter"),
    ],
)
def test_an_unknown_block_with_a_topic_is_passed_over_with_a_warning(block, words):
    robot = config(signal(block, "x", ARRAY, "data[0]"))
    [warning] = robot.warnings
    assert warning.startswith(f"signals.{block} is not used") and words in warning
    assert (robot.applied, robot.followed) == ((None,), (None,))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"signals.drive.aplied_from.field": "x"}, "Unknown parameter"),
        (
            {"signals.drive.applied_from.topic": "x", "signals.drive.applied_from.feld": "y"},
            "Did you mean 'signals.drive.applied_from.field",
        ),
        ({"signals.drive.applied_from.field": "linear.y"}, "applied_from.topic is missing"),
        ({"signals.drive.applied_from.topic": "cmd_vel"}, "other than the signal's own"),
        ({"signals.drive.applied_from.topic": "odom"}, "A topic has one type"),
    ],
)
def test_a_wrong_block_within_a_signal_is_refused(changes, words):
    with pytest.raises(ConfigError, match=words):
        config(changes)


def test_applied_from_takes_its_inputs_type_and_field_unless_it_has_its_own():
    [applied] = config({"signals.drive.applied_from.topic": "out"}).applied
    assert (applied.type, applied.field.path) == ("geometry_msgs/msg/Twist", "linear.x")
    [applied] = config(signal("drive.applied_from", "out", ARRAY, "data[1]")).applied
    assert (applied.topic, applied.type, applied.field.path) == ("out", ARRAY, "data[1]")
