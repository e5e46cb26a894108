"""The signals on which a node sends the safe command and ends."""

from __future__ import annotations

import contextlib
import signal
from collections.abc import Iterator


def stop_signals() -> set[signal.Signals]:
    """Return the signals that end a node. Ctrl-Z is one: suspended, it could not stop the robot."""
    return {signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP}


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Let those signals raise KeyboardInterrupt here. Anywhere else they wait to be taken."""
    try:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, stop_signals())
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_BLOCK, stop_signals())
