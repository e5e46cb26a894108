"""Finding and making a plant: a bundled one by its name, or a user's class."""

from __future__ import annotations

import importlib
import inspect
import os
import sys
from collections.abc import Callable, Mapping
from typing import Any, Protocol

from numpy.typing import ArrayLike

from deepc_ros.arrays import Array
from deepc_ros.errors import ConfigError, suggest

# Imported on first use, as a plant may need an optional extra.
PLANTS = {
    "diff_drive": "deepc_ros.plants.diff_drive:DiffDrive",
    "linear": "deepc_ros.plants.paper:PaperRobot",
    "arm": "deepc_ros.plants.arm:Arm",
    "quadrotor": "deepc_ros.plants.quadrotor:Quadrotor",
}


class Plant(Protocol):
    """A simulated robot. Its constructor may take `dt`, `seed` and any `simulator.options`.

    Its ports are the config's signals, in their order, unless it names its own in `inputs` and
    `outputs`. Each is a signal's name or the end of its field, as "linear.x" is of
    `twist.twist.linear.x`.
    """

    def measure(self) -> ArrayLike | None:
        """Return every output port, or None if no measurement came. One with no news is None."""

    def apply(self, u: Array) -> None:
        """Apply `u` to the input ports for `dt` seconds."""


PlantClass = Callable[..., Plant]


def bundled_plant(name: str) -> PlantClass:
    """Return a bundled plant's class. A config can reach no other code than these."""
    if name not in PLANTS:
        own = " For a class of your own, use `deepc simulate --plant MODULE:CLASS`."
        raise ConfigError(f"There is no simulated plant {name!r}. {suggest(name, PLANTS)}{own}")
    return _imported(PLANTS[name], name)


def users_plant(target: str) -> PlantClass:
    """Import MODULE:CLASS, from the current folder too. That runs the module's code."""
    module, _, attribute = target.partition(":")
    if not all(part.isidentifier() for part in (*module.split("."), attribute)):
        raise ConfigError(
            f"The plant {target!r} is not MODULE:CLASS. For the class MyRobot in my_module.py, "
            "run the command in that file's folder, and give my_module:MyRobot."
        )
    if os.getcwd() not in sys.path:
        sys.path.insert(0, os.getcwd())
    return _imported(target, target)


def make_plant(name: str | PlantClass, dt: float, seed: int, options: Mapping[str, float]) -> Plant:
    """Return a new plant: the bundled one of this name, or one of this class."""
    make = bundled_plant(name) if isinstance(name, str) else name
    name = getattr(name, "__name__", str(name))
    signature = inspect.signature(make)
    arguments = {key: x for key, x in (("dt", dt), ("seed", seed)) if key in signature.parameters}
    kinds = {argument.kind for argument in signature.parameters.values()}
    known = [key for key in signature.parameters if key not in arguments]
    for option in options:
        if option not in known and inspect.Parameter.VAR_KEYWORD not in kinds:
            raise ConfigError(f"Plant {name!r} has no option {option!r}. {suggest(option, known)}")
    try:
        signature.bind(**arguments, **options)
    except TypeError as error:
        raise ConfigError(
            f"Plant {name!r} cannot be made: {error}. It is given `dt` and `seed` by those names, "
            "and other numbers from simulator.options."
        ) from None
    made = make(**arguments, **options)
    if not all(callable(getattr(made, method, None)) for method in ("measure", "apply")):
        raise ConfigError(f"Plant {name!r} needs the two methods measure() and apply(u).")
    return made


def _imported(target: str, name: str) -> Any:
    path, _, attribute = target.partition(":")
    try:
        module = importlib.import_module(path)
    except ModuleNotFoundError as error:
        if f"{path}.".startswith(f"{error.name}."):
            raise ConfigError(
                f"There is no module {path!r}. Run the command in its folder, or set PYTHONPATH."
            ) from None
        raise ConfigError(
            f"The plant {name!r} needs {error.name}. Install it: pip install {error.name}"
        ) from None
    classes = [key for key, value in vars(module).items() if callable(value)]
    if attribute not in classes:
        raise ConfigError(f"{path} has no class {attribute!r}. {suggest(attribute, classes)}")
    return getattr(module, attribute)
