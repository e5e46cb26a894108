"""The DeePC controller."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deepc_ros.arrays import Array, frozen
from deepc_ros.control.defaults import resolve
from deepc_ros.control.law import Law
from deepc_ros.control.plan import Plan
from deepc_ros.control.settings import Settings
from deepc_ros.control.solvers import backend_named
from deepc_ros.control.window import Window, sample
from deepc_ros.data.recording import Recording
from deepc_ros.errors import ConfigError, DataError, SolveError
from deepc_ros.library.library import Library

_ONE, _NONE = np.ones(1), np.empty(0)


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
        past, self._horizon = library.past, library.horizon
        self._m, self._p, self._q = library.m, library.p, library.q
        self._shapes = (past, self._m), (past, self._p), (past, self._q)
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
        u_shape, y_shape, d_shape = self._shapes
        u_ini, y_ini = _shaped(u_ini, u_shape, "u_ini"), _shaped(y_ini, y_shape, "y_ini")
        d_ini = _NONE if d_ini is None and not self._q else _shaped(d_ini, d_shape, "d_ini")
        return self._solve((u_ini, y_ini, d_ini), reference, d_preview)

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
        y = sample(y, self._p, "y")
        d = _NONE if d is None and not self._q else sample(d, self._q, "d")
        window = self.window
        if not len(window):
            window = Window(self.library.layout)
            window.record(y, self._usual_input(), d)
        return self._solve(window.initial(y, d), reference, d_preview)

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
        if not len(self.window):
            self._plan = None
        plan, applied = self._plan, self._applied
        if plan is None or applied >= (self.settings.steps_per_solve or 1):
            fresh = self.propose(y, reference, d, d_preview)
            if fresh.ok:
                plan, applied = fresh, 0
            elif plan is None or applied >= self._horizon:
                raise SolveError(
                    f"The solve ended as {fresh.status!r}, with no earlier plan left to follow. "
                    "Raise time_limit, or check that the limits on the inputs can all be met."
                )
        u = plan.u[applied].copy()
        if not len(self.window):
            self.window.record(y, self._usual_input(), d)
        self.window.record(y, u, d)
        self._plan, self._applied = plan, applied + 1
        return u

    def _solve(
        self, window: tuple[Array, ...], reference: ArrayLike, d_preview: ArrayLike | None
    ) -> Plan:
        if not isinstance(reference, np.ndarray) or reference.dtype != float:
            reference = frozen(reference, "reference")
        if reference.shape == (self._p,) and d_preview is None:
            return self._law(np.concatenate((*window, _ONE, reference), axis=None), True)
        known = np.concatenate((*window, _ONE), axis=None)
        if reference.shape in ((), (self._p,)):
            reference = np.broadcast_to(reference, (self._horizon, self._p))
        reference = _shaped(reference, (self._horizon, self._p), "reference", f"({self._p},) or ")
        if d_preview is None:
            last = known[len(known) - 1 - self._q : -1]
            d_preview = np.tile(last * (self.settings.disturbance_future == "hold"), self._horizon)
        d_preview = _shaped(d_preview, (self._horizon, self._q), "d_preview")
        return self._law(np.concatenate((known, reference, d_preview), axis=None), False)

    def _usual_input(self) -> Array:
        usual = self.library.scaling.offset[: self._m]
        return np.clip(usual, self.settings.input_min, self.settings.input_max)


def _shaped(values: ArrayLike | None, shape: tuple[int, int], name: str, other: str = "") -> Array:
    """Return `values` as floats, or raise unless they have this shape or are it, flattened."""
    if type(values) is np.ndarray and values.shape == shape and values.dtype == float:
        return values
    array = frozen(() if values is None else values, name)
    if array.shape not in (shape, (shape[0] * shape[1],)):
        found = "is missing" if values is None else f"has shape {array.shape}"
        raise DataError(f"{name} {found}. The library needs {other}{shape}, with time first.")
    return array
