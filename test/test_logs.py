"""Logs of instruments, boards and autopilots: the period is right, or asked for, or flagged."""

import base64
import json
import re
import sqlite3
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
from recorded import Messages, lag, levels, read, write_table
from scipy.io import savemat

from deepc_ros import Library, Recording
from deepc_ros.cli.main import main
from deepc_ros.errors import DataError, LibraryError
from deepc_ros.library.prediction import step_response, step_response_error
from deepc_ros.report.verdict import assess

K = np.arange(300)
U = levels(300).round(3)[:, 0]
Y = lag(U).round(4)
T = K / 50


def text(header, row):
    """`row` is a format of t in s, ms and us since 41 s, k, u and y."""
    values = zip(T, 41_000 + 20 * K, 41_000_000 + 20_000 * K, K, U, Y, strict=True)
    names = ("s", "ms", "us", "k", "u", "y")
    return header + "".join(row.format(**dict(zip(names, v, strict=True))) + "\n" for v in values)


def assert_right(reading, dt=0.02):
    (recording,) = reading.recordings
    assert recording.dt == pytest.approx(dt, rel=1e-6)
    np.testing.assert_allclose(np.hstack([recording.u, recording.y]), np.c_[U, Y], atol=1e-6)
    return reading


LVM = "LabVIEW Measurement\t\nTime\t10:00:00.5\nDelta_X\t0.020000\t0.020000\t\n***End***\t\t\t\n"
LVM += "X_Value\tu\ty\tComment\n"
STATED = {
    "a count after the time": ("time_ms,load,u,y\n", "{ms},8{k:06},{u},{y}"),
    "a unit joined to the title": ("TimeUS,u,y\n", "{us},{u},{y}"),
    "the same in lower case": ("timems,u,y\n", "{ms},{u},{y}"),
    "an axis with a row of units": ("x-axis,u,y\nsecond,Volt,Volt\n", "{s:+E},{u},{y}"),
    "a period above an empty column": (LVM, "\t{u}\t{y}"),
    "the same with commas": (LVM.replace("0.02", "0,02"), "\t{u}\t{y}"),
    "a period among the units": ("u,y,Start,Increment,\nVolt,Volt,-4e-3,2.0e-02\n", "{u},{y},"),
    "the same with a count": ("X,u,y,Start,Increment,\nSequence,V,V,0,2e-2\n", "{k},{u},{y},"),
    "the same with tabs": ("X\tu\ty\tStart\tIncrement\t\nN\tV\tV\t-1\t2e-2\n", "{k}\t{u}\t{y}\t"),
    "a period with a unit": ("Sample Interval: 20 ms\nu,y\n", "{u},{y}"),
    "a unit in the next cell": ("Sampling period,20,ms\n\nu,y\n", "{u},{y}"),
    "a unit in brackets": ("# Ts = 20 [ms]\nu,y\n", "{u},{y}"),
    "a rate that is a period": ("# Sampling rate (ms),20\nu,y\n", "{u},{y}"),
    "samples per second": ("Sample Rate,0.05,kSa/s\n\nu,y\n", "{u},{y}"),
    "a board's clock behind batched stamps": ("", "14:03:{s:04.1f} -> millis:{ms} u:{u} y:{y}"),
    "a label that repeats": ("", "ms: {ms}, u: {u}, left y: {y}, right y: 7"),
    "a rate in a comment": ("# Sample rate (kHz) = 0.05\nu,y\n", "{u},{y}"),
    "a serial monitor's stamps": ("14:03:09.900 -> u,y\n", "14:03:{s:06.3f} -> {u},{y}"),
    "stamps and labels": ("", "[14:03:{s:06.3f}] u = {u}, y = {y}"),
    "labels with a unit": ("Ready.\n", "time_ms={ms};y={y};u={u}"),
}
ASSUMED = {
    "a second stamp": ("TIMESTAMP,TIMESTAMP_SAMPLE,u,y\n", "{us},{us},{u},{y}"),
    "the same after 20 minutes": ("timestamp,timestamp_sample,u,y\n", "12{us},12{us},{u},{y}"),
    "a clock in the unit of a stated period": ("# Ts = 0.02\ntime,u,y\n", "{ms},{u},{y}"),
    "an axis": (LVM, "{s}\t{u}\t{y}"),
    "a rising first column": ("Laufzeit_x,u,y\n", "{s},{u},{y}"),
    "labels": ("", "t:{ms} u:{u} y:{y}"),
    "labels with spaces and tabs": ("", "t: {ms}\tu: {u}\ty: {y}"),
}


