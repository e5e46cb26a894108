"""An export's folder, which is also a library for Arduino and PlatformIO."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import NamedTuple

from deepc_ros.errors import DeepcError
from deepc_ros.export.source import packaged
from deepc_ros.files import write_safely


class Folder(NamedTuple):
    """Each file's text, by its path.

    Attributes:
        files: Those made from the robot's data, which every export replaces.
        starters: Those that are the user's to edit, and so are written only where there is none.
    """

    files: dict[str, str]
    starters: dict[str, str]

    def write(self, folder: Path) -> list[Path]:
        """Write the files that differ. Return where those that they replace were kept."""
        folder = folder.expanduser()
        paths = {folder / name: text for name, text in self.files.items()}
        for path in paths:
            if path.is_dir():
                raise DeepcError(f"Cannot write {path}: it is a folder. Give another prefix.")
        paths |= {
            folder / name: text for name, text in self.starters.items() if _is_free(folder / name)
        }
        kept = [write_safely(path, text) for path, text in paths.items() if not _has(path, text)]
        return list(filter(None, kept))


def library_files(prefix: str, sketch: str) -> dict[str, str]:
    """Return both manifests, and the sketch "control" or "record". None depends on the robot."""
    about = {"name": prefix, "version": "1.0.0"}
    sentence, name = "Records and controls one robot, with DeePC.", f"{prefix}_{sketch}"
    properties = about | {
        "author": "deepc export",
        "maintainer": "deepc export",
        "sentence": sentence,
        "paragraph": "Its tables are made from that robot's config and recording.",
        "category": "Device Control",
        "url": "",
        "architectures": "*",
    }
    return {
        "library.properties": "".join(f"{key}={value}\n" for key, value in properties.items()),
        "library.json": json.dumps(about | {"description": sentence}, indent=2) + "\n",
        f"examples/{name}/{name}.ino": packaged(f"deepc_{sketch}.ino", prefix),
    }


def _is_free(path: Path) -> bool:
    return not (os.path.lexists(path) or any(map(os.path.isfile, path.parents)))


def _has(path: Path, text: str) -> bool:
    try:
        return path.is_file() and path.read_bytes() == text.encode()
    except OSError:
        return False
