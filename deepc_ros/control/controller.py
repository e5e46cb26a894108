"""The DeePC controller."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deepc_ros.arrays import Array, frozen
from deepc_ros.control.choosing.schedule_design import design_along
from deepc_ros.control.defaults import resolve
from deepc_ros.control.law import Law
from deepc_ros.control.plan import Plan
from deepc_ros.control.recorded_range import within_recorded_range
from deepc_ros.control.scheduled_law import ScheduledLaw
from deepc_ros.control.settings import Settings
from deepc_ros.control.solvers import backend_named
from deepc_ros.control.window import Window
from deepc_ros.data.recording import Recording
from deepc_ros.errors import ConfigError, DataError, SolveError
from deepc_ros.library.library import Library

_DOUBLE = np.dtype(np.float64)


class Controller:
    """Plans a robot's inputs from a library. All values are in the user's units, time first.

    Attributes:
        library: The data.
        settings: The settings in force, with every default filled in.
        given: The settings as they were given, and the solver's name.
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
        given, backend = settings or Settings(), backend_named(solver)
        self.given = given, solver
        self.settings = resolve(given, library)
        self._law: Law | ScheduledLaw
        if library.schedule:
            self._law = ScheduledLaw(library.schedule, given, backend)
        else:
            self.settings = within_recorded_range(self.settings, library)
            self._law = Law(library, self.settings, backend)
        usual_input = library.scaling.offset[: library.m]
        resting_input = np.clip(usual_input, self.settings.input_min, self.settings.input_max)
        self.window = Window(library.layout, resting_input)
        self._setpoint_shape = (library.p,)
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
        """Return an offset-free controller, choosing for this loop whatever is not given.

        `choices` are the other arguments of `Library.from_data`, such as `past` and `rank`;
        or `schedule`, the name of a measured signal to make several libraries along.
        `controller.library.describe()` lists what was chosen.
        """
        return cls(design_along(recordings, settings, horizon=horizon, **choices), settings, solver)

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
        state = self.window.pack_plain(u_ini, y_ini, d_ini, reference)
        if state is not None and d_preview is None:
            return self._law.plan(state, True)
        library = self.library
        u = as_steps(u_ini, (library.past, library.m), "u_ini")
        y = as_steps(y_ini, (library.past, library.p), "y_ini")
        d = as_steps(d_ini, (library.past, library.q), "d_ini")
        setpoint, trajectory = self._split(reference)
        return self._plan_from(np.concatenate((u, y, d, (1.0,), setpoint)), trajectory, d_preview)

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
        setpoint, trajectory = self._split(reference)
        return self._plan_from(self.window.state(y, d, setpoint), trajectory, d_preview)

    def step(
        self,
        y: ArrayLike,
        reference: ArrayLike,
        d: ArrayLike | None = None,
        d_preview: ArrayLike | None = None,
    ) -> Array:
        """Return the input to apply now, `(m,)`, given the measurement just taken, and record both.

        If a solve runs out of time, its unfinished plan is used. If it fails, the last good plan
        goes on. When that runs out, `SolveError` is raised.
        """
        setpoint, trajectory = self._split(reference)
        state = self.window.state(y, d, setpoint)
        plan, applied = self._plan if len(self.window) else None, self._applied
        if plan is None or applied >= (self.settings.steps_per_solve or 1) or plan.unfinished:
            fresh = self._plan_from(state, trajectory, d_preview)
            if fresh.usable:
                plan, applied = fresh, 0
            elif plan is None or applied >= len(plan.u):
                raise SolveError(
                    f"The solve ended as {fresh.status!r}, with no earlier plan left to follow. "
                    "Raise time_limit, or check that the limits on the inputs can all be met."
                )
        elif not np.isfinite(setpoint if trajectory is None else trajectory).all():
            raise DataError("reference is NaN or infinite. Pass finite numbers.")
        u = plan.u[applied].copy()
        self.window.commit(u)
        self._plan, self._applied = plan, applied + 1
        return u

    def _split(self, reference: ArrayLike) -> tuple[Array, Array | None]:
        """Return a reference's first row, `(p,)`, and all of it, flat, if it is a trajectory."""
        if type(reference) is not np.ndarray or reference.dtype != _DOUBLE:
            reference = frozen(reference, "reference")
        if reference.shape == self._setpoint_shape:
            return reference, None
        horizon, p = self.library.horizon, self.library.p
        if not reference.ndim:
            return np.full(p, reference), None
        if reference.shape not in ((horizon, p), (horizon * p,)):
            raise DataError(
                f"reference has shape {reference.shape}. Give ({p},) or ({horizon}, {p})."
            )
        return reference.ravel()[:p], reference.ravel()

    def _plan_from(
        self, state: Array, trajectory: Array | None, d_preview: ArrayLike | None
    ) -> Plan:
        """Plan from the state, or, if the future is not constant, from the whole of x."""
        if trajectory is None and d_preview is None:
            return self._law.plan(state, True)
        horizon, p, q = self.library.horizon, self.library.p, self.library.q
        window_and_one, setpoint = state[:-p], state[-p:]
        if trajectory is None:
            trajectory = np.tile(setpoint, horizon)
        if d_preview is not None:
            d_future = as_steps(d_preview, (horizon, q), "d_preview")
        elif q and self.settings.disturbance_future == "hold":
            d_future = np.tile(window_and_one[-1 - q : -1], horizon)
        else:
            d_future = np.zeros(horizon * q)
        return self._law.plan(np.concatenate((window_and_one, trajectory, d_future)), False)


def as_steps(values: ArrayLike | None, shape: tuple[int, int], name: str) -> Array:
    """Return `values`, flat, or raise unless they have this shape or are it, flattened."""
    array = frozen(() if values is None else values, name)
    if array.shape not in (shape, (shape[0] * shape[1],)):
        found = "is missing" if values is None else f"has shape {array.shape}"
        raise DataError(f"{name} {found}. The library needs {shape}, with time first.")
    return array.ravel()
