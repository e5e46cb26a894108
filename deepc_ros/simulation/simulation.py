"""A plant, wired to the signals of a config."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from deepc_ros.arrays import Array, frozen
from deepc_ros.config import Config, Signal
from deepc_ros.errors import ConfigError
from deepc_ros.simulation.plant import PLANTS, PlantClass, make_plant


class Simulation:
    """A plant of the given class, or the bundled one that the config names, by its signals.

    Attributes:
        is_new: For each value of the last measurement, whether its sensor gave one. If not, the
            value is the one before, or NaN.
    """

    def __init__(self, config: Config, plant: PlantClass | None = None) -> None:
        chosen = plant or config["simulator.plant"]
        if chosen is None:
            raise ConfigError(f"simulator.plant is not set. Choose from {', '.join(PLANTS)}.")
        self.name = getattr(chosen, "__name__", str(chosen))
        self.plant = make_plant(chosen, config.dt, config["simulator.seed"], config.plant_options)
        self._inputs, inputs = self._ports("inputs", config.inputs)
        self._outputs, self._output_count = self._ports("outputs", config.measured)
        self._u = np.zeros(inputs)
        self._values = np.full(len(self._outputs), np.nan)
        self.is_new = np.ones(len(self._outputs), dtype=bool)
        self._unsent = {
            port: config["outputs"].index(start)
            for port, signal in zip(self._inputs, config.inputs, strict=True)
            if isinstance(start := config[f"signals.{signal.name}.start"], str)
        }

    def measure(self) -> Any:
        """Return the config's outputs and then its disturbances, or None if nothing came."""
        if (measured := self.plant.measure()) is None:
            return None
        ports = frozen(measured, f"What {self.name}.measure() returns").ravel()
        if len(ports) != self._output_count:
            raise ConfigError(
                f"{self.name}.measure() returned {len(ports)} values. Return {self._output_count}: "
                "the config's outputs and then its disturbances, or the plant's own `outputs`."
            )
        if np.isnan(ports).any():  # As None has become.
            self.is_new = np.array([x is not None for x in np.ravel(measured)])[self._outputs]
        else:
            self.is_new[:] = True
        values = self._values = np.where(self.is_new, ports[self._outputs], self._values)
        for port, output in list(self._unsent.items()):  # A servo with no command stays put.
            if self.is_new[output]:
                self._u[port] = values[output]
                del self._unsent[port]
        return values.copy()

    def apply(self, u: Array) -> None:
        """Step once with the config's inputs. One that is NaN is not sent, and stays as it was."""
        self._u[self._inputs] = np.where(np.isfinite(u), u, self._u[self._inputs])
        self.plant.apply(self._u.copy())

    def _ports(self, side: str, signals: Sequence[Signal]) -> tuple[list[int], int]:
        """Return the plant's port for each signal, and how many ports it has on this side."""
        ports = getattr(self.plant, side, None)
        if not isinstance(ports, list | tuple) or not all(isinstance(p, str) for p in ports):
            return list(range(len(signals))), len(signals)
        return [self._port(signal, ports) for signal in signals], len(ports)

    def _port(self, signal: Signal, ports: Sequence[str]) -> int:
        for index, port in enumerate(ports):
            if port == signal.name or f".{signal.field.path}".endswith(f".{port}"):
                return index
        raise ConfigError(
            f"Plant {self.name!r} has nothing for {signal.name!r}, field {signal.field.path!r}. "
            f"It has fields that end in {', '.join(ports)}."
        )
