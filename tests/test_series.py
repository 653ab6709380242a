"""The UCR sets, the simulated long flights, and the stages that score GTDA on them."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from flightsift import FlightsiftError
from flightsift.simulation.degradation import KINDS, flight_test
from pipeline.datasets.ucr import Known, read_series
from pipeline.fetch import fetch
from pipeline.series import classifiers, evaluate, simulate, train, tune
from pipeline.series.check import check_series
from pipeline.series.metrics import field_metrics, paper_metrics
from pipeline.series.prepared import Split, load_answers, save_series
from pipeline.stage import PARTS, PREPARED
from tools.workspace import write_params

TINY = Known("Tiny", 0, 3, (1, 2), {"train": (1, 1), "test": (1, 1)})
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


def test_series_of_unequal_length_come_back_whole(tmp_path):
    series = [np.arange(size, dtype=np.float32) for size in (5, 2**20, 1, 7)]
    truth = pd.DataFrame({"positive": [True, False, False, True]})
    save_series(tmp_path / "set", (series, truth), (series[:1], truth[:1]))
    inner = Split.load(tmp_path / "set").inner(np.array([False, False, True, False]))
    assert [sample[0].values.tolist() for sample in inner.train] == [series[i].tolist() for i in (0, 1, 3)]
    assert (inner.labels.tolist(), [s[0].values.size for s in inner.test]) == ([True, False, True], [1])


def test_the_metrics_of_a_known_confusion():
    run = pd.DataFrame({"positive": [True] * 3 + [False] * 5, "score": [9, 8, 1, 7, 6, 3, 2, 0]})
    run["said"] = run["score"] > 5
    assert paper_metrics(run) == pytest.approx(
        {"accuracy": 5 / 8, "precision": 0.5, "recall": 2 / 3, "f1": 4 / 7}
    )
    assert field_metrics(run) == pytest.approx(
        {"f1": 4 / 7, "balanced_accuracy": 19 / 30, "roc_auc": 11 / 15}
    )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"gtda.modle": {}}, "did you mean 'model'"),
        ({"gtda.model.herring.nois": 1}, "did you mean 'noise'"),
        ({"gtda.model.shared.resample": False}, "set by the budget or by the ablation"),
        ({"gtda.budgets.standard.effort.herring.rows": 50}, "multiple of 32"),
        ({"gtda.search.curve": ["line", "bar"]}, "'bar'"),
        ({"series": ["hering"]}, "series must list"),
    ],
)
def test_bad_parameters_are_refused_before_any_work(changes, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_params(tmp_path, changes)
    with pytest.raises(FlightsiftError, match=cause):
        check_series()


def test_the_stages_resume_and_never_read_the_answers(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FLIGHTSIFT_WORKERS", "1")
    write_params(tmp_path, {"budget": "quick", "gtda.model.shared.backbone": "resnet18"})
    simulate.main()
    answers = load_answers(PREPARED / "sim-long")
    assert (answers["positive"].sum(), answers["start"].count()) == (5, 5)
    (PREPARED / "sim-long/answers.parquet").rename("hidden")
    tune.main("sim-long")
    with monkeypatch.context() as broken:
        broken.setattr(classifiers, "_minirocket", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            train.main("sim-long")
    monkeypatch.setattr(classifiers, "_minirocket", lambda *_: np.linspace(-1, 1, 40))  # compiling it is slow
    train.main("sim-long")
    assert "Resuming: 2 of 5" in capsys.readouterr().out
    (tmp_path / "hidden").rename(PREPARED / "sim-long/answers.parquet")
    evaluate.main("sim-long")
    rows = pd.read_csv(PARTS / "sim-long/rows.csv").set_index(["protocol", "method", "metric"])["mean"]
    assert rows["paper", "always-on", "f1"] == pytest.approx(10 / 45)
    assert rows["paper", "majority", "accuracy"] == 35 / 40
    assert rows["field", "majority", "balanced_accuracy"] == 0.5
    assert {path.name for path in (PARTS / "sim-long").glob("*.png")} == {"tsne.png", "maps.png", "study.png"}
