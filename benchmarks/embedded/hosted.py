"""An exported controller, compiled for this computer and called from Python."""

from __future__ import annotations

import ctypes
import subprocess
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from deepc_ros.arrays import Array
from deepc_ros.export.firmware import Firmware


class _Public(ctypes.Structure):
    _names = "max_iterations iterations softened alarm culprit at_rest has_command"
    _fields_ = tuple((name, ctypes.c_int) for name in _names.split())


def build(firmware: Firmware, folder: Path, options: Sequence[str] = ("-O2",)) -> ctypes.CDLL:
    """Write the files to `folder`, which no other controller may have used, and load them."""
    firmware.write(folder)
    sources = [name for name in firmware.files if name.endswith(".c")]
    command = ["cc", "-std=c99", *options, "-shared", "-fPIC", *sources, "-o", "hosted.so"]
    subprocess.run(command, cwd=folder, check=True)
    return ctypes.CDLL(str(folder / "hosted.so"))


class Hosted:
    """A `deepc_state` that is set up, with the functions of the header.

    Attributes:
        state: Its public fields.
        statuses: That of each step so far.
    """

    def __init__(self, firmware: Firmware, code: ctypes.CDLL, cap: int | None = None) -> None:
        self._code, self._real, self._m = code, firmware.tables.real, firmware.tables.m
        self._memory = ctypes.create_string_buffer(firmware.tables.ram_bytes)
        self.state, self.statuses = _Public.from_buffer(self._memory), []
        code.deepc_init(self._memory)
        self.state.max_iterations = cap or self.state.max_iterations

    def step(self, y: ArrayLike | None, reference: ArrayLike, d: ArrayLike | None = None) -> Array:
        return self._step("step", y, reference, d)

    def supervised_step(
        self, y: ArrayLike | None, reference: ArrayLike, d: ArrayLike | None = None
    ) -> Array:
        return self._step("supervised_step", y, reference, d)

    def applied(self, u: ArrayLike) -> int:
        return self._call("applied", u)

    def limit_inputs(self, low: ArrayLike | None, high: ArrayLike | None) -> int:
        return self._call("limit_inputs", low, high)

    def preview(self, path: Array) -> int:
        return self._code.deepc_preview(self._memory, self._bytes(path), len(path))

    def _step(self, name: str, *values: ArrayLike | None) -> Array:
        u = np.empty(self._m, self._real)
        self.statuses.append(self._call(name, *values, then=[ctypes.c_void_p(u.ctypes.data)]))
        return u.astype(float)

    def _call(self, name: str, *values: ArrayLike | None, then: Sequence[object] = ()) -> int:
        return getattr(self._code, f"deepc_{name}")(self._memory, *map(self._bytes, values), *then)

    def _bytes(self, values: ArrayLike | None) -> bytes | None:
        return None if values is None else np.asarray(values, self._real).tobytes()
