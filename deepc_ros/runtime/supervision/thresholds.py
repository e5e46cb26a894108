"""The sizes by which supervision judges, from the recording, the limits and `safety.tolerance`."""

from __future__ import annotations

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.control.controller import Controller
from deepc_ros.control.defaults import tracking_weights
from deepc_ros.library.drift import speeds
from deepc_ros.library.effect import unreduced_rows
from deepc_ros.library.library import Library
from deepc_ros.library.load_observer import usual_changes
from deepc_ros.library.scheduled_observer import Observer

# In halves of an input's range:
_LOAD = 0.45  # The load that a slope or a dead band may bring,
_LEAST_LOAD = 0.3  # and the least of that, however gentle the recording. A position has none.
_OVERLOAD = 0.8  # The load against which an input may stay at its limit.
_EDGE = 0.01  # A command this near to a limit is at it.

_MOST_LOAD = 2.0  # In recorded spreads: a library says little about more.
_RINGING = 2.0  # An estimate of the load that rings less than this is crisp.
_PATIENCE, _LEAST_PATIENCE = 3, 2  # An answer may take a third of a response time, or two ticks.
_SWING, _SWING_NOISE = 2.0, 4.0  # Tolerances and noises, from one side to the other.
_LEAST_LEAP_SCALE = 2.0  # In an input's spreads: the least load that an output must be ready for.


class Recorded:
    """What the recording says. Along a schedule, it is the most that any library would allow.

    Attributes:
        input_spread, spread: Those of the inputs, and of the outputs.
        input_mean, mean: Their means.
        effects: What a unit step on each input does in a horizon, in spreads, `(p, m)`.
        drifts: Whether each output goes on under a constant input, as a position does.
        changes: The usual change of each output in a tick.
        intervals: The ticks from one value of each output to the next.
        paces: How far each output usually moves in a tick.
        period: Ticks from one look of the slow checks to the next: half a horizon or response time.
        patience: Ticks for which a push may go unanswered.
    """

    def __init__(self, library: Library) -> None:
        (inputs, _, outputs), members = library.layout.kinds, library.members
        spread = np.max([each.scaling.spread for each in members], axis=0)
        changes = np.max([usual_changes(each) * _stretch(each) for each in members], axis=0)
        response = max((x.tuning and x.tuning.response_steps) or x.horizon for x in members)
        self.input_spread, self.spread = spread[inputs], spread[outputs]
        self.input_mean, self.mean = (library.scaling.centre[kind] for kind in (inputs, outputs))
        self.effects = library.response[-1] / self.spread[:, None]
        self.drifts: list[bool] = (speeds(library) > 0).tolist()
        self.changes, self.past = changes[outputs], library.past
        self.intervals = np.array(library.quirks.intervals or 1.0)
        self.paces: list[float] = (self.changes / np.sqrt(self.intervals)).tolist()
        self.period = max(response, library.horizon) // 2 + 1
        self.patience = max(_LEAST_PATIENCE, min(response, library.horizon) // _PATIENCE)


class Thresholds:
    """Each list has one value per input, in its units.

    Attributes:
        tolerance: The largest load that needs no explanation.
        overload: The largest load under which the input may stay at a limit.
        edges: Beyond these two it is at a limit.
        patience: Ticks for which its push may go unanswered.
        crisp: Whether the estimate of its load settles at once.
        swing: How far it must turn back for a swing of an oscillation.
        moves: The tracked output that it moves most, and in which direction.
        may_be_capped: Whether it is a speed's command, which drivers cap.
        rests_at: That of each output, or NaN.
        leap_scale: The tolerance in spreads. A larger load moves the outputs faster.
        error_scale: Turns the outputs' errors into weighted spreads, `(p,)`. 0 if not tracked.
    """

    def __init__(
        self, config: Config, controller: Controller, recorded: Recorded, observer: Observer
    ) -> None:
        self.config, self.observer, self.factor = config, observer, config["safety.tolerance"]
        self.recorded = recorded
        factor, spread = self.factor, recorded.input_spread
        low, high = config.column(config.inputs, "min"), config.column(config.inputs, "max")
        half = (high - low) / 2
        least = np.where(np.isnan(config.safe), 0.0, _LEAST_LOAD * half)
        tolerance = factor * np.clip(_LOAD * half, spread, np.maximum(_MOST_LOAD * spread, least))
        ringing = observer.ringing / _RINGING
        # An estimate that rings is wrong for up to half a window after each change of load.
        unsettled = np.clip(ringing - 1, 0, 1) * recorded.past / 2

        self.tolerance: list[float] = (tolerance * np.maximum(1, ringing)).tolist()
        self.overload: list[float] = np.maximum(factor * _OVERLOAD * half, tolerance).tolist()
        if limits := controller.library.quirks.limits:
            low = np.clip([limit.low for limit in limits], low, high)
            high = np.clip([limit.high for limit in limits], low, high)
        self.edges = np.column_stack([low + _EDGE * half, high - _EDGE * half]).tolist()
        self.patience = [recorded.patience + round(ticks) for ticks in unsettled.tolist()]
        self.crisp: list[bool] = (unsettled == 0).tolist()
        self.swing: list[float] = (_SWING * tolerance + _SWING_NOISE * observer.noise).tolist()
        self.leap_scale = max(_LEAST_LEAP_SCALE * factor, float(np.max(tolerance / spread)))
        weight = np.sqrt(tracking_weights(controller.settings, controller.library))
        self.error_scale: Array = weight / (factor * np.max(weight * recorded.spread) or 1.0)
        effects = recorded.effects * (weight > 0)[:, None]
        most = np.abs(effects).argmax(axis=0).tolist()
        self.moves = [(j, float(np.sign(effects[j, i]))) for i, j in enumerate(most)]
        self.rests_at = np.array([signal.rests_at for signal in config.outputs], float).tolist()
        self.may_be_capped = [
            signal.is_speed or config.outputs[j].rests_at is not None
            for signal, j in zip(config.inputs, most, strict=True)
        ]


def _stretch(library: Library) -> Array:
    """Return how many times as far each signal moved in the recording as in the library's windows.

    That is 1, except for a library that was learnt from smaller moves.
    """
    moved = np.linalg.norm(unreduced_rows(library, library.layout.grid()[0]), axis=1)
    return np.maximum(1, library.scaling.spread / (moved * library.scaling.scale + 1e-100))
