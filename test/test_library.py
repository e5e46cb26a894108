import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.reference import hankel
from deepc_ros import Controller, DeepcError, Library, Recording, Settings
from deepc_ros.library.prediction import fit_percent, held_out, step_response
from deepc_ros.library.predictor import Predictor
from deepc_ros.plants.linear import paper_plant, paper_recording, random_plant


def runs_of(lengths, m=2, p=2, order=3, seed=0):
    rng = np.random.default_rng(seed)
    plant, runs = random_plant(rng, m, p, order), []
    for length in lengths:
        plant.x = rng.normal(size=order)
        runs.append(plant.record(rng.uniform(-1, 1, (length, m))))
    return runs


@given(
    lengths=st.lists(st.integers(150, 2500), min_size=1, max_size=3),
    past=st.integers(1, 3),
    horizon=st.integers(1, 3),
    q=st.integers(0, 1),
    structure=st.sampled_from(["hankel", "page"]),
)
def test_the_reduced_matrix_has_the_gram_matrix_of_the_raw_one(
    lengths, past, horizon, q, structure
):
    rng, depth = np.random.default_rng(0), past + horizon
    runs = [Recording(*rng.normal(size=(2, n, 2)), 0.1, rng.normal(size=(n, q))) for n in lengths]
    stride = depth if structure == "page" else 1
    raw = np.hstack([hankel(run, depth)[:, ::stride] for run in runs])
    library = Library.build(runs, past, horizon, structure=structure)
    assert library.columns == raw.shape[1]
    assert np.allclose(library.matrix @ library.matrix.T, raw @ raw.T)
    assert np.allclose(library.singular_values, np.linalg.svd(raw, compute_uv=False))


def test_a_paired_and_scaled_library_holds_the_next_measurement_in_standard_units():
    (run,) = runs_of([200])
    u, y = ((s - s.mean(axis=0)) / s.std(axis=0) for s in (run.u, run.y))
    raw = hankel(Recording(u[:-1], y[1:]), 7)
    library = Library.build([run], 3, 4, paired=True, scaled=True)
    assert np.allclose(library.matrix @ library.matrix.T, raw @ raw.T)


@pytest.mark.parametrize(
    ("structure", "lengths"), [("hankel", [200]), ("page", [1500]), ("hankel", [20] * 8)]
)
@pytest.mark.parametrize(("m", "p", "order"), [(1, 1, 2), (2, 3, 4), (3, 2, 5)])
@pytest.mark.parametrize("rank", ["full", "knee"])
def test_the_rank_of_exact_data_is_ml_plus_n(structure, lengths, m, p, order, rank):
    runs = runs_of(lengths, m, p, order)
    library = Library.build(runs, 4, 4, rank, structure=structure, order=order)
    assert library.rank == m * 8 + order


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("rank", ["knee", "auto"])
def test_the_papers_linear_case_is_120_by_371_with_its_knee_at_64(seed, rank):
    library = Library.build([paper_recording(seed)], 10, 20, rank)
    assert (library.matrix.shape, library.columns) == ((120, 64), 371)


@pytest.mark.parametrize("order", [0, 3])
@pytest.mark.parametrize(
    ("structure", "others"), [("hankel", []), ("page", []), ("hankel", [12, 3]), ("page", [12])]
)
def test_the_number_of_missing_samples_is_exact(structure, others, order):
    *short, long = runs_of([*others, 1000])

    def build(length):
        return Library.build([*short, long[:length]], 3, 4, structure=structure, order=order)

    with pytest.raises(DeepcError, match="samples are missing") as error:
        build(13)
    enough = 13 + int(re.search(r"(\d+) samples are missing", str(error.value))[1])
    assert build(enough).rank
    with pytest.raises(DeepcError, match=" 1 samples are missing"):
        build(enough - 1)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (lambda u: np.full(len(u), 0.5), "input 'turn' did not move from 0.5"),
        (lambda u: np.sin(np.arange(len(u))), "input 'turn' is too regular"),
        (lambda u: -2 * u, "input 'drive' and input 'turn' moved together"),
    ],
)
@pytest.mark.parametrize("make", [lambda runs: Library.build(runs, 5, 5), Library.from_data])
def test_poor_excitation_names_the_input(second, message, make):
    u, y = np.random.default_rng(0).normal(size=(2, 300))
    with pytest.raises(DeepcError, match=message):
        make([Recording(np.c_[u, second(u)], y, input_names=["drive", "turn"])])


