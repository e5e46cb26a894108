"""Which kind of file a path is, and where in a table a signal is."""

from __future__ import annotations

import contextlib
import re
from pathlib import Path
from types import ModuleType
from typing import Any

from deepc_ros.errors import DataError
from deepc_ros.readers import array_files, bag, bag_storage, ulog
from deepc_ros.readers.selection import Selection, Source
from deepc_ros.readers.table.table import MissingColumn, Table


def opened(path: Path, selection: Selection) -> Table | Path:
    """Return a table, or the path of a log of messages."""
    try:
        if not path.exists():
            raise DataError(f"{path} does not exist. Check the name and the folder.")
        if not path.is_file() and not path.is_dir():
            raise DataError(f"{path} is not a regular file. Save the data to a file first.")
        if bag_storage.is_bag(path):
            bag_storage.storage_files(path)
            return path
        start = bag_storage.first_bytes(path)
    except OSError as cause:
        raise DataError(f"Cannot read {path}: {cause.strerror or cause}.") from None
    if start.startswith(ulog.MAGIC):
        return path
    if array_files.is_array_file(path, start):
        names = [name for source in selection.sources for name in (source.name, source.column)]
        names += (selection.time or "").split("+")
        chosen = selection.inputs and selection.outputs
        return array_files.as_table(path, start, [name for name in names if name and chosen])
    marks: dict[str, Any] = {"separator": selection.separator, "decimal": selection.decimal}
    table = Table(path, encoding=selection.encoding, **marks)
    numbers = [float(source.column) for source in selection.sources if source.column.isdecimal()]
    if table.serial and max(numbers, default=0) > table.shape.width:
        with contextlib.suppress(DataError):  # Such numbers count the labels and arrows too.
            table = Table(path, encoding=selection.encoding, plain=True, **marks)
            table.notes.append("A serial monitor's labels and arrows are counted as columns.")
    return table


def log_reader(path: Path) -> ModuleType:
    """Return the module with this log's `read_runs` and `topic_list`."""
    return ulog if path.is_file() and bag_storage.first_bytes(path).startswith(ulog.MAGIC) else bag


def find_column(table: Table, source: Source) -> int:
    """A column may also be FILE:COLUMN, with the file's name or the end of it."""
    names = [source.name, source.column] if source.by_name and source.name else [source.column]
    if _left_over(table, source) is not None:
        names.append(source.column.rpartition(":")[2])
    try:
        return table.find(*names)
    except MissingColumn as error:
        hint = " --inputs and --outputs can say which columns hold the config's signals."
        raise MissingColumn(f"{error}{hint * bool(source.by_name and source.name)}") from None


def holds(table: Table, source: Source) -> bool:
    with contextlib.suppress(MissingColumn):
        return find_column(table, source) >= 0
    return False


def homes(tables: list[Table], source: Source) -> list[Table]:
    """Return the tables with this signal. `vel.csv` means a-vel.csv sooner than a-cmd_vel.csv."""
    rests = {table: _left_over(table, source) for table in tables if holds(table, source)}
    starts = {rest for rest in rests.values() if rest is not None}
    return [t for t, rest in rests.items() if not rest or not rest.startswith((*starts - {rest},))]


def _left_over(table: Table, source: Source) -> str | None:
    """Return what stands before FILE in the table's name, or None if that does not end so."""
    file = source.column.rpartition(":")[0]
    whole = re.escape(Path(file).expanduser().as_posix().lstrip("./"))
    topic = re.escape(file.rpartition("/")[2]) + "(_0)?"  # As ulog2csv names a topic's file.
    for end, name in ((whole, table.path.absolute().as_posix()), (topic, table.path.stem)):
        if file and (match := re.search(rf"(?<![^\W_]){end}$", name)):
            return name[: match.start()].rpartition("/")[2]
    return None
