"""Opening the files of a ROS 2 or ROS 1 bag, through the rosbags library.

Each storage file is opened by itself, so a bag also reads when its metadata.yaml is lost or stale.
"""

from __future__ import annotations

import contextlib
import importlib
import re
import shutil
import sqlite3
import sys
import tempfile
from collections.abc import Callable, Iterator
from errno import ENOSPC
from pathlib import Path
from typing import Any

import yaml

from deepc_ros.dependencies import install_command, too_old
from deepc_ros.errors import DataError, DeepcError
from deepc_ros.readers import size_limits

_ZSTD = b"\x28\xb5\x2f\xfd"
_SUFFIXES = {b"SQLite format 3": ".db3", b"\x89MCAP": ".mcap"}
_ROS1 = b"#ROSBAG V"
_STORAGE_NAME = re.compile(r".*\.(db3|mcap)(\.zstd?)?", re.IGNORECASE)


def is_bag(path: Path) -> bool:
    named = path.is_dir() or path.name == "metadata.yaml" or _STORAGE_NAME.fullmatch(path.name)
    return bool(named) or first_bytes(path).startswith((*_SUFFIXES, _ROS1))


def storage_files(path: Path) -> list[Path]:
    """Return the files that hold a bag's messages, in the order in which they were written."""
    folder = path.parent if path.name == "metadata.yaml" else path
    if not folder.is_dir():
        return [path]
    files = {file for file in folder.iterdir() if _STORAGE_NAME.fullmatch(file.name)}
    packed_copies = {file for file in files if file.with_suffix("") in files}
    files -= packed_copies | {file for file in files if file.name.startswith("._")}
    if not files:
        raise DataError(
            f"{folder} is a folder without a .db3 or .mcap file, so it is not a ROS 2 bag. "
            "Give the bag's own folder, or name each table."
        )
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file.name))


def journal(file: Path) -> Path | None:
    """Return what sqlite leaves beside a file when its recorder is killed. rosbags ignores it."""
    beside = (Path(f"{file.resolve()}-{kind}") for kind in ("wal", "journal"))
    return next((log for log in beside if log.is_file() and log.stat().st_size), None)


def listed_messages(path: Path) -> int:
    """Return how many messages a bag's metadata.yaml lists, or 0 if it does not tell."""
    with contextlib.suppress(Exception):
        text = (path if path.name == "metadata.yaml" else path / "metadata.yaml").read_bytes()
        return int(yaml.safe_load(text)["rosbag2_bagfile_information"]["message_count"])
    return 0


@contextlib.contextmanager
def opened(file: Path) -> Iterator[Any]:
    """Yield a rosbags reader of one storage file. Any fault of the file becomes a DataError."""
    if advice := too_old("rosbags", least="0.11"):
        raise DataError(f"Cannot read the bag {file}. {advice}")
    try:
        from rosbags.rosbag1 import Reader as Ros1Reader
        from rosbags.rosbag2 import Reader
    except ImportError:
        raise DataError(f"{file} is a ROS bag. Run `{install_command('rosbags')}`.") from None
    try:
        with contextlib.ExitStack() as stack:
            if first_bytes(file).startswith(_ROS1):
                yield stack.enter_context(Ros1Reader(file))
            else:
                folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
                plain = stack.enter_context(_bearing_unknown_types(_plain(file, folder), folder))
                yield stack.enter_context(Reader(plain))
    except DeepcError:
        raise
    except Exception as cause:  # rosbags, sqlite and zstd each raise their own kinds.
        cure = too_old("rosbags") or (
            "If the recording or the copy was cut off, copy it again, or repair it with "
            "`mcap recover` or sqlite3's `.recover`; a ROS 1 bag with `rosbag reindex`."
        )
        if getattr(cause, "errno", None) == ENOSPC:
            cure = "It is read from a copy. Set TMPDIR to a folder with room for that."
        why = str(cause).rstrip(".") or type(cause).__name__
        raise DataError(f"Cannot read the bag {file}: {why}. {cure}") from cause


def unpacked(message: bytes) -> bytes:
    """Return a message's bytes, also in a bag that compresses each message."""
    return _zstd().decompress(message) if message[:4] == _ZSTD else message


