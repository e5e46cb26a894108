"""The whole problem, solved ahead of time for every parameter vector x."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.control.defaults import ranges
from deepc_ros.control.least_squares import Affine, Elimination, Optimum, solutions
from deepc_ros.control.limits import Limits, gather_limits
from deepc_ros.control.moves import lines, points
from deepc_ros.control.problem import formulate, state_expansion
from deepc_ros.control.settings import Settings
from deepc_ros.control.terminal import tail_cost
from deepc_ros.library.layout import Rows
from deepc_ros.library.library import Library


@dataclass(frozen=True)
class Condensed:
    """minimise |e|^2   subject to   limits.lower <= K x + S e <= limits.upper

    Attributes:
        limited: K and S. Their first `len(points) m` rows are the inputs at the `points`.
        outputs: The same for the predicted outputs, `horizon p` rows.
        expansion: E in x = E s, `(n_x, n_s)`.
        points: The steps that have rows in `limited`: all, or as many as there are `moves`.
    """

    limits: Limits
    limited: Affine
    outputs: Affine
    expansion: Array
    points: Rows


def condense(library: Library, settings: Settings, extra_rate_weight: float = 0.0) -> Condensed:
    """Eliminate the equalities, add the terminal cost, and solve what is left without limits."""
    problem = formulate(library, settings)
    eliminate = Elimination(problem)
    expansion = state_expansion(problem.x, settings.disturbance_future == "hold")
    cost = eliminate(problem.cost)
    if extra_rate_weight:
        changes = problem.change / ranges(settings, library, "input")[:, None]
        cost = np.vstack([cost, np.sqrt(extra_rate_weight) * eliminate(changes)])
    if settings.terminal_weight:
        tail = tail_cost(problem, cost, eliminate, expansion)
        cost = np.vstack([cost, np.sqrt(settings.terminal_weight) * tail])
    optimum = Optimum(cost, problem.x.size)
    limits = gather_limits(problem, library, settings)
    limited, outputs = (optimum(eliminate(rows)) for rows in (limits.rows, problem.y))
    at = points(library.horizon, settings.moves)
    if len(at) < library.horizon:
        off_line = problem.u - np.tensordot(lines(library.horizon, at), problem.u[at], 1)
        on_line = solutions(*optimum(eliminate(np.delete(off_line, at, axis=0))))
        limited, outputs = limited.given(on_line), outputs.given(on_line)
    return Condensed(limits, limited, outputs, expansion, at)
