"""Measurements of how much a recording can teach. None of them depends on the signals' units."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import fdtrc

from deepc_ros.arrays import Array, triangular_factor
from deepc_ros.data.recording import Recording

MOST_SAMPLES = 20_000  # More would change no finding, and only take longer.


def sweeps(recordings: Sequence[Recording]) -> Array:
    """Return how many times each input travelled the length of its own range."""
    travel = sum(np.abs(np.diff(recording.u, axis=0)).sum(axis=0) for recording in recordings)
    span = np.ptp(np.vstack([recording.u for recording in recordings]), axis=0)
    return travel / np.where(span > 0, span, 1.0)


def companions(recordings: Sequence[Recording], threshold: float) -> list[tuple[list[int], float]]:
    """Return the groups of inputs in which one follows from the others, with the correlation."""
    u = _standard(np.vstack([recording.u for recording in _excerpt(recordings)]))
    groups = []
    for last in range(1, u.shape[1]):
        weights = np.linalg.lstsq(u[:, :last], u[:, last], rcond=1e-3)[0]
        correlation = float(np.std(u[:, :last] @ weights))
        if correlation > threshold:
            others = np.flatnonzero(np.abs(weights) > 0.2 * np.abs(weights).max())
            groups.append(([*others.tolist(), last], min(correlation, 1.0)))
    return groups


def chance_of_no_effect(recordings: Sequence[Recording]) -> Array:
    """Test whether inputs tell more about an output than its own past does (Granger's F test).

    Returns p-values, `(p, m + 1)`: for each input given the others, then for all together.
    They are 0 where there are too few samples to tell. The verdict and the controller do not use
    this, but `library.effect`, which needs no recordings and allows for a dead time.
    """
    recordings = _excerpt(recordings)
    m, p, q = (part.shape[1] for part in (recordings[0].u, recordings[0].y, recordings[0].d))
    samples = sum(map(len, recordings))
    lags = min(20, samples // (8 * (m + q + 1)), max(map(len, recordings)) // 2, 200 // (m + q))
    chance = np.zeros((p, m + 1))
    if lags < 2:
        return chance
    windows = _windows(recordings, lags + 1)
    causes = windows[:, : m + q, :-1].reshape(len(windows), -1)
    owner = np.repeat(np.arange(m + q + 1), lags)
    groups = [*(owner == j for j in range(m)), owner < m]
    for i in range(p):
        table = _standard(np.hstack([causes, windows[:, m + q + i]]))
        chance[i] = _f_tests(table, groups)
    return chance


def answers_at_once(recordings: Sequence[Recording]) -> np.ndarray:
    """Return, per output, whether a row's own inputs explain most of what its past does not."""
    recordings, lags = _excerpt(recordings), 5
    m, p = recordings[0].u.shape[1], recordings[0].y.shape[1]
    if max(map(len, recordings)) <= 10 * lags * (m + p):
        return np.zeros(p, dtype=bool)
    windows = _windows(recordings, lags + 1)
    past, y = _standard(windows[..., :-1].reshape(len(windows), -1)), _standard(windows[:, -p:, -1])
    without, with_own = (
        np.var(y - known @ np.linalg.lstsq(known, y, rcond=None)[0], axis=0)
        for known in (past, np.hstack([past, _standard(windows[:, :m, -1])]))
    )
    return (with_own < 0.2 * without) & (without > 0.005)


def memory(recordings: Sequence[Recording]) -> Array:
    """Return, per output, the size of what a pulse does after the first sample, relative to then.

    It is near 0 for a robot that settles between two samples, and inf where it cannot be told.
    """
    recordings, lags = _excerpt(recordings), 6
    m, q = recordings[0].u.shape[1], recordings[0].d.shape[1]
    if max(map(len, recordings)) <= 4 * lags:
        return np.full(recordings[0].y.shape[1], np.inf)
    windows = _windows(recordings, lags)
    causes = _standard(windows[:, : m + q].reshape(len(windows), -1))
    y = _standard(windows[:, m + q :, -1])
    weights = np.linalg.lstsq(causes, y, rcond=None)[0]
    energy = (weights.reshape(m + q, lags, -1)[:m] ** 2).sum(axis=0)
    ratio = np.sqrt(energy[:-2].sum(axis=0) / np.maximum(energy[-2:].sum(axis=0), 1e-300))
    return np.where(np.var(causes @ weights, axis=0) > 0.8, ratio, np.inf)


def time_constants(recordings: Sequence[Recording]) -> Array:
    """Return, per output, the time scale in samples of the simple lag that explains it best.

    It is inf for an output that an integrator explains as well, and NaN where nothing fits.
    The verdict does not use this, but `library.period`, which also knows swings and noise.
    """
    recording = _excerpt(recordings)[0]
    y = _standard(recording.y)
    causes = _standard(np.hstack([recording.u, recording.d]))
    scales, errors = zip(
        *((scale, _unexplained(poles, causes, y)) for scale, poles in _lags(len(y))), strict=True
    )
    scale, error = np.array(scales), np.array(errors)
    best = error.min(axis=0)
    integrates = error[np.isinf(scale)].min(axis=0) < 2 * best + 1e-9
    return np.where(best > 0.2, np.nan, np.where(integrates, np.inf, scale[error.argmin(axis=0)]))


def _lags(samples: int) -> Iterator[tuple[float, list[complex]]]:
    """Yield time scales with the poles of lags, oscillators and integrators that have them."""
    yield math.inf, [1.0]
    yield math.inf, [1.0, 1.0]
    for scale in 2.0 ** np.arange(0, math.log2(max(samples, 2)), 0.5):
        yield scale, [math.exp(-1 / scale)]
        yield scale, [math.exp(-2 / scale)] * 2
        pole = np.exp(complex(-0.3, 0.95) * 1.4 / scale)
        yield scale, [pole, pole.conjugate()]
        yield math.inf, [1.0, math.exp(-1 / scale)]


def _unexplained(poles: list[complex], causes: Array, y: Array) -> Array:
    """Return the share of each output's variance left by the filtered inputs, from any start."""
    from scipy.signal import lfilter  # Slow to import, and large.

    starts = np.eye(len(y), len(poles))
    drive = np.hstack([causes, starts, np.ones((len(y), 1))])
    basis = _standard(lfilter([0.0, 1.0], np.poly(poles).real, drive, axis=0))
    return np.var(y - basis @ np.linalg.lstsq(basis, y, rcond=None)[0], axis=0)


def _f_tests(table: Array, groups: Sequence[np.ndarray]) -> list[float]:
    """Return the p-value of each group of columns as a predictor of the table's last column."""
    freedom = len(table) - table.shape[1]
    if freedom < 10:
        return [0.0] * len(groups)
    triangle = triangular_factor(table)
    known, target = triangle[:, :-1], triangle[:, -1]

    def residual(columns: Array) -> float:
        error = target - columns @ np.linalg.lstsq(columns, target, rcond=1e-10)[0]
        return float(error @ error) + 1e-16 * len(table)  # Below that, it is rounding.

    full = residual(known)
    gains = [(max(residual(known[:, ~group]) / full - 1, 0.0), group.sum()) for group in groups]
    return [float(fdtrc(count, freedom, gain * freedom / count)) for gain, count in gains]


def _windows(recordings: Sequence[Recording], depth: int) -> Array:
    """Return `(windows, signals, depth)`, the signals in the order u, d, y."""
    return np.concatenate(
        [
            sliding_window_view(np.hstack([part.u, part.d, part.y]), depth, axis=0)
            for part in recordings
            if len(part) >= depth
        ]
    )


def _excerpt(recordings: Sequence[Recording]) -> list[Recording]:
    """Return the longest recordings first, up to `MOST_SAMPLES` in all."""
    excerpt, room = [], MOST_SAMPLES
    for recording in sorted(recordings, key=len, reverse=True):
        if room > 0:
            excerpt.append(recording[:room])
            room -= len(recording)
    return excerpt


def _standard(values: Array) -> Array:
    """Give each column a mean of 0 and, unless it is constant, a deviation of 1."""
    centred = values - values.mean(axis=0)
    return centred / np.where(np.ptp(values, axis=0) > 0, centred.std(axis=0), np.inf)
