"""`deepc export`: its files, what it refuses, and what it says."""

import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import robots
from exported import WARNINGS, Robot, needs_compilers, run_main
from hypothesis import given
from hypothesis import strategies as st

from deepc_ros import Config, Library, Recording
from deepc_ros.cli.main import main
from deepc_ros.errors import ConfigError, SolveError
from deepc_ros.export import firmware
from deepc_ros.export.firmware import make_firmware
from deepc_ros.export.source import check_prefix, quoted

FILES = ["deepc.c", "deepc.h", "deepc_preview.c", "deepc_self_test.c", "deepc_supervisor.c"]
FILES += ["examples", "library.json", "library.properties"]


@pytest.fixture
def export(tmp_path, monkeypatch, capsys):
    """Run the command on a small robot. Return its status and all that it printed."""
    monkeypatch.chdir(tmp_path)
    robots.library().save("library.yaml")

    def run(*options, config=robots.MINIMAL_FILE):
        (tmp_path / "robot.yaml").write_text(config)
        status = main(["export", "library.yaml", "--config", "robot.yaml", "-o", "out", *options])
        return status, "".join(capsys.readouterr())

    return run


@pytest.fixture
def no_compiler(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.slow
@needs_compilers
def test_the_files_need_no_library_and_no_global_state_and_their_sizes_are_as_printed(
    export, tmp_path
):
    status, printed = export()
    out = tmp_path / "out"
    assert (status, names(out)) == (0, FILES)
    assert re.search(r"400 steps, [1-9]\d* of them at a limit: within \S+e-0[5-9]", printed)
    options = ["-std=c99", "-O2", "-ffreestanding", "-fno-stack-protector", *WARNINGS]
    subprocess.run(["cc", *options, "-c", "deepc.c"], cwd=out, check=True)
    symbols = subprocess.check_output(["nm", "-P", "deepc.o"], cwd=out, text=True).splitlines()
    kinds = dict(line.split()[:2] for line in symbols)
    public = {name for name, kind in kinds.items() if kind not in "tr"}
    own = {"applied", "begin_tick", "end_tick", "init", "limit_inputs", "step"}
    assert public - {"memcpy", "memmove", "memset"} == {f"deepc_{name}" for name in own}
    program = """#include <stdio.h>
        #include "deepc.c"
        int main(void) { printf("%zu %zu", sizeof(deepc_state), sizeof gain + sizeof sensitivity); }
    """
    state, matrices = (int(size) / 1024 for size in run_main(out, program, options=[]))
    assert f"RAM: {state:.1f} KiB" in printed
    assert matrices < float(re.search(r"Flash: (\S+) KiB", printed)[1]) < matrices + 0.5


@pytest.mark.slow
@needs_compilers
def test_two_controllers_of_both_precisions_pass_their_self_tests_in_one_cpp_program(tmp_path):
    robot = Robot(1, q=1)
    left = make_firmware(robots.library(), robots.config(), "left")
    right = make_firmware(robot.library(), robot.config(0.1, 1.0), "Right_2", double=True)
    for each in (left, right):
        each.write(tmp_path)
    sources = [path.name for path in tmp_path.glob("*.c")]
    subprocess.run(["cc", "-std=c99", *WARNINGS, "-c", *sources], cwd=tmp_path, check=True)
    program = """#include <cstdio>
        #include "left.h"
        #include "Right_2.h"
        static left_state a;
        static Right_2_state b;
        int main() {
            float y[LEFT_OUTPUTS] = {}, u[LEFT_INPUTS];
            double z[RIGHT_2_OUTPUTS] = {}, v[RIGHT_2_INPUTS];
            std::printf("%d ", left_step(&a, y, y, NULL, u));
            std::printf("%d %d ", left_self_test(&a), Right_2_self_test(&b));
            std::printf("%d ", left_step(&a, y, y, NULL, u));
            std::printf("%d ", left_step(&a, NULL, y, NULL, u));
            std::printf("%d ", left_step(&a, y, NULL, NULL, u));
            std::printf("%d %zu", Right_2_step(&b, z, z, NULL, v), sizeof b);
        }
    """
    objects = [name[:-1] + "o" for name in sources]
    printed = run_main(tmp_path, program, *objects, name="main.cpp", compiler=["c++"], options=[])
    not_set_up, *self_tests, solved, no_y, no_reference, no_d, size = map(int, printed)
    assert (self_tests, solved) == ([0, 0], 0)
    assert not_set_up == no_y == no_reference == no_d == 1
    assert size == right.tables.ram_bytes


@pytest.mark.slow
@needs_compilers
def test_a_damaged_table_fails_the_self_test_and_unsafe_builds_do_not_compile(export, tmp_path):
    export()
    out = tmp_path / "out"
    source, header = out / "deepc.c", out / "deepc.h"
    source.write_text(re.sub(r"(gain\[\].*\s+\{)[^,]+", r"\g<1>7.0f", source.read_text()))
    program = """#include <stdio.h>
        #include "deepc.h"
        int main(void) { static deepc_state state; printf("%d", deepc_self_test(&state)); }
    """
    assert run_main(out, program, "deepc.c", "deepc_self_test.c", options=[]) == ["2"]

    def complaint(*options):
        command = ["cc", "-fsyntax-only", *options, source]
        return subprocess.run(command, capture_output=True, text=True).stderr

    assert "-fno-fast-math" in complaint("-ffast-math")
    header.write_text(re.sub(r"STAMP \w+", "STAMP 1", header.read_text()))
    assert "deepc.h is from another export" in complaint()


@pytest.mark.slow
@needs_compilers
def test_hostile_signal_names_stay_text(tmp_path):
    drive, speed = '*/ #error "x" /* ??/', "é\\\r#error \u2028*\\\r/ @sizes \\"
    renamed = {
        name.replace("drive", drive).replace("signals.speed", f"signals.{speed}"): value
        for name, value in robots.MINIMAL.items()
    }
    more = {"inputs": [drive], "outputs": [speed], f"signals.{speed}.angle": True}
    made = make_firmware(robots.library(), Config(renamed | more))
    made.write(tmp_path)
    assert made.files["deepc.h"].count("<U+00E9><U+005C><U+000D>") == 2
    subprocess.run(
        ["cc", "-std=c99", *WARNINGS, "-fsyntax-only", "deepc.c"], cwd=tmp_path, check=True
    )


@given(st.text('ab */?\\"<>U+\n\r\0é\U0001f916'))
def test_a_quoted_name_is_printable_and_can_be_read_back(name):
    text = quoted(name)[1:-1]
    assert text.isascii() and text.isprintable() and not set(text) & set('*?\\"')
    assert re.sub(r"<U\+(\w+)>", lambda code: chr(int(code[1], 16)), text) == name


@pytest.mark.parametrize(
    "prefix", ["", "2wd", "_a", "a_", "a__b", "a-b", "../a", "é", "a\n", "Float", "a" * 41]
)
def test_a_prefix_that_is_no_safe_name_in_c_is_refused(prefix):
    with pytest.raises(ConfigError, match=r"The prefix cannot be .* Give"):
        check_prefix(prefix)


def test_all_that_cannot_be_exported_is_refused_by_name_and_nothing_is_written(export, tmp_path):
    control = """\
    control:
      steps_per_solve: 2
      adapt: true
      input_polytope: {a: [1.0], b: [0.2]}
      output_polytope: {a: [1.0], b: [0.2]}
"""
    status, printed = export(config=robots.MINIMAL_FILE + control)
    assert (status, (tmp_path / "out").exists()) == (1, False)
    for name in ("steps_per_solve", "adapt", "input_polytope", "output_polytope"):
        assert f"control.{name} cannot be exported" in printed


def test_a_library_of_another_rate_is_refused(export):
    status, printed = export(config=robots.MINIMAL_FILE.replace("40.0", "20.0"))
    assert status == 1
    assert "made at a rate of 40 Hz" in printed


def test_a_signal_too_far_from_zero_for_single_precision_needs_double(no_compiler):
    robot = Robot(1, m=1)
    run = robot.recording
    library = Library.from_data([Recording(run.u, run.y + 1e7 * robot.spread, run.dt)], 8, 12)
    with pytest.raises(ConfigError, match=r"o0 works near .* --double"):
        make_firmware(library, robot.config())
    assert (
        "double deepc_real" in make_firmware(library, robot.config(), double=True).files["deepc.h"]
    )


@pytest.mark.slow
@pytest.mark.parametrize("compiler", [pytest.param(True, marks=needs_compilers), False])
def test_tables_that_disagree_with_python_are_not_written(
    export, tmp_path, monkeypatch, request, compiler
):
    def spoiled(*arguments, make=firmware.make_tables):
        tables = make(*arguments)
        return replace(tables, gain=1.02 * tables.gain)

    if not compiler:
        request.getfixturevalue("no_compiler")
    monkeypatch.setattr(firmware, "make_tables", spoiled)
    status, printed = export()
    assert (status, (tmp_path / "out").exists()) == (1, False)
    assert "0.001 is allowed, so nothing was written" in printed


@needs_compilers
def test_a_solver_that_fails_where_python_does_not_is_not_written(monkeypatch):
    monkeypatch.setattr(firmware.Tables, "max_iterations", 1)
    with pytest.raises(SolveError, match="steps that Python solved failed in C"):
        make_firmware(robots.library(), robots.config())


@pytest.mark.parametrize("paired", [True, False])
def test_without_a_compiler_the_gain_is_checked_and_the_rest_is_said_not_to_be(no_compiler, paired):
    robot = Robot(1, q=1)
    checked = make_firmware(robot.library(paired=paired), robot.config(rate=0.5)).checked
    assert "the solver was NOT checked" in checked
    assert int(re.search(r"on (\d+) steps", checked)[1]) > 20


@pytest.mark.slow
@needs_compilers
def test_a_compiler_whose_programs_do_not_run_here_is_passed_over(export, monkeypatch):
    monkeypatch.setenv("CC", "cc -c")
    status, printed = export()
    assert status == 0
    assert "Compiled with cc" in printed


def test_an_edited_file_is_kept_and_an_equal_one_is_left_alone(export, tmp_path, no_compiler):
    export()
    (tmp_path / "out/deepc.c").write_bytes(b"mine \xff")
    status, printed = export()
    assert (status, names(tmp_path / "out")) == (0, sorted([*FILES, "deepc.c.1.bak"]))
    assert (tmp_path / "out/deepc.c.1.bak").read_bytes() == b"mine \xff"
    assert "deepc.c.1.bak" in printed


def test_a_folder_in_the_way_of_one_file_stops_all(export, tmp_path, no_compiler):
    (tmp_path / "out/deepc_self_test.c").mkdir(parents=True)
    status, printed = export()
    assert (status, names(tmp_path / "out")) == (1, ["deepc_self_test.c"])
    assert "it is a folder" in printed


@pytest.mark.parametrize(
    ("changes", "duty"),
    [
        ({}, "Timeouts, the emergency stop"),
        ({"signals.speed.angle": True}, 'Unwrap the angles "speed"'),
        ({"signals.drive.safe": "hold", "signals.drive.start": "speed"}, 'the start of "drive"'),
        ({"signals.speed.max": 0.3}, 'Watch the limits of "speed"'),
        ({"signals.drive.gains.speed": 1.0}, 'feedback on "drive"'),
        ({"signals.drive.base_topic": "mine"}, 'feedback on "drive"'),
        ({"signals.drive.applied_from.topic": "out"}, 'reached the robot for "drive"'),
    ],
)
def test_what_only_a_node_does_is_named_as_the_firmwares_job(no_compiler, changes, duty):
    made = make_firmware(robots.library(), robots.config(changes))
    assert len(made.duties) == 1 + bool(changes)
    assert duty in made.duties[-1]
    assert duty in made.files["deepc.h"]


def test_limits_are_rounded_inwards(no_compiler):
    limits = {"signals.drive.min": -0.1, "signals.drive.max": 0.3, "signals.drive.rate_max": 0.05}
    low, high, rate = make_firmware(robots.library(), robots.config(limits)).tables.inputs[0, :3]
    assert np.all(np.float32([0.1, 0.3, 0.05]).astype(float) > [0.1, 0.3, 0.05])
    assert -0.1 < low < -0.0999999 and 0.2999999 < high < 0.3 and 0.0499999 < rate < 0.05


@pytest.mark.slow
def test_a_control_loop_loads_nothing_of_the_export():
    program = "import sys, deepc_ros.runtime.control_loop, deepc_ros.cli.main; print(*sys.modules)"
    assert "deepc_ros.export" not in subprocess.check_output(
        [sys.executable, "-c", program], text=True
    )
