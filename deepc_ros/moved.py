"""Names that have moved since a release. They import from where they were, with a warning."""

from __future__ import annotations

import importlib
import operator
import sys
import warnings
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# From a released place to the next one, below `deepc_ros`: a folder, a module or MODULE:NAME.
# What moves again gets a second row, and its first one stays.
MOVED = {
    "cli.plots": "report.plots",
    "cli.report": "report.html_report",
    "cli.run_view": "report.run_view",
    "cli.timing": "report.timing",
    "config.file": "config.parameter_file",
    "config.file:load_config": "config.robot:load_config",
    "control.collection": "runtime.collection_loop",
    "control.commands": "runtime.commands",
    "control.condensing": "control.least_squares",
    "control.design": "control.choosing.design",
    "control.experiment": "runtime.experiment",
    "control.loop": "runtime.loop",
    "control.packing": "control.window",
    "control.packing:pack_plain": "control.window:Window.pack_plain",
    "control.packing:pack_sample": "control.window:Window.pack_sample",
    "control.packing:pack_steps": "control.controller:as_steps",
    "control.problem:Known": "control.problem:ParameterVector",
    "control.reference": "runtime.reference",
    "control.review": "control.choosing.review",
    "control.safety": "runtime.safety",
    "control.schedule_design": "control.choosing.schedule_design",
    "control.sensors": "runtime.sensors",
    "control.solvers.base": "control.solvers.backend",
    "control.terminal:hold_matrix": "control.problem:state_expansion",
    "control.tracking": "runtime.control_loop",
    "data.bag": "readers.bag",
    "data.bag_storage": "readers.bag_storage",
    "data.diagnosis": "report.diagnosis",
    "data.excitation": "runtime.excitation",
    "data.limits": "readers.size_limits",
    "data.reading": "readers.reading",
    "data.recording_file:Layout": "readers.recording_table:Layout",
    "data.recording_file:layout": "readers.recording_table:layout",
    "data.recording_file:load_recordings": "readers.recording_table:load_recordings",
    "data.recording_file:segments": "readers.recording_table:segments",
    "data.resampling": "readers.resampling",
    "data.selection": "readers.selection",
    "data.series": "readers.series",
    "data.spikes": "readers.spikes",
    "data.table": "readers.table",
    "data.table.file": "readers.table.table",
    "data.ticks": "readers.ticks",
    "library.excitation": "library.persistency",
    "library.file": "library.library_file",
    "library.verdict": "report.verdict",
    "library.windows": "library.hankel",
    "nodes.adaptation_services": "nodes.interfaces.adaptation_services",
    "nodes.arguments": "nodes.hosting.arguments",
    "nodes.base": "nodes.ticking_node",
    "nodes.claim": "nodes.commanding.claim",
    "nodes.collector": "nodes.collector_node",
    "nodes.console": "nodes.hosting.console",
    "nodes.controller": "nodes.controller_node",
    "nodes.footprint": "nodes.hosting.footprint",
    "nodes.graph": "nodes.transport.graph",
    "nodes.launcher": "nodes.hosting.launcher",
    "nodes.link": "nodes.commanding.link",
    "nodes.log": "nodes.hosting.log",
    "nodes.mailbox": "nodes.transport.mailbox",
    "nodes.main": "nodes.entry_points",
    "nodes.main:stop_signals": "nodes.stop_signals:stop_signals",
    "nodes.pausing": "nodes.commanding.pausing",
    "nodes.private": "nodes.hosting.private",
    "nodes.process": "nodes.hosting.process",
    "nodes.qos": "nodes.transport.qos",
    "nodes.reference_sources": "nodes.interfaces.reference_sources",
    "nodes.reference_topic": "nodes.interfaces.reference_topic",
    "nodes.simulator": "nodes.simulator_node",
    "nodes.stop_signals": "nodes.hosting.stop_signals",
    "nodes.telemetry": "nodes.interfaces.telemetry",
    "nodes.topics": "nodes.transport.topics",
    "nodes.topics:Mailbox": "nodes.mailbox:Mailbox",
    "nodes.worker": "nodes.hosting.worker",
    "plants.rehearsal": "simulation.rehearsal",
    "plants.simulation": "simulation.simulation",
    "plants.simulation:PLANTS": "simulation.plant:PLANTS",
    "plants.simulation:Plant": "simulation.plant:Plant",
    "runtime.adaptation": "runtime.adapting.adaptation",
    "runtime.applied": "runtime.sensing.applied",
    "runtime.commands": "runtime.sending.commands",
    "runtime.excitation": "runtime.collecting.excitation",
    "runtime.experience": "runtime.adapting.experience",
    "runtime.experiment": "runtime.collecting.experiment",
    "runtime.gap": "runtime.planning.gap",
    "runtime.holding": "runtime.sending.holding",
    "runtime.message": "runtime.sending.message",
    "runtime.reference": "runtime.planning.reference",
    "runtime.sensors": "runtime.sensing.sensors",
    "runtime.solves": "runtime.planning.solves",
    "runtime.stamps": "runtime.sensing.stamps",
    "runtime.sweep": "runtime.collecting.sweep",
    "runtime.trajectory": "runtime.planning.trajectory",
}
_ROOT = "deepc_ros."


