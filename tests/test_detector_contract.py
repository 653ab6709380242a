"""What must hold for every method in the registry."""

import json
import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.metrics import roc_auc_score

from flightsift import (
    Channel,
    FlightsiftError,
    Recording,
    UnassessableError,
    create_detector,
    load_detector,
    methods,
)
from tests.support import ONSET_S, toy, toy_fleet

BAGS = {
    "rate_hz": 5,
    "bag_s": 6,
    "reference_s": 1,
    "nominal_stride_s": 3,
    "snr_db": 20,
    "learning_rate": 0.02,
    "epochs": 25,
    "threshold": 0.5,
}
PRECURSORS = {"bag": 40, "instance": 10, "stride": 2, "reach": 2, "updates": 60, "threshold": 0.75}
WINDOWED = ("daleo", "daleo-wp", "simple-lstm")  # these judge a step once its window has filled
PICTURED = ("gtda", "s2i", "s2i-crd", "s2i-vbl")  # these judge a whole flight; test_gtda.py has them learn
SMALL = {
    **{name: {"columns": 32, "epochs": 1, "least_updates": 0} for name in PICTURED},
    **dict.fromkeys(["da-di-mil", "da-mil", "da-i-mil", "da-d-mil", "dt-mil", "mhcnn-rnn"], BAGS),
    **{name: {"epochs": 2, "calibration_folds": 2} for name in methods() if name.startswith("stacked")},
    **{name: {"updates": 60, "units": 12, "history": 16} for name in WINDOWED},
    **dict.fromkeys(["mcda", "mcda-v", "mcda-mil", "mcda-m"], PRECURSORS),
}
# To an isolation forest, a step far outside the healthy range is no odder than one at its edge.
LEARNERS = sorted(set(methods()) - {"always-on", "random", "elapsed-time", "majority", "iforest", *PICTURED})
NO_INTEGRAL_LOSS = ("da-mil", "da-d-mil", "dt-mil", "mhcnn-rnn")  # nothing rewards these for being early
every_method = pytest.mark.parametrize("method", methods())


def untrained(method, seed=0):
    return create_detector(method, seed=seed, **SMALL.get(method, {}))


@cache
def trained(method):
    return untrained(method).fit(toy_fleet(0, 16))


def with_channel(recording, name, change):
    channel = recording.channels[name]
    changed = replace(channel, values=change(channel.times_s, channel.values))
    return replace(recording, channels={**recording.channels, name: changed})


@every_method
def test_the_same_seed_gives_the_same_scores(method):
    again = untrained(method).fit(toy_fleet(0, 16))
    probe = toy(100, faulty=True)
    np.testing.assert_array_equal(again.assess(probe).step_scores, trained(method).assess(probe).step_scores)


@every_method
def test_use_before_training_is_refused(method, tmp_path):
    with pytest.raises(FlightsiftError, match="call fit first"):
        untrained(method).assess(toy(0))
    with pytest.raises(FlightsiftError, match="call fit first"):
        untrained(method).save(tmp_path / "model")


@every_method
def test_a_reloaded_model_says_exactly_the_same(method, tmp_path):
    trained(method).save(tmp_path / "model")
    assert {path.suffix for path in (tmp_path / "model").iterdir()} == {".json", ".safetensors"}
    probe = toy(100, faulty=True)
    before, after = trained(method).assess(probe), load_detector(tmp_path / "model").assess(probe)
    np.testing.assert_array_equal(after.step_scores, before.step_scores)
    assert (after.threshold, after.alarms) == (before.threshold, before.alarms)


@pytest.mark.parametrize("method", sorted(set(methods()) - {*WINDOWED, *PICTURED}))
def test_cutting_a_recording_short_changes_nothing_earlier(method):
    probe = toy(100, faulty=True)
    whole, cut = trained(method).assess(probe), trained(method).assess(probe.between(0, 10.52))
    assert trained(method).causal
    assert 0 < cut.times_s.size < whole.times_s.size
    assert cut.step_scores == pytest.approx(whole.step_scores[: cut.times_s.size], rel=1e-4, abs=1e-9)
    earlier = [(a.start_s, a.raised_s) for a in whole.alarms if a.raised_s <= cut.times_s[-1]]
    assert [(a.start_s, a.raised_s) for a in cut.alarms] == earlier
    for short, long in zip(cut.alarms, whole.alarms, strict=False):
        assert short.sensors == pytest.approx(long.sensors, abs=1e-6)


@every_method
def test_channels_match_by_name_and_the_label_is_never_read(method):
    probe = toy(100, faulty=True)
    channels = {"extra": Channel([0], [1]), **dict(reversed(probe.channels.items()))}
    disguised = trained(method).assess(replace(probe, channels=channels, label="healthy"))
    np.testing.assert_array_equal(disguised.step_scores, trained(method).assess(probe).step_scores)


