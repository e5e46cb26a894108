"""Filling in the settings that were not given, and sizing them to the library."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from deepc_ros.arrays import Array
from deepc_ros.control.settings import Settings
from deepc_ros.errors import ConfigError
from deepc_ros.library.library import Library

_AS_HARD = 1e18  # Beyond this a lambda drowns the cost in rounding, and inf means the same.
_NO_LIMIT = {
    "input_min": -np.inf,
    "input_max": np.inf,
    "rate_max": np.inf,
    "input_reference": 0.0,
    "output_min": -np.inf,
    "output_max": np.inf,
    "output_price": np.inf,
}


def resolve(settings: Settings, library: Library) -> Settings:
    """Return `settings` with every default filled in and one value per signal."""
    values: dict[str, Any] = {}
    for name, default in _NO_LIMIT.items():
        given = getattr(settings, name)
        values[name] = _per_signal(name, default if given is None else given, library)
    values |= _within_own_limits(values, library)
    for name, default in _method(settings, library).items():
        values[name] = default if getattr(settings, name) is None else getattr(settings, name)
    resolved = replace(settings, **values)
    _check_sizes(resolved, library)
    papers = resolved.regulariser == "norm" and settings.lambda_g is not None and not library.tuning
    resolved = replace(resolved, **_weights(resolved, library, smooth=not papers))
    return replace(resolved, **_lambdas(resolved, library))


def ranges(settings: Settings, library: Library, kind: str) -> Array:
    """Return how far each input or output usually moves: as recorded, or less if limited."""
    spread = library.scaling.spread[library.layout.kinds[0 if kind == "input" else 2]]
    room = (getattr(settings, f"{kind}_max") - getattr(settings, f"{kind}_min")) / 2
    return np.where(room > 0, np.minimum(spread, room), spread)


def tracking_weights(settings: Settings, library: Library) -> Array:
    """Return each output's own weight, `(p,)`: of a matrix, the mean of its diagonal."""
    Q = np.asarray(settings.output_weight)
    return (np.diag(Q) if Q.ndim == 2 else Q).reshape(-1, library.p).mean(axis=0)


def usual_cost(settings: Settings, library: Library) -> float:
    """Return what it costs, per step, to miss an output by its range: mean(Q_ii range_i^2)."""
    outputs = ranges(settings, library, "output")
    return float(np.mean(tracking_weights(settings, library) * outputs**2))


def usual_rate_weight(settings: Settings, library: Library) -> Array:
    """Return the weight at which moving an input by its range has the usual cost, `(m,)`."""
    return usual_cost(settings, library) / ranges(settings, library, "input") ** 2


def _within_own_limits(given: dict[str, Array], library: Library) -> dict[str, Array]:
    """Return the limits on the inputs, narrowed to those of the robot's driver."""
    if not (limits := library.quirks.limits):
        return {}
    low, high = given["input_min"], given["input_max"]
    steps = [limit.step if limit.share == 1 else np.inf for limit in limits]
    return {
        "input_min": np.clip([limit.low for limit in limits], low, high),
        "input_max": np.clip([limit.high for limit in limits], low, high),
        "rate_max": np.minimum(given["rate_max"], steps),
    }


def _method(settings: Settings, library: Library) -> dict[str, Any]:
    """Return the defaults that say which problem is solved: the paper's, unless tuned."""
    tuned = library.tuning is not None
    untuned = "projection" if settings.lambda_g is None else "norm"
    regulariser = settings.regulariser or ("causal" if tuned else untuned)
    offset_free = (
        tuned and library.past > 1 if settings.offset_free is None else settings.offset_free
    )
    return {
        "regulariser": regulariser,
        "offset_free": offset_free,
        "terminal_weight": float(tuned),
        "disturbance_future": "hold" if offset_free else "zero",
        "steps_per_solve": 1,
        "time_limit": np.inf,
    }