@pytest.fixture
def file(tmp_path):
    return tmp_path / "log.csv"


@pytest.mark.slow
@pytest.mark.parametrize("form", STATED | ASSUMED)
def test_a_log_has_the_right_period_and_says_if_that_is_assumed(file, form):
    file.write_text(text(*(STATED | ASSUMED)[form]))
    assert bool(assert_right(read(file, "u", "y")).assumptions) == (form in ASSUMED)


@pytest.mark.parametrize(
    ("header", "row", "unit"),
    [
        ("t,count,u,y\n", "{us},8{k:06},{u},{y}", "us"),
        ("t,u,y\n", "12{us},{u},{y}", "us"),  # It looks like seconds since 1970.
    ],
)
def test_an_unlikely_period_is_a_question_which_an_option_settles(file, header, row, unit):
    file.write_text(text(header, row))
    with pytest.raises(DataError, match="Give --time-unit"):
        read(file, "u", "y")
    assert not assert_right(read(file, "u", "y", time_unit=unit)).assumptions


@pytest.mark.slow
@pytest.mark.parametrize("title", ["time", "Time", "t", "tick", "timestamp"])
@pytest.mark.parametrize("step", [5, 10, 20, 60, 300])
def test_long_steps_with_no_unit_are_assumed_to_be_seconds_until_an_option_says(file, title, step):
    write_table(file, f"{title},u,y", step * K, U, Y)
    [assumption] = assert_right(read(file, "u", "y"), step).assumptions
    assert "--time-unit" in assumption
    assert not assert_right(read(file, "u", "y", time_unit="ms"), step / 1000).assumptions
    assert_right(read(file, "u", "y", dt=step / 1000), step / 1000)  # As a config's rate does.


@pytest.mark.parametrize(
    ("title", "times", "dt"),
    [
        ("time", 1_700_000_000 + 90 * K, 90),
        ("time", 1_700_000_000 + 1000 * K, 1000),
        ("timestamp", 1_700_000_000_000 + 90_000 * K, 90),
        ("time", 10**10 * K, 10),
        ("encoder", 2000 * K, 1),
        ("x-axis", 2000 * K, 1),
        ("second", K // 50, 1),
        ("PAR1", 0 * K, 1),
    ],
)
def test_a_doubtful_clock_is_an_assumption_and_no_refusal(file, title, times, dt):
    assert assert_right(
        read(write_table(file, f"{title},u,y", times, U, Y), "u", "y"), dt
    ).assumptions


def test_a_stamp_in_two_columns_stays_one_whatever_the_unit_given(file):
    write_table(file, "sec,nanosec,u,y", 7 + K // 50, K % 50 * 20_000_000, U, Y)
    assert_right(read(file, "u", "y", time_unit="ns"))


def test_numbers_may_count_a_serial_monitors_labels_as_columns(file):
    file.write_text(text("", "u: {u} y: {y}"))
    assert "counted as columns" in str(assert_right(read(file, "2", "4", dt=0.02)).notes)


def test_files_are_joined_across_a_leap_of_their_clock(tmp_path):
    times = 41 + T + 1e9 * (K >= 100)
    command = write_table(tmp_path / "a.csv", "time (s),u", times + 0.001, U)
    output = write_table(tmp_path / "b.csv", "time (s),y", times, Y)
    recordings = read([command, output], "u", "y").recordings
    assert [part.y[:, 0].tolist() for part in recordings] == [Y[:100].tolist(), Y[100:].tolist()]


@pytest.mark.slow
def test_a_table_with_a_header_may_have_any_number_of_columns(file):
    write_table(file, "u,y" + ",c" * 10_001, U[:4], [f"{y}" + "," * 10_001 for y in Y[:4]])
    assert read(file, "u", "y").recordings[0].y[:, 0].tolist() == Y[:4].tolist()


def test_an_option_beats_what_the_file_says_and_is_never_passed_over(file):
    file.write_text(text("time_s,nanos,u,y\n", "{ms},8{k:06},{u},{y}"))
    assert_right(read(file, "u", "y", time_unit="ms"))
    file.write_text(text("# dt = 0.5\nu,y\n", "{u},{y}"))
    assert_right(read(file, "u", "y", dt=0.02))
    [warning] = assert_right(read(file, "u", "y", time_unit="ms"), dt=0.5).assumptions
    assert "no time is found" in warning


@pytest.mark.parametrize(
    "line",
    ["Ts = 1/50", "Sample rate: 10,000 Hz", "Total sampling time: 3 s", "Sample time: 2024-03-05",
     "Sample interval,2,fortnights", "Setpoint delta T: 3"],
)  # fmt: skip
def test_what_is_not_understood_is_no_period(file, line):
    file.write_text(text(f"# {line}\nu,y\n", "{u},{y}"))
    assert assert_right(read(file, "u", "y"), dt=1).assumptions


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6])
@pytest.mark.parametrize("dt", [10, 600, 3600])
def test_a_slow_log_that_counts_from_1970_has_its_period_as_an_assumption(file, dt, per_second):
    write_table(file, "timestamp,u,y", (1_700_000_000 + dt * K) * per_second, U, Y)
    assert assert_right(read(file, "u", "y"), dt).assumptions