def test_an_input_with_the_period_of_a_page_excites_a_hankel_matrix_but_not_a_page_matrix():
    rng = np.random.default_rng(0)
    u = rng.normal(size=600)
    u[::6] = 0
    runs = [Recording(u, rng.normal(size=600))]
    assert Library.build(runs, 3, 3).rank == 12
    with pytest.raises(DeepcError, match="not persistently exciting"):
        Library.build(runs, 3, 3, structure="page")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"past": 0}, "past is 0"),
        ({"horizon": 2.5}, "horizon is 2.5"),
        ({"horizon": 10**9}, "the limit is 4000"),
        ({"rank": 121}, "at most 120"),
        ({"rank": "elbow"}, "rank is 'elbow'"),
        ({"rank": True}, "rank is True"),
        ({"structure": "hankle"}, "Did you mean 'hankel'"),
        ({"order": -1}, "order is -1"),
        ({"recordings": []}, "one or more"),
        ({"recordings": [np.zeros((9, 2))]}, "one or more"),
        ({"recordings": [paper_recording(), Recording([1], [1])]}, "Recording 2 has the signals"),
        ({"recordings": [Recording([1], [1]), Recording([1], [1], 1.0)]}, "one rate"),
    ],
)
def test_bad_arguments_are_refused_with_the_cause(changes, message):
    with pytest.raises(DeepcError, match=message):
        Library.build(**{"recordings": [paper_recording()], "past": 10, "horizon": 20, **changes})


def test_the_choices_do_not_depend_on_units_or_operating_point():
    run = paper_recording()
    plain = Library.from_data([run])
    odd = Library.from_data([Recording(run.u * [1e3, 1e-2] + 40, run.y * [1e-2, 1e3] - 7)])
    assert (odd.past, odd.horizon, odd.rank) == (plain.past, plain.horizon, plain.rank)
    assert np.allclose(odd.fit_percent, plain.fit_percent)


def test_given_choices_are_kept_and_each_is_described():
    library = Library.from_data([paper_recording()], past=7, rank=60, ridge=1e-3)
    lines = dict(line.split(": ", 1) for line in library.describe())
    assert (library.past, library.rank, library.predictor.ridge) == (7, 60, 1e-3)
    assert lines["past"].endswith("given")
    assert lines["horizon"].endswith("chosen")


@pytest.mark.slow
def test_a_slower_robot_gets_a_longer_horizon():
    horizons = []
    for pole in (0.5, 0.94, 0.97):
        plant = paper_plant()
        plant.A = pole * np.eye(4)
        run = plant.record(np.random.default_rng(0).uniform(-3, 3, (1000, 2)))
        horizons.append(Library.from_data([run]).horizon)
    assert horizons[0] < horizons[1] < horizons[2]


@pytest.mark.parametrize("samples", [15, 30, 60, 120])
def test_short_data_get_short_windows(samples):
    library = Library.from_data(runs_of([samples], m=1, p=1))
    assert library.columns > len(library.matrix)


def test_the_step_response_is_that_of_the_true_plant_beyond_the_horizon_too():
    plant, library = paper_plant(noise=0), Library.from_data([paper_recording()], 15, 20)
    truth = plant.record(np.tile([1.0, 0.0], (61, 1))).y[1:]
    assert np.allclose(step_response(library, 60)[:, :, 0], truth, atol=0.01)


def test_the_fit_is_scored_on_data_that_it_was_not_trained_on():
    run = paper_recording()
    library = Library.from_data([run], 10, 20)
    assert np.allclose(fit_percent(*held_out(library, [run])), library.fit_percent)
    assert min(library.fit_percent) > 95
    changed = Recording(np.vstack([run.u[:300], -run.u[300:]]), run.y)
    assert max(Library.from_data([changed], 10, 20).fit_percent) < 50


def test_the_causal_predictor_is_not_misled_by_feedback_in_the_recording():
    """Under feedback, later inputs give away earlier noise, and only seem to explain it."""
    rng, y, rows = np.random.default_rng(0), 0.0, []
    for _ in range(6000):
        rows.append((u := rng.normal(0, 0.3) - 0.8 * y, y))
        y = 0.9 * y + 0.5 * u + rng.normal(0, 0.1)
    library = Library.build([Recording(*zip(*rows, strict=True))], 4, 6, paired=True)

    def step_error(regulariser):
        forced = Settings(regulariser=regulariser, input_min=1, input_max=1)
        y = Controller(library, forced).solve(np.zeros(4), np.zeros(4), [0]).y[:, 0]
        return np.abs(y / (5 * (1 - 0.9 ** np.arange(1, 7))) - 1).max()

    assert step_error("causal") < 0.05 < 0.1 < step_error("projection")


def test_the_predictor_is_ridge_regression_with_the_ridge_as_a_share_of_each_rows_energy():
    [recording] = runs_of([300])
    library, H = Library.build([recording], 3, 4), hankel(recording, 7)
    W, Y = H[:-8], H[-8:]
    expected = Y @ W.T @ np.linalg.inv(W @ W.T + 0.01 * np.diag(np.sum(W**2, axis=1)))
    assert np.allclose(Predictor(ridge=0.01).split(library.matrix, library.layout)[0], expected)
