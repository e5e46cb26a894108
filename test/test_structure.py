"""The layout of the package: imports run one way, and released names stay where they were."""

import ast
import collections
import graphlib
import importlib
import re
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

from deepc_ros import moved
from deepc_ros.control import window

ROOT = Path(__file__).parents[1]
# A folder imports only from those before it. "" stands for the helpers beside them.
FOLDERS = ["", "data", "readers", "library", "control", "config", "runtime", "plants"]
FOLDERS += ["simulation", "report", "export", "nodes", "cli"]
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "deepc_ros").rglob("*.py")
}
RELEASED = [
    pytest.param(line.split(), id=f"{version} {line.split()[0]}")
    for version in ("0.1", "0.2")
    for line in (ROOT / f"test/samples/names_v{version}.txt").read_text().splitlines()[1:]
]


def imports(module):
    """Yield every module that this one imports, also inside functions and for type checks."""
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for full in (f"{node.module}.{alias.name}" for alias in node.names):
                yield full if full in FILES else node.module


def folder(module):
    parts = FILES[module].relative_to(ROOT).parts
    if module == "deepc_ros":  # It hands out the public names, so it comes after what has them.
        return "cli"
    return parts[1] if len(parts) > 2 else ""


GRAPH = {module: {name for name in imports(module) if "deepc_ros" in name} for module in FILES}


def test_a_folder_imports_only_from_those_before_it():
    for module in FILES.keys() - {"deepc_ros"}:
        for name in GRAPH[module]:
            assert FOLDERS.index(folder(name)) <= FOLDERS.index(folder(module)), (module, name)


def test_no_files_import_each_other_in_a_circle():
    assert set(graphlib.TopologicalSorter(GRAPH).static_order()) == set(FILES)


@pytest.mark.slow
def test_only_the_nodes_import_rclpy():
    users = {module for module in FILES if any(re.match(r"rclpy\b", n) for n in imports(module))}
    assert set(map(folder, users)) == {"nodes"}


def test_no_two_files_share_a_name():
    names = collections.Counter(path.name for path in FILES.values() if path.name[:2] != "__")
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize("line", RELEASED)
def test_a_released_name_imports_from_its_released_path_and_warns_if_it_moved(line):
    path, *names = line
    try:
        module = importlib.import_module(path)
    except ModuleNotFoundError as error:
        if "deepc_ros" in error.name:
            raise
        pytest.skip(f"{error.name} is not installed")
    for name in names:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            assert callable(getattr(module, name))
        expected = [] if name in vars(module) else [(DeprecationWarning, __file__)]
        assert [(warning.category, warning.filename) for warning in caught] == expected


@pytest.mark.slow
def test_a_released_program_gets_the_same_classes_and_is_told_their_new_place():
    program = """
import deepc_ros.data.table.file
from deepc_ros.control.tracking import ControlLoop
from deepc_ros.data import limits
from deepc_ros.plants.rehearsal import *
from deepc_ros.readers import size_limits
from deepc_ros.runtime import control_loop
from unittest.mock import patch
with patch.object(limits, "SAMPLES", 5):
    print(ControlLoop is control_loop.ControlLoop, size_limits.SAMPLES, collect.__name__)
assert size_limits.SAMPLES > 5
print(deepc_ros.data.table.file.Table.__name__)
"""
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout.split() == ["True", "5", "collect", "Table"], done.stderr
    assert "Use deepc_ros.runtime.control_loop.ControlLoop" in done.stderr


@pytest.mark.parametrize(
    "rows",
    [
        {"first": "second", "second": "control.window"},
        {"first": "second", "second:Window": "third:Pane", "third:Pane": "control.window:Window"},
        {"first:Window": "second:Window", "second": "control.window"},
        {"first": "folder.window", "folder": "control"},
    ],
)
def test_a_name_that_moved_twice_is_found_and_its_last_place_is_given(rows, monkeypatch):
    monkeypatch.setattr(moved, "MOVED", rows)
    with pytest.warns(DeprecationWarning, match="Use deepc_ros.control.window.Window") as caught:
        assert moved.forward("deepc_ros.first")("Window") is window.Window
    assert len(caught) == 1


def test_a_module_that_moved_twice_imports_and_is_patched_at_its_last_place(monkeypatch):
    monkeypatch.setattr(moved, "MOVED", {"first": "second", "second": "control.window"})
    monkeypatch.setattr(importlib.import_module("deepc_ros.first"), "Window", 5)
    del sys.modules["deepc_ros.first"], sys.modules["deepc_ros"].first
    assert window.Window == 5


@pytest.mark.parametrize("path", ["deepc_ros.control.nothing", "deepc_ros.data.table.nothing"])
def test_a_path_that_never_was_is_still_missing(path):
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module(path)
