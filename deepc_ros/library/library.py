"""The reduced data library: every trajectory of the robot, in few columns."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from deepc_ros.arrays import Array, frozen
from deepc_ros.data.recording import Recording
from deepc_ros.data.sampling import in_samples
from deepc_ros.errors import LibraryError
from deepc_ros.files import PathLike
from deepc_ros.library import building, library_file
from deepc_ros.library.contents import Contents
from deepc_ros.library.description import describe, doubts
from deepc_ros.library.response import chained_steps

_RATE_TOLERANCE = 0.01


class Library(Contents):
    """The matrix W1 S1 of the paper, with what is needed to use it. Immutable.

    Make one with `build`, `from_data` or `load`.
    """

    __slots__ = ("_response",)  # It is no part of the contents.

    @classmethod
    def build(
        cls,
        recordings: Iterable[Recording],
        past: int,
        horizon: int,
        rank: int | str = "full",
        *,
        structure: str = "hankel",
        paired: bool = False,
        scaled: bool = False,
        order: int = 0,
    ) -> Library:
        """Return the paper's library. Several recordings make a mosaic.

        Args:
            recordings: Runs of one robot at one rate. Those shorter than a window are passed over.
            past, horizon: The paper's Tini and N, in samples.
            rank: A number; "knee", the turning point of the singular values; "full", every
                direction above rounding error; or "auto", the least that loses nothing on
                held-out data.
            structure: "hankel" or "page".
            paired: Pair each command with the measurement that follows it, so that the controller
                uses the newest one.
            scaled: Centre and scale each signal before the SVD.
            order: The plant's number of states, if known, for the excitation check.
        """
        runs = building.checked_runs(recordings)
        layout = building.layout_for(runs, past, horizon, structure, paired)
        return cls._of(building.build(runs, layout, rank, scaled, order))

    @classmethod
    def from_data(
        cls,
        recordings: Iterable[Recording],
        past: int | None = None,
        horizon: int | None = None,
        rank: int | str | None = "auto",
        *,
        ridge: float | None = None,
        structure: str = "hankel",
        paired: bool = True,
        scaled: bool = True,
    ) -> Library:
        """Return a library for a robot, choosing on held-out data whatever is not given.

        A controller on it is offset-free and has a terminal cost, unless its settings differ.
        `ridge` is the noise assumed on each signal, as a share of its variance.
        """
        if ridge is not None and not (isinstance(ridge, numbers.Real) and 0 <= ridge <= 1):
            raise LibraryError(f"ridge is {ridge!r}. Give a number from 0 to 1.")
        runs = building.checked_runs(recordings)
        smallest = building.layout_for(
            runs, 2 if past is None else past, 2 if horizon is None else horizon, structure, paired
        )
        rank = "auto" if rank is None else rank
        return cls._of(building.tune(runs, smallest, past, horizon, rank, ridge, scaled))

    @classmethod
    def load(cls, path: PathLike) -> Library:
        """Return the library in a file. Needs no ROS."""
        return cls._of(library_file.load(path))

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any]) -> Library:
        """Return the library among the parameters that ROS read from its file."""
        return cls._of(library_file.from_parameters(parameters, "The library in the parameters"))

    @classmethod
    def _of(cls, contents: Contents) -> Library:
        if schedule := contents.schedule:
            schedule = replace(schedule, libraries=tuple(map(cls._of, schedule.libraries)))
        return cls(**{**vars(contents), "schedule": schedule})

    @property
    def members(self) -> tuple[Library, ...]:
        """The libraries that control: those of its schedule, or else itself."""
        return self.schedule.libraries if self.schedule else (self,)

    @property
    def response(self) -> Array:
        """`step_response` over a horizon. It is kept, as making it would hold up a tick."""
        if not hasattr(self, "_response"):
            self._response = frozen(self.step_response(self.horizon), "response")
        return self._response

    def with_period(self, period: int) -> Library:
        """Return this library for a loop that ticks `period` times in each of its samples."""
        if schedule := self.schedule:
            members = tuple(each.with_period(period) for each in schedule.libraries)
            schedule = replace(schedule, libraries=members)
        return replace(self, period=period, schedule=schedule)

    def in_samples(self, recordings: Iterable[Recording]) -> list[Recording]:
        """Return recordings in this library's samples. Any that is so already stays as it is."""
        return [
            sampled
            for run in recordings
            for sampled in in_samples([run], self.period if run.dt < 0.75 * self.dt else 1)
        ]

    def step_response(self, steps: int) -> Array:
        """Return each output's change after a unit step on each input, `(steps, p, m)`."""
        inputs, _, outputs = self.layout.kinds
        gain, _ = self.predictor.split(self.matrix, self.layout)
        response = chained_steps(gain, self.layout, steps)
        return response * self.scaling.scale[outputs, None] / self.scaling.scale[inputs]

    def save(self, path: PathLike) -> Path | None:
        """Write a ROS 2 parameter file atomically. Return where a replaced file was kept."""
        return library_file.save(self, path)

    def describe(self) -> list[str]:
        """Return what the library holds and what was chosen, one line each."""
        return describe(self)

    def doubts(self) -> list[str]:
        """Return the verdict on its data, a line each, if that was poor."""
        return doubts(self)

    def check_matches(
        self, inputs: Sequence[str], outputs: Sequence[str], disturbances: Sequence[str], dt: float
    ) -> None:
        """Raise unless the library was made for these signals, in this order, and ticks of `dt`."""
        for kind, wanted, own, count in (
            ("inputs", inputs, self.input_names, self.m),
            ("outputs", outputs, self.output_names, self.p),
            ("disturbances", disturbances, self.disturbance_names, self.q),
        ):
            if len(wanted) != count or (own and tuple(wanted) != own):
                has = f"the {kind} {list(own)}" if own else f"{count} {kind}"
                raise LibraryError(
                    f"The library was made for {has}, but the config has {list(wanted)}. "
                    "Use the config that it was made with, or make a new library."
                )
        if not dt > 0:
            raise LibraryError(f"dt is {dt!r}. Give the period in seconds, above 0.")
        if not abs(self.period * dt - self.dt) <= _RATE_TOLERANCE * self.dt:
            raise LibraryError(
                f"The library was made at a rate of {self.rate:g} Hz, but the config has "
                f"{1 / dt:g} Hz. Set that rate, or make a new library."
            )
