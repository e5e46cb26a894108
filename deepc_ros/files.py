"""Decoding files, and writing one so that no crash or full disk loses the one before it."""

from __future__ import annotations

import codecs
import itertools
import os
import secrets
import shutil
from pathlib import Path

from deepc_ros.errors import DeepcError

PathLike = str | os.PathLike[str]


def unicode_encoding(data: bytes) -> str:
    """Return the codec for a YAML file: UTF-16 if it is marked so, or else UTF-8."""
    return "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"


def write_safely(path: PathLike, text: str, *, keep: bool = True) -> Path | None:
    """Write `text` to `path` atomically, making its folder if needed.

    With `keep`, a file that is replaced stays beside it as `NAME.1.bak`, `NAME.2.bak` and so on
    (the highest number is the newest), and that path is returned.
    """
    target = Path(os.path.realpath(Path(path).expanduser()))
    if target.exists() and not target.is_file():
        raise DeepcError(f"Cannot write {path}: it is not a regular file. Give a file name.")
    draft = target.with_name(f".{secrets.token_hex(6)}.draft")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("x", encoding="utf-8", newline="") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            backup = _back_up(target) if keep and target.exists() else None
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
        _sync_folder(target.parent)
    except OSError as cause:
        raise DeepcError(
            f"Cannot write {path}: {cause.strerror or cause}. No earlier file was changed. "
            "Free some space, or choose a folder that you can write to."
        ) from cause
    return backup


def _back_up(target: Path) -> Path:
    names = (target.with_name(f"{target.name}.{number}.bak") for number in itertools.count(1))
    backup = next(name for name in names if not name.exists())
    try:
        os.link(target, backup)
    except OSError:  # FAT, common on SD cards, has no hard links.
        shutil.copy2(target, backup)
    return backup


def _sync_folder(folder: Path) -> None:
    """Make a rename survive a power cut."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
