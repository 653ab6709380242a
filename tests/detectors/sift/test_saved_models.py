"""A saved model holds every number that scoring needs, so that later defaults cannot change its scores."""

import zipfile
from dataclasses import is_dataclass, replace

import numpy as np
import pytest

import flightsift
from flightsift import FlightsiftError, create_detector
from flightsift.detectors.sift import settings, train
from flightsift.detectors.sift.model import Model
from flightsift.detectors.sift.tests import OTHER_TESTS, TESTS, classes_of
from tests.detectors.sift.test_days import hover
from tests.detectors.sift.test_detector import caught, fleet, flight, trained
from tests.release.releases import EXPECTED, FOLDER, pairs
from tests.release.test_models import recording_of

pytestmark = pytest.mark.filterwarnings("ignore:in training")


def changed(value):
    if isinstance(value, tuple):
        return tuple(map(changed, value))
    if isinstance(value, bool):
        return not value
    if not isinstance(value, int | float):  # a factory of placeholders for what training learns
        return value
    return value ^ 1 if isinstance(value, int) else 1.25 * value  # so that the last index stays in range


def change_every_default(monkeypatch):
    """Change the default of each field of every test and of every part of a model."""
    model = trained().model
    parts = [
        type(part) for part in (*vars(model).values(), model.regressions.constants) if is_dataclass(part)
    ]
    for initialiser in {part.__init__ for part in (*parts, *classes_of(TESTS + OTHER_TESTS))}:
        if initialiser.__defaults__:
            monkeypatch.setattr(initialiser, "__defaults__", changed(initialiser.__defaults__))
        for name, default in (initialiser.__kwdefaults__ or {}).items():
            monkeypatch.setitem(initialiser.__kwdefaults__, name, changed(default))
    for module in (settings, train):
        monkeypatch.setattr(module, "MIN_EFFECTIVE_RATE_HZ", 25.0)


def results(detector, recording):
    scores = detector.score(recording)
    return np.column_stack([scores.values, scores.onsets_s, scores.evidence, *scores.faults.values()])


def by_day():
    return [replace(recording, group=f"day {number % 4}") for number, recording in enumerate(fleet())]


@pytest.mark.parametrize("case", ["labels", "days", "adapt", "motors"])
def test_a_new_model_keeps_its_scores_when_the_defaults_change(case, tmp_path, monkeypatch):
    logs, probe = by_day() if case == "days" else fleet(), flight(100, "drag")
    if case == "motors":
        logs, probe = [flightsift.read_log(hover(s)) for s in range(4)], flightsift.read_log(hover(20, 0.15))
    detector = create_detector("sift", adapt=case == "adapt").fit(logs)
    detector.save(tmp_path / "model")
    before = results(detector, probe)
    change_every_default(monkeypatch)
    np.testing.assert_allclose(
        results(flightsift.load_detector(tmp_path / "model"), probe), before, atol=1e-12
    )
    retrained = create_detector("sift", adapt=case == "adapt").fit(logs)
    assert not np.allclose(retrained.score(probe).values, before[:, 0], rtol=0.01)


@pytest.mark.parametrize(
    ("release", "name"), [pair for pair in pairs(EXPECTED, "models") if pair[1].startswith("sift")]
)
def test_an_old_model_keeps_its_scores_when_the_defaults_change(release, name, tmp_path, monkeypatch):
    with zipfile.ZipFile(FOLDER / release / "stored.zip") as stored:
        stored.extractall(tmp_path)
    expected, folder = EXPECTED[release]["models"][name], tmp_path / "models" / name
    recording = recording_of(tmp_path / expected.get("log", "recording.parquet"))
    before = results(flightsift.load_detector(folder), recording)
    change_every_default(monkeypatch)
    detector = flightsift.load_detector(folder)
    np.testing.assert_array_equal(results(detector, recording), before)
    assert detector.assess(recording).step_scores == pytest.approx(expected["scores"], rel=1e-4, abs=1e-5)
    assert all(test.threshold < 100 for test in detector.model.tests.values())


def test_a_label_may_hold_the_characters_that_separate_the_parts_of_a_key():
    label = "drag: v1.2.position"
    detector = create_detector("sift").fit([replace(r, label=label) if r.faulty else r for r in fleet()[:14]])
    assert {alarm.fault for alarm in caught(detector, "drag")} == {label}


def test_a_missing_number_or_a_later_format_is_refused():
    arrays = dict(trained().arrays)
    with pytest.raises(FlightsiftError, match="format 99: upgrade flightsift"):
        Model.from_arrays(arrays | {"format": np.array(99)})
    del arrays["features.fade_in_s"]
    with pytest.raises(FlightsiftError, match=r"lacks the array 'features\.fade_in_s'"):
        Model.from_arrays(arrays)
