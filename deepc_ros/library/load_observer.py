"""What the actuators did, as far as the measurements show, beside what they were asked to do."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import solve_triangular

from deepc_ros.arrays import Array, triangular_factor
from deepc_ros.library.effect import unreduced_rows
from deepc_ros.library.library import Library

_MODEL_ERROR = 0.1  # Added to each signal's noise, as a share of its usual change in a tick.
_LOAD_SIZE = 3.0  # In an input's spreads.
_LOAD_STEPS = (1.0, 0.3, 0.1, 0.03, 0.01)  # How fast a load may change, in spreads per tick.
_QUIET = 0.08  # Each input gets the quickest estimate with no more noise than this, in spreads ...
_NEARLY = 1.3  # ... or than this many times that of the quietest.
DOUBT = 1.5  # An estimate may be off by this many times its noise ...
_EXTRAPOLATION, _RECORDED = 3.0, 2.0  # ... and this many more for each spread beyond those.


class LoadObserver:
    """Estimates the load w: the robot moves as if its input were u + w.

    The controller's own predictor takes any load in its stride, so its error shows no lasting
    fault. This uses the levels of the signals instead. Let L L' be the covariance of a recorded
    window, in the order of time. Then the output rows E of L^-1 turn a window into its one-tick
    prediction errors, scaled to unit variance, and under a load

        errors = E window = -E_u w + noise.

    With w a random walk of covariance P, the least-squares estimate of its newest value is

        load = -K errors,     K = P_newest E_u' (E_u P E_u' + I)^-1        (m, errors)

    It lags, so `asked` = K E_u u is the command with the same lag. Then `asked + load` depends on
    the measurements alone: it is the input that the robot acted on.

    Attributes:
        matrix: Gives (asked, load, level, place) from the controller's state s, `(3 m + p, n_s)`.
            `level` is the part of the load that is due to where the outputs are. The length of
            `place` is their Mahalanobis distance from the recorded ones.
        noise: The RMS of each load's estimate on the recorded data, `(m,)`.
        ringing: The most that each estimate can show of loads that vary within 1, `(m,)`. It is 1
            for a plain average, and more where the robot hides its inputs, as a slow zero does.
    """

    def __init__(self, library: Library) -> None:
        layout, scaling = library.layout, library.scaling
        past, inputs, outputs = layout.past, layout.kinds[0], layout.kinds[2]
        window = unreduced_rows(library, layout.grid()[:past].ravel())
        floor = np.tile(_MODEL_ERROR * usual_changes(library) / scaling.scale, past)
        L = triangular_factor(np.hstack([window, np.diag(floor)]).T, overwrite=True).T.copy()
        whitening = solve_triangular(L, np.eye(len(L)), lower=True)
        E = whitening.reshape(past, -1, len(L))[:, outputs].reshape(-1, len(L))
        is_input = np.tile(np.arange(layout.signals) < layout.m, past)
        spread = (scaling.spread / scaling.scale)[inputs]

        gains = np.array([_estimator(E[:, is_input], spread, step) for step in _LOAD_STEPS])
        noises = np.linalg.norm(gains @ (E @ window), axis=2)
        quiet = noises <= np.maximum(_QUIET * spread, _NEARLY * noises.min(axis=0))
        quickest = quiet.argmax(axis=0), np.arange(layout.m)
        K, noise = gains[quickest], noises[quickest]
        self._library = library
        # The prediction errors of a window in which every signal is constant.
        self._at_rest = triangular_factor(E.reshape(len(E), past, -1).sum(axis=1)) / scaling.scale
        self.noise: Array = noise * scaling.scale[inputs]
        self.ringing: Array = np.abs(K @ E[:, is_input]) @ np.tile(spread, past) / spread
        rows = np.vstack([K @ (E * is_input), -K @ E]) * np.tile(scaling.scale[inputs], 2)[:, None]
        level, place = np.zeros((layout.m, len(L))), np.zeros((layout.p, len(L)))
        level[:, -layout.p :] = (
            rows[layout.m :].reshape(layout.m, past, -1)[..., outputs].sum(axis=1)
        )
        newest = np.hstack([window[-layout.p :], np.diag(floor[-layout.p :])])
        place[:, -layout.p :] = np.linalg.inv(triangular_factor(newest.T).T)
        self.matrix = _on_state(np.vstack([rows, level, place]), library)

    def estimate(self, state: Array) -> Array:
        """Return `matrix @ state`."""
        return self.matrix.dot(state)

    def at(self, measured: Array) -> LoadObserver:
        """Return the observer for these outputs and disturbances. Only a schedule has several."""
        return self

    def complete(self, y: Array, unknown: np.ndarray) -> Array:
        """Return `y` with its `unknown` outputs as they are when the robot rests at the others."""
        (inputs, _, outputs), centre = self._library.layout.kinds, self._library.scaling.centre
        known = self._at_rest[:, outputs] @ np.where(unknown, 0.0, y - centre[outputs])
        free = np.hstack([self._at_rest[:, inputs], self._at_rest[:, outputs] * unknown])
        solution = np.linalg.lstsq(free, -known, rcond=None)[0][inputs.stop :]
        return np.where(unknown, centre[outputs] + solution, y)

    def surprise(self) -> Array:
        """Return how unlikely it is that each output alone rests a spread from its mean, `(p,)`.

        That is the length of the prediction errors. For an integrator it is 1: only the first
        sample of such a window is unusual. Any other output would move, or move another.
        """
        outputs, spread = self._library.layout.kinds[2], self._library.scaling.spread
        return np.asarray(np.linalg.norm(self._at_rest[:, outputs], axis=0) * spread[outputs])

    def resting_input(self, y: Array, d: Array | None = None) -> Array:
        """Return the constant input that keeps the outputs at `y`, `(m,)`.

        It differs from the recorded mean only by what is beyond doubt. So an integrator, for which
        any `y` needs the same input, gets that mean however far away it is.
        """
        library, m = self._library, self._library.m
        u, mean_d, _ = (library.scaling.centre[kind] for kind in library.layout.kinds)
        window = (np.tile(part, library.past) for part in (u, y, mean_d if d is None else d))
        estimates = (self.matrix @ np.concatenate([*window, [1.0], y])).tolist()
        load, doubt = estimates[m : 2 * m], [self.doubt(i, estimates) for i in range(m)]
        return u + load * np.clip(np.abs(load) / np.maximum(doubt, 1e-300) - 1, 0, 1)

    def doubt(self, i: int, estimates: list[float]) -> float:
        """Return how wrong the load on input `i` may be, among these values of `matrix @ s`.

        That is its noise. Beyond the recorded outputs the error grows, up to all of `level`.
        """
        m, noise = len(self.noise), self.noise.item(i)
        beyond = max(0.0, math.hypot(*estimates[3 * m :]) - _RECORDED)
        return DOUBT * noise + min(_EXTRAPOLATION * noise * beyond, abs(estimates[2 * m + i]))


def usual_changes(library: Library) -> Array:
    """Return the RMS change of each signal in one tick, as recorded, `(signals,)`."""
    first, second = (unreduced_rows(library, rows) for rows in library.layout.grid()[:2])
    changes = np.linalg.norm(second - first, axis=1) * library.scaling.scale
    return np.maximum(changes, 1e-6 * library.scaling.spread)


def _estimator(E_u: Array, spread: Array, step: float) -> Array:
    """Return K, for a load that starts at any size and then takes random steps of this size."""
    ticks = np.arange(E_u.shape[1] // len(spread))
    P = np.kron(_LOAD_SIZE**2 + step**2 * np.minimum.outer(ticks, ticks), np.diag(spread**2))
    covariance = E_u @ P @ E_u.T + np.eye(len(E_u))
    return np.asarray(np.linalg.solve(covariance, E_u @ P[:, -len(spread) :]).T, float)


def _on_state(rows: Array, library: Library) -> Array:
    """Turn functions of a scaled window, in the order of time, into functions of the state s."""
    scaling, (inputs, disturbances, outputs) = library.scaling, library.layout.kinds
    by_step = rows.reshape(len(rows), library.past, -1) / scaling.scale
    parts = [by_step[..., kind].reshape(len(rows), -1) for kind in (inputs, outputs, disturbances)]
    constant = -(by_step @ scaling.offset).sum(axis=1, keepdims=True)
    return np.hstack([*parts, constant, np.zeros((len(rows), library.p))])
