"""sift's list of named tests: which are in a model, and how one is added or retired."""

import re
import sys

import numpy as np
import pytest

import flightsift
from flightsift import FlightsiftError, create_detector
from flightsift.detectors.sift import tests as listed
from tests.detectors.sift.test_days import hover
from tests.detectors.sift.test_detector import flight
from tests.live.test_watch import followed
from tests.support import PROJECT, table

pytestmark = pytest.mark.filterwarnings("ignore:in training")


@pytest.mark.parametrize(
    ("settings", "names"),
    [
        ({}, "instant level offset jump noise divergence balance constant"),
        ({"steady": False}, "instant level offset jump noise divergence constant"),
        ({"changes": False}, "instant level offset balance constant"),
        ({"novelty": False}, "balance constant"),
        ({"adapt": True}, "instant sustained discords"),
        ({"adapt": True, "novelty": False}, ""),
    ],
)
def test_a_test_that_is_off_is_not_in_the_model(settings, names):
    detector = create_detector("sift", **settings).fit([flightsift.read_log(hover(s)) for s in range(4)])
    assert list(detector.model.tests) == names.split()
    assert all(0 < test.threshold < 100 for test in detector.model.tests.values())
    assert not detector.assess(flightsift.read_log(hover(20))).anomalous


def test_with_adapt_a_changed_constant_still_names_its_sensor():
    detector = create_detector("sift", adapt=True).fit(
        [flightsift.read_log(table(seed).assign(volts=27.2)) for seed in range(3)]
    )
    rows = table(10)
    evidence = detector.score(flightsift.read_log(rows.assign(volts=27.2 + (rows["time"] > 40)))).evidence
    assert list(detector.model.evidence_only) == ["constant"]
    assert evidence[-1, detector.channels.index("volts")] > 1.2**4  # the residuals alone give at most 1


@pytest.fixture
def with_extreme_test(tmp_path, monkeypatch):
    """Add the example of docs/guides/extending.md as it says: one new file, and one line in the list."""
    (source,) = re.findall(
        r"```py\n(.*?)```", (PROJECT / "docs/guides/extending.md").read_text("utf-8"), re.DOTALL
    )
    (tmp_path / "extreme.py").write_text(source)
    monkeypatch.setattr(listed, "__path__", [*listed.__path__, str(tmp_path)])
    lists = list(listed.TESTS), list(listed.OTHER_TESTS)
    listed.TESTS.append("extreme:Extreme")
    yield
    listed.TESTS[:], listed.OTHER_TESTS[:] = lists
    sys.modules.pop(f"{listed.__name__}.extreme", None)


@pytest.mark.usefixtures("with_extreme_test")
def test_a_new_test_is_calibrated_saved_streamed_and_can_be_retired(tmp_path):
    healthy, probe = [flight(seed) for seed in range(6)], flight(100)
    probe.channels["climb"].values[800:] += 30
    create_detector("sift", novelty=False).fit(healthy).save(tmp_path / "model")
    detector = flightsift.load_detector(tmp_path / "model")
    assert list(detector.model.tests) == ["constant", "extreme"]
    assert detector.arrays["tests.extreme.max_sigmas"] == 50
    assert not detector.assess(flight(100)).anomalous
    assessment = detector.assess(probe)
    (alarm,) = assessment.alarms
    assert (alarm.raised_s, next(iter(alarm.sensors))) == (pytest.approx(40), "climb")
    np.testing.assert_allclose(followed(detector, probe, 7)[0], assessment.step_scores, atol=1e-9)

    listed.OTHER_TESTS.append(listed.TESTS.pop())
    assert "extreme" not in create_detector("sift").fit(healthy).model.tests
    assert flightsift.load_detector(tmp_path / "model").assess(probe).alarms == (alarm,)

    listed.OTHER_TESTS.pop()
    with pytest.raises(FlightsiftError, match="unknown test, 'extreme': upgrade flightsift"):
        flightsift.load_detector(tmp_path / "model").assess(probe)
