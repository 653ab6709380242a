"""GTDA's networks, and the detector on logs of several channels."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
from safetensors.torch import save_file
from sklearn.metrics import roc_auc_score

from flightsift import Channel, FlightsiftError, Recording, create_detector, load_detector
from flightsift.detectors.gtda.backbones import body_and_head
from flightsift.detectors.gtda.learning import learn
from flightsift.detectors.gtda.network import Network
from flightsift.detectors.gtda.pictures import Album, Series
from flightsift.detectors.gtda.settings import GtdaSettings

BRIEF = {"columns": 32, "epochs": 1, "least_updates": 0}
pytestmark = pytest.mark.filterwarnings("ignore:in training")


def flight(seed, faulty):
    """Three channels at their own rates. A fault makes one noisy for a quarter of the flight."""
    rng = np.random.default_rng(seed)
    duration_s, broken = rng.uniform(80, 120), "abc"[seed // 3 % 3]
    start_s, channels = rng.uniform(0.05, 0.7) * duration_s, {}
    for name, rate_hz, scale in (("a", 20, 1), ("b", 10, 50), ("c", 40, 0.01)):
        t = np.arange(0, duration_s, 1 / rate_hz)
        rough = faulty * (name == broken) * (t > start_s) * (t < start_s + duration_s / 4)
        wave = np.sin(t * rng.uniform(0.05, 0.2) + rng.uniform(0, 7))
        channels[name] = Channel(t, scale * (wave + rng.normal(0, 0.05 + 0.3 * rough)))
    label = "noise" if faulty else "healthy"
    return Recording(f"flight-{seed}", channels, label), broken, (start_s, start_s + duration_s / 4)


def fleet(size):
    return [flight(seed, seed % 3 == 0)[0] for seed in range(size)]


@pytest.fixture(scope="module")
def detector():
    return create_detector("gtda", epochs=1, least_updates=100).fit(fleet(30))


def test_it_says_whether_when_and_where(detector):
    probes = [flight(seed, seed % 2 == 0) for seed in range(100, 140)]
    found = [detector.assess(recording) for recording, *_ in probes]
    assert np.mean([a.anomalous == r.faulty for a, (r, *_) in zip(found, probes, strict=True)]) >= 0.9
    caught = [(a, *probe) for a, probe in zip(found, probes, strict=True) if a.anomalous and probe[0].faulty]
    assert np.mean([next(iter(a.sensors)) == broken for a, _, broken, _ in caught]) >= 0.9
    assert np.mean([t[0] < a.times_s[a.step_scores.argmax()] < t[1] + 2 for a, *_, t in caught]) >= 0.8
    assert all(alarm.raised_s == r.duration_s for a, r, *_ in caught for alarm in a.alarms)


def test_labels_that_mean_nothing_teach_nothing():
    healthy = [flight(seed, False)[0].select(["a"]) for seed in range(90)]
    labelled = [replace(r, label="noise") if i % 2 else r for i, r in enumerate(healthy)]
    trained = create_detector("gtda", columns=32, epochs=4, least_updates=0).fit(labelled[:30])
    scores = [trained.assess(recording).score for recording in labelled[30:]]
    assert roc_auc_score([r.faulty for r in labelled[30:]], scores) == pytest.approx(0.5, abs=0.25)


@pytest.fixture
def one_thread():
    """An earlier test may leave PyTorch more threads, which round differently and give another network."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    yield
    torch.set_num_threads(before)


@pytest.mark.usefixtures("one_thread")
@pytest.mark.parametrize(("shuffled", "lowest", "highest"), [(False, 0.95, 1), (True, 0.3, 0.7)])
def test_shuffled_labels_bring_it_down_to_chance_and_true_labels_do_not(shuffled, lowest, highest):
    logs = []
    for seed in range(160):
        recording, broken, _ = flight(seed, seed % 2 == 0)
        channel = recording.channels[broken]
        logs.append(
            replace(recording, channels={"x": replace(channel, values=channel.values / channel.values.std())})
        )
    training, probes = logs[:60], logs[60:]
    if shuffled:  # within each class, so that no chance agreement with the truth is left to learn
        halves = np.random.default_rng(0).permuted(np.tile(np.arange(30) % 2, (2, 1)), axis=1).T.ravel()
        training = [
            replace(r, label="noise" if half else "healthy") for r, half in zip(training, halves, strict=True)
        ]
    trained = create_detector("gtda", columns=32, least_updates=0).fit(training)
    scores = [trained.assess(recording).score for recording in probes]
    assert lowest <= roc_auc_score([r.faulty for r in probes], scores) <= highest


def test_few_logs_get_a_warning_that_names_another_method(detector):
    assert "only 20 healthy logs and 10 faulty logs" in detector._shortage
    assert "--method sift" in detector._shortage


@pytest.mark.parametrize(
    ("channels", "given", "updates"), [(1, None, 600), (2, None, 300), (9, None, 150), (1, 7, 7)]
)
def test_several_channels_share_the_least_updates_unless_they_are_given(
    monkeypatch, channels, given, updates
):
    def stop(*_, epochs, **__):
        raise InterruptedError(epochs)

    monkeypatch.setattr("flightsift.detectors.gtda.learning.train", stop)
    settings = GtdaSettings(epochs=1, least_updates=given, resample=False)
    one_batch = Album.of([[Series(np.arange(9.0))] * channels] * settings.batch_size, settings)
    with pytest.raises(InterruptedError, match=f"^{updates}$"):
        learn(one_batch, np.arange(settings.batch_size) > 3, settings, 0)