def test_labels_without_a_time_have_an_assumed_period(file):
    file.write_text(text("", "u:{u},y:{y}"))
    assert assert_right(read(file, "u", "y"), dt=1).assumptions


def test_files_that_share_a_title_are_told_apart_by_name(tmp_path):
    torque = write_table(tmp_path / "log_torque_0.csv", "time,xyz[0]", 41.0003 + T, U)
    rate = write_table(tmp_path / "rate.csv", "time,xyz[0]", 41.0001 + T, Y)
    with pytest.raises(DataError, match="FILE:COLUMN"):
        read([torque, rate], "xyz[0]", "xyz[0]")
    assert_right(read([torque, rate], "torque:xyz[0]", "rate.csv:xyz[0]"))
    assert_right(read([torque, rate], f"{torque}:2", "rate:xyz[0]"))


@pytest.mark.parametrize("start", ["", "run-car-", "run_1.", "my run ", "2024_"])
@pytest.mark.parametrize("suffix", ["", ".csv"])
def test_the_end_of_a_files_name_is_enough_and_the_nearest_counts(tmp_path, start, suffix):
    command = write_table(tmp_path / f"{start}cmd_vel.csv", "Time,x", 1.7e9 + T + 0.002, U)
    speed = write_table(tmp_path / f"{start}vel.csv", "Time,x", 1.7e9 + T, Y)
    assert_right(read([command, speed], f"cmd_vel{suffix}:x", f"vel{suffix}:x"))


def test_an_end_that_two_files_share_is_refused_until_it_is_longer(tmp_path):
    paths = [tmp_path / name / "a-vel.csv" for name in ("left", "right")]
    for path, times, values in zip(paths, (T + 0.002, T), (U, Y), strict=True):
        path.parent.mkdir()
        write_table(path, "Time,x", 1.7e9 + times, values)
    with pytest.raises(DataError, match=r"is in .*left.* and in .*right"):
        read(paths, "left/a-vel.csv:x", "vel.csv:x")
    with pytest.raises(DataError, match="no column"):
        read(paths, "left/a-vel.csv:x", "el.csv:x")
    assert_right(read(paths, "left/a-vel.csv:x", "right/a-vel.csv:x"))


ARDUPILOT = "FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns\n"
ARDUPILOT += "FMT, 130, 19, RATE, Qff, TimeUS,u,y\n" + "PARM, 900, GAIN, 1\n" * 20


