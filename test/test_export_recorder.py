"""`deepc export --record`: the exciter for a board."""

import csv
import ctypes
import subprocess

import numpy as np
import pytest
import robots
from exported import WARNINGS, needs_compilers, no_undefined_behaviour, run_main  # noqa: F401

from deepc_ros import Config
from deepc_ros.cli.main import main
from deepc_ros.data.recording_file import name_in
from deepc_ros.errors import ConfigError
from deepc_ros.export.recorder import make_recorder

pytestmark = needs_compilers

RECORDING, RECORDED, OUTSIDE_LIMITS, NO_MEASUREMENT = range(4)


def record(folder, changes, measurements, base=None):
    """Return the status and the command after each measurement."""
    make_recorder(robots.config(changes))[0].write(folder)
    options = ["-std=c99", *WARNINGS, "-fsanitize=undefined", "-shared", "-fPIC"]
    subprocess.run(["cc", *options, "deepc_record.c", "-o", "a.so"], cwd=folder, check=True)
    code, recorder = ctypes.CDLL(str(folder / "a.so")), ctypes.create_string_buffer(256)
    u, ticks, base = ctypes.c_float(), [], base and ctypes.byref(ctypes.c_float(base))
    code.deepc_record_init(recorder)
    for y in map(ctypes.c_float, measurements):
        ticks.append(
            (code.deepc_record_step(recorder, ctypes.byref(y), base, ctypes.byref(u)), u.value)
        )
    return np.transpose(ticks)


def test_it_excites_about_the_centre_for_the_given_dwells_and_ends_on_the_safe_command(tmp_path):
    changes = {"signals.drive.centre": 0.2, "signals.drive.amplitude": 0.1, "collect.hold": [2, 8]}
    statuses, u = record(tmp_path, changes, np.zeros(503))
    assert statuses.tolist() == [RECORDING] * 500 + [RECORDED] * 3 and not u[500:].any()
    assert 0.1 <= u[:500].min() < 0.11 and 0.29 < u.max() <= 0.3 + 1e-7
    assert set(np.diff(np.flatnonzero(np.diff(u[:500])))) == set(range(2, 9))


def test_feedback_a_base_and_a_rate_limit_act_as_in_the_collector(tmp_path):
    keys = {"gains.speed": 2.0, "base_topic": "mine", "amplitude": 0.01, "rate_max": 0.05}
    changes = {f"signals.drive.{key}": value for key, value in keys.items()}
    y = np.repeat([1.0, 1.2, 9.0], 20)
    _, u = record(tmp_path, changes | {"collect.excitation": "prbs"}, y, base=0.1)
    assert np.abs(u[[19, 39]] - [0.1, -0.3]) == pytest.approx([0.01, 0.01], abs=1e-6)
    assert u[-1] == -0.5 and np.abs(np.diff(u)).max() < 0.0501


@pytest.mark.parametrize(
    ("bad", "ridden", "status"), [(0.31, 0, OUTSIDE_LIMITS), (np.nan, 5, NO_MEASUREMENT)]
)
def test_a_bad_output_ends_it_for_good(tmp_path, bad, ridden, status):
    y = np.r_[np.zeros(10), np.full(8, bad), np.zeros(3)]
    statuses, u = record(tmp_path, {"signals.speed.max": 0.3}, y)
    assert statuses.tolist() == [RECORDING] * (10 + ridden) + [status] * (11 - ridden)
    assert u[9] and np.all(u[9 : 10 + ridden] == u[9]) and not u[10 + ridden :].any()


def test_a_servo_is_excited_about_where_it_is_and_then_holds(tmp_path):
    changes = {"signals.drive.safe": "hold", "signals.drive.start": "speed"}
    _, u = record(tmp_path, changes, np.full(510, 0.3))
    assert np.abs(u - 0.3).max() <= 0.05 + 1e-7 < np.ptp(u) and np.all(u[500:] == u[499])


@pytest.mark.parametrize(
    "changes",
    [
        {"collect.excitation": "multisine"},
        {"control.input_polytope.a": [1.0], "control.input_polytope.b": [0.2]},
        {"signals.drive.max": 1e6, "signals.drive.amplitude": 0.01},
    ],
)
def test_what_it_cannot_do_is_refused(changes):
    with pytest.raises(ConfigError, match=r"cannot be exported\. \w+|nearer zero"):
        make_recorder(robots.config(changes))


def test_a_hostile_name_stays_one_title(tmp_path):
    name = '=é*/"\\,??/\r0'
    renamed = {
        key.replace("signals.speed", f"signals.{name}"): x for key, x in robots.MINIMAL.items()
    }
    make_recorder(Config(renamed | {"outputs": [name]}))[0].write(tmp_path)
    program = """#include <stdio.h>
        #include "deepc_record.h"
        int main(void) { puts(DEEPC_RECORD_TITLES); }
    """
    (titles,) = csv.reader(run_main(tmp_path, program, options=[]))
    assert titles[2][0] == "'" and list(map(name_in, titles)) == ["time_us", "drive", name]


def test_the_users_own_sketch_and_manifest_are_left_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "robot.yaml").write_text(robots.MINIMAL_FILE)
    own = [tmp_path / "library.json", tmp_path / "examples/left_record/left_record.ino"]
    command = ["export", "--record", "--config", "robot.yaml", "--prefix", "left"]
    assert main(command) == 0 and "left_record_step" in own[1].read_text()
    for path in own:
        path.write_text("mine")
    assert main(command) == 0 and [path.read_text() for path in own] == ["mine", "mine"]
    assert not list(tmp_path.rglob("*.bak"))


@pytest.mark.parametrize("arguments", [[], ["library.yaml", "--record"]])
def test_it_takes_either_a_library_or_record(arguments, capfd):
    with pytest.raises(SystemExit):
        main(["export", *arguments, "--config", "robot.yaml"])
    assert "--record" in capfd.readouterr().err
