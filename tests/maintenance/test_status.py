"""What is open on a vehicle, what closes it, and what changed between its flights."""

from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import flightsift
from tools.sample_flights import Quadcopter


def fly(day, fault=None, hour=0, name=None, serial=1, **parameters):
    flight = Quadcopter(24 * (day + 1) + hour, 40, serial, parameters=parameters)
    flight.date += timedelta(days=day, hours=hour)
    if fault == "crash":
        flight.lose_motor(20)
    elif fault == "shake":
        flight.add(5, 35, vibration=2)
    path = Path("logs", name or f"{day}-{hour}.bin")
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(flight.ardupilot())
    return path


@pytest.fixture
def status(cli):
    def status(*options):
        rows = cli("fleet", "logs", "--json", *options).objects
        return [(item["kind"], item["state"], len(item["logs"])) for item in rows[0]["vehicle_findings"]]

    return status


def test_a_finding_that_recurs_is_one_item_until_it_is_repaired_and_then_reopens(cli, status):
    fly(0, "shake"), fly(1, "shake"), fly(2)
    assert status() == [("vibration", "open", 2)]
    assert (
        "Seen in 2 logs, 2025-03-01 to 2025-03-02. Not seen in the one flight since."
        in cli("fleet", "logs").out
    )
    assert (
        "Still open on 000000000000000000000001: nothing"
        in cli("record", "logs", "repaired", "--note", "new props").out
    )
    fly(-1, "shake")  # an old log that turns up late
    assert status() == []
    assert cli("fleet", "logs", "--json").objects[0]["log"] == "2-0.bin"
    fly(1, "shake", hour=2)
    assert status() == [("vibration", "open", 1)]
    assert "It came back after it was repaired on" in cli("fleet", "logs").out


def test_a_typed_record_goes_by_its_date(status):
    fly(0, "shake"), fly(3, "shake")
    records = Path("logs/maintenance.csv")
    records.write_text(
        "Date;Vehicle;Action;Finding;Note\n2025-03-02;000000000000000000000001;Repaired;vibration;x\n"
    )
    assert status() == [("vibration", "open", 1)]
    records.write_text(records.read_text().replace("03-02", "03-04"))
    assert status() == []


def test_a_muted_condition_is_still_shown_on_that_vehicle_alone(cli, status):
    fly(0, "shake"), fly(0, "shake", name="other.bin", serial=2)
    assert "name one vehicle" in cli("record", "logs", "muted", "--finding", "vibration", "--note", "x").err
    mute = ("record", "logs", "--vehicle", "000000000000000000000001", "--finding", "vibration")
    cli(*mute, "muted", "--note", "petrol engine")
    fly(1, "shake")
    out = cli("fleet", "logs").out
    assert out.index("Open: vibration. Seen in 1 log") < out.index("Muted: vibration. Seen in 2 logs")
    cli(*mute, "unmuted")
    assert status() == [("vibration", "open", 2)]


def test_a_crash_ranks_first_says_so_and_outlives_its_file(cli, status):
    fly(0, "shake", serial=2, name="a.bin"), fly(1, "shake", serial=2, name="b.bin"), fly(2)
    crash = fly(1, "crash")
    first = cli("fleet", "logs", "--json", "--html", "pages").objects[0]
    assert (first["log"], first["crashed"], first["why"][:11]) == (crash.name, True, "It crashed.")
    muting = (
        "record",
        "logs",
        "muted",
        "--vehicle",
        first["vehicle"],
        "--finding",
        "thrust_loss",
        "--note",
        "x",
    )
    assert "cannot be muted" in cli(*muting).err
    crash.unlink()
    assert status("--html", "pages") == [("thrust_loss", "open", 1)]
    assert not any("fit to fly" in page.read_text() for page in Path("pages").rglob("*.html"))


