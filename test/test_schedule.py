"""`library.schedule`, on a cart whose gain goes with its battery, and on a pendulum."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from changing import SCHEDULED, VOLTS, Cart, battery_run, gain_at, recorded, rms, scheduled, steps
from robots import config
from test_library_file import everything

from deepc_ros import (
    CollectionLoop,
    Controller,
    ControlLoop,
    DeepcError,
    Library,
    Recording,
    Settings,
)
from deepc_ros.cli.main import main
from deepc_ros.control.blend import blend
from deepc_ros.control.plan import Plan
from deepc_ros.data.recording_file import save_recordings
from deepc_ros.export.firmware import make_firmware
from deepc_ros.library.prediction import step_response
from deepc_ros.plants.linear import random_plant
from deepc_ros.report.coverage import thin_parts
from deepc_ros.report.forecast import forecast
from deepc_ros.report.verdict import assess

SAMPLE = Path(__file__).parent / "samples" / "library_v2.yaml"
SWEPT = {
    "library.schedule": "speed",
    "collect.sweep": [-0.5, 2.6],
    "collect.samples": 2500,
    "signals.drive.gains.speed": 1.5,
    "signals.drive.min": -3.0,
    "signals.drive.max": 3.0,
    "signals.drive.amplitude": 0.5,
}


def drive(library, volts, references, changes=None, cart=None):
    """Return the commands, the true errors and the loop."""
    loop, rows = ControlLoop.from_library(config(VOLTS | (changes or {})), library), []
    cart = cart or Cart()
    for now, reference in np.broadcast(volts, references):
        cart.gain = gain_at(now) * getattr(cart, "health", 1.0)
        cart.apply(u := loop.step(cart.measure(), [reference], [now]))
        rows.append((u[0], cart.speed - reference))
    return *np.array(rows).T, loop


class Pendulum(Cart):
    """Its one output is an angle, with heavy damping. Its motor does less as it rises."""

    def apply(self, u):
        self.speed += 0.15 * (u[0] / (1 + self.speed**2 / 2) - 0.2 * np.sin(self.speed))


def test_each_library_has_the_true_gain_of_its_point():
    schedule = scheduled().schedule
    assert len(schedule.points) >= 4
    for point, library in zip(schedule.points, schedule.libraries, strict=True):
        assert step_response(library, 60)[-1].item() == pytest.approx(gain_at(point), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("volts", [6.0, 8.5, 12.0, 18.0])
def test_it_controls_as_well_as_a_library_of_that_operating_point(volts):
    references, gain = gain_at(volts) * steps(400), gain_at(volts)
    _, errors, loop = drive(scheduled(), volts, references)
    own, cart, missed = ControlLoop.from_library(config(), recorded(gain=gain)), Cart(gain), []
    for reference in references:
        cart.apply(own.step(cart.measure(), [reference]))
        missed.append(cart.speed - reference)
    assert (loop.state, loop.outside_schedule) == ("running", "")
    assert rms(errors[50:]) < 1.25 * rms(missed[50:])


def test_one_library_of_the_same_recording_does_worse():
    references = gain_at(6) * steps(400)
    single, along = (
        rms(drive(library, 6.0, references)[1][50:])
        for library in (replace(scheduled(), schedule=None), scheduled())
    )
    assert single > 1.25 * along


@pytest.mark.slow
def test_a_robot_that_does_not_depend_on_the_signal_gets_one_library():
    [run] = battery_run(np.full(1500, 10.0))
    library = config(SCHEDULED).build_library([run.with_d(np.linspace(6, 18, 1500))])
    assert len(library.members) == 1
    assert any("one library" in line for line in library.describe())


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.0, 0.003])
def test_a_linear_plant_along_its_own_output_gets_one_library(noise):
    rng = np.random.default_rng(8)
    plant = random_plant(rng, 1, 1, noise=noise)
    u = 0.3 * rng.uniform(-1, 1, (1500, 1)).repeat(2, 0) + np.linspace(-1, 1, 3000)[:, None]
    controller = Controller.from_data([plant.record(u)], schedule=0, past=8, horizon=10)
    assert len(controller.library.members) == 1


def weights_for_the_same_loop(library):
    """Return each rate weight over the output's weight and the true gain squared."""
    settings = (
        Controller(each, config(VOLTS).settings(False)).settings for each in library.members
    )
    ratios = np.array([(each.rate_weight / each.output_weight).item() for each in settings])
    return ratios / gain_at(np.array(library.schedule.points)) ** 2


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 5])
def test_default_rate_weights_follow_the_true_gain_smoothly(seed):
    """Alone, one part of each of these recordings chooses five times its neighbours' weight."""
    library = config(SCHEDULED).build_library(battery_run(np.linspace(6, 18, 2500), seed))
    weights = weights_for_the_same_loop(library)
    assert weights.max() < 2 * weights.min()


