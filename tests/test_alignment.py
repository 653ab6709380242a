import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flightsift import Channel, Recording, UnassessableError
from flightsift.logs.alignment import align, require_coverage, to_grid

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
    assert grid.warnings == ("channel 'x' has no reading for 3 s; its last value was held",)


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
