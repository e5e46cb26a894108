"""What is printed, what is judged and what the controller does agree with each other."""

import re
from dataclasses import replace

import numpy as np
import pytest
from recorded import lag, levels, write_table
from robots import RATE, config

from deepc_ros import ControlLoop, DeepcError, Library, Recording
from deepc_ros.cli.main import main
from deepc_ros.library.judgement import POOR_FIT
from deepc_ros.report.forecast import forecast
from deepc_ros.report.html_report import write_report
from deepc_ros.report.verdict import assess, judge

U = levels(900, longest=12)
GOOD = "The data look good"


def runs(u, y):
    return [Recording(u, y, 1 / RATE)]


def kinds(verdict):
    return [advice.kind for advice in verdict.advice]


def printed_fits(lines):
    with_fits = " ".join(line for line in lines if re.search(r"\bfit\b", line, re.IGNORECASE))
    return [float(fit) for fit in re.findall(r"(-?[\d.]+) %", with_fits)]


def ramped(u, step):
    ramp = np.zeros_like(u)
    for k in range(1, len(u)):
        ramp[k] = ramp[k - 1] + np.clip(u[k] - ramp[k - 1], -step, step)
    return ramp


def late(u, ticks):
    return np.pad(u, ((ticks, 0), (0, 0)))[: len(u)]


def balanced(seed=0):
    """A robot that falls by a fifth more at each tick, recorded under feedback."""
    rng, state, rows = np.random.default_rng(seed), 0.0, []
    for push in U[:, 0]:
        y = state + rng.normal(0, 0.01)
        rows.append((u := push - 4 * y, y))
        state = 1.2 * state + 0.1 * u
    return runs(*np.transpose(rows))


def random_robot(seed):
    rng = np.random.default_rng(seed)
    u = levels(rng.choice([140, 600, 900]), seed=seed, longest=12)
    felt = late(ramped(u, rng.choice([0.04, 0.1, 9, 9])), rng.choice([0, 0, 3, 24]))
    y = lag(felt, rng.choice([0.6, 0.9, 0.98])) * rng.choice([0, 1, 1, 1, 1])
    return runs(u, y + rng.normal(0, rng.choice([0.003, 0.003, 0.1, 2.0]), y.shape))


def is_refused(library):
    try:
        ControlLoop.from_library(config(), library)
    except DeepcError:
        return True
    return False


@pytest.mark.slow
def test_on_random_robots_the_verdict_the_figures_and_the_controller_agree(tmp_path):
    seen = set()
    for seed in range(40):
        recordings = random_robot(seed)
        library = Library.from_data(recordings)
        verdict, predicted = judge(library, recordings, config())
        found = set(kinds(verdict))
        seen |= found or {"good"}
        if verdict.good:
            assert min(printed_fits(library.describe() + verdict.lines())) >= POOR_FIT, seed
            assert predicted.margins, seed
        assert is_refused(library) == ("will refuse" in " ".join(verdict.lines())), seed
        verdict.kept_in(library).save(tmp_path / f"judged{seed}.yaml")
        assert bool(Library.load(tmp_path / f"judged{seed}.yaml").doubts()) != verdict.good, seed
        library.save(tmp_path / f"unjudged{seed}.yaml")
        doubts = Library.load(tmp_path / f"unjudged{seed}.yaml").doubts()
        assert not (doubts and verdict.good), seed
        for advice in verdict.advice:
            if advice.kind in ("too_short", "output_unaffected", "poor_fit"):
                assert f"- {advice.text}" in doubts, seed
    assert {"good", "too_short", "output_unaffected", "poor_fit"} <= seen


def test_a_robot_that_settles_is_judged_over_the_whole_horizon():
    recordings = runs(U, lag(ramped(U, 0.03), 0.7, 0.01))
    library = Library.from_data(recordings)
    assert (
        library.tuning.offset_free_fit_percent[0] < POOR_FIT < library.tuning.early_fit_percent[0]
    )
    (advice,) = assess(library, recordings).advice
    assert advice.kind == "poor_fit"
    assert "applied_from" in advice.text


