"""The `ros2 launch` or `ros2 run` that started this node. Neither passes its own death on."""

from __future__ import annotations

import itertools
import os
from pathlib import Path

VARIABLE = "DEEPC_ROS_LAUNCHER"  # The bundled launch files put their `identity` here.
_START_TIME = 19  # Its place in /proc/PID/stat, after the name.


class Launcher:
    """Make this first of all: once the launcher has died, the node has another parent.

    Attributes:
        hidden: Whether there is a launcher that cannot be watched, as from a container.
    """

    def __init__(self) -> None:
        pid, birth, namespace, *_ = *os.environ.get(VARIABLE, "").split(" "), "", ""
        parent = os.getppid()
        words = _read(parent, "cmdline").split("\0")
        self._pid = int(pid) if pid.isdigit() else parent if is_launcher(words) else 0
        self._birth = birth or _started_at(self._pid)
        # One that is not to be seen has ended only if its id is free where that id was given.
        self.hidden = self._out_of_sight() and (namespace != _namespace() or _is_alive(self._pid))

    @property
    def gone(self) -> bool:
        """Whether there was a launcher, and it has ended."""
        return not self.hidden and self._out_of_sight()

    def _out_of_sight(self) -> bool:
        return bool(self._pid) and (not self._birth or _started_at(self._pid) != self._birth)


def identity() -> str:
    """Return what lets a node watch this process, as the value of `VARIABLE`."""
    return f"{os.getpid()} {_started_at(os.getpid())} {_namespace()}"


def is_launcher(words: list[str]) -> bool:
    """Say whether this command line, which may begin with Python's, is one of those two."""
    programs = [Path(word).name for word in words[:4]]
    return any(a == "ros2" and b in ("launch", "run") for a, b in itertools.pairwise(programs))


def _started_at(pid: int) -> str:
    """Return when a process began, which tells it from another one with its id; or ""."""
    fields = _read(pid, "stat").rpartition(")")[2].split()
    return fields[_START_TIME] if fields and fields[0] != "Z" else ""


def _namespace() -> str:
    try:
        return os.readlink("/proc/self/ns/pid")
    except OSError:
        return "unknown"


def _is_alive(pid: int) -> bool:
    """Ask the kernel, as /proc may hide a process. One that has ended keeps its id until reaped."""
    try:
        os.kill(pid, 0)
    except PermissionError:
        pass
    except (ProcessLookupError, OverflowError):
        return False
    return not _read(pid, "stat")


def _read(pid: int, name: str) -> str:
    try:
        return Path(f"/proc/{pid}/{name}").read_text(errors="replace")
    except OSError:
        return ""