def with_one_odd_run(delay=0, hold=5):
    """Return the library of runs at four voltages. The third has this delay, and holds so long."""
    runs = []
    for seed, volts in enumerate((6.0, 10.0, 14.0, 18.0)):
        late, ticks = (delay, hold) if volts == 14 else (0, 5)
        cart = Cart(gain_at(volts), late, seed=seed)
        u = np.random.default_rng(seed).uniform(-0.2, 0.2, 1000 // ticks).repeat(ticks)
        y = [(cart.measure(), cart.apply([each]))[0] for each in u]
        runs.append(Recording(u, y, 0.025, np.full(len(u), volts), **config(VOLTS).names))
    library = config(SCHEDULED).build_library(runs)
    assert len(library.members) == 4
    return library


@pytest.mark.slow
def test_a_part_that_was_shaken_faster_and_so_moved_less_gets_the_same_loop():
    weights = weights_for_the_same_loop(with_one_odd_run(hold=1))
    assert weights.max() < 1.3 * weights.min()


@pytest.mark.slow
def test_a_part_that_needs_a_heavy_rate_weight_keeps_its_margins():
    assert forecast(with_one_odd_run(delay=7), config(VOLTS).settings(False)).warnings() == []


def test_the_command_is_continuous_in_the_signal():
    controller, volts = Controller(scheduled()), np.linspace(4, 20, 1601)
    window = np.zeros((scheduled().past, 1))
    first = [controller.solve(window, window, [0.05], window + now).u[0, 0] for now in volts]
    assert first[0] > 3 * first[-1] > 0
    assert np.abs(np.diff(first)).max() < 0.01 * np.ptp(first)


def test_crossing_every_point_with_a_noisy_signal_leaves_the_commands_calm():
    volts = np.linspace(7, 17, 1200) + np.random.default_rng(0).normal(0, 0.05, 1200)
    loop, cart, rows = ControlLoop.from_library(config(VOLTS), scheduled()), Cart(), []
    for true, measured in zip(np.linspace(7, 17, 1200), volts, strict=True):
        cart.gain = gain_at(true)
        cart.apply(u := loop.step(cart.measure(), [0.1], [measured]))
        rows.append((u[0] * cart.gain, cart.speed - 0.1))
    forces, errors = np.array(rows[150:]).T
    assert np.abs(errors).max() < 0.004
    assert np.abs(np.diff(forces)).max() < 6 * np.diff(forces).std()


def test_a_blended_command_meets_the_limits_exactly(solver):
    limits = Settings(input_min=-0.3, input_max=0.1, rate_max=0.07)
    controller, cart, last = Controller(scheduled(), limits, solver), Cart(), None
    commands = []
    for volts, reference in zip(np.linspace(6, 18, 300), steps(300, 1.0), strict=True):
        cart.apply(last := controller.step(cart.measure(), [reference], [volts]))
        commands.append(last[0])
    assert (min(commands), max(commands)) == pytest.approx((-0.3, 0.1))
    assert -0.3 <= min(commands) <= max(commands) <= 0.1
    assert np.abs(np.diff(commands)).max() <= 0.07 + 1e-12


@pytest.mark.parametrize("failure", ["timeout", "interrupted", "infeasible"])
@pytest.mark.parametrize("success", ["solved", "softened"])
@pytest.mark.parametrize("share", [0.1, 0.9])
def test_a_blend_with_a_plan_that_failed_has_failed(failure, success, share):
    good, bad = (Plan(np.ones((3, 1)), each, 0.0, np.ones, (3,)) for each in (success, failure))
    assert blend(good, bad, share).status == blend(bad, good, share).status == failure


@pytest.mark.slow
@pytest.mark.parametrize("schedule", ["angle", 1])
def test_a_schedule_along_the_second_output_follows_that_one(schedule):
    robot, rng = Pendulum(), np.random.default_rng(0)
    u, y = np.linspace(-0.1, 0.7, 2500) + rng.uniform(-0.3, 0.3, 1250).repeat(2), []
    for command in u:
        y.append([rng.normal(0, 0.01), *robot.measure()])
        robot.apply([command + 0.5 * max(0, 2 * command - robot.speed)])
    run = Recording(u, y, 0.025, output_names=["hum", "angle"])
    settings = Settings(output_weight=[0.0, 1.0])
    along = Controller.from_data([run], settings, schedule=schedule, past=6, horizon=10)
    found = along.library.schedule
    assert (found.signal, found.name, found.points[-1] > 1) == (1, "angle", True)
    inputs, outputs = np.zeros((6, 1)), np.tile([0.0, found.edges[-1]], (6, 1))
    lowest, highest, planned = (
        each.solve(inputs, outputs, [0.0, 1.0]).u
        for each in (*(Controller(found.libraries[i], settings) for i in (0, -1)), along)
    )
    assert planned == pytest.approx(highest)
    assert planned != pytest.approx(lowest, rel=0.1)


def test_outside_them_all_it_says_so_and_goes_on():
    _, errors, loop = drive(scheduled(), 19.5, [0.1] * 200)
    assert "volts is outside the libraries: it is 19.5" in loop.outside_schedule
    assert (loop.state, abs(errors[-1]) < 0.003) == ("running", True)


@pytest.mark.parametrize("volts", [6.5, 17.0])
def test_supervision_stops_a_dead_motor_anywhere_along_it(volts):
    cart = Cart()
    cart.health = 0.0
    *_, loop = drive(scheduled(), volts, [0.2 * gain_at(volts)] * 300, cart=cart)
    assert "does not follow" in loop.reason


@pytest.mark.slow
def test_runs_at_fixed_values_make_a_library_each_and_the_verdict_names_what_is_missing():
    runs = [battery_run(np.full(500, volts), int(volts))[0] for volts in (6.0, 8.0, 16.0)]
    library = config(SCHEDULED).build_library(runs)
    assert library.schedule.points == pytest.approx((6, 8, 16))
    [advice] = assess(library, runs).advice
    assert "too little data for 'volts' from 8 to 16" in advice.text
    texts = [each.text for each in assess(library, runs, sweep=[6, 24]).advice]
    assert "from 8 to 16" in texts[0]
    assert "from 16 to 24" in texts[1]


def test_a_whole_sweep_gets_a_good_verdict_and_a_forecast():
    assert assess(scheduled(), battery_run(np.linspace(6, 18, 2500))).good
    assert "thinnest at volts = " in forecast(scheduled()).lines()[0]


@pytest.mark.slow
def test_the_collector_sweeps_an_output_slowly_and_ends_where_it_began():
    robot, loop = Pendulum(), CollectionLoop(config(SWEPT))
    while not loop.finished:
        robot.apply(loop.step(robot.measure()))
    [run] = loop.recordings()
    assert (run.y.min() < -0.4, run.y.max() > 2.3, abs(run.y[-20:].mean()) < 0.25) == (True,) * 3
    assert np.abs(np.diff(run.y, axis=0)).max() < 0.2
    library = config(SWEPT).build_library([run])
    assert len(library.members) > 1
    control = ControlLoop.from_library(config(SWEPT), library)
    for goal in (2.2, 1.0, -0.3):
        for _ in range(120):
            robot.apply(control.step(robot.measure(), [goal]))
        assert robot.speed == pytest.approx(goal, abs=0.005)


def test_after_a_pause_the_sweep_goes_on_from_where_the_robot_is():
    robot, loop = Pendulum(), CollectionLoop(config(SWEPT))
    for tick in range(1500):
        loop.paused = 1200 <= tick < 1400
        robot.apply(u := loop.step(robot.measure()))
        assert tick < 1400 or abs(u[0]) < 1.2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"library.schedule": "sped"}, "no output or disturbance.*speed"),
        ({"library.schedule": "drive"}, "no output or disturbance"),
        (SWEPT | {"library.schedule": None}, "Name an output"),
        (SWEPT | {"signals.drive.gains.speed": None}, "give an input `gains`"),
        (SWEPT | {"collect.sweep": [1.0]}, "two different values"),
        (SWEPT | {"signals.speed.max": 2.0}, "within its limits"),
        (SWEPT | {"library.method": "paper"}, "no library.schedule"),
    ],
)
def test_a_schedule_or_a_sweep_that_cannot_be_is_refused(changes, message):
    with pytest.raises(DeepcError, match=message):
        config(changes)


