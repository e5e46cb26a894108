"""`deepc_collector --control`: it collects, and a controller then takes its place.

The controller is a second node in the same process. It listens while the collector still commands,
and takes over between two ticks. So there is no tick at which neither of them commands.
"""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

from deepc_ros.data.recording import Recording
from deepc_ros.errors import ConfigError, DeepcError
from deepc_ros.library.library_file import PREFIX as LIBRARY_PREFIX
from deepc_ros.nodes.collector_node import CollectorNode
from deepc_ros.nodes.commanding.link import Link
from deepc_ros.nodes.controller_node import ControllerNode
from deepc_ros.nodes.hosting.worker import Worker

_SETTLE = 1.0  # Seconds. The robot's end of a connection comes up later than ours.


class Successor(ControllerNode):
    """The usual controller, on the collector's library and clock."""

    def __init__(self, collector: CollectorNode, link: Link) -> None:
        self._fixed = {
            "library_file": str(collector.config.library_file),
            "use_sim_time": collector.simulated_time,
            "autostart": True,
        }
        link.shared_until = math.inf
        try:
            super().__init__()
            if not self._link.follows(link) or self.config.rate != collector.config.rate:
                raise ConfigError("Its section of the config has another rate, or other topics.")
        except DeepcError as error:
            self.destroy_node()
            raise DeepcError(f"The controller cannot start. {error}") from None

    def configure_from_parameters(
        self, live: bool = False, fixed: Mapping[str, Any] | None = None
    ) -> None:
        super().configure_from_parameters(live, self._fixed)
        given = self.overrides.items()  # An earlier library may be among them.
        self.overrides = {key: value for key, value in given if not key.startswith(LIBRARY_PREFIX)}

    def listen(self, now: float) -> str:
        """Pass a tick with no command. Return what keeps it from taking over, if anything does."""
        self.tick(now)
        if self._loop is None:
            return "the controller is not active"
        if not self.get_clock().now().nanoseconds:
            return "/clock has not reached the controller"
        bases = self._loop.standby.bases
        for signal, value in zip(bases.signals, bases.values(), strict=True):
            if math.isnan(value):
                return f"{signal.topic} has not reached the controller"
        return self._link.unreadiness()

    def take_over(self) -> None:
        self._link.take_over()


class SucceededCollector(CollectorNode):
    """Goes on ticking after the collection, while a thread and a worker make the controller.

    If there is to be no controller, it ends. But it never lets go of a robot that it holds, which
    may be in the air: that is left to the user.
    """

    holds = True

    def __init__(self) -> None:
        super().__init__()
        self.log.info("If the verdict is good, control then begins by itself.")
        self._worker, self._thread = Worker(), ThreadPoolExecutor(1)
        self._thread.submit(int)  # It starts now, so that it does not inherit `realtime.cpus`.
        self._making: Future[Successor] | None = None
        self._is_good = self._is_interrupted = False
        self._ready_at = math.inf

    def tick(self, now: float) -> None:
        loop = self._loop
        self._link.tick(loop, now)
        if self._making is not None:
            if self._making.done():
                self._go_on(self._making, now)
        elif loop.finished and loop.samples < loop.wanted:
            self.done = True
        elif loop.finished:
            meanwhile = "The feedback holds the robot" if loop.holding else "The robot waits"
            self.log.info(f"The collection has ended. {meanwhile} while the library is built.")
            self._making = self._thread.submit(self._make, loop.recordings())

    def halt(self) -> None:
        if self._making is None:
            return super().halt()
        try:
            self._link.detach()
        finally:
            self._is_interrupted = not self._making.done()
            while not wait([self._making], 0.05).done:
                self._worker.close()

    def finish(self) -> int:
        if self._making is None:
            return super().finish()
        if self._is_interrupted and not self._is_good:
            raise DeepcError(f"Interrupted. {self._how_to_go_on()}")
        if not self._is_interrupted and (obstacle := self._obstacle(self._making)):
            raise DeepcError(f"Control did not begin. {obstacle}")
        self._tell_next_command()
        return 0

    def _make(self, recordings: list[Recording]) -> Successor:
        self._save(recordings)
        with contextlib.closing(self._worker):
            verdict = self._write_library(self._worker.call)
        self._is_good = verdict.good
        if not verdict.good:
            raise DeepcError("The verdict is not good. Follow its advice, and collect again.")
        return Successor(self, self._link)

    def _obstacle(self, made: Future[Successor]) -> str:
        """Return why there will be no control. Even a fault of this program drops no robot."""
        if error := made.exception():
            return str(error) if isinstance(error, DeepcError) else repr(error)
        return self._loop.failure and f"The robot was stopped: {self._loop.failure}."

    def _passing_fault(self) -> str:
        """The collector rides it out, where a controller that has not run yet would not."""
        loop = self._loop
        return loop.reason if loop.holding and not loop.paused else ""

    def _go_on(self, made: Future[Successor], now: float) -> None:
        if obstacle := self._obstacle(made):
            self.done = not self._loop.holding
            if self._loop.holding:
                self.log.error(
                    f"Control will not begin. {obstacle} The feedback goes on holding the robot. "
                    "Land it or take it over, and then press Ctrl-C.",
                    "held",
                    every=15,
                )
            return
        controller = made.result()
        if self.executor and not controller.executor:  # That brings it /clock.
            self.executor.add_node(controller)
        with controller.lock:
            if lacking := controller.listen(now) or self._passing_fault():
                self._ready_at = math.inf
                self.log.info(f"Waiting to hand over: {lacking}.", "handing over")
            elif (steady := time.monotonic()) < self._ready_at:
                self._ready_at = min(self._ready_at, steady + _SETTLE)
            else:
                self.log.info(f"{controller.full_name} takes over.")
                controller.take_over()
                self.successor = controller
