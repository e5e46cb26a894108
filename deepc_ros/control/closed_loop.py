"""The closed loop while no limit is active, predicted from the library alone."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.control.condensed import condense
from deepc_ros.control.defaults import tracking_weights
from deepc_ros.control.settings import Settings
from deepc_ros.library.library import Library
from deepc_ros.library.model import Model

_FREQUENCIES = 1024
_RADIUS = 1.002  # A pole within this circle counts as stable: an integrator's may be a little off.
MOST_GAIN, MOST_DELAY = 10.0, 10.0


class Margins(NamedTuple):
    """What the loop bears on all inputs at once: factors on the gain, and ticks of more delay."""

    least_gain: float
    most_gain: float
    delay: float

    def reach(self, *goals: Margins) -> bool:
        """Say whether each margin is as wide as in one of `goals`, at least."""
        least, most, delay = zip(*goals, strict=True)
        return (
            self.least_gain <= max(least)
            and self.most_gain >= min(most)
            and self.delay >= min(delay)
        )


SOUND = Margins(least_gain=0.75, most_gain=1.5, delay=1.0)  # Anything less is thin.


class ClosedLoop:
    """A `Model` under the first input of each plan: u(k) = K_u u_ini + K_y y_ini + K_r reference.

    Attributes:
        tracked: The indices of the outputs that have a weight.
    """

    def __init__(
        self,
        library: Library,
        settings: Settings,
        model: Model | None = None,
        K: Array | None = None,
    ) -> None:
        """`settings` are resolved. `model` is by default that of `library`.

        `K`, `(m, n_s)`, gives the first input from the state. It is computed unless it is known.
        """
        self.model = model or Model.of(library)
        self.tracked = np.flatnonzero(tracking_weights(settings, library))
        past, m, p = library.past, library.m, library.p
        if K is None:
            condensed = condense(library, settings)
            K = condensed.limited.gain[:m] @ condensed.expansion
        self._K_u, self._K_y = K[:, : past * m], K[:, past * m : past * (m + p)]
        self._K_r = K[:, -p:]
        self._past, self._lag = past, int(not library.paired)  # Unpaired, y_ini ends a tick early.

    def respond(
        self, steps: int, reference: Array, load: Array, noise: Array
    ) -> tuple[Array, Array]:
        """Run c experiments from rest, and return u `(steps, m, c)` and y `(steps, p, c)`.

        Args:
            reference, load: Steps of the reference `(p, c)`, and on the inputs `(m, c)`.
            noise: An error of the first measurement alone, `(p, c)`.
        """
        (p, n, m), past, c = self.model.B.shape, self._past, load.shape[1]
        A, B = self.model.A.reshape(p, -1), self.model.B.reshape(p, -1)
        start = max(n, past) + 1
        u, applied = np.zeros((2, start + steps, m, c))
        y, measured = np.zeros((2, start + steps + 1, p, c))
        measured[start], aim = noise, self._K_r @ reference
        with np.errstate(over="ignore", invalid="ignore"):
            for k in range(start, start + steps):
                y_ini = measured[k + 1 - self._lag - past : k + 1 - self._lag].reshape(-1, c)
                u[k] = self._K_u @ u[k - past : k].reshape(-1, c) + self._K_y @ y_ini + aim
                applied[k] = u[k] + load
                recent = slice(k + 1 - n, k + 1)
                y[k + 1] = A @ y[recent].reshape(-1, c) + B @ applied[recent].reshape(-1, c)
                measured[k + 1] = y[k + 1]
        return u[start:], y[start + 1 :]

    def steps(self, steps: int, sizes: Array) -> Array:
        """Return y, `(steps, p, tracked)`, after a step of each tracked output by its size."""
        reference = np.diag(sizes)[:, self.tracked]
        no_load = np.zeros((len(self._K_r), len(self.tracked)))
        return self.respond(steps, reference, no_load, 0 * reference)[1]

    def command_noise(self, steps: int) -> Array:
        """Return the RMS of each command, `(m,)`, if the model's error is white sensor noise."""
        noise, (p, _, m) = np.diag(self.model.noise), self.model.B.shape
        u, _ = self.respond(steps, 0 * noise, np.zeros((m, p)), noise)
        return np.sqrt(np.sum(u**2, axis=(0, 2)))

    def margins(self, gain: float = MOST_GAIN, delay: float = MOST_DELAY) -> Margins | None:
        """Return the margins, sought up to these; or None if the loop is unstable as it is.

        With the robot A(z) y = B(z) u and the controller C_u(z) u = C_y(z) y, the loop's poles are
        the roots of

            det A  det C_u  prod_i (1 - gain z^-delay lambda_i),  lambda = eig(C_u^-1 C_y A^-1 B)

        and it is stable if that does not wind around 0 as z goes around the unit circle (Nyquist).
        """
        (p, _, m), past = self.model.B.shape, self._past
        z_inverse = np.exp(-1j * np.linspace(0, np.pi, _FREQUENCIES + 1))[:, None] / _RADIUS
        plant, det_A = _plant(self.model)
        C_u = np.eye(m) - _response(self._K_u.reshape(m, past, m), 1)
        C_y = _response(self._K_y.reshape(m, past, p), self._lag)
        loci = np.linalg.eigvals(np.linalg.solve(C_u, C_y @ plant))
        with np.errstate(divide="ignore", invalid="ignore"):  # On ARM, even I raises both.
            open_loop = det_A * np.linalg.slogdet(C_u)[0]

        def is_stable(gain: float, delay: float) -> bool:
            whole, part = divmod(delay, 1)  # Part of a tick is a mix of two commands.
            factor = gain * z_inverse**whole * (1 - part + part * z_inverse)
            values = open_loop * np.prod(1 - factor * loci, axis=1)
            return abs(np.angle(values[1:] * values[:-1].conj()).sum()) < np.pi / 2

        def last_stable(gains: Array, delays: Array) -> tuple[float, float]:
            trials = list(zip(*np.broadcast_arrays(gains, delays), strict=True))
            first = next((i for i, trial in enumerate(trials) if not is_stable(*trial)), 0)
            return trials[first - 1]

        if not is_stable(1.0, 0.0):
            return None
        gains, zero = np.geomspace(1, gain, 1 + round(20 * np.log(gain))), np.zeros(1)
        least, most = (last_stable(each, zero)[0] for each in (1 / gains, gains))
        latest = last_stable(zero + 1, np.arange(0, delay + 0.1, 0.25))[1]
        return Margins(float(least), float(most), float(latest))


@lru_cache(maxsize=1)  # A search tries many controllers on one model.
def _plant(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Return A^-1 B, and the direction of det A, at each frequency."""
    A = np.eye(len(model.A)) - _response(model.A, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.linalg.solve(A, _response(model.B, 1)), np.linalg.slogdet(A)[0]


def _response(coefficients: Array, delay: int) -> np.ndarray:
    """Return sum_i M_i z^-(age of i), `(frequencies, rows, columns)`, from `(rows, n, columns)`.

    The coefficients are oldest first, and the newest is `delay` ticks old.
    """
    newest_first = np.pad(coefficients[:, ::-1], ((0, 0), (delay, 0), (0, 0))).swapaxes(0, 1)
    damping = _RADIUS ** -np.arange(len(newest_first), dtype=float)
    return np.fft.rfft(newest_first * damping[:, None, None], 2 * _FREQUENCIES, axis=0)
