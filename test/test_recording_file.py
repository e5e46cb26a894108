"""The collector's CSV file."""

import csv
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from deepc_ros import Recording
from deepc_ros.data.recording_file import save_recordings
from deepc_ros.errors import DataError
from deepc_ros.readers.recording_table import load_recordings

SAMPLE = Path(__file__).parent / "samples" / "recording_v1.csv"
NUMBERS = st.floats(allow_nan=False, allow_infinity=False)
NAMES = st.text(min_size=1, max_size=8) | st.sampled_from(
    ["1", "true", "(u1)", "time", "#a", "a #b"]
)


def contents(recordings):
    names = ("input_names", "output_names", "disturbance_names")
    return [
        (r.u.tolist(), r.y.tolist(), r.d.tolist(), r.dt, *(getattr(r, name) for name in names))
        for r in recordings
    ]


@pytest.mark.slow
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=150)
@given(
    st.lists(st.lists(st.tuples(NUMBERS, NUMBERS, NUMBERS), min_size=1), min_size=1, max_size=3),
    st.floats(1e-5, 1e4),
    st.lists(NAMES, min_size=3, max_size=3) | st.just([]),
)
def test_recordings_round_trip_exactly(tmp_path, segments, dt, names):
    named = {"input_names": names[:1], "output_names": names[1:2], "disturbance_names": names[2:]}
    recordings = [Recording(u, y, dt, d, **named) for u, y, d in map(np.transpose, segments)]
    (tmp_path / "a.csv").unlink(missing_ok=True)
    save_recordings(tmp_path / "a.csv", recordings)
    assert contents(load_recordings(tmp_path / "a.csv")) == contents(recordings)


def test_version_1_still_loads_and_is_what_is_written(tmp_path):
    recordings = load_recordings(SAMPLE)
    assert contents(recordings) == [
        ([[0.5], [-0.25]], [[0.1], [0.1 + 0.2]], [[7], [8]], 0.025, ("drive",), ("=speed",), ()),
        ([[1e-9]], [[-2]], [[9]], 0.025, ("drive",), ("=speed",), ()),
    ]
    save_recordings(tmp_path / "a.csv", recordings)
    assert (tmp_path / "a.csv").read_text() == SAMPLE.read_text()


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a", "\t=a"])
def test_a_spreadsheet_runs_no_name_as_a_formula(tmp_path, name):
    save_recordings(tmp_path / "a.csv", [Recording([1], [2], input_names=[name])])
    assert next(csv.reader((tmp_path / "a.csv").read_text().splitlines()))[1].startswith("'")


def test_a_file_saved_again_in_another_locale_loads_and_deleted_rows_split_it(tmp_path):
    file = tmp_path / "a.csv"
    save_recordings(file, [Recording(np.arange(9) / 4, np.arange(9))])
    header, *rows = file.read_text().replace(",", ";").splitlines()
    file.write_text("\r\n".join([header, *(r.replace(".", ",") for r in rows[:4] + rows[5:])]))
    parts = [part.u[:, 0].tolist() for part in load_recordings(file)]
    assert parts == [[0, 0.25, 0.5, 0.75], [1.25, 1.5, 1.75, 2]]


def test_the_file_that_is_replaced_is_kept(tmp_path):
    assert save_recordings(tmp_path / "a.csv", [Recording([1], [2])]) is None
    backup = save_recordings(tmp_path / "a.csv", [Recording([3], [4])])
    assert load_recordings(backup)[0].u.tolist() == [[1]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("recording 1", "recording 2", "version 2.*Update"),
        ("inputs=1", "inputs=2", "no longer match"),
        ("segment [", "part [", "not a recording of the collector"),
        ("-0.25", "x", "line 3"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(tmp_path, old, new, cause):
    (tmp_path / "a.csv").write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(DataError, match=cause):
        load_recordings(tmp_path / "a.csv")


def test_recordings_of_different_rates_do_not_share_a_file(tmp_path):
    with pytest.raises(DataError, match="same signals and rate"):
        save_recordings(tmp_path / "a.csv", [Recording([1], [2], 0.1), Recording([1], [2], 0.2)])
