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
from flightsift.api.contract import CHECKS, Subject, with_channel
from flightsift.detectors.da_di_mil.network import PAPER_FORM
from flightsift.simulation.toy import ONSET_S, toy, toy_fleet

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
PICTURED = ("gtda", "s2i", "s2i-crd", "s2i-vbl")  # these judge a whole flight; they learn in gtda/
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


def untrained(method, seed=0):
    return create_detector(method, seed=seed, **SMALL.get(method, {}))


def as_in_the_paper(seed=0, **changes):
    return create_detector("da-di-mil", seed=seed, **PAPER_FORM | BAGS | changes)


@cache
def subject(method):
    return Subject(untrained(method))


def trained(method):
    return subject(method).trained


@pytest.mark.parametrize("method", methods())
def test_every_method_keeps_the_contract(method, tmp_path):
    for name, check in CHECKS.items():
        if name != "finds_a_gross_fault" or method in LEARNERS:
            check(subject(method))
    assert trained(method).causal == (method not in (*WINDOWED, *PICTURED))
    trained(method).save(tmp_path)
    assert type(load_detector(tmp_path)) is type(trained(method))


def separation(detector, fleet):
    return roc_auc_score([r.faulty for r in fleet], [detector.assess(r).score for r in fleet])


@pytest.mark.parametrize("method", LEARNERS)
def test_an_injected_fault_is_found_when_it_begins(method):
    alarm = trained(method).assess(toy(101, faulty=True)).alarms[-1]
    assert -1 <= alarm.raised_s - ONSET_S <= (3 if method in NO_INTEGRAL_LOSS else 1)
    assert sum(alarm.sensors.values()) == pytest.approx(int(trained(method).names_sensors))
    assert not alarm.sensors or "follower" in list(alarm.sensors)[:2]


@pytest.mark.filterwarnings("ignore:in training")
@pytest.mark.slow
def test_shuffled_labels_leave_a_supervised_method_at_chance():
    """Max pooling favours any excursion, so here healthy recordings get the fault's mirror image."""
    fleet, probes = (
        [r if r.faulty else with_channel(r, "follower", lambda t, v: v - 4 * (t >= ONSET_S)) for r in toys]
        for toys in (toy_fleet(0, 16), toy_fleet(200, 30))
    )
    assert separation(as_in_the_paper().fit(fleet), probes) > 0.95
    areas = []
    for seed in range(20):
        # Each label goes to as many faulty as healthy recordings. A run may lean wholly either way,
        # so the mean of 20 has a deviation of up to 0.11.
        rng = np.random.default_rng(seed)
        labels = np.column_stack([rng.permutation(["shift", "healthy"] * 4) for _ in range(2)]).ravel()
        shuffled = [replace(r, label=str(label)) for r, label in zip(fleet, labels, strict=True)]
        areas.append(separation(as_in_the_paper(seed).fit(shuffled), probes))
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
        (lambda: as_in_the_paper().fit([toy(0), toy(1)]), "use sift"),
        (lambda: create_detector("da-di-mil", injected=[]).fit([toy(0), toy(1)]), "use sift"),
        (lambda: create_detector("da-di-mil", epochs=1).fit([toy(0)]), "set a threshold"),
        (lambda: as_in_the_paper(bag_s=30).fit(toy_fleet(0, 4)), "lower bag_s"),
        (lambda: create_detector("da-di-mil", bag_s=30).fit(toy_fleet(0, 4)), "lower bag_s"),
        (lambda: trained("da-di-mil").assess(toy(0).between(0, 3)), "has 3 s of data.*needs 5.6 s"),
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
    untaught = as_in_the_paper(epochs=np.int64(1), learning_rate=1e-6)
    with pytest.warns(UserWarning, match="in training") as caught:
        untaught.fit([*toy_fleet(0, 4), toy(9).between(0, 3)])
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