def test_it_is_not_exported_as_one_of_its_libraries():
    with pytest.raises(DeepcError, match=r"library\.schedule cannot be exported"):
        make_firmware(scheduled(), config(VOLTS))


@pytest.mark.parametrize("volts", [7.0, 17.0])
def test_the_feedback_before_the_first_plan_starts_from_the_library_of_that_point(volts):
    keys = {"signals.drive.gains.speed": 0.2}
    loop = ControlLoop.from_library(config(VOLTS | keys), scheduled())
    assert loop.step([0.1], [0.1], [volts]) == pytest.approx([0.1 / gain_at(volts)], rel=0.35)


def collected(robot, changes, each=lambda loop, tick: True):
    """Return the loop, and its commands and true outputs. `each` says whether a tick measures."""
    loop, rows = CollectionLoop(config(SWEPT | changes)), []
    while not loop.finished:
        robot.apply(u := loop.step(robot.measure() if each(loop, len(rows)) else None))
        rows.append((u[0], robot.speed))
    return loop, *np.array(rows).T


class Spring(Cart):
    def apply(self, u):
        self.speed += 0.15 * np.nan_to_num(u[0] - self.speed)


@pytest.mark.slow
@pytest.mark.parametrize("gap", ["pause", "dropout"])
@pytest.mark.parametrize(
    "keys",
    [
        {"signals.speed.centre": 0.0},
        {"signals.drive.safe": "hold", "signals.drive.start": "speed", "signals.drive.centre": 0.0},
    ],
)
def test_a_sweep_goes_on_without_a_jump_whatever_the_centres(gap, keys):
    def each(loop, tick):
        loop.paused = gap == "pause" and 1300 <= tick < 1400
        return loop.paused or not 1300 <= tick < 1400

    loop, _, y = collected(
        Spring(), keys | {"safety.resume": True, "signals.drive.amplitude": 0.1}, each
    )
    assert not loop.failure
    assert np.abs(np.diff(y[1399:1480])).max() < 1.5 * np.abs(np.diff(y[:1300])).max()


