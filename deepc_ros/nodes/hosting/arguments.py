"""The command line of a node: why ROS refused it, and what the user should type next."""

from __future__ import annotations

import itertools
import os
import shlex
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from deepc_ros.config.parameter_file import NODES, Sections, applies, parse_override, read_sections
from deepc_ros.errors import DeepcError
from deepc_ros.library.library import Library
from deepc_ros.library.library_file import PREFIX as LIBRARY_PREFIX
from deepc_ros.nodes.hosting.launcher import VARIABLE


def parameter_files(argv: Sequence[str]) -> list[Path]:
    return [Path(path) for flag, path in itertools.pairwise(argv) if flag == "--params-file"]


def explain_refusal(argv: Sequence[str], error: Exception) -> str:
    """Return the cause and the cure of a failed `rclpy.init`."""
    for path in parameter_files(argv):
        if not path.exists():
            return (
                f"There is no file {path}. Check the path. If it is the library, collect first: "
                "deepc_collector writes it."
            )
        try:
            Library.load(path) if _is_library(path) else read_sections(path)
        except DeepcError as cause:
            return str(cause)
    return f"ROS refused the command line: {error}"


def missed_sections(argv: Sequence[str], full_name: str) -> Iterator[str]:
    """Yield a warning for each section that looks meant for this node, but that ROS passes over."""
    name = full_name.rpartition("/")[2]
    for path in parameter_files(argv):
        sections = _sections(path)
        named = [key for key in sections if key.endswith(f"/{name}")]
        stray = [key for key in sections if "deepc" in key and not key.endswith(NODES)]
        if not any(applies(key, full_name) for key in named + stray):
            for key in named or stray:
                yield (
                    f"{path} has a section for {key}, but this node is {full_name}, so ROS passes "
                    f'it over. Name it "/**" or "/**/{name}".'
                )


def lost_overrides(argv: Sequence[str], full_name: str, read: Mapping[str, Any]) -> dict[str, Any]:
    """Return the values that were given last, and that ROS lost in what it `read`.

    With `max: 1` in a file, rcl passes over a later `-p max:=0.3`, as its type differs. And a
    section for this node by name beats any later `-p` or launch argument, which are for every node.
    """
    history: dict[tuple[str, str], list[Any]] = {}
    explicit: dict[str, Any] = {}
    for flag, argument in itertools.pairwise(argv):
        sections = _sections(Path(argument)) if flag == "--params-file" else {}
        if is_flag := flag in ("-p", "--param") and ":=" in argument:
            sections = {"/**": dict([parse_override(argument)])}
        for section, values in sections.items():
            for name, value in values.items() if applies(section, full_name) else ():
                history.setdefault((section, name), []).append(value)
                explicit[name] = value if is_flag or _is_from_launch(Path(argument)) else None
    lost = {
        name: last
        for (_, name), (*earlier, last) in history.items()
        if read.get(name, last) in earlier
    }
    for (_, name), given in history.items():
        if given[-1] == read.get(name):  # Then it is this section that won.
            lost.pop(name, None)
            if explicit[name] is not None:
                lost[name] = explicit[name]
    return lost


def library_argument(argv: Sequence[str]) -> dict[str, str]:
    """Return a library among the parameter files as `library_file`, so that a dump names it."""
    libraries = list(filter(_is_library, parameter_files(argv)))
    return {"library_file": str(libraries[-1].absolute())} if libraries else {}


def without_libraries(argv: Sequence[str]) -> list[str]:
    """Return the command line for ROS, which would keep two copies of a library's text for good.

    The node reads the library as its `library_file` instead.
    """
    libraries = [path for path in parameter_files(argv) if path.is_file() and _is_library(path)]
    if any(map(holds_more_than_a_library, libraries)):
        return list(argv)
    kept = list(argv[:1])
    for flag, argument in itertools.pairwise(argv):
        if flag == "--params-file" and Path(argument) in libraries:
            kept.pop()
        else:
            kept.append(argument)
    return kept


def holds_more_than_a_library(path: Path) -> bool:
    """Say whether a file has other keys than those that a saved library has."""
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        outer = [line.strip() for line in file if not line.startswith(("#", 6 * " "))]
    return [*filter(None, outer)] != ["/**:", "ros__parameters:", f"{LIBRARY_PREFIX.rstrip('.')}:"]


def control_command(argv: Sequence[str], library: Path, namespace: str, sim_time: bool) -> str:
    """Return the command that controls the robot which this command line collected from."""
    files = parameter_files(argv)
    own = [path for path in files if not _is_from_launch(path)]
    if len(own) == 1 and (len(files) > 1 or VARIABLE in os.environ):
        words = ["ros2", "launch", "deepc_ros", "control.launch.py"]
        words += [f"config:={own[0]}", f"library:={library}"]
        words += [f"namespace:={namespace}"] * (namespace != "/")
        return shlex.join(words + ["use_sim_time:=true"] * sim_time)
    words = [*_controller_program(argv[0]), "--ros-args"]
    for flag, value in itertools.pairwise(argv):
        if flag == "--params-file":
            words += [] if _is_library(Path(value)) else [flag, value]
        elif flag in ("-p", "--param", "-r", "--remap"):
            ours_alone = value.startswith(("collect.", "library", "__node:=", "__name:="))
            words += [] if ours_alone else [flag, value]
    return shlex.join([*words, "--params-file", str(library)])


def _controller_program(collector: str) -> list[str]:
    if shutil.which("deepc_controller"):
        return ["deepc_controller"]
    beside = Path(collector).with_name("deepc_controller")
    return [str(beside)] if beside.exists() else ["python3", "-m", "deepc_ros.nodes", "controller"]


def _sections(path: Path) -> Sections:
    try:
        return {} if _is_library(path) else read_sections(path)
    except DeepcError:
        return {}  # ROS has read it, and its reading is the one that counts.


def _is_from_launch(path: Path) -> bool:
    """launch_ros passes its arguments in such a temporary file."""
    return path.name.startswith("launch_params_")


def _is_library(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return LIBRARY_PREFIX.rstrip(".").encode() in file.read(1000)
    except OSError:
        return False
