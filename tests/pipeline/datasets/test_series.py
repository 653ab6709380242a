"""The UCR sets, the simulated long flights, and the stages that score GTDA on them."""

import zipfile

import numpy as np
import pytest

from flightsift import FlightsiftError, Recording, load_detector
from pipeline.__main__ import run
from pipeline.datasets.degradation import KINDS, flight_test
from pipeline.datasets.ucr import UcrSet, read_series
from pipeline.download import fetch
from pipeline.paths import MODELS, PREDICTIONS, PREPARED
from pipeline.predictions import read_predictions
from pipeline.prepared import GroundTruth, Inputs
from tools.workspace import write_params

TINY = UcrSet("Tiny", 0, 3, (1, 2), {"train": (1, 1), "test": (1, 1)})
FORMS = {
    ".tsv": "1\t0.5\t-1\t2\n2\t3\t4\t5e-1\n",
    ".txt": "   1.0000000e+00   5.0e-01  -1.0e+00   2.0e+00\r\n   2.0000000e+00   3   4   .5\r\n\r\n",
    ".ts": "# About: it\n@problemName Tiny\n@classLabel true 1 2\n@data\n0.5,-1,2:1\n3,4,0.5:2",
}


def fetched(tmp_path, monkeypatch, suffix, text):
    (tmp_path / "ucr").mkdir()
    with zipfile.ZipFile(tmp_path / "ucr/Tiny.zip", "w") as packed:
        for name in (f"Tiny_TRAIN{suffix}", f"Tiny_TEST{suffix}", "Tiny.txt", "Tiny_TRAIN.arff"):
            packed.writestr(f"Tiny/{name}", text)
    monkeypatch.setenv("FLIGHTSIFT_MIRROR", str(tmp_path))
    fetch(TINY.source, tmp_path / "raw")
    return TINY.read(tmp_path / "raw")


@pytest.mark.parametrize("suffix", FORMS)
def test_every_form_gives_the_same_series(suffix, tmp_path, monkeypatch):
    for values, positive in fetched(tmp_path, monkeypatch, suffix, FORMS[suffix]).values():
        assert (values.tolist(), positive.tolist()) == ([[0.5, -1, 2], [3, 4, 0.5]], [False, True])


@pytest.mark.parametrize(
    ("suffix", "text", "cause"),
    [
        (".tsv", "1\t1\t2\t3\n1\t1\t2\t3", "class counts {1: 2}"),
        (".tsv", "1\t1\t2\n2\t1\t2", "2 samples, not 3"),
        (".tsv", "1\t1\t2\t3\n2\t1\t2", "line 2: 2 samples"),
        (".txt", "1.5 1 2 3", "not a whole number"),
        (".ts", "@data\n1,?,3:1\n1,2,3:2", "missing values"),
        (".ts", "@data\n1,2,3:1,2,3:1", "line 2"),
        (".ts", "@data", "holds no series"),
        (".csv", FORMS[".tsv"], "'Tiny_TRAIN' is missing"),
    ],
)
def test_a_wrong_download_is_refused_with_its_cause(suffix, text, cause, tmp_path, monkeypatch):
    with pytest.raises(FlightsiftError, match=cause):
        fetched(tmp_path, monkeypatch, suffix, text)
    assert not (tmp_path / "raw").exists()


def test_commas_may_separate_the_values(tmp_path):
    (tmp_path / "a.txt").write_text("1,2, 3\n")
    assert read_series(tmp_path / "a.txt")[1].tolist() == [[2, 3]]
    (tmp_path / "a.tsv").write_text("1\t2,5\t3,5\n")
    with pytest.raises(FlightsiftError, match="line 1"):
        read_series(tmp_path / "a.tsv")


@pytest.mark.parametrize("kind", KINDS)
def test_a_degradation_is_small_and_lies_in_its_stretch(kind):
    healthy, (values, (start, end)) = (flight_test(np.random.default_rng(3), k) for k in (None, kind))
    assert 25_000 <= values.size <= 480_000
    changed = np.flatnonzero(values != healthy.values) / values.size
    assert start - 1e-4 < changed[0] < changed[-1] < end + 1e-4
    assert np.abs(values - healthy.values).max() < 0.41


def test_a_ucr_set_is_prepared_in_its_split_with_the_test_labels_apart(mirror, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FLIGHTSIFT_MIRROR", str(mirror))
    write_params(tmp_path, {})
    run("download", "herring")
    run("prepare", "herring")
    train, test = (Inputs.load(PREPARED / "herring").recordings(part) for part in ("train", "test"))
    truths = GroundTruth.load(PREPARED / "herring").truths
    assert (len(train), sum(series.faulty for series in train)) == (64, 25)
    assert (len(test), sum(bool(truths[series.id].faults) for series in test)) == (64, 26)
    assert {(series.label, series.channels["series"].values.size) for series in test} == {(None, 512)}


@pytest.mark.slow
def test_training_never_reads_the_answers_and_saves_a_model_that_the_library_opens(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FLIGHTSIFT_WORKERS", "1")
    write_params(
        tmp_path,
        {"budget": "quick", "gtda.model.shared.backbone": "resnet18", "budgets.quick.gtda.trials": 1},
    )
    run("prepare", "sim-long")
    (PREPARED / "sim-long/answers.json").rename("hidden")
    for stage in ("tune", "train"):
        run(stage, "sim-long", "gtda")
    (tmp_path / "hidden").rename(PREPARED / "sim-long/answers.json")
    run("predict", "sim-long", "gtda")
    stored = read_predictions(PREDICTIONS / "sim-long/gtda/field/gtda.parquet")[0].outcome
    series = Recording.load(PREPARED / f"sim-long/inputs/test/{stored.id}.parquet")
    opened = load_detector(MODELS / "sim-long/gtda/field/gtda/seed-0-fold-1")
    assert opened.assess(series).score == pytest.approx(stored.assessment.score, abs=0.01)
