"""deepc_simulator: a bundled plant behind the topics of a config."""

from __future__ import annotations

import math

from deepc_ros.nodes.ticking_node import TickingNode
from deepc_ros.nodes.transport import qos
from deepc_ros.nodes.transport.topics import Listener, Sender
from deepc_ros.simulation.simulation import Simulation

_LONGEST_CATCH_UP = 1.0  # Seconds. Beyond this the clock has jumped, and the plant takes one step.


class SimulatorNode(TickingNode):
    """Ticks halfway between the other nodes' ticks.

    A command and the measurement that answers it then have half a period each to arrive, so the
    delay is one sample in collection and control alike, also on a busy computer.
    """

    phase = 0.5

    def __init__(self) -> None:
        super().__init__("deepc_simulator")
        self.configure_from_parameters()
        config = self.config
        if config["simulator.plant"] is None:
            self.log.info("The config names no simulator.plant, so there is nothing to simulate.")
            self.done = True
            return
        self._simulation = Simulation(config)
        self._listener = Listener(self, config.inputs)
        self._sender = Sender(self, config.measured)
        self._command = config.safe
        self._last_tick = math.nan
        self.log.info(f"Simulating {config['simulator.plant']} at {config.rate:g} Hz.")
        for topic in {signal.topic for signal in config.inputs + config.measured}:
            if "/sim/" not in self.resolve_topic_name(topic):
                self.log.warn(f"{topic} is not under sim/: a real robot may be on it too.")

    def tick(self, now: float) -> None:
        elapsed, self._last_tick = now - self._last_tick, now
        for _ in range(round(elapsed / self.config.dt) - 1 if elapsed < _LONGEST_CATCH_UP else 0):
            self._simulation.apply(self._command)
        self._listener.poll(self._command.__setitem__)
        self._simulation.apply(self._command)
        self._sender.send(self._simulation.measure())

    def each_second(self) -> None:
        for warning in qos.mismatches(self):
            self.log.warn(warning, warning)