def octave(**matrices):
    text = "# Created by Octave 8.4.0\n"
    for name, rows in matrices.items():
        text += f"# name: {name}\n# type: matrix\n# rows: {len(rows)}\n# columns: {rows.shape[1]}\n"
        text += "".join(f" {' '.join(map(str, row))}\n" for row in rows) + "\n\n"
    return text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("columns", [("u", "y"), ("3", "4")], ids="".join)
@pytest.mark.parametrize(
    ("contents", "cure"),
    [
        (text(ARDUPILOT, "RATE, {us}, {u}, {y}\nBARO, {us}, 3"), "ArduPilot.*mavlogdump"),
        (
            text(ARDUPILOT.replace(" ", ""), "RATE,{us},{u},{y}\nGPS,1,2,3,4,5"),
            "ArduPilot.*mavlogdump",
        ),
        (octave(u=U[:, None], y=Y[:, None]), "Octave.*save -v7"),
        (octave(t=T[:, None], both=np.c_[U, Y]), "Octave.*save -v7"),
        (octave(u=U[None], y=Y[None]), "Octave.*save -v7"),
    ],
    ids=["ArduPilot", "ArduPilot, no spaces", "columns", "a matrix", "rows"],
)
def test_text_with_several_tables_is_named_with_the_way_to_convert(
    file, contents, cure, columns, encoding
):
    file.write_text(contents, encoding=encoding)
    with pytest.raises(DataError, match=cure):
        read(file, *columns)


def test_one_matrix_from_octave_is_a_table(file):
    file.write_text(octave(run=np.c_[T, U, Y]))
    assert_right(read(file, "2", "3"))


def test_a_second_time_column_is_named_and_doubted_if_it_stands_among_the_signals(file):
    write_table(file, "time (s),u,stamp (s),y", T, U, 3 + T, Y)
    [doubt] = assert_right(read(file, "u", "y")).assumptions
    assert "column 3 (stamp (s)) is not used" in doubt


@pytest.mark.parametrize(("row", "time"), [(0, 0.0), (150, 0.0), (150, 4e12), (299, 4e12)])
def test_one_absurd_time_is_named_by_its_line_and_costs_one_sample(file, row, time):
    write_table(file, "time,u,y", np.where(row == K, time, 1.7e9 + T), U, Y)
    reading = read(file, "u", "y")
    assert f"on line {row + 2}" in " ".join(reading.notes)
    assert sum(len(part) for part in reading.recordings if len(part) > 1) == 299
    assert not reading.dropped and reading.recordings[0].dt == 0.02


@pytest.mark.slow
def test_too_many_columns_are_refused_with_the_limit(file):
    file.write_text(("1.5," * 100_000 + "\n") * 3)
    with pytest.raises(DataError, match="limit of 10,000 columns"):
        read(file, "1", "2")


@pytest.mark.parametrize("save", [savemat, lambda path, arrays: np.savez(path, **arrays)])
def test_arrays_are_read_by_name_along_their_longer_axis(tmp_path, save):
    path = tmp_path / "run.npz"  # The contents decide, not the name.
    save(path, {"Ts": 0.02, "u": U[None], "y": np.c_[-Y, Y], "gains": np.ones(4), "note": "text"})
    assert not assert_right(read(path, "u", "y[1]")).assumptions
    with pytest.raises(DataError, match="u has 300, gains has 4"):
        read(path, "u", "gains")
    path.write_bytes(path.read_bytes()[:400])
    with pytest.raises(DataError, match="Cannot read"):
        read(path, "u", "y")


