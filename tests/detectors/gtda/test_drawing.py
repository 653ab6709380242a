"""Series to image."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

from flightsift import FlightsiftError
from flightsift.detectors.gtda.drawing import Pen, value_span
from flightsift.detectors.gtda.pictures import Album, Series, draw
from flightsift.detectors.gtda.settings import GtdaSettings
from pipeline.datasets.degradation import flight_test
from tools.benchmarks.gtda import by_matplotlib

SERIES = {
    "sparse": np.sin(np.arange(60) / 5),
    "walk": np.random.default_rng(0).normal(size=500).cumsum(),
    "long": flight_test(np.random.default_rng(0), "spikes", 30_000).values,
}
curves = pytest.mark.parametrize("curve", ["line", "point"])


def likeness(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]


@pytest.mark.parametrize("name", SERIES)
@pytest.mark.parametrize("width", [0.5, 1, 1.5, 2, 2.5])
@curves
def test_a_picture_is_like_matplotlibs(name, width, curve):
    values, pen = SERIES[name], Pen(64, 128, width, curve)
    ours, theirs = pen.draw(values, value_span(values)), by_matplotlib(pen, values, value_span(values))
    assert ours.sum() == pytest.approx(theirs.sum(), rel=0.35 if width < 1 else 0.2)
    if curve == "point":  # Matplotlib moves each marker to a whole pixel
        ours, theirs = gaussian_filter(ours, 2), gaussian_filter(theirs, 2)
    assert likeness(ours, theirs) > max(0.93, likeness(ours[::-1], theirs))


@curves
@settings(deadline=None, max_examples=25)
@given(place=st.integers(0, 249_999), sign=st.sampled_from([-1, 1]), timed=st.booleans())
def test_a_spike_of_one_sample_survives(curve, place, sign, timed):
    values = np.zeros(250_000, np.float32)
    values[place] = sign
    places = np.linspace(0, 1, values.size) if timed else None
    far = Pen(32, 64, 0.5, curve).draw(values, (-1, 1), places)[::sign][:4]
    assert far.any()
    assert np.abs(np.flatnonzero(far.any(axis=0)) + 0.5 - place * 64 / 250_000).max() < 1


@curves
def test_gaps_are_blank_and_uneven_times_keep_their_places(curve):
    pen, values = Pen(32, 64, 1, curve), np.sin(np.arange(6401) / 500)
    whole = pen.draw(values, (-1, 1))
    for missing in (np.nan, np.inf):
        holed = pen.draw(np.where(abs(np.arange(6401) - 3200) < 800, missing, values), (-1, 1))
        assert not holed[:, 26:38].any()
        np.testing.assert_array_equal(holed[:, :22], whole[:, :22])
    kept = np.flatnonzero((np.arange(6401) < 1000) | (np.arange(6401) % 10 == 0))
    assert likeness(pen.draw(values[kept], (-1, 1), kept / 6400), whole) > 0.98
    assert not pen.draw(np.full(9, np.nan), (0, 1)).any()
    assert not pen.draw(np.empty(0), (0, 1)).any()


@curves
@pytest.mark.parametrize("level", [0, 5, 1e30])
def test_a_constant_is_drawn_in_the_middle_and_an_outlier_at_the_edge(curve, level):
    pen, values = Pen(32, 32, 2, curve), np.full(500, float(level))
    assert set(np.flatnonzero(pen.draw(values, value_span(values)).sum(axis=1) > 10)) == {15, 16}
    assert np.flatnonzero(pen.draw(values * 2 + 1e300, value_span(values)).sum(axis=1) > 10).tolist() == [0]


def test_one_range_from_the_training_set_or_each_series_its_own():
    wave = np.sin(np.arange(200) / 9)
    samples = [[Series(wave)], [Series(wave / 2 + 1)]]
    shared, own = (Album.of(samples, GtdaSettings(normalise=flag, traces=False)) for flag in (False, True))
    assert shared.scales["spans"][0] == pytest.approx([-1, 1.5], abs=0.01)
    assert likeness(*shared.pictures) < 0.3
    assert np.abs(np.diff(own.pictures.astype(int), axis=0)).max() <= 1
    np.testing.assert_array_equal(
        draw(samples[1], shared.scales, GtdaSettings(traces=False)), shared.pictures[1]
    )


def test_one_wild_reading_does_not_flatten_every_picture():
    samples = [[Series(np.sin(np.arange(200) / 9 + i))] for i in range(8)]
    samples[3][0].values[50] = 1e9
    assert Album.of(samples, GtdaSettings()).scales["spans"][0] == pytest.approx([-1, 5], abs=0.01)
    samples[5][0].values[:] = np.nan
    with pytest.raises(FlightsiftError, match="sample 6 has no valid value"):
        Album.of(samples, GtdaSettings())
