"""The bundled configs for Nav2 and ros2_control, on simulated robots and without ROS."""

import numpy as np
import pytest
from disobedient import Base
from recorded import Messages, lag, levels, read

from deepc_ros import CollectionLoop, Config, ControlLoop
from deepc_ros.config import bundled_config


def controlled(name, measure, apply):
    config = Config.load(bundled_config(name), {"library.past": 10})
    loop = CollectionLoop(config)
    while not loop.finished:
        apply(loop.step(measure()))
    assert not loop.failure
    return ControlLoop.from_library(config, config.build_library(loop.recordings()))


@pytest.mark.slow
def test_an_arm_on_the_velocity_interface_does_not_overshoot():
    rng, (place, speed) = np.random.default_rng(0), np.zeros((2, 2))

    def apply(u):
        speed[:] += 0.3 * (u - speed)
        place[:] += 0.02 * speed
        return place.copy()

    loop = controlled("forward_velocity", lambda: place + rng.normal(0, 1e-4, 2), apply)
    path = np.array([apply(loop.step(place, [1.0, -0.3])) for _ in range(250)])
    assert path[-1] == pytest.approx([1.0, -0.3], abs=0.002)
    assert np.all(np.abs(path).max(axis=0) < [1.02, 0.32])


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.0, 0.3], ids=["a stop", "a slowdown"])
def test_the_collision_monitor_may_hold_a_base_back(share):
    base = Base()
    loop = controlled("nav2", base.measure, base.apply)
    for base.actuator in (lambda u: u, lambda u: share * u, lambda u: u):
        speeds = []
        for _ in range(200):
            base.apply(loop.step(base.measure(), [0.3, 0.4], applied=base.received))
            speeds.append(base.y[0])
        assert loop.state == "running" and max(speeds) < 0.33
    assert base.y == pytest.approx([0.3, 0.4], abs=0.01)


def test_a_bag_from_before_commands_had_stamps_is_read_by_the_stamped_field(tmp_path):
    u, times = levels(240)[:, 0], np.arange(240) / 10
    bag = Messages().numbers("/speed", times, lag(u))
    for time, value in zip(times, u, strict=True):
        parts = (bag.make("geometry_msgs/Vector3", x, 0.0, 0.0) for x in (value, 0.0))
        bag.add("/cmd_vel", time + 0.001, bag.make("geometry_msgs/Twist", *parts))
    reading = read(bag.write(tmp_path / "bag"), "/cmd_vel:twist.linear.x", "/speed:data")
    np.testing.assert_array_equal(reading.recordings[0].u[:, 0], u)
