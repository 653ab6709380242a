"""The library as a notebook uses it: reprs, plots, DataFrames, labels in lists, and scikit-learn."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score

import flightsift
from flightsift import FlightClassifier, FlightsiftError, UnassessableError, create_detector
from tests.support import table, write_fleet

FAULTY = np.arange(12) % 2 == 1
FLIGHTS = [table(seed, 20 if faulty else None, duration_s=40) for seed, faulty in enumerate(FAULTY)]


@pytest.fixture(autouse=True)
def one_worker(monkeypatch):
    monkeypatch.setenv("FLIGHTSIFT_WORKERS", "1")


@pytest.fixture(scope="module")
def findings(model):
    return flightsift.scan(
        {"a\nb": table(50, fault_s=40), "calm": table(51), "short": table(52).head(3)}, model
    )


def test_a_repr_is_one_short_line(findings, model):
    recording = flightsift.read_log(table(0))
    for thing in (*findings, findings[0].assessment, model, recording, recording.channels["roll"]):
        assert len(repr(thing).splitlines()) == 1
        assert len(repr(thing)) < 100
    assert "anomalous, 1 alarm from 40." in repr(findings[0])


def test_scores_and_alarms_as_frames(findings):
    broken, calm, short = findings
    scores, alarms = broken.to_frame(), broken.to_frame("alarms")
    assert scores["score"].tolist() == broken.assessment.step_scores.tolist()
    assert scores.index[scores["alarm"]][[0, -1]].tolist() == pytest.approx([40, 80], abs=0.5)
    assert (alarms.at[0, "sensor"], alarms.at[0, "score"]) == ("roll", broken.assessment.score)
    assert not calm.to_frame()["alarm"].any()
    for empty, like in ((calm.to_frame("alarms"), alarms), (short.to_frame(), scores)):
        assert (len(empty), list(empty.columns)) == (0, list(like.columns))
    with pytest.raises(FlightsiftError, match="'scores' or 'alarms'"):
        broken.to_frame("sensors")


def test_a_plot_shows_the_score_and_the_named_sensor(findings):
    figure = findings[0].plot()
    score, sensor, *_ = figure.axes
    assert score.lines[0].get_ydata().max() == findings[0].assessment.score
    assert sensor.get_title("left") == "roll"
    assert sensor.lines[0].get_ydata().max() == table(50, fault_s=40)["roll"].max()
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(UnassessableError, match="short has no scores"):
        findings[2].plot()


@pytest.mark.parametrize(
    "labels",
    [
        np.where(FAULTY, "1", "healthy").tolist(),
        tuple(FAULTY.astype(int)),
        FAULTY,
        pd.Series(FAULTY, index=range(50, 38, -1)),
        pd.Series(FAULTY, index=[f"log-{number + 1}" for number in range(12)]).sort_index(),
    ],
)
def test_labels_may_be_a_list_or_a_series(labels):
    trained_on = flightsift.train(FLIGHTS, labels=labels, method="majority").manifest.trained_on
    assert trained_on == {f"log-{n + 1}": "1" if faulty else "healthy" for n, faulty in enumerate(FAULTY)}


def test_a_list_of_labels_that_could_be_misplaced_is_refused(tmp_path):
    write_fleet(tmp_path / "logs", range(2))
    with pytest.raises(FlightsiftError, match="a folder has none"):
        flightsift.train(tmp_path / "logs", labels=[0, 1])
    with pytest.raises(FlightsiftError, match="each of 12 logs, and has 2"):
        flightsift.train(FLIGHTS, labels=[0, 1])
    with pytest.raises(FlightsiftError, match="label of log-2 is empty"):
        flightsift.train(FLIGHTS[:2], labels=pd.Series(["healthy", pd.NA]))


def test_evaluate_takes_detectors_with_their_own_settings():
    deaf = create_detector("limits", threshold=1e9)
    rows = flightsift.evaluate(FLIGHTS, labels=FAULTY, methods=["limits", deaf, create_detector("pca")])
    assert rows["found"][:3].to_dict() == {"limits": 6, "limits threshold=1000000000.0": 0, "pca": 6}
    assert "untrained" in repr(deaf)
    assert flightsift.evaluate(FLIGHTS[:6], labels=FAULTY[:6], methods={"deaf": deaf}).index[0] == "deaf"
    with pytest.raises(FlightsiftError, match="name them in a dict"):
        flightsift.evaluate(FLIGHTS, methods=["pca", create_detector("pca")])
    with pytest.raises(FlightsiftError, match="a name, or a detector"):
        flightsift.evaluate(FLIGHTS, methods=type(deaf))


@pytest.mark.parametrize("y", [FAULTY, FAULTY.astype(int), np.where(FAULTY, "engine", "healthy")])
@pytest.mark.parametrize("scoring", ["accuracy", "roc_auc"])
def test_cross_val_score_with_any_kind_of_label(y, scoring):
    scores = cross_val_score(FlightClassifier("pca"), FLIGHTS, y, scoring=scoring, cv=2, error_score="raise")
    assert scores.tolist() == [1, 1]


def test_a_grid_search_over_settings_and_groups():
    estimator, groups = FlightClassifier("limits", settings={"smoothing_s": 2}), np.arange(12) // 2
    grid = {"method": ["limits", "pca"], "settings__threshold": [1e9, None]}
    search = GridSearchCV(estimator, grid, cv=GroupKFold(2), error_score="raise").fit(
        FLIGHTS, FAULTY, groups=groups
    )
    assert search.cv_results_["mean_test_score"].tolist() == [0.5, 1, 0.5, 1]
    assert search.best_estimator_.detector_.settings.smoothing_s == 2
    assert estimator.settings == {"smoothing_s": 2}
    assert pickle.loads(pickle.dumps(search)).predict(FLIGHTS[:2]).tolist() == [False, True]
    assert is_classifier(estimator)
    with pytest.raises(NotFittedError):
        clone(search.best_estimator_).predict(FLIGHTS)


def test_the_classifier_without_faults_and_with_several():
    assert FlightClassifier("pca").fit(FLIGHTS[::2]).predict(FLIGHTS[:2]).tolist() == [0, 1]
    y = np.where(FAULTY, ["servo", "roll", "roll"] * 4, "healthy")
    several = FlightClassifier("pca").fit(FLIGHTS, y)
    assert several.predict(FLIGHTS[:2]).tolist() == ["healthy", "roll"]
    assert several.classes_[several.decision_function(FLIGHTS[:2]).argmax(axis=1)].tolist() == [
        "healthy",
        "roll",
    ]
    with pytest.raises(UnassessableError, match=r"X\[1\] cannot be assessed"):
        several.predict([FLIGHTS[0], FLIGHTS[0].head(3)])
    with pytest.raises(FlightsiftError, match="list of flights"):
        several.predict(FLIGHTS[0])
