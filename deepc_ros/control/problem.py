"""The minimum-dimension DeePC problem, on the library H = W1 S1:

    minimise    |y - reference|^2_Q + |u - u_ref|^2_R + |u - u one step earlier|^2_(rate weight)
                + lambda_u |sigma_u|^2 + lambda_y |sigma_y|^2 + lambda_g |g|^2
    subject to  H g = (u_ini + sigma_u, u, y_ini + sigma_y, y),   u and y within their limits

Without u_ref and the rate weight, that is the paper's problem. Disturbances are further inputs,
whose future is given. With u, y and the slacks sigma substituted, it becomes

    minimise |cost z|^2   subject to   equalities z = 0,   lower <= limited z <= upper

where z = (x, g), and x is the parameter vector. Each quantity here is a linear function of z, and
is kept as its coefficients: an array whose last axis runs over z. Entries of g that x fixes
outright are left out of z.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from deepc_ros.arrays import Array
from deepc_ros.control.settings import Settings
from deepc_ros.library.layout import Layout, Rows
from deepc_ros.library.library import Library
from deepc_ros.library.predictor import Predictor, constant_trajectories
from deepc_ros.moved import forward

__getattr__ = forward(__name__)


class ParameterVector:
    """x = (u_ini, y_ini, d_ini, 1, reference over the horizon, disturbances over the horizon).

    Each part is kept as the functions of z that pick it out, `(steps, signals, n_z)`.
    """

    def __init__(self, layout: Layout, unknowns: int) -> None:
        past, horizon, m, p, q = layout.past, layout.horizon, layout.m, layout.p, layout.q
        shapes = [(past, m), (past, p), (past, q), (1, 1), (horizon, p), (horizon, q)]
        ends = np.cumsum([steps * count for steps, count in shapes])
        self.size = int(ends[-1])
        parts = np.split(np.eye(self.size, self.size + unknowns), ends[:-1])
        self.u_ini, self.y_ini, self.d_ini, one, self.reference, self.d_future = (
            part.reshape(*shape, self.size + unknowns)
            for part, shape in zip(parts, shapes, strict=True)
        )
        self.one = one[0, 0]


@dataclass(frozen=True)
class Problem:
    """The functions of z that make up the problem.

    Attributes:
        cost, equalities: `(rows, n_z)`.
        u, change: The planned inputs, and each minus the one before it: `(horizon, m, n_z)`.
        y: The predicted outputs, `(horizon, p, n_z)`.
    """

    x: ParameterVector
    cost: Array
    equalities: Array
    u: Array
    change: Array
    y: Array


@dataclass(frozen=True, eq=False)
class _Match:
    """Rows of H g, `(steps, signals)`, that should equal a part of x. `weight` is their lambda."""

    part: str
    rows: Rows
    kind: slice
    weight: float | None


def formulate(library: Library, settings: Settings) -> Problem:
    """Return the paper's problem on this library, with the extensions that `settings` turn on."""
    layout, past, scaling = library.layout, library.past, library.scaling
    (inputs, disturbances, outputs), grid = layout.kinds, layout.grid()
    basis, penalised = _basis(library, settings)
    matches = [
        _Match("u_ini", grid[:past, inputs], inputs, settings.lambda_u),
        _Match("d_ini", grid[:past, disturbances], disturbances, settings.lambda_u),
        _Match("y_ini", grid[:past, outputs], outputs, settings.lambda_y),
        _Match("d_future", grid[past:, disturbances], disturbances, np.inf),
    ]
    fixed = [each for each in matches if settings.regulariser != "norm" and _is_hard(each.weight)]
    x, g = _variables(library, basis.shape[1], fixed)

    def trajectory(rows: Rows, kind: slice) -> Array:
        """Return these rows of H g, in the user's units."""
        return scaling.scale[kind, None] * (basis[rows] @ g) + np.outer(scaling.offset[kind], x.one)

    u, y = trajectory(grid[past:, inputs], inputs), trajectory(grid[past:, outputs], outputs)
    change = np.diff(u, axis=0, prepend=x.u_ini[-1:])
    terms: list[tuple[Array, ArrayLike | None]] = [
        (y - x.reference, settings.output_weight),
        (u - np.outer(np.asarray(settings.input_reference), x.one), settings.input_weight),
        (change, settings.rate_weight),
        *(
            (trajectory(each.rows, each.kind) - getattr(x, each.part), each.weight)
            for each in matches
            if each not in fixed
        ),
        (g[penalised, None], settings.lambda_g),
    ]
    terms = [(residual, weight) for residual, weight in terms if residual.size]
    hard = [flat(residual) for residual, weight in terms if _is_hard(weight)]
    soft = [_weighted(residual, weight) for residual, weight in terms if not _is_hard(weight)]
    return Problem(x, np.vstack(soft), np.vstack([g[:0], *hard]), u, change, y)


