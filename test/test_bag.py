"""Bags read the same however they are stored."""

import math
import shutil
import sqlite3
import sys

import numpy as np
import pytest
from recorded import Messages, lag, levels, read

from deepc_ros.errors import DataError
from deepc_ros.readers import size_limits as limits

U = levels(240)[:, 0]
Y = lag(U)
T = np.arange(240) / 10


def messages(rows=slice(None), namespace=""):
    bag = Messages().numbers(f"{namespace}/cmd", T[rows] + 0.001, U[rows])
    return bag.numbers(f"{namespace}/speed", T[rows], Y[rows])


def assert_whole(path, command="/cmd:data", output="/speed:data", **options):
    reading = read(path, command, output, **options)
    (recording,) = reading.recordings
    assert recording.dt == 0.1
    np.testing.assert_array_equal(recording.u[:, 0], U)
    np.testing.assert_allclose(recording.y[:, 0], Y, atol=1e-12)
    return reading


@pytest.mark.slow
@pytest.mark.parametrize("compression", [None, "FILE", "MESSAGE"])
@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
def test_a_bag_reads_as_a_folder_by_its_metadata_or_as_a_bare_file(tmp_path, storage, compression):
    bag = messages().write(tmp_path / "bag", storage, compression)
    assert_whole(bag)
    assert_whole(bag / "metadata.yaml")
    (bag / "metadata.yaml").unlink()
    assert_whole(bag)
    (file,) = bag.iterdir()
    assert_whole(file.rename(tmp_path / f"run #2 at 50%?{file.name.upper()}"))


@pytest.mark.slow
def test_a_bag_split_into_many_files_is_one_run(tmp_path):
    (tmp_path / "bag").mkdir()
    for part in range(12):
        (file,) = (
            messages(slice(20 * part, 20 * part + 20)).write(tmp_path / str(part)).glob("*.db3")
        )
        file.rename(tmp_path / "bag" / f"bag_{part}.db3")
    assert_whole(tmp_path / "bag")


def test_two_runs_of_a_simulation_in_one_folder_stay_apart(tmp_path):
    bag = messages().write(tmp_path / "bag")
    shutil.copy(next(bag.glob("*.db3")), bag / "second.db3")
    assert list(map(len, read(bag, "/cmd:data", "/speed:data").recordings)) == [240, 240]


def test_a_joint_is_found_by_name_in_any_order_and_among_other_publishers(tmp_path):
    bag, none = Messages().numbers("/cmd", T + 0.001, U), np.empty(0)
    for k, time in enumerate(T):
        for late, joints in ((0, {"hip": 9.0, "elbow": Y[k]}), (0.0005, {"finger": 7.0})):
            names = sorted(joints, reverse=k % 2 == 0)
            fields = bag.header(time), names, np.array([joints[n] for n in names]), none, none
            bag.add("/joint_states", time + late, bag.make("sensor_msgs/JointState", *fields))
    path = bag.write(tmp_path / "bag")
    assert_whole(path, output="/joint_states:position[elbow]")
    with pytest.raises(DataError, match="no joint is called 'elbo'"):
        read(path, "/cmd:data", "/joint_states:position[elbo]")


def test_yaw_is_unwrapped(tmp_path):
    bag, yaw = Messages().numbers("/cmd", T + 0.001, U), T + Y
    for time, angle in zip(T, yaw, strict=True):
        turn = bag.make("geometry_msgs/Quaternion", 0, 0, math.sin(angle / 2), math.cos(angle / 2))
        place = bag.make("geometry_msgs/Point", 0, 0, 0)
        bag.add("/pose", time, bag.make("geometry_msgs/Pose", place, turn))
    (recording,) = read(bag.write(tmp_path / "b"), "/cmd:data", "/pose:orientation.yaw").recordings
    np.testing.assert_allclose(recording.y[:, 0], yaw, atol=1e-9)


def test_a_slow_simulation_is_noticed_and_can_be_read_on_its_own_clock(tmp_path):
    bag = Messages().numbers("/cmd", 2 * T + 0.0001, U)
    for time, y in zip([*T, 24.0], [*Y, 0.0], strict=True):
        message = bag.make("sensor_msgs/Temperature", bag.header(5 + time), y, 0.0)
        bag.add("/heat", 2 * time, message)
    path = bag.write(tmp_path / "bag")
    assert "--time stamps" in " ".join(read(path, "/cmd:data", "/heat:temperature").notes)
    assert_whole(path, output="/heat:temperature", time="stamps")


