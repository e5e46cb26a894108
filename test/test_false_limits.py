"""A limit of the robot's own is not read from a glitch."""

import numpy as np
import pytest
from recorded import lag, levels

from deepc_ros import Recording
from deepc_ros.library.limit_search import find_limits


@pytest.mark.parametrize("side", [-1, 1])
def test_a_cap_must_show_in_more_than_one_visit(side):
    u = 0.8 * levels(1000, longest=12)
    u[400:430] = side
    held_back = np.clip(u, -0.85, 0.85)
    assert find_limits([Recording(u, lag(held_back, noise=0.002))]) == ()
    u[100:115] = u[700:715] = side
    [limit] = find_limits([Recording(u, lag(np.clip(u, -0.85, 0.85), noise=0.002))])
    assert (limit.low, limit.high)[side > 0] == pytest.approx(0.85 * side, abs=0.01)