def test_a_gap_is_named_and_a_late_clock_refused(detector):
    whole = flight(101, False)[0]
    a = whole.channels["a"]
    holed = Channel(a.times_s, np.where(abs(a.times_s - 40) < 1.2, np.nan, a.values))
    assert detector.assess(whole).warnings == ()
    assert detector.assess(replace(whole, channels=whole.channels | {"a": holed})).warnings == (
        "gaps were left blank, and may pass for a fault, in 'a'",
    )
    late = {name: Channel(c.times_s + 20, c.values) for name, c in whole.channels.items()}
    with pytest.raises(FlightsiftError, match="count from its start"):
        detector.assess(replace(whole, channels=late))


@pytest.mark.parametrize(
    ("name", "body", "head"),
    # The published counts less the classifier, and less two of the first layer's three colours.
    [
        ("resnet18", 11_689_512 - 513_000 - 2 * 64 * 49, 1026),
        ("resnet34", 21_797_672 - 513_000 - 2 * 64 * 49, 1026),
        ("vgg16", 14_714_688 + 4224 - 2 * 64 * 9, 513 * 4096 + 4097 * 4096 + 4097 * 2),
    ],
)
def test_each_backbone_has_its_published_size_and_trains(name, body, head):
    with torch.device("meta"):
        assert [sum(p.numel() for p in part.parameters()) for part in body_and_head(name)] == [body, head]
    trained = create_detector("s2i", backbone=name, **BRIEF).fit(r.select(["a"]) for r in fleet(5))
    assert 0 < trained.assess(flight(9, True)[0]).score <= 1


def album(values):
    return Album.of([[Series(np.asarray(own, float))] for own in values], GtdaSettings(**BRIEF))


def test_constant_series_give_finite_scores_and_one_class_an_error():
    flat, settings = album([[3] * 50, [3] * 9, [3]]), GtdaSettings(**BRIEF)
    network, _ = learn(flat, np.array([False, False, True]), settings, 0)
    assert np.isfinite(network.examine(flat.pictures).probabilities).all()
    assert np.isfinite(network.locate(flat.pictures)).all()
    with pytest.raises(FlightsiftError, match="all 3 samples are negative"):
        learn(flat, np.zeros(3, bool), settings, 0)


@pytest.mark.parametrize(("native", "dtype"), [(False, torch.float32), (True, torch.bfloat16)])
def test_mixed_precision_is_used_only_where_the_processor_has_it(monkeypatch, native, dtype):
    monkeypatch.setattr(torch.cuda, "is_available", bool)
    monkeypatch.setattr(torch.cpu, "get_capabilities", lambda: {"avx512_bf16": native})
    computed_in, features = [], Network.features

    def watched(network, x):
        computed_in.append((result := features(network, x)).dtype)
        return result

    monkeypatch.setattr(Network, "features", watched)
    waves = album(np.sin(np.outer([1, 2, 3, 4], np.arange(50)) / 9))
    network, curves = learn(waves, np.arange(4) > 1, GtdaSettings(**BRIEF), 0)
    assert computed_in[0] == dtype
    assert {parameter.dtype for parameter in network.parameters()} == {torch.float32}
    assert np.isfinite(curves["loss"]).all()


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """Weights as they are published: three colours, and a classifier of 1,000 classes."""
    weights = body_and_head("resnet18")[0].state_dict()
    weights |= {"conv1.weight": torch.full((64, 3, 7, 7), 0.01), "fc.weight": torch.zeros(1000, 512)}
    folder = tmp_path_factory.mktemp("weights")
    save_file(weights, folder / "model.safetensors")
    return folder


def test_pretrained_weights_are_the_start_and_are_not_needed_afterwards(published, tmp_path):
    (link := tmp_path / "weights").symlink_to(published)
    trained = create_detector("gtda", pretrained=str(link), learning_rate=1e-9, **BRIEF).fit(fleet(4))
    first_layer = trained._arrays["network.body.conv1.weight"]  # the plot and three traces share the weights
    assert first_layer == pytest.approx(np.full((64, 4, 7, 7), 0.03 / 4), 1e-4)
    trained.save(tmp_path / "model")
    link.unlink()
    assert load_detector(tmp_path / "model").assess(fleet(1)[0]).score == trained.assess(fleet(1)[0]).score


def test_wrong_weights_get_their_cause(published, tmp_path):
    with pytest.raises(FlightsiftError, match="weights of a resnet34"):
        create_detector("gtda", pretrained=str(published), backbone="resnet34", **BRIEF).fit(fleet(4))
    with pytest.raises(FlightsiftError, match="cannot read"):
        create_detector("gtda", pretrained=str(tmp_path), **BRIEF).fit(fleet(4))
    with pytest.raises(FlightsiftError, match="not vgg16"):
        create_detector("gtda", pretrained="any", backbone="vgg16")


def test_a_model_name_is_looked_up_through_the_hub_and_its_cache(published, tmp_path):
    cached, commit = tmp_path / "models--some--resnet", "0" * 40
    for folder in ("refs", "snapshots"):
        (cached / folder).mkdir(parents=True)
    (cached / "refs/main").write_text(commit)
    (cached / "snapshots" / commit).symlink_to(published)
    script = (
        "from flightsift.detectors.gtda.pretrained import weights_file as find;"
        "print(find('some/resnet')); find('no/such')"
    )
    variables = os.environ | {"HF_HUB_OFFLINE": "1", "HF_HUB_CACHE": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], env=variables, capture_output=True, text=True)
    assert done.stdout.strip() == str(cached / "snapshots" / commit / "model.safetensors")
    assert "'no/such' is no file or folder, and Hugging Face did not give" in done.stderr
