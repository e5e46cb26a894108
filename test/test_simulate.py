import re
import sys

import numpy as np
import pytest

from deepc_ros import ControlLoop
from deepc_ros.cli.main import main
from deepc_ros.config import bundled_config, load_config
from deepc_ros.report.forecast import forecast
from deepc_ros.simulation import rehearsal
from deepc_ros.simulation.simulation import Simulation


@pytest.mark.slow
@pytest.mark.parametrize("robot", [[], ["linear"], ["--config", str(bundled_config("turtlebot"))]])
def test_a_config_is_collected_controlled_and_plotted(robot, tmp_path, capsys):
    pytest.importorskip("matplotlib", reason="the plot extra is not installed")
    plot = tmp_path / "plots" / "run.png"
    assert main(["simulate", *robot, "-o", str(plot)]) == 0
    errors = re.findall(r"^  \w+: (\S+)$", capsys.readouterr().out, re.MULTILINE)
    assert len(errors) == 2
    assert max(map(float, errors)) < 0.01
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_thin_margin_with_nothing_given_gets_a_rate_weight_that_cures_the_true_plant():
    config = load_config(bundled_config("linear"))
    library = config.build_library(rehearsal.collect(config))
    [warning] = forecast(library, config.settings()).warnings()
    assert "you gave" not in warning
    advised = re.findall(r"(\S+) for (u\d)", warning)
    cured = config.changed({f"signals.{name}.rate_weight": float(x) for x, name in advised})
    assert forecast(library, cured.settings()).warnings() == []
    for each, state in ((config, "stopped"), (cured, "running")):
        robot, loop = Simulation(each), ControlLoop.from_library(each, library)
        for _ in range(600):
            robot.apply(1.5 * loop.step(robot.measure()))
        assert loop.state == state
    assert robot.measure() == pytest.approx([0.65, 0.77], abs=0.02)


@pytest.mark.slow
def test_parameters_can_be_overridden(tmp_path, capsys):
    overrides = ["-p", "library.past:=7", "-p", "collect.hold:=[1, 3]"]
    assert main(["simulate", *overrides, "--ticks", "5", "-o", str(tmp_path / "run.svg")]) == 0
    assert "past: 7 samples (0.175 s), given" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["dif_drive"], "Did you mean 'diff_drive'"),
        (["nowhere/robot.yaml"], "Cannot read"),
        (["--plant", "linear"], "has nothing for 'drive'"),
        (["forward_command"], "No bundled plant fits"),
        (["-p", "rate=5"], "NAME:=VALUE"),
        (
            ["-p", "signals.speed.max:=0.01", "-p", "signals.speed.reference:=0"],
            "outside its limits",
        ),
        (["--ticks", "0"], "--ticks is 0"),
        (["-o", "robot.yaml"], "Give a .png"),
    ],
)
def test_a_mistake_gets_its_cause(arguments, message, capsys):
    assert main(["simulate", *arguments]) == 1
    assert message in capsys.readouterr().err


@pytest.mark.slow
def test_the_arm_settles_across_its_recorded_range_with_more_payload_too():
    pytest.importorskip("mujoco", reason="the mujoco extra is not installed")
    config = load_config(bundled_config("arm"))
    recordings = rehearsal.collect(config)
    library, angles = config.build_library(recordings), recordings[0].y[:, :2]
    (a, b), (c, d) = angles.min(axis=0), angles.max(axis=0)
    corners = np.array([[a, b, 0, 0], [c, d, 0, 0], [a, d, 0, 0], [c, b, 0, 0]])
    for payload in (0.5, 0.6):
        loaded = config.changed({"simulator.options.payload": payload})
        trace, _ = rehearsal.control(loaded, library, corners, 200)
        assert np.abs(trace.y.reshape(4, 200, 4) - corners[:, None])[:, -50:, :2].max() < 0.01


USERS_PLANTS = """
import numpy as np

class Cart:
    def __init__(self, dt, seed, gain=0.7):
        self.share, self.gain, self.y = dt / 0.2, gain, np.zeros(2)
        self.rng = np.random.default_rng(seed)
    def measure(self):
        return list(self.y + self.rng.normal(0, 1e-4, 2))
    def apply(self, u):
        self.y += self.share * (self.gain * u - self.y)

class Servos(Cart):
    def __init__(self):
        super().__init__(0.02, 0, 1.0)
        self.y += [0.8, -0.6]
    def apply(self, u):
        assert np.abs(u - self.y).max() < 0.3
        super().apply(u)

class Short(Cart):
    def measure(self):
        return [0.0]

class Needy(Cart):
    def __init__(self, mass): ...

class Idle: ...
"""


@pytest.fixture
def users_module(tmp_path, monkeypatch):
    (tmp_path / "my_robots.py").write_text(USERS_PLANTS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("my_robots", None)


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        "--plant my_robots:Cart",
        "--plant my_robots:Cart -p simulator.options.gain:=1.5",
        "forward_command --plant my_robots:Servos",
    ],
)
def test_a_users_own_class_is_collected_and_controlled(users_module, arguments, capsys):
    assert main(["simulate", *arguments.split()]) == 0
    errors = re.findall(r"^  \w+: (\S+)$", capsys.readouterr().out, re.MULTILINE)
    assert len(errors) == 2
    assert max(map(float, errors)) < 0.005


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        ("my_robot:Cart", "no module 'my_robot'"),
        ("my_robots:Kart", "Did you mean 'Cart'"),
        ("my_robots.py/x:Cart", "not MODULE:CLASS"),
        ("my_robots:Short", "returned 1 values. Return 2"),
        ("my_robots:Needy", "'mass'"),
        ("my_robots:Idle", "measure() and apply(u)"),
    ],
)
def test_a_users_class_that_does_not_fit_gets_the_cause(users_module, plant, message, capsys):
    assert main(["simulate", "--plant", plant]) == 1
    assert message in capsys.readouterr().err


def test_a_config_cannot_name_code_to_import(users_module, capsys):
    assert main(["simulate", "-p", "simulator.plant:=my_robots:Cart"]) == 1
    assert "--plant MODULE:CLASS" in capsys.readouterr().err
    assert "my_robots" not in sys.modules
