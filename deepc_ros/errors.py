"""The errors that users can cause. Each message names the cause and the cure."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class DeepcError(ValueError):
    """The base of every error that this package raises on purpose."""


class DataError(DeepcError):
    """Samples, or the file that holds them, cannot be used."""


class LibraryError(DeepcError):
    """A library cannot be built or read, or does not fit the robot."""


class ConfigError(DeepcError):
    """A setting or a robot config is wrong."""


class SolveError(DeepcError):
    """No usable plan was found."""


def suggest(wrong: str, valid: Iterable[str], most: int = 30) -> str:
    """Return a sentence that offers the valid name nearest to `wrong` and lists what exists."""
    names = list(valid)
    nearest = difflib.get_close_matches(wrong, names, n=1)
    guess = f"Did you mean {nearest[0]!r}? " if nearest else ""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return f"{guess}Available: {', '.join(names[:most]) or 'none'}{rest}."