def forward(module: str) -> Callable[[str], Any]:
    """Return the `__getattr__` of a module that has lost names, or has moved as a whole."""

    def find(name: str) -> Any:
        home, new_name = _present_name(module, name)
        if home == module and new_name == name:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        value = operator.attrgetter(new_name)(importlib.import_module(home))
        if not name.startswith("__"):
            message = f"{module}.{name} has moved. Use {home}.{new_name}."
            warnings.warn(message, DeprecationWarning, stacklevel=2)
        return value

    return find


def _next_module(module: str) -> str:
    path = module.removeprefix(_ROOT)
    folder, _, file = path.rpartition(".")
    return _ROOT + MOVED.get(path, f"{MOVED[folder]}.{file}" if folder in MOVED else path)


def _present_module(module: str) -> str:
    following = _next_module(module)
    return module if following == module else _present_module(following)


def _present_name(module: str, name: str) -> tuple[str, str]:
    owner, dot, member = name.partition(".")  # A function may have become a method.
    home, _, new_owner = MOVED.get(f"{module.removeprefix(_ROOT)}:{owner}", "").partition(":")
    following = (_ROOT + home, new_owner + dot + member) if home else (_next_module(module), name)
    return following if following == (module, name) else _present_name(*following)


class _MovedModule(ModuleType):
    """Is found at a released path. A patch of one of its names patches the module that moved."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("__") or isinstance(value, _MovedModule):
            vars(self)[name] = value
        else:
            present = importlib.import_module(_present_module(self.__name__))
            vars(self).setdefault(f"unpatched {name}", getattr(present, name, None))
            setattr(present, name, value)

    def __delattr__(self, name: str) -> None:
        """End a patch. That is how `unittest.mock` and pytest undo one of a name found so."""
        setattr(self, name, vars(self)[f"unpatched {name}"])


class _Importer:
    """Python asks this for each module that it found no file for."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if not name.startswith(_ROOT) or _present_module(name) == name:
            return None
        from importlib.util import find_spec

        present, loader = find_spec(_present_module(name)), self
        is_folder = present is not None and present.submodule_search_locations is not None
        return present and ModuleSpec(name, loader, is_package=is_folder)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _MovedModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        names = vars(importlib.import_module(_present_module(module.__name__)))
        vars(module)["__all__"] = [name for name in names if not name.startswith("_")]
        vars(module)["__getattr__"] = forward(module.__name__)


def install() -> None:
    """Let the released paths be imported."""
    sys.meta_path.append(_Importer())
