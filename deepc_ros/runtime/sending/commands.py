"""The last check on every command: finite, within the limits, and just as it will be sent."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Config, Signal
from deepc_ros.errors import ConfigError

_SMALL_TYPES = {"boolean": (0, 1), "octet": (0, 255), "char": (0, 255)}


class Commands:
    """Turns wishes into commands, and remembers the last one.

    Attributes:
        last: The last command. NaN marks an input that holds but has nothing to hold yet; no
            message may be sent for it.
        holds: Which inputs hold.
        whole: Those that are sent as whole numbers.
        silent: Those that are sent only while the loop is in charge.
        unwinding: Whether an input that holds is on its way back to where the robot is.
    """

    def __init__(self, config: Config, types: Sequence[str] = ()) -> None:
        """`types` names each input's type in its message, such as "int16". Doubles by default."""
        self._coarse = [(i, kind) for i, kind in enumerate(types) if kind != "double"]
        self.whole = [i for i, kind in self._coarse if kind != "float"]
        self.silent = [i for i, signal in enumerate(config.inputs) if signal.silent]
        self._safe = config.safe
        self.last = config.column(config.inputs, "start")
        self._rest = self._safe  # The same, but with a place for an input that holds to go back to.
        self.holds = np.isnan(self._safe)
        self._any_holds = bool(self.holds.any())
        self.unwinding = False
        self.set_limits(config)
        self.safe()

    def set_limits(self, config: Config) -> None:
        """Obey the limits of `config` from the next command on."""
        low, high = config.column(config.inputs, "min"), config.column(config.inputs, "max")
        for i, kind in self._coarse:
            low[i], high[i] = _representable(config.inputs[i], kind)
        step = config.column(config.inputs, "rate_max", math.inf)
        self._low, self._high = low, high
        self._step = step if np.isfinite(step).any() else None
        self._bounds = low.tolist(), high.tolist()
        self._is_plain = self._step is None and not (self._any_holds or self._coarse)

    def hold_as(self, other: Commands) -> None:
        """Let inputs that hold go on from the last commands of `other`, not from a fixed start."""
        self.last = np.where(self.holds & np.isfinite(self.last), other.last, self.last)

    def check_no_jump(self, config: Config) -> None:
        """Raise if the limits of `config` would move an input that holds, such as a position."""
        for signal, safe, last in zip(config.inputs, self._safe, self.last, strict=True):
            if math.isnan(safe) and (last < signal.min or last > signal.max):
                raise ConfigError(
                    f"{signal.name} is at {last:g}, and would jump into the limits {signal.min:g} "
                    f"to {signal.max:g}. Move it inside them first, with the reference."
                )

    def nearest(self, i: int, value: float) -> float:
        """Return the value within the limits of input `i` that is nearest to `value`."""
        return float(np.clip(value, self._low[i], self._high[i]))

    @property
    def unsent(self) -> int:
        """How many inputs hold, but have nothing to hold."""
        return sum(map(math.isnan, self.last.tolist())) if self._any_holds else 0

    def go_on_from(self, u: Array) -> None:
        """Take `u` for the last command, so that `rate_max` counts from there."""
        self.last = u

    def hold_at(self, i: int, value: float) -> None:
        """Let an input that holds go to `value`, within its `rate_max`. NaN ends its sending."""
        self.last, self._rest = self.last.copy(), self._rest.copy()
        self._rest[i] = value
        if math.isnan(value) or math.isnan(self.last[i]):
            self.last[i] = value
        else:
            self.unwinding = True

    def send(self, wish: Array) -> Array:
        """Return the allowed command nearest to `wish`, or the safe one if that is not finite."""
        values = wish.tolist()
        # A plan is within the limits already, and NumPy would take longer to see that.
        if self._is_plain and self._allows(values):
            self.last = wish.copy()
            return self.last
        if not all(map(math.isfinite, values)):
            return self.safe()
        if self._any_holds:
            self.unwinding = False
            self._rest, wish = self._safe, np.where(np.isnan(self.last), math.nan, wish)
        return self._commit(self._within_rate(wish))

    def resting(self) -> Array:
        """Return where the safe command ends: its values, and where the other inputs hold."""
        return np.where(np.isnan(self._rest), self.last, self._rest)

    def safe(self, final: bool = False) -> Array:
        """Return the safe command. An input that holds obeys `rate_max`, unless this is `final`."""
        u, before = self.resting(), self.last
        u = self._commit(u if final else np.where(self.holds, self._within_rate(u), u))
        self.unwinding = self.unwinding and not np.array_equal(u, before, equal_nan=True)
        return u

    def hands_off(self, u: Array) -> Array:
        """Return what may be sent of `u` while the loop is not in charge."""
        u = u.copy()
        u[self.silent] = math.nan
        return u

    def within_limits(self, wish: Array) -> Array:
        return np.minimum(np.maximum(wish, self._low), self._high)  # NaN passes through.

    def _allows(self, values: list[float]) -> bool:
        lows, highs = self._bounds
        return all(map(operator.le, lows, values)) and all(map(operator.le, values, highs))

    def _within_rate(self, wish: Array) -> Array:
        if self._step is None:
            return wish
        return np.minimum(np.maximum(wish, self.last - self._step), self.last + self._step)

    def _commit(self, wish: Array) -> Array:
        u = self.within_limits(wish)
        for i, kind in self._coarse:
            u[i] = np.float32(u[i]) if kind == "float" else np.rint(u[i])
        self.last = u
        return u


def _representable(signal: Signal, kind: str) -> tuple[float, float]:
    """Return the widest limits within the signal's that a field of this type can store exactly."""
    if kind == "float":
        largest = float(np.finfo(np.float32).max)
        near_low, near_high = np.clip([signal.min, signal.max], -largest, largest).astype("f4")
        low, high = float(near_low), float(near_high)
        low = low if low >= signal.min else float(np.nextafter(near_low, near_high))
        high = high if high <= signal.max else float(np.nextafter(near_high, near_low))
    else:
        least, most = _SMALL_TYPES.get(kind) or (np.iinfo(kind).min, np.iinfo(kind).max)
        low, high = max(math.ceil(signal.min), least), min(math.floor(signal.max), most, 2**53)
    if not signal.min <= low < high <= signal.max:
        raise ConfigError(
            f"Input {signal.name!r} is a field of type {kind}, which has no two values from "
            f"{signal.min:g} to {signal.max:g}. Widen the limits, or choose another field."
        )
    return low, high
