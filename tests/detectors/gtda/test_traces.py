"""The traces that GTDA draws beside the paper's plot."""

import numpy as np
import pytest

from flightsift.detectors.gtda.pictures import Album, Series, draw
from flightsift.detectors.gtda.settings import GtdaSettings
from flightsift.detectors.gtda.traces import TRACES, traces


def test_the_traces_are_the_mean_the_mean_step_and_the_largest_step_of_each_stretch():
    values = np.array([0.0, 2, 0, 2, 5, 5, 5, 13])
    expected = [[1, 7], [2, 11 / 4], [2, 8]]
    assert traces(values, None, 2) == pytest.approx(np.array(expected))
    assert traces(values, None, 4) == pytest.approx(np.repeat(expected, 2, axis=1))


@pytest.mark.parametrize("missing", [np.nan, np.inf])
def test_a_gap_is_blank_and_the_step_across_it_is_no_jump(missing):
    values = np.repeat([0, missing, 9], 8)
    np.testing.assert_array_equal(traces(values, None, 3), [[0, np.nan, 9], [0, np.nan, 0], [0, np.nan, 0]])


def test_uneven_samples_fall_into_the_columns_of_their_times():
    places = np.r_[np.linspace(0, 0.2, 30), np.linspace(0.8, 1, 10)]
    np.testing.assert_array_equal(traces(np.repeat([1.0, 3], [30, 10]), places, 3)[0], [1, np.nan, 3])


def long_flight(seed, trace=None):
    """A manoeuvre sets the range. A fault that is a few hundredths of it fills the second half."""
    noise = np.random.default_rng(seed).normal(0, 0.005, 64_000)
    faults = {"level": 0.02, "roughness": noise[32_000:], "jump": 0.05 * (np.arange(32_000) % 500 == 0)}
    noise[32_000:] += faults.get(trace, 0)
    return [Series(noise + np.pad(np.sin(np.linspace(0, 2 * np.pi, 6000)), (6000, 52_000)))]


@pytest.mark.parametrize("trace", TRACES)
def test_a_fault_that_moves_the_plot_by_under_a_pixel_moves_its_trace_by_several(trace):
    settings = GtdaSettings()
    album = Album.of([long_flight(seed, own) for seed, own in enumerate([None] * 5 + [*TRACES])], settings)

    def tops(sample):
        planes = draw(sample, album.scales, settings).reshape(settings.planes, settings.rows, -1)
        return (planes[..., 34:] > 64).argmax(axis=1).mean(axis=1)

    rise = tops(long_flight(9)) - tops(long_flight(9, trace))
    assert rise[0] <= 1
    assert rise[1 + TRACES.index(trace)] > 4
