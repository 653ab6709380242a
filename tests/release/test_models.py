"""A model that any release saved gives its old scores, through the library and through every command."""

import io
from dataclasses import replace

import mlflow.pyfunc
import numpy as np
import pandas as pd
import pytest

import flightsift
from flightsift.pyfunc import Served
from tests.release.releases import EXPECTED, RELEASES, pairs
from tests.release.surface import write_gtda

every_model = pytest.mark.parametrize(("release", "method"), pairs(EXPECTED, "models"))
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def close_to(expected):
    """Networks work in 32 bits, and each processor rounds those in its own way."""
    return pytest.approx(expected, rel=1e-3, abs=1e-4)


@pytest.fixture
def expected(release, method):
    return EXPECTED[release]["models"][method]


@pytest.fixture
def log(stored, release, expected):
    return stored[release] / expected.get("log", "recording.parquet")


@pytest.fixture
def folder(stored, release, method, tmp_path):
    if method != "gtda":
        return stored[release] / "models" / method
    write_gtda(stored[release] / "models/gtda", tmp_path / "gtda")
    return tmp_path / "gtda"


def recording_of(log):
    return flightsift.Recording.load(log) if log.suffix == ".parquet" else flightsift.read_log(log)


def old_score(expected, folder, log, name):
    """The baseline `random` is seeded by the log's name, so only its own `assess` knows what to expect."""
    if (detector := flightsift.load_detector(folder)).name == "random":
        return detector.assess(replace(recording_of(log), id=name)).score
    return max(expected["scores"])


def rows_of(log, channels):
    """The log as a table, as it is sent to a served model or piped into `watch`."""
    recording = recording_of(log)
    columns = {
        name: pd.Series(c.values, c.times_s) for name, c in recording.select(channels).channels.items()
    }
    rows = pd.DataFrame(columns).rename_axis("time_s").reset_index()
    take_off_s, landing_s = recording.airborne_s or (0, np.inf)
    return rows.assign(in_air=1 * ((rows["time_s"] >= take_off_s) & (rows["time_s"] < landing_s)))


@every_model
def test_an_old_model_gives_its_old_scores(folder, log, expected):
    assessment = flightsift.load_detector(folder).assess(recording_of(log))
    assert assessment.threshold == expected["threshold"]
    assert assessment.times_s == pytest.approx(expected["times_s"])
    assert assessment.step_scores == close_to(expected["scores"])
    assert assessment.sensors == pytest.approx(expected["sensors"], abs=1e-3)
    for alarm, (*times_s, fault) in zip(assessment.alarms, expected["alarms"], strict=True):
        assert [alarm.start_s, alarm.raised_s, alarm.end_s] == pytest.approx(times_s, abs=0.11)
        assert alarm.fault == fault


@every_model
@pytest.mark.parametrize("command", ["scan", "fleet"])
def test_a_command_gives_an_old_model_s_old_score(cli, command, folder, log, expected):
    (record,) = cli(command, log, "--model", folder, "--json", "--html", "pages").objects
    score = old_score(expected, folder, log, log.name)
    assert (record["score"], record["threshold"]) == (close_to(score), expected["threshold"])
    assert record["verdict"] == ("anomalous" if score > expected["threshold"] else "healthy")


@every_model
def test_a_served_old_model_gives_its_old_score(folder, log, expected):
    answer = Served(str(folder)).predict(rows_of(log, flightsift.load_detector(folder).channels))
    assert answer["score"].tolist() == close_to([old_score(expected, folder, log, "log-1")])


@every_model
def test_watch_raises_an_old_model_s_old_alarms_or_says_that_it_looks_ahead(folder, log, expected):
    detector = flightsift.load_detector(folder)
    alarms = flightsift.watch(
        io.BytesIO(rows_of(log, detector.channels).to_csv(index=False).encode()), folder
    )
    if not detector.causal:
        with pytest.raises(flightsift.FlightsiftError, match="looks ahead"):
            next(alarms)
        return
    raised_s = [alarm.raised_s for alarm in alarms if not hasattr(alarm, "check")]
    assert raised_s == pytest.approx([alarm[1] for alarm in expected["alarms"]], abs=0.11)


@pytest.mark.parametrize("release", RELEASES)
def test_a_logged_model_is_served_with_its_old_score(stored, release):
    served = mlflow.pyfunc.load_model(str(stored[release] / "mlflow_model"))
    rows = pd.read_csv(stored[release] / "project/data/1.csv").rename(columns={"time": "time_s"})
    (expected,) = (finding for finding in EXPECTED[release]["scan"] if finding["log"] == "1.csv")
    assert served.predict(rows)["score"].tolist() == pytest.approx([expected["score"]], rel=1e-4)
