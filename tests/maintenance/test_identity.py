"""A log is its data, and not its path."""

import gzip
import re
import shutil
import threading
from datetime import timedelta
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import flightsift
from flightsift.intake.loading import Reading
from flightsift.logs.identity import id_of_files
from flightsift.pages.folder import PageFolder
from tests.support import table
from tools.sample_flights import Quadcopter

PLACES = st.sampled_from(["1.bin", "2.bin", "card/1.bin", "card/deep/3.bin"])


@cache
def crash(number):
    """A flight that can be told by the time of its crash."""
    flight = Quadcopter(number, 30)
    flight.date += timedelta(days=number)
    return flight.lose_motor(10 + number).ardupilot()


def sentences(pages):
    return sorted(row["sentence"][:9] for row in PageFolder(Path(pages)).rows.values())


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.sampled_from(["add", "add", "move", "copy", "delete"]), PLACES, PLACES), max_size=8)
)
def test_no_label_or_diagnosis_is_lost_or_given_to_another_flight(steps):
    with TemporaryDirectory() as scratch:
        logs, pages, held, count = Path(scratch, "logs"), Path(scratch, "pages"), {}, 0
        (logs / "card/deep").mkdir(parents=True)
        (logs / "labels.csv").write_text("log,label\n")
        for step, here, there in [("add", "1.bin", ""), *steps]:
            if step == "add":  # which replaces any log in that place
                (logs / here).write_bytes(crash(count))
                held[here], count = count, count + 1
                if held[here] % 3 < 2:
                    flightsift.label(logs / here, f"fault {held[here]}")
            elif here in held and step == "delete":
                (logs / here).unlink()
                del held[here]
            elif here in held and here != there:
                (shutil.move if step == "move" else shutil.copy)(logs / here, logs / there)
                held[there] = held.pop(here) if step == "move" else held[here]

            rows = flightsift.fleet(logs, html=pages).dropna(subset="log_id").fillna({"label": ""})
            labels = [f"fault {number}" if number % 3 < 2 else "" for number in range(count)]
            assert dict(zip(rows["log"], rows["label"], strict=True)) == {
                log: labels[n] for log, n in held.items()
            }
            on_pages = sorted(
                (row["sentence"][:9], row["label"] or "") for row in PageFolder(pages).rows.values()
            )
            assert on_pages == [(f"At {10 + number}.0 s", labels[number]) for number in range(count)]
            assert f"{count} of {count} log" in (pages / "fleet.html").read_text()


def test_the_recipes_of_the_ids_stay_as_they_are(write):
    """Users' labels and records hold these ids."""
    assert id_of_files([write(b"any bytes")], None) == "3qenbynyvoldjf7v"
    assert flightsift.scan(write("time,roll,pitch\n0,1,2.5\n1,0,2\n2,3,-1\n"))[0].log_id == "zxgncvzbfcrups22"


def test_the_id_outlives_packing_and_saving_anew_but_no_change_of_a_value(write):
    def ids(*logs, **options):
        return {finding.log_id for finding in flightsift.scan(list(logs), **options)}

    assert len(ids(write(crash(0), "a.bin"), write(gzip.compress(crash(0)), "b.gz"))) == 1
    rows = table(0)
    resaved = rows[rows.columns[::-1]].assign(time=rows["time"] * 1000).rename(columns={"time": "time_ms"})
    saved = write(rows.to_csv(index=False)), write(resaved.to_csv(sep=";", decimal=",", index=False), "b")
    assert len(ids(*saved, rows)) == 1
    assert len(ids(rows, rows.assign(roll=rows["roll"].where(rows.index != 7, 0)))) == 2


def test_training_follows_a_renamed_log_and_refuses_another_under_its_name(cli):
    Path("logs").mkdir()
    Path("logs/labels.csv").write_text("log,label\n")
    for seed in range(4):
        table(seed, 40 if seed == 3 else None).to_csv(f"logs/{seed}.csv", index=False)
        assert (
            "in logs/labels.csv" in cli("label", f"logs/{seed}.csv", "roll" if seed == 3 else "healthy").out
        )
    for old, new in (("0", "x"), ("3", "0"), ("x", "3")):
        Path(f"logs/{old}.csv").rename(f"logs/{new}.csv")
    trained_on = flightsift.train("logs", labels="logs/labels.csv", method="sift").manifest.trained_on
    assert (trained_on["0.csv"], trained_on["3.csv"]) == ("roll", "healthy")
    table(9).to_csv("logs/1.csv", index=False)
    assert "has no label for 1.csv" in cli("train", "logs", "--labels", "logs/labels.csv", "--out", "m").err


