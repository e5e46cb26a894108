"""What the user asks of a controller. Checked once, then immutable."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deepc_ros.arrays import Array, frozen
from deepc_ros.errors import ConfigError, suggest
from deepc_ros.library.layout import is_whole

_CHOICES = {"regulariser": ("norm", "projection", "causal"), "disturbance_future": ("zero", "hold")}


@dataclass(frozen=True, eq=False, kw_only=True)
class Settings:
    """Weights, bounds and extensions, in the user's units. `None` takes the default.

    A weight or a bound is a scalar or one value per signal. The first three weights may also be a
    matrix, for one step or for the whole horizon; NaN among their per-signal values takes that
    signal's default. An infinite bound is none.

    Attributes:
        output_weight: Q, the cost of a squared tracking error.
        input_weight: R, the cost of a squared distance from `input_reference`.
        rate_weight: The cost of a squared change of input from one step to the next.
        lambda_u: The cost of a squared mismatch with past inputs and disturbances; inf allows none.
        lambda_y: The same for past outputs.
        lambda_g: The weight of the regulariser; inf forbids what it measures.
        regulariser: "norm" is the paper's |g|^2. "projection" measures only the part of g that the
            past and the planned inputs do not determine. "causal" also keeps an input from
            explaining an earlier output, which suits data recorded under feedback.
        input_min, input_max: Hard limits on the inputs.
        output_min, output_max: Limits on the predicted outputs. They give way if they must.
        rate_max: A hard limit on the change of each input per step.
        input_polytope, output_polytope: A pair (A, b), for A v <= b at every step.
        input_reference: The input that `input_weight` pulls towards; zero by default.
        output_price: Makes output limits soft, at this cost per squared excess and step.
        offset_free: Allow each signal an unknown constant offset, so that loads leave no error.
        terminal_weight: The share of the cost after the horizon that counts: 0 is none, 1 is all.
        steps_per_solve: How many steps of each plan `step` applies: the paper's l.
        disturbance_future: Without a preview, disturbances become "zero" or "hold" their value.
        time_limit: Seconds after which a solve gives up.
        moves: Each planned input is a line between this many points. By default every step is free.
    """

    output_weight: ArrayLike | None = None
    input_weight: ArrayLike | None = None
    rate_weight: ArrayLike | None = None
    lambda_u: float | None = None
    lambda_y: float | None = None
    lambda_g: float | None = None
    regulariser: str | None = None
    input_min: ArrayLike | None = None
    input_max: ArrayLike | None = None
    output_min: ArrayLike | None = None
    output_max: ArrayLike | None = None
    rate_max: ArrayLike | None = None
    input_polytope: tuple[ArrayLike, ArrayLike] | None = None
    output_polytope: tuple[ArrayLike, ArrayLike] | None = None
    input_reference: ArrayLike | None = None
    output_price: ArrayLike | None = None
    offset_free: bool | None = None
    terminal_weight: float | None = None
    steps_per_solve: int | None = None
    disturbance_future: str | None = None
    time_limit: float | None = None
    moves: int | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None:
                vars(self)[field.name] = _checked(field.name, value)
        for kind in ("input", "output"):
            _check_order(kind, getattr(self, f"{kind}_min"), getattr(self, f"{kind}_max"))


def _checked(name: str, value: Any) -> Any:
    """Return `value` in its stored form, or raise."""
    if name in _CHOICES:
        if not isinstance(value, str) or value not in _CHOICES[name]:
            raise ConfigError(f"{name} cannot be {value!r}. {suggest(str(value), _CHOICES[name])}")
        return value
    if name == "offset_free":
        _require(isinstance(value, bool | np.bool_), name, value, "True or False")
        return bool(value)
    if name in ("steps_per_solve", "moves"):
        _require(is_whole(value) and value >= 1, name, value, "a whole number, 1 or more")
        return int(value)
    if name.endswith("_polytope"):
        return _polytope(name, value)
    array = frozen(value, name, ConfigError)
    if name.startswith("lambda_") or name in ("terminal_weight", "time_limit"):
        _require(array.ndim == 0 and array >= 0, name, value, "one number, 0 or more")
        _require(name != "terminal_weight" or array < np.inf, name, value, "a finite number")
        _require(name != "time_limit" or array > 0, name, value, "seconds, above 0")
    elif name.endswith("_weight"):
        _check_weight(name, array)
    else:
        _require(array.ndim <= 1, name, value, "a number, or one per signal")
        if name == "input_reference":
            _require(np.isfinite(array), name, value, "finite numbers")
        elif name in ("rate_max", "output_price"):
            _require(array > 0, name, value, "numbers above 0, or inf")
        elif name.endswith("_min"):
            _require(array < np.inf, name, value, "numbers, or -inf for no limit")
        else:
            _require(array > -np.inf, name, value, "numbers, or inf for no limit")
    return array if array.ndim else float(array)


def _require(holds: ArrayLike, name: str, value: object, wanted: str) -> None:
    if not np.all(holds):
        raise ConfigError(f"{name} is {value!r}. Give {wanted}.")


def _check_weight(name: str, weight: Array) -> None:
    if weight.ndim < 2:
        holds = ((weight >= 0) & (weight < np.inf)) | (np.isnan(weight) & (weight.ndim == 1))
        _require(holds, name, weight.tolist(), "finite numbers, 0 or more")
        return
    if not (weight.size and weight.shape == (len(weight),) * 2 and np.isfinite(weight).all()):
        raise ConfigError(f"{name} has shape {weight.shape}. A matrix must be square and finite.")
    rounding = 1e-9 * np.abs(weight).max()
    if np.abs(weight - weight.T).max() > rounding or np.linalg.eigvalsh(weight)[0] < -rounding:
        raise ConfigError(f"{name} must be a symmetric matrix with no negative eigenvalue.")


def _polytope(name: str, value: Any) -> tuple[Array, Array]:
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise ConfigError(f"{name} must be a pair (A, b), for A v <= b.")
    A = np.atleast_2d(frozen(value[0], name, ConfigError))
    b = np.atleast_1d(frozen(value[1], name, ConfigError))
    if A.ndim != 2 or b.shape != (len(A),):
        raise ConfigError(
            f"{name} has A of shape {A.shape} and b of shape {b.shape}. Give one b per row of A."
        )
    if not (np.isfinite(A).all() and A.any(axis=1).all() and (b > -np.inf).all()):
        raise ConfigError(f"{name} must hold finite numbers, and no row of A may be all zero.")
    return A, b


def _check_order(kind: str, low: ArrayLike | None, high: ArrayLike | None) -> None:
    if low is None or high is None:
        return
    if 1 not in (np.size(low), np.size(high)) and np.size(low) != np.size(high):
        raise ConfigError(f"{kind}_min and {kind}_max differ in length. Give one per {kind}.")
    if np.any(np.greater(low, high)):
        raise ConfigError(f"{kind}_min {low} is above {kind}_max {high}. Swap or correct them.")
