"""Signals that make a robot show how it responds."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from deepc_ros.arrays import Array


def excitation(
    kind: str, samples: int, inputs: int, hold: Sequence[int], seed: int | Sequence[int]
) -> Array:
    """Return `(samples, inputs)` values within [-1, 1], independent between inputs.

    `hold` is the shortest and the longest dwell on one level, in samples. A spread of dwells shows
    the fast and the slow response in one run, which suits a robot whose speed is unknown.
    """
    rng = np.random.default_rng(seed)
    make = {"uniform": _uniform, "prbs": _prbs, "multisine": _multisine}[kind]
    return np.column_stack([make(rng, samples, min(hold), max(hold)) for _ in range(inputs)])


def _uniform(rng: np.random.Generator, samples: int, shortest: int, longest: int) -> Array:
    return rng.uniform(-1, 1, samples)[_levels(rng, samples, shortest, longest)]


def _prbs(rng: np.random.Generator, samples: int, shortest: int, longest: int) -> Array:
    return rng.choice([-1.0, 1.0], samples)[_levels(rng, samples, shortest, longest)]


def _multisine(rng: np.random.Generator, samples: int, shortest: int, longest: int) -> Array:
    """Every frequency of the run with a random phase, fading above those of the usual dwell."""
    frequencies = np.fft.rfftfreq(max(samples, 4))
    corner = 0.5 / np.sqrt(shortest * longest)
    spectrum = np.exp(2j * np.pi * rng.random(len(frequencies))) / np.hypot(1, frequencies / corner)
    spectrum[0] = 0
    wave = np.fft.irfft(spectrum, max(samples, 4))[:samples]
    return wave / np.abs(wave).max()


def _levels(rng: np.random.Generator, samples: int, shortest: int, longest: int) -> np.ndarray:
    """Return the number of each sample's level. Dwell times are uniform on a log scale."""
    lengths = np.exp(rng.uniform(np.log(shortest), np.log(longest + 1), samples))
    ends = np.cumsum(np.clip(lengths.astype(int), shortest, longest))
    return np.searchsorted(ends, np.arange(samples), side="right")