def test_a_label_counts_wherever_the_command_put_it(cli):
    Path("logs/monday").mkdir(parents=True)
    for number in range(2):
        Path(f"logs/monday/{number}.bin").write_bytes(crash(number))
    cli("label", "logs/monday/0.bin", "first")
    Path("logs/labels.csv").write_text("log,label\n")
    cli("label", "logs/monday/1.bin", "second")
    assert ("first" in Path("labels.csv").read_text(), "second" in Path("logs/labels.csv").read_text()) == (
        True,
        True,
    )
    for folder in ("logs", "logs/monday"):
        assert sorted(flightsift.fleet(folder)["label"]) == ["first", "second"]


def test_a_moved_log_is_not_read_again(tmp_path, monkeypatch):
    (tmp_path / "a.bin").write_bytes(crash(0))
    flightsift.fleet(tmp_path)
    (tmp_path / "a.bin").rename(tmp_path / "b.bin")
    monkeypatch.setattr(Reading, "open", None)
    assert flightsift.fleet(tmp_path)["log"].tolist() == ["b.bin"]


def test_a_missing_damaged_or_other_log_at_a_crash_s_path_leaves_its_page(cli):
    log = Path("00000001.BIN")
    log.write_bytes(crash(0)[:60_000])  # as while it is being copied
    for data in (None, crash(0), "missing", b"\0\1", crash(1)):
        log.unlink() if data == "missing" else data and log.write_bytes(data)
        cli("scan", log, "--html", "pages")
    assert sentences("pages") == ["At 10.0 s", "At 11.0 s"]


@pytest.mark.parametrize("command", [["scan"], ["fleet", "--csv", "fleet.csv"]])
def test_a_mistyped_folder_writes_nothing(cli, command):
    assert cli(*command, "typo", "--html", "pages").code == 2
    assert list(Path().iterdir()) == []


def test_two_scans_at_once_keep_each_other_s_pages(tmp_path):
    for number in range(8):
        (tmp_path / str(number)).mkdir()
        (tmp_path / f"{number}/log.bin").write_bytes(crash(number))
    halves = [[tmp_path / str(number) for number in range(half, 8, 2)] for half in (0, 1)]
    scans = [
        threading.Thread(target=flightsift.scan, args=[half], kwargs={"html": tmp_path / "pages"})
        for half in halves
    ]
    for step in ("start", "join"):
        for scan in scans:
            getattr(scan, step)()
    assert len(sentences(tmp_path / "pages")) == 8
    assert "8 of 8 logs" in (tmp_path / "pages/index.html").read_text()


def test_a_page_without_an_id_is_replaced_by_its_own_flight_alone(cli):
    def as_released(page):
        text = page.read_text()
        page.write_text(re.sub(r'"(log_id|end|has_positions)": ("\w+"|\[.*?\]|true), ', "", text, count=3))

    Path("1.bin").write_bytes(crash(0))
    for _ in range(2):
        cli("scan", "1.bin", "--html", "pages")
        as_released(Path("pages/1.bin.html"))
    assert sentences("pages") == ["At 10.0 s"]
    Path("1.bin").write_bytes(crash(1))
    cli("scan", "1.bin", "--html", "pages")
    assert sentences("pages") == ["At 10.0 s", "At 11.0 s"]


def test_flightsift_s_own_files_among_the_logs_are_passed_over(cli):
    Path("a.bin").write_bytes(crash(0))
    cli("fleet", ".", "--html", "pages", "--csv", "fleet.csv")
    cli("record", ".", "repaired", "--note", "new motor")
    ran = cli("fleet", ".", "--json")
    assert (len(ran.objects), "warning" in ran.err) == (1, False)
