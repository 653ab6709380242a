"""The real ALFA archive, from the mirror to the examples of both protocols."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from flightsift import create_detector, scan
from flightsift.core.alignment import pool_nearest
from flightsift.core.outcome import outcome_of
from pipeline.__main__ import run
from pipeline.config import load_params
from pipeline.methods.baselines.rules import SecondHalf, ThrottleZero
from pipeline.metrics.bags import bag_metrics
from pipeline.prepared import GroundTruth, Inputs
from pipeline.protocols.flights import FieldProtocol, LstmPaperProtocol, PaperProtocol
from tools.workspace import write_params


@pytest.fixture(scope="module")
def root(mirror, tmp_path_factory):
    folder = tmp_path_factory.mktemp("alfa")
    write_params(folder, {})
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FLIGHTSIFT_MIRROR", str(mirror))
        patch.chdir(folder)
        run("download", "alfa")
        for name in ("alfa", "alfa-early", "alfa-control"):
            run("prepare", name)
    return folder


@pytest.fixture(scope="module")
def inputs(root):
    return Inputs.load(root / "data/prepared/alfa")


@pytest.fixture(scope="module")
def ground_truth(root):
    return GroundTruth.load(root / "data/prepared/alfa")


@pytest.fixture
def examples(root, inputs, monkeypatch):
    monkeypatch.chdir(root)
    return lambda protocol: protocol(load_params(), "alfa", inputs.description).examples(inputs)


@pytest.mark.parametrize(("name", "bags"), [("alfa-early", 40), ("alfa-control", 40)])
def test_half_of_the_bags_near_onsets_are_positive(root, name, bags):
    truths = GroundTruth.load(root / "data/prepared" / name).truths
    assert (len(truths), sum(bool(truth.faults) for truth in truths.values())) == (bags, bags // 2)


def test_all_flights_are_on_one_clock_without_gaps(inputs):
    assert Counter(r.label for r in inputs.recordings()) == {
        "engine": 23,
        "healthy": 10,
        "aileron": 7,
        "rudder": 3,
        "elevator": 2,
        "aileron_and_rudder": 1,
        None: 1,
    }
    for recording in inputs.recordings():
        assert len(recording.channels) == 35
        for channel in recording.channels.values():
            np.testing.assert_array_equal(
                channel.times_s, np.arange(round(recording.duration_s * 20) + 1) / 20
            )
            assert np.isfinite(channel.values[20:]).all()
        assert np.nanmax(np.abs(recording.channels["nav_info-yaw.error"].values)) <= 180


@pytest.mark.authors_table
def test_onsets_lengths_and_subsets_agree_with_the_authors_table(mirror, inputs, ground_truth):
    table = pd.read_csv(mirror / "alfa/flights.csv", index_col="flight").dropna(subset="before_fault_s")
    assert sorted(ground_truth.truths) == sorted(table.index)
    durations_s = {r.id: r.duration_s for r in inputs.recordings()}
    for name, row in table.iterrows():
        onset_s = None if pd.isna(row.onset_ns) else pytest.approx(row.before_fault_s, abs=0.15)
        assert ground_truth.truths[name].onset_s == onset_s
        assert durations_s[name] == pytest.approx(row.before_fault_s + row.after_fault_s, abs=0.3)
    assert ground_truth.subsets["icra2019"] == sorted(table.index[table.in_icra2019 == 1])
    with_trajectory = (table.surface == "Engine") & (table.emergency_trajectory == "Yes")
    assert ground_truth.subsets["engine_with_trajectory"] == sorted(table.index[with_trajectory])


def test_the_field_protocol_sees_nothing_that_gives_the_answer_away(examples):
    flights = [example.recording for example in examples(FieldProtocol)]
    assert (len(flights), len({flight.group for flight in flights})) == (46, 30)
    assert len(flights[0].channels) == 27
    for word in ("throttle", "airspeed", "aspd", "position", "pressure", "failure", "des_"):
        assert not [name for name in flights[0].channels if word in name]


def test_the_papers_bags_can_be_won_without_learning(examples, ground_truth):
    bags = examples(PaperProtocol)
    assert Counter(bag.recording.label for bag in bags) == {"engine": 23, "healthy": 14}
    assert {c.values.size for bag in bags for c in bag.recording.channels.values()} == {600}
    for rule, f1 in ((SecondHalf(), 0.905), (ThrottleZero(channel="vfr_hud.throttle"), 0.993)):
        rule.fit(bag.recording for bag in bags)
        outcomes = [
            outcome_of(rule, b.recording, ground_truth.truths[b.source].since(b.start_s), True) for b in bags
        ]
        assert bag_metrics(outcomes, 20)["instance_f1"] == pytest.approx(f1, abs=0.002)


def test_the_lstm_papers_rules_leave_no_label_clock_or_covariance(inputs, examples):
    flights = [example.recording for example in examples(LstmPaperProtocol)]
    assert Counter(flight.label for flight in flights) == {"engine": 23, "healthy": 10}
    assert {len(flight.channels) for flight in flights} == {89}
    for word in ("failure", "emergency", "covariance", "header", "time", "battery", "wind", "errors"):
        assert not [name for name in flights[0].channels if word in name]
    # Both forms of a flight share a clock, so one truth serves both.
    (aligned,) = (r.channels["vfr_hud.throttle"] for r in inputs.recordings() if r.id == flights[0].id)
    own = flights[0].channels["vfr_hud.throttle"]
    assert aligned.times_s[aligned.values == 0][0] - own.times_s[own.values == 0][0] == pytest.approx(
        0.025, abs=0.025
    )
    assert 0.1 < pool_nearest(flights[0], 10).times_s.size / (10 * flights[0].duration_s) < 0.35


def test_a_model_of_the_prepared_flights_scans_alfas_own_folders(root, inputs):
    flights = [inputs.allowed(flight, "field") for flight in inputs.recordings() if flight.label]
    model = create_detector("pca").fit(flight for flight in flights if not flight.faulty)
    flight = next(flight for flight in flights if flight.label == "engine")
    (folder,) = (path for path in (root / "data/raw/alfa").rglob(f"*{flight.id}") if path.is_dir())
    (finding,) = scan(folder, model)
    assert finding.assessment.score == pytest.approx(model.assess(flight).score, rel=0.2)