@every_method
def test_too_little_data_is_never_called_healthy(method):
    with pytest.raises(UnassessableError, match="'follower'"):
        trained(method).assess(toy(100).select(["leader", "heading", "flag"]))
    with pytest.raises(UnassessableError, match="'leader'"):
        trained(method).assess(with_channel(toy(100), "leader", lambda t, v: v * np.nan))


@every_method
def test_awkward_values_give_finite_scores(method):
    probe = with_channel(toy(100), "leader", lambda t, v: np.where((t > 7) & (t < 8), np.inf, v))
    probe = with_channel(probe, "flag", lambda t, v: np.where(t > 9, 1e9, v))
    assert np.isfinite(trained(method).assess(probe).step_scores).all()


def separation(detector, fleet):
    return roc_auc_score([r.faulty for r in fleet], [detector.assess(r).score for r in fleet])


@pytest.mark.parametrize("method", LEARNERS)
def test_a_planted_fault_is_found_when_it_begins(method):
    assert separation(trained(method), toy_fleet(200, 30)) > 0.95
    alarm = trained(method).assess(toy(101, faulty=True)).alarms[-1]
    assert -1 <= alarm.raised_s - ONSET_S <= (3 if method in NO_INTEGRAL_LOSS else 1)
    assert sum(alarm.sensors.values()) == pytest.approx(int(trained(method).names_sensors))
    assert not alarm.sensors or "follower" in list(alarm.sensors)[:2]


@pytest.mark.filterwarnings("ignore:in training")
def test_shuffled_labels_leave_a_supervised_method_at_chance():
    """Max pooling favours any excursion, so here healthy recordings get the fault's mirror image."""
    fleet, probes = (
        [r if r.faulty else with_channel(r, "follower", lambda t, v: v - 4 * (t >= ONSET_S)) for r in toys]
        for toys in (toy_fleet(0, 16), toy_fleet(200, 30))
    )
    assert separation(untrained("da-di-mil").fit(fleet), probes) > 0.95
    areas = []
    for seed in range(20):
        # Each label goes to as many faulty as healthy recordings. A run may lean wholly either way,
        # so the mean of 20 has a deviation of up to 0.11.
        rng = np.random.default_rng(seed)
        labels = np.column_stack([rng.permutation(["shift", "healthy"] * 4) for _ in range(2)]).ravel()
        shuffled = [replace(r, label=str(label)) for r, label in zip(fleet, labels, strict=True)]
        areas.append(separation(untrained("da-di-mil", seed).fit(shuffled), probes))
    assert np.mean(areas) == pytest.approx(0.5, abs=0.3)


@pytest.mark.parametrize("method", ["limits", "regression", "pca", "nearest-neighbour"])
def test_a_step_in_a_constant_channel_is_seen_and_named(method):
    assessment = trained(method).assess(with_channel(toy(100), "flag", lambda t, v: v + 0.01 * (t > 6)))
    assert assessment.anomalous
    assert next(iter(assessment.sensors)) == "flag"


def test_the_threshold_comes_from_recordings_that_were_held_out():
    """On its own training data, the nearest neighbour is the step itself."""
    fleet = [toy(seed) for seed in range(3)]
    detector = create_detector("nearest-neighbour").fit(fleet)
    held_out = [
        create_detector("nearest-neighbour", threshold=1).fit(r for r in fleet if r is not left).assess(left)
        for left in fleet
    ]
    assert detector.threshold == 1.25 * max(assessment.score for assessment in held_out) > 0
    assert detector.false_alarm_share == 1 / 4


def test_a_sensor_that_falls_silent_erases_no_alarm_and_allows_no_healthy_verdict():
    silent = with_channel(toy(100), "flag", lambda t, v: np.where(t < 3, v, np.nan))
    with pytest.raises(UnassessableError, match="'flag'"):
        create_detector("limits", threshold=5).fit([toy(0)]).assess(silent)
    with pytest.raises(UnassessableError, match="'flag'"):
        create_detector("limits", threshold=5).fit([silent])
    spiked = with_channel(silent, "leader", lambda t, v: v + 50 * (t > 2))
    assessment = create_detector("limits", threshold=5).fit([toy(0)]).assess(spiked)
    assert assessment.alarms[0].raised_s == pytest.approx(2, abs=0.2)
    assert assessment.warnings[0].endswith("the last value was held, in 'flag'")


