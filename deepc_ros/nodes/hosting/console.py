"""Keeping a stalled terminal from stalling the robot.

After Ctrl-S, or over a frozen ssh session, a write to the terminal blocks. rclpy holds the
interpreter's lock while it logs, so no other thread could send a command either.
"""

from __future__ import annotations

import contextlib
import os
import threading
from collections.abc import Iterator

_DRAIN_SECONDS = 2.0


@contextlib.contextmanager
def never_blocking(descriptor: int) -> Iterator[None]:
    """Pass what is written to `descriptor` through a pipe, which drops it rather than wait."""
    real, (outlet, inlet) = os.dup(descriptor), os.pipe()
    os.set_blocking(inlet, False)
    os.dup2(inlet, descriptor)
    os.close(inlet)
    relay = threading.Thread(target=_relay, args=(outlet, real), daemon=True)
    relay.start()
    try:
        yield
    finally:
        os.dup2(real, descriptor)  # That closes the pipe's last inlet, which ends the relay.
        relay.join(_DRAIN_SECONDS)


def _relay(outlet: int, real: int) -> None:
    while data := os.read(outlet, 65536):
        with contextlib.suppress(OSError):  # The terminal is gone.
            while data:
                data = data[os.write(real, data) :]
    os.close(outlet)
    os.close(real)
