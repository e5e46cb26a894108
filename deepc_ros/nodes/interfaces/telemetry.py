"""What the controller shows of itself: its plan, its errors and its solve times."""

from __future__ import annotations

import math
from dataclasses import fields
from typing import Any

import numpy as np
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from deepc_ros.arrays import Array
from deepc_ros.control.settings import Settings
from deepc_ros.nodes.ticking_node import TickingNode
from deepc_ros.runtime.adapting.adaptation import Adaptation
from deepc_ros.runtime.control_loop import ControlLoop
from deepc_ros.runtime.tick import Source, State

_CHECKS_PER_SECOND = 5  # Of the prediction, which costs as much to compute as a solve.
_SOFTENED = "The output bounds cannot be met, and are soft for now. The input bounds hold."
_UNFINISHED = (
    "Solves run out of time, so plans are not the best. Set control.moves, or lower the rate."
)


class Telemetry:
    """Publishes `~/prediction` and `~/tracking_error`, but only while someone subscribes."""

    def __init__(self, node: TickingNode) -> None:
        self._log = node.log
        self._names = [signal.name for signal in node.config.outputs]
        self._inputs = [signal.name for signal in node.config.inputs]
        self._swaps = 0
        self._prediction = node.create_publisher(Float64MultiArray, "~/prediction", 1)
        self._error = node.create_publisher(Float64MultiArray, "~/tracking_error", 1)
        self._heard = (False, False)
        self._stride = math.ceil(node.config.rate / _CHECKS_PER_SECOND)
        self._samples = 0
        self._expected: Array | None = None
        self._misses: list[Array] = []

    def tick(self, loop: ControlLoop) -> None:
        if loop.is_between_samples:
            return
        expected, self._expected = self._expected, None
        if loop.state is not State.RUNNING or loop.plan is None:
            return
        if expected is not None and loop.fresh:
            self._misses.append(loop.y - expected)
        if self._samples % math.ceil(self._stride / loop.controller.library.period) == 0:
            self._expected = loop.expected()
            self._heard = (_is_heard(self._prediction), _is_heard(self._error))
        self._samples += 1
        if self._heard[0]:
            self._prediction.publish(_table(loop.plan.y))
        if self._heard[1]:
            self._error.publish(Float64MultiArray(data=loop.reference.error(loop.y).tolist()))

    def summary(self, loop: ControlLoop | None) -> tuple[dict[str, object], str]:
        """Return diagnostic values over the time since the last call, and any warning."""
        if loop is None:
            return {}, ""
        solves = loop.solves.take()
        misses, self._misses = self._misses, []
        values: dict[str, object] = {
            "feedback_active": loop.source is Source.FEEDBACK,
            "solves": solves.count,
            "failed_solves": solves.failed,
            "softened_solves": solves.softened,
            "unfinished_solves": solves.unfinished,
            "solve_time_mean_ms": f"{1e3 * solves.total / max(solves.count, 1):.4f}",
            "solve_time_max_ms": f"{1e3 * solves.worst:.4f}",
        }
        for i, name in enumerate(self._names):
            size = math.hypot(*(miss[i] for miss in misses)) / math.sqrt(len(misses) or math.nan)
            values[f"prediction_error.{name}"] = f"{size:.4g}"
        if loop.supervisor.enabled:
            values |= {
                f"supervision.{k}": f"{v:.2f}" for k, v in loop.supervisor.nearness().items()
            }
        if schedule := loop.controller.library.schedule:
            place = sum(schedule.place(loop.measured[schedule.signal]))
            values["schedule.library"] = f"{1 + place:.2f}"
            values["schedule.outside"] = bool(loop.outside_schedule)
        warnings = [_SOFTENED if solves.softened else "", loop.outside_schedule]
        warnings.append(_UNFINISHED if solves.unfinished else "")
        if loop.adaptation:
            values |= self._adaptation(loop.adaptation)
            if loop.adaptation.finding.refused:
                warnings.append(f"The library is not updated: {loop.adaptation.finding.text}.")
        return values, " ".join(filter(None, warnings))

    def _adaptation(self, adaptation: Adaptation) -> dict[str, object]:
        """Return its diagnostic values, and log it if the library is another."""
        if self._swaps != (swaps := adaptation.updates + adaptation.returns):
            self._swaps = swaps
            self._log.info(f"The library is now for a {adaptation.change}.", "adapted", every=5)
        gains = zip(self._inputs, adaptation.change.gains, strict=True)
        return {
            "adaptation.updates": adaptation.updates,
            "adaptation.refusals": adaptation.refusals,
            "adaptation.returns": adaptation.returns,
            **{f"adaptation.gain.{name}": f"{gain:.2f}" for name, gain in gains},
            "adaptation.delay_ticks": adaptation.change.delay,
            "adaptation.last_review": adaptation.finding.text,
        }

    def log_settings(self, settings: Settings) -> None:
        self._log.info("The settings:")
        for field in fields(settings):
            if (value := getattr(settings, field.name)) is not None:
                self._log.info(f"  {field.name}: {_brief(value)}")


def _is_heard(publisher: Any) -> bool:
    return bool(publisher.get_subscription_count())


def _table(rows: Array) -> Float64MultiArray:
    message = Float64MultiArray(data=rows.ravel().tolist())
    steps, outputs = rows.shape
    message.layout.dim = [
        MultiArrayDimension(label="step", size=steps, stride=rows.size),
        MultiArrayDimension(label="output", size=outputs, stride=outputs),
    ]
    return message


def _brief(value: Any) -> str:
    if isinstance(value, tuple | np.ndarray):
        return f"[{', '.join(map(_brief, value))}]"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
