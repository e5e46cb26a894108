"""The DeePC controller."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deepc_ros.arrays import Array, frozen
from deepc_ros.control.defaults import resolve
from deepc_ros.control.law import Law
from deepc_ros.control.packing import DOUBLE, ONE, pack_plain, pack_steps
from deepc_ros.control.plan import Plan
from deepc_ros.control.settings import Settings
from deepc_ros.control.solvers import backend_named
from deepc_ros.control.window import Window
from deepc_ros.data.recording import Recording
from deepc_ros.errors import ConfigError, DataError, SolveError
from deepc_ros.library.library import Library


class Controller:
    """Plans a robot's inputs from a library. All values are in the user's units, time first.

    Attributes:
        library: The data.
        settings: The settings in force, with every default filled in.
        window: The recent ticks, for `step` and `propose`.
    """

    def __init__(
        self, library: Library, settings: Settings | None = None, solver: str = "osqp"
    ) -> None:
        if not isinstance(library, Library) or not isinstance(settings, Settings | None):
            raise ConfigError(
                "Controller takes a Library and Settings. For recordings, see from_data."
            )
        self.library = library
        self.settings = resolve(settings or Settings(), library)
        self.window = Window(library.layout)
        self._law = Law(library, self.settings, backend_named(solver))
        self._setpoint_shape, self._no_d = (library.p,), np.empty((library.past, 0))
        windows = ((library.past, count) for count in (library.m, library.p, library.q))
        self._shapes = (*windows, self._setpoint_shape)
        resting = library.scaling.offset[: library.m]
        self._resting = np.clip(resting, self.settings.input_min, self.settings.input_max).tobytes()
        self._plan: Plan | None = None
        self._applied = 0

    @classmethod
    def from_data(
        cls,
        recordings: Iterable[Recording],
        settings: Settings | None = None,
        horizon: int | None = None,
        *,
        solver: str = "osqp",
        **choices: Any,
    ) -> Controller:
        """Return an offset-free controller, choosing whatever is not given.

        `choices` are the other arguments of `Library.from_data`, such as `past` and `rank`.
        `controller.library.describe()` lists what was chosen.
        """
        return cls(Library.from_data(recordings, horizon=horizon, **choices), settings, solver)

    def solve(
        self,
        u_ini: ArrayLike,
        y_ini: ArrayLike,
        reference: ArrayLike,
        d_ini: ArrayLike | None = None,
        d_preview: ArrayLike | None = None,
    ) -> Plan:
        """Return the best plan after these `past` samples, oldest first.

        Args:
            u_ini: `(past, m)`, ending with the last command sent.
            y_ini: `(past, p)`. Row k was measured just before row k of `u_ini` was sent, or, if the
                library is paired, one tick later, so that it ends with the newest measurement.
            reference: `(p,)` or `(horizon, p)`.
            d_ini: `(past, q)`, measured with `y_ini`.
            d_preview: `(horizon, q)`, the disturbances that follow `d_ini`.
        """
        d = self._no_d if d_ini is None else d_ini
        if d_preview is None and (state := pack_plain(self._shapes, u_ini, y_ini, d, reference)):
            return self._law.plan(np.frombuffer(state), True)
        u_shape, y_shape, d_shape, _ = self._shapes
        window = pack_steps(u_ini, u_shape, "u_ini") + pack_steps(y_ini, y_shape, "y_ini")
        return self._solve(window + pack_steps(d_ini, d_shape, "d_ini"), reference, d_preview)

    def propose(
        self,
        y: ArrayLike,
        reference: ArrayLike,
        d: ArrayLike | None = None,
        d_preview: ArrayLike | None = None,
    ) -> Plan:
        """Return the best plan from `window` and this tick's measurement. Record nothing.

        With an empty window, the robot is taken to be at rest under its usual input.
        """
        window = self.window.initial(*self.window.pack(y, d), self._resting)
        return self._solve(window, reference, d_preview)

    def step(
        self,
        y: ArrayLike,
        reference: ArrayLike,
        d: ArrayLike | None = None,
        d_preview: ArrayLike | None = None,
    ) -> Array:
        """Return the input to apply now, `(m,)`, given the measurement just taken, and record both.

        If a solve fails, the last good plan goes on. When that runs out, `SolveError` is raised.
        """
        window = self.window
        measured, started = window.pack(y, d), len(window) > 0
        plan, applied = self._plan if started else None, self._applied
        if plan is None or applied >= (self.settings.steps_per_solve or 1):
            fresh = self._solve(window.initial(*measured, self._resting), reference, d_preview)
            if fresh.ok:
                plan, applied = fresh, 0
            elif plan is None or applied >= len(plan.u):
                raise SolveError(
                    f"The solve ended as {fresh.status!r}, with no earlier plan left to follow. "
                    "Raise time_limit, or check that the limits on the inputs can all be met."
                )
        elif not np.isfinite(np.frombuffer(self._reference(frozen(reference, "reference")))).all():
            raise DataError("reference is NaN or infinite. Pass finite numbers.")
        u = plan.u[applied].copy()
        if not started:
            window.append(*measured, self._resting)
        window.append(*measured, u.tobytes())
        self._plan, self._applied = plan, applied + 1
        return u

    def _solve(self, window: bytes, reference: ArrayLike, d_preview: ArrayLike | None) -> Plan:
        if type(reference) is not np.ndarray or reference.dtype != DOUBLE:
            reference = frozen(reference, "reference")
        if reference.shape == self._setpoint_shape and d_preview is None:
            return self._law.plan(np.frombuffer(window + ONE + reference.tobytes()), True)
        future = self._reference(reference) + self._disturbances(window, d_preview)
        return self._law.plan(np.frombuffer(window + ONE + future), False)

    def _reference(self, reference: Array) -> bytes:
        horizon, p = self.library.horizon, self.library.p
        if reference.shape in ((), (p,)):
            reference = np.broadcast_to(reference, (horizon, p))
        if reference.shape not in ((horizon, p), (horizon * p,)):
            raise DataError(
                f"reference has shape {reference.shape}. Give ({p},) or ({horizon}, {p})."
            )
        return reference.tobytes()

    def _disturbances(self, window: bytes, preview: ArrayLike | None) -> bytes:
        horizon, q = self.library.horizon, self.library.q
        if preview is not None:
            return pack_steps(preview, (horizon, q), "d_preview")
        last = window[len(window) - q * DOUBLE.itemsize :]
        return horizon * (last if self.settings.disturbance_future == "hold" else bytes(len(last)))
