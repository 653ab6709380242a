import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flightsift import Channel, Recording, UnassessableError
from flightsift.core.alignment import align, overdue, require_coverage, to_grid
from flightsift.logs.clock import merge_repeats, put_in_order

samples = st.dictionaries(st.integers(0, 3000), st.floats(-1e9, 1e9) | st.just(np.nan), min_size=1)


@given(samples, st.sampled_from([2, 20, 50]))
def test_each_step_gets_the_latest_valid_sample_that_is_fresh(by_ms, rate_hz):
    times_ms = sorted(by_ms)
    channel = Channel(np.array(times_ms) / 1000, [by_ms[t] for t in times_ms])
    expected = []
    for step_ms in range(0, times_ms[-1] + 1, 1000 // rate_hz):
        usable = [by_ms[t] for t in times_ms if step_ms - 500 <= t <= step_ms and not np.isnan(by_ms[t])]
        expected.append(usable[-1] if usable else np.nan)
    aligned = align(Recording("a", {"x": channel}), rate_hz, max_age_s=0.5)
    np.testing.assert_array_equal(aligned.channels["x"].values, expected)


def test_a_gap_is_held_and_reported():
    times = np.r_[0:10, 15:30]
    grid = to_grid(Recording("a", {"x": Channel(times, times)}), rate_hz=1, max_age_s=2)
    assert grid.values[9:16, 0].tolist() == [9, 9, 9, 9, 9, 9, 15]
    assert grid.warnings == ("no reading for 3 s, so the last value was held, in 'x'",)


def test_a_channel_that_is_mostly_silent_is_refused():
    channels = {"x": Channel(np.arange(30), np.zeros(30)), "dead": Channel([0], [1])}
    with pytest.raises(UnassessableError, match=r"'dead'.*only 7%"):
        require_coverage(Recording("a", channels), max_age_s=2)


def test_a_wild_time_stamp_allocates_no_grid():
    with pytest.raises(UnassessableError, match="check its time stamps"):
        align(Recording("a", {"x": Channel([0, 1e-9, 9e9], [1, 2, 3])}), rate_hz=20, max_age_s=2)


@pytest.mark.parametrize("start_s", [-60, 600, 1.7e9])
def test_a_clock_that_does_not_start_at_zero_is_refused(start_s):
    with pytest.raises(UnassessableError, match="subtract the first"):
        to_grid(Recording("a", {"x": Channel(start_s + np.arange(900), np.zeros(900))}), 1, 2)


def test_angles_continue_past_their_wrap():
    grid = to_grid(Recording("a", {"yaw": Channel([0, 1, 2], [170, -175, -160], 360)}), 1, 2)
    assert grid.unwrapped()[:, 0].tolist() == [170, 185, 200]


@given(samples, st.integers(0, 3000))
def test_later_samples_change_no_earlier_step(by_ms, cut_ms):
    times_s = np.array(sorted(by_ms)) / 1000
    whole = Recording("a", {"x": Channel(times_s, [by_ms[t] for t in sorted(by_ms)])})
    early, late = (align(r, 20, 0.5).channels["x"].values for r in (whole.between(0, cut_ms / 1000), whole))
    steps = min(early.size, -(-cut_ms // 50))
    np.testing.assert_array_equal(early[:steps], late[:steps])


@given(
    st.lists(st.tuples(st.integers(0, 50) | st.just(np.nan), st.floats(-9, 9) | st.just(np.nan)), min_size=1)
)
def test_rows_in_any_order_give_the_last_value_of_each_time(rows):
    times_s, values = np.array(rows, float).T
    order = put_in_order(times_s, 5, 45)
    expected = {}
    for time_s, value in rows:
        if 5 <= time_s <= 45 and (time_s - 5 not in expected or not np.isnan(value)):
            expected[time_s - 5] = value
    if expected:
        merged = np.column_stack(merge_repeats(order.times_s, values[order.rows]))
        np.testing.assert_array_equal(merged, sorted(expected.items()))
    assert order.blank + order.repeated + len(expected) + ((times_s < 5) | (times_s > 45)).sum() == len(rows)


def test_a_reading_is_overdue_by_its_own_channel_s_pace():
    clock = np.arange(0, 30, 0.5)
    slow, gapped = np.arange(0, 30.0, 2), np.r_[0:10:0.1, 20:30:0.1]
    assert not overdue(Channel(slow, slow), clock).any()
    assert clock[overdue(Channel(gapped, gapped), clock)].tolist() == np.arange(10.5, 20, 0.5).tolist()
