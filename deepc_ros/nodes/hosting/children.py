"""Starting a module of this package in another Python process."""

from __future__ import annotations

import sys
from pathlib import Path

PACKAGE_PARENT = Path(__file__).resolve().parents[__name__.count(".")]

# `python -m` would import from the working folder first, and Python 3.10 has no flag against that.
_PROGRAM = """\
import sys
sys.path[:] = [{parent!r}, *filter(None, sys.path)]
import runpy, deepc_ros
del sys.path[0]
runpy.run_module({module!r}, run_name="__main__", alter_sys=True)
"""


def module_command(module: str) -> list[str]:
    """Return a command that runs `module` of this copy, and no file in the working folder."""
    return [sys.executable, "-c", _PROGRAM.format(parent=str(PACKAGE_PARENT), module=module)]
