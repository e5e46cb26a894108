"""Of a MATLAB or NumPy file, only the chosen variables are read, and each on its own time."""

import struct
import warnings

import numpy as np
import pytest
from recorded import lag, levels, read
from scipy.io import savemat

from deepc_ros.errors import DataError

U = levels(300)[:, 0]
Y = lag(U)
T = np.arange(300) / 50
SAVERS = {
    "run.mat": lambda path, arrays: savemat(path, arrays, do_compression=True),
    "run.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
}


def assert_right(reading, rows=slice(None)):
    (recording,) = reading.recordings
    assert recording.dt == 0.02
    np.testing.assert_array_equal(np.c_[recording.u, recording.y], np.c_[U, Y][rows])
    return reading


def scope(times, values):
    return {"time": times, "signals": {"values": values, "dimensions": 1}, "blockName": "Scope"}


@pytest.mark.parametrize("spelling", [str, str.upper])
@pytest.mark.parametrize("extra", [0, 1])
def test_structs_with_their_own_times_are_joined_by_time(tmp_path, extra, spelling):
    times = np.arange(299 - extra, 599) / 100
    y = scope(times, np.interp(times, T, Y))
    savemat(tmp_path / "a.mat", {"out": {"u": scope(T, U), "y": y}, "tout": T})
    names = (spelling(f"out.{name}.signals.values") for name in "uy")
    assert_right(read(tmp_path / "a.mat", *names), slice(150 - extra, None))


def test_structs_with_the_same_time_are_one_table(tmp_path):
    savemat(tmp_path / "a.mat", {"u": scope(T, U), "y": scope(T, Y)})
    reading = assert_right(read(tmp_path / "a.mat", "u.signals.values", "y.signals.values"))
    assert "not used" not in " ".join(reading.notes)


@pytest.mark.parametrize(
    ("variables", "signals", "words"),
    [
        ({"t_u": T, "u": U, "t_y": T + 3, "y": Y}, ("u", "y"), "(t_y) is not used"),
        ({"u": np.c_[T, U], "y": np.c_[T + 3, Y]}, ("u[1]", "y[1]"), "(y[0]) is not used"),
        ({"a": {"Ts": 0.02, "u": U}, "b": {"Ts": 0.5, "y": Y}}, ("a.u", "b.y"), "period of 0.5 s"),
    ],
)
def test_a_second_time_that_is_not_used_is_named(tmp_path, variables, signals, words):
    savemat(tmp_path / "a.mat", variables)
    assert words in " ".join(read(tmp_path / "a.mat", *signals).assumptions)


@pytest.mark.parametrize("shape", [(300, 40, 50), (300, 2000), (600_000,), "struct"], ids=str)
@pytest.mark.parametrize("name", SAVERS)
def test_a_variable_that_nobody_chose_is_not_read(tmp_path, name, shape):
    frames = np.random.default_rng(0).integers(0, 256, 600_000, np.uint8)
    frames = (
        frames.view([("pixels", "u1", 600_000)]) if shape == "struct" else frames.reshape(shape)
    )
    SAVERS[name](path := tmp_path / name, {"frames": frames, "t": T, "u": U, "y": Y})
    data = path.read_bytes()
    path.write_bytes(data[:400_000] + bytes(9) + data[400_009:])  # So reading it would fail.
    with pytest.raises(DataError, match="Cannot read"):
        read(path, "u", "frames")
    assert_right(read(path, "u", "y"))
    with pytest.raises(DataError, match=r"Did you mean 'y'.*frames"):
        read(path, "u", "yy")


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize(
    "clock",
    [{"tout": T}, {"x": T}, {"time_ms": 1000 * T}, {"Ts": 0.02}, {"sample_rate": 50}],
    ids=lambda clock: next(iter(clock)),
)
def test_the_time_or_the_period_is_read_without_being_chosen(tmp_path, name, clock):
    SAVERS[name](tmp_path / name, {**clock, "other": -U, "U": U, "y": np.c_[-Y, Y]})
    assert_right(read(tmp_path / name, "u", "y[1]"))


def test_variables_may_be_chosen_by_number_and_the_time_by_name(tmp_path):
    np.savez(tmp_path / "a.npz", u=U, y=Y, when=T)
    assert_right(read(tmp_path / "a.npz", "1", "2", time="3"))
    assert_right(read(tmp_path / "a.npz", "u", "y", time="when"))


@pytest.mark.parametrize("suffix", [".mat", ".npz", ".npy", ".csv"])
def test_one_variable_in_each_file_is_refused_with_the_cure(tmp_path, suffix):
    paths = [tmp_path / f"{name}{suffix}" for name in "tuy"]
    single = {".npy": np.save, ".csv": np.savetxt}.get(suffix)
    for path, values in zip(paths, (T, U, Y), strict=True):
        single(path, values) if single else SAVERS[f"run{suffix}"](path, {path.stem: values})
    with pytest.raises(DataError, match="put them in one file"):
        read(paths, "u", "y")


def matlab_object(name):
    """A variable as MATLAB saves a string or a table: opaque, with its contents elsewhere."""

    def element(kind, body):
        return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)

    def flags(kind):
        return element(6, struct.pack("<II", kind, 0))

    reference = flags(13) + element(5, struct.pack("<ii", 1, 1)) + element(1, b"")
    texts = b"".join(element(1, text) for text in (name, b"MCOS", b"string"))
    return element(14, flags(17) + texts + element(14, reference + element(6, bytes(4))))


@pytest.mark.parametrize("kind", ["objects", "a repeated name"])
def test_what_scipy_warns_about_does_no_harm(tmp_path, kind):
    savemat(tmp_path / "a.mat", {"t": T, "u": U, "y": Y if kind == "objects" else -Y})
    savemat(tmp_path / "b.mat", {"y": Y})
    objects = matlab_object(b"a") + matlab_object(b"b")
    with (tmp_path / "a.mat").open("ab") as file:
        file.write(objects if kind == "objects" else (tmp_path / "b.mat").read_bytes()[128:])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert_right(read(tmp_path / "a.mat", "u", "y"))
    assert not caught


def test_a_struct_that_does_not_fit_in_memory_is_named(tmp_path, monkeypatch):
    def loadmat(*_, **__):
        raise MemoryError

    savemat(tmp_path / "a.mat", {"log": {"u": U, "y": Y}})
    monkeypatch.setattr("scipy.io.loadmat", loadmat)
    with pytest.raises(DataError, match=r"does not fit in memory.*struct.*plain arrays"):
        read(tmp_path / "a.mat", "log.u", "log.y")
