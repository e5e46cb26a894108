"""What comes of a collection. This needs no ROS, so a worker process can make it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from deepc_ros.config import Config
from deepc_ros.library.library import Library
from deepc_ros.readers.reading import Reading
from deepc_ros.report.forecast import Forecast
from deepc_ros.report.html_report import write_report
from deepc_ros.report.verdict import Verdict, judge


@dataclass(frozen=True)
class Outcome:
    reading: Reading
    library: Library
    verdict: Verdict
    predicted: Forecast

    @classmethod
    def of(cls, reading: Reading, parameters: Mapping[str, Any]) -> Outcome:
        """Build the library and judge it. `parameters` are those that a Config was given."""
        config = Config(parameters)
        library = config.build_library(reading.recordings)
        samples = library.in_samples(reading.recordings)
        return cls(reading, library, *judge(library, samples, config))

    def write_report(self, path: Path) -> None:
        library, reading = self.library, self.reading
        samples, notes = library.in_samples(reading.recordings), reading.lines()
        write_report(path, library, samples, self.verdict, notes, self.predicted, reading)
