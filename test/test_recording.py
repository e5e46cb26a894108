import numpy as np
import pytest

from deepc_ros import DeepcError, Recording


def test_a_single_signal_becomes_a_column_and_cannot_be_changed_afterwards():
    u = np.arange(4.0)
    recording = Recording(u, [1, 2, 3, 4], dt=0.5)
    u[0] = 99
    assert recording.u.tolist() == [[0], [1], [2], [3]]
    assert recording.d.shape == (4, 0)
    with pytest.raises(ValueError, match="read-only"):
        recording.y[0] = 0


def test_a_slice_keeps_the_rate_and_the_names():
    part = Recording(range(5), range(5), 0.2, d=range(5), input_names=["drive"])[1:3]
    assert (len(part), part.dt, part.input_names) == (2, 0.2, ("drive",))
    assert part.d.tolist() == [[1], [2]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": [1, 2]}, "u has 3 samples but y has 2"),
        ({"d": [1]}, "u has 3 samples but d has 1"),
        ({"y": [1, np.nan, 3]}, r"y\[1, 0\] is nan"),
        ({"u": np.zeros((3, 1, 1))}, "has shape"),
        ({"u": ["a", "b", "c"]}, "must be a number"),
        ({"u": [], "y": []}, "at least one sample"),
        ({"dt": 0}, "dt is 0"),
        ({"dt": "fast"}, "dt is 'fast'"),
        ({"output_names": ["a", "b"]}, "one per column"),
    ],
)
def test_bad_samples_are_refused_with_the_cause(changes, message):
    with pytest.raises(DeepcError, match=message):
        Recording(**{"u": [1, 2, 3], "y": [1, 2, 3], "dt": 0.1, **changes})