def state_expansion(x: ParameterVector, constant_disturbances: bool) -> Array:
    """Return E in x = E s, `(n_x, n_s)`, for the state s = (u_ini, y_ini, d_ini, 1, setpoint).

    The reference is the setpoint at every step. The disturbances keep their last value, or are 0.
    """
    window = np.vstack([flat(part) for part in (x.u_ini, x.y_ini, x.d_ini)])
    if constant_disturbances:
        window[len(window) - x.d_ini.shape[1] :] += x.d_future.sum(axis=0)
    return np.vstack([window, x.one, x.reference.sum(axis=0)])[:, : x.size].T


def flat(functions: Array) -> Array:
    """Return functions of any shape as the rows of a matrix."""
    return functions.reshape(-1, functions.shape[-1])


def _basis(library: Library, settings: Settings) -> tuple[Array, slice]:
    """Return the columns that g combines, `(rows, n_g)`, and which entries of g are penalised.

    "norm"                  H, and for offset-free tracking the constant trajectories
    "projection", "causal"  [ I     0    ]   where "open" is what the predictor leaves open of y.
                            [ gain  open ]   With lambda_g = inf it is dropped: y = gain w.
    """
    layout, offset_free = library.layout, bool(settings.offset_free)
    if settings.regulariser == "norm":
        offsets = [constant_trajectories(layout)] if offset_free else []
        return np.hstack([library.matrix, *offsets]), slice(library.rank)
    predictor = Predictor(settings.regulariser == "causal", library.predictor.ridge, offset_free)
    gain, undetermined = predictor.split(library.matrix, layout)
    determined = np.vstack([np.eye(layout.known_rows), gain])
    if settings.lambda_g == np.inf:
        return determined, slice(0)
    undetermined -= determined @ undetermined[: layout.known_rows]
    return np.hstack([determined, undetermined]), slice(layout.known_rows, None)


def _variables(library: Library, n_g: int, fixed: list[_Match]) -> tuple[ParameterVector, Array]:
    """Return x, and g as functions of z, `(n_g, n_z)`.

    The `fixed` rows of the basis are rows of I, so each sets one entry of g, and needs no equality.
    """
    free = np.ones(n_g, dtype=bool)
    for each in fixed:
        free[each.rows] = False
    x = ParameterVector(library.layout, int(free.sum()))
    g = np.zeros((n_g, len(x.one)))
    g[free, np.arange(x.size, len(x.one))] = 1.0
    for each in fixed:
        offset, scale = library.scaling.offset[each.kind], library.scaling.scale[each.kind]
        g[each.rows] = (getattr(x, each.part) - np.outer(offset, x.one)) / scale[:, None]
    return x, g


def _is_hard(weight: ArrayLike | None) -> bool:
    return bool(np.all(np.asarray(weight) == np.inf))


def _weighted(residual: Array, given: ArrayLike | None) -> Array:
    """Return W^(1/2) residual, as rows: their squares add up to |residual|^2_W."""
    weight = np.asarray(given)
    if weight.ndim < 2:
        rows = flat(residual * np.sqrt(weight)[..., None])
    else:
        values, vectors = np.linalg.eigh(weight)
        root = (vectors * np.sqrt(np.maximum(values, 0))).T
        rows = flat(root @ residual.reshape(-1, len(root), residual.shape[-1]))
    return rows[rows.any(axis=1)]
