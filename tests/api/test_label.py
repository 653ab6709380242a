"""The review loop: `label`, and training again with what it wrote."""

import codecs
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import flightsift
from tests.support import table, write_fleet


@pytest.fixture
def logs(cli):
    for name in ("mon/1.csv", "tue/1.csv", "tue/2.csv"):
        Path("logs", name).parent.mkdir(parents=True, exist_ok=True)
        Path("logs", name).write_text("t\n")


def test_it_makes_the_file_adds_a_row_and_changes_one(cli, logs):
    assert cli("label", "logs/mon/1.csv", "healthy").code == 0
    cli("label", "logs/tue/1.csv", "motor, left", "--start", 12.5)
    assert cli("label", "logs/mon/1.csv", "gps", "--start", 3, "--end", 9).out.endswith("it was 'healthy'.\n")
    cli("label", "2.csv", "ok")
    assert Path("labels.csv").read_text().splitlines() == [
        "log,label,start_s,end_s",
        "logs/mon/1.csv,gps,3,9",
        'logs/tue/1.csv,"motor, left",12.5,',
        "logs/tue/2.csv,ok,,",
    ]
    cli("label", "logs/mon/1.csv", "healthy")
    assert "logs/mon/1.csv,healthy,,\n" in Path("labels.csv").read_text()


@pytest.mark.parametrize(
    ("encoding", "mark"),
    [("utf-8", b""), ("utf-8", codecs.BOM_UTF8), ("cp1252", b""), ("utf-16-le", codecs.BOM_UTF16_LE)],
)
def test_every_other_byte_stays(encoding, mark, cli, logs):
    before = '# März\r\nLog;Label;Notes\r\nmon/1;  ok ;"two\r\nlines"\r\ntue/1.csv;ok;böig\r\ngone.csv;ok;'
    Path("labels.csv").write_bytes(mark + before.encode(encoding))
    cli("label", "logs/tue/1.csv", "motor", "--start", 4)
    cli("label", "logs/tue/2.csv", "ok")
    after = (
        before.replace("Notes", "Notes;start_s").replace("ok;böig", "motor;böig;4")
        + "\r\nlogs/tue/2.csv;ok;;\r\n"
    )
    assert Path("labels.csv").read_bytes() == mark + after.encode(encoding)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.csv", "ok"], "there is no log absent.csv"),
        (["1.csv", "ok"], "could be"),
        (["2.csv", " "], "is empty"),
        (["2.csv", "a\nb"], "one line"),
        (["2.csv", "healthy", "--start", 3], "labelled healthy, but has the time"),
        (["2.csv", "motor", "--start", -3], "must be seconds"),
        (["2.csv", "motor", "--end", 3], "ends before it starts"),
        (["2.csv", "ok", "--labels", "logs/mon/1.csv"], "needs a header"),
    ],
)
def test_a_refusal_changes_nothing(arguments, cause, cli, logs):
    Path("labels.csv").write_text(before := "log,label,start_s\ntue/2.csv,motor,5\n")
    ran = cli("label", *arguments)
    assert (ran.code, cause in ran.err) == (2, True), ran.err
    assert (Path("labels.csv").read_text(), Path("logs/mon/1.csv").read_text()) == (before, "t\n")


def test_labels_that_are_given_at_once_are_all_kept(tmp_path):
    logs = [tmp_path / f"{number}.csv" for number in range(12)]
    for log in logs:
        log.touch()
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda log: flightsift.label(log, "ok", labels=tmp_path / "labels.csv"), logs))
    assert len((tmp_path / "labels.csv").read_text().splitlines()) == 13


def test_training_can_skip_unlabelled_logs_and_tells_which_verdicts_change(cli):
    write_fleet(Path("fleet"), range(0, 8, 2))
    table(9, fault_s=50).to_csv("fleet/new.csv", index=False)
    train = [
        "train",
        "fleet",
        "--labels",
        "labels.csv",
        "--out",
        "model",
        "--method",
        "regression",
        "--no-track",
    ]
    assert "--skip-unlabelled" in cli(*train).err
    assert "on 4 healthy flights" in cli(*train, "--skip-unlabelled").out
    assert (
        "gives every log the verdict that the old one gave"
        in cli(*train, "--skip-unlabelled", "--overwrite").err
    )
    changed = cli(*train, "--skip-unlabelled", "--overwrite", "--set", "margin=100000").err
    assert "calls 1 log healthy that the old one called anomalous: new.csv" in changed
