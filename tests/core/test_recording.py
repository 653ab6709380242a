import numpy as np
import pandas as pd
import pytest

from flightsift import Channel, FlightsiftError, Recording, UnassessableError
from flightsift.core import recording
from flightsift.simulation.toy import toy


def test_parquet_keeps_each_channels_own_times_and_its_gaps(tmp_path):
    channels = {
        "fast": Channel([0, 0.1, 0.2], [1, np.nan, 3]),
        "yaw": Channel([0.15], [359], period=360),
        "silent": Channel([], []),
    }
    Recording("a", channels, "engine", "day one").save(tmp_path / "a.parquet")
    loaded = Recording.load(tmp_path / "a.parquet")
    assert (loaded.id, loaded.label, loaded.group) == ("a", "engine", "day one")
    assert list(loaded.channels) == list(channels)
    for name, channel in channels.items():
        np.testing.assert_array_equal(loaded.channels[name].times_s, channel.times_s)
        np.testing.assert_array_equal(loaded.channels[name].values, channel.values)
        assert loaded.channels[name].period == channel.period


def test_files_that_are_not_recordings_are_named(tmp_path, monkeypatch):
    (tmp_path / "text.parquet").write_text("hello")
    pd.DataFrame({"a": [1]}).to_parquet(tmp_path / "table.parquet")
    with monkeypatch.context() as patch:
        patch.setattr(recording, "FORMAT_VERSION", 99)
        toy(0).save(tmp_path / "future.parquet")
    causes = {"text": "cannot read", "absent": "cannot read", "table": "not a recording", "future": "upgrade"}
    for name, cause in causes.items():
        with pytest.raises(FlightsiftError, match=cause) as error:
            Recording.load(tmp_path / f"{name}.parquet")
        assert name in str(error.value)


@pytest.mark.parametrize("times", [[0, 2, 1], [0, 1, 1], [0, 1, np.nan], [0, 1]])
def test_a_channel_refuses_bad_times(times):
    with pytest.raises(FlightsiftError, match="time"):
        Channel(times, [1, 2, 3])


@pytest.mark.parametrize("label", ["Healthy", " OK ", "normal", "None", "0"])
def test_other_words_for_healthy(label):
    assert Recording("a", {}, label).label == "healthy"


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: Channel(pd.date_range("2024", periods=2), [1, 2]), "seconds from the start"),
        (lambda: Channel(pd.date_range("2024", periods=2, tz="UTC"), [1, 2]), "seconds from the start"),
        (lambda: Channel(pd.to_timedelta([0, 1], "s"), [1, 2]), "seconds from the start"),
        (lambda: Channel([0, 1], ["AUTO", "RTL"]), "must be numbers.*AUTO"),
        (lambda: Recording("a", pd.DataFrame({"x": [1]})), "to a Channel"),
        (lambda: Recording("a", {"x": [1]}), "to a Channel"),
        (lambda: Recording(7, {}), "id must be text"),
        (lambda: Recording("a", {}, label=np.nan), "label must be text"),
        (lambda: Recording("a", {}, label=" "), "label is empty"),
        (lambda: toy(0).save("no/such/folder.parquet"), "cannot write no/such"),
    ],
)
def test_input_of_the_wrong_kind_gets_its_cause(action, cause):
    with pytest.raises(FlightsiftError, match=cause):
        action()


def test_a_missing_channel_is_named_with_its_closest_match():
    with pytest.raises(UnassessableError, match=r"'folower' \(did you mean 'follower'"):
        toy(0).select(["leader", "folower"])


def test_a_cut_starts_its_own_clock_and_leaves_out_its_end():
    cut = Recording("a", {"x": Channel([0, 1, 2, 3], [5, 6, 7, 8])}).between(1, 3).channels["x"]
    assert (cut.times_s.tolist(), cut.values.tolist()) == ([0, 1], [6, 7])
