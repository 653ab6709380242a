import pandas as pd
import pytest

from pipeline.__main__ import run
from pipeline.casebook.methods import Answer
from pipeline.casebook.scoring import is_right, metrics_of
from pipeline.datasets.casebook import Case, cases, sources
from tests.support import PROJECT
from tools.workspace import write_params

CRASH = Case(file="a", verdict="incident", kinds=["thrust_loss", "impact"], start_s=10)
SHAKY = Case(file="b", verdict="defect", kinds=["vibration", "estimator"])
STAGED = Case(file="c", verdict="staged", kinds=["thrust_loss"], part="motor 2")


@pytest.mark.parametrize(
    ("case", "kind", "start_s", "expected"),
    [
        (CRASH, "thrust_loss", 12.9, True),
        (CRASH, "thrust_loss", 13.1, False),
        (CRASH, "impact", 10, False),
        (SHAKY, "estimator", 99, True),
        (SHAKY, "gps", 0, False),
    ],
)
def test_a_trouble_is_diagnosed_by_its_first_finding(case, kind, start_s, expected):
    assert is_right(case, Answer(True, True, kind, start_s)) == expected


def test_a_wrong_motor_is_counted_apart_from_none():
    answers = [Answer(True, True, "thrust_loss", 1, part) for part in ("motor 2", "motor 1", None)]
    metrics = metrics_of([(STAGED, answer) for answer in answers])
    assert (metrics["staged"], metrics["right_motor_first"], metrics["wrong_motor_first"]) == (3, 1, 1)


def test_an_address_names_a_commit_and_has_no_spaces():
    for source in sources("casebook").values():
        assert len(source.addresses[0].split("/")[5]) == 40
        assert " " not in source.addresses[0]


@pytest.mark.real_logs
def test_every_real_log_s_findings_can_be_printed_as_json(real_logs, cli):
    logs = [real_logs.parent / case.file for case in cases()]
    assert len(cli("scan", *logs, "--json").objects) == len(logs)


@pytest.mark.real_logs
def test_the_stages_give_the_committed_verdicts(tmp_path, monkeypatch, mirror, real_logs):
    """The diagnoses are model-labelled, and the checks were designed on them."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FLIGHTSIFT_MIRROR", str(mirror))
    monkeypatch.setenv("FLIGHTSIFT_WORKERS", "1")
    write_params(tmp_path, {})
    run("download", "casebook")
    run("diagnose", "casebook")
    part = "reports/parts/casebooks/checks/casebook"
    for file in ("rows.csv", "verdicts.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(f"{part}/{file}"), pd.read_csv(PROJECT / part / file))
    figures = pd.read_csv(f"{part}/rows.csv").query("method == 'checks'").set_index("metric")["mean"]
    assert figures["troubles_flagged"] == figures["troubles"] == 34
    assert figures["causes_first"] >= 31
    assert figures["uneventful_flagged"] <= 1
    assert figures["ground_runs_as_flights"] == figures["wrong_motor_first"] == 0
