"""The floor for `benchmarks.node`: a plain rclpy node that repeats its last message at a rate.

It runs on the cheapest executor that this ROS has, and prints when its first tick is due.
"""

import sys
import time

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Float64MultiArray

try:
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:
    Executor = SingleThreadedExecutor


def main(rate: float) -> None:
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("echo")
    latest = [Float64MultiArray(data=[0.0, 0.0])]
    qos = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
    node.create_subscription(Float64MultiArray, "sim/y", lambda y: latest.__setitem__(0, y), qos)
    publisher = node.create_publisher(Float64MultiArray, "sim/u", 1)
    timer = node.create_timer(1 / rate, lambda: publisher.publish(latest[0]))
    print(time.time_ns() + timer.time_until_next_call(), flush=True)
    executor = Executor()
    executor.add_node(node)
    while rclpy.ok():
        executor.spin_once(timeout_sec=0.1)


if __name__ == "__main__":
    main(float(sys.argv[1]))
