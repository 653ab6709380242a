"""Every path to a verdict gives the same one."""

import pandas as pd
import pytest

import flightsift
from flightsift import FlightClassifier, UnassessableError
from flightsift.api.retrain import Recipe, retrain
from flightsift.intake.loading import Reading, load_fleet
from flightsift.pyfunc import Served
from tests.flight_files import by_watch, frame
from tools.sample_flights import Quadcopter

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# The model reads two channels that the crash leaves alone, and its threshold is out of reach. So only the
# test of failed sensors, the assessed share and the checks can tell these flights apart.
RECIPE = {"method": "limits", "settings": {"margin": 100}}
CHANNELS = ["pitch_deg", "voltage"]
EXPECTED = {"frozen": "anomalous", "gap": "unassessed", "crash": "anomalous", "healthy": "healthy"}


def flown(case, seed):
    flight = Quadcopter(seed, 50)
    if case == "frozen":
        flight.hold(20, 32, pitch=0.1)
    rows = frame(flight.lose_motor(25) if case == "crash" else flight)
    return rows[~rows["time_s"].between(18, 26)] if case == "gap" else rows


def by_classifier(rows, classifier):
    try:
        return "anomalous" if classifier.predict([rows])[0] else "healthy"
    except UnassessableError:
        return "unassessed"


def by_counts(metrics):
    """The one verdict that all of the faulty logs got. The healthy ones must all have been right."""
    counts = {"anomalous": "scan_found", "healthy": "scan_missed", "unassessed": "scan_unassessed"}
    assert metrics["scan_false_alarms"] == 0
    return next(verdict for verdict, key in counts.items() if metrics[key] == metrics["faulty"] > 0)


@pytest.mark.parametrize("case", EXPECTED)
def test_every_path_gives_the_same_verdict(case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FLIGHTSIFT_WORKERS", "1")
    healthy = {f"healthy-{seed}": flown("healthy", seed) for seed in range(8)}
    cases = {f"case-{seed}": flown(case, seed) for seed in range(10, 16)}
    rows = cases["case-10"]
    model = flightsift.train(healthy, channels=CHANNELS, out="model", **RECIPE)
    classifier = FlightClassifier(**RECIPE).fit([log[["time_s", *CHANNELS]] for log in healthy.values()])

    # The cases are labelled faulty, so the counts of found, missed and unassessed logs give their verdict.
    labels = pd.DataFrame({"log": [*healthy, *cases], "label": ["healthy"] * 8 + ["faulty"] * 6})
    fleet = {"logs": healthy | cases, "labels": labels, "channels": CHANNELS}
    evaluated = flightsift.evaluate(**fleet, methods=["limits"], settings=RECIPE["settings"]).loc["limits"]
    tuned = flightsift.tune(**fleet, method="limits", search={"margin": [100, 101]}, trials=2)
    retrained = retrain(
        lambda: load_fleet(fleet["logs"], labels, Reading.of(CHANNELS)),
        Recipe("quad", "limits", 0, RECIPE["settings"]),
    )

    verdicts = {
        "scan": flightsift.scan(rows, model)[0].verdict,
        "watch": by_watch(rows, model),
        "fleet": flightsift.fleet({"case": rows}, model)["verdict"].item(),
        "serving": Served("model").predict(rows)["verdict"].item(),
        "classifier": by_classifier(rows, classifier),
        "evaluate": by_counts(evaluated),
        "tune": by_counts(tuned.comparison.loc["tuned"]),
        "retrain": by_counts(retrained.comparison.challenger.metrics),
    }
    assert verdicts == dict.fromkeys(verdicts, EXPECTED[case])
    assert evaluated["found"] == 0  # by the model alone


@pytest.mark.parametrize("case", EXPECTED)
def test_scan_and_watch_agree_with_no_model_too(case):
    rows = flown(case, 0)
    if case == "frozen":  # with no model, the attitude is no sensor's own reading
        rows.loc[rows["time_s"].between(20, 32), "accel_z (m/s²)"] = -9.8
    assert (flightsift.scan(rows)[0].verdict, by_watch(rows, None)) == (EXPECTED[case],) * 2


def test_a_sensor_that_froze_counts_although_the_model_cannot_assess_the_log():
    channels = ["accel_z (m/s²)", "voltage"]
    model = flightsift.train([flown("healthy", seed) for seed in range(4)], channels=channels, **RECIPE)
    rows = flown("healthy", 5).drop(columns="voltage")
    assert flightsift.scan(rows, model)[0].verdict == "unassessed"
    rows.loc[rows["time_s"].between(20, 32), channels[0]] = -9.8
    assert flightsift.scan(rows, model)[0].checks[0].part == "accelerometer"
