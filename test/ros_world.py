"""The world around a node under test: plain rclpy, in the test's process, on a private domain.

Tests wait for conditions and count ticks, not seconds, so a busy computer only slows them.
"""

import math
import subprocess
import time

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist
from lifecycle_msgs.srv import ChangeState
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from robots import MINIMAL_FILE, Lag, library

from deepc_ros.nodes.hosting.private import PrivateDomain

PATIENCE = 60.0
# The test's own robot may be held up on a busy computer. That must not count as a dead sensor.
TOLERANT = ("-p", "safety.timeout:=1.5")


class Process:
    def __init__(self, popen, log):
        self.popen, self._log = popen, log

    @property
    def output(self):
        return self._log.read_text(errors="replace")


class World:
    def __init__(self, domain, folder):
        self.domain, self.folder = domain, folder
        self.node = domain.node("world")
        self._executor = SingleThreadedExecutor(context=self.node.context)
        self._executor.add_node(self.node)
        self._processes = []
        self.diagnostics = self.listen(DiagnosticArray, "/diagnostics")
        (folder / "robot.yaml").write_text(MINIMAL_FILE)

    def start(self, role, *arguments, code=None):
        """Start a node on robot.yaml. `code` runs first, in its process, to inject a fault."""
        arguments = ("--params-file", "robot.yaml", *arguments)
        if code is None:
            return self.launch(self.domain.start, role, *arguments)
        script = (
            f"{code}\nfrom deepc_ros.nodes.entry_points import {role}\nraise SystemExit({role}())"
        )
        return self.launch(self.domain.python, "-c", script, "--ros-args", *arguments)

    def launch(self, start, *arguments):
        log = self.folder / f"{len(self._processes)}.log"
        with log.open("w") as file:
            popen = start(*arguments, cwd=self.folder, stdout=file, stderr=subprocess.STDOUT)
        self._processes.append(Process(popen, log))
        return self._processes[-1]

    def controller(self, *arguments, code=None):
        """Start a controller with a library of `Lag`."""
        library().save(self.folder / "library.yaml")
        return self.start("controller", "--params-file", "library.yaml", *arguments, code=code)

    def listen(self, kind, topic):
        messages = []
        self.node.create_subscription(kind, topic, lambda message: messages.append(message), 1000)
        return messages

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, "\n".join(p.output for p in self._processes)
            self._executor.spin_once(timeout_sec=0.01)

    def wait(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end)

    def more(self, messages, count):
        """Return the next `count` items of a growing list."""
        start = len(messages)
        self.until(lambda: len(messages) >= start + count)
        return messages[start : start + count]

    def says(self, process, words):
        self.until(lambda: words in process.output)

    def ended(self, process):
        """Return the exit status, once what the process sent has been taken in."""
        self.until(lambda: process.popen.poll() is not None)
        self.wait(0.3)
        return process.popen.returncode

    def status(self, state):
        """Wait for the next diagnostics in this state, and return them as a dict."""
        deadline = time.monotonic() + PATIENCE
        while True:
            [status] = self.more(self.diagnostics, 1)[0].status
            values = {item.key: item.value for item in status.values}
            if values["state"] == state:
                return values | {"level": status.level, "message": status.message}
            assert time.monotonic() < deadline, status

    def call(self, kind, name, request):
        client = self.node.create_client(kind, name)
        self.until(client.service_is_ready)
        self.wait(0.1)
        future = client.call_async(request)
        self.until(future.done)
        return future.result()

    def set_parameter(self, name, value):
        request = SetParameters.Request(
            parameters=[Parameter(name, value=value).to_parameter_msg()]
        )
        return self.call(SetParameters, "deepc_controller/set_parameters", request).results[0]

    def transition(self, label="", number=0):
        request = ChangeState.Request()
        request.transition.label, request.transition.id = label, number
        return self.call(ChangeState, "deepc_controller/change_state", request).success

    def publish_once(self, topic, message):
        publisher = self.node.create_publisher(type(message), topic, 1)
        self.until(publisher.get_subscription_count)
        publisher.publish(message)


class Base:
    """The robot of the minimal config, with best-effort odometry and a timer of its own."""

    def __init__(self, world, namespace="", clock=time.monotonic):
        self.world, self.lag, self.commands = world, Lag(), []
        self.sensor, self.actuator, self.stamp = lambda y: y, lambda u: u, lambda now: 0.0
        self._clock, self._time = clock, clock()
        node = world.node
        self.subscription = node.create_subscription(
            Twist, f"{namespace}/cmd_vel", self._take, 1000
        )
        self._odom = node.create_publisher(Odometry, f"{namespace}/odom", qos_profile_sensor_data)
        node.create_timer(0.008, self._publish)

    def tracks(self, reference):
        close = 0

        def settled():
            nonlocal close
            close = close + 1 if abs(self.lag.speed - reference) < 0.005 else 0
            return close > 60

        self.world.until(settled)

    def check_commands(self):
        assert all(math.isfinite(u) and abs(u) <= 0.5 for u in self.commands)

    def _advance(self):
        last, self._time = self._time, self._clock()
        self.lag.apply([self.actuator((self.commands or [0.0])[-1])], max(self._time - last, 0))

    def _take(self, message):
        self._advance()
        self.commands.append(message.linear.x)

    def _publish(self):
        self._advance()
        if (y := self.sensor(self.lag.measure())) is not None:
            message = Odometry()
            message.twist.twist.linear.x = float(y[0])
            stamp = message.header.stamp
            stamp.sec, stamp.nanosec = divmod(round(1e9 * self.stamp(self._time)), 10**9)
            self._odom.publish(message)


@pytest.fixture
def world(tmp_path):
    with PrivateDomain() as domain:
        yield World(domain, tmp_path)


@pytest.fixture
def base(world):
    robot = Base(world)
    yield robot
    robot.check_commands()