@pytest.mark.parametrize(
    ("options", "error"),
    [
        (["mended", "--note", "x"], "the action is one of repaired"),
        (["repaired"], "needs a note"),
        (["repaired", "--note", "x", "--finding", "vibraton"], "did you mean 'vibration'"),
        (["repaired", "--note", "x", "--finding", "gps"], "no open finding of GPS; it has vibration"),
        (["repaired", "--note", "x", "--date", "2020-01-01"], "before every flight"),
    ],
)
def test_a_mistaken_record_is_refused(cli, options, error):
    fly(0, "shake")
    assert error in cli("record", "logs", *options).err
    assert not Path("logs/maintenance.csv").exists()


def test_a_name_holds_for_later_logs_and_records_follow_a_renamed_vehicle(cli, status):
    fly(0, "shake"), fly(1), fly(2), fly(3)
    cli("record", "logs", "accepted", "--note", "gusty")
    Path("logs/labels.csv").write_text("log,label,vehicle\n1-0.bin,,red\n")
    assert (set(flightsift.fleet("logs")["vehicle"]), status()) == ({"red"}, [])
    Path("logs/labels.csv").write_text("log,label,vehicle\n1-0.bin,,red\n2-0.bin,,blue\n")
    assert flightsift.fleet("logs").sort_values("log")["vehicle"].tolist() == ["red", "red", "blue", "blue"]


def test_diff_leads_with_what_bears_on_a_finding_and_leaves_out_what_changes_by_itself(cli):
    a = fly(0, "shake", ARMING_CHECK=1, INS_HNTCH_ENABLE=0, STAT_RUNTIME=5, INS_GYROFFS_X=0.1, OLD=1)
    b = fly(1, ARMING_CHECK=0, INS_HNTCH_ENABLE=1, STAT_RUNTIME=9, INS_GYROFFS_X=0.2)
    assert cli("diff", a, b).out.startswith(
        "INS_HNTCH_ENABLE changed from 0 to 1, and the vibration finding went."
    )
    (changes,) = cli("diff", a, b, "--json").objects
    assert list(changes["parameters"].items()) == [
        ("INS_HNTCH_ENABLE", [0, 1]),
        ("ARMING_CHECK", [1, 0]),
        ("OLD", [1, None]),
    ]
    assert (changes["findings"]["went"], changes["firmware"]) == (["vibration"], None)
    assert next(iter(changes["indicators"])) == "vibration_m_s2"
    assert "is the later flight" in cli("diff", b, a).err
    assert "there is no such file" in cli("diff", a, "typo.bin").err


def test_a_finding_has_not_gone_if_the_later_log_could_not_show_it(cli):
    Path("thin.csv").write_text("time,roll_deg\n" + "".join(f"{t},{t % 3}\n" for t in range(60)))
    (changes,) = cli("diff", fly(0, "shake"), "thin.csv", "--json").objects
    assert (changes["findings"]["went"], changes["findings"]["unchecked"]) == ([], ["vibration"])
    assert changes["sensors"]["GPS"] == [1, 0]


@pytest.mark.real_logs
def test_diff_finds_the_cure_of_a_real_compass(cli, real_logs):
    ran = cli("diff", *(real_logs.parent / f"incidents/{number}.bin" for number in (43, 44)))
    assert ran.out.startswith("COMPASS_ORIENT changed from 0 to 6, and the compass finding went.")


def test_new_prints_each_log_once_and_fail_on_passes_an_unassessed_one(cli):
    fly(0, "crash"), Path("logs/junk.bin").write_bytes(b"\0\1")
    new = ("fleet", "logs", "--new", "--fail-on", "anomalous")
    assert (cli(*new).code, (again := cli(*new)).code, again.out) == (1, 0, "")
    Path("logs/0-0.bin").rename("logs/moved.bin"), fly(1)
    assert [row["log"] for row in cli(*new, "--json").objects] == ["1-0.bin"]
    assert [cli("scan", "logs/junk.bin", *option).code for option in ([], new[-2:])] == [2, 0]
    assert cli("fleet", "typo", *new[2:]).code == 2


