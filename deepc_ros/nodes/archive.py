"""The collector's files. Whether they can be written is checked before the robot moves."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Sequence
from pathlib import Path

from deepc_ros.config import Config
from deepc_ros.data.recording import Recording
from deepc_ros.data.recording_file import save_recordings
from deepc_ros.errors import ConfigError, DeepcError
from deepc_ros.library.persistency import samples_needed
from deepc_ros.readers.recording_table import load_recordings


class Archive:
    """Where a collection goes, and the `earlier` recordings that it adds to."""

    def __init__(self, config: Config) -> None:
        library, given = config.library_file, config["collect.recording_file"]
        _check_writable(library)
        default = library.with_suffix(".csv")
        self.recording_file = Path(given).expanduser().absolute() if given else default
        self.report_file = library.with_suffix(".html")
        _check_writable(self.recording_file)
        if len({path.resolve() for path in (library, self.recording_file, self.report_file)}) < 3:
            raise ConfigError(
                "The library, the recording and the report need a file each. "
                "Let library_file end in .yaml, and collect.recording_file in .csv."
            )
        append = config["collect.append"] and self.recording_file.exists()
        self.earlier = load_recordings(self.recording_file) if append else []
        for recording in self.earlier[:1]:
            self._check_same_robot(recording, config)
        _check_length(config, sum(map(len, self.earlier)))

    def save(self, recordings: Sequence[Recording]) -> str:
        """Write the recording, elsewhere if need be, and return a sentence that says where."""
        trouble = ""
        try:
            backup = save_recordings(self.recording_file, recordings)
        except DeepcError as error:
            trouble = f"{error} "
            try:
                folder = Path(tempfile.mkdtemp(prefix="deepc_"))
                backup = save_recordings(folder / self.recording_file.name, recordings)
            except (OSError, DeepcError):
                raise error from None
            self.recording_file = folder / self.recording_file.name
        parts = f" in {len(recordings)} segments" if len(recordings) > 1 else ""
        kept = f" The one before it is {backup.name}." if backup else ""
        samples = sum(map(len, recordings))
        return f"{trouble}The recording is {self.recording_file}: {samples} samples{parts}.{kept}"

    def _check_same_robot(self, recording: Recording, config: Config) -> None:
        names = {role: getattr(recording, role) for role in config.names}
        if names != config.names or not math.isclose(recording.dt, config.dt, rel_tol=1e-15):
            raise ConfigError(
                f"Cannot append to {self.recording_file}: it holds "
                f"{', '.join(name for role in names.values() for name in role)} at "
                f"{1 / recording.dt:g} Hz, which is not this config. Choose another library_file, "
                "or turn collect.append off."
            )


def _check_writable(path: Path) -> None:
    try:
        if path.exists() and not path.is_file():
            raise ConfigError(f"Cannot write {path}: it is not a regular file. Give a file name.")
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=path.parent, buffering=0) as probe:
            probe.write(b"\n")
    except OSError as error:
        raise ConfigError(
            f"Cannot write {path}: {error.strerror}. Free some space, or choose another folder."
        ) from None


def _check_length(config: Config, earlier: int) -> None:
    past, horizon = config["library.past"] or 2, config["library.horizon"] or 2
    inputs = len(config.inputs + config.disturbances)
    if config["collect.auto"] and "collect.samples" not in config.given:
        return
    period = config["library.period"] if isinstance(config["library.period"], int) else 1
    needed = period * samples_needed(inputs, past, horizon, config["library.structure"]) - earlier
    if config["collect.samples"] < needed:
        raise ConfigError(
            f"collect.samples is {config['collect.samples']}, but a library needs {needed} at the "
            f"very least: {needed - config['collect.samples']} are missing. Ask for several times "
            "that many."
        )
