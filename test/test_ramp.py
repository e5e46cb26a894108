"""A streamed reference with its rate of change is previewed as a ramp."""

import math

import numpy as np
import pytest
from robots import RATE, Bench, config, library

from deepc_ros import ControlLoop
from deepc_ros.errors import DataError
from deepc_ros.runtime.planning.reference import Reference

Y = np.zeros(1)


def test_a_ramp_is_previewed_goes_on_between_messages_and_ends_with_the_next_setpoint():
    reference = Reference(config())
    reference.set_output(0, 1.0, rate=4.0)
    assert reference.ahead(Y, 3)[:, 0] == pytest.approx([1.1, 1.2, 1.3])
    reference.advance(2)
    assert reference.ahead(Y, 2)[:, 0] == pytest.approx([1.3, 1.4])
    reference.set_output(0, 0.5, rate=math.nan)
    reference.advance()
    assert reference.ahead(Y, 3).tolist() == [0.5]


def test_an_infinite_rate_is_refused_and_changes_nothing():
    reference = Reference(config())
    with pytest.raises(DataError, match="rate is inf"):
        reference.set_output(0, 1.0, math.inf)
    assert reference.ahead(Y, 3).tolist() == [0.2]


def test_the_rate_cuts_the_error_on_a_sine():
    def error(share):
        bench, errors = Bench(ControlLoop.from_library(config(), library())), []
        for t in np.arange(400) / RATE:
            value = 0.1 + 0.1 * math.sin(2 * t)
            bench.loop.reference.set_output(0, value, share * 0.2 * math.cos(2 * t))
            errors.append(bench.robot.speed - value)
            bench.run(1)
        return np.std(errors[100:])

    assert error(1) < 0.4 * error(0)
