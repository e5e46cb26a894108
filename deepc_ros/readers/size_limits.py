"""The largest inputs that are read. Beyond them, reading stops at once with the reason."""

from __future__ import annotations

from deepc_ros.errors import DataError

TABLE_BYTES = 4 * 2**30
LINE_CHARACTERS = 2**20
COLUMNS = 10_000  # Of a table without a header.
UNPACKED_BYTES = 64 * 2**30  # Of one compressed file of a bag.
SAMPLES = 20_000_000  # Rows of a table, messages on the chosen topics, or ticks.


def check_samples(count: float, what: str, cure: str = "Split the file, and give a part.") -> None:
    """Raise if `count` is beyond the limit. `what` names the things counted, and where."""
    if count > SAMPLES:
        raise DataError(f"There are {count:,.0f} {what}, above the limit of {SAMPLES:,}. {cure}")