def _weights(settings: Settings, library: Library, smooth: bool) -> dict[str, Any]:
    """Return the three weights. By default, per signal:

        Q = 1 / output range^2,    R = 0,    rate weight = share x usual rate weight

    The share is the library's, or 1.
    If no rate weight is given at all, it is 0 unless `smooth`, and 0 for an input with its own R.
    """
    outputs = ranges(settings, library, "output")
    output_weight = _weight("output_weight", settings.output_weight, outputs**-2.0, library)
    not_given = np.full(library.m, np.nan)
    input_weight = _weight("input_weight", settings.input_weight, not_given, library)
    share = (library.tuning and library.tuning.rate_share) or 1.0
    rate_weight = share * usual_rate_weight(replace(settings, output_weight=output_weight), library)
    if settings.rate_weight is None:
        has_weight = ~np.isnan(input_weight) if input_weight.ndim == 1 else True
        rate_weight = np.where(has_weight | (not smooth), 0.0, rate_weight)
    return {
        "output_weight": output_weight,
        "input_weight": np.nan_to_num(input_weight),
        "rate_weight": _weight("rate_weight", settings.rate_weight, rate_weight, library),
    }


def _lambdas(settings: Settings, library: Library) -> dict[str, Any]:
    """Return the lambdas. Those of the "norm" regulariser have to follow the cost's scale:

    lambda_y = 10 usual cost / mean(output range^2),    lambda_g = usual cost columns / 100
    """
    defaults = dict.fromkeys(("lambda_u", "lambda_y", "lambda_g"), np.inf)
    if settings.regulariser == "norm":
        outputs = ranges(settings, library, "output")
        usual = usual_cost(settings, library)
        defaults["lambda_y"] = 10 * usual / np.mean(outputs**2)
        defaults["lambda_g"] = 0.01 * usual * library.columns
    given = {name: getattr(settings, name) for name in defaults}
    return defaults | {k: v if v < _AS_HARD else np.inf for k, v in given.items() if v is not None}


def _weight(name: str, given: ArrayLike | None, default: Array, library: Library) -> Array:
    if given is None:
        return default
    weight = np.asarray(given, dtype=float)
    if weight.ndim < 2:
        weight = _per_signal(name, weight, library)
        return np.where(np.isnan(weight), default, weight)
    step, whole = len(default), len(default) * library.horizon
    if len(weight) not in (step, whole):
        raise ConfigError(
            f"{name} is a {len(weight)} x {len(weight)} matrix. "
            f"Give {step} x {step} for one step, or {whole} x {whole} for the horizon."
        )
    return weight


def _per_signal(name: str, value: ArrayLike, library: Library) -> Array:
    kind, count = ("output", library.p) if name.startswith("output") else ("input", library.m)
    if np.ndim(value) and np.size(value) != count:
        raise ConfigError(
            f"{name} has {np.size(value)} values, but the library has {count} {kind}s. "
            f"Give one number, or one per {kind}."
        )
    return np.broadcast_to(np.asarray(value, dtype=float), count)


def _check_sizes(settings: Settings, library: Library) -> None:
    if (settings.steps_per_solve or 1) > library.horizon:
        raise ConfigError(
            f"steps_per_solve is {settings.steps_per_solve}, but a plan has only "
            f"{library.horizon} steps. Give fewer, or lengthen the horizon."
        )
    if settings.regulariser == "norm" and (settings.lambda_g or 0) >= _AS_HARD:
        raise ConfigError(
            'lambda_g = inf with the "norm" regulariser forbids every trajectory. '
            'Give a finite lambda_g, or the regulariser "projection".'
        )
    if settings.offset_free and library.past < 2:
        raise ConfigError("offset_free needs a past of 2 or more. Lengthen it, or turn that off.")
    for kind, count in (("input", library.m), ("output", library.p)):
        polytope = getattr(settings, f"{kind}_polytope")
        if polytope and polytope[0].shape[1] not in (count, count * library.horizon):
            raise ConfigError(
                f"{kind}_polytope has {polytope[0].shape[1]} columns in A. Give one per {kind} "
                f"({count}), or one per {kind} and step of the horizon ({count * library.horizon})."
            )