def test_no_alarm_is_raised_during_the_warm_up():
    detector = create_detector("always-on", warmup_s=5).fit([toy(0)])
    assert [alarm.raised_s for alarm in detector.assess(toy(1)).alarms] == [5]
    with pytest.raises(UnassessableError, match="warm-up"):
        detector.assess(toy(1).between(0, 4))


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: create_detector("da-di-mill"), "did you mean 'da-di-mil'"),
        (lambda: create_detector("pca", smothing_s=1), "unknown key 'smothing_s'"),
        (lambda: create_detector("pca", seed=-1), "seed"),
        (lambda: create_detector("da-di-mil", xi=0.6), "xi: .*0.5"),
        (lambda: untrained("da-di-mil").fit([toy(0), toy(1)]), "use sift"),
        (lambda: create_detector("da-di-mil", threshold=0.5).fit(toy_fleet(0, 4)), "lower bag_s"),
        (lambda: trained("da-di-mil").assess(toy(0).between(0, 3)), "has 3 s of data.*needs 6 s"),
        (lambda: create_detector("pca").fit([toy(0, faulty=True)]), "at least one healthy"),
        (lambda: create_detector("pca").fit([toy(0, label="good")]), "labels are ..good"),
        (lambda: create_detector("pca").fit(toy(0)), "a list of Recording"),
        (lambda: trained("pca").assess("flight.parquet"), "one Recording, not a str"),
        (
            lambda: create_detector("pca", threshold=99).fit([toy(0)]).assess(toy(1).between(0, 0.1)),
            "takes 1 s",
        ),
        (lambda: create_detector("pca").fit([]), "at least one healthy"),
        (lambda: create_detector("pca").fit([toy(0)]), "set a threshold"),
    ],
)
def test_misuse_gets_its_cause(action, cause):
    with pytest.raises(FlightsiftError, match=cause):
        action()


def test_a_channel_that_training_left_out_is_named_then_and_after_reloading(tmp_path):
    fleet = [toy(0), toy(1), toy(2).select(["leader", "heading", "flag"])]
    with pytest.warns(UserWarning, match="left out because toy-2 lacks it: 'follower'"):
        create_detector("pca").fit(fleet).save(tmp_path)
    assert "lacks it: 'follower'" in load_detector(tmp_path).assess(toy(3)).warnings[0]


def test_a_network_that_learned_nothing_says_so():
    settings = SMALL["da-di-mil"] | {"epochs": np.int64(1), "learning_rate": 1e-6}
    with pytest.warns(UserWarning, match="in training") as caught:
        create_detector("da-di-mil", **settings).fit([*toy_fleet(0, 4), toy(9).between(0, 3)])
    messages = " ".join(str(warning.message) for warning in caught)
    assert "left out: toy-9 has 3 s" in messages
    assert "could not tell" in messages
    assert trained("da-di-mil").assess(toy(0)).warnings == ()


def test_saving_loses_nothing(tmp_path):
    trained("pca").save(tmp_path / "model")
    with pytest.raises(FlightsiftError, match="already holds a model"):
        trained("limits").save(tmp_path / "model")
    assert load_detector(tmp_path / "model").name == "pca"
    trained("limits").save(tmp_path / "model", overwrite=True)
    assert load_detector(tmp_path / "model").name == "limits"
    with pytest.raises(FlightsiftError, match="something other than a model"):
        trained("limits").save(tmp_path, overwrite=True)
    assert [path.name for path in tmp_path.iterdir()] == ["model"]


def test_a_damaged_or_newer_model_is_refused(tmp_path):
    trained("pca").save(tmp_path)
    arrays, manifest = tmp_path / "arrays.safetensors", tmp_path / "manifest.json"
    arrays.write_bytes(arrays.read_bytes()[:-1] + b"\x01")
    with pytest.raises(FlightsiftError, match="damaged"):
        load_detector(tmp_path)
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 99}))
    with pytest.raises(FlightsiftError, match="upgrade"):
        load_detector(tmp_path)


def test_scoring_loads_neither_lightning_nor_mlflow(tmp_path):
    trained("da-di-mil").save(tmp_path / "model")
    toy(0).save(tmp_path / "log.parquet")
    script = (
        "import sys, flightsift as f; assert 'torch' not in sys.modules;"
        "f.load_detector('model').assess(f.Recording.load('log.parquet'));"
        "print(sorted({'torch', 'pytorch_lightning', 'mlflow'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True) == "['torch']\n"


def test_regression_scores_each_channel_by_its_ridge_fit_on_the_others():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(2, 400, 3)) @ rng.normal(size=(3, 3))
    train, test = (
        Recording("a", {name: Channel(np.arange(400) / 20, part[:, i]) for i, name in enumerate("abc")})
        for part in rows
    )
    seen, new = (rows - rows[0].mean(axis=0)) / rows[0].std(axis=0)
    errors = []
    for i in range(3):
        fit = Ridge(alpha=0.01 * 400).fit(np.delete(seen, i, axis=1), seen[:, i])
        usual, own = (part[:, i] - fit.predict(np.delete(part, i, axis=1)) for part in (seen, new))
        errors.append(own / usual.std())
    detector = create_detector("regression", threshold=9, smoothing_s=0).fit([train])
    np.testing.assert_allclose(detector.assess(test).step_scores, np.linalg.norm(errors, axis=0), rtol=1e-8)
