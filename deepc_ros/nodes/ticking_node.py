"""What every node has: a checked config as its parameters, a log, and a tick."""

from __future__ import annotations

import contextlib
import ctypes
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from deepc_ros.config import Config
from deepc_ros.config.values import UNSET
from deepc_ros.errors import ConfigError, DeepcError
from deepc_ros.nodes.hosting.arguments import library_argument, lost_overrides, missed_sections
from deepc_ros.nodes.hosting.log import Log


class TickingNode(Node):
    """The base of the three nodes. `process.run` calls the methods below.

    Attributes:
        phase: Where in the period its ticks fall, from 0 to 1.
        done: Set to end the process.
        successor: Set in a tick, to a node that has all further ticks in this one's place.
        lock: Held during each tick. Requests come in another thread, which takes it only for the
            moment in which it changes what a tick uses.
    """

    phase = 0.0
    done = False
    successor: TickingNode | None = None

    def configure_from_parameters(
        self, live: bool = False, fixed: Mapping[str, Any] | None = None
    ) -> None:
        """Check and declare the parameters. With `live`, those that may change go to `change`.

        Those in `fixed` take the place of the user's.
        """
        self.log = Log(self.get_logger())
        self.lock = threading.RLock()
        name = self.full_name = f"{self.get_namespace().rstrip('/')}/{self.get_name()}"
        for warning in missed_sections(sys.argv, name):
            self.log.warn(warning)
        # rclpy's public way to see overrides declares them, which would broadcast the library.
        self.overrides = _values(list(self._parameter_overrides.values()))
        self.overrides |= lost_overrides(sys.argv, name, self.overrides)
        if not any(
            key in ("rate", "inputs") or key.startswith("signals.") for key in self.overrides
        ):
            raise ConfigError(
                f"No robot config reached the node {name}. Pass one that exists, with "
                '`--ros-args --params-file` or `config:=`, and start that file with "/**:".'
            )
        given = {**self.overrides, **(library_argument(sys.argv) if live else {}), **(fixed or {})}
        self.config = Config(given)
        for warning in self.config.warnings:
            self.log.warn(warning)
        self.simulated_time = given.get("use_sim_time") is True
        if self.get_parameter("use_sim_time").value is not self.simulated_time:
            self.set_parameters([Parameter("use_sim_time", value=self.simulated_time)])
        for key, row in self.config.schema.items():
            descriptor = ParameterDescriptor(
                description=row.description,
                additional_constraints=row.kind.label,
                dynamic_typing=True,  # So that 2 is accepted for 2.0.
                read_only=not (live and row.live),
            )
            value = UNSET if self.config[key] is None else self.config[key]
            value = list(value) if isinstance(value, tuple) else value
            self.declare_parameter(key, value, descriptor, ignore_override=True)
        self.add_on_set_parameters_callback(self._on_set_parameters)

    def tick(self, now: float) -> None:
        """Do the work of the tick that was due at `now` seconds."""

    def heartbeat(self) -> None:
        """Do what cannot wait for a slow tick. This is called several times a second."""

    def each_second(self) -> None:
        """Report. This goes by the steady clock, whatever the simulated one does."""

    def clock_stands_still(self) -> None:
        self.log.warn("Waiting for /clock, which is silent or paused: use_sim_time is on.", "clock")

    def change(self, config: Config, names: Sequence[str]) -> None:
        """Take on a config in which the parameters `names` are new, or raise a DeepcError."""

    def halt(self) -> None:
        """Leave the robot safe. This is called whatever ends the ticks."""

    def finish(self) -> int:
        """Do what is left after an orderly halt, and return the exit status."""
        return 0

    @contextlib.contextmanager
    def giving_way(self) -> Iterator[None]:
        """Let a tick that has begun end, before this thread starts on a request."""
        with self.lock:
            pass
        yield

    def _on_set_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        changes = _values(parameters)
        if all(name.startswith("qos_overrides.") for name in changes):  # rclpy declares them.
            return SetParametersResult(successful=True)
        try:
            for name, value in changes.items():
                if name == "use_sim_time" and value != self.simulated_time:
                    raise ConfigError("use_sim_time cannot change while the node runs. Restart it.")
                if value is None:
                    raise ConfigError(f'{name} needs a value. For none, give "{UNSET}".')
            with self.giving_way():
                config = self.config.changed(changes)
                self.change(config, [name for name in changes if name in config.schema])
        except DeepcError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)


def release_memory() -> None:
    """Give back what building a controller has freed. glibc would keep it resident."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def _values(parameters: Sequence[Parameter]) -> dict[str, Any]:
    return {
        parameter.name: value.tolist() if hasattr(value := parameter.value, "tolist") else value
        for parameter in parameters
    }
