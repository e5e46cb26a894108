"""Control a robot from its recorded data, with no model.

The names below load on first use, so that a node can limit BLAS threads before numpy starts.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from deepc_ros import moved

if TYPE_CHECKING:
    from deepc_ros.config.robot import Config
    from deepc_ros.control.controller import Controller
    from deepc_ros.control.plan import Plan
    from deepc_ros.control.settings import Settings
    from deepc_ros.data.recording import Recording
    from deepc_ros.errors import DeepcError
    from deepc_ros.library.library import Library
    from deepc_ros.runtime.collection_loop import CollectionLoop
    from deepc_ros.runtime.control_loop import ControlLoop

__version__ = "0.3.0"
__all__ = [
    "CollectionLoop",
    "Config",
    "ControlLoop",
    "Controller",
    "DeepcError",
    "Library",
    "Plan",
    "Recording",
    "Settings",
]

_HOMES = {
    "CollectionLoop": "runtime.collection_loop",
    "Config": "config.robot",
    "ControlLoop": "runtime.control_loop",
    "Controller": "control.controller",
    "DeepcError": "errors",
    "Library": "library.library",
    "Plan": "control.plan",
    "Recording": "data.recording",
    "Settings": "control.settings",
}

moved.install()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
