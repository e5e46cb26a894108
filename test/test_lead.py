"""A position command never runs far ahead of its joint."""

import functools

import numpy as np
import pytest

from benchmarks import outage

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("seed", [1, 3, 11, 16])]
library_of = functools.cache(outage.library_of)


@pytest.mark.parametrize(("seconds", "goal"), [(0.12, 1.0), (0.28, 1.0), (0.28, -1.4)])
def test_after_an_outage_the_joint_does_not_jump_and_control_goes_on(seed, seconds, goal):
    speed, stopped = outage.after_outage(seed, library_of(seed), seconds, goal)
    assert 1 < speed <= 2.5 and not stopped


def test_a_healthy_joint_still_moves_at_rate_max(seed):
    joint, loop = outage.started(seed, library_of(seed))
    path = joint.run(loop, 1, [1.4])
    assert np.diff(path)[-10:] == pytest.approx(joint.rate_max, rel=0.02)


@pytest.mark.parametrize("sudden", [False, True])
def test_a_sag_beyond_that_lead_is_made_up_for(seed, sudden):
    joint, loop = outage.started(seed, library_of(seed))
    loop.reconfigure(joint.config.changed({"safety.supervise": False}))
    for _ in range(20):
        joint.sag += 0.01
        joint.run(loop, 0.1 * (not sudden))
    path = joint.run(loop, 3)
    assert path.min() > -0.5 - 0.25 and path[-1] == pytest.approx(-0.5, abs=0.003)


def test_a_joint_that_stays_deaf_is_stopped(seed):
    joint, loop = outage.started(seed, library_of(seed))
    joint.is_deaf = True
    joint.run(loop, 5, [1.0])
    assert loop.state == "stopped"