def test_a_robot_that_falls_is_judged_by_the_figure_that_is_printed(tmp_path):
    recordings = balanced()
    library = Library.from_data(recordings, past=10, horizon=30)
    verdict = assess(library, recordings)
    assert verdict.control_fit_percent == library.tuning.offset_free_fit_percent
    assert verdict.control_fit_percent[0] < 0
    assert (verdict.good, library.doubts()) == (True, [])
    [(fit, early)] = verdict.judged_fits
    assert (fit > 80, early) == (True, True)
    for lines in (library.describe(), verdict.lines()):
        assert printed_fits(lines) == [round(fit, 1)]
        assert "over the first tenth of the horizon" in " ".join(lines)
    write_report(tmp_path / "report.html", library, recordings, verdict)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f'(first tenth)</th><td class="fit">{fit:.1f} %' in page


def test_one_poor_output_is_doubted_in_a_library_that_was_never_judged():
    library = Library.from_data(runs(U, np.hstack([lag(U, noise=0.01), lag(U, noise=1.5)])))
    [_, doubt] = library.doubts()
    assert "'output 2' is predicted poorly" in doubt


def test_a_file_with_no_early_fit_is_judged_by_the_fit_that_it_has():
    library = Library.from_data(balanced(), past=10, horizon=30)
    library = replace(library, tuning=replace(library.tuning, early_fit_percent=()))
    assert printed_fits(library.doubts()) == printed_fits(library.describe()) != []


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_an_effect_fades_into_noise_for_the_verdict_and_the_controller_at_once(seed):
    noise, refusals = np.random.default_rng(seed).normal(size=U.shape), []
    for gain in np.geomspace(0.2, 1.2, 12):
        recordings = runs(U, gain * lag(U) + noise)
        library = Library.from_data(recordings, past=10, horizon=20)
        refusals.append(is_refused(library))
        assert ("output_unaffected" in kinds(assess(library, recordings))) == refusals[-1]
    assert set(refusals) == {True, False}


def test_a_long_dead_time_is_no_lack_of_effect():
    u = np.random.default_rng(0).uniform(-1, 1, (1500, 2))
    recordings = runs(u, lag(np.hstack([u[:, :1], late(u[:, 1:], 26)]), noise=0.01))
    library = Library.from_data(recordings, past=30, horizon=40)
    assert (kinds(assess(library, recordings)), library.doubts()) == ([], [])


def test_an_input_that_does_nothing_is_doubted_in_a_library_that_was_never_judged():
    u = levels(900, inputs=2)
    [_, doubt] = Library.from_data(runs(u, lag(u[:, 0], noise=0.02))).doubts()
    assert "'input 2' had next to no effect" in doubt


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"control.steps_per_solve": 25}, "steps_per_solve is 25"),
        ({"control.adapt": True}, "control.adapt needs a scaled"),
    ],
)
def test_settings_that_the_controller_refuses_make_the_verdict_poor(keys, words):
    recordings = runs(U, lag(U, noise=0.01))
    library = Library.from_data(recordings, past=10, horizon=20, scaled=False)
    assert judge(library, recordings, config())[0].good
    verdict, _ = judge(library, recordings, config().changed(keys))
    assert kinds(verdict) == ["refused"]
    assert words in verdict.kept_in(library).doubts()[1]


@pytest.mark.slow
def test_a_loop_that_is_predicted_to_be_unstable_is_never_called_good(tmp_path):
    recordings, timid = balanced(), {"control.rate_weight": [1e9], "control.terminal_weight": 0.0}
    library = Library.from_data(recordings, past=10, horizon=5)
    verdict, predicted = judge(library, recordings, config().changed(timid))
    assert (kinds(verdict), predicted.margins) == (["unstable_loop"], None)
    assert verdict.summary.startswith("The loop will not work")
    of_the_data = assess(library, recordings)
    assert of_the_data.good
    assert of_the_data.with_loop(forecast(library)).good
    write_report(tmp_path / "report.html", library, recordings, of_the_data, (), predicted)
    assert GOOD not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_build_keeps_a_refusal_in_the_library_and_still_writes_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    robot = config().changed({"control.steps_per_solve": 99})
    (tmp_path / "robot.yaml").write_text(repr({"/**": {"ros__parameters": robot.given}}))
    header = f"time,{robot.inputs[0].name},{robot.outputs[0].name}"
    write_table(
        tmp_path / "run.csv", header, np.arange(900) / RATE, U[:, 0], lag(U, noise=0.01)[:, 0]
    )
    assert (
        main(["build", "run.csv", "--config", "robot.yaml", "-o", "library.yaml", "--no-report"])
        == 0
    )
    assert GOOD not in capsys.readouterr().out
    assert "steps_per_solve is 99" in Library.load("library.yaml").doubts()[1]
