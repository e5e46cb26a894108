"""Heavy work in a process of its own, so that no tick waits for it.

Threads of one process take turns at the interpreter, and at 1 kHz a tick has no time to share.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import traceback
from collections.abc import Callable
from typing import Any, TypeVar

from deepc_ros.errors import DeepcError
from deepc_ros.nodes.hosting.children import module_command

Result = TypeVar("Result")

_FAILED = "A worker process failed:"
_NICENESS = 10  # It gives way to the node's ticks, and to the robot's drivers.
_EXIT_SECONDS = 2.0  # A process that has closed its pipes ends well within this.


class Worker:
    """A process that makes one call after another. It ends with `close`, or with this process."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Return `function(*arguments)`, or raise a DeepcError. The calling thread only waits."""
        request = pickle.dumps((function, arguments))
        try:
            process = self._process = self._process or subprocess.Popen(
                module_command(__name__),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            )
            assert process.stdin and process.stdout
            pickle.dump(request, process.stdin)  # As bytes, so that it is always read to its end.
            process.stdin.flush()
            result = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            cause = self._how_it_ended() or f"{error}."
            self.close()
            raise DeepcError(f"{_FAILED} {cause}") from None
        if isinstance(result, DeepcError):
            raise result
        return result

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            with contextlib.suppress(OSError), process:  # That closes its pipes, and waits.
                pass

    def _how_it_ended(self) -> str:
        if self._process is None:
            return ""
        try:
            status = self._process.wait(_EXIT_SECONDS)
        except subprocess.TimeoutExpired:
            return ""
        if status == -signal.SIGKILL:
            return "it was killed, as Linux does when memory runs out. Is memory short?"
        if status < 0:
            return f"it ended on the signal {-status} ({signal.strsignal(-status)})."
        return f"it ended with the status {status}. If it could not start, its message is above."


def in_worker(function: Callable[..., Result], *arguments: Any) -> Result:
    """Make one call in a process that then ends, and gives its memory back."""
    with contextlib.closing(Worker()) as worker:
        return worker.call(function, *arguments)


def _serve() -> None:
    os.nice(_NICENESS)
    answers = os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "wb") as nowhere:  # What a solver prints is no answer, and no log line.
        os.dup2(nowhere.fileno(), 1)
        os.dup2(nowhere.fileno(), 2)
    with contextlib.suppress(EOFError):
        while True:
            answers.write(_answer(pickle.load(sys.stdin.buffer)))
            answers.flush()


def _answer(request: bytes) -> bytes:
    try:
        function, arguments = pickle.loads(request)
        del request  # It is as large as the library.
        return pickle.dumps(function(*arguments))
    except DeepcError as error:
        return pickle.dumps(error)
    except MemoryError:
        return pickle.dumps(DeepcError(f"{_FAILED} memory is short. Use a smaller library."))
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        cause = f"{type(error).__name__}: {error} ({place.filename}, line {place.lineno})."
        return pickle.dumps(DeepcError(f"{_FAILED} {cause}"))


if __name__ == "__main__":
    _serve()