def test_a_type_of_the_users_own_is_read_if_the_bag_defines_it_and_else_passed_over(tmp_path):
    bag = messages()
    from rosbags.typesys import get_types_from_msg

    bag.store.register(get_types_from_msg("float64 rpm", "my_msgs/msg/Motor"))
    for time, y in zip(T, Y, strict=True):
        bag.add("/motor", time, bag.make("my_msgs/Motor", y))
    path = bag.write(tmp_path / "bag")
    assert_whole(path, output="/motor:rpm")
    database = sqlite3.connect(next(path.glob("*.db3")), isolation_level=None)
    database.execute("DELETE FROM message_definitions")  # As Humble records.
    database.close()
    assert_whole(path)
    with pytest.raises(DataError, match=r"my_msgs/msg/Motor.*does not define it"):
        read(path, "/cmd:data", "/motor:rpm")


def test_a_relative_topic_is_found_in_its_namespace_unless_there_are_two(tmp_path):
    bag = messages(namespace="/left")
    assert_whole(bag.write(tmp_path / "one"), "cmd:data", "speed:data")
    path = bag.numbers("/right/cmd", T, -U).write(tmp_path / "two")
    with pytest.raises(DataError, match=r"/left/cmd or /right/cmd. Give --namespace"):
        read(path, "cmd:data", "speed:data")
    assert_whole(path, "cmd:data", "speed:data", namespace="left")


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("/sped:data", "no messages on '/sped'. Did you mean '/speed'"),
        ("/speed:value", "no field 'value'. Available: data"),
        ("speed", "TOPIC:FIELD"),
        ("/cmd:data", "chosen twice"),
    ],
)
def test_a_wrong_signal_is_named_with_what_exists(tmp_path, output, cause):
    with pytest.raises(DataError, match=cause):
        read(messages().write(tmp_path / "bag"), "/cmd:data", output)


@pytest.mark.parametrize("share", [0, 0.5])
@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
def test_a_bag_that_was_cut_off_is_refused(tmp_path, storage, share):
    bag = messages().write(tmp_path / "bag", storage)
    (file,) = (file for file in bag.iterdir() if file.suffix != ".yaml")
    file.write_bytes(file.read_bytes()[: int(share * file.stat().st_size)])
    with pytest.raises(DataError, match=r"Cannot read the bag.*cut off"):
        read(bag, "/cmd:data", "/speed:data")


@pytest.mark.slow
@pytest.mark.parametrize("kept", [0, 240])
def test_a_killed_recorders_messages_are_all_read_and_its_files_unchanged(tmp_path, kept):
    [live] = messages().write(tmp_path / "live").glob("*.db3")
    recorder = sqlite3.connect(live, isolation_level=None)
    rows = recorder.execute("SELECT * FROM messages WHERE id > ?", [kept]).fetchall()
    recorder.execute("DELETE FROM messages WHERE id > ?", [kept])
    recorder.execute("PRAGMA journal_mode = WAL")
    recorder.execute("BEGIN")
    recorder.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
    recorder.execute("COMMIT")
    bag = shutil.copytree(live.parent, tmp_path / "killed", ignore=lambda *_: ["metadata.yaml"])
    recorder.close()
    before = {file: file.read_bytes() for file in bag.iterdir()}
    (tmp_path / "link.db3").symlink_to(bag / live.name)
    for path in (bag, bag / live.name, tmp_path / "link.db3"):
        assert "was not closed" in assert_whole(path).notes[0]
    assert {file: file.read_bytes() for file in bag.iterdir()} == before


def test_messages_that_the_metadata_lists_and_no_file_holds_are_named(tmp_path):
    bag = messages().write(tmp_path / "bag")
    assert "metadata.yaml" not in " ".join(assert_whole(bag).notes)
    listing = bag / "metadata.yaml"
    listing.write_text(listing.read_text().replace("message_count: 480", "message_count: 600"))
    for path in (bag, listing):
        assert "lists 120 more messages" in " ".join(assert_whole(path).notes)


@pytest.mark.parametrize("limit", ["SAMPLES", "UNPACKED_BYTES"])
def test_a_bag_beyond_a_limit_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 100)
    with pytest.raises(DataError, match="the limit"):
        read(messages().write(tmp_path / "bag", compression="FILE"), "/cmd:data", "/speed:data")


def test_without_rosbags_the_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rosbags.rosbag2", None)
    (tmp_path / "run.mcap").write_bytes(b"\x89MCAP0\r\n")
    with pytest.raises(DataError, match="pip install rosbags"):
        read(tmp_path / "run.mcap", "/cmd:data", "/speed:data")
