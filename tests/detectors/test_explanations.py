"""Injected faults, and the sensors that are named for them."""

from dataclasses import replace

import numpy as np
import pytest

from flightsift import create_detector, read_log
from flightsift.core.alignment import align
from flightsift.core.truth import Fault, Truth
from flightsift.simulation.injection import KINDS, Injection
from pipeline.metrics.sensors import rank_of
from tests.support import table


def flight(seed):
    """Sampled at 5 Hz and held at 20 Hz, as a prepared flight is."""
    return replace(align(read_log(table(seed, rate_hz=5)), 20, 2), id=str(seed))


@pytest.fixture(scope="module")
def detector():
    return create_detector("stacked-lstm", epochs=1, threshold=9).fit(flight(seed) for seed in range(5))


def test_a_fault_changes_one_channel_after_its_onset_and_only_when_that_reports():
    whole = flight(0)
    injected = list(Injection().inject(whole, Truth((Fault(61, 80),)), seed=0))
    assert [p.kind for p in injected] == list(KINDS)
    clean = whole.between(20, 60)
    for kind, name, recording in injected:
        errors = {n: c.values - clean.channels[n].values for n, c in recording.channels.items()}
        error, deviation = errors.pop(name), clean.channels[name].values.std()
        assert not np.any(list(errors.values()))
        assert not error[:604].any()
        assert set(np.flatnonzero(np.diff(recording.channels[name].values)) % 4) == {3}
        late = error[604:] / deviation
        match kind:
            case "bias":
                assert abs(late) == pytest.approx(3)
            case "drift":
                assert abs(late[[0, -1]]) == pytest.approx([0.06, 2.94])
            case "noise":
                assert late.std() == pytest.approx(1, abs=0.3)
            case "freeze":
                assert np.ptp(recording.channels[name].values[600:]) == 0


def test_nothing_is_injected_over_a_real_fault():
    assert not list(Injection().inject(flight(0), Truth((Fault(30, 80),)), seed=0))


@pytest.mark.parametrize("kind", KINDS)
def test_the_symptoms_name_the_faulty_channel(detector, kind):
    injected = [
        p for seed in range(10, 22) for p in Injection().inject(flight(seed), Truth(), 0) if p.kind == kind
    ]
    within_fault = detector.with_settings(warmup_s=Injection().visible_s)
    ranks = [rank_of(fault.channel, within_fault.assess(fault.recording).sensors) for fault in injected]
    assert np.mean(np.array(ranks) <= 2) > 0.8  # of six channels, most of them with a twin


def test_own_weights_are_not_the_symptoms(detector):
    probe = flight(30)
    symptoms, own = detector.assess(probe), detector.with_settings(explanation="own").assess(probe)
    assert symptoms.step_scores.tolist() == own.step_scores.tolist()
    assert symptoms.sensors != pytest.approx(own.sensors, abs=0.01)
