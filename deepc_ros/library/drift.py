"""Which outputs drift on under a constant input, as a position does, and which settle."""

from __future__ import annotations

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.library.layout import Rows
from deepc_ros.library.library import Library

_DRIFTS = 0.5  # Of its mean speed: an output that is this fast late in the horizon does not settle.


def main_inputs(library: Library) -> Rows:
    """Return, for each output, the input that moves it most in a horizon."""
    return np.argmax(np.abs(library.response[-1]) * library.scaling.spread[: library.m], axis=1)


def speeds(library: Library, least: float = _DRIFTS) -> Array:
    """Return how far each output drifts in a tick, for a unit of that input.

    That is 0 if it settles: if late in the horizon it has under `least` of its mean speed.
    """
    response = np.abs(library.response[:, np.arange(library.p), main_inputs(library)])
    half = library.horizon // 2
    late = (response[-1] - response[half - 1]) / (library.horizon - half)
    return np.where(late * library.horizon > least * response[-1], late, 0.0)
