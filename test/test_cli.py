"""`deepc build` and `deepc inspect`, as a user runs them."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from recorded import REAL, Messages, lag, levels, needs_real_files, write_table

from deepc_ros import Controller, Library, Recording
from deepc_ros.cli.main import main
from deepc_ros.config import load_config
from deepc_ros.data.recording_file import save_recordings

U = levels(400)[:, 0]
Y = lag(U, noise=0.01)
T = np.arange(400) / 10
ROBOT = """/**:
  ros__parameters:
    rate: 10.0
    inputs: ["drive"]
    outputs: ["speed"]
    signals:
      drive: {topic: "cmd", type: "std_msgs/msg/Float64", field: "data", min: -1, max: 1, safe: 0}
      speed: {topic: "wheel", type: "std_msgs/msg/Float64", field: "data"}
"""
TABLE = "run.csv --inputs drive --outputs speed"


@pytest.fixture
def deepc(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds run.csv and robot.yaml."""
    monkeypatch.chdir(tmp_path)
    write_table(Path("run.csv"), "time,drive,speed", T, U, Y)
    Path("robot.yaml").write_text(ROBOT)

    def run(line, status=0):
        quick = ["--no-report"] if line.startswith("build") and "report" not in line else []
        assert main([*shlex.split(line), *quick]) == status, capsys.readouterr()
        printed = capsys.readouterr()
        if status:
            return printed.err
        return json.loads(printed.out) if "--json" in line else printed.out

    return run


def assert_same(path, expected):
    library = Library.load(path)
    assert library.describe() == expected.describe()
    np.testing.assert_array_equal(library.matrix, expected.matrix)


@pytest.mark.slow
@pytest.mark.parametrize(
    "source", ["recording.csv", "run.csv", "bag", "bare.csv --inputs 2 --outputs 1"]
)
def test_every_kind_of_file_gives_the_collectors_library(deepc, source):
    config = load_config("robot.yaml")
    recording = Recording(U, Y, config.dt, **config.names)
    save_recordings("recording.csv", [recording])
    write_table(Path("bare.csv"), "", Y, U)
    if source == "bag":
        Messages().numbers("/cmd", T + 0.001, U).numbers("/wheel", T, Y).write(Path("bag"))
    deepc(f"build {source} --config robot.yaml")
    assert_same("library.yaml", config.build_library([recording]))


def test_a_recording_needs_no_options_and_takes_other_windows(deepc):
    names = {"input_names": ["a"], "output_names": ["b"], "disturbance_names": ["c"]}
    whole = Recording(U, Y, 0.025, levels(400, seed=1), **names)
    parts = [whole[:150], whole[160:]]
    save_recordings("recording.csv", parts)
    deepc("build recording.csv --past 3 --horizon 7 --rank 20 -o other.yaml")
    assert_same("other.yaml", Controller.from_data(parts, past=3, horizon=7, rank=20).library)


def test_json_is_all_that_is_printed(deepc):
    summary = deepc(f"build run.csv {TABLE} --past 3 --horizon 8 --json")
    library = Library.load(summary["library"])
    assert (summary["samples"], summary["segments"], summary["dt"]) == (800, 2, 0.1)
    assert (summary["rank"], summary["fit_percent"]) == (library.rank, list(library.fit_percent))
    assert summary["good"]


def test_the_papers_library_can_be_asked_for(deepc):
    deepc(f"build {TABLE} --method paper --past 3 --horizon 8")
    recording = Recording(U, Y, input_names=["drive"], output_names=["speed"])
    assert_same("library.yaml", Library.build([recording], 3, 8))


@pytest.mark.slow
def test_an_angle_in_a_table_is_unwrapped_on_request(deepc):
    write_table(Path("run.csv"), "drive,speed", U, np.angle(np.exp(1j * (3 + Y))))
    assert deepc(f"build {TABLE} --angles speed --json")["fit_percent"][0] > 95
    assert "speed jumps by 2 pi" in deepc(f"build {TABLE}")


@pytest.mark.slow
def test_the_next_command_that_is_printed_runs(deepc):
    printed = deepc("build run.csv --config robot.yaml -o 'my robot; $HOME.yaml'")
    assert "Verdict: The data look good." in printed
    assert "matches robot.yaml" in deepc(printed.partition("Next: deepc ")[2])


@pytest.mark.parametrize(
    "options",
    [
        "-o run.csv",
        "-o link.csv",
        "-o robot.yaml",
        "--report ./run.csv",
        "--report library.yaml",
        "-o .",
    ],
)
def test_no_output_replaces_an_input(deepc, options):
    os.link("run.csv", "link.csv")
    before = {file: file.read_bytes() for file in Path().iterdir()}
    assert "Give a" in deepc(f"build run.csv --config robot.yaml {options}", status=1)
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("build run.csv", "column 2 (drive), column 3 (speed)"),
        ("build lost.csv --config robot.yaml", "lost.csv does not exist"),
        ("build . --config robot.yaml", "not a ROS 2 bag"),
        ("build run.csv --inputs 2 --outputs 9", "no column 9"),
        ("build run.csv --inputs 2 --outputs DRIVE", "chosen twice"),
        ("build run.csv --config robot.yaml --dt 0.2", "Set its rate to 5"),
        ("build run.csv --config robot.yaml --inputs 1,2", "one for each"),
        (f"build {TABLE} --past 100 --horizon 200", "samples are missing"),
        (f"build {TABLE} --encoding klingon", "no encoding 'klingon'"),
        (f"build {TABLE} --start 99", "no samples between"),
        (f"build {TABLE} --method paper", "give --past and --horizon"),
        ("inspect run.csv", "run.csv"),
    ],
)
def test_a_mistake_gets_a_message_and_no_library(deepc, line, cause):
    assert cause in deepc(line, status=1)
    assert not Path("library.yaml").exists()


@pytest.mark.parametrize(
    "option", ["--dt 0", "--dt nan", "--past -1", "--rank most", "--angles a,,b"]
)
def test_a_bad_option_is_refused_before_any_work(deepc, option, capsys):
    with pytest.raises(SystemExit):
        deepc(f"build {TABLE} {option}")
    assert f"argument {option.split()[0]}" in capsys.readouterr().err


def test_inspect_shows_the_library_and_times_steps_at_the_limits_too(deepc):
    deepc("build run.csv --config robot.yaml")
    assert deepc("inspect library.yaml").splitlines() == Library.load("library.yaml").describe()
    timing = deepc("inspect library.yaml --config robot.yaml --json")["timing"]
    assert 0 < timing["steps_at_a_limit"] < timing["steps"]
    assert 0 < timing["median"] <= timing["p99"] <= timing["worst"]
    assert timing["period"] == 0.1


def test_inspect_says_when_the_controller_is_too_slow(deepc):
    deepc("build run.csv --config robot.yaml")
    Path("robot.yaml").write_text(ROBOT + "    control: {time_limit: 1.0e-9}\n")
    assert "Too slow" in deepc("inspect library.yaml --config robot.yaml")


@pytest.mark.parametrize(("old", "new"), [("10.0", "20.0"), ("speed", "pace")])
def test_inspect_refuses_a_config_of_another_robot(deepc, old, new):
    deepc("build run.csv --config robot.yaml")
    Path("robot.yaml").write_text(ROBOT.replace(old, new))
    assert "was made" in deepc("inspect library.yaml --config robot.yaml", status=1)


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "deepc_ros.cli", "build", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[1])
    assert "--inputs" in result.stdout
    assert "numpy" not in result.stderr


TURTLEBOT = (
    "--inputs /cmd_vel:linear.x,/cmd_vel:angular.z --dt 0.1 --past 5 --horizon 10 "
    "--outputs /odom:twist.twist.linear.x,/odom:twist.twist.angular.z"
)


def real(name):
    if name.endswith(("bag", "mcap")):
        pytest.importorskip("rosbags", reason="needs the bags extra")
    return shlex.quote(str(REAL / name))


@needs_real_files
@pytest.mark.parametrize(
    ("name", "options", "ridge_fits"),
    [
        ("dryer.dat", "--inputs 1 --outputs 2 --past 10 --horizon 20", [90]),
        ("cascaded_tanks.csv", "--inputs uEst --outputs yEst --past 10 --horizon 20", [81]),
        ("turtlebot3_bag", TURTLEBOT, [65, 66]),
    ],
)
def test_real_recordings_fit_as_well_as_ridge_regression(deepc, name, options, ridge_fits):
    fits = deepc(f"build {real(name)} {options} --json")["fit_percent"]
    assert (np.array(fits) >= np.array(ridge_fits) - 3).all()


@pytest.mark.slow
@needs_real_files
def test_the_turtlebots_five_spikes_are_found_and_would_ruin_its_yaw_rate(deepc):
    line = f"build {real('turtlebot3_bag')} {TURTLEBOT}"
    assert "angular.z has 5 isolated spikes" in deepc(line)
    assert deepc(f"{line} --keep-spikes --json")["fit_percent"][1] < 10


@needs_real_files
@pytest.mark.parametrize(
    ("name", "inputs", "outputs", "status", "finding"),
    [
        ("tclab.txt", "2,3", "4,5", 0, "only a few steps"),
        (
            "fixed_wing.mcap",
            "/cub1/joy_serial_status:data[0]",
            "/cub1/pose:pose.position.z",
            0,
            "10 Hz",
        ),
        ("plotjuggler.csv", "6", "17", 0, "Split at 46 gaps"),
        ("rostopic_echo.csv", "linear.x", "angular.z", 0, "No input has any effect"),
        ("ros2_topic_echo.csv", "16", "10", 0, "50 Hz"),
        ("yaml_named.csv", "1", "2", 1, "is YAML, not a table"),
    ],
)
def test_other_real_files_get_a_library_or_the_cause(deepc, name, inputs, outputs, status, finding):
    assert finding in deepc(f"build {real(name)} --inputs {inputs} --outputs {outputs}", status)


def test_numbered_columns_that_swap_between_files_are_refused(tmp_path, capsys):
    for name, header in (("a", "u,y"), ("b", "y,u")):
        rows = np.random.default_rng(0).normal(size=(200, 2))
        np.savetxt(tmp_path / f"{name}.csv", rows, delimiter=",", header=header, comments="")
    files = [str(tmp_path / name) for name in ("a.csv", "b.csv", "library.yaml")]
    assert main(["build", *files[:2], "--inputs", "1", "--outputs", "2", "-o", files[2]]) == 1
    assert "by title, not by number" in capsys.readouterr().err


def test_a_poor_verdict_stays_with_the_library(deepc):
    write_table(Path("run.csv"), "time,drive,speed", T[:90], U[:90], Y[:90])
    deepc(f"build {TABLE}")
    assert "was poor:\n- The recording is too short" in deepc("inspect library.yaml")


def test_a_config_with_applied_from_is_built_from_what_reached_the_robot(deepc):
    Messages().numbers("/cmd", T, 9 * U).numbers("/out", T, U).numbers("/wheel", T, Y).write("bag")
    Path("robot.yaml").write_text(ROBOT.replace("safe: 0", 'safe: 0, applied_from: {topic: "out"}'))
    deepc("build bag --config robot.yaml")
    assert Library.load("library.yaml").scaling.spread[0] == pytest.approx(U.std(), rel=0.05)


@pytest.mark.slow
def test_the_closed_loop_is_forecast_by_build_its_report_and_inspect(deepc):
    assert "Predicted gain margin" in deepc("build run.csv --config robot.yaml --report a.html")
    assert "gain margin" in Path("a.html").read_text()
    assert "speed settles in" in deepc("inspect library.yaml --config robot.yaml")
    loop = deepc("inspect library.yaml --config robot.yaml --json")["closed_loop"]
    assert (loop["stable"], loop["most_gain"] > 2, loop["warnings"]) == (True, True, [])


def test_settings_that_do_not_suit_the_library_do_not_cost_the_library(deepc):
    Path("robot.yaml").write_text(ROBOT + "    control: {steps_per_solve: 99}\n")
    assert "will not start. steps_per_solve" in deepc("build run.csv --config robot.yaml")
    assert Path("library.yaml").exists()
