"""A library is refused if its inputs have no effect, but not if that effect comes late."""

import numpy as np
import pytest
from robots import RATE, config
from scipy.signal import lfilter

from deepc_ros import DeepcError, Library, Recording


def delayed(dead_time, gain, samples, **options):
    rng = np.random.default_rng(dead_time)
    u = rng.uniform(-0.5, 0.5, samples)
    y = lfilter([0] * (dead_time + 1) + [0.2 * gain], [1, -0.8], u) + rng.normal(0, 1e-3, samples)
    return Library.from_data([Recording(u, y, 1 / RATE)], **options)


@pytest.mark.parametrize(
    ("dead_time", "samples", "options"),
    [
        (24, 1500, {"past": 30, "horizon": 40}),
        (24, 1500, {"past": 30, "horizon": 40, "paired": False}),
        (24, 300, {"past": 26, "horizon": 30}),
        (39, 1500, {"past": 42, "horizon": 50}),
        (70, 1500, {"past": 72, "horizon": 5}),
        (24, 9000, {"past": 26, "horizon": 10, "structure": "page"}),
    ],
)
def test_any_dead_time_within_the_windows_is_accepted_but_not_dead_motors(
    dead_time, samples, options
):
    config().check_fit_for_control(delayed(dead_time, 1.0, samples, **options))
    with pytest.raises(DeepcError, match="no input has any effect"):
        config().check_fit_for_control(delayed(dead_time, 0.0, samples, **options))
