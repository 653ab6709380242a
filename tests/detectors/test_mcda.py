"""MCDA against its equations, and as a user meets it."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch

import flightsift
from flightsift import Channel, FlightsiftError, Recording, create_detector
from flightsift.detectors.mcda import detector as module
from flightsift.detectors.mcda.cell import TensorisedLstm, gate_weights, local_correlations
from flightsift.detectors.mcda.network import McdaNetwork, contrastive_loss
from flightsift.detectors.mcda.settings import McdaSettings
from tools.benchmarks.mcda import LiteralCell, fast

SMALL = {"bag": 100, "instance": 20, "stride": 5, "reach": 3, "updates": 80}


def flight(seed, precursor_s=None, event_s=None, duration_s=40):
    """`pitch` swings for 3 s from `precursor_s`, and `speed` collapses at `event_s`."""
    rng, t = np.random.default_rng(seed), np.arange(duration_s * 10) / 10
    table = {name: np.cumsum(rng.normal(0, 0.1, t.size)) for name in ("roll", "pitch", "yaw_rate", "speed")}
    if precursor_s:
        table["pitch"] += np.sin(15 * t) * ((t >= precursor_s) & (t < precursor_s + 3))
        table["speed"] -= 20 * (t >= event_s)
    table["roll"] += 3 * np.sin(2 * t)  # or it would seem to stand on the ground
    return pd.DataFrame({"time": t} | {k: v + rng.normal(0, 0.15, t.size) for k, v in table.items()})


def fleet():
    logs, rows = {}, []
    for i in range(24):
        event_s = 25 + i / 3 if i % 2 else None
        logs[f"f{i}"] = flight(i, event_s and event_s - 4 - i % 5, event_s)
        rows.append({"log": f"f{i}", "label": "stall" if event_s else "healthy", "event_s": event_s})
    return logs, pd.DataFrame(rows)


@pytest.fixture(scope="module")
def warner():
    logs, labels = fleet()
    return flightsift.train(logs, labels=labels, method="mcda", settings=SMALL)


@pytest.mark.parametrize(("length", "stride"), [(7, 3), (7, 4), (16, 1)])
def test_the_cell_and_its_gradient_equal_the_literal_equations(length, stride):
    torch.manual_seed(0)
    n, d = 4, 3
    literal, cell = LiteralCell(n, d).double(), TensorisedLstm(n, d, True, crosstalk=1).double()
    values = torch.randn(2, 20, n, dtype=torch.float64)
    values[0, 5:12, 1] = 0.5  # a constant stretch

    def folded(w_x, w_h, w_corr, b_c, w, b, fold):
        of_x, of_h, of_m = w.split([n, n * d, n * n], dim=1)
        of_m = fold(of_m.view(-1, n, n))[:, *torch.triu_indices(n, n)]
        return {"w_x": w_x, "w_h": w_h, "w_corr": w_corr, "b_c": b_c, "b": b} | {
            "w_in": torch.cat([of_x, of_m], dim=1),
            "w_state": of_h,
        }

    cell.load_state_dict(folded(*literal.parameters(), lambda w: w + w.mT.triu(1)))
    expected, found = literal(values, 2, length, stride), fast(cell, values, 2, length, stride)
    torch.testing.assert_close(found, expected)
    for states in (expected, found):
        (states * torch.arange(states.numel()).view_as(states).sin()).sum().backward()
    gradients = folded(*(weight.grad for weight in literal.parameters()), lambda w: w)
    torch.testing.assert_close({name: weight.grad for name, weight in cell.named_parameters()}, gradients)
    assert cell.w_in.numel() + cell.w_state.numel() == gate_weights(n, d, True)


def test_correlations_are_pearsons_and_zero_for_a_constant():
    values = np.random.default_rng(0).normal(size=(9, 3))
    values[:, 2] = 0.1
    found = local_correlations(torch.tensor(values[None], dtype=torch.float32), 2)[0]
    expected = [[1, np.corrcoef(values[t : t + 5, :2].T)[0, 1], 0, 1, 0, 0] for t in range(5)]
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_the_loss_follows_the_prose():
    q, faulty = torch.tensor([[0.0, 0], [0, 1], [3, 0], [3, 4]]), torch.tensor([False, False, True, True])
    # Alike: 1 and 4 apart. Unlike: 3, 5, √10 and √18, of which two lie within η = 4.
    unlike = 1 + (4 - 10**0.5) ** 2
    assert contrastive_loss(q, faulty, torch.zeros(4), 4) == pytest.approx((1 + 16 + unlike) / 2 / 6)
    assert contrastive_loss(q, faulty, torch.tensor([0, 0, 1, 2]), 4) == pytest.approx((1 + unlike) / 2 / 6)


@pytest.mark.parametrize("pooling", ["max", "sum"])
def test_attention_and_pooling_follow_their_equations_and_alpha_learns(pooling):
    torch.manual_seed(0)
    settings = McdaSettings(bag=12, instance=6, stride=3, reach=1, correlations=False, pooling=pooling)
    network, inputs = McdaNetwork(3, settings), torch.randn(1, 14, 3)
    g = network.cell(inputs[:, 1:-1], 6, 3)[0]

    def softmax(part, vectors):
        w, v, u = part.w.weight[0], part.v.weight, part.u.weight
        raised = torch.stack([torch.exp(w @ (torch.tanh(v @ x) * torch.sigmoid(u @ x))) for x in vectors])
        return raised / raised.sum()

    alpha = softmax(network.when, g.flatten(1))
    weighted = [state * softmax(network.where, state)[:, None] for state in g]
    expected = weighted[alpha.argmax()] if pooling == "max" else sum(map(torch.mul, alpha, weighted))
    q = network.pooled(*network(inputs)[:2])
    torch.testing.assert_close(q[0], expected.flatten())
    q.sum().backward()
    assert network.when.w.weight.grad.abs().sum() > 0


def test_a_warning_comes_before_the_fault_with_its_time_and_sensor(warner):
    calm, doomed = flightsift.scan([flight(100), flight(101, 20, 30)], warner)
    first = doomed.alarms[0]
    assert (calm.verdict, doomed.to_dict()["precursor"]) == ("healthy", True)
    assert 18 < first.start_s < first.raised_s
    assert 20 < first.raised_s < 24
    assert next(iter(first.sensors)) == "pitch"
    assert str(doomed).startswith(f"A warning came at {first.raised_s:.1f} s")


def test_a_score_needs_the_sample_at_its_time_and_no_later_one(warner):
    probe, warner = flightsift.read_log(flight(100)), warner.with_settings(pooling="sum")
    whole = warner.assess(probe)
    for shift_s, changes in ((0, True), (0.1, False)):
        pitch = probe.channels["pitch"]
        spiked = replace(pitch, values=pitch.values + 2 * (pitch.times_s > whole.times_s[0] + shift_s - 0.01))
        found = warner.assess(replace(probe, channels={**probe.channels, "pitch": spiked}))
        assert (found.step_scores[0] != whole.step_scores[0]) == changes


def test_a_log_shorter_than_a_bag_gets_no_verdict_and_calm_ones_no_low_threshold(warner):
    (short,) = flightsift.scan(flight(100, duration_s=10.5), warner)
    assert "has 10.5 s of data, and mcda needs 10.9 s" in short.reason
    assert max(warner.manifest.held_out.values()) < warner.threshold == 0.5


def test_a_long_log_scores_the_same_in_pieces(warner, monkeypatch):
    probe = flightsift.read_log(flight(101, 20, 30))
    whole = warner.assess(probe).step_scores
    monkeypatch.setattr(module, "_STEPS_PER_PASS", 35)
    np.testing.assert_allclose(warner.assess(probe).step_scores, whole, rtol=1e-4)


def test_bags_end_at_the_guard_and_no_negative_one_touches_a_positive_one():
    ramp = {"clock": Channel(np.arange(400) / 10, np.arange(400.0))}
    detector = create_detector("mcda", **SMALL, guard_s=2)
    bags, faulty = detector._training_bags([Recording("a", ramp, "stall")])
    assert (bags[faulty, 0, 0].tolist(), bags[faulty, -1, 0].tolist()) == ([271], [379])
    assert bags[~faulty].max() == 270


@pytest.mark.slow
def test_evaluation_counts_only_warnings_and_gives_their_lead():
    logs, labels = fleet()
    table = flightsift.evaluate(logs, labels=labels, methods=["mcda"], settings=SMALL | {"threshold": 0.75})
    assert table.loc["mcda", "found"] >= 10
    assert 1 < table.loc["mcda", "lead_median_s"] < 8
    assert table.loc["limits", "found"] < 6  # on whole logs, it would find every collapse


def test_event_times_are_checked_and_their_absence_is_named():
    logs, labels = fleet()
    options = {"method": "mcda", "settings": SMALL | {"updates": 1, "threshold": 0.7}}
    with pytest.warns(UserWarning, match="event_s|could not tell") as caught:
        flightsift.train(logs, labels=labels.drop(columns="event_s"), **options)
    assert "12 faulty logs without an event_s" in " ".join(str(warning.message) for warning in caught)
    with pytest.raises(FlightsiftError, match=r"event_s is 99, but f1 lasts only 39\.9 s"):
        flightsift.train(logs, labels=labels.assign(event_s=labels["event_s"] * 0 + 99), **options)
    with pytest.raises(FlightsiftError, match="f0 is labelled healthy"):
        flightsift.train(logs, labels=labels.assign(event_s=30), **options)
    with pytest.raises(FlightsiftError, match=r"no faulty recording is long enough.*lower bag"):
        flightsift.train(logs, labels=labels, method="mcda", settings={"bag": 350})


def test_too_many_channels_are_refused_before_any_weight_is_made(monkeypatch):
    rng, t = np.random.default_rng(0), np.arange(250) / 10
    channels = {f"c{i}": Channel(t, rng.normal(size=t.size)) for i in range(400)}
    recordings = [Recording(str(i), channels, label) for i, label in enumerate(["ok", "ok", "stall"])]
    monkeypatch.delattr(module, "McdaNetwork")
    tracemalloc.start()
    with pytest.raises(FlightsiftError, match=r"400 channels.*at most 115 with --channels"):
        create_detector("mcda").fit(recordings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert gate_weights(115, 4, True) <= 10**7 < gate_weights(116, 4, True)
    assert peak < gate_weights(400, 4, True) / 20


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"instance": 300}, "at most bag"), ({"reach": 30}, "2·reach"), ({"stride": 7}, "multiple of stride")],
)
def test_lengths_that_do_not_fit_are_refused(settings, cause):
    with pytest.raises(FlightsiftError, match=cause):
        create_detector("mcda", **settings)


def test_a_few_odd_healthy_flights_do_not_lift_the_threshold():
    scores = [0.99, 0.98, 0.7, 0.6, *[0.1] * 35]
    assert McdaSettings().threshold_from(scores) == 0.6  # the fourth highest of 39 is passed one time in ten
    assert McdaSettings(false_alarm_share=0).threshold_from(scores) == 0.8
    assert McdaSettings(false_alarm_share=0, max_threshold=1).threshold_from(scores) == 0.99
    assert McdaSettings().threshold_from(scores[2:10]) == 0.7  # too few to leave any out
    assert McdaSettings().threshold_from(scores[4:]) == 0.5


def test_the_search_has_no_margin_beyond_a_bags_reach():
    assert module.Mcda.search_space["eta"]["high"] <= McdaSettings().units ** 0.5


@pytest.mark.parametrize("fixed", [{}, {"l2": 1e-6}])
def test_a_study_with_the_former_margins_carries_on(fixed, tmp_path, monkeypatch):
    logs, labels = fleet()
    settings = SMALL | {"updates": 1, "threshold": 0.7} | fixed
    options = {"labels": labels, "method": "mcda", "settings": settings, "study": tmp_path / "study.log"}
    with monkeypatch.context() as earlier:
        earlier.setattr(module.Mcda, "search_space", module.Mcda.former_search_space)
        stored = flightsift.tune(logs, trials=2, **options)
    assert flightsift.tune(logs, trials=1, **options).trials["eta"].tolist() == stored.trials["eta"].tolist()
