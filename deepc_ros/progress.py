"""A progress bar for work that takes long, shown only on a terminal."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import TypeVar

Item = TypeVar("Item")


def progress(items: Iterable[Item], label: str, total: int | None = None) -> Iterable[Item]:
    """Yield `items`, with a bar on standard error once they have taken half a second."""
    if sys.stderr is None or not sys.stderr.isatty():
        return items
    from tqdm import tqdm  # The controller process never needs it.

    return tqdm(items, desc=label, total=total, delay=0.5, leave=False)
