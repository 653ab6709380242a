"""MCDA on runs to failure: the settings that it takes from the logs, and what it learns from their labels."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import flightsift
from flightsift import Channel, Recording, create_detector
from flightsift.detectors.common.fitting import fit
from flightsift.detectors.mcda.detector import Mcda
from flightsift.detectors.mcda.settings import McdaSettings
from flightsift.detectors.mcda.suiting import suited_settings

QUICK = {"updates": 40, "threshold": 0.5}
LENGTHS = ("bag", "instance", "stride", "reach")
pytestmark = pytest.mark.filterwarnings("ignore:.*could not tell")


def life(seed, wears, steps=240, step_s=1.0, warms=False):
    """Each machine has levels of its own. If it `wears`, `vibration` rises through its second half."""
    rng, age = np.random.default_rng(seed), np.linspace(0, 1, steps)
    table = {name: rng.uniform(2, 6) + rng.normal(0, 0.1, steps) for name in ("heat", "vibration")}
    table["vibration" if wears else "heat"] += (wears or warms) * 8 * (age - 0.5).clip(min=0) ** 2
    channels = {name: Channel(np.arange(steps) * step_s, values) for name, values in table.items()}
    return Recording(f"life-{seed}", channels, "wear" if wears else "healthy")


def lives(count, first=0, **shape):
    return [life(seed, seed % 2, **shape) for seed in range(first, first + count)]


def table_of(log):
    return pd.DataFrame(
        {"time_s": log.channels["heat"].times_s} | {n: c.values for n, c in log.channels.items()}
    )


@pytest.fixture(scope="module")
def warner():
    return fit(Mcda, lives(12), 0, QUICK)


def test_wear_is_warned_of_before_the_last_bag_whatever_a_machines_own_level(warner):
    assert (warner.settings.inputs, warner.settings.negative_share) == ("drift", 0.33)
    for log in lives(6, first=100):
        higher = {name: replace(c, values=c.values + 50) for name, c in log.channels.items()}
        found, shifted = warner.assess(log), warner.assess(replace(log, channels=higher))
        np.testing.assert_allclose(shifted.step_scores, found.step_scores, atol=1e-4)
        assert bool(found.alarms) == log.faulty
        assert not log.faulty or 120 < found.alarms[0].raised_s < 240 - warner.settings.span


@pytest.mark.slow
def test_shuffled_labels_bring_it_down_to_chance_and_true_ones_do_not():
    """Healthy machines drift too here, in `heat`: any unusual bag scores high, even without a label's help.

    A model of shuffled labels may rank the two drifts either way up, so the mean of several is judged.
    """
    logs, probes = lives(24, warms=True), lives(40, first=100, warms=True)
    true = [log.label for log in logs]

    def roc_auc(labels, seed):
        relabelled = [replace(log, label=label) for log, label in zip(logs, labels, strict=True)]
        model = fit(Mcda, relabelled, seed, QUICK | {"inputs": "drift"})
        return roc_auc_score([p.faulty for p in probes], [model.score(p).values[-1] for p in probes])

    shuffled = [roc_auc(np.random.default_rng(seed).permutation(true).tolist(), seed) for seed in range(8)]
    assert roc_auc(true, 0) > 0.95
    assert np.mean(shuffled) == pytest.approx(0.5, abs=0.2)


def test_the_middle_of_a_life_is_in_no_bag():
    ramp = {"clock": Channel(np.arange(1000) / 10, np.arange(1000.0))}
    detector = create_detector("mcda", negative_share=0.4)
    bags, faulty = detector._training_bags([Recording("a", ramp, "wear")])
    assert (bags[~faulty].max(), bags[faulty].min()) == (399, 1000 - detector.settings.span)


@pytest.mark.parametrize(
    ("steps", "given", "lengths"),
    [
        (2000, {}, (200, 50, 10, 5)),
        (120, {}, (60, 20, 4, 4)),
        (20, {}, (12, 4, 1, 1)),
        (120, {"instance": 40}, (56, 40, 8, 5)),
        (20, {"stride": 10}, (10, 10, 10, 2)),
        (120, {"bag": 100}, (100, 50, 10, 5)),
    ],
)
def test_without_wear_only_the_lengths_follow_the_logs_and_given_ones_win(steps, given, lengths):
    logs = [replace(life(i, False, steps, 0.1), label="stall" if i % 2 else "healthy") for i in range(20)]
    settings = McdaSettings(**suited_settings(logs, McdaSettings(**given)) | given)
    assert tuple(getattr(settings, name) for name in LENGTHS) == lengths
    assert (settings.inputs, settings.negative_share) == ("innovations", 1)


def test_slow_logs_get_their_own_rate_and_given_settings_win_over_those_for_wear():
    given = {"inputs": "values", "negative_share": 0.5, "updates": 1, "threshold": 0.5}
    settings = fit(Mcda, lives(4, step_s=100), 0, given).settings
    assert (settings.rate_hz, settings.bag) == (0.01, 30)
    assert settings.model_dump(include=set(given)) == given


def test_watch_keeps_the_start_that_a_drift_counts_from(warner):
    log = life(101, True, steps=1500)
    alarms = flightsift.watch(io.BytesIO(table_of(log).to_csv(index=False).encode()), warner)
    assert [a.raised_s for a in alarms if not hasattr(a, "check")] == [
        a.raised_s for a in warner.assess(log).alarms
    ]


@pytest.mark.parametrize(("given", "needed"), [({}, 5), ({"inputs": "innovations"}, 48)])
def test_train_says_when_the_logs_are_too_few(given, needed):
    logs = lives(4)
    labels = pd.DataFrame({"log": [log.id for log in logs], "label": [log.label for log in logs]})
    settings = QUICK | given | {"updates": 1, "guard_s": 0}
    with pytest.warns(UserWarning, match=f"at least {needed} healthy and {needed} faulty. Use --method sift"):
        flightsift.train(
            {log.id: table_of(log) for log in logs}, labels=labels, method="mcda", settings=settings
        )


def test_five_lives_of_each_kind_are_enough(warner):
    assert warner._shortage is None
