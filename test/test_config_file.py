import math
import re

import pytest
from robots import MINIMAL, MINIMAL_FILE

from deepc_ros.config import load_config
from deepc_ros.config.parameter_file import applies, read_sections
from deepc_ros.errors import ConfigError
from deepc_ros.nodes.hosting.private import PrivateDomain

SPELLINGS = [
    *("1e-4", "1E3", "1.", ".5", "-.5e+2", "+3", "010", "08", "0x1F", "1_000", "12345e67", "0.0"),
    *("1e-320", "1e999", "9223372036854775808", ".inf", "-.INF", "inf", "-Infinity", "1:30", "0o7"),
    *("y", "N", "on", "Off", "tRUE", "null", "~", "'2'", '"y"', "!!str 5", "2001-01-01", "1,5"),
    *("[1, 2]", "[1.0, 2e3]", "[a, 'y']", "[y, n]", "[]"),
]


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "robot.yaml").write_bytes(text.encode(encoding))
        return tmp_path / "robot.yaml"

    return save


def test_values_and_sections_are_read_as_rcl_reads_them(saved):
    rclpy = pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    text = "/**:\n  ros__parameters:\n"
    text += "".join(f"    v.n{i}: {spelling}\n" for i, spelling in enumerate(SPELLINGS))
    for i, key in enumerate(["/*", "/*/*", "/**/n", "n", "/a/n", "a/n", "/b/n", "/a/**", "/*/n"]):
        text += f'"{key}":\n  ros__parameters:\n    s: {{k{i}: 1, last: {i}}}\n'
    path = saved(text + "a:\n  n:\n    ros__parameters: {nested: 1}\n")
    with PrivateDomain() as domain:
        context = domain.node("host").context
        arguments = ["--ros-args", "--params-file", str(path)]
        node = rclpy.create_node("n", namespace="a", context=context, cli_args=arguments)
        theirs = {name: parameter.value for name, parameter in node._parameter_overrides.items()}
        node.destroy_node()
    sections = [values for key, values in read_sections(path).items() if applies(key, "/a/n")]
    ours = {name: value for values in sections for name, value in values.items()}
    del ours["s.last"], theirs["s.last"]  # Depends on rcl telling "a/n" from "/a/n".
    assert {name: repr(value) for name, value in ours.items()} == {
        name: repr(value) for name, value in theirs.items()
    }


def test_exponents_and_infinity_are_numbers(saved):
    path = saved(MINIMAL_FILE + "    control: {input_weight: 1e-4}\n    control.lambda_u: .inf\n")
    settings = load_config(path).settings()
    assert (settings.input_weight, settings.lambda_u) == (1e-4, math.inf)


@pytest.mark.parametrize(
    "key", ["/**", "deepc_collector", "/deepc_controller", "/r1/deepc_collector", "/*/*", "/r1/**"]
)
def test_any_key_that_names_one_of_the_nodes_is_read(saved, key):
    assert load_config(saved(MINIMAL_FILE.replace("/**", key))).given == MINIMAL


def test_a_nodes_own_section_is_for_it_alone(saved):
    path = saved(MINIMAL_FILE + "deepc_controller:\n  ros__parameters: {rate: 5}\n")
    assert (load_config(path).rate, load_config(path, node="deepc_controller").rate) == (40, 5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_the_same(saved, encoding):
    assert load_config(saved(MINIMAL_FILE.replace("\n", "\r\n"), encoding)).given == MINIMAL


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no parameters"),
        ("rate: 40\n", "line 1: this is outside ros__parameters"),
        ("ros__parameters: {rate: 4}\n", "no node name"),
        (MINIMAL_FILE.replace("/**", "other_node"), "sections for /other_node"),
        (MINIMAL_FILE.replace("    rate", "\trate"), "line 3 is not valid YAML"),
        (MINIMAL_FILE.replace(" 40.0", ""), "line 3: rate has no value"),
        (MINIMAL_FILE + "    collect.hold: [1, 2.0]\n", "line 10: collect.hold is [1, 2.0]"),
        (MINIMAL_FILE + "    collect.hold: [[1]]\n", "line 10: collect.hold: ROS accepts only"),
        (MINIMAL_FILE + "    a: &x 1\n    b: *x\n", "line 11: ROS does not accept aliases"),
        (MINIMAL_FILE.replace("/**", "/a/**") + MINIMAL_FILE.replace("/**", "/b/**"), "/a, /b"),
        (MINIMAL_FILE.replace("rate: ", "rate:\xa0"), "line 3 has a no-break"),
        ("\0", "characters"),
        ("[" * 100, "nested too deeply"),
    ],
    ids=range(13),
)
def test_a_wrong_file_is_refused_with_its_name_and_the_cause(saved, text, words):
    with pytest.raises(ConfigError, match=f"robot.yaml.*{re.escape(words)}"):
        load_config(saved(text))


def test_a_legacy_code_page_and_a_missing_file_are_named(saved, tmp_path):
    with pytest.raises(ConfigError, match="line 10 is not UTF-8"):
        load_config(saved(MINIMAL_FILE + "# 20 °C\n", "cp1252"))
    with pytest.raises(ConfigError, match="No such file"):
        load_config(tmp_path / "absent.yaml")