def test_a_record_closes_no_finding_that_it_was_not_written_for(cli, status):
    fly(1, "shake")
    assert (
        "no open finding of motor 4"
        in cli("record", "logs", "repaired", "--part", "motor 4", "--note", "x").err
    )
    cli("record", "logs", "accepted", "--note", "gusty")
    fly(0, "crash")
    assert status() == [("thrust_loss", "open", 1)]


def test_telemetry_that_grows_stays_closed_until_its_limit_is_broken_again(cli, status):
    def log(days):
        dates = pd.date_range("2025-01-01", periods=24 * days, freq="h")
        volts = np.where(dates.day.isin([5, 18]), 40, 28) + np.sin(np.arange(dates.size))
        pd.DataFrame({"time": dates, "bus": volts}).to_csv("logs/sat.csv", index=False)
        return status("--limits", "limits.toml")

    Path("logs").mkdir()
    Path("limits.toml").write_text("[channels.bus]\nred_high = 35\n")
    assert log(8) == [("limit", "open", 1)]
    assert cli("record", "logs", "repaired", "--note", "x", "--limits", "limits.toml").code == 0
    assert (log(12), log(20)) == ([], [("limit", "open", 1)])


def test_a_mute_does_not_follow_an_autopilot_to_another_airframe(cli, status):
    first = fly(0, "shake")
    Path("logs/labels.csv").write_text("log,label,vehicle\n0-0.bin,,petrol\n5-0.bin,,electric\n")
    cli("record", "logs", "muted", "--finding", "vibration", "--note", "its engine")
    first.unlink(), fly(5, "shake")
    assert status() == [("vibration", "open", 1)]


def test_a_scan_of_a_period_leaves_the_remembered_crash(cli, status):
    crash = fly(0, "crash")
    fly(1), status("--html", "pages")
    cli("scan", crash, "--html", "pages", "--until", "2025-03-01 10:00:15")
    crash.unlink()
    assert status("--html", "pages") == [("thrust_loss", "open", 1)]


def test_label_changes_a_log_s_row_where_it_is_and_takes_no_other_s(cli):
    fly(0), Path("logs/labels.csv").write_text("log,label\n")
    Path("labels.csv").write_text("log,label,vehicle\nlogs/0-0.bin,,blue\n")
    cli("label", "logs/0-0.bin", "motor")
    assert flightsift.fleet("logs").loc[0, ["vehicle", "label"]].tolist() == ["blue", "motor"]
    for day in ("mon", "tue"):
        Path("logs", day).mkdir(), fly(len(day), name=f"{day}/1.bin")
    Path("logs/labels.csv").write_text("log,label\n1.bin,motor\n")
    assert "give more of its path" in cli("label", "logs/tue/1.bin", "healthy").err


def test_a_typed_row_closes_a_crash_by_that_word_whatever_the_case_of_the_name(cli, status):
    fly(0, "crash"), fly(1)
    Path("logs/labels.csv").write_text("log,label,vehicle\n0-0.bin,,red quad\n1-0.bin,,Red Quad\n")
    records = Path("logs/maintenance.csv")
    records.write_text("date,vehicle,action,finding\n2025-03-02,RED QUAD,repaired,crash\n")
    assert (status(), set(flightsift.fleet("logs")["vehicle"])) == ([], {"red quad"})
    records.write_text(records.read_text().replace("2025", "2205"))
    assert "line 2: the date is in the future" in cli("fleet", "logs").err


def test_a_wiped_crash_stays_open_without_positions_and_without_html(cli, status):
    crash = fly(0, "crash")
    fly(1), status("--html", "logs/pages"), crash.unlink()
    assert status() == status("--html", "logs/pages", "--no-positions") == [("thrust_loss", "open", 1)]


def test_a_look_by_hand_uses_up_no_alert(cli):
    fly(0), cli("fleet", "logs", "--new"), fly(1, "crash"), cli("fleet", "logs")
    assert cli("fleet", "logs", "--new").code == 1
