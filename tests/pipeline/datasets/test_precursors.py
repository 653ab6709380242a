"""The fleet with precursors, ALFA's matched bags, the baselines and the metrics of MCDA's stages."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import torch
from sklearn.metrics import roc_auc_score

from flightsift import Channel, Recording
from flightsift.api import simulate as simulating
from flightsift.core.truth import Fault, Truth
from flightsift.detectors.mcda.settings import McdaSettings
from flightsift.simulation.precursors import SITES, flights_of
from pipeline.__main__ import run
from pipeline.config import load_params
from pipeline.datasets.alfa_bags import matched
from pipeline.fit.plan import make_plan
from pipeline.methods.rivals import ON_BAGS
from pipeline.methods.rivals.networks import Dagmm, DagmmNetwork, LstmAe
from pipeline.paths import PREPARED
from pipeline.prepared import GroundTruth
from pipeline.protocols.precursors import last_bag
from tools.workspace import write_params


def flat(name, duration_s, label, group=""):
    t = np.arange(duration_s * 20 + 1) / 20
    return Recording(name, {"clock": Channel(t, t)}, label, group)


def test_precursors_pass_before_their_faults_and_twins_part_only_then():
    flights = flights_of(1, 2, seed=5)
    assert sorted(f.recording.label for f in flights) == sorted([*SITES] * 2 + ["healthy"] * 12)
    assert np.ptp([f.event_s - f.precursor.start_s for f in flights if f.precursor]) > 5
    for recording, event_s, precursor in flights:
        assert (precursor is None) == (not recording.faulty)
        assert precursor is None or precursor.start_s < precursor.end_s < event_s <= recording.duration_s
        own, twin = recording.channels["gyro_x"], recording.channels["gyro_x_twin"]
        inside = Truth((precursor,) if recording.label == "gyro" else ()).mask(own.times_s)
        apart = np.abs(own.values - twin.values)
        assert np.median(apart[~inside]) < 2.5
        assert not inside.any() or np.median(apart[inside]) > 4


def test_the_command_writes_event_times(cli, monkeypatch):
    monkeypatch.setattr(simulating, "_AIRCRAFT", 1)
    monkeypatch.setattr(simulating, "_REPEATS", 1)
    assert cli("simulate", "fleet", "--precursors").code == 0
    labels = pd.read_csv("fleet/labels.csv").set_index("label")
    assert labels.loc["healthy", "event_s"].isna().all()
    assert (labels["event_s"] - labels["start_s"])[list(SITES)].between(7, 18).all()


def test_negatives_match_in_time_and_day_and_stay_clear_of_faults():
    onsets_s = {"a": 30, "b": 60, "c": 100, "early": 5, "alone": 40}
    flights = [
        flat(n, t + 9, "engine", f"2018-07-{19 if n == 'alone' else 18}-{n}") for n, t in onsets_s.items()
    ]
    flights.append(flat("calm", 70, "healthy", "2018-07-18-calm"))
    truths = {n: Truth((Fault(t, t + 9),)) for n, t in onsets_s.items()} | {"calm": Truth()}
    found = matched(flights, truths, offset_s=-1, clear_s=10, bag_s=11)
    assert [r.id for r in found[::2]] == ["b", "a"]
    for positive, negative in zip(found[::2], found[1::2], strict=True):
        assert positive.duration_s == negative.duration_s == pytest.approx(onsets_s[positive.id] - 1.05)
        assert not negative.faulty
        assert negative.duration_s < onsets_s.get(negative.id.split("@")[0], np.inf) - 10
    assert all(
        a.group != b.group or abs(a.duration_s - b.duration_s) >= 11 for a, b in combinations(found, 2)
    )


@pytest.mark.parametrize("rate_hz", [5, 8, 10, 25])
def test_the_last_bag_is_whole_at_any_rate(rate_hz):
    bags = McdaSettings(rate_hz=rate_hz, bag=100)
    for duration_s in (30, 30.05, 30.35):
        values = bags.grid(last_bag(flat("a", duration_s, None), rate_hz, bags.span)).values
        assert len(values) == bags.span
        assert duration_s - 1 / rate_hz - 0.05 < values[-1, 0] <= duration_s


def wave(seed):
    """Every other one lies higher."""
    t, faulty = np.arange(45) / 10, seed % 2
    values = np.random.default_rng(seed).normal(np.sin(5 * t) + 2 * faulty, 0.1, (2, t.size))
    return Recording(
        str(seed), {"a": Channel(t, values[0]), "b": Channel(t, values[1])}, "lift" if faulty else None
    )


@pytest.mark.parametrize("rival", ON_BAGS, ids=lambda rival: rival.name)
def test_each_baseline_finds_a_gross_difference_and_is_saved_whole(rival, tmp_path):
    bags = {
        "rate_hz": 10,
        "bag": 40,
        "instance": 10,
        "stride": 5,
        "reach": 1,
        "inputs": "values",
        "updates": 60,
    }
    trained = rival(**bags).fit(map(wave, range(30)))
    trained.save(tmp_path)
    probes, loaded = [wave(seed) for seed in range(30, 46)], rival.load(tmp_path)
    scores = [loaded.assess(probe).score for probe in probes]
    assert roc_auc_score([probe.faulty for probe in probes], scores) > 0.9
    assert scores[0] == trained.assess(probes[0]).score


def test_dagmms_loss_has_32_bits_which_is_all_that_apples_gpus_have():
    loss = DagmmNetwork(6).losses(torch.linspace(-1, 1, 120).view(20, 3, 2).sin())["loss"]
    assert (loss.dtype, loss.requires_grad) == (torch.float32, True)


@pytest.mark.parametrize("network", [LstmAe, Dagmm], ids=lambda network: network.name)
def test_a_networks_running_score_is_that_of_the_trailing_bag(network):
    bags = {"rate_hz": 10, "bag": 20, "instance": 10, "stride": 5, "reach": 1, "inputs": "innovations"}
    trained, flight = network(**bags, updates=10).fit(map(wave, range(0, 20, 2))), wave(21)
    running = trained.score(flight)
    assert running.times_s == pytest.approx([2.4, 2.9, 3.4, 3.9, 4.4])
    for end_s, score in zip(running.times_s, running.values, strict=True):
        bag = last_bag(flight.between(0, end_s + 0.01), 10, trained.settings.span)
        assert trained.score(bag).values == pytest.approx([score], rel=1e-4)


@pytest.fixture
def project(mirror, tmp_path, monkeypatch):
    write_params(tmp_path, {})
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FLIGHTSIFT_MIRROR", str(mirror))


def test_each_bearing_run_is_tested_by_a_default_model_of_the_other_two(project):
    run("download", "bearings")
    run("prepare", "bearings-ahead")
    fits = make_plan(load_params(), "bearings-ahead", "mcda").fits[:3]
    assert [fit.split.test for fit in fits] == [["run-1"], ["run-2"], ["run-3"]]
    assert sorted(fits[1].split.train) == ["run-1", "run-1-early", "run-3", "run-3-early"]
    assert not fits[0].settings.keys() & {"rate_hz", "bag", "instance", "inputs", "negative_share"}


def test_no_turbofan_is_both_trained_and_tested_on_and_none_shows_its_age(project):
    run("download", "sim-turbofan")
    run("prepare", "sim-turbofan")
    plan = make_plan(load_params(), "sim-turbofan", "mcda")
    logs = {name: example.recording for name, example in plan.protocol_data["field"].examples.items()}
    split, truths = plan.fits[0].split, GroundTruth.load(PREPARED / "sim-turbofan").truths
    assert len(split.test) == 50
    assert not {logs[name].group for name in split.train} & {logs[name].group for name in split.test}
    assert (logs["engine-001"].duration_s, truths["engine-001"].onset_s) == (191, 66)
    assert logs["engine-001-early"].duration_s < 66
    assert all((np.diff(channel.values) <= 0).any() for channel in logs["engine-001"].channels.values())
