"""The lines of a text file, in whichever encoding it was saved."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from deepc_ros.errors import DataError
from deepc_ros.readers import size_limits

_ARDUPILOT = "an ArduPilot log. Export it with `mavlogdump.py --format csv --types TYPE`"
_OCTAVE = "in a format of Octave. Save it again with `save -v7`"
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet workbook or a zip archive. Save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "a spreadsheet workbook. Save it as CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"\x89HDF": "HDF5. Save the data as CSV, or with numpy.savez",
    b"PAR1\x15": "Parquet. Save the data as CSV",
    b"TDSm": "LabVIEW's TDMS. Save the data as CSV",
    b"\xa3\x95\x80": _ARDUPILOT,
    b"Octave-1-": _OCTAVE,
}
_OTHER_TEXT = {r"^\W?FMT\W+\d+\W+\d+\W+\w": _ARDUPILOT, r"^[#%] name: .*\n[#%] type: ": _OCTAVE}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("gb18030", "big5", "cp932", "euc_jp", "cp949", "koi8_r", "mac_roman", "cp850", "cp866"),
)


def lines(path: Path, encoding: str | None = None) -> Iterator[str]:
    """Yield each line. Bytes of an unknown code page are kept, for `spellings` to decode."""
    try:
        codec = _codec(path, encoding)
        with path.open(encoding=codec, errors="surrogateescape") as file:
            limited = iter(lambda: file.readline(size_limits.LINE_CHARACTERS), "")
            for number, line in enumerate(limited):
                if len(line) == size_limits.LINE_CHARACTERS:
                    raise DataError(
                        f"{path}, line {number + 1} reaches the limit of {len(line):,} characters. "
                        "A table has one sample per line."
                    )
                yield line.replace("\0", "").replace("\ufeff", "")
    except OSError as cause:
        raise DataError(f"Cannot read {path}: {cause.strerror or cause}.") from None
    except UnicodeError as cause:
        raise DataError(f"Cannot decode {path}: {cause}. Give the right --encoding.") from None


def count_lines(path: Path) -> int:
    """Count the lines at the speed of the disk, and refuse too many before any is parsed."""
    feeds = returns = 0
    with path.open("rb") as file:
        while block := file.read(2**22):
            feeds, returns = feeds + block.count(b"\n"), returns + block.count(b"\r")
            size_limits.check_samples(max(feeds, returns), f"lines or more in {path}")
    return max(feeds, returns)


def other_format(path: Path, head: list[str]) -> str:
    """Return the advice for text that holds several tables, to give if it does not read as one."""
    start = "".join(head[:50])
    kinds = (what for mark, what in _OTHER_TEXT.items() if re.search(mark, start, re.MULTILINE))
    return next((f"{path} is not a plain table: it is {what}." for what in kinds), "")


def spellings(text: str) -> list[str]:
    """Return what `text` may say, the likeliest first: one reading, unless it is not Unicode.

    Numbers are the same in every code page, so none is guessed. A title matches the name that
    the user asks for if it spells that name in any of them.
    """
    if not any("\udc80" <= character <= "\udcff" for character in text):
        return [text]
    raw, readings = text.encode("utf-8", "surrogateescape"), []
    for code_page in _CODE_PAGES:
        with contextlib.suppress(UnicodeError):
            readings.append(raw.decode(code_page))
    return readings


def _codec(path: Path, encoding: str | None) -> str:
    size = path.stat().st_size
    if size > size_limits.TABLE_BYTES:
        limit = f"the limit of {size_limits.TABLE_BYTES / 2**30:g} GiB for a table"
        cure = "Export only the columns or the stretch that you need."
        raise DataError(f"{path} has {size / 2**30:.1f} GiB, above {limit}. {cure}")
    with path.open("rb") as file:
        start = file.read(4096)
    for magic, what in _NOT_TEXT.items():
        if start.startswith(magic):
            raise DataError(f"{path} is not a text table: it is {what}.")
    if encoding is not None:
        try:
            "".encode(encoding)
        except LookupError:
            raise DataError(f"There is no encoding {encoding!r}. Try cp1252 or utf-16.") from None
        return encoding
    for codec in ("utf-32", "utf-16"):
        if start.startswith(tuple("\ufeff".encode(codec + order) for order in ("-le", "-be"))):
            return codec
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > 0.4 * len(start) and min(even, odd) < 0.02 * len(start):
        return "utf-16-le" if odd > even else "utf-16-be"
    if sum(0 < byte < 9 or 13 < byte < 27 for byte in start) > 0.02 * len(start):
        raise DataError(f"{path} is binary: neither a text table nor a ROS 2 bag.")
    return "utf-8"
