"""Logging that a fault at every tick cannot flood."""

from __future__ import annotations

import inspect
import math
import time
from typing import Any


class Log:
    """Messages with the same `key` come at most once in `every` seconds, by the steady clock."""

    def __init__(self, logger: Any) -> None:
        self._logger = logger
        self._next: dict[str, float] = {}
        # rclpy looks up each message's caller. The first such look-up scans every module, which
        # would hold up the tick that logs the first fault.
        inspect.stack()

    def info(self, text: str, key: str = "", every: float = 5.0) -> None:
        if self._is_due(key, every):
            self._logger.info(text)

    def warn(self, text: str, key: str = "", every: float = 5.0) -> None:
        if self._is_due(key, every):
            self._logger.warning(text)

    def error(self, text: str, key: str = "", every: float = 5.0) -> None:
        if self._is_due(key, every):
            self._logger.error(text)

    def _is_due(self, key: str, every: float) -> bool:
        now = time.monotonic()
        if key and now < self._next.get(key, -math.inf):
            return False
        self._next[key] = now + every
        return True
