"""A config that is ready to be written, and what all kinds of robot have in common."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from deepc_ros.config.drafting.survey import Survey, Topic, namespace_of
from deepc_ros.config.drafting.wording import Noted, block
from deepc_ros.errors import ConfigError

_FASTEST = 100.0  # Hz. An onboard computer keeps this up, and it is fast beside any base or arm.
_JITTER = 0.02  # A measured rate that is this near to a round one is that one.
AUTO = {"collect": Noted({"auto": True}, "The collector finds the robot's time scale by itself.")}


@dataclass(frozen=True)
class Draft:
    """A config.

    Attributes:
        notes: What the user must know or check, in paragraphs. They head the file.
        body: The YAML below them.
        names: Those that `--limit` may be given for.
    """

    notes: Sequence[str]
    body: str
    names: Sequence[str]


def body(timing: Mapping[str, Noted], inputs: Mapping[str, Any], outputs: Mapping[str, Any]) -> str:
    signals = {"inputs": list(inputs), "outputs": list(outputs), "signals": {**inputs, **outputs}}
    return block({"/**": {"ros__parameters": {**timing, **signals, **AUTO}}})


def timing(
    survey: Survey, sensor: Topic, heard: float, fastest: float = _FASTEST
) -> dict[str, Noted]:
    """Return `rate`, for a sensor that was `heard` so often a second; and `use_sim_time`.

    A sensor that is too fast is read at every second message, or every third, and so on.
    """
    if sensor.version is None:
        raise ConfigError(
            f"{sensor.type} is not installed here. Install it, or source its package."
        )
    if not heard:
        raise ConfigError(
            f"Too little came on {sensor.name} to measure its rate. Start the robot's driver, or "
            "let its simulation run. For a slow sensor, give a longer --wait."
        )
    heard, clock = _rounded(heard), _rounded(survey.clock_rate)
    rate = float(f"{heard / math.ceil(heard / min(fastest, clock or math.inf)):.4g}")
    keys = {"rate": Noted(rate, f"{sensor.name} comes at {heard:g} Hz.")}
    return keys | ({"use_sim_time": Noted(True, f"/clock steps at {clock:g} Hz.")} if clock else {})


def rivals(command: Topic, instead: str) -> list[str]:
    """Return a note on the nodes that command the robot now, if there are any."""
    if not command.publishers:
        return []
    return [
        f"CHECK: {command.name} has a publisher already ({', '.join(command.publishers)}), and the "
        f"robot would obey both. Stop it, or let it publish on {instead}."
    ]


def home_of(command: Topic) -> str:
    """Return the robot's namespace: the deepest that has both its topic and its driver."""
    places = map(namespace_of, command.subscribers)
    return max((place for place in places if command.name.startswith(f"{place}/")), default="")


def _rounded(rate: float) -> float:
    """Return the roundest number that is near: 50 for 49.3, and 125 for 124.2."""
    candidates = (float(f"{rate:.1g}"), 25.0 * round(rate / 25), float(f"{rate:.2g}"))
    near = (each for each in candidates if abs(each - rate) < _JITTER * rate)
    return next(near, float(f"{rate:.3g}"))
