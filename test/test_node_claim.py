"""Which of several real nodes commands a topic, also as if they were on several computers."""
# The fixtures are imported, which skips this file without ROS.
# ruff: noqa: F811

import time

import pytest
from robots import MINIMAL_FILE
from ros_world import TOLERANT, base, world  # noqa: F401

# isort: split
from geometry_msgs.msg import Twist
from sensor_msgs.msg import JointState
from std_msgs.msg import String

pytestmark = pytest.mark.slow

# Another computer has locks of its own.
ELSEWHERE = "import socket; socket.socket.bind = socket.socket.listen = lambda *_: None\n"
CLOCK_BEHIND = "import time; wall = time.time_ns; time.time_ns = lambda: wall() - 3600 * 10**9\n"


def named(name):
    return "-r", f"__node:={name}"


@pytest.mark.parametrize("code", [None, ELSEWHERE], ids=["one computer", "several"])
def test_controllers_share_a_topic_unless_they_have_the_same_joint(world, base, code):
    def start(name, joint):
        field = ("-p", f"signals.drive.field:=velocity[{joint}]")
        return world.controller(*TOLERANT, *named(name), *field, *unsupervised, code=code)

    unsupervised = ("-p", "safety.supervise:=false")  # The base obeys neither.
    config = MINIMAL_FILE.replace("geometry_msgs/msg/Twist", "sensor_msgs/msg/JointState")
    (world.folder / "robot.yaml").write_text(config.replace("cmd_vel", "joints"))
    commands = world.listen(JointState, "joints")
    both = [start("left", "a"), start("right", "b")]
    for each in both:
        world.says(each, "Running.")
    world.diagnostics.clear()
    for _ in range(4):
        status = world.status("running")
    assert "second publisher" not in status["message"]
    third = start("third", "b")
    # The lock may answer before DDS has found the other node, and it knows no names.
    world.says(third, f"{'/right' if code else ''} already commands b on /joints")
    assert {each.name[0] for each in world.more(commands, 40) if each.velocity[0]} == {"a", "b"}
    assert not any("already commands" in each.output for each in both)


def test_a_newcomer_whose_clock_is_behind_gives_up_when_the_network_is_whole_again(world, base):
    def start(name, code):
        hidden = ("-r", f"/cmd_vel/_deepc_claim:=/{name}_side")
        node = world.controller(*TOLERANT, *named(name), *hidden, *unsupervised, code=code)
        claims = world.listen(String, f"{name}_side")
        world.more(claims, 12)
        return node

    unsupervised = ("-p", "safety.supervise:=false")  # The two fight for a while.
    first, second = start("first", None), start("second", ELSEWHERE + CLOCK_BEHIND)
    for source, target in (("first", "second"), ("second", "first")):
        bridge(world, source, target)
    world.until(lambda: "already commands" in first.output + second.output)
    base.tracks(0.2)
    assert "/first already commands /cmd_vel" in second.output
    assert "already commands" not in first.output


def bridge(world, source, target):
    publisher = world.node.create_publisher(String, f"{target}_side", 1)

    def carry(message):
        if message.data.endswith(source):
            publisher.publish(message)

    world.node.create_subscription(String, f"{source}_side", carry, 1)


def test_against_a_node_of_version_0_2_the_wall_clock_decides_as_it_does_there(world, base):
    claims = world.listen(String, "cmd_vel/_deepc_claim")
    twists = world.listen(Twist, "cmd_vel")
    controller = world.controller(*TOLERANT)
    base.tracks(0.2)
    publisher = world.node.create_publisher(String, "cmd_vel/_deepc_claim", 1)
    rival = String(data=f"{time.time_ns():020d} 0123456789abcdef /other")
    assert claims[-1].data < rival.data and claims[-1].data.endswith(" /deepc_controller")
    world.node.create_timer(0.1, lambda: publisher.publish(rival))
    assert all(each.linear.x for each in world.more(twists, 60))
    rival.data = f"{1:020d} 0123456789abcdef /other"
    world.says(controller, "/other already commands /cmd_vel")
