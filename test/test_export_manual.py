"""The manual's page on firmware as it is written, the sketches, and firmware for 0.2.0."""

import contextlib
import io
import json
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from exported import compile_c, needs_compilers, run_main

from deepc_ros.cli.main import main

pytestmark = [needs_compilers, pytest.mark.slow]

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/firmware.md").read_text(encoding="utf-8")
MOTOR = "float rpm;\nvoid turn(float pwm) { rpm += 0.1f * (3000 * pwm - rpm); }\n"


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """Run the page's `deepc` commands. Return the firmware's folder, and all that they printed."""
    folder, printed = tmp_path_factory.mktemp("page") / "motor", io.StringIO()
    shutil.copytree(ROOT / "docs/motor", folder)
    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(printed):
        patch.chdir(folder)
        for line in re.findall("^deepc (.*)", "".join(blocks("bash")), re.MULTILINE):
            assert main(shlex.split(line)) == 0
    sources = [path.name for path in folder.glob("firmware/*.c")]
    subprocess.run(["cc", "-std=c99", "-c", *sources], cwd=folder / "firmware", check=True)
    return folder / "firmware", printed.getvalue()


def run_sketch(firmware, name, seconds, filled_in, keys=((0, "g\r\n"),)):
    """Return what a sketch prints, and then its motor's speed. `keys` are seconds and text."""
    text = (firmware / f"examples/{name}/{name}.ino").read_text()
    for blank, code in filled_in.items():
        assert text.count(blank) == 1
        text = text.replace(blank, code)
    end = f"while (micros() < {seconds}000000) loop(); Serial.print(rpm); Serial.println();"
    sent = "".join(f"{{{int(1e6 * time)}, {ord(key)}}}, " for time, line in keys for key in line)
    whole = (
        f'#define KEYS {sent}\n#include "Arduino.h"\n{MOTOR}{text}\nint main() {{ setup(); {end} }}'
    )
    (firmware / "sketch.cpp").write_text(whole)
    objects, options = firmware.glob("*.o"), ["-I.", f"-I{ROOT}/test/samples"]
    program = compile_c(firmware, "sketch.cpp", *objects, compiler=["c++"], options=options)
    *lines, speed = subprocess.check_output([program], text=True).splitlines()
    return lines, float(speed)


def test_the_page_shows_the_config_that_ships_and_what_the_export_prints(page):
    assert blocks("yaml") == [(ROOT / "docs/motor/motor.yaml").read_text()]
    assert "The data look good" in page[1]

    def words(text):
        return re.sub(r"\d[\d.,]*(e-\d+)?", "0", text)

    assert all(words(block) in words(page[1]) for block in blocks("text"))


def test_the_pages_program_tracks_and_stops_a_dead_motor(page):
    program, *snippets = blocks("c")
    board = """#include <stdio.h>
        static int ticks;
        void wait_for_tick(void) { if (++ticks == 100) printf("%.0f ", (double)rpm); }
        void set_pwm(float pwm) { turn(ticks < 100 ? pwm : 0); }
        void stop_motor(void) { printf("%d", ticks); }
        float read_rpm(void) { return rpm; }
        int main(void) { return !firmware(); }
    """
    given = "deepc_state *given, float *y, float *u, float time, float volts"
    uses = "".join(f"{{\n{snippet}}}" for snippet in snippets).replace("&state", "given")
    more = f"float wanted_rpm(float time) {{ return time; }}\nvoid more({given}) {{ {uses} }}\n"
    text = MOTOR + program.replace("int main", "int firmware") + more + board
    speed, stopped = run_main(page[0], text, *page[0].glob("*.o"), options=[])
    assert abs(int(speed) - 1500) < 5 and 100 < int(stopped) < 130


def test_firmware_for_the_last_release_runs_on_its_three_files_alone(page, tmp_path):
    for name in ("deepc.h", "deepc.c", "deepc_self_test.c"):
        shutil.copy(page[0] / name, tmp_path)
    text = (ROOT / "test/samples/firmware_v0.2.c").read_text()
    assert run_main(tmp_path, text, "deepc.c", "deepc_self_test.c") == ["0", "1500", "1"]


def test_the_folder_is_a_library_whose_control_sketch_tracks(page):
    lines = (page[0] / "library.properties").read_text().splitlines()
    needed = {"name", "version", "author", "maintainer", "sentence", "paragraph", "url"}
    assert needed <= {line.partition("=")[0] for line in lines}
    assert json.loads((page[0] / "library.json").read_text())["name"] == "deepc"
    filled_in = {"y[j] = NAN": "y[j] = rpm", "e[j] = NAN": "e[j] = 900", "(void)u": "turn(u[0])"}
    lines, speed = run_sketch(page[0], "deepc_control", 2, filled_in)
    assert (lines, speed) == ([], pytest.approx(900, abs=2))


def test_a_control_sketch_that_is_not_filled_in_stops_and_says_why(page):
    lines, speed = run_sketch(page[0], "deepc_control", 1, {"(void)u": "turn(u[0])"})
    assert (lines, speed) == (["Values have been bad, or ticks late, for too long."], 0)


def test_no_stray_key_starts_the_recording_sketch_and_no_second_stop_starts_it_again(page):
    filled_in = {"y[j] = NAN": "y[j] = rpm", "(void)u": "turn(u[0])"}
    keys = [(0, "AT\r\xff"), (1, "g\n"), (1.595, "x"), (1.61, "\n"), (2, "stop\n")]
    lines, _ = run_sketch(page[0], "deepc_record", 3, filled_in, keys)
    assert (lines[0], len(lines), lines[-1]) == ("time_us,pwm,rpm", 52, "# Done.")


def test_the_recording_sketch_prints_enough_digits_of_small_values_for_a_good_library(page, capsys):
    filled_in = {"y[j] = NAN": "y[j] = 1e-9f * rpm", "(void)u": "turn(u[0])"}
    lines, _ = run_sketch(page[0], "deepc_record", 11, filled_in)
    assert (lines[0], len(lines), lines[-1]) == ("time_us,pwm,rpm", 1002, "# Done.")
    _, pwm, rpm = np.loadtxt(lines[1:], delimiter=",").T
    assert np.abs(1e9 * (rpm[1:] - 0.9 * rpm[:-1]) - 300 * pwm[:-1]).max() < 1e-3
    (run := page[0].parent / "run.csv").write_text("\r\n".join(lines))
    options = ["--config", str(run.with_name("motor.yaml")), "-o", str(run.with_suffix(".yaml"))]
    assert main(["build", str(run), *options, "--no-report"]) == 0
    assert "The data look good" in capsys.readouterr().out
