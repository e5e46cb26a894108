"""A library that is missing or too old is named, with what is needed."""

import importlib.metadata
import re
from pathlib import Path

import pytest
from recorded import Messages, lag, levels, read

from deepc_ros import Controller, Library, Recording, Settings
from deepc_ros.dependencies import NEEDED, too_old
from deepc_ros.errors import ConfigError, DataError

ROOT = Path(__file__).parents[1]
U = levels(60)


def install(monkeypatch, name, version):
    true = importlib.metadata.version
    monkeypatch.setattr("importlib.metadata.version", lambda n: version if n == name else true(n))


@pytest.mark.parametrize(
    ("version", "old"),
    [("0.9.23", True), ("0.11.8", True), ("0.11.9", False), ("0.11.10", False), ("1.0rc1", False)],
)
def test_versions_are_compared_as_numbers(monkeypatch, version, old):
    install(monkeypatch, "rosbags", version)
    assert bool(too_old("rosbags")) == old


def test_an_old_rosbags_is_blamed_only_where_it_fails(tmp_path, monkeypatch):
    bag = Messages().numbers("/u", range(60), U[:, 0]).numbers("/y", range(60), U[:, 0])
    [file] = bag.write(tmp_path / "bag").glob("*.db3")
    install(monkeypatch, "rosbags", "0.10.11")
    with pytest.raises(DataError, match=r"rosbags 0\.10\.11 is too old: 0\.11\.9 or later"):
        read(file, "/u:data", "/y:data")
    install(monkeypatch, "rosbags", "0.11.4")
    monkeypatch.delattr("rosbags.rosbag2.storage_mcap.get_msgdef")
    assert len(read(file, "/u:data", "/y:data").recordings[0]) == 60
    monkeypatch.setattr("rosbags.rosbag2.Reader", None)
    with pytest.raises(DataError, match=r"rosbags 0\.11\.4 is too old"):
        read(file, "/u:data", "/y:data")


def test_a_daqp_that_cannot_work_is_refused_before_any_solve(monkeypatch):
    monkeypatch.delattr(pytest.importorskip("daqp"), "Model")
    install(monkeypatch, "daqp", "0.7.2")
    with pytest.raises(ConfigError, match=r"daqp 0\.7\.2 is too old: 0\.11 or later"):
        Controller(Library.build([Recording(U, lag(U))], 2, 3), Settings(input_max=1), "daqp")


def test_the_needed_versions_are_those_of_the_extras():
    declared = dict(re.findall(r'"(\w+)>=([\d.]+)"', (ROOT / "setup.py").read_text()))
    assert NEEDED.items() <= declared.items()


def test_the_messages_of_every_bundled_config_are_installed_with_the_package():
    configs = "".join(path.read_text() for path in (ROOT / "config").glob("*.yaml"))
    needed = set(re.findall(r'type: "(\w+)/', configs)) - {"px4_msgs"}  # rosdep has no key for it.
    assert "trajectory_msgs" in needed
    assert needed <= set(re.findall(r"<exec_depend>(\w+)", (ROOT / "package.xml").read_text()))