def test_a_struct_and_a_bare_matrix_are_read_with_their_time(tmp_path):
    savemat(tmp_path / "a.mat", {"log": {"time": T, "u": U, "y": Y}})
    assert_right(read(tmp_path / "a.mat", "log.u", "log.y"))
    runs = {name: {"Ts": dt, "u": U, "y": Y} for name, dt in (("a", 0.1), ("b", 0.02))}
    savemat(tmp_path / "a.mat", runs)
    assert_right(read(tmp_path / "a.mat", "b.u", "b.y"))
    savemat(tmp_path / "a.mat", {"Tinterval": 0.02, "A": U, "B": Y}, format="4")
    assert_right(read(tmp_path / "a.mat", "A", "B"))
    np.save(tmp_path / "a.npy", np.c_[T, U, Y])
    assert_right(read(tmp_path / "a.npy", "2", "3"))


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "sprung",)

    np.savez(tmp_path / "a.npz", u=U, y=np.array([Trap()]))
    np.save(tmp_path / "a.npy", np.array([Trap()]))
    for name in ("a.npz", "a.npy"):
        with pytest.raises(DataError, match="plain arrays"):
            read(tmp_path / name, "u", "y")
    assert not (tmp_path / "sprung").exists()


def write_ulog(path):
    """Two topics in PX4's ULog format: a thrust, and an attitude whose yaw is Y."""

    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    parts = [b"ULog\x01\x12\x35\x01" + bytes(8)]
    parts += [message("F", b"setpoint:uint64_t timestamp;float[3] xyz;")]
    parts += [message("F", b"attitude:uint64_t timestamp;float[4] q;")]
    parts += [message("A", b"\0\0\0setpoint"), message("A", b"\1\1\0attitude")]
    for us, u, y in zip(41_000_000 + 20_000 * K, U, Y, strict=True):
        parts.append(message("D", struct.pack("<HQ4f", 1, us, np.cos(y / 2), 0, 0, np.sin(y / 2))))
        parts.append(message("D", struct.pack("<HQ3f", 0, us + 300, 0, 0, u)))
    path.write_bytes(b"".join(parts))
    return path


def test_a_px4_log_is_read_by_topic_and_field(tmp_path, monkeypatch):
    pytest.importorskip("pyulog", reason="needs the px4 extra")
    path = write_ulog(tmp_path / "flight.ulg")
    assert_right(read(path, "fmu/in/setpoint:xyz[2]", "attitude_1:q.yaw"))
    for output, words in (("attitude:q[0]", "Did you mean 'attitude_1'"), ("setpoint:z", "xyz")):
        with pytest.raises(DataError, match=words):
            read(path, "setpoint:xyz[2]", output)
    monkeypatch.setitem(sys.modules, "pyulog", None)
    with pytest.raises(DataError, match="pip install --no-deps pyulog"):
        read(path, "setpoint:xyz[2]", "attitude_1:q.yaw")


def write_topics(path, topics, dropouts=()):
    """`topics` has (name, instance, fields, seconds, rows). A dropout is (start, seconds)."""

    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    formats = {f"{name}:uint64_t timestamp;{fields}" for name, _, fields, *_ in topics}
    parts = [b"ULog\x01\x12\x35\x01" + bytes(8), *(message("F", f.encode()) for f in formats)]
    events = [(start, message("O", struct.pack("<H", round(1000 * s)))) for start, s in dropouts]
    for number, (name, instance, _, times, rows) in enumerate(topics):
        parts.append(message("A", struct.pack("<BH", instance, number) + name.encode()))
        for time, row in zip(times, rows, strict=True):
            body = struct.pack(f"<HQ{len(row)}f", number, round(1e6 * (41 + time)), *row)
            if not any(start < time < start + seconds for start, seconds in dropouts):
                events.append((time, message("D", body)))
    path.write_bytes(b"".join(parts + [data for _, data in sorted(events)]))
    pytest.importorskip("pyulog", reason="needs the px4 extra")
    return path


@pytest.mark.parametrize(
    ("command", "output"),
    [("outputs_0", "rates_0"), ("outputs", "rates_0_0"), ("/fmu/in/outputs_v1", "rates_0")],
)
def test_a_px4_topic_is_found_as_ulog2csv_and_ros_name_it(tmp_path, command, output):
    topics = [("outputs", 0, T + 3e-4, U), ("outputs", 1, T, -U), ("rates_0", 0, T, Y)]
    path = write_topics(
        tmp_path / "a.ulg", [(n, i, "float x;", t, v[:, None]) for n, i, t, v in topics]
    )
    assert_right(read(path, f"{command}:x", f"{output}:x"))


