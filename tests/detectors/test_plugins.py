"""A method from another package, and the checks that its author runs."""

from importlib.metadata import EntryPoint

import numpy as np
import pytest

import flightsift
from flightsift import Detector, FlightsiftError, GridSettings, Scores, check_detector
from flightsift.detectors import plugins
from flightsift.simulation.toy import toy_fleet


class Sound(Detector):
    name, settings_type = "sound", GridSettings

    def _fit(self, recordings):
        return {"highest": np.max([r.channels["follower"].values.max() for r in recordings])}

    def _score(self, recording):
        grid = self.settings.grid(recording)
        return Scores(grid.times_s, self._values(grid.values[:, 1] - self.arrays["highest"]))

    def _values(self, excess):
        return excess


@pytest.mark.parametrize(
    ("change", "broken"),
    [
        (lambda excess: -excess, "finds_a_gross_fault"),
        (lambda excess: excess - excess.mean() / 10, "is_causal"),
        (lambda excess: excess + np.random.default_rng().random() / 10, "same_seed_same_scores"),
    ],
)
def test_a_broken_promise_is_named(change, broken):
    check_detector(Sound())
    unsound = type("Unsound", (Sound,), {"_values": staticmethod(change)})
    with pytest.raises(AssertionError, match=f"\n  {broken}: "):
        check_detector(unsound())


def test_a_check_can_be_skipped_by_name():
    inverted = type("Inverted", (Sound,), {"_values": staticmethod(np.negative)})
    check_detector(inverted(), skip=["finds_a_gross_fault"])
    with pytest.raises(FlightsiftError, match="did you mean 'is_causal'"):
        check_detector(inverted(), skip=["causal"])


@pytest.mark.parametrize(
    ("member", "cause"),
    [
        ({"_fit": lambda self, recordings: {"model": object()}}, "dict of arrays of numbers"),
        ({"_score": lambda self, recording: np.zeros(3)}, "must return Scores"),
        ({"_values": lambda self, excess: excess[1:]}, r"shape \(240,\) for 241 times"),
    ],
)
def test_a_mistake_in_a_method_is_named(member, cause):
    with pytest.raises(FlightsiftError, match=cause):
        type("Mistaken", (Sound,), member)().fit(toy_fleet(0, 6))


def test_a_broken_package_stops_its_own_method_alone(monkeypatch):
    targets = [("gone", "no_such_module:X"), ("other", "json:loads"), ("pca", "no_such_module:X")]
    targets += [("twice", "a:X"), ("twice", "b:X")]
    entries = [EntryPoint(name, value, "flightsift.detectors") for name, value in targets]
    monkeypatch.setattr(plugins, "detector_entry_points", lambda: entries)
    assert flightsift.methods()[-3:] == ("gone", "other", "twice")
    assert flightsift.create_detector("pca").name == "pca"
    for name, cause in (
        ("gone", "cannot import"),
        ("other", "must be a subclass"),
        ("twice", "two packages"),
    ):
        with pytest.raises(FlightsiftError, match=cause):
            flightsift.create_detector(name)


def test_a_model_of_a_method_that_is_not_installed_says_so(tmp_path):
    Sound().fit(toy_fleet(0, 6)).save(tmp_path)
    with pytest.raises(FlightsiftError, match="'sound', which is not installed"):
        flightsift.load_detector(tmp_path)
