"""A table reads the same however it was saved, or is refused with the cause and the line."""

import contextlib
import datetime

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from recorded import lag, levels, read, write_table

from deepc_ros.errors import DataError
from deepc_ros.readers import size_limits as limits

U = levels(60).round(3)[:, 0]
Y = (2000 + 1500 * lag(U)).round(2)
T = np.arange(60) / 10
ROWS = [f"{t},{u},{y}" for t, u, y in zip(T, U, Y, strict=True)]
BODY = "\n".join(ROWS) + "\n"
CLEAN = "time,drive,speed\n" + BODY
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
reuses_folder = settings(
    suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=150
)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "table.csv"


def assert_clean(reading, dt=0.1):
    (recording,) = reading.recordings
    assert recording.dt == pytest.approx(dt, rel=1e-9)
    np.testing.assert_array_equal(recording.u[:, 0], U)
    np.testing.assert_array_equal(recording.y[:, 0], Y)


def with_rows(pattern, header="time,drive,speed"):
    return "\n".join([header, *map(pattern.format, T.tolist(), U.tolist(), Y.tolist())]) + "\n"


SAVED_FORMS = {
    "title rows": "Test 4, on the lab floor\n\n" + CLEAN,
    "padded title rows": "Test 4,,\nRate,10,\n,,\n" + CLEAN,
    "numbers above the header": "60,3,1\n" + CLEAN,
    "an open quote in the title": '"Big wheels\n' + CLEAN,
    "a row of units": "time,drive,speed\ns,m/s,1\n" + BODY,
    "groups above the names": "Clock,Robot,\n" + CLEAN,
    "units in the titles": "Time (s),Drive [m/s],SPEED (mm/s)\n" + BODY,
    "a header in a comment": "# made by numpy\n# " + CLEAN,
    "comments between rows": CLEAN.replace("\n1.0,", "\n# pause, 2, 3\n\n,,\n1.0,"),
    "comments after rows": with_rows("{},{},{} # fine"),
    "a warning between rows": CLEAN.replace("\n1.0,", "\nA message was lost!!!\n1.0,"),
    "the header again": CLEAN.replace("\n1.0,", "\ntime,drive,speed\n1.0,"),
    "totals": CLEAN + "Total,3.2,120000\n",
    "a cut-off last row": CLEAN + "6.0,0.",
    "a separator line": "sep=;\n" + GERMAN,
    "thousands commas": with_rows('{},{},"{:,}"'),
    "thousands points": with_rows("{};{};{:_}", "time;drive;speed")
    .replace(".", ",")
    .replace("_", "."),
    "thousands spaces": with_rows("{};{};{:_}", "time;drive;speed").replace("_", "\u202f"),
    "quoted decimal commas": with_rows('"{}","{}","{}"').replace(".", ","),
    "spaces and decimal commas": GERMAN.replace(";", " "),
    "aligned titles with spaces": with_rows("{:8} {:8} {:10}", "Time (s)  drive (V)  speed (rpm)"),
    "a Markdown table": with_rows("| {} | {} | {} |", "| time | drive | speed |\n|---|---|---|"),
    "a true minus sign": CLEAN.replace("-", "\u2212"),
    "Fortran exponents": with_rows("{},{:.5E},{}").replace("E", "D"),
    "a pandas index": "\n".join([",time,drive,speed", *(f"{i},{r}" for i, r in enumerate(ROWS))]),
    "text with separators": with_rows('{},{},{},"go, go\nnow"', "time,drive,speed,note"),
    "newest first": "\n".join(["time,drive,speed", *ROWS[::-1]]),
    "two rows swapped": "\n".join(["time,drive,speed", *ROWS[:9], ROWS[10], ROWS[9], *ROWS[11:]]),
    "every row twice": with_rows("{0},{1},{2}\n{0},{1},{2}"),
    "empty samples first": "time,drive,speed\n" + "nan,nan,nan\n" * 4 + BODY,
    "a header parted by spaces": with_rows("{}\t{}\t{}", "% time drive speed"),
    "a header aligned by tabs": with_rows("{}\t{}\t{}", "time\t\tdrive\t\tspeed"),
    "a header parted by commas": with_rows("{} {} {}", "time, drive, speed"),
    "one title for date and time": with_rows("2024-01-05 10:00:{:04.1f} {} {}", "time drive speed"),
    "a coarse clock beside a fine one": with_rows(
        "10:00:{0:02.0f},{0},{1},{2}", "clock,t,drive,speed"
    ),
    "NaN between messages": with_rows("{0},nan,{2}\n{0}01,{1},nan"),
    "rostopic echo": "%time,field.drive,field.speed\n-,-,-\n"
    + "\n".join(f"{1539766015919710709 + k * 10**8},{U[k]},{Y[k]}" for k in range(60)),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_an_ordinary_table_reads_like_a_clean_one(file, form):
    file.write_text(SAVED_FORMS[form], encoding="utf-8")
    assert_clean(read(file, "drive", "speed"))


@pytest.mark.slow
@reuses_folder
@given(
    values=st.lists(st.tuples(*[st.floats(-1e12, 1e12)] * 2), min_size=3, max_size=20),
    separator=st.sampled_from([",", ", ", ";", "\t", " ", "   ", "|"]),
    decimal_comma=st.booleans(),
    quote=st.sampled_from(["", '"']),
    trailing=st.booleans(),
    above=st.sampled_from([[], ["Run A"], ["# a, b", ""], ["", "Notes", ""]]),
    case=st.sampled_from([None, str.lower, str.upper, str.title]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
)
def test_any_numbers_survive_any_mix_of_saved_forms(
    file, values, separator, decimal_comma, quote, trailing, above, case, end, encoding
):
    mark = "," if decimal_comma and (quote or "," not in separator) else "."
    values = [(0.25, -0.5), *values]  # One number shows which mark is the decimal one.
    rows = [[repr(value).replace(".", mark) for value in row] for row in values]
    rows = [[case("Débit"), case("Höhe")], *rows] if case else rows
    lines = [separator.join(quote + c + quote for c in row) + separator * trailing for row in rows]
    file.write_bytes(end.join([*above, *lines]).encode(encoding))
    (recording,) = read(file, *(("débit", "höhe") if case else ("1", "2"))).recordings
    np.testing.assert_array_equal(np.hstack([recording.u, recording.y]), values)


@pytest.mark.slow
@reuses_folder
@given(
    edits=st.lists(
        st.tuples(
            st.integers(0, len(CLEAN)),
            st.integers(0, 30),
            st.binary(max_size=3) | st.sampled_from([b",", b";", b'"', b"\n", b"e9", b":", b"#"]),
        ),
        max_size=6,
    ),
    keep=st.integers(0, 2 * len(CLEAN)),
)
def test_a_damaged_table_never_gives_a_traceback(file, edits, keep):
    data = CLEAN.encode()
    for at, length, new in edits:
        data = data[:at] + new + data[at + length :]
    file.write_bytes(data[:keep])
    with contextlib.suppress(DataError):
        reading = read(file, "2", "3")
        assert all(np.isfinite(part.y).all() for part in reading.recordings)


@pytest.mark.parametrize(
    ("title", "code_page"),
    [("Скорость", "cp1251"), ("速度", "gbk"), ("速度", "cp932"), ("Hőfok", "cp1250")],
)
def test_a_title_in_a_legacy_code_page_is_found_by_its_name(file, title, code_page):
    file.write_bytes(CLEAN.replace("speed", title).encode(code_page))
    assert_clean(read(file, "drive", title))


START = datetime.datetime(2024, 3, 4, 23, 59, 57)
MOMENTS = [START + datetime.timedelta(seconds=k / 10) for k in range(60)]
CLOCKS = {
    "stamp": 1.7e9 + T,
    "timestamp": [1_700_000_000_000 + 100 * k for k in range(60)],
    "TIME": [1_700_000_000_000_000 + 100_000 * k for k in range(60)],
    "t": [10**8 * k for k in range(60)],
    "time_ms": 1000 * T,
    "Zeit [ms]": 1000 * T,
    "millis": 1000 * T,
    "sec,nanosec": [f"{7 + k // 10},{k % 10 * 10**8}" for k in range(60)],
    "iso": [moment.isoformat() + "+02:00" for moment in MOMENTS],
    "day first": [f"{moment:%d.%m.%Y %H:%M:%S.%f}" for moment in MOMENTS],
    "month first": [f"{moment:%m/%d/%y %I:%M:%S.%f %p}" for moment in MOMENTS],
    "month name": [f"{moment:%d}-Mar-{moment:%Y %H:%M:%S.%f}" for moment in MOMENTS],
    "Date,Time": [f"{moment:%Y-%m-%d,%H:%M:%S.%f}" for moment in MOMENTS],
    "minutes only": [f"{moment:%M:%S.%f}" for moment in MOMENTS],
}


@pytest.mark.parametrize("title", CLOCKS)
def test_time_is_understood_in_any_unit_and_across_midnight(file, title):
    write_table(file, f"{title},drive,speed", CLOCKS[title], U, Y)
    assert_clean(read(file, "drive", "speed"))


def test_ros2_topic_echo_has_no_header_and_its_stamp_in_two_columns(file):
    write_table(file, "", CLOCKS["sec,nanosec"], [""] * 60, ["elbow"] * 60, U, Y)
    reading = read(file, "5", "6")
    assert_clean(reading)
    assert reading.recordings[0].input_names == ()


def test_the_numbered_header_of_pandas_is_not_a_sample(file):
    assert_clean(read(write_table(file, "0,1", U, Y), "1", "2", dt=0.1))


def test_a_header_of_channel_numbers_is_not_a_sample(file):
    assert_clean(read(write_table(file, "time,1,2", T, U, Y), "2", "3"))


def test_a_row_of_sums_is_not_a_sample(file):
    write_table(file, "drive,speed", [*U, U.sum()], [*Y, Y.sum()])
    assert_clean(read(file, "drive", "speed", dt=0.1))


def test_a_rounded_time_is_enough_if_it_agrees_with_dt(file):
    write_table(file, "time (s),drive,speed", T.astype(int), U, Y)
    assert_clean(read(file, "drive", "speed", dt=0.1))
    with pytest.raises(DataError, match="too coarse"):
        read(file, "drive", "speed", dt=0.2)


def test_a_table_without_time_says_what_was_assumed(file):
    reading = read(write_table(file, "drive,speed", U, Y), "drive", "speed")
    assert_clean(reading, dt=1)
    assert "assumed to be 1 s apart" in reading.notes[0]
    assert_clean(read(file, "drive", "speed", dt=0.25), dt=0.25)


def test_a_temperature_called_t_is_not_taken_for_the_time(file):
    assert_clean(read(write_table(file, "T,drive,speed", 20 + U, U, Y), "2", "3", dt=0.1))


@pytest.mark.parametrize("times", [np.arange(60), 100 * np.arange(60)])
def test_dt_shows_whether_a_time_without_a_unit_counts_rows_or_milliseconds(file, times):
    assert_clean(read(write_table(file, "time,drive,speed", times, U, Y), "2", "3", dt=0.1))


def test_plotjuggler_columns_are_found_by_topic_and_field(file):
    rows = (f"{1.7e9 + t},,{y}\n{1.7e9 + t + 0.001},{u}," for t, u, y in zip(T, U, Y, strict=True))
    file.write_text("__time,/cmd_vel/linear/x,/joint_states/elbow/position\n" + "\n".join(rows))
    assert_clean(read(file, "cmd_vel:linear.x", "/joint_states:position[elbow]"))


def test_exports_of_one_topic_each_are_joined_by_time(tmp_path):
    commands = write_table(tmp_path / "a.csv", "time,drive", 1.7e9 + T + 0.001, U)
    speeds = write_table(tmp_path / "b.csv", "time,speed", 1.7e9 + T, Y)
    assert_clean(read([commands, speeds], "drive", "speed"))


@pytest.mark.slow
def test_a_long_table_reads_whole_and_may_show_its_decimal_mark_late(file):
    y = np.r_[np.zeros(110_000), np.arange(1, 100) + 0.125, 99.5]
    cells = (f"{k};{value:g}".replace(".", ",") for k, value in enumerate(y))
    file.write_text("drive;speed\n" + "\n".join(cells))
    (recording,) = read(file, "drive", "speed").recordings
    np.testing.assert_array_equal(recording.y[:, 0], y)


REFUSALS = {
    CLEAN.replace(
        f"\n0.4,{U[4]}", "\n0.4,about 3"
    ): r"line 6, column 2 \(drive\): 'about 3' is not",
    CLEAN.replace(f"\n0.0,{U[0]}", "\n0.0,about 3"): r"line 2, column 2",
    CLEAN.replace(f"\n0.4,{U[4]}", "\n0.4"): "line 6 has 2 cells where others have 3",
    CLEAN.replace("\n0.4,", "\n0.4,1,"): "line 6 has 4 cells",
    CLEAN.replace("\n0.4,", '\n0.4,"'): "line 6: a quotation mark is not closed",
    CLEAN.replace(".", ","): "line 1 has 3 titles but line 2 has 6 cells",
    CLEAN.replace("\n1.0,", "\ntime,speed,drive\n1.0,"): "line 12: a second header",
    CLEAN.replace("speed", "drive"): "'drive' fits column 2 .* and column 3",
    CLEAN.replace("speed", "sped"): "no column 'speed'. Did you mean 'sped'",
    GERMAN.replace("\n5,0;", "\n5.0;"): "line 52, .* is not a number with the decimal mark ','",
    "drive;speed\n1;1,234\n2;987\n3;2,500\n": "line 2, .* decimal mark or a thousands separator",
    "drive;speed\n1;1.234\n2;987\n3;2.500\n": "line 2, .* decimal mark or a thousands separator",
    with_rows("{:.0f},{},{}"): "line 3: the time is too coarse",
    "time,drive,speed\n45355.99861,1,2\n45355.99863,2,3\n": "line 2, .* count of days",
    "time,drive,speed\n0,1,2\n5000,2,3\n10000,3,4\n": "Give --time-unit",
    "time,drive,speed\n2024-02-30 10:00:00,1,2\n": "line 2, .* not a day of the calendar",
    "time,drive,speed\n13/01/2024,1,2\n01/14/2024,2,3\n": "line 3, .* day first",
    "drive,speed\n1,\n,2\n3,\n,4\n": "often empty, first on line 3",
    "time,drive,speed\n0,1,\n1,2,\n": r"column 3 \(speed\) has no numbers",
    BODY: "no header .* give a number from 1 to 3",
    "time,drive,speed\n": "no rows of numbers",
    "drive,speed\n(1.5),2 V\n" + "1,2\n" * 9: r"line 2, .* '\(1.5\)' is not",
    "\n\n": "is empty",
    ("1," * 200 + "\n") * 2: "Transpose it",
    "linear:\n  x: 0.0\n  y: 0.0\n---\n" * 9: "is YAML, not a table: line 1",
    '{"drive": [1, 2, 3]}': "is JSON",
    "PK\x03\x04": "spreadsheet workbook",
    "\x01\x02\x03" * 50: "is binary",
    "1," * limits.LINE_CHARACTERS: "line 1 reaches the limit",
}


@pytest.mark.parametrize(("text", "cause"), REFUSALS.items(), ids=list(REFUSALS.values()))
def test_an_ambiguous_table_is_refused_with_the_cause(file, text, cause):
    file.write_text(text, encoding="utf-8")
    with pytest.raises(DataError, match=cause):
        read(file, "drive", "speed")


@pytest.mark.parametrize(("mark", "speeds"), [(",", [1.234, 987]), (".", [1234, 987])])
def test_the_user_settles_the_decimal_mark(file, mark, speeds):
    file.write_text("drive;speed\n1;1,234\n2;987\n")
    assert read(file, "1", "2", decimal=mark).recordings[0].y[:, 0].tolist() == speeds


def test_the_user_settles_the_unit_of_time(file):
    write_table(file, "date,drive,speed", (45355.5 + T / 86400).round(10), U, Y)
    assert_clean(read(file, "drive", "speed", time_unit="days"))


@pytest.mark.parametrize("limit", ["TABLE_BYTES", "SAMPLES"])
def test_a_table_beyond_a_limit_is_refused(file, monkeypatch, limit):
    file.write_text(CLEAN)
    monkeypatch.setattr(limits, limit, 50)
    with pytest.raises(DataError, match="above the limit"):
        read(file, "drive", "speed")
