"""deepc_collector: excites the robot, then saves the recording and its library."""

from __future__ import annotations

import shlex
import sys
from collections.abc import Callable
from typing import Any

from deepc_ros.data.recording import Recording
from deepc_ros.errors import DeepcError
from deepc_ros.nodes.archive import Archive
from deepc_ros.nodes.commanding.link import Link
from deepc_ros.nodes.hosting.arguments import control_command
from deepc_ros.nodes.hosting.stop_signals import interruptible
from deepc_ros.nodes.outcome import Outcome
from deepc_ros.nodes.ticking_node import TickingNode
from deepc_ros.nodes.transport.qos import unused_overrides
from deepc_ros.readers.reading import screened
from deepc_ros.report.verdict import Verdict
from deepc_ros.runtime.collecting.experiment import Experiment
from deepc_ros.runtime.collecting.notices import announcement, progress
from deepc_ros.runtime.collection_loop import CollectionLoop
from deepc_ros.runtime.tick import State


class CollectorNode(TickingNode):
    holds = False  # Whether the user's feedback goes on after the collection.

    def __init__(self) -> None:
        super().__init__("deepc_collector")
        self.configure_from_parameters()
        config = self.config
        self._archive = Archive(config)
        earlier = sum(map(len, self._archive.earlier))
        self._link = Link(self, config.measured + Experiment(config).bases)
        for warning in unused_overrides(self):
            self.log.warn(warning)
        self._loop = CollectionLoop(config, earlier, types=self._link.types, hold=self.holds)
        self._recordings: list[Recording] = []
        self.log.info(announcement(self._loop, earlier))
        self._link.attach(self._loop)

    def tick(self, now: float) -> None:
        self._link.tick(self._loop, now)
        self.done = self._loop.finished

    def heartbeat(self) -> None:
        self._link.keep_claim()

    def each_second(self) -> None:
        samples, wanted = self._loop.samples, self._loop.wanted
        self._link.report({"samples": samples, "samples_wanted": wanted})
        if self._loop.state is State.RUNNING and not self._loop.finished:
            line, every = progress(self._loop)
            self.log.info(line, "bar", every)

    def clock_stands_still(self) -> None:
        self._link.pause()
        super().clock_stands_still()

    def halt(self) -> None:
        try:
            self._link.detach()
        finally:
            if new := self._loop.recordings():
                self._save(new)

    def finish(self) -> int:
        if self._loop.samples < self._loop.wanted:
            raise DeepcError(self._why_early())
        self._write_library(_interruptibly)  # The robot is safe and the samples are saved.
        self._tell_next_command()
        return 0

    def _save(self, new: list[Recording]) -> None:
        self._recordings = self._archive.earlier + new
        self.log.info(self._archive.save(self._recordings))

    def _write_library(self, call: Callable[..., Any]) -> Verdict:
        """Build and save it. All heavy work is done as `call(function, *arguments)`."""
        try:
            reading = call(screened, self._recordings)
            for line in reading.lines():
                self.log.info(line)
            outcome: Outcome = call(Outcome.of, reading, self.config.given)
            library, verdict, predicted = outcome.library, outcome.verdict, outcome.predicted
            backup = verdict.kept_in(library).save(self.config.library_file)
        except (KeyboardInterrupt, DeepcError) as error:
            raise DeepcError(f"{str(error) or 'Interrupted.'} {self._how_to_go_on()}") from None
        path, kept = self.config.library_file, backup and f" The one before it is {backup.name}."
        self.log.info(f"The library is {path}.{kept or ''}")
        for line in library.describe():
            self.log.info(f"  {line}")
        for line in verdict.lines():
            (self.log.info if verdict.good else self.log.warn)(line)
        for line in predicted.lines():
            self.log.info(line)
        for line in predicted.warnings():
            self.log.warn(line)
        if self.config["collect.report"]:
            self._report(outcome, call)
        return verdict

    def _report(self, outcome: Outcome, call: Callable[..., Any]) -> None:
        """Write the report. The library is good without it."""
        path = self._archive.report_file
        outcome.reading.sources = [f"File: {self._archive.recording_file}"] + [
            f"Signal: {each.name} from {self.resolve_topic_name(each.topic)}:{each.field.path}"
            for each in self.config.inputs + self.config.measured
        ]
        try:
            call(outcome.write_report, path)
        except (KeyboardInterrupt, DeepcError) as error:
            self.log.warn(f"There is no report. {str(error) or 'It was interrupted.'}")
        else:
            self.log.info(f"The report is {path}.")

    def _tell_next_command(self) -> None:
        path = self.config.library_file
        command = control_command(sys.argv, path, self.get_namespace(), self.simulated_time)
        self.log.info(f"Next, run:\n  {command}")

    def _why_early(self) -> str:
        loop = self._loop
        why = f"Stopped after {loop.samples} of {loop.wanted} samples: "
        cause = loop.reason if loop.finished else "interrupted"
        why += f"{loop.failure or cause}. No library was written."
        return f"{why} {self._how_to_go_on()}" if self._recordings else why

    def _how_to_go_on(self) -> str:
        path = shlex.quote(str(self._archive.recording_file))
        return (
            "The recording is kept. Add to it with collect.append set to true, or make a library "
            f"of it as it is: deepc build {path} -o {shlex.quote(str(self.config.library_file))}"
        )


def _interruptibly(function: Callable[..., Any], *arguments: Any) -> Any:
    with interruptible():
        return function(*arguments)
