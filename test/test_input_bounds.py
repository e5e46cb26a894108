"""The OSQP back end on bounds of the inputs alone, against the optimality conditions."""

import numpy as np
import pytest

from deepc_ros.control.solvers import backend_named, box_newton
from deepc_ros.control.solvers.backend import Geometry
from deepc_ros.control.solvers.box_newton import BoxNewton


def sensitivity(rng, n, condition):
    """Return rows of unit length, whose Gram matrix has about this condition number."""
    rotation = np.linalg.qr(rng.normal(size=(n, n)))[0]
    S = rotation * np.geomspace(1, condition**-0.5, n)
    return S / np.linalg.norm(S, axis=1, keepdims=True)


def is_optimal(S, multipliers, lower, upper):
    """The move is within its bounds, and a multiplier pushes only at a bound, and only inwards."""
    move = -S @ (S.T @ multipliers)
    at_lower, at_upper = move < lower + 1e-6, move > upper - 1e-6
    inside = (move > lower - 1e-6) & (move < upper + 1e-6)
    return np.all(inside & (at_lower | (multipliers >= 0)) & (at_upper | (multipliers <= 0)))


@pytest.mark.parametrize("condition", [10, 1e3, 1e5, 1e7])
@pytest.mark.parametrize("n", [1, 7, 30])
def test_it_is_exact_with_bounds_that_flip_repeat_are_equal_or_are_missing(n, condition):
    rng = np.random.default_rng(n)
    S = sensitivity(rng, n, condition)
    backend = backend_named("osqp")(Geometry(S, np.ones(n), n, np.arange(n), np.inf))
    below, above = rng.choice([0, 0.3, 1, np.inf], (2, n))
    for optimum in np.tile(rng.normal(0, 2, (3, n)), (6, 1)) + rng.normal(0, 1e-3, (18, n)):
        lower, upper = -below - optimum, above - optimum
        status, multipliers = backend.solve(lower, upper, np.inf)
        assert status == "solved"
        assert is_optimal(S, multipliers, lower, upper)


def test_it_keeps_only_so_many_matrices(monkeypatch):
    monkeypatch.setattr(box_newton, "_MOST_MATRICES", 5)
    rng = np.random.default_rng(0)
    S = sensitivity(rng, 8, 10)
    newton, sides = BoxNewton(S @ S.T), np.zeros(8)
    for optimum in rng.normal(0, 2, (30, 8)).repeat(6, axis=0):
        status, sides, multipliers = newton.solve(-1 - optimum, 1 - optimum, sides, 20, np.inf)
        assert status == "solved"
        assert is_optimal(S, multipliers, -1 - optimum, 1 - optimum)
    assert 1 < len(newton._matrices) <= len(newton._visits) == 5
