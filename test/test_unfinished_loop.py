"""The control loop, when its solves run out of time."""

import numpy as np
import pytest
from robots import Bench, config, library

from deepc_ros import Controller, ControlLoop

pytestmark = pytest.mark.usefixtures("without_daqp")


def hurried(changes):
    robot = config({"control.time_limit": 1e-9, "signals.drive.rate_max": 0.01} | changes)
    return Bench(ControlLoop(robot, Controller(library(), robot.settings()), real_time=False))


def test_unfinished_plans_are_sent_and_counted_and_do_not_stop_the_robot():
    bench = hurried({})
    for reference in (0.3, -0.3):
        bench.loop.reference.set([reference])
        bench.run(120)
        assert bench.robot.speed == pytest.approx(reference, abs=0.005)
    assert bench.loop.solves.unfinished > 30
    assert {"riding", "stopped"}.isdisjoint(bench.states)
    assert np.abs(np.diff(bench.sent, axis=0)).max() <= 0.01 + 1e-12


def test_unfinished_plans_that_keep_passing_an_output_limit_stop_the_robot_before_it_does():
    bench = hurried({"signals.speed.max": 0.1, "signals.speed.reference": 0.0})
    bench.run(20)
    bench.loop.reference.set([0.4])
    bench.run(40)
    assert bench.loop.state == "stopped" and "timeout" in bench.loop.reason
    assert np.max(bench.seen) < 0.1
