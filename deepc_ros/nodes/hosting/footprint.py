"""What keeps a node's memory small. Both settings are for a whole process, so only a node's own."""

from __future__ import annotations

import ctypes
import importlib

_M_MMAP_THRESHOLD = -3  # From malloc.h.
_LARGE_BLOCK = 128 * 1024  # Bytes.
_UNUSED = ("f2py", "testing", "polynomial")


def map_large_blocks() -> None:
    """Make a large matrix go back to the system when it is freed.

    glibc would raise this threshold as it goes, and the gaps in its heap would add to the peak.
    """
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, _LARGE_BLOCK)


def defer_unused_numpy() -> None:
    """Load these parts of NumPy only if they are used. SciPy imports all of them, for 3 MiB."""
    numpy = importlib.import_module("numpy")
    for part in _UNUSED:
        vars(numpy).setdefault(part, _Deferred(f"numpy.{part}"))


class _Deferred:
    """Stands for a module, until an import of it takes its place."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> object:
        return getattr(importlib.import_module(self._name), attribute)
