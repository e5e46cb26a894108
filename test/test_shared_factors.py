"""The short cuts of a build give what the long way does."""

from dataclasses import replace

import numpy as np
import pytest
from recorded import lag, levels

from deepc_ros import Library, Recording, Settings
from deepc_ros.control.choosing.first_input import FirstInput
from deepc_ros.control.condensed import condense
from deepc_ros.control.defaults import resolve
from deepc_ros.control.terminal import cost_increments
from deepc_ros.library.layout import Layout, Scaling
from deepc_ros.library.predictor import Predictor
from deepc_ros.library.validation import Trial

U = levels(600, 3)
RUN = Recording(U[:, :2], lag(U @ [[1, 0.3], [-0.4, 1], [0.5, 0.2]], noise=0.02), d=U[:, 2])


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"terminal_weight": 0.0},
        {"terminal_weight": 3.0, "output_weight": [1.0, 0.0]},
        {"rate_weight": [[2.0, 0.5], [0.5, 1.0]]},
        {"input_weight": 0.1, "input_reference": 0.2},
        {"regulariser": "norm"},
        {"lambda_g": 10.0, "lambda_y": 100.0},
    ],
)
def test_the_first_input_is_that_of_the_whole_plan(given):
    library = Library.from_data([RUN], past=5, horizon=12)
    settings = resolve(Settings(**given), library)
    whole = condense(library, settings)
    gain = FirstInput(library, settings).gain(np.asarray(settings.rate_weight))
    assert gain == pytest.approx(whole.limited.gain[:2] @ whole.expansion, abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_the_increments_add_up_to_the_riccati_recursion(seed):
    rng, n_v, n_s = np.random.default_rng(seed), 3, 8
    C, F = rng.normal(size=(5 + 2 * seed, n_v + n_s)), 0.4 * rng.normal(size=(n_s, n_v + n_s))
    P = total = np.zeros((n_s, n_s))
    increments = list(cost_increments(C, F, horizon=30))
    assert len(increments) == 10
    for W in increments:
        H = C.T @ C + F.T @ P @ F
        P = H[n_v:, n_v:] - H[n_v:, :n_v] @ np.linalg.solve(H[:n_v, :n_v], H[:n_v, n_v:])
        total = total + W.T @ W
        assert total == pytest.approx(P, rel=1e-8, abs=1e-8)


def test_a_shorter_past_is_scored_as_a_trial_of_its_own_would():
    layout, scaling = Layout(12, 10, 2, 2, 1, paired=True), Scaling.measure([RUN], True)
    shared = Trial([RUN], layout, scaling).errors_by_past(1e-5, [1, 4, 12])
    for past, errors in zip([1, 4, 12], shared, strict=True):
        own = Trial([RUN], replace(layout, past=past), scaling, skip=12 - past)
        assert errors == pytest.approx(own.errors(Predictor(True, 1e-5, True)), rel=0.03)
