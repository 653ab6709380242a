"""`evaluate --inject`: the search over biases, what is held out, and what a user is told."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from mlflow import MlflowClient

import flightsift
from flightsift import FlightsiftError
from flightsift.cli.injected import describe_limits
from flightsift.core.meaning import Meaning
from flightsift.evaluation import detection_limits
from flightsift.evaluation.detection_limits import biases_for, folds_for, smallest_located
from flightsift.evaluation.trials import Result
from tests.evaluation.gate import Gate, flight
from tests.support import table

pytestmark = pytest.mark.filterwarnings("ignore:the checks find a defect")
SWING = (-1.0) ** np.arange(200)


class Supervised(Gate):
    needs_faulty = True


@pytest.fixture(autouse=True)
def one_worker(monkeypatch):
    monkeypatch.setenv("FLIGHTSIFT_WORKERS", "1")


def limits_of(flights, method=None, **options):
    return flightsift.evaluate(flights, methods=method or Gate(), inject=True, **options).loc["gate"]


def test_the_biases_are_round_and_span_a_sixteenth_to_eight_deviations():
    assert biases_for(3.4) == [0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 7, 10, 15, 20, 30]
    assert (biases_for(0.001)[0], biases_for(0.001)[-1]) == (0.00007, 0.01)


@pytest.mark.parametrize(
    ("needed", "status", "bias", "located", "most_trials"),
    [
        ([0.9] * 10, "measured", 1, 10, 5 + 2 + 10),  # two strides, and two misses of 0.7
        ([0.16] * 10, "measured", 0.2, 10, 3 + 10),  # the first bias after a stride
        ([0.1] * 8 + [1.2, 99], "measured", 1.5, 9, 1 + 2 + 10 + 6 * 2 + 10),  # one site of ten may miss
        ([0] * 10, "below", 0.07, 10, 1 + 10),
        ([0.1] * 8 + [99, 99], "deaf", 10, 8, 1 + 2 + 10 + 11 * 2 + 10),
        ([99] * 10, "deaf", 10, 0, 4 * 2 + 2 + 10),
    ],
)
def test_the_limit_is_the_smallest_bias_located_nine_times_in_ten(needed, status, bias, located, most_trials):
    calls = []

    def trial(site, size):
        calls.append(site)
        return Result(True, size >= needed[site], 0)

    limit = smallest_located(trial, 1)
    assert (limit.status, limit.bias, limit.found, limit.located) == (status, bias, 10, located)
    assert np.isnan(limit.limit) if status == "deaf" else limit.limit == bias
    assert len(calls) <= most_trials


def test_each_channel_gets_its_limit_in_its_own_unit(capsys):
    flights = [flight("a", extra=SWING), flight("b"), flight("c")]
    frame = flightsift.evaluate(flights, methods=Gate(), inject=True)
    limits = frame.loc["gate"]
    # Oil swings by 1 with a gate at 5, and EGT by 20 with a gate at 45: the next round biases after 4 and 25.
    assert limits["limit"].dropna().to_dict() == {"oil": 5, "egt": 30, "keen": 0.07}
    assert limits.loc["egt", "limit_sigma"] == 1.5
    assert limits["status"].tolist() == ["measured", "measured", "below", "deaf", "constant", "unused"]
    describe_limits(frame, as_json=False)
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert {
        "oil pressure (oil) 5 psi 5",
        "EGT 3 (egt) 30 °F 1.5",
        "keen 0.07 or less 0.07",
        "spare 10 0 of 10 0 of 10",
        "Constant in healthy flight, so not tried: flaps.",
        "With no fault injected, gate flagged 0 of 3 held-out logs (0%).",
        "An injected fault does not pass through the controller, as a real one would.",
    } <= set(lines)
    assert any("gate is deaf to 1 channel" in line for line in lines)
    assert any(line.startswith("Left out in training") and line.endswith("extra.") for line in lines)


def test_a_fault_that_is_blamed_on_another_channel_has_no_limit():
    oil = limits_of([flight("a"), flight("b")], Gate(blamed="egt")).loc["oil"]
    assert oil[["status", "found", "located"]].tolist() == ["deaf", 10, 0]


def test_logs_in_other_units_and_letter_case_give_the_same_limit():
    metric = flight("b", oil=6.894757 * SWING)
    channels = {name.upper(): channel for name, channel in metric.channels.items()}
    metric = replace(metric, channels=channels, meanings={"OIL": Meaning(unit="kPa")})
    found = set()
    for seed in range(4):  # either log's model may come first
        limits = limits_of([flight("a"), metric], seed=seed).rename(str.lower)
        found.add(tuple(limits.loc["oil", ["limit", "unit"]]))
        assert len(limits) == 5
    assert found == {(5, "psi"), (30, "kPa")}  # 4 psi are 27.6 kPa


def test_a_false_alarm_is_counted_and_neither_hides_nor_finds_a_fault():
    flights = [flight("a"), flight("b"), flight("c"), flight("hot", egt=np.full(200, 99.0) + SWING)]
    oil = limits_of(flights).loc["oil"]
    assert oil[["limit", "located", "logs", "false_alarms", "flagged_share"]].tolist() == [5, 10, 4, 1, 0.25]


def test_faults_go_only_into_healthy_logs_of_groups_that_the_model_never_saw(monkeypatch):
    class Learning(Gate):
        learns_from_faulty = True

    flights = [flight(f"{day}{n}", "healthy", day) for day in "abc" for n in (1, 2)]
    flights += [flight("a-bad", "leak", "a"), flight("d-bad", "leak", "d")]
    run_trial, injected, learnt = detection_limits.run_trial, set(), set()

    def watched(detector, site, *fault):
        injected.add(site.stretch.id)
        learnt.update(detector.manifest.trained_on)
        assert site.stretch.group not in {name[0] for name in detector.manifest.trained_on}
        return run_trial(detector, site, *fault)

    monkeypatch.setattr(detection_limits, "run_trial", watched)
    assert limits_of(flights, Learning())["logs"].iloc[0] == 6
    assert (injected, learnt) == ({f.id for f in flights[:6]}, {f.id for f in flights})


def test_a_ground_run_is_left_out_with_a_warning():
    parked = replace(flight("parked"), airborne_s=(0, 0))
    with pytest.warns(UserWarning, match="left out of the trials: parked never leaves the ground"):
        limits = limits_of([flight("a"), flight("b"), parked])
    assert limits.loc["oil", ["limit", "logs"]].tolist() == [5, 2]


def test_long_logs_get_fewer_folds():
    short, long = ([flight(str(n), duration_s=length) for n in range(6)] for length in (200, 150_000))
    assert [len(folds_for(logs, logs, 0)) for logs in (short[:3], short, long)] == [3, 5, 2]


@pytest.mark.parametrize(
    ("flights", "method", "cause"),
    [
        ([flight("a")], Gate(), "two groups or more.* not 1: add logs"),
        ([flight("a", group="day"), flight("b", group="day")], Gate(), "two groups or more"),
        ([flight("a"), flight("b", "leak")], Gate(), "two groups or more"),
        ([flight("a"), flight("b")], "always-on", "always-on does not name the channels"),
        ([flight("a"), flight("b")], Supervised(), "needs faulty recordings"),
        ([flight("a"), flight("b")], Gate(threshold=0.1), "flags 2 of 2 untouched logs.* false alarm"),
    ],
)
def test_what_cannot_be_measured_is_refused(flights, method, cause):
    with pytest.raises(FlightsiftError, match=cause):
        limits_of(flights, method)


@pytest.fixture
def logs(tmp_path):
    (tmp_path / "logs").mkdir()
    for seed in range(3):
        frame = table(seed, rate_hz=2).rename(columns={"airspeed": "airspeed (kt)", "command": "=1+1"})
        frame.drop(columns="time").to_csv(tmp_path / f"logs/{seed}.csv", index=False)
    return ["evaluate", "logs", "--inject", "--rate", "2"]


def test_the_command_prints_json_and_records_a_run(cli, logs, tmp_path):
    ran = cli(*logs, "--method", "regression,limits", "--set", "margin=1", "--exclude", "heading", "--json")
    regression, limits = ran.objects
    assert (ran.code, regression["method"], limits["method"], limits["logs"]) == (
        0,
        "regression",
        "limits",
        3,
    )
    channels = {row["channel"]: row for row in regression["channels"]}
    assert set(channels) == {"=1+1", "roll", "roll_rate", "airspeed (kt)", "throttle"}
    speed = channels["airspeed (kt)"]
    # Throttle predicts the airspeed to 0.3 kt, whereas it ranges over 12 kt.
    assert (speed["unit"], 0.3 < speed["limit"] < 6) == ("kt", True)

    client = MlflowClient(f"sqlite:///{tmp_path}/mlflow.db")
    runs = client.search_runs([client.get_experiment_by_name("flightsift").experiment_id])
    (run,) = (run for run in runs if run.info.run_name == "evaluate regression --inject on logs")
    assert (len(runs), run.data.params["margin"]) == (2, "1")
    assert run.data.metrics["limit_airspeed__kt_"] == speed["limit"]
    assert run.data.metrics["flagged_share"] == regression["flagged_share"]
    stored = Path(client.download_artifacts(run.info.run_id, "detection_limits.csv", str(tmp_path)))
    stored = pd.read_csv(io.BytesIO(stored.read_bytes()), index_col="channel")
    assert (stored.loc["airspeed (kt)", "limit"], "'=1+1" in stored.index) == (speed["limit"], True)


def test_the_default_method_is_sift(cli, logs):
    ran = cli(*logs, "--no-track", "--channels", "roll*,throttle")
    assert (ran.code, "With no fault injected, sift flagged" in ran.out) == (0, True)
    assert all(name in ran.out for name in ("roll", "roll_rate", "throttle"))


def test_two_workers_give_the_same_even_with_a_class_that_they_cannot_import(monkeypatch):
    class OfANotebook(Gate):
        pass

    flights = [flight("a"), flight("b")]
    alone = limits_of(flights)
    monkeypatch.setenv("FLIGHTSIFT_WORKERS", "2")
    pd.testing.assert_frame_equal(limits_of(flights, OfANotebook()), alone)


@pytest.mark.parametrize("command", ["evaluate", "tune"])
def test_without_labels_the_command_names_inject(cli, command):
    ran = cli(command, "logs")
    assert (ran.code, f"{command} needs --labels or, if every log is healthy, --inject" in ran.err) == (
        2,
        True,
    )
