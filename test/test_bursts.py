"""Messages that arrive in bursts give one sample each, and no value is repeated in silence."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from recorded import Messages, lag, levels, read, write_table

from deepc_ros.readers.bursts import spread
from deepc_ros.readers.resampling import Resampler
from deepc_ros.readers.series import Series

K = np.arange(600)
U = levels(600)[:, 0].round(5)
Y = lag(U).round(5)
T = K / 20


def arrivals(sizes, apart=4e-4, seed=0):
    """Each burst arrives just after its last message was made."""
    ends = np.minimum(np.cumsum(np.resize(sizes, 600)) - 1, 599)
    last = ends[np.searchsorted(ends, K)]
    return (
        T[last]
        + 0.03
        - apart * (last - K)
        + np.random.default_rng(seed).uniform(0, 1e-3, 600)[last]
    )


def assert_each_is_a_sample(reading, assumed=True):
    (recording,) = reading.recordings
    assert recording.dt == pytest.approx(0.05, rel=1e-9)
    np.testing.assert_array_equal(np.hstack([recording.u, recording.y]), np.c_[U, Y])
    assert any("bursts" in note for note in reading.assumptions) == assumed


@pytest.fixture
def file(tmp_path):
    return tmp_path / "log.csv"


@pytest.mark.slow
@pytest.mark.parametrize("dt", [None, 0.05])
@pytest.mark.parametrize("apart", [0, 1e-6, 4e-4, 0.02])
@pytest.mark.parametrize("sizes", [2, 3, 10, 15, [1, 1, 1, 2], [1, 5, 2, 8, 3]], ids=str)
def test_rows_in_bursts_are_spaced_evenly(file, sizes, apart, dt):
    write_table(file, "time (s),u,y", 100 + arrivals(sizes, apart), U, Y)
    assert_each_is_a_sample(read(file, "u", "y", dt=dt))


@pytest.mark.parametrize("size", [30, 50])
def test_long_bursts_of_a_signal_that_goes_on_are_spaced_evenly(file, size):
    write_table(file, "time (s),u,y", 100 + arrivals(size), U, Y)
    assert_each_is_a_sample(read(file, "u", "y"))


@pytest.mark.parametrize("poll", [0.07, 0.1, 0.16, 0.33])
def test_a_port_that_is_polled_at_its_own_rate_gives_each_row_once(file, poll):
    polls = np.ceil(T / poll + 0.01)
    polled = polls < polls[-1]
    write_table(file, "time (s),u,y", (poll * polls[polled]).round(3), U[polled], Y[polled])
    (recording,) = read(file, "u", "y").recordings
    assert recording.dt == 0.05
    np.testing.assert_array_equal(recording.y[:, 0], Y[polled])


@pytest.mark.slow
@given(st.lists(st.integers(1, 12), min_size=3, max_size=30), st.integers(0, 99))
def test_spread_times_are_those_at_which_the_messages_were_made(sizes, seed):
    times = arrivals([*sizes, 6], seed=seed)
    made = spread(times)
    assert (made <= times + 1e-9).all()
    np.testing.assert_allclose(made, T + 0.03, atol=0.003)


@given(st.integers(0, 1000))
def test_events_at_random_times_stay_where_they_are(seed):
    times = np.random.default_rng(seed).exponential(0.1, 400).cumsum()
    np.testing.assert_array_equal(spread(times), times)


def test_a_burst_that_was_lost_is_a_gap(file):
    heard = (K < 200) | (K >= 204)
    write_table(file, "time (s),u,y", arrivals(4)[heard], U[heard], Y[heard])
    reading = read(file, "u", "y")
    assert [len(part) for part in reading.recordings] == [200, 396]
    assert reading.dropped == {"gap": 4}


@pytest.mark.parametrize("first", ["u", "y"])
def test_a_row_for_each_callback_is_no_burst_of_samples(file, first):
    u, y = np.repeat(U, 2), np.repeat(Y, 2)
    u, y = (u, np.roll(y, 1)) if first == "u" else (np.roll(u, 1), y)
    write_table(file, "time (s),u,y", np.c_[T, T + 4e-4].ravel(), u, y)
    assert_each_is_a_sample(read(file, "u", "y"), assumed=False)


def test_short_fast_recordings_keep_their_own_period(file):
    u = levels(10_000)[:, 0]
    rows = np.flatnonzero(np.arange(10_000) % 500 < 40)
    write_table(file, "time (s),u,y", rows / 1000, u[rows], lag(u, 0.95)[rows])
    reading = read(file, "u", "y")
    assert [(len(part), part.dt) for part in reading.recordings] == [(40, 0.001)] * 20
    assert "bursts" in " ".join(reading.notes)


def test_a_dt_that_fits_the_rows_within_bursts_keeps_them_apart(file):
    write_table(file, "time (s),u,y", T + 2 * (K // 15), U, Y)
    assert list(map(len, read(file, "u", "y", dt=0.05).recordings)) == [15] * 40


@pytest.mark.parametrize("every", [2, 4])
def test_a_longer_dt_takes_evenly_spaced_messages_out_of_bursts(file, every):
    write_table(file, "time (s),u,y", arrivals(2), K, Y)
    (recording,) = read(file, "u", "y", dt=0.05 * every).recordings
    assert set(np.diff(recording.u[:, 0])) == {every}


def test_bursts_far_within_a_period_are_no_assumption(file):
    write_table(file, "time (s),u,y", arrivals(2), U, Y)
    assert not read(file, "u", "y", dt=0.5).assumptions


def test_uneven_bursts_get_a_period_near_their_mean(file):
    starts = np.random.default_rng(0).exponential(0.15, 200).cumsum()
    write_table(file, "time (s),u,y", np.sort((starts[:, None] + [0, 1e-4, 2e-4]).ravel()), U, Y)
    reading = read(file, "u", "y")
    assert 400 < sum(map(len, reading.recordings)) < 700
    assert "bursts" in " ".join(reading.notes)


@pytest.mark.parametrize("time", [None, "stamps"])
@pytest.mark.parametrize("commands", ["steady", "in bursts"])
def test_a_bag_with_bursts_pairs_each_command_with_its_measurement(tmp_path, commands, time):
    sent = T + 0.04 if commands == "steady" else arrivals(2) + 1e-4
    bag = Messages().numbers("/cmd", sent, U)
    for made, arrived, y in zip(T, arrivals(2), Y, strict=True):
        bag.add("/heat", arrived, bag.make("sensor_msgs/Temperature", bag.header(5 + made), y, 0.0))
    reading = read(bag.write(tmp_path / "bag"), "/cmd:data", "/heat:temperature", time=time)
    (recording,) = reading.recordings
    assert recording.dt == pytest.approx(0.05) and len(recording) >= 599
    np.testing.assert_array_equal(np.c_[recording.u, recording.y], np.c_[U, Y][: len(recording)])
    assert ("--time stamps" in " ".join(reading.assumptions)) == (time is None)


@given(st.integers(0, 99), st.sampled_from([1, 2, 5]), st.floats(0.004, 0.05), st.booleans())
def test_many_more_samples_than_messages_are_never_made_in_silence(seed, size, dt, is_output):
    slow = Series("slow", arrivals(size, seed=seed), Y)
    fast = Series("fast", np.arange(0, 30, dt), np.zeros(len(np.arange(0, 30, dt))))
    resampler = Resampler(1, 1, dt)
    recordings = resampler.recordings([fast, slow] if is_output else [slow, fast], ((), (), ()))
    said = any(
        note.startswith("slow ") and ("repeat" in note or "holds" in note)
        for note in resampler.notes
    )
    assert said or sum(map(len, recordings)) < 1.8 * 600
