"""The locks that let only one node on a computer command a topic or a joint."""

import hashlib
import itertools
import os
import socket
import sys

import pytest

from deepc_ros.nodes.commanding.locks import Locks

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the nodes need Linux")
DOMAIN = 1000 + os.getpid()  # No real node has it, and no other run of this test.


@pytest.fixture
def locks():
    made = []

    def make(joints):
        made.append(Locks(DOMAIN, {"/arm": frozenset(joints)}))
        return made[-1]

    yield make
    for each in made:
        each.release()


@pytest.mark.parametrize(("first", "second"), [*itertools.product(["", "a", "b", "ab"], repeat=2)])
def test_two_share_a_topic_only_with_joints_of_their_own(locks, first, second):
    assert locks(first).take() == ""
    shared = sorted(set(first) & set(second))
    taken = f"{shared[0]} on /arm" if shared else "" if first and second else "/arm"
    assert locks(second).take() == taken


def test_the_topic_stays_locked_when_the_first_of_two_leaves(locks):
    first, second = locks("a"), locks("b")
    assert not any(each.take() for each in [first, *[second] * 50])
    first.release()
    assert (second.take(), locks("").take(), locks("a").take()) == ("", "/arm", "")


def test_the_topics_lock_is_that_of_version_0_2(locks):
    address = "\0deepc_ros_command_" + hashlib.sha256(f"{DOMAIN} /arm".encode()).hexdigest()
    joint = locks("a")
    with socket.socket(socket.AF_UNIX) as earlier:
        earlier.bind(address)
        assert joint.take() == "/arm"
    assert joint.take() == ""
    with socket.socket(socket.AF_UNIX) as later, pytest.raises(OSError, match="in use"):
        later.bind(address)
