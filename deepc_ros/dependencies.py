"""What to tell a user whose optional library is missing or too old."""

from __future__ import annotations

import importlib.metadata
import re

NEEDED = {"daqp": "0.11", "pyulog": "1.1", "rosbags": "0.11.9"}  # As in setup.py.
# pyulog works with an older numpy than it asks for, and ROS must keep the one that it came with.
_PIP_OPTIONS = {"pyulog": "--no-deps "}


def install_command(name: str) -> str:
    return f"pip install {_PIP_OPTIONS.get(name, '')}{name}"


def too_old(name: str, least: str | None = None) -> str:
    """Return the advice if the library is older than `least`, or than is needed; else "".

    Many older releases work. So ask only once something has failed, or give as `least` the first
    release that can work.
    """
    try:
        version = importlib.metadata.version(name)
    except ImportError:
        return ""
    if _numbers(version) >= _numbers(least or NEEDED[name]):
        return ""
    return (
        f"{name} {version} is too old: {NEEDED[name]} or later is needed. "
        f"Run `{install_command(name)} --upgrade`. "
    )


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]