class Joint(Cart):
    def measure(self):
        return (super().measure() + np.pi) % (2 * np.pi) - np.pi

    def apply(self, u):
        self.speed += 0.15 * u[0] / (1 + (self.speed - 2) ** 2)


@pytest.mark.slow
def test_an_angle_is_swept_and_scheduled_whichever_turn_it_is_read_on(tmp_path):
    joint, keys = Joint(), {"signals.speed.angle": True, "collect.sweep": [2.0, 4.2]}
    joint.speed = 3.9  # It is read as -2.38.
    loop, _, angles = collected(joint, keys)
    assert (angles.min(), angles.max()) == pytest.approx((2.0, 4.2), abs=0.4)
    loop.config.build_library(loop.recordings()).save(tmp_path / "library.yaml")
    schedule = Library.load(tmp_path / "library.yaml").schedule
    assert len(schedule.points) > 1
    assert thin_parts(schedule, loop.recordings(), keys["collect.sweep"]) == []
    for angle in (2.5, 3.0, 4.0):
        assert schedule.place(angle) == pytest.approx(schedule.place(angle - 2 * np.pi))
        assert not schedule.outside(angle)


def test_a_signal_that_stood_still_is_refused():
    with pytest.raises(DeepcError, match="volts did not move from 10"):
        config(SCHEDULED).build_library(battery_run(np.full(400, 10.0)))


def test_a_config_that_asks_for_a_schedule_warns_of_a_library_with_none():
    assert config(SCHEDULED).mismatches(scheduled()) == []
    assert "Build it again" in config(SCHEDULED).mismatches(replace(scheduled(), schedule=None))[0]


def test_the_file_and_a_pickle_keep_all_of_it(tmp_path):
    scheduled().save(tmp_path / "library.yaml")
    assert "format_version: 2" in (tmp_path / "library.yaml").read_text()
    loaded = Library.load(tmp_path / "library.yaml")
    for ours, theirs in zip(scheduled().members, loaded.members, strict=True):
        assert everything(ours) == everything(theirs)
    copied = pickle.loads(pickle.dumps(Controller(loaded)))
    assert copied.step([0.0], [0.1], [9.0]) == Controller(scheduled()).step([0.0], [0.1], [9.0])


def test_a_library_with_no_schedule_is_still_written_as_format_1(tmp_path):
    old = SAMPLE.with_name("library_v1_with_verdict.yaml")
    Library.load(old).save(tmp_path / "library.yaml")
    assert (tmp_path / "library.yaml").read_text() == old.read_text()


def test_format_2_opens_whole_and_controls():
    library = Library.load(SAMPLE)
    assert (library.schedule.name, library.schedule.signal) == ("volts", 1)
    assert library.schedule.points == pytest.approx((6, 16))
    for volts in (6.0, 16.0):
        _, errors, _ = drive(library, volts, [0.1] * 100)
        assert abs(errors[-1]) < 0.003


@pytest.mark.slow
def test_deepc_build_schedules_a_table_and_inspect_shows_it(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runs = [battery_run(np.full(500, volts))[0] for volts in (6.0, 16.0)]
    name = "<b>$v$"
    names = {"input_names": ["u"], "output_names": ["y"], "disturbance_names": [name]}
    save_recordings("runs.csv", [Recording(r.u, r.y, r.dt, r.d, **names) for r in runs])
    assert main(["build", "runs.csv", "--schedule", name]) == 0
    assert f"2 libraries along {name}" in capsys.readouterr().out
    page = Path("library.html").read_text()
    assert ("too little data" in page, name in page) == (True, False)
    assert main(["inspect", "library.yaml", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["schedule"]["points"] == pytest.approx([6, 16])
    assert main(["build", "runs.csv", "--schedule", "u"]) != 0
    assert "no output or disturbance" in capsys.readouterr().err