@pytest.mark.parametrize(("seconds", "lost"), [(0.005, 0), (0.03, 1), (0.5, 25)])
def test_a_logged_dropout_is_named_and_nothing_is_held_across_it(tmp_path, seconds, lost):
    topics = [("u", 0, "float x;", T + 3e-4, U[:, None]), ("y", 0, "float x;", T, Y[:, None])]
    reading = read(write_topics(tmp_path / "a.ulg", topics, [(1.985, seconds)]), "u:x", "y:x")
    assert f"1 dropout, of {seconds:g} s" in reading.notes[0]
    assert [len(part) for part in reading.recordings] == ([100, 200 - lost] if lost else [300])
    assert sum(reading.dropped.values()) == lost


@pytest.mark.slow
def test_the_px4_config_reads_the_topics_that_px4_logs_by_default(tmp_path, capsys):
    speeds = np.repeat(levels(300, 3), 4, axis=0)
    places, times = 0.05 * np.cumsum(lag(speeds), axis=0), np.arange(1200) / 20
    topics = [
        ("trajectory_setpoint", 0, "float[3] velocity;", times[::4] + 3e-4, speeds[::4]),
        ("vehicle_local_position", 0, "float x;float y;float z;", times, places),
    ]
    config = Path(__file__).parents[1] / "config/px4_offboard.yaml"
    arguments = [str(write_topics(tmp_path / "a.ulg", topics)), "--config", str(config), "--json"]
    options = ["--method", "paper", "--past", "3", "--horizon", "5", "--no-report"]
    assert main(["build", *arguments, *options, "-o", str(tmp_path / "l.yaml")]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["dt"] == 0.05 and min(result["fit_percent"]) > 99
    notes = " ".join(result["notes"])
    assert "position[2] is not logged, so it is read from vehicle_local_position:z" in notes
    assert "north_speed arrives only every 0.2 s, and dt is 0.05 s" in notes


def test_a_ros1_bag_is_read(tmp_path):
    rosbag1 = pytest.importorskip("rosbags.rosbag1", reason="needs the bags extra")
    from rosbags.typesys import Stores, get_typestore

    store = get_typestore(Stores.ROS1_NOETIC)
    kinds = "std_msgs/msg/Float64", "sensor_msgs/msg/Temperature"
    number, heat, header, time = (
        store.types[k] for k in (*kinds, "std_msgs/msg/Header", "builtin_interfaces/msg/Time")
    )
    with rosbag1.Writer(tmp_path / "old.bag") as bag:
        topics = [bag.add_connection(f"/{k[-1]}", k, typestore=store) for k in kinds]
        for k, ns in enumerate(10**18 + 20_000_000 * K):
            measured = heat(header(k, time(0, 0), ""), Y[k], 0.0)
            bag.write(topics[1], int(ns), store.serialize_ros1(measured, kinds[1]))
            bag.write(topics[0], int(ns) + 10**5, store.serialize_ros1(number(U[k]), kinds[0]))
    assert_right(read(tmp_path / "old.bag", "/4:data", "/e:temperature"))


def test_a_humble_bag_is_decoded_with_humbles_types(tmp_path):
    bag = Messages()
    from rosbags.typesys import Stores, get_typestore

    bag.store = get_typestore(Stores.ROS2_HUMBLE)
    for time, y in zip(T, Y, strict=True):
        bag.add("/range", time, bag.make("sensor_msgs/Range", bag.header(time), 0, 1, 0, 9, y))
    path = bag.numbers("/u", T + 1e-4, U).write(tmp_path / "bag")
    database = sqlite3.connect(next(path.glob("*.db3")), isolation_level=None)
    database.execute("DELETE FROM message_definitions")
    database.close()
    assert_right(read(path, "/u:data", "/range:range"))


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_definition_that_the_recorder_did_not_find_does_no_harm(tmp_path, storage):
    bag = Messages().numbers("/u", T + 1e-4, U)
    for time, y in zip(T, Y, strict=True):
        tf = bag.make("geometry_msgs/Transform", bag.make("geometry_msgs/Vector3", y, 0, 0),
                      bag.make("geometry_msgs/Quaternion", 0, 0, 0, 1))  # fmt: skip
        for frame in ("wheel", "base"):
            stamped = bag.make("geometry_msgs/TransformStamped", bag.header(time), frame, tf)
            bag.add("/tf", time, bag.make("tf2_msgs/TFMessage", [stamped]))
    [file] = bag.write(tmp_path / "bag", storage).glob("bag*")
    file.write_bytes(file.read_bytes().replace(b"ros2msg", b"unknown"))
    assert_right(read(file, "/u:data", "/tf:transforms[base].transform.translation.x"))


def build(capsys, file, *options):
    arguments = ["--inputs", "u", "--outputs", "y", "-o", str(file.with_name("l.yaml")), *options]
    assert main(["build", str(file), "--past", "10", "--horizon", "20", *arguments]) == 0
    return capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("longest", [1, 6])
def test_an_answer_in_the_same_row_is_named_and_the_shift_cures_it(file, capsys, longest):
    u = levels(600, longest=longest)[:, 0]
    write_table(file, "u,y", u[:-1], lag(u, 0.6, 0.01)[1:])
    [advice] = json.loads(build(capsys, file, "--json"))["advice"]
    assert "same row" in advice["text"] and "--shift 1" in advice["text"]
    shifted = json.loads(build(capsys, file, "--json", "--shift", "1"))
    assert shifted["good"] and shifted["fit_percent"][0] > 97


def test_a_rate_too_high_for_an_integrator_is_not_blamed_on_the_input():
    u = np.repeat(levels(800), 10, axis=0)
    y = 1e-3 * np.cumsum(lag(u + 0.3, 0.995), axis=0)

    def advice(every):
        recordings = [Recording(u[::every], y[::every], 1e-3 * every)]
        return assess(Library.from_data(recordings, past=10, horizon=20), recordings).advice

    [only] = advice(1)
    assert only.kind == "rate_too_high" and "--period auto" in only.text
    assert not advice(10)


@pytest.mark.parametrize("hazard", ["[" * 5000 + "]" * 5000, "[&a [1, 1], *a]"], ids=len)
def test_a_library_with_deep_nesting_or_an_alias_is_damaged(tmp_path, hazard):
    Library.build([Recording(U, Y, 0.02)], 3, 3).save(path := tmp_path / "library.yaml")
    path.write_text(f"{path.read_text()}extra: {hazard}\n")
    with pytest.raises(LibraryError, match="is damaged"):
        Library.load(path)


@pytest.mark.slow
def test_an_assumed_period_stands_beside_the_verdict_and_first_in_the_report(file, capsys):
    pytest.importorskip("matplotlib")
    write_table(file, "t,u,y", T + 2 * (K >= 100), U, Y)
    assert re.search(r"Verdict: .*\n(- .*\n)*The period is assumed", build(capsys, file))
    page = file.with_name("l.html").read_text()
    assert page.index("The period is assumed") < page.index("The data ") < page.index(str(file))
    drawing = base64.b64decode(re.search(r'alt="Recording" src=".*?,(.*?)"', page)[1]).decode()
    lines = re.findall(r'<path d="([^"]{2000,})"', drawing)
    assert [line.count("M") for line in lines] == [2, 2]  # The pen is lifted at the gap.


@pytest.mark.parametrize("noise", [0.02, 0.5])
def test_the_band_of_a_step_response_is_about_as_wide_as_its_true_error(noise):
    misses, errors = [], []
    for seed in range(8):
        u = levels(600, seed=seed)
        y = lag(u) + noise * np.random.default_rng(seed).normal(0, 0.4, u.shape)
        recordings = [Recording(u, y, 0.02)]
        library = Library.from_data(recordings, past=10, horizon=20, ridge=1e-8, rank="full")
        misses.append(step_response(library).ravel() - 1 + 0.8 ** np.arange(1, 21))
        errors.append(step_response_error(library, recordings, 20).ravel())
    assert 0.4 < np.linalg.norm(errors) / np.linalg.norm(misses) < 2.5
