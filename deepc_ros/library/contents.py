"""What a library holds."""

from __future__ import annotations

from dataclasses import dataclass, field

from deepc_ros.arrays import Array
from deepc_ros.library.layout import Layout, Scaling
from deepc_ros.library.predictor import Predictor
from deepc_ros.library.quirks import Quirks
from deepc_ros.library.schedule import Schedule
from deepc_ros.library.tuning import Tuning


@dataclass(frozen=True, eq=False, repr=False)
class Contents:
    """The data of a `Library`.

    Attributes:
        matrix: W1 S1, `(rows, rank)`. Its rows are Up, Uf, Dp, Df, Yp, Yf.
        singular_values: All singular values of the data matrix, largest first.
        dt: Seconds between samples.
        samples, columns: The size of the data and the width of their matrix.
        input_names, output_names, disturbance_names: Empty if the recordings had no names.
        tuning: What `from_data` chose; None after `build`.
        advice: That of the verdict on its data: empty if they are good, None if not judged.
        schedule: The libraries that control in its place, if it was made along a signal.
        quirks: The robot's own limits and its slow sensors.
        period: The ticks in a sample, so dt = period / rate. All else counts in samples.
    """

    matrix: Array
    singular_values: Array
    dt: float
    samples: int
    columns: int
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]
    disturbance_names: tuple[str, ...]
    layout: Layout
    scaling: Scaling
    tuning: Tuning | None
    advice: tuple[str, ...] | None = None
    schedule: Schedule | None = None
    quirks: Quirks = field(default_factory=Quirks)
    period: int = 1

    @property
    def rate(self) -> float:
        """The ticks per second of the config that it is for."""
        return self.period / self.dt

    @property
    def rank(self) -> int:
        return self.matrix.shape[1]

    @property
    def past(self) -> int:
        return self.layout.past

    @property
    def horizon(self) -> int:
        return self.layout.horizon

    @property
    def m(self) -> int:
        return self.layout.m

    @property
    def p(self) -> int:
        return self.layout.p

    @property
    def q(self) -> int:
        return self.layout.q

    @property
    def structure(self) -> str:
        return self.layout.structure

    @property
    def paired(self) -> bool:
        return self.layout.paired

    @property
    def predictor(self) -> Predictor:
        return self.tuning.predictor if self.tuning else Predictor()

    @property
    def fit_percent(self) -> tuple[float, ...]:
        """The multi-step fit of each output on held-out data; empty if it was not measured."""
        return self.tuning.fit_percent if self.tuning else ()

    def __repr__(self) -> str:
        return (
            f"<Library: {self.layout.rows} x {self.rank}, past {self.past}, "
            f"horizon {self.horizon}, dt {self.dt:g} s>"
        )
