"""Heavy work in a process of its own, so that no tick waits for it.

Threads of one process take turns at the interpreter, and at 1 kHz a tick has no time to share.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from deepc_ros.errors import DeepcError

Result = TypeVar("Result")


class Worker:
    """A process that makes one call after another. It ends with `close`, or with this process."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Return `function(*arguments)`, or raise a DeepcError. The calling thread only waits."""
        request = pickle.dumps((function, arguments))
        try:
            process = self._process = self._process or subprocess.Popen(
                [sys.executable, "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            )
            assert process.stdin and process.stdout
            process.stdin.write(request)
            process.stdin.flush()
            result = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            self.close()
            raise DeepcError(f"A worker process failed: {error}. Is memory short?") from None
        if isinstance(result, DeepcError):
            raise result
        return result

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            with contextlib.suppress(OSError), process:  # That closes its pipes, and waits.
                pass


def in_worker(function: Callable[..., Result], *arguments: Any) -> Result:
    """Make one call in a process that then ends, and gives its memory back."""
    with contextlib.closing(Worker()) as worker:
        return worker.call(function, *arguments)


def _serve() -> None:
    os.nice(10)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a solver prints must not get into an answer.
    while True:
        try:
            function, arguments = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        try:
            result = function(*arguments)
        except DeepcError as error:
            result = error
        except Exception as error:
            result = DeepcError(f"A worker process failed: {error!r}. Is memory short?")
        answers.write(pickle.dumps(result))
        answers.flush()


if __name__ == "__main__":
    _serve()