def decoder(connection: Any, first: bytes) -> Callable[[bytes], Any]:
    """Return what decodes this topic, of which `first` is a message.

    A bag with no definitions is from Humble or before, and some standard types have changed since.
    """
    from rosbags.interfaces import ConnectionExtRosbag1
    from rosbags.typesys import Stores, get_typestore

    kind = connection.msgtype
    if isinstance(connection.ext, ConnectionExtRosbag1):
        own = typestore(connection)
        return lambda raw: own.deserialize_ros1(raw, kind)
    for distro in (None, Stores.ROS2_HUMBLE, Stores.ROS2_FOXY):
        store = get_typestore(distro) if distro else typestore(connection)
        with contextlib.suppress(Exception):
            store.deserialize_cdr(unpacked(first), kind)
            return lambda raw: store.deserialize_cdr(unpacked(raw), kind)
    raise DataError(
        f"The messages on {connection.topic} fit no known definition of {kind}. The bag is "
        "damaged, or that type was changed. Record with `-s mcap`, which stores definitions."
    )


def typestore(connection: Any) -> Any:
    """Return types that decode this topic: the bag's own, or else the standard ones."""
    from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

    definition = connection.msgdef.data
    with contextlib.suppress(Exception):  # A definition that does not parse is as good as none.
        types: dict[str, Any] = {}
        if connection.msgdef.format.name == "IDL":
            for part in filter(str.strip, re.split(r"={80}\nIDL: .*\n", definition)):
                types.update(get_types_from_idl(part))
        elif definition:
            types.update(get_types_from_msg(definition, connection.msgtype))
        store = get_typestore(Stores.EMPTY)
        store.register(types)
        store.get_msgdef(connection.msgtype)
        return store
    store = get_typestore(Stores.LATEST)
    if connection.msgtype not in store.types:
        raise DataError(
            f"Topic {connection.topic} has the type {connection.msgtype}, which is not a standard "
            "one, and the bag does not define it. Record with `-s mcap`, which stores definitions, "
            "or export the topic with PlotJuggler."
        )
    return store


@contextlib.contextmanager
def _bearing_unknown_types(file: Path, folder: Path) -> Iterator[Path]:
    """rosbag2 marks a definition that it did not find as "unknown", at which rosbags gives up."""
    from unittest.mock import patch

    from rosbags.rosbag2 import storage_mcap

    if file.suffix == ".db3":
        unknown = "FROM message_definitions WHERE encoding NOT IN ('ros2msg', 'ros2idl')"
        source = sqlite3.connect(f"{file.absolute().as_uri()}?immutable=1", uri=True)
        with contextlib.closing(source), contextlib.suppress(sqlite3.Error):
            if source.execute(f"SELECT 1 {unknown}").fetchone():
                file = Path(shutil.copyfile(file, folder / "known.db3"))
                with contextlib.closing(sqlite3.connect(file, isolation_level=None)) as copy:
                    copy.execute(f"DELETE {unknown}")
    strict: Any = getattr(storage_mcap, "get_msgdef", None)  # Early releases of 0.11 have none.

    def lenient(schema: Any) -> Any:
        try:
            return strict(schema)
        except KeyError:
            return strict(None)

    with patch.object(storage_mcap, "get_msgdef", lenient, create=True):
        yield file


def _plain(file: Path, folder: Path) -> Path:
    """Return the file whole, and under a plain name: rosbags goes by suffix, and uses a URI."""
    if first_bytes(file).startswith(_ZSTD):
        with _zstd().open(file) as packed, (folder / "unpacked").open("wb") as copy:
            while block := packed.read(2**20):
                if copy.write(block) and copy.tell() > size_limits.UNPACKED_BYTES:
                    limit = f"the limit of {size_limits.UNPACKED_BYTES >> 30} GiB"
                    cure = "Keep only the topics that you need, with `ros2 bag convert`."
                    raise DataError(f"{file} unpacks to more than {limit}. {cure}")
        file = folder / "unpacked"
    elif log := journal(file):  # sqlite changes the file as it takes that in, so it gets a copy.
        shutil.copyfile(log, folder / f"whole-{log.name.rpartition('-')[2]}")
        file = Path(shutil.copyfile(file, folder / "whole"))
        with contextlib.closing(sqlite3.connect(file)) as copy:
            copy.execute("PRAGMA journal_mode = DELETE")
    start = first_bytes(file)
    if not (suffix := next((s for magic, s in _SUFFIXES.items() if start.startswith(magic)), "")):
        raise ValueError("it is neither sqlite3 nor MCAP" if start else "it is empty")
    link = folder / f"bag{suffix}"
    try:
        link.symlink_to(file.resolve())
    except OSError:  # Windows allows links only to administrators.
        return file
    return link


def first_bytes(file: Path) -> bytes:
    """Return enough of a file to tell its format by."""
    with file.open("rb") as stream:
        return stream.read(256)


def _zstd() -> Any:
    home = "compression" if sys.version_info >= (3, 14) else "backports"  # That comes with rosbags.
    return importlib.import_module(f"{home}.zstd")
