import errno
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deepc_ros import Controller, DeepcError, Library, Recording

SAMPLE = Path(__file__).parent / "samples" / "library_v1.yaml"


def small_library(tuned=False, names=("y", "n", "12345e67"), dt=0.1, scale=1.0):
    u, y, d = scale * np.random.default_rng(0).normal(size=(3, 80))
    keys = ("input_names", "output_names", "disturbance_names")
    run = Recording(u, y, dt, d, **{key: [name] for key, name in zip(keys, names, strict=False)})
    return (Library.from_data if tuned else Library.build)([run], 2, 3)


def everything(library):
    values = {**vars(library), **vars(library.scaling), "scaling": None}
    return {k: v.tobytes() if isinstance(v, np.ndarray) else v for k, v in values.items()}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("libraries") / "library.yaml"


@pytest.mark.slow
@given(
    tuned=st.booleans(),
    names=st.just(()) | st.tuples(st.text(), st.text(), st.just('\n      matrix: "AAAA"')),
    dt=st.floats(1e-6, 1e3),
    scale=st.floats(1e-9, 1e9),
)
def test_a_library_round_trips_exactly(path, tuned, names, dt, scale):
    library = small_library(tuned, names, dt, scale)
    library.save(path)
    assert everything(Library.load(path)) == everything(library)


@given(place=st.floats(0, 1), byte=st.binary(min_size=1, max_size=1), cut=st.booleans())
def test_a_damaged_file_is_refused_or_means_the_same(path, place, byte, cut):
    data = SAMPLE.read_bytes()
    at = int(place**3 * (len(data) - 1))  # Mostly in the header.
    path.write_bytes(data[:at] if cut else data[:at] + byte + data[at + 1 :])
    try:
        loaded = Library.load(path)
    except DeepcError as error:
        assert any(word in str(error) for word in ("damaged", "not a deepc_ros library", "newer"))
    else:
        assert everything(loaded) == everything(Library.load(SAMPLE))


def test_format_1_opens_whole_and_controls():
    library = Library.load(SAMPLE)
    assert (library.input_names, library.output_names) == (("drive",), ("speed",))
    assert (library.past, library.horizon, library.dt, library.samples) == (4, 6, 0.05, 200)
    assert library.paired
    assert library.tuning.chosen == ("rank", "ridge")
    assert library.fit_percent[0] > 90
    controller, speed = Controller(library), 0.0  # It was recorded from this plant.
    for _ in range(100):
        speed = 0.8 * speed + 0.1 * controller.step([speed], [0.3])[0]
    assert speed == pytest.approx(0.3, abs=1e-4)


def test_format_1_with_its_optional_keys_opens_whole():
    library = Library.load(SAMPLE.with_name("library_v1_with_verdict.yaml"))
    assert (library.past, library.advice, library.tuning.rate_share) == (4, (), 0.2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_passed_through_windows_still_opens(tmp_path, encoding):
    path = tmp_path / "library.yaml"
    path.write_text(SAMPLE.read_text(), encoding, newline="\r\n")
    assert everything(Library.load(path)) == everything(Library.load(SAMPLE))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version: 1", "format_version: 4", "newer .* Upgrade"),
        ("past: 4", "past: 5", "damaged"),
        ('"speed"', '"other"', "damaged"),
        ("library_file_data", "rate", "not a deepc_ros library"),
    ],
)
def test_an_edited_file_is_refused_with_the_reason(tmp_path, old, new, message):
    path = tmp_path / "library.yaml"
    path.write_text(SAMPLE.read_text().replace(old, new))
    with pytest.raises(DeepcError, match=message):
        Library.load(path)


def test_a_missing_file_says_to_collect_first(tmp_path):
    with pytest.raises(DeepcError, match="Collect first"):
        Library.load(tmp_path / "library.yaml")
    with pytest.raises(DeepcError, match="Cannot read"):
        Library.load(tmp_path)


@pytest.mark.parametrize(
    ("robot", "message"),
    [
        ((["turn"], ["speed"], [], 0.05), r"made for the inputs \['drive'\]"),
        ((["drive"], ["speed"], ["wind"], 0.05), "made for 0 disturbances"),
        ((["drive"], ["speed"], [], 0.1), "rate of 20 Hz, but the config has 10 Hz"),
        ((["drive"], ["speed"], [], 0), "dt is 0"),
    ],
)
def test_a_library_for_other_signals_or_another_rate_is_refused(robot, message):
    with pytest.raises(DeepcError, match=message):
        Library.load(SAMPLE).check_matches(*robot)


def test_every_replaced_file_is_kept(tmp_path):
    path = tmp_path / "new folder" / "library.yaml"
    backups = [small_library(dt=dt).save(path) for dt in (1, 2, 3)]
    assert backups[0] is None
    assert [Library.load(each).dt for each in (*backups[1:], path)] == [1, 2, 3]


def test_a_full_disk_leaves_the_earlier_file_and_nothing_else(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    path = tmp_path / "library.yaml"
    small_library(dt=1).save(path)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(DeepcError, match="No space left"):
        small_library(dt=2).save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert Library.load(path).dt == 1


@pytest.mark.slow
def test_loading_and_controlling_import_nothing_heavy():
    program = (
        "import sys; from deepc_ros import Controller, Library;"
        "Controller(Library.load(sys.argv[1])).step([0.0], [1.0]); print(*sys.modules)"
    )
    root = Path(__file__).parents[1]
    modules = subprocess.check_output([sys.executable, "-c", program, SAMPLE], text=True, cwd=root)
    heavy = {"rclpy", "matplotlib", "rosbags", "mujoco", "tqdm", "scipy.signal", "scipy.optimize"}
    assert "osqp" in modules.split()
    assert not heavy & set(modules.split())


def test_names_from_a_numpy_array_are_saved_as_text(path):
    small_library(names=np.array(["a", "b", "c"])).save(path)
    assert Library.load(path).output_names == ("b",)


@pytest.mark.parametrize("advice", [None, (), ("Too short.", 'The input "y": =1')])
def test_a_library_keeps_its_verdict(path, advice):
    replace(small_library(), advice=advice).save(path)
    assert Library.load(path).advice == advice
    doubts = small_library().doubts()[1:] if advice is None else [f"- {text}" for text in advice]
    assert Library.load(path).doubts()[1:] == doubts
