"""A base with a simulated clock, which waits for each command before it takes its next step.

So a busy computer misses no tick, and a tick without a command shows in the commands' stamps.
"""

import math
import time

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock

STEP = 40_000_000  # Nanoseconds: 25 Hz.
_GAINS, _LAG = np.array([[0.8, 0.0], [0.3, 0.7]]), 0.2  # It is slow, and pulls to the left.


class SteppedBase:
    """`commands` has a row for each that came: its tick, its drive and its turn."""

    def __init__(self, world, namespace=""):
        self.world, self.commands, self.speeds = world, [], np.zeros(2)
        self.gain, self.hurry, self.each_step = 1.0, True, []
        self._tick, self._stepped, self._rng = 0, 0.0, np.random.default_rng(0)
        node = world.node
        node.create_subscription(TwistStamped, f"{namespace}/cmd_vel", self._take, 1000)
        self._odometry = node.create_publisher(Odometry, f"{namespace}/odom", 10)
        self._clock = node.create_publisher(Clock, "/clock", 10)
        node.create_timer(0.004, self._step_if_due)

    def keep_sending(self, topic, message):
        publisher = self.world.node.create_publisher(type(message), topic, 1)
        self.each_step.append(lambda: publisher.publish(message))

    def follows(self, topic, speed, yaw_rate):
        twist = Twist()
        twist.linear.x, twist.angular.z = speed, yaw_rate
        self.keep_sending(topic, twist)
        self.settles_at(speed, yaw_rate)
        self.each_step.pop()

    def settles_at(self, *speeds):
        errors = []
        self.each_step.insert(0, lambda: errors.append(np.abs(self.speeds - speeds).max()))
        self.world.until(lambda: len(errors) > 25 and max(errors[-25:]) < 0.01)
        self.each_step.pop(0)

    def _take(self, message):
        stamp, twist = message.header.stamp, message.twist
        tick = (stamp.sec * 10**9 + stamp.nanosec) // STEP
        self.commands.append((tick, twist.linear.x, twist.angular.z))

    def _step_if_due(self):
        tick, *u = self.commands[-1] if self.commands else (-math.inf, 0.0, 0.0)
        pace = 0 if self.hurry and tick == self._tick else 2.0 if tick == self._tick - 1 else 0.04
        if time.monotonic() - self._stepped < pace:
            return
        self._tick, self._stepped = self._tick + 1, time.monotonic()
        self.speeds += -math.expm1(-1e-9 * STEP / _LAG) * (self.gain * _GAINS @ u - self.speeds)
        message = Odometry()
        stamp, twist = message.header.stamp, message.twist.twist
        stamp.sec, stamp.nanosec = divmod(self._tick * STEP, 10**9)
        twist.linear.x, twist.angular.z = (self.speeds + self._rng.normal(0, 1e-3, 2)).tolist()
        self._odometry.publish(message)
        for action in self.each_step:
            action()
        self._clock.publish(Clock(clock=stamp))
